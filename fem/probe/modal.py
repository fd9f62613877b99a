"""The exact modal solution of Ellison and Moreau, extended to layers.

It shares no discretisation with the FEM: the aperture field is a sum of the line's own modes,
and the stack enters through its admittance at each radial wavenumber ζ.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from fem.affine import wavenumber
from fem.probe.coax import Coax

_GAUSS = np.polynomial.legendre.leggauss(10)
_FEWEST_MODES = 96
_MOST_MODES = 640
_NODES_AT_ONCE = 96  # keeps the sums in the processor's cache


class Slab(NamedTuple):
    eps: complex  # along the axis
    thickness: float
    in_plane: complex | None = None
    mu: complex = 1.0

    @property
    def anisotropy(self) -> complex:
        return np.sqrt((self.in_plane or self.eps) / self.eps + 0j)


Stack = Sequence[Slab]
"""Metal follows the last layer, unless that is infinite."""


def modal_reflection(coax: Coax, frequency: float, stack: Stack) -> tuple[complex, float]:
    """Γ, and an estimate of its relative error in y."""
    stack = [Slab(*slab) for slab in stack]
    k0 = float(wavenumber(frequency))
    first = stack[0]
    eps = first.eps * first.anisotropy
    thickness = first.thickness * abs(first.anisotropy)
    finest = min(thickness, coax.inner_radius, 1 / (k0 * abs(eps * first.mu) ** 0.5))
    modes = 16 * int(np.clip(12 * coax.gap / max(finest, 1e-15), _FEWEST_MODES, _MOST_MODES) / 16)
    cutoffs = np.append(0.0, coax.tm_wavenumbers(modes))
    matrix = _coupling(coax, cutoffs, k0, stack)
    line = coax.insulator / np.sqrt(cutoffs**2 - k0**2 * coax.insulator + 0j)
    higher = matrix[1:, 1:] + np.diag(line[1:])
    counts = modes // 8 * np.array([3, 4, 5, 6, 8])
    y = [
        matrix[0, 0] - matrix[0, 1 : n + 1] @ np.linalg.solve(higher[:n, :n], matrix[1 : n + 1, 0])
        for n in counts
    ]
    # The field at an edge goes as r^(ν - 1), which fixes how the sum over modes converges.
    nu = 2 / np.pi * np.arccos(np.sqrt(eps / (2 * (eps + coax.insulator)) + 0j))
    powers = np.power.outer(modes / counts + 0j, [0, 2 * nu, 2 * nu + 1, 2 * nu + 2])
    best = np.linalg.solve(powers[1:], y[1:])[0]
    rough = np.linalg.solve(powers[[0, 2, 4], :3], y[::2])[0]
    return (line[0] - best) / (line[0] + best), float(abs(rough / best - 1))


def _coupling(coax: Coax, cutoffs: np.ndarray, k0: float, stack: Stack) -> np.ndarray:
    """∫ ẽₘ·ẽₙ·Y·ζ dζ, where ẽₙ is the Hankel transform of the n-th normalised mode."""
    a = coax.inner_radius
    b = coax.outer_radius
    k = cutoffs[1:]
    rim = np.array([[a], [b]])
    at_rims = rim * (
        special.j1(k * rim) * special.y0(k * a) - special.y1(k * rim) * special.j0(k * a)
    )
    at_rims /= np.sqrt((at_rims[1] ** 2 - at_rims[0] ** 2) / 2)
    inner, outer = np.hstack([np.full((2, 1), coax.log_radius_ratio**-0.5), at_rims])

    apart = cutoffs[:, None] ** 2 - cutoffs**2 + np.eye(len(cutoffs))

    def gram(zeta: np.ndarray, weight: np.ndarray, of_rims: np.ndarray) -> np.ndarray:
        """ẽₙ is ζ·(innerₙ, outerₙ)·`of_rims`/(ζ² - kₙ²).

        Partial fractions split ẽₘ·ẽₙ, so that each mode needs one sum over ζ, and not each pair.
        """
        weight = weight * zeta**3 * _stack_admittance(zeta, k0, stack)
        rims = np.c_[inner, outer]
        weighted = (weight * of_rims).T.copy()
        single = np.zeros((len(rims), 2), complex)
        diagonal = np.zeros(len(rims), complex)
        for start in range(0, len(zeta), _NODES_AT_ONCE):
            nodes = slice(start, start + _NODES_AT_ONCE)
            quotients = (rims @ of_rims[:, nodes]) / (zeta[nodes] ** 2 - cutoffs[:, None] ** 2)
            single += _product(quotients, weighted[nodes])
            diagonal += _product(quotients**2, weight[nodes, None])[:, 0]
        crossed = single @ rims.T
        return (crossed - crossed.T) / apart + np.diag(diagonal)

    # Guided waves put poles on or below the real axis, so the path arches over them.
    wavenumbers = [k0 * abs(slab.eps * slab.mu) ** 0.5 for slab in stack]
    height = min(max(wavenumbers) / 2, 1 / b)
    beyond = 1.5 * max(wavenumbers)
    rise = (1 + 1j) * _doubling(min(min(wavenumbers), height) / 64, height)
    across = 1j * height + np.linspace(height, beyond, int(beyond / height) + 2)[1:]
    zeta, weight = _panels(np.concatenate([[0], rise, across, [beyond + height]]))
    total = gram(
        zeta,
        weight,
        np.array([special.jv(0, zeta * a), -special.jv(0, zeta * b)]),
    )

    period = np.pi / b
    fade = max(0.5 * cutoffs[-1], 60 / min(a, coax.gap))
    start = max(beyond + height, period)
    middle = max(1.2 * cutoffs[-1], 2 * beyond)
    edges = np.append(
        _doubling(beyond + height, start), np.arange(start + period, middle + fade + period, period)
    )
    zeta, weight = _panels(edges)
    # Far out, J₀² fades smoothly into its mean, which leaves no error from cutting it off.
    faded = special.erfc(10 * ((middle - zeta) / fade + 0.5)) / 2
    of_rims = np.array([special.j0(zeta * a), -special.j0(zeta * b)])
    total += gram(zeta, weight * (1 - faded), of_rims)
    inverse, inverse_weight = _panels(
        np.array([0, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 3 / 4, 1]) / edges[-1]
    )
    fading = zeta > middle
    weight = np.append((weight * faded)[fading], inverse_weight / inverse**2)
    zeta = np.append(zeta[fading], 1 / inverse)
    for rim_alone, radius in zip(np.eye(2), (a, b), strict=True):
        total += gram(
            zeta, weight / (np.pi * zeta * radius), np.outer(rim_alone, np.ones(len(zeta)))
        )
    return total


def _product(matrix: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """With complex columns. A real matrix is not first made complex."""
    if np.iscomplexobj(matrix):
        return matrix @ columns
    return (matrix @ columns.view(float)).view(complex)


def _stack_admittance(zeta: np.ndarray, k0: float, stack: Stack) -> np.ndarray:
    """Of a TM wave looking into the stack, over jωε₀."""
    impedance = np.zeros(zeta.shape, complex)
    for slab in reversed(stack):
        gamma = slab.anisotropy * np.sqrt(zeta**2 - k0**2 * slab.eps * slab.mu + 0j)
        wave_impedance = gamma / (slab.in_plane or slab.eps)
        tanh = 1.0 if np.isinf(slab.thickness) else np.tanh(gamma * slab.thickness)
        impedance = (
            wave_impedance
            * (impedance + wave_impedance * tanh)
            / (wave_impedance + impedance * tanh)
        )
    return 1 / impedance


def _doubling(start: float, end: float) -> np.ndarray:
    return np.geomspace(start, end, int(np.ceil(np.log2(end / start))) + 1)


def _panels(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _GAUSS[0])).ravel(), (half * _GAUSS[1]).ravel()
