"""Campaigns that remesh at every point, and add solves where a table misses."""

import json

import numpy as np
import pytest
from support import SMA, probe_case

import probefit


def campaign(**table):
    probe = SMA | {"outer_radius": ["1.5 mm", "4 mm"], "insulator": "2.06-0.01j"}
    table = {"t": {"kind": "polynomial"} | table}
    band = {"from": "2 GHz", "to": "10 GHz"}
    return probe_case(
        band, "30-10j", probe=probe, design={"points": 12}, tolerance=1e-3, surrogate=table
    )


@pytest.mark.slow
@pytest.mark.long
def test_solves_are_added_until_the_tolerance_is_met_and_the_audit_stays_apart(tmp_path):
    table = probefit.run(campaign(tolerance=2e-3), tmp_path, jobs=1)["t"]
    assert table.error["tolerance_met"] and "solves-added" in [f.code for f in table.findings]
    rows = np.loadtxt(tmp_path / "dataset.csv", delimiter=",", skiprows=1)[:, :2]
    assert len(rows) == table.provenance["dataset_points"] == 12 + 128
    seen = json.loads((tmp_path / "audit.json").read_text("utf-8"))["tables"]["t"]["samples"]
    audited = np.c_[seen["f_hz"], seen["outer_radius_m"]]
    assert abs(audited[:, None] / rows[12:] - 1).max(axis=2).min() > 1e-9
    f = np.linspace(2e9, 10e9, 5)
    for radius in (1.6e-3, 3.9e-3):
        probe = SMA | {"outer_radius": f"{radius} m", "insulator": "2.06-0.01j"}
        truth = probefit.solve(probe_case(f, "30-10j", probe=probe), model="modal").s
        assert abs(table(f=f, outer_radius=radius) - truth).max() < 1.2 * table.error["max_error"]


@pytest.mark.slow
def test_the_budget_ends_it(tmp_path):
    with pytest.warns(UserWarning, match="not its tolerance"):
        table = probefit.run(campaign(tolerance=1e-7, max_added_solves=6), tmp_path, jobs=1)["t"]
    assert table.provenance["dataset_points"] == 18
