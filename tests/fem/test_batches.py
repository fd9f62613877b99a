import numpy as np
import pytest

from campaigns.cases.case import load_case
from campaigns.cases.simulation import spanning_points
from fem.affine import evaluate_weights
from fem.dense import BatchSolver
from fem.threads import long_run
from metrology.base.points import select_points


@pytest.mark.parametrize("size, ports, points", [(1, 1, 3), (13, 2, 21), (40, 1, 8)])
def test_a_batch_of_dense_systems_agrees_with_lapack(size, ports, points):
    rng = np.random.default_rng(size)
    matrices = rng.normal(size=(3, size, size, 2)) @ [1, 1j]
    matrices += matrices.swapaxes(1, 2) + 4 * size * np.eye(size)
    loads, theta = rng.normal(size=(size, ports)) + 0j, 1 + rng.random((points, 3, 2)) @ [1, 1j]
    found, is_sound = BatchSolver(matrices, loads).solve(theta)
    assert is_sound.all()
    assert abs(found - np.linalg.solve(np.tensordot(theta, matrices, 1), loads)).max() < 1e-13


def test_a_system_that_needs_pivoting_is_reported():
    matrices = np.array([[[1e-12, 1], [1, 1]], [[1, 0], [0, 1]]], complex)
    theta = np.array([[1, 0], [1, 3]], complex)
    assert BatchSolver(matrices, np.ones((2, 1))).solve(theta)[1].tolist() == [False, True]


def test_a_batch_of_full_solves_agrees_with_single_ones():
    case = load_case("thin-sample")
    meshes, values = case.fixture.discretisations(spanning_points(case.domain, 20), 1e-3)
    with long_run():
        system = meshes.system(3)
        assert system.batch_size > 1
        theta = evaluate_weights(
            system.terms, select_points(values, slice(-system.batch_size, None))
        )
        together = system.loads.T @ system.solve_batch(theta)
    alone = np.array([system.loads.T @ system.solve(row) for row in theta])
    assert abs(together / alone - 1).max() < 1e-8
