"""The modal solution of Ellison and Moreau for a flanged probe, extended to a stack of layers.

It is an independent check on the finite elements, with which it shares no discretisation. The
aperture field is a sum of the line's TEM and TM0n modes eₙ. Matching H_φ across the aperture gives

    Y = M₀₀ - M₀ₙ·(Mₙₘ + diag(Yₙ))⁻¹·Mₘ₀,    Mₘₙ = ∫ ẽₘ(ζ)·ẽₙ(ζ)·Y_stack(ζ)·ζ dζ,

where Y is the aperture's admittance, Yₙ that of the n-th mode in the line, ẽₙ the mode's Hankel
transform, and Y_stack the stack's admittance at the radial wavenumber ζ. All admittances are
divided by jωε₀. The source is "Open-Ended Coaxial Probe: Model Limitations".
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from fem.affine import wavenumber
from fem.probe.coax import Coax
from metrology.base.errors import InputError

_GAUSS = np.polynomial.legendre.leggauss(10)  # the nodes and the weights of each panel, on [-1, 1]
# The number of modes follows the finest length in the problem, within these limits. The upper one
# bounds the time, which grows with its cube.
_MIN_MODES = 96
_MAX_MODES = 640
_NODES_AT_ONCE = 96  # keeps the sums in the processor's cache


class Slab(NamedTuple):
    """One layer of the stack, with its thickness in metres.

    It is uniaxial if `in_plane` is given.
    """

    eps: complex  # along the axis
    thickness: float
    in_plane: complex | None = None  # ε across the axis
    mu: complex = 1.0  # the relative permeability

    @property
    def anisotropy(self) -> complex:
        """√(ε across the axis / ε along it), by which a TM wave's axial wavenumber is scaled."""
        return np.sqrt((self.in_plane or self.eps) / self.eps + 0j)


Stack = Sequence[Slab]
"""The layers from the aperture outwards. Metal follows the last one, unless that is infinite."""


def modal_reflection(coax: Coax, frequency: float, stack: Stack) -> tuple[complex, float]:
    """Return Γ at the aperture, and an estimate of the relative error in its admittance.

    The sum over modes converges slowly, so it is truncated at five lengths and extrapolated
    (Richardson's method). The error estimate compares that with an extrapolation of one term fewer.
    """
    stack = [Slab(*slab) for slab in stack]
    k0 = float(wavenumber(frequency))
    first_layer = stack[0]
    # A uniaxial layer acts like an isotropic one of this permittivity and thickness.
    eps = first_layer.eps * first_layer.anisotropy
    thickness = first_layer.thickness * abs(first_layer.anisotropy)
    finest_length = min(thickness, coax.inner_radius, 1 / (k0 * abs(eps * first_layer.mu) ** 0.5))
    # Twelve modes for each finest length across the gap, rounded down to a multiple of 16.
    modes = 16 * int(
        np.clip(12 * coax.gap / max(finest_length, 1e-15), _MIN_MODES, _MAX_MODES) / 16
    )
    cutoffs = np.append(0.0, coax.tm_wavenumbers(modes))
    matrix = _coupling_matrix(coax, cutoffs, k0, stack)
    line_admittance = coax.insulator / np.sqrt(cutoffs**2 - k0**2 * coax.insulator + 0j)
    higher_modes = matrix[1:, 1:] + np.diag(line_admittance[1:])
    # The five truncations, from 3/8 of the modes to all of them.
    counts = modes // 8 * np.array([3, 4, 5, 6, 8])
    admittances = [
        matrix[0, 0]
        - matrix[0, 1 : n + 1] @ np.linalg.solve(higher_modes[:n, :n], matrix[1 : n + 1, 0])
        for n in counts
    ]
    # The field at an edge goes as r^(ν - 1), which fixes how the sum over modes converges.
    nu = 2 / np.pi * np.arccos(np.sqrt(eps / (2 * (eps + coax.insulator)) + 0j))
    # Fit Y(n) = Y(∞) + Σ cₖ·n^-(2ν + k) for k = 0, 1, 2. The first unknown is the limit Y(∞).
    powers = np.power.outer(modes / counts + 0j, [0, 2 * nu, 2 * nu + 1, 2 * nu + 2])
    admittance = np.linalg.solve(powers[1:], admittances[1:])[0]
    rough_admittance = np.linalg.solve(powers[[0, 2, 4], :3], admittances[::2])[0]
    return (line_admittance[0] - admittance) / (line_admittance[0] + admittance), float(
        abs(rough_admittance / admittance - 1)
    )


