"""The waveguide's iteration in mixed precision, with and without the compiled kernels."""

import numpy as np
import pytest

from campaigns.cases.case import load_case
from fem.affine import evaluate_weights
from fem.threads import is_long_run, long_run
from fem.waveguide import iteration


@pytest.fixture(scope="module")
def problem():
    """A resonant block beside a magnetic one, so that the two ports see different samples."""
    first = {"material": "20-0.04j", "corner": ["4 mm", "0 mm"], "size": ["9 mm", "8 mm", "3 mm"]}
    second = first | {"material": 3, "permeability": "2-0.1j", "corner": ["4 mm", "0 mm", "3 mm"]}
    content = {"frequency": "9 GHz", "waveguide": {"standard": "WR-90"}, "block": [first, second]}
    meshes, values = load_case(content).fixture.discretisations({"f": np.array([9e9])}, 1e-3)
    system = meshes.system(3)
    return system, evaluate_weights(system.terms, values)[0]


def relative_residual(system, theta, x):
    products = np.transpose([theta @ system.apply_terms(column) for column in x.T])
    return np.linalg.norm(products - system.loads) / np.linalg.norm(system.loads)


@pytest.mark.parametrize("compiled", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_residual_goes_beyond_single_precision(problem, compiled):
    system, theta = problem
    with long_run(compiled):
        x = system.solve_within(theta, 1e-10)
        port_matrix = system.solve_port_matrix(theta)
        assert is_long_run() == compiled
    assert relative_residual(system, theta, x) < 1e-10
    exact = system.loads.T @ x
    assert abs(port_matrix - exact).max() < 3e-5 * abs(exact).max()


def test_double_precision_takes_over_from_a_stalled_pass(problem, monkeypatch):
    monkeypatch.setattr(iteration, "_MAX_SINGLE_ITERATIONS", 2)
    system, theta = problem
    assert relative_residual(system, theta, system.solve_within(theta, 1e-6)) < 1e-6
