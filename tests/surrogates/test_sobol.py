"""The Sobol points, against SciPy's."""

import numpy as np
import pytest
from scipy.stats import qmc

from surrogates.sobol import sobol_points


@pytest.mark.parametrize("seed", [0, 7, 2**32 + 1])
def test_the_points_are_exactly_scipys(seed):
    for dimensions in range(1, 13):
        expected = qmc.Sobol(dimensions, seed=seed).random_base2(13)
        for count in 0, 1, 48, 5000:
            np.testing.assert_array_equal(sobol_points(dimensions, count, seed), expected[:count])
