"""Seeded rings with gaps in coaxial lines, solved by matching radial modes of high order."""

import warnings
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from support import noise

import probefit
from trials.slab_trials import judged

ORDER = 4
LINES = {"14 mm": (3.102e-3, 7.14375e-3, 8.5e9), "7 mm": (1.52e-3, 3.5e-3, 18e9)}
LINES["3.5 mm"] = 0.76e-3, 1.75e-3, 33e9


def radial_matrices(a, b, gaps):
    """∫ φφ/ρ and ∫ φ′φ′/ρ over the air and over the ring, on elements that shrink at corners."""
    low, high = a + gaps[0], b - gaps[1]
    steps = (high - low) * np.array([0, 0.002, 0.02, 0.15])
    edges = np.unique(
        [a, b, low - gaps[0] / 6, high + gaps[1] / 6, *(low + steps), *(high - steps)]
    )
    edges = edges[np.append(True, np.diff(edges) > 1e-12)]
    x, weights = legendre.leggauss(3 * ORDER)
    nodal = np.linalg.inv(legendre.legvander(-np.cos(np.linspace(0, np.pi, ORDER + 1)), ORDER))
    value, slope = legendre.legval(x, nodal), legendre.legval(x, legendre.legder(nodal))
    size = ORDER * (len(edges) - 1) + 1
    matrices = np.zeros((2, 2, size, size))
    for element, (left, right) in enumerate(pairwise(edges)):
        half, at = (right - left) / 2, slice(ORDER * element, ORDER * (element + 1) + 1)
        weight = weights * half / (left + half * (x + 1))
        both = [(shape * weight) @ shape.T for shape in (value, slope / half)]
        matrices[int(low < left + half < high), :, at, at] += both
    return matrices


def ring_sweep(frequency, eps, mu, length, radii, gaps):
    """S11, S21, S12, S22 at the ring's faces."""
    air, ring = radial_matrices(*radii, gaps)

    def modes(k0, eps, mu):
        mass, stiffness = air + ring / eps
        squares, shapes = np.linalg.eig(
            np.linalg.solve(mass, stiffness - k0**2 * (air[0] + mu * ring[0]))
        )
        return squares + 0j, shapes, mass @ shapes

    cutoffs, outside, flux_outside = modes(0.0, 1.0, 1.0)
    tem, inverse, rows = np.argmin(abs(cutoffs)), np.linalg.inv(outside), []
    cutoffs[tem] = 0
    for f, *material in np.broadcast(frequency, eps, mu):
        k0 = 2 * np.pi * f / 299_792_458
        impedance = flux_outside * np.sqrt(cutoffs.real - k0**2 + 0j) @ inverse
        squares, inside, flux = modes(k0, *material)
        gamma = np.sqrt(squares)
        across = np.exp(-gamma * length)
        leaving = impedance @ inside + flux * gamma
        arriving = (impedance @ inside - flux * gamma) * across
        source = np.append(2 * impedance @ outside[:, tem], np.zeros(len(gamma)))
        waves = np.linalg.solve(np.block([[leaving, arriving], [arriving, leaving]]), source)
        forward, backward = waves.reshape(2, -1)
        s11 = 1 - inverse[tem] @ inside @ (forward + across * backward)
        s21 = inverse[tem] @ inside @ (across * forward + backward)
        rows.append([s11, s21, s21, s11])
    return np.array(rows)


def ring_trial(seed):
    """As `slab_trial`. A third of the sweeps start high, perhaps beyond the ring's resonance."""
    rng = np.random.default_rng(seed)
    line, method = rng.choice([*LINES]), rng.choice(["nrw", "nrw", "nonmagnetic", "invariant"])
    *radii, high = LINES[line]
    f = np.linspace(high * rng.choice([0.005, 0.05, 0.45]), high, 61)
    length = radii[1] * 10 ** rng.uniform(-0.7, 0.6)
    gaps = 10 ** rng.uniform(-5.5, -4, 2) * [(1, 1), (1, 1), (1, 0), (0, 1)][rng.integers(4)]
    eps = 10 ** rng.uniform(0.3, 2) * (1 - 1j * 10 ** rng.uniform(-4, -0.5)) + 0 * f
    mu = 1 + 0j * f
    if method == "nrw" and rng.random() < 0.5:
        mu += rng.uniform(0.3, 6) / (1 + 1j * f / (high * 10 ** rng.uniform(-1.3, 0.5)))
    s = ring_sweep(f, eps, mu, length, radii, gaps)
    sweep = probefit.Sweep(f, s + noise(rng, s.shape, rng.choice([1e-4, 1e-3])))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = probefit.nrw(
            sweep, line, length, method=method, gaps=gaps, uncertainty={"bench": 0}
        )
    return judged(found, eps, mu, method)
