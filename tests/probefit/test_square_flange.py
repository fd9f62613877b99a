"""A square flange, against independent 3D solutions, in every place that states an error."""

import json

import numpy as np
import pytest
from support import DATA

import probefit
from metrology.methods.square_flange import _CIRCLE_MODES, _bessel_j1
from probefit._workbench_tasks.design.case_form import build_form

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ROWS = [json.loads(line) for line in (DATA / "flanges.jsonl").read_text("utf-8").splitlines()]
*LAMINATES, RESONANT = (row for row in ROWS if row["flange"] == "square")
LINE = {"inner_radius": "0.65 mm", "outer_radius": "2.05 mm", "insulator": 2.06}


def sheet_case(row, material=None, **flange):
    sheet = {"material": material or complex(*row["eps"]), "thickness": f"{row['thickness']} mm"}
    return {
        "frequency": f"{row['f_ghz']} GHz",
        "probe": LINE | (flange or {"flange_side": "12.7 mm"}),
        "layer": [sheet, {"material": "metal"}],
    }


def codes(result):
    return {finding.code for finding in result.findings}


@pytest.mark.parametrize("row", LAMINATES, ids=lambda row: row["name"])
def test_the_stated_error_covers_the_3d_solution_without_being_useless(row):
    solution = probefit.solve(sheet_case(row))
    (gamma,) = solution.gamma
    stated = solution.error * abs(1 - gamma**2) / 2
    miss = abs(gamma - complex(*row["gamma"]))
    assert miss + row["error"] < stated < 8 * miss
    assert solution.columns()["status"].tolist() == ["ok"]


@pytest.mark.slow
def test_a_square_is_solved_as_the_circle_of_equal_area():
    square = probefit.solve(sheet_case(LAMINATES[0], flange_side=0.0127))
    circle = probefit.solve(sheet_case(LAMINATES[0], flange_radius="7.16520771 mm"))
    assert square.gamma == pytest.approx(circle.gamma, abs=1e-7)
    assert "status" not in circle.columns() and not circle.findings


@pytest.mark.slow
def test_solve_flags_the_resonance_unless_loss_damps_it():
    with pytest.warns(UserWarning, match="resonance of the square flange"):
        solution = probefit.solve(sheet_case(RESONANT))
    assert solution.status.tolist() == ["flange resonance"]
    assert probefit.solve(sheet_case(RESONANT, 19 - 80j)).status.tolist() == ["ok"]


@pytest.mark.slow
@pytest.mark.parametrize("row", [LAMINATES[1], RESONANT], ids=lambda row: row["name"])
def test_an_inversion_of_the_3d_solution_is_covered_or_flagged(row):
    sweep = probefit.Sweep([row["f_ghz"] * 1e9], [complex(*row["gamma"])])
    result = probefit.invert(sheet_case(row, "unknown"), sweep)
    if row is RESONANT:
        assert result.status.tolist() == ["flange resonance"]
    else:
        u = result.budget["square flange"]["eps_real"][0]
        assert abs(result.eps[0] - complex(*row["eps"])) < u < 0.01 * row["eps"][0]
        assert result.status.tolist() == ["ok"]


@pytest.mark.slow
def test_a_table_states_the_error_and_flags_the_resonance(tmp_path):
    row = LAMINATES[0]
    campaign = sheet_case(row, {"eps_real": [4, 9], "loss_tangent": [0.01, 0.03]})
    campaign["frequency"] = {"from": "4 GHz", "to": "5.5 GHz"}
    campaign["surrogate"] = {"sheet": {"kind": "polynomial", "tolerance": 1e-4}}
    probefit.run(campaign, tmp_path, jobs=1)
    table = probefit.load_table(tmp_path / "sheet.json")
    miss = abs(table(f=5e9, eps=complex(*row["eps"])) - complex(*row["gamma"]))
    assert table.largest_found < miss < table.error["max_error"] < 0.02
    assert str(table.error["max_error"]) in (tmp_path / "audit.json").read_text("utf-8")
    points = {"f_hz": [5e9, 5.5e9], "eps_real": [4.4, 8.5], "eps_loss": [0.09, 0.17]}
    expected = ["ok", "flange resonance"]
    assert probefit.evaluate(table, points)["status"].tolist() == expected
    with pytest.warns(UserWarning, match="1 of 2 points"):
        gamma = table(f=points["f_hz"], eps=[4.4 - 0.09j, 8.5 - 0.17j])
    result = probefit.invert(table, probefit.Sweep(points["f_hz"], gamma))
    assert result.status.tolist() == expected
    assert "square flange" in result.budget
    assert "error-understated" not in codes(probefit.audit(table, points=8, jobs=1))


@pytest.mark.slow
def test_a_lossy_cable_does_not_change_the_budget_of_the_flange():
    case = sheet_case(LAMINATES[0], "unknown") | {"tolerance": 1e-3}

    def find_uncertainty(tracking):
        def read(gamma):
            return probefit.Sweep([5e9], tracking * np.ravel(gamma))

        standards = {"short": read(-1.0)}
        for name, material in ("open", "air"), ("water", "water"):
            standards[name] = read(probefit.solve(case | {"layer": [{"material": material}]}).gamma)
        result = probefit.invert(case, read(complex(*LAMINATES[0]["gamma"])), standards=standards)
        return result.budget["square flange"]["eps_real"][0]

    assert find_uncertainty(0.3j) == pytest.approx(find_uncertainty(1.0), rel=1e-3)


@pytest.mark.slow
def test_identify_flags_the_resonance():
    case = sheet_case(RESONANT) | {"frequency": {"from": "3 GHz", "to": "4 GHz", "points": 9}}
    case["tolerance"] = 1e-3
    sweep = probefit.solve(case)
    case["layer"][0]["thickness"] = "unknown"
    assert "flange-resonance" in codes(probefit.identify(case, sweep))


def test_the_short_formulas_match_the_bessel_functions():
    from scipy.special import j0, jn_zeros, jv

    x = np.linspace(0.01, 2.9, 30) * (1 - 0.1j)
    assert _bessel_j1(x) == pytest.approx(jv(1, x), rel=0.01)
    zeros = jn_zeros(1, 2)
    expected = np.c_[np.pi * zeros**2, 1 / j0(zeros) ** 2]
    assert np.array(_CIRCLE_MODES) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("flange", "words"),
    [
        ({"flange_side": "4 mm"}, "flange_side .4 mm. must be larger than twice"),
        ({"flange_side": "12.7 mm", "flange_radius": "7 mm"}, "flange_radius or flange_side"),
        ({"flange_side": 12.7}, "flange_side"),
    ],
)
def test_an_impossible_square_is_refused(flange, words):
    with pytest.raises(probefit.InputError, match=words):
        probefit.solve(sheet_case(RESONANT, **flange))


def test_the_drawing_and_the_form_have_the_side():
    assert "flange side: 12.7 mm" in probefit.draw(sheet_case(RESONANT))
    cable = sheet_case(RESONANT) | {"probe": {"cable": "RG-402", "flange_side": ["9 mm", "12 mm"]}}
    assert "flange side: 9" in probefit.draw(cable)
    groups = build_form('[probe]\nflange_side = "12.7 mm"')["groups"]
    fields = {field["label"]: field for group in groups for field in group["fields"]}
    side = fields["Flange side"]
    assert (side["kind"], side["inputs"][0]["text"]) == ("length", "12.7 mm")
