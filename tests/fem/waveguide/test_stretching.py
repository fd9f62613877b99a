"""One grid stretched over a range of shapes, against a fresh mesh of each shape."""

import numpy as np
import pytest
from support import filled_line

import probefit
from campaigns.cases.case import load_case
from campaigns.cases.simulation import (
    FullModel,
    simulate_at_order,
    simulate_near,
    simulate_over,
    solve_in_full,
)
from fem.affine import evaluate_weights
from metrology.base.points import count_points

BAND = {"from": "8.2 GHz", "to": "12.4 GHz"}
LOSSY = {"eps_real": [2, 10], "loss_tangent": [0.02, 0.1]}
WIDE, TALL = "22.86 mm", "10.16 mm"
GAP, LENGTH = {"gap": ["0 mm", "0.5 mm"]}, {"length": ["2 mm", "6 mm"]}
BREADTH = {"wide": ["8 mm", "20 mm"]}
SLOW = {"bar", "width", "width and gap"}


def block(size, corner=("0 mm", "0 mm"), material="6-0.3j", **more):
    return {"material": material, "corner": list(corner), "size": list(size), **more}


def guide(parameters, *blocks, frequency=BAND):
    walls = {"standard": "WR-90"}
    return {
        "frequency": frequency,
        "waveguide": walls,
        "parameters": parameters,
        "block": [*blocks],
    }


def slab(parameters=GAP | LENGTH, material=LOSSY, **more):
    return guide(parameters, block([WIDE, f"{TALL} - gap", "length"], material=material), **more)


def freshly_meshed(content, points):
    def solved(row):
        fixed = {name: f"{points[name][row]} m" for name in content["parameters"] if name in points}
        blocks = [
            each | {"material": complex(points["eps"][row])} if each["material"] is LOSSY else each
            for each in content["block"]
        ]
        given = {"block": blocks, "frequency": [f"{points['f'][row]} Hz"]}
        given["parameters"] = content["parameters"] | fixed
        return probefit.solve(content | given | {"tolerance": 1e-4}).s.ravel()

    return np.array([solved(row) for row in range(count_points(points))])


def some_points(domain, inside, seed=1):
    """The lowest and the highest corner, and some points between."""
    u = np.random.default_rng(seed).random((2 + inside, domain.dimensions))
    u[0], u[1] = 0, 1
    return domain.from_unit(u)


SHAPES = {
    "slab": slab(),
    "length alone": guide(LENGTH, block([WIDE, "8 mm", "length"])),
    "centred": guide(GAP, block([WIDE, f"{TALL} - 2*gap", "4 mm"], ["0 mm", "gap"])),
    "magnetic": guide(GAP, block([WIDE, f"{TALL} - gap", "3 mm"], permeability="2-0.5j")),
    "two that part": guide(
        GAP | LENGTH,
        block([WIDE, "7 mm + gap", "2 mm"]),
        block([WIDE, TALL, "length"], ["0 mm", "0 mm", "2 mm + gap"], "2.5"),
    ),
    "bar": guide(GAP | LENGTH, block(["9 mm", f"{TALL} - gap", "length"], material="3-0.1j")),
    "width": guide(BREADTH, block(["wide", "8 mm", "3 mm"], material="3-0.1j")),
    "centred width": guide(
        {"side": ["0 mm", "6 mm"]}, block([f"{WIDE} - 2*side", TALL, "3 mm"], ["side", "0 mm"])
    ),
    "width and place": guide(
        {"wide": ["5 mm", "9 mm"], "left": ["1 mm", "8 mm"]} | LENGTH,
        block(["wide", TALL, "length"], ["left", "0 mm"], permeability="2-0.5j"),
    ),
    "width and gap": guide(
        BREADTH | GAP, block(["wide", f"{TALL} - gap", "3 mm"], material="3-0.1j")
    ),
}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=pytest.mark.slow) if n in SLOW else n for n in SHAPES]
)
def test_a_stretched_grid_agrees_with_fresh_meshes(name):
    case = load_case(SHAPES[name])
    points = some_points(case.domain, 1)
    assert not case.fixture.meshing_axes
    stretched = FullModel(case.fixture, 4, points)(points)
    assert abs(stretched - freshly_meshed(SHAPES[name], points)).max() < 5e-4


@pytest.mark.parametrize(
    "name",
    ["slab", "centred", "magnetic", "two that part", "width", "centred width", "width and place"],
)
def test_a_solution_on_the_true_grid_solves_the_affine_system(name):
    case = load_case(SHAPES[name])
    meshes, values = case.fixture.discretisations(some_points(case.domain, 1), 1e-3)
    system = meshes.system(3)
    for theta in evaluate_weights(system.terms, values)[1:]:
        for x, load in zip(system.solve(theta).T, system.loads.T, strict=True):
            residual = theta @ system.apply_terms(x) - load
            assert np.linalg.norm(residual) < 1e-3 * np.linalg.norm(load)


def test_a_closed_gap_meets_the_closed_form():
    f, case = np.array([8.2e9, 12.4e9, 10e9]), load_case(slab(material="9-0.1j"))
    points = {"f": f, "gap": np.array([0, 0, 5e-4]), "length": np.array([2e-3, 6e-3, 3e-3])}
    found = solve_in_full(case.fixture, points, 1e-4)
    for row in range(2):
        exact = filled_line(f[row : row + 1], 9 - 0.1j, points["length"][row])
        assert abs(found[row] - exact).max() < 1e-4
    closed = {"gap": "0 mm", "length": "2 mm"}
    fixed = probefit.solve(slab(closed, "9-0.1j", frequency=BAND | {"points": 5}))
    assert abs(fixed.s - filled_line(fixed.frequency, 9 - 0.1j, 2e-3)).max() < 1e-3


