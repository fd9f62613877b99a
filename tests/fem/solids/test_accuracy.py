"""The 3D solver of solids, against other solvers, closed forms, reciprocity and passivity."""

import numpy as np
import pytest
from support import filled_line, reference_rows
from support.solid_cases import box, cylinder, mm, prism, solid_case, solid_references, sphere

import probefit
from campaigns.cases.case import load_case
from fem.system import solve_each

pytest.importorskip("netgen", reason="the 3D solver is not installed")
pytestmark = pytest.mark.slow


def solve_at_orders(case, *orders):
    """Return the S-parameters from one full solve at each order, and the last system."""
    loaded = load_case(case)
    meshes, values = loaded.fixture.discretisations({"f": np.array(loaded.band.values)}, 1e-3)
    results = [solve_each(meshes.system(order), values)[0] for order in orders]
    return np.array(results), meshes.system(orders[-1])


@pytest.mark.parametrize("index", [0, 2])  # `make accuracy` has all four
def test_the_reference_solids(index):
    _, case, exact, own_error = solid_references()[index]
    assert abs(probefit.solve(case).s[0] - exact).max() < 1e-3 + own_error


def test_a_magnetic_slab_converges_to_its_closed_form():
    slab = box((0, 22.86), (0, 10.16), 3) | {"permeability": "1.5-0.2j"}
    s, _ = solve_at_orders(solid_case(10, (2 - 0.1j, slab)), 2, 3, 4)
    errors = abs(s - filled_line(np.array([10e9]), 2 - 0.1j, 3e-3, 1.5 - 0.2j)).max(axis=1)
    assert (errors[1:] < errors[:-1] / 10).all()
    assert errors[-1] < 1e-5


def test_a_box_agrees_with_the_block_solver():
    case = solid_case(10, (2.8 - 0.015j, box((0, 9), (0, 6), 4)))
    block = {"material": "2.8-0.015j", "size": mm(9, 6, 4)}
    blocks = {"frequency": "10 GHz", "waveguide": case["waveguide"], "block": [block]}
    exact = probefit.solve(blocks | {"tolerance": 1e-4}).s
    assert abs(solve_at_orders(case, 3)[0] - exact).max() < 3e-4


def test_a_cylinder_of_full_height_agrees_with_the_reference_rod():
    row = reference_rows("rods.jsonl")[2]
    (layer,) = row["layers"]
    rod = cylinder([row["x"], 0, 0], "y", layer["radius"], row["b"])
    (s,), _ = solve_at_orders(solid_case(row["f_ghz"], (complex(*layer["eps"]), rod)), 4)
    assert abs(s[:2] - [complex(*row["s11"]), complex(*row["s21"])]).max() < 1e-4


def test_a_lossless_solid_without_symmetry_is_reciprocal_and_conserves_power():
    solids = (4, prism([(3, 0), (9, 0), (4, 6)], 3)), ("metal", sphere([14, 4, 5], 2))
    (s,), _ = solve_at_orders(solid_case(10, *solids), 2)
    matrix = s.reshape(2, 2)
    assert abs(s[0] - s[3]) > 0.01
    assert s[1] == pytest.approx(s[2], abs=1e-9)
    assert matrix.conj().T @ matrix == pytest.approx(np.eye(2), abs=1e-8)


def test_mirror_planes_are_used_and_change_nothing():
    (centred,), small = solve_at_orders(solid_case(10, (4 - 0.4j, sphere([11.43, 5.08, 0], 3))), 3)
    (moved,), large = solve_at_orders(solid_case(10, (4 - 0.4j, sphere([11.44, 5.09, 0], 3))), 3)
    assert len(small.loads) < len(large.loads) / 2
    assert abs(centred - moved).max() < 5e-4
    assert 0.5 < np.linalg.norm(centred[:2]) < 0.99  # It absorbs some of the power.


def test_a_ball_on_the_floor_is_the_limit_of_one_just_above_it():
    cases = (solid_case(10, (4.4, sphere([11.43, y, 0], 3))) for y in (3, 3.01, 3.04))
    resting, near, far = (solve_at_orders(case, 3)[0] for case in cases)
    assert abs(resting - near).max() < abs(resting - far).max() / 2.5 < 2e-3
