"""The multifrontal solver and the element system, against dense matrices."""

import numpy as np
import pytest

from fem.affine import S2, evaluate_weights
from fem.ports import GuidePorts
from fem.solids import elements
from fem.solids.elements import ElementGroup
from fem.solids.system import ElementSystem, PortTerms
from fem.weights import Weight

POINTS = {"f": np.array([1e8])}


def random_system(seed, mirror=None):
    """Return a system of random elements on a grid of nodes, and its two dense matrices."""
    random = np.random.default_rng(seed)
    nodes = np.arange(6 * 5 * 4).reshape(6, 5, 4) - 1  # The first node is held at zero.
    cells = list(np.ndindex(5, 4, 3))
    unknowns = np.array([nodes[i : i + 2, j : j + 2, k : k + 2].ravel() for i, j, k in cells])
    factors = random.normal(size=(2, len(cells), 8, 8))
    matrices = dict(zip(("curl", "mass"), factors @ factors.swapaxes(2, 3), strict=True))
    dense = np.zeros((2, nodes.size, nodes.size))
    for total, by_element in zip(dense, matrices.values(), strict=True):
        np.add.at(total, (unknowns[:, :, None], unknowns[:, None]), by_element)
    on_port = random.permutation(nodes[-1].ravel())
    port = PortTerms(GuidePorts(0.0), on_port, random.normal(size=(len(on_port), 1)), {})
    group = ElementGroup("air", unknowns, np.array(cells, float), matrices)
    weights = {"curl": Weight(), "mass": Weight(0.2 - 0.1j, (S2,))}
    system = ElementSystem([group], lambda _, name: weights[name], port, POINTS, mirror)
    loads = np.zeros(nodes.size - 1)
    loads[on_port] = port.loads[:, 0]
    theta = evaluate_weights(system.terms, POINTS)[0]
    return system, theta, (dense[0] + theta[1] * (0.2 - 0.1j) * dense[1])[:-1, :-1], loads


@pytest.mark.parametrize("seed", range(3))
def test_it_solves_as_a_dense_solver_does(seed):
    system, theta, matrix, loads = random_system(seed)
    x = system.solve(theta)[:, 0]
    assert system.coefficients(x)[:, 0] == pytest.approx(np.linalg.solve(matrix, loads))
    assert theta @ system.apply_terms(x) == pytest.approx(system.loads[:, 0], abs=1e-9)


def test_a_mirror_plane_gives_the_even_and_the_odd_field():
    mirror = np.arange(19)
    system, theta, matrix, loads = random_system(5, mirror)
    even = loads @ np.linalg.solve(matrix, loads)
    odd = loads[19:] @ np.linalg.solve(matrix[19:, 19:], loads[19:])
    expected = np.array([[even + odd, even - odd], [even - odd, even + odd]]) / 2
    assert system.loads.T @ system.solve(theta) == pytest.approx(expected)


def test_a_system_over_the_memory_limit_is_refused_before_it_is_solved(monkeypatch):
    monkeypatch.setattr(elements, "MAX_BYTES", 1e4)
    with pytest.raises(ValueError, match="GB of memory"):
        random_system(0)
