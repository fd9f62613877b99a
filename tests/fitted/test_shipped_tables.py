import numpy as np
import pytest
from support import ROOT, probe_case, reference_rows, relative_error, thin_box

import probefit

POINTS, GAMMA = thin_box()
NAMES = ["blackham", "ellison", "large-probe", "rg402", "sma", "thin-sample", "you-published"]
CABLES, UNIVERSAL = ["rg-402", "rg-405", "ut-047"], ["universal-half-space", "universal-sheet"]


def test_they_are_listed_with_domain_and_error(cli):
    columns = cli("tables").columns
    assert sorted(columns["name"]) == sorted([*NAMES, *CABLES, *UNIVERSAL, "square-flange"])
    assert all("GHz" in domain or "kb" in domain for domain in columns["domain"])
    assert (columns["max_error"] > columns["rms_error"]).all()


@pytest.mark.parametrize("name", NAMES)
def test_each_still_matches_the_solver(name):
    table = probefit.load_table(name)
    domain, case = table.region, table.case
    corners_and_inside = np.random.default_rng(1).uniform(-0.3, 1.3, (4, domain.dimensions))
    points = domain.from_unit(corners_and_inside.clip(0, 1))
    for row, f in enumerate(points["f"]):
        eps, sheet = points["eps"][row], "thickness" in points
        layers = [(eps, f"{points['thickness'][row]} m"), "metal"] if sheet else [eps]
        solved = probefit.solve(probe_case(f, *layers, probe=case["probe"], tolerance=3e-6)).gamma
        assert abs(table(**points)[row] - solved) < 1.5 * table.error["max_error"] + 3e-6


@pytest.mark.parametrize("name", ["blackham", "large-probe", "rg402", "sma", "thin-sample"])
def test_each_meets_the_reference_rows_in_its_domain(name):
    table, errors = probefit.load_table(name), []
    for row in reference_rows("probe_planar.jsonl"):
        sheet = row["backing"] == "metal"
        same_probe = f"{row['outer_radius_mm']} mm" == table.case["probe"]["outer_radius"]
        if same_probe and len(row["layers"]) == sheet == ("thickness" in table.axes):
            eps = row["layers"][0]["eps"] if sheet else row["backing"]
            point = {"f": row["f_ghz"] * 1e9, "eps": complex(*eps).conjugate()}
            point |= {"thickness": row["layers"][0]["thickness_mm"] / 1e3} if sheet else {}
            if table.contains(**point):
                errors.append(abs(table(**point) - complex(*row["gamma"])))
    assert len(errors) >= 2
    assert max(errors) < min(5e-5, 2 * table.error["max_error"])


def test_thin_sample_over_its_box():
    table = probefit.load_table("thin-sample")
    assert abs(table(**POINTS) - GAMMA).max() < min(5e-5, 2 * table.error["max_error"])


def test_thin_sample_inverts_its_box():
    sweep = probefit.Sweep(POINTS["f"], GAMMA)
    found = probefit.invert("thin-sample", sweep, thickness=POINTS["thickness"])
    assert found.ok.all()
    assert relative_error(found.eps, POINTS["eps"]).max() < 1e-3


def test_you_published_is_the_paper_s_sum():
    table = probefit.load_table("you-published")
    i, j, k, re, im = np.loadtxt(ROOT / "fitted" / "you-published.csv", delimiter=",", skiprows=1).T
    expected = ((re + 1j * im) * 3e9**i * 4.8**j * 0.26**k).sum()
    assert abs(table(f=3e9, eps=4.8, thickness=0.26e-3) - expected) < 1e-9
    assert "You, Abbas" in table.provenance["credit"]


def test_regenerating_gives_the_shipped_table(cli):
    assert cli("regenerate", "ellison", "-o", "new").status == 0
    new, old = map(probefit.load_table, ("new/ellison.json", "ellison"))
    points = old.region.from_unit(np.random.default_rng(0).random((200, 3)))
    assert abs(new(**points) - old(**points)).max() < 2 * old.error["max_error"]
    assert new.error["max_error"] < 1e-3
