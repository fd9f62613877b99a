"""Seeded sheets from the modal solution, for fits to whole sweeps."""

import time
import warnings

import numpy as np
from support import noise, probe_case

import probefit

F = np.linspace(1e9, 18e9, 101)
SHEET = probe_case(None, ("unknown", "unknown"), "metal")
WITH_GAP = probe_case(None, ("air", "unknown"), ("unknown", "unknown"), "metal")


def modal(rng, *layers, f=F, level=1e-3):
    """Mode matching is slow and Γ smooth, so it is solved at Chebyshev points of the band."""
    nodes = np.polynomial.chebyshev.chebpts1(21) * np.ptp(f) / 2 + (f.min() + f.max()) / 2
    gamma = probefit.solve(probe_case(nodes, *layers), model="modal").s
    between = np.polynomial.Chebyshev.fit(nodes, gamma, 20)
    return probefit.Sweep(f, between(f) + noise(rng, len(f), level))


def sheet_trial(seed):
    """The relative errors of ε′ and the thickness, the same over 1.96 u, and the seconds taken."""
    rng = np.random.default_rng(seed)
    real, tangent, thickness = rng.uniform([3, 0.001, 1e-4], [12, 0.03, 6e-4])
    sweep = modal(rng, (complex(real, -real * tangent), f"{thickness} m"), "metal")
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = probefit.identify(SHEET, sweep)
    truth = {"eps_real": real, "thickness_m": thickness}
    errors = np.array([abs(fit.parameters[name] - value) for name, value in truth.items()])
    u = np.array([fit.uncertainties[name] for name in truth])
    return errors / list(truth.values()), errors / (1.96 * u), time.perf_counter() - start
