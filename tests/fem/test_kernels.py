"""The compiled factorisations, against LAPACK."""

import numpy as np
import pytest
from scipy import sparse

from fem.kernels import factor_pattern, solve_sparse


def symmetric(rng, size, density):
    entries = (rng.normal(size=(size, size, 2)) @ [1, 1j]) * (rng.random((size, size)) < density)
    return entries + entries.T + (3 + 8j) * np.eye(size)


@pytest.mark.parametrize("density", [0, 0.03, 1])
def test_a_sparse_solve(density):
    rng = np.random.default_rng(0)
    dense, load = symmetric(rng, 40, density), rng.normal(size=40) + 0j
    matrix = sparse.csc_array(dense)
    starts, rows = matrix.indptr, matrix.indices
    found = solve_sparse(starts, rows, matrix.data, factor_pattern(starts, rows), load[None])[0]
    assert found == pytest.approx(np.linalg.solve(dense, load), rel=1e-9)
