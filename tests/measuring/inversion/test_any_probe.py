"""The universal tables and the cables, and how an inversion comes to use them."""

import logging

import numpy as np
import pytest
from support import noise, probe_case, write_touchstone
from support.exported_code import run_exported
from support.flanged_probes import universal_errors

import probefit

PROBE = {"inner_radius": "0.4 mm", "outer_radius": "1.7 mm", "insulator": 3.8}
F = np.geomspace(0.2e9, 12e9, 14)


def modal(f, *layers, probe=PROBE):
    return probefit.solve(probe_case(f, *layers, probe=probe), model="modal")


@pytest.fixture
def notes(caplog):
    caplog.set_level(logging.INFO, "probefit")
    return caplog


@pytest.mark.parametrize(("name", "count", "limit"), [("half-space", 30, 1e-4), ("sheet", 8, 1e-3)])
def test_a_universal_table_against_the_modal_solution(name, count, limit):
    assert universal_errors(f"universal-{name}", count, 3).max() < limit


def test_three_dimensions_are_a_model(cli):
    found = cli("invert", "0.4mm,1.7mm,3.8", write_touchstone("a.s1p", modal(F, "saline:1M")))
    eps = found.columns["eps_real"] - 1j * found.columns["eps_loss"]
    assert eps == pytest.approx(probefit.material("saline:1M", F), rel=1e-4)
    assert "universal-half-space" in found.err and "14 of 14 rows" in found.err


def test_the_fem_takes_the_rows_beyond_the_table(notes):
    f = np.array([2e9, 8e9, 19e9])
    found = probefit.invert(probe_case(None, "unknown", probe=PROBE), modal(f, "90-20j"))
    assert found.eps == pytest.approx(90 - 20j, rel=3e-4)
    assert "2 of 3 rows; the FEM" in notes.text


def test_a_closer_tolerance_is_met_by_the_fem(notes):
    case = probe_case(None, "unknown", probe=PROBE, tolerance=2e-6)
    assert probefit.invert(case, modal(F[-3:], "30-9j")).eps == pytest.approx(30 - 9j, rel=1e-5)
    assert "the FEM finishes" in notes.text


def test_the_sheet_table_is_enough_only_beside_noise(notes):
    f = np.linspace(1e9, 5e9, 13)
    case = probe_case(None, ("unknown", "0.5 mm"), "metal", probe=PROBE)
    exact = modal(f, ("6-0.2j", "0.5 mm"), "metal")
    assert probefit.invert(case, exact).eps == pytest.approx(6 - 0.2j, rel=3e-5)
    assert "the FEM finishes" in notes.text
    notes.clear()
    found = probefit.invert(
        case, probefit.Sweep(f, exact.s + noise(np.random.default_rng(0), 13, 2e-3))
    )
    assert "13 of 13 rows" in notes.text
    assert (abs(found.eps.real - 6) < 5 * found.uncertainty["eps_real"]).all()


def test_a_cable_s_table_is_its_case(cli):
    f = np.array([0.1e9, 3e9, 18e9])
    case = probe_case(f, "ethanol-thesis", probe={"cable": "rg405"})
    found = probefit.invert("RG-405", probefit.solve(case))
    assert found.eps == pytest.approx(probefit.material("ethanol-thesis", f), rel=1e-3)
    assert 'flange_radius = "1.1 mm"' in cli("init", "--cable", "RG-405").out
    assert cli("init", "--cable", "RG-58").refused("unknown cable")
    assert "flange_radius" not in probefit.load_table("rg402").case["probe"]


@pytest.mark.parametrize("runner", ["python", "c99", "octave"])
def test_a_universal_table_exports_like_any_other(runner):
    table = probefit.load_table("universal-sheet")
    points = table.region.from_unit(np.random.default_rng(0).uniform(0.1, 0.9, (5, 5)))
    assert abs(run_exported(table, runner, **points) - table(**points)).max() < 1e-9
    beyond = points | {"eps": 1e6 + 0 * points["eps"]}
    assert np.isnan(run_exported(table, runner, **beyond)).all()
    gamma, eps = table(**points), points.pop("eps")
    assert run_exported(table, runner, gamma=gamma, **points) == pytest.approx(eps, rel=1e-5)


def test_a_universal_table_s_coefficients_say_what_its_groups_are(cli):
    columns = cli("export", "universal-half-space", "--format", "csv").columns
    assert len(columns["ratio_degree"]) == probefit.load_table("universal-half-space").model.size
    assert "ratio = 1.0 * outer_radius^1 * inner_radius^-1" in columns["definition"][0]
