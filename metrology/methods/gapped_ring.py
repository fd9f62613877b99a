"""A coarse full-wave model of a ring-shaped sample in a coaxial line, with air gaps around it.

It shows what the static gap correction leaves out: the field that fringes at the ring's faces, and
the radial modes that the gaps excite. With w = ρ·H_φ expanded in linear elements φ across the line,

    M w″ = (K - k0² N) w,   M = ∫ φφ/(ερ),   K = ∫ φ′φ′/(ερ),   N = ∫ μφφ/ρ,

is solved along the line by its modes. w and M w′ are continuous at the faces. Throughout, `radii`
are those of the inner and outer conductor and `gaps` the air beside each, in metres.

ρ is the radius, a and b are those of the conductors, and the integrals run over ρ. Primes on w are
derivatives along the line, and those on φ are across it. M is called the mass matrix, and K the
stiffness matrix.
"""

from itertools import pairwise

import numpy as np

_ELEMENTS = 16  # across the ring, finer towards its corners
_ELEMENTS_IN_GAP = 2
# A gap thinner than this fraction of the ring gets no elements of its own.
_MIN_GAP = 1e-4


def air_fraction(radii: tuple[float, float], gaps: tuple[float, float]) -> float:
    """Return the fraction of ln(b/a) that is air.

    Coaxial layers add in proportion to their share of ln(b/a), both as capacitors in series and as
    inductors.
    """
    a, b = radii
    inner, outer = gaps
    return float(1 - np.log((b - outer) / (a + inner)) / np.log(b / a))


def ring_response(
    k0: np.ndarray,
    materials: np.ndarray,
    length: float,
    radii: tuple[float, float],
    gaps: tuple[float, float],
) -> np.ndarray:
    """Return S11, S21, S12, S22 at the ring's faces, with shape (n, 4).

    `k0` is the free-space wavenumber in rad/m, and `materials` holds ε and μ with shape (2, n). The
    ring is symmetric, so half of it is solved with a short and with an open at its middle.
    """
    (mass, stiffness), (ring_mass, ring_stiffness) = _assemble_matrices(radii, gaps)
    # In the basis of the empty line's modes, its own mass is 1 and TEM comes first.
    # Those modes solve K·v = k_c²·M·v, which M's Cholesky factor makes an ordinary eigenproblem.
    whitening = np.linalg.inv(np.linalg.cholesky(mass))
    cutoffs, modes = np.linalg.eigh(whitening @ stiffness @ whitening.T)
    cutoffs[0] = 0.0
    basis = whitening.T @ modes
    identity = np.eye(len(mass))
    ring_mass, ring_stiffness = (basis.T @ each @ basis for each in (ring_mass, ring_stiffness))
    eps, mu = materials[..., None, None]
    k0_squared = k0[:, None, None] ** 2
    # Within the ring, 1/ε and μ take the place of air's 1. The eigenvalues of M⁻¹(K - k0²N) are
    # then the squared propagation constants of the filled section's modes.
    filled_mass = identity + (1 / eps - 1) * ring_mass
    filled_stiffness = np.diag(cutoffs) + (1 / eps - 1) * ring_stiffness
    gamma_squared, ring_modes = np.linalg.eig(
        np.linalg.solve(
            filled_mass, filled_stiffness - k0_squared * (identity + (mu - 1) * ring_mass)
        )
    )
    gamma = np.sqrt(gamma_squared + 0j)[:, None]
    air_gamma = identity * np.sqrt(cutoffs - k0_squared + 0j)

    def reflection(log_derivative: np.ndarray) -> np.ndarray:
        """Return the TEM reflection at a face where each ring mode has this ratio of w′ to w."""
        # Match w and M·w′ to a unit TEM wave and the reflected modes of the empty line.
        amplitudes = np.linalg.solve(
            filled_mass @ ring_modes * log_derivative + air_gamma @ ring_modes,
            2 * air_gamma[..., :1],
        )
        # w at the face is 1 - Γ, since the magnetic field reflects with the opposite sign.
        return 1 - (ring_modes @ amplitudes)[:, 0, 0]

    # This is tanh(γ·length/2). Windows's complex tanh overflows for the highest modes.
    decay = np.expm1(-gamma * length)
    half = -decay / (2 + decay)
    shorted = reflection(gamma * half)
    opened = reflection(gamma / half)
    s11 = (opened + shorted) / 2
    s21 = (opened - shorted) / 2
    return np.stack([s11, s21, s21, s11], axis=1)


def _assemble_matrices(radii: tuple[float, float], gaps: tuple[float, float]) -> np.ndarray:
    """Return the mass and stiffness matrices of the whole cross-section and of the ring alone.

    The elements are linear in ln ρ, and the result has shape (2 regions, 2 matrices, nodes, nodes).
    """
    a, b = radii
    inner, outer = gaps
    start, end = np.log([a + inner, b - outer])
    # Cosine spacing crowds the nodes towards the ring's two surfaces.
    graded = (1 - np.cos(np.linspace(0, np.pi, _ELEMENTS + 1))) / 2
    nodes = start + (end - start) * graded
    min_gap = _MIN_GAP * (end - start)
    inner_nodes = np.linspace(np.log(a), start, _ELEMENTS_IN_GAP + 1)
    outer_nodes = np.linspace(end, np.log(b), _ELEMENTS_IN_GAP + 1)
    nodes = np.concatenate(
        [
            inner_nodes if start - inner_nodes[0] > min_gap else inner_nodes[:1],
            nodes[1:-1],
            outer_nodes if outer_nodes[-1] - end > min_gap else outer_nodes[-1:],
        ]
    )
    matrices = np.zeros((2, 2, len(nodes), len(nodes)))
    for first, (left, right) in enumerate(pairwise(nodes)):
        # This is the usual mass matrix of a linear element.
        mass = (right - left) / 6 * np.array([[2, 1], [1, 2]])
        stiffness = np.exp(-left - right) / (right - left) * np.array([[1, -1], [-1, 1]])
        ring_fraction = max(min(right, end) - max(left, start), 0) / (right - left)
        both = np.multiply.outer([1, ring_fraction], [mass, stiffness])
        matrices[..., first : first + 2, first : first + 2] += both
    return matrices