@pytest.mark.slow
def test_a_loose_model_spans_gaps_up_to_most_of_the_height():
    content = slab({"gap": ["10 um", "9 mm"], "length": ["3 mm", "5 mm"]})
    case = load_case(content)
    training, trials = some_points(case.domain, 400), some_points(case.domain, 8, seed=2)
    exact = freshly_meshed(content, trials)
    assert abs(simulate_near(case.fixture, training, 1e-2).model(trials) - exact).max() < 1e-2
    assert abs(simulate_at_order(case.fixture, training, 4, 3e-3)[0](trials) - exact).max() < 1e-2


def test_a_length_that_the_points_hold_still_is_not_stretched():
    case = load_case(slab())
    points = {**some_points(case.domain, 2), "gap": np.full(4, 2e-4)}
    model = simulate_near(case.fixture, points, 1e-3).model
    assert "length" not in model.to_json()["ports"]
    assert abs(model(points) - freshly_meshed(slab(), points)).max() < 1e-3


def steps(first, second):
    return guide(
        {"first": first, "second": second},
        block([WIDE, "first", "2 mm"]),
        block([WIDE, "second", "2 mm"], ["0 mm", "0 mm", "2 mm"]),
    )


def test_faces_that_pass_along_one_axis_give_a_cut():
    case = load_case(steps(["4 mm", "8 mm"], "5 mm"))
    points = some_points(case.domain, 3)
    cut = case.fixture.find_crossing(points)
    assert not case.fixture.meshing_axes
    assert (cut.axis, cut.value) == ("first", pytest.approx(5e-3))
    for half in cut.halves(case.domain):
        assert case.fixture.find_crossing(some_points(half, 3)) is None
    with pytest.raises(ValueError, match="pass each other"):
        case.fixture.discretisations(points, 1e-3)


@pytest.mark.slow
def test_a_model_holds_on_both_sides_of_a_crossing():
    content = steps(["4 mm", "6 mm"], "5 mm")
    case = load_case(content)
    points = some_points(case.domain, 2)
    found = simulate_near(case.fixture, some_points(case.domain, 60, 2), 1e-3).model(points)
    assert abs(found - freshly_meshed(content, points)).max() < 1e-3


@pytest.mark.slow
def test_a_lossless_slab_whose_gap_closes_promises_no_error(tmp_path):
    band, lossless = {"from": "10 GHz", "to": "11 GHz"}, {"eps_real": [4, 5]}
    content = slab(GAP | {"length": "4 mm"}, lossless | {"loss_tangent": [0, 0]}, frequency=band)
    content |= {"design": {"points": 64}, "surrogate": {"table": {"kind": "reduced"}}}
    with pytest.warns(UserWarning, match="not established"):
        probefit.run(content, tmp_path / "slab", jobs=1)
    assert not probefit.load_table(tmp_path / "slab" / "table.json").error["established"]


def test_faces_that_pass_along_two_axes_are_meshed_anew():
    passing, apart = (steps(["4 mm", "8 mm"], [low, "9 mm"]) for low in ("5 mm", "8 mm"))
    assert sorted(load_case(passing).fixture.meshing_axes) == ["first", "second"]
    assert not load_case(apart).fixture.meshing_axes


@pytest.mark.slow
@pytest.mark.long
def test_a_reduced_model_covers_a_width_and_a_length():
    content = guide({"wide": ["5 mm", "8 mm"]} | LENGTH, block(["wide", TALL, "length"]))
    case = load_case(content)
    assert not case.fixture.meshing_axes
    points = some_points(case.domain, 2)
    found = simulate_over(case.fixture, case.domain, 1e-3).model(points)
    assert abs(found - freshly_meshed(content, points)).max() < 1e-3


def test_a_ranged_gap_is_refused_where_a_higher_mode_would_not_die_out():
    case = load_case(slab(frequency={"from": "10 GHz", "to": "17 GHz"}))
    with pytest.raises(ValueError, match=r"only below 15\.8\d GHz"):
        solve_in_full(case.fixture, some_points(case.domain, 0), 1e-3)


def test_invert_is_told_the_ranged_lengths():
    band = {"from": "8.2 GHz", "to": "12.4 GHz", "points": 11}
    sweep = probefit.solve(slab({"gap": "0.3 mm", "length": "4 mm"}, "4-0.1j", frequency=band))
    found = probefit.invert(slab(material="unknown"), sweep, known={"gap": 3e-4, "length": 4e-3})
    assert found.ok.all()
    assert abs(found.eps / (4 - 0.1j) - 1).max() < 3e-3


def test_the_field_is_drawn_around_the_shape_of_its_point():
    point = {"f": np.array([1e10]), "gap": np.array([3e-4]), "length": np.array([4e-3])}
    ranged = load_case(slab(material=4)).fixture.field(point, "x")
    fixed = load_case(slab({"gap": "0.3 mm", "length": "4 mm"}, 4)).fixture
    for found, expected in zip(
        vars(ranged).values(), vars(fixed.field({"f": point["f"]}, "x")).values(), strict=True
    ):
        if isinstance(found, np.ndarray | list):
            np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-9)
