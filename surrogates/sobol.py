"""Quasi-random points, which fill a domain more evenly than random ones."""

import numpy as np


def sobol_points(dimensions: int, points: int, seed: int) -> np.ndarray:
    """Return the start of a scrambled Sobol sequence in the unit cube, as (points, dimensions).

    A cube of no dimensions has a single point.
    """
    from scipy.stats import qmc  # Slow to import, and most commands do not need it.

    if not dimensions:
        return np.zeros((1, 0))
    # SciPy warns of any count but a power of two, though any count is fine for a fit.
    exponent = max(points - 1, 0).bit_length()
    return qmc.Sobol(dimensions, seed=seed).random_base2(exponent)[:points]
