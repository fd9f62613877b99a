"""A probe with `solver = "3d"`, against reference values and the axisymmetric solver."""

import importlib.util
import json

import numpy as np
import pytest
from support import DATA

import probefit
from campaigns.cases.case import load_case
from fem.system import solve_each

ROWS = [json.loads(line) for line in (DATA / "flanges.jsonl").read_text("utf-8").splitlines()]
LINE = {"inner_radius": "0.65 mm", "outer_radius": "2.05 mm", "insulator": 2.06}
SQUARE = {"flange_side": "12.7 mm"}
ROUND = {"flange_diameter": "12.7 mm"}
METAL = {"material": "metal"}
SHEET = {"material": 4.4 - 0.09j, "thickness": "0.5 mm"}


def uses_mesher(test):
    is_absent = importlib.util.find_spec("ngsolve") is None
    return pytest.mark.slow(pytest.mark.skipif(is_absent, reason="needs NGSolve")(test))


def case_in_3d(frequency, layers, probe=SQUARE, **keys):
    return {"solver": "3d", "frequency": frequency, "probe": LINE | probe, "layer": layers, **keys}


def solve_at_order(case, order, **points):
    points = {name: np.array(values) for name, values in points.items()}
    meshes, values = load_case(case).fixture.discretisations(points, 1e-3)
    return solve_each(meshes.system(order), values)


@uses_mesher
@pytest.mark.parametrize("row", [ROWS[0], ROWS[-1]], ids=lambda row: row["name"])
@pytest.mark.long
def test_it_meets_the_reference_with_no_word_of_equal_area(row):
    sheet = {"material": complex(*row["eps"]), "thickness": f"{row['thickness']} mm"}
    flange = SQUARE if row["flange"] == "square" else ROUND
    solution = probefit.solve(case_in_3d(f"{row['f_ghz']} GHz", [sheet, METAL], flange))
    assert abs(solution.gamma[0] - complex(*row["gamma"])) < 1e-3 + row["error"]
    assert solution.status is None


@uses_mesher
@pytest.mark.parametrize(
    "layers",
    [
        [{"material": 1, "thickness": "0.05 mm"}, SHEET, METAL],
        [{"material": 10 - 2j}],
        [SHEET | {"in_plane": 7 - 0.1j, "permeability": 2 - 0.3j}, {"material": "air"}],
    ],
    ids=["two layers", "immersed", "uniaxial and magnetic in air"],
)
def test_a_round_flange_agrees_with_the_axisymmetric_solver(layers):
    case = case_in_3d(["0.5 GHz", "5 GHz"], layers, ROUND)
    exact = probefit.solve({key: case[key] for key in case if key != "solver"}).gamma
    gamma = solve_at_order(case, 2, f=[0.5e9, 5e9])
    assert (2 * abs(gamma - exact) / abs(1 - exact**2)).max() < 1e-3


@uses_mesher
def test_a_stretched_mesh_is_passive_and_converges_with_the_order():
    sheet = {"material": 10, "thickness": {"from": "0.1 mm", "to": "0.5 mm"}}
    case = case_in_3d("6 GHz", [sheet, METAL], ROUND)
    axisymmetric = {key: case[key] for key in case if key != "solver"}
    points = {"f": [6e9, 6e9], "thickness": [1e-4, 5e-4]}
    exact = solve_at_order(axisymmetric, 7, **points)
    gammas = np.array([solve_at_order(case, order, **points) for order in (1, 2, 3)])
    errors = abs(gammas - exact).max(axis=1)
    assert (errors[1:] < errors[:-1] / 3).all()
    assert errors[-1] < 1e-4
    assert (abs(gammas) < 1).all()  # The sheet is lossless, so this is radiation alone.


@uses_mesher
def test_the_exported_field_absorbs_what_is_not_reflected():
    case = case_in_3d("3 GHz", [SHEET | {"material": 10 - 8j}, METAL])
    point = {"f": np.array([3e9])}
    field = load_case(case).fixture.sampled_field(point)
    corners = field.points[field.cells]
    # Each cell's mean edges along its three axes.
    signs = np.array([[0, 1, 1, 0] * 2, [0, 0, 1, 1] * 2, [0] * 4 + [1] * 4]) / 2 - 0.25
    volumes = np.linalg.det(signs @ corners)
    absorbed = volumes @ field.absorbed_power_density(3e9)[field.cells].mean(axis=1)
    (gamma,) = solve_at_order(case, 2, **point)
    assert absorbed == pytest.approx(1 - abs(gamma) ** 2, rel=0.05)
    # The power that flows up the feed line is the same.
    flux = np.cross(field.electric, field.magnetic.conj())[:, 2].real / 2
    in_line = field.eps[:, 0] == LINE["insulator"]
    at_port = in_line & (field.points[:, 2] < -1e-3)
    per_log_radius = 2 * np.pi * flux * (field.points[:, :2] ** 2).sum(axis=1)
    assert np.median(per_log_radius[at_port]) * np.log(2.05 / 0.65) == pytest.approx(absorbed, 0.06)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"probe": LINE | {"pin_length": "0.1 mm"}}, "does not take pin_length"),
        ({"conductivity": "5.8e7 S/m"}, "does not take conductivity"),
        ({"layer": [SHEET | {"radius": "5 mm"}, METAL]}, "does not take a layer's radius"),
        ({"solver": "2d"}, "solver"),
    ],
)
def test_what_it_cannot_solve_is_refused(change, words):
    with pytest.raises(probefit.InputError, match=words):
        probefit.solve(case_in_3d("1 GHz", [SHEET, METAL]) | change)


def test_without_the_extra_a_case_is_refused_and_a_table_works(monkeypatch):
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util,
        "find_spec",
        lambda name, *rest: None if name == "ngsolve" else find_spec(name, *rest),
    )
    with pytest.raises(probefit.InputError, match=r'pip install "probefit\[3d\]"'):
        probefit.solve(case_in_3d("1 GHz", [SHEET, METAL]))
    row = ROWS[1]
    sweep = probefit.Sweep([row["f_ghz"] * 1e9], [complex(*row["gamma"])])
    found = probefit.invert("square-flange", sweep, thickness=row["thickness"] / 1e3)
    assert found.eps[0] == pytest.approx(complex(*row["eps"]), rel=3e-3)
    assert not {"flange", "square flange"} & set(found.budget)


@pytest.mark.parametrize("row", [ROWS[1], ROWS[4]], ids=lambda row: row["name"])
def test_the_shipped_table_meets_the_reference(row):
    table = probefit.load_table("square-flange")
    point = {"f": row["f_ghz"] * 1e9, "eps": complex(*row["eps"]), "thickness": 5e-4}
    assert abs(table(**point) - complex(*row["gamma"])) < 2e-3 + row["error"]
    assert "flange_error" not in table.error


def test_exported_code_follows_a_model_whose_unknown_is_the_electric_field():
    table = probefit.load_table("square-flange")
    code = {}
    exec(probefit.export(table, "python"), code)
    point = {"f": 5.8e9, "eps": 19 - 0.2j, "thickness": 3e-4}
    assert code["probe_gamma"](**point) == pytest.approx(table(**point), abs=1e-9)
