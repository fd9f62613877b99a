"""Quasi-random points, which fill a domain more evenly than random ones.

They are the points of SciPy's `qmc.Sobol`, on which stored campaigns depend. Importing that takes a
second, so the sequence is computed here for the usual numbers of dimensions.
"""

import numpy as np

_BITS = 30
# Joe and Kuo's primitive polynomial, as its bits, and first direction numbers for each dimension
# after the first.
_GENERATORS = (
    (3, (1,)),
    (7, (1, 3)),
    (11, (1, 3, 1)),
    (13, (1, 1, 1)),
    (19, (1, 1, 3, 3)),
    (25, (1, 3, 5, 13)),
    (37, (1, 1, 5, 5, 17)),
    (41, (1, 1, 5, 5, 5)),
    (47, (1, 1, 7, 11, 19)),
)


def sobol_points(dimensions: int, points: int, seed: int) -> np.ndarray:
    """Return the start of a scrambled Sobol sequence in the unit cube, as (points, dimensions).

    A cube of no dimensions has a single point.
    """
    if not dimensions:
        return np.zeros((1, 0))
    exponent = max(points - 1, 0).bit_length()
    if dimensions > 1 + len(_GENERATORS):
        from scipy.stats import qmc

        # SciPy warns of any count but a power of two, though any count is fine for a fit.
        return qmc.Sobol(dimensions, seed=seed).random_base2(exponent)[:points]
    # The scrambling is a random shift, and a random triangular matrix that mixes the bits.
    rng = np.random.default_rng(seed)
    places = np.arange(_BITS)
    shift = rng.integers(2, size=(dimensions, _BITS), dtype=np.uint32) @ 2**places
    mixing = np.tril(rng.integers(2, size=(dimensions, _BITS, _BITS), dtype=np.uint32))
    mixing[:, places, places] = 1
    bits = _direction_numbers(dimensions)[:, None] >> places[::-1, None] & 1
    directions = 2 ** places[::-1] @ (mixing @ bits % 2)
    # In Gray-code order, each direction doubles the sequence by reflecting it.
    sequence = shift[None]
    for direction in directions.T[:exponent]:
        sequence = np.vstack([sequence, sequence[::-1] ^ direction])
    return sequence[:points] / 2**_BITS


def _direction_numbers(dimensions: int) -> np.ndarray:
    """Return the direction numbers as (dimensions, bits), by Bratley and Fox's recurrence."""
    rows = [[1] * _BITS]
    for polynomial, first in _GENERATORS[: dimensions - 1]:
        row = list(first)
        degree = len(first)
        while len(row) < _BITS:
            number = row[-degree]
            for lag in range(1, degree + 1):
                if polynomial >> (degree - lag) & 1:
                    number ^= row[-lag] << lag
            row.append(number)
        rows.append(row)
    return np.array(rows) << np.arange(_BITS)[::-1]
