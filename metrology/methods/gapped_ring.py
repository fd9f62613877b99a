"""A ring with air between it and a coaxial line's conductors, solved coarsely.

This shows what the static gap correction leaves out: the field that fringes at the ring's faces,
and the radial modes that the gaps excite. With w = ρ·H_φ on linear elements across the line,

    M w″ = (K - k0² N) w,   M = ∫ φφ/(ερ),   K = ∫ φ′φ′/(ερ),   N = ∫ μφφ/ρ,

is solved along the line by its modes. w and M w′ are continuous at the faces.
"""

from itertools import pairwise

import numpy as np

_ELEMENTS = 16  # across the ring, finer towards its corners
_ELEMENTS_IN_GAP = 2
_THIN = 1e-4  # of the ring's thickness: a gap below it lies within the first element


def air_share(radii: tuple[float, float], gaps: tuple[float, float]) -> float:
    """Of ln(b/a), by which layers add as capacitors in series, and as inductors."""
    (a, b) = radii
    (inner, outer) = gaps
    return float(1 - np.log((b - outer) / (a + inner)) / np.log(b / a))


def ring_response(
    k0: np.ndarray,
    materials: np.ndarray,
    length: float,
    radii: tuple[float, float],
    gaps: tuple[float, float],
) -> np.ndarray:
    """S11, S21, S12, S22 at the faces, for the ε and μ in `materials`, which has shape (2, n)."""
    (mass, stiffness), (ring_mass, ring_stiffness) = _matrices(radii, gaps)
    # In the basis of the empty line's modes, its own mass is 1 and TEM comes first.
    whitening = np.linalg.inv(np.linalg.cholesky(mass))
    cutoffs, modes = np.linalg.eigh(whitening @ stiffness @ whitening.T)
    cutoffs[0] = 0.0
    basis = whitening.T @ modes
    unit = np.eye(len(mass))
    ring_mass, ring_stiffness = (basis.T @ each @ basis for each in (ring_mass, ring_stiffness))
    eps, mu = materials[..., None, None]
    k0_squared = k0[:, None, None] ** 2
    m = unit + (1 / eps - 1) * ring_mass
    k = np.diag(cutoffs) + (1 / eps - 1) * ring_stiffness
    squares, shapes = np.linalg.eig(
        np.linalg.solve(m, k - k0_squared * (unit + (mu - 1) * ring_mass))
    )
    gamma = np.sqrt(squares + 0j)[:, None]
    in_air = unit * np.sqrt(cutoffs - k0_squared + 0j)

    def reflection(slope: np.ndarray) -> np.ndarray:
        amplitudes = np.linalg.solve(m @ shapes * slope + in_air @ shapes, 2 * in_air[..., :1])
        return 1 - (shapes @ amplitudes)[:, 0, 0]

    half = np.tanh(gamma * length / 2)
    shorted = reflection(gamma * half)
    opened = reflection(gamma / half)  # at the ring's middle
    s11 = (opened + shorted) / 2
    s21 = (opened - shorted) / 2
    return np.stack([s11, s21, s21, s11], axis=1)


def _matrices(radii: tuple[float, float], gaps: tuple[float, float]) -> np.ndarray:
    """Mass and stiffness of the whole cross-section and of the ring's part, on elements in ln ρ."""
    (a, b) = radii
    (inner, outer) = gaps
    start, end = np.log([a + inner, b - outer])
    graded = (1 - np.cos(np.linspace(0, np.pi, _ELEMENTS + 1))) / 2
    nodes = start + (end - start) * graded
    thin = _THIN * (end - start)
    before = np.linspace(np.log(a), start, _ELEMENTS_IN_GAP + 1)
    after = np.linspace(end, np.log(b), _ELEMENTS_IN_GAP + 1)
    nodes = np.concatenate(
        [
            before if start - before[0] > thin else before[:1],
            nodes[1:-1],
            after if after[-1] - end > thin else after[-1:],
        ]
    )
    matrices = np.zeros((2, 2, len(nodes), len(nodes)))
    for first, (left, right) in enumerate(pairwise(nodes)):
        mass = (right - left) / 6 * np.array([[2, 1], [1, 2]])
        stiffness = np.exp(-left - right) / (right - left) * np.array([[1, -1], [-1, 1]])
        in_ring = max(min(right, end) - max(left, start), 0) / (right - left)
        both = np.multiply.outer([1, in_ring], [mass, stiffness])
        matrices[..., first : first + 2, first : first + 2] += both
    return matrices
