"""A case of every kind whose mesh is stretched, for the derivatives' tests and benchmark."""

import numpy as np

from campaigns.cases.case import load_case
from campaigns.cases.simulation import FullModel, spanning_points
from fem.affine import evaluate_weights
from fem.system import Iterative

_SAMPLE = {"eps_real": [6, 8], "loss_tangent": [0.05, 0.2]}
_MAGNETIC = {"mu_real": [1.2, 1.5], "mu_loss": [0.1, 0.3]}
_SMA = {"inner_radius": "0.65 mm", "outer_radius": "2.05 mm", "insulator": 2.06}
_LOW_BAND = {"from": "2 GHz", "to": "4 GHz"}
_X_BAND = {"from": "9 GHz", "to": "10 GHz"}
_RING = {"material": _SAMPLE, "inner_radius": ["1.6 mm", "1.7 mm"], "length": ["3 mm", "4 mm"]}
_ROD = {"material": _SAMPLE, "radius": ["1.5 mm", "2 mm"], "position": ["7 mm", "8 mm"]}

STRETCHED_CASES = {
    "layers": {
        "frequency": _LOW_BAND,
        "conductivity": "1e6 S/m",
        "probe": _SMA,
        "layer": [
            {"material": "air", "thickness": ["10 um", "30 um"]},
            {"material": _SAMPLE, "thickness": ["0.5 mm", "1 mm"], "permeability": _MAGNETIC},
            {"material": "water"},
        ],
    },
    "feed line": {
        "frequency": _LOW_BAND,
        "probe": {
            "inner_radius": ["0.6 mm", "0.7 mm"],
            "outer_radius": ["1.9 mm", "2.2 mm"],
            "insulator": [2.0, 2.2],
        },
        "layer": [{"material": _SAMPLE, "thickness": ["0.5 mm", "1 mm"]}, {"material": "metal"}],
    },
    "shaped probe": {
        "frequency": _LOW_BAND,
        "parameters": {"pin": ["1 mm", "1.5 mm"], "wall": ["0.5 mm", "1 mm"]},
        "probe": _SMA | {"flange_radius": "2.05 mm + wall", "pin_length": "pin", "pin_tip": "cone"},
        "vessel": {"radius": ["5 mm", "6 mm"], "depth": "pin + 4 mm", "immersion": "2 mm"},
        "layer": [{"material": _SAMPLE}],
    },
    "ring": {"frequency": _LOW_BAND, "line": {"standard": "7 mm"}, "ring": [_RING]},
    "shorted ring": {
        "frequency": _LOW_BAND,
        "line": {"standard": "7 mm", "short": ["1 mm", "2 mm"]},
        "ring": [_RING | {"permeability": _MAGNETIC}],
    },
    "two rings": {
        "frequency": _LOW_BAND,
        "line": {"standard": "7 mm"},
        "ring": [_RING, {"material": 3, "length": ["1 mm", "2 mm"]}],
    },
    "block": {
        "frequency": _X_BAND,
        "waveguide": {"standard": "WR-90"},
        "block": [{"material": _SAMPLE, "size": ["22.86 mm", ["8 mm", "9 mm"], ["3 mm", "4 mm"]]}],
    },
    "shorted block": {
        "frequency": _X_BAND,
        "waveguide": {"standard": "WR-90", "short": ["2 mm", "3 mm"]},
        "block": [{"material": _SAMPLE, "size": ["10 mm", "10.16 mm", ["3 mm", "4 mm"]]}],
    },
    "rod": {"frequency": _X_BAND, "waveguide": {"standard": "WR-90"}, "rod": [_ROD]},
    "shorted rod": {
        "frequency": _X_BAND,
        "waveguide": {"standard": "WR-90", "short": ["4 mm", "5 mm"]},
        "rod": [_ROD],
    },
}


def build_full_model(name, order=3):
    """The full model of a case on one mesh, and three points inside its ranges."""
    case = load_case(STRETCHED_CASES[name])
    domain = case.domain
    inside = np.random.default_rng(1).uniform(0.1, 0.9, (3, domain.dimensions))
    return FullModel(case.fixture, order, spanning_points(domain, 20)), domain.from_unit(inside)


def compare_with_differences(model, points):
    """The largest relative difference of any derivative from a central difference."""
    response, *slopes = model.differentiate(points, list(points))
    assert abs(response - _converged_response(model, points)).max() < 1e-5
    worst = 0.0
    for axis, slope in zip(points, slopes, strict=True):
        # A complex step in a material also shows that the response is holomorphic.
        step = 3e-4 * points[axis]
        above, below = (
            _converged_response(model, {**points, axis: points[axis] + shift})
            for shift in (step, -step)
        )
        difference = ((above - below).T / (2 * step)).T
        errors, sizes = (abs(x).reshape(len(step), -1) for x in (slope - difference, difference))
        worst = max(worst, (errors.max(axis=1) / sizes.max(axis=1)).max())
    return worst


def _converged_response(model, points):
    """The response, without the error of a waveguide's iteration, which a difference magnifies."""
    system = model.shared_system() if isinstance(model, FullModel) else None
    if not isinstance(system, Iterative):
        return model(points)
    weights = evaluate_weights(system.terms, model.fixture.parameters(points))
    solutions = np.array([system.solve_within(theta, 1e-10) for theta in weights])
    return system.ports.response(system.loads.T @ solutions, points["f"])
