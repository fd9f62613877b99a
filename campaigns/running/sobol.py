"""Scrambled Sobol points, the same as SciPy's, whose import alone takes longer than a design."""

import numpy as np

_BITS = 30
# Joe and Kuo's primitive polynomials and first direction numbers, from the second dimension on.
_DIRECTIONS = (
    (3, (1,)),
    (7, (1, 3)),
    (11, (1, 3, 1)),
    (13, (1, 1, 1)),
    (19, (1, 1, 3, 3)),
    (25, (1, 3, 5, 13)),
    (37, (1, 1, 5, 5, 17)),
)


def sobol(dimensions: int, points: int, seed: int) -> np.ndarray:
    if not dimensions:
        return np.zeros((1, 0))
    if dimensions > 1 + len(_DIRECTIONS):
        return _by_scipy(dimensions, points, seed)
    rng = np.random.default_rng(seed)
    values = 2 ** np.arange(_BITS)
    shift = rng.integers(2, size=(dimensions, _BITS), dtype=np.uint32) @ values
    mixing = np.tril(rng.integers(2, size=(dimensions, _BITS, _BITS), dtype=np.uint32))
    mixing = mixing | np.eye(_BITS, dtype=int)
    numbers = np.array(
        [[1] * _BITS, *(_numbers(*direction) for direction in _DIRECTIONS[: dimensions - 1])]
    )
    bits = (numbers * values[::-1])[..., None] // values[::-1] % 2
    directions = (bits @ mixing.swapaxes(1, 2) % 2 @ values[::-1]).astype(np.uint32)
    sequence = shift.astype(np.uint32)[None]
    for direction in directions.T[: max(points - 1, 0).bit_length()]:  # in Gray-code order
        sequence = np.vstack([sequence, sequence[::-1] ^ direction])
    return sequence[:points] / 2.0**_BITS


def _numbers(polynomial: int, first: tuple[int, ...]) -> list[int]:
    numbers = list(first)
    degree = len(first)
    while len(numbers) < _BITS:
        following = numbers[-degree]
        for back in range(1, degree + 1):
            following ^= (polynomial >> (degree - back) & 1) * (numbers[-back] << back)
        numbers.append(following)
    return numbers


def _by_scipy(dimensions: int, points: int, seed: int) -> np.ndarray:
    from scipy.stats import qmc

    # SciPy warns of any count but a power of two, though any count is fine for a fit.
    return qmc.Sobol(dimensions, seed=seed).random_base2(max(points - 1, 0).bit_length())[:points]
