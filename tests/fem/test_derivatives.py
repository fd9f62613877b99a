"""The derivatives of full and reduced models, against differences and a closed form."""

import numpy as np
import pytest
from support import require_gmsh
from support.stretched_cases import STRETCHED_CASES, build_full_model, compare_with_differences

from campaigns.cases.case import load_case
from campaigns.cases.derivatives import differentiate_at, differentiate_model, has_exact_derivatives
from campaigns.cases.simulation import FullModel, simulate_at_order, simulate_near, spanning_points
from fem.affine import Factor, differentiate_weights
from metrology.base.constants import LIGHT_SPEED
from metrology.base.points import select_points
from surrogates.kinds import KINDS
from surrogates.partition import Partition

QUICK = ("feed line", "ring")


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=() if n in QUICK else pytest.mark.slow) for n in STRETCHED_CASES],
)
def test_every_derivative_agrees_with_central_differences(name):
    if name == "shaped probe":
        require_gmsh()
    full, points = build_full_model(name)
    assert not full.fixture.meshing_axes
    assert compare_with_differences(full, points) < 1e-4
    reduced, _ = simulate_at_order(full.fixture, full.envelope, 3, 1e-2)
    assert compare_with_differences(reduced, points) < 1e-4


def test_a_filled_line_has_the_derivatives_of_its_closed_form():
    ring = {"material": {"eps_real": [2, 9]}, "length": ["3 mm", "5 mm"]}
    fixture = load_case({"line": {"standard": "7 mm"}, "ring": [ring]}).fixture
    points = {"f": np.array([2e9, 9e9]), "eps": np.full(2, 4 - 1j), "length": np.full(2, 4e-3)}

    def slab(f, eps, length):
        face = (1 - eps**0.5) / (1 + eps**0.5)
        delay = np.exp(-2j * np.pi * f / LIGHT_SPEED * eps**0.5 * length)
        s11 = face * (1 - delay**2) / (1 - (face * delay) ** 2)
        s21 = delay * (1 - face**2) / (1 - (face * delay) ** 2)
        return np.stack([s11, s21, s21, s11], axis=1)

    steps = {"f": 0.0, "eps": 0.01, "length": 1e-6}
    for axis, slope in zip(steps, differentiate_at(fixture, points, steps, 1e-6)[1:], strict=True):
        step = 1e-6 * points[axis]
        above, below = (slab(**points | {axis: points[axis] + shift}) for shift in (step, -step))
        exact = (above - below) / (2 * step[:, None])
        assert abs(slope - exact).max() < 1e-5 * abs(exact).max()


def test_a_factor_that_is_zero_keeps_its_derivative():
    terms = [(Factor("p", -2.0, 1), Factor("q")), (Factor("p", -2.0, 2),), ()]
    points = {"f": np.ones(1), "p": np.full(1, 2.0), "q": np.full(1, 3.0)}
    along_p = {"f": np.zeros(1), "p": np.ones(1), "q": np.zeros(1)}
    theta, relative_rates = differentiate_weights(terms, points, [along_p])
    assert (theta * relative_rates[:, 0])[0] == pytest.approx([3, 0, 0])


def test_a_value_that_is_folded_into_the_matrices_is_refused():
    full, points = build_full_model("ring")
    point = select_points(points, [0])
    with pytest.raises(ValueError, match="range of eps"):
        FullModel(full.fixture, 3, point).differentiate(point, ["eps"])


@pytest.mark.slow
def test_a_model_in_pieces_is_differentiated_piece_by_piece_in_any_shape():
    rings = [
        {"material": {"eps_real": [3, 4]}, "outer_radius": "2.5 mm", "length": ["2 mm", "4 mm"]},
        {"material": 2, "inner_radius": "2.5 mm", "start": "0 mm", "length": "3 mm"},
    ]
    case = load_case({"frequency": "3 GHz", "line": {"standard": "7 mm"}, "ring": rings})
    model = simulate_near(case.fixture, spanning_points(case.domain, 40), 1e-3).model
    assert isinstance(model, Partition) and has_exact_derivatives(model)
    lengths = np.array([2.2e-3, 3.6e-3, 2.7e-3])
    points = {"f": np.array(3e9), "eps": np.array([[3.2], [3.8]]) + 0j, "length": lengths}
    response, slope = differentiate_model(model, points, ["length"])
    above, below = (model(points | {"length": lengths + shift}) for shift in (1e-7, -1e-7))
    assert response == pytest.approx(model(points)) and slope.shape == (2, 3, 4)
    assert slope == pytest.approx((above - below) / 2e-7, rel=1e-4)
    assert KINDS["reduced"].differentiate(model, points, "length") == pytest.approx(slope)
