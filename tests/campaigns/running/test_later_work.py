"""What later runs, audits and comparisons do to a campaign's tables, and how a run reports."""

import json
import shutil
from collections import defaultdict

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from support import RG402, probe_case

import probefit

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

BAND = {"from": "1 GHz", "to": "3 GHz"}
TABLES = {
    "good": {"kind": "polynomial", "tolerance": 1e-3},
    "rough": {"kind": "nested", "degrees": [2, 2], "tolerance": 1e-6},
}
MATERIAL = {"eps_real": [2, 9], "loss_tangent": [0, 0.5]}
CASE = probe_case(BAND, MATERIAL, tolerance=1e-3, design={"points": 128}, surrogate=TABLES)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    probefit.run(CASE, folder, jobs=1)
    return folder


def read_audit(folder):
    return json.loads((folder / "audit.json").read_text("utf-8"))


def test_overwriting_keeps_the_earlier_tables(finished, tmp_path):
    folder = shutil.copytree(finished, tmp_path / "copy")
    changed = CASE | {"probe": RG402, "surrogate": {"good": TABLES["good"]}}
    findings = probefit.run(changed, folder, jobs=1, overwrite=True).findings
    assert [each.code for each in findings].count("backup") == 1
    for name in TABLES:
        assert (folder / f"{name}.json.bak").read_bytes() == (
            finished / f"{name}.json"
        ).read_bytes()
    assert not (folder / "rough.json").exists()


def test_a_missed_tolerance_stays_missed(finished, tmp_path):
    assert probefit.audit(finished / "rough.json", tmp_path, points=8)["tolerance_met"] is False
    assert "misses its tolerance" in (tmp_path / "report.html").read_text("utf-8")
    assert probefit.audit(finished / "good.json", points=8)["tolerance_met"] is True


def test_a_comparison_tells_tables_of_one_name_apart(finished, tmp_path):
    files = [finished / "rough.json", shutil.copy(finished / "rough.json", tmp_path)]
    labels = probefit.compare([*files, finished / "good.json"], tmp_path, points=8)["table"]
    assert labels.tolist() == [*map(str, files), "good"]
    verdicts = [each["tolerance_met"] for each in read_audit(tmp_path)["tables"].values()]
    assert verdicts == [False, False, True]


def test_the_map_is_nowhere_below_the_audit_s_points(finished):
    for audit in read_audit(finished)["tables"].values():
        grid = audit["map"]
        samples = audit["samples"]
        interpolate = RegularGridInterpolator((grid["f_hz"], grid["eps_real"]), grid["eps_error"])
        mapped = interpolate((samples["f_hz"], samples["eps_real"]))
        assert (mapped >= np.multiply(samples["eps_error"], 1 - 1e-9)).all()
        assert np.max(grid["eps_error"]) >= audit["eps_error"]["max"]


class StopError(Exception):
    """Cancels a run."""


@pytest.mark.long
def test_a_campaign_that_remeshes_reports_steady_progress(tmp_path):
    table = {"kind": "polynomial", "tolerance": 1e-7, "max_added_solves": 16}
    probe = RG402 | {"outer_radius": ["1.4 mm", "1.6 mm"], "flange_radius": ["3 mm", "6 mm"]}
    case = probe_case(
        BAND, 4, probe=probe, tolerance=1e-2, design={"points": 32}, surrogate={"t": table}
    )
    reports = []

    def stop_halfway(*report):
        if report == ("solving", 16, 32):
            raise StopError

    with pytest.raises(StopError):
        probefit.run(case, tmp_path, jobs=1, progress=stop_halfway)
    probefit.run(case, tmp_path, jobs=1, progress=lambda *report: reports.append(report))
    counts = defaultdict(list)
    for stage, done, total in reports:
        if total > 1:
            counts[stage].append((done, total))
    assert counts["solving"][0] == (16, 32) and "solving for t, round 2" in counts
    for steps in counts.values():
        assert steps == sorted(steps) and len({total for _, total in steps}) == 1
        # Later work has a stage of its own, and does not repeat this one's full bar.
        assert sum(done == total for done, total in steps) <= 1