def _coupling_matrix(coax: Coax, cutoffs: np.ndarray, k0: float, stack: Stack) -> np.ndarray:
    """Return Mₘₙ = ∫ ẽₘ·ẽₙ·Y_stack·ζ dζ from 0 to ∞, for the modes with these cutoff wavenumbers.

    The integral has three parts: a path that arches over the poles of guided waves, the real axis
    while J₀ oscillates, and a tail in which J₀² is replaced by its mean, 1/(πζr) at the radius r.
    """
    a = coax.inner_radius
    b = coax.outer_radius
    k = cutoffs[1:]
    radii = np.array([[a], [b]])
    # A mode's Hankel transform depends only on ρ·eₙ(ρ) at the two conductors.
    rim_values = radii * (
        special.j1(k * radii) * special.y0(k * a) - special.y1(k * radii) * special.j0(k * a)
    )
    rim_values /= np.sqrt((rim_values[1] ** 2 - rim_values[0] ** 2) / 2)
    tem_values = np.full((2, 1), coax.log_radius_ratio**-0.5)
    amplitudes = np.hstack([tem_values, rim_values]).T.copy()  # (modes, 2)
    # The identity only avoids 0/0 on the diagonal, which is summed separately.
    cutoff_differences = cutoffs[:, None] ** 2 - cutoffs**2 + np.eye(len(cutoffs))

    def integrate(zeta: np.ndarray, weight: np.ndarray, bessel: np.ndarray) -> np.ndarray:
        """Return the part of M from these quadrature nodes and weights.

        `bessel` holds J₀(ζa) and -J₀(ζb), so that ẽₙ = ζ·(amplitudes[n] @ bessel)/(ζ² - kₙ²).
        Partial fractions split ẽₘ·ẽₙ, so that each mode needs one sum over ζ, and not each pair.
        """
        weight = weight * zeta**3 * _stack_admittance(zeta, k0, stack)

        weighted = (weight * bessel).T.copy()
        first_order_sums = np.zeros((len(amplitudes), 2), complex)
        diagonal = np.zeros(len(amplitudes), complex)
        for start in range(0, len(zeta), _NODES_AT_ONCE):
            nodes = slice(start, start + _NODES_AT_ONCE)
            quotients = (amplitudes @ bessel[:, nodes]) / (zeta[nodes] ** 2 - cutoffs[:, None] ** 2)
            first_order_sums += _multiply_by_complex(quotients, weighted[nodes])
            diagonal += _multiply_by_complex(quotients**2, weight[nodes, None])[:, 0]
        crossed = first_order_sums @ amplitudes.T
        return (crossed - crossed.T) / cutoff_differences + np.diag(diagonal)

    # Guided waves put poles on or below the real axis, so the path arches over them.
    wavenumbers = [k0 * abs(slab.eps * slab.mu) ** 0.5 for slab in stack]
    height = min(max(wavenumbers) / 2, 1 / b)
    # The path returns to the real axis half as far again as the last possible pole.
    past_poles = 1.5 * max(wavenumbers)
    if past_poles > 1e7 * height:  # the path would need more panels than memory holds
        raise InputError(
            "a layer's wavelength is too short for the modal solution; check its permittivity"
        )
    # The path climbs from the origin at 45°, runs level, and comes down beyond the poles.
    rise = (1 + 1j) * _doubling_steps(min(min(wavenumbers), height) / 64, height)
    across = 1j * height + np.linspace(height, past_poles, int(past_poles / height) + 2)[1:]
    zeta, weight = _gauss_panels(np.concatenate([[0], rise, across, [past_poles + height]]))
    total = integrate(zeta, weight, np.array([special.jv(0, zeta * a), -special.jv(0, zeta * b)]))

    # Along the real axis, each panel spans one period of J₀²(ζb).
    period = np.pi / b
    # The fade starts beyond every cutoff and pole, and spans many periods of J₀².
    fade_width = max(0.5 * cutoffs[-1], 60 / min(a, coax.gap))
    start = max(past_poles + height, period)
    fade_start = max(1.2 * cutoffs[-1], 2 * past_poles)
    edges = np.append(
        _doubling_steps(past_poles + height, start),
        np.arange(start + period, fade_start + fade_width + period, period),
    )
    zeta, weight = _gauss_panels(edges)
    # Far out, J₀² fades smoothly into its mean, which leaves no error from cutting it off.
    mean_share = special.erfc(10 * ((fade_start - zeta) / fade_width + 0.5)) / 2
    bessel = np.array([special.j0(zeta * a), -special.j0(zeta * b)])
    total += integrate(zeta, weight * (1 - mean_share), bessel)
    # The tail is integrated in 1/ζ. Only the square of each Bessel function has a mean.
    inverse, inverse_weight = _gauss_panels(
        np.array([0, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 3 / 4, 1]) / edges[-1]
    )
    in_tail = zeta > fade_start
    weight = np.append((weight * mean_share)[in_tail], inverse_weight / inverse**2)
    zeta = np.append(zeta[in_tail], 1 / inverse)
    for selector, radius in zip(np.eye(2), (a, b), strict=True):
        total += integrate(
            zeta, weight / (np.pi * zeta * radius), np.outer(selector, np.ones(len(zeta)))
        )
    return total


def _multiply_by_complex(matrix: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return matrix @ columns for complex columns, in real arithmetic if the matrix is real."""
    if np.iscomplexobj(matrix):
        return matrix @ columns
    return (matrix @ columns.view(float)).view(complex)


def _stack_admittance(zeta: np.ndarray, k0: float, stack: Stack) -> np.ndarray:
    """Return the admittance over jωε₀ of a TM wave that looks into the stack, at each ζ.

    Each layer is a length of transmission line, and the metal behind the last is a short.
    """
    impedance = np.zeros(zeta.shape, complex)
    for slab in reversed(stack):
        gamma = slab.anisotropy * np.sqrt(zeta**2 - k0**2 * slab.eps * slab.mu + 0j)
        wave_impedance = gamma / (slab.in_plane or slab.eps)
        # Windows's complex tanh overflows in a thick layer, whereas this exponential only vanishes.
        decay = -1.0 if np.isinf(slab.thickness) else np.expm1(-2 * gamma * slab.thickness)
        tanh = -decay / (2 + decay)
        impedance = (
            wave_impedance
            * (impedance + wave_impedance * tanh)
            / (wave_impedance + impedance * tanh)
        )
    return 1 / impedance


def _doubling_steps(start: float, end: float) -> np.ndarray:
    """Return points from `start` to `end` in geometric steps of at most a factor of two."""
    return np.geomspace(start, end, int(np.ceil(np.log2(end / start))) + 1)


def _gauss_panels(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes and weights of a Gauss rule on each interval between successive edges."""
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _GAUSS[0])).ravel(), (half * _GAUSS[1]).ravel()
