"""The probe's effective size, from a standard that the error terms do not use."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from measuring.calibrating.record import Standard
from measuring.models.protocol import ResponseModel
from metrology.base.points import Points, join_points
from metrology.methods.error_terms import admittance, at_aperture, three_terms
from metrology.methods.smoothing import evenly_spaced_rows

_SMALLEST = 0.25  # of the stated size; diameters taken for radii give 0.5
_LARGEST = 2.5
_MOST_ROWS = 120
_TOLERANCE = 3e-4


@dataclass(frozen=True)
class SizeFit:
    size: float
    misfit: float  # rms, relative in the spare standard's admittance
    stated_misfit: float
    at_limit: bool


def fit_size(
    model: ResponseModel, frequency: np.ndarray, standards: Sequence[Standard], spare: Standard
) -> SizeFit:
    """A probe s times as large is the same probe at s times the frequency, so one model serves."""
    rows = evenly_spaced_rows(len(frequency), _MOST_ROWS)
    probe = model.probe
    everything = [*standards, spare]
    largest = min(_LARGEST, 0.9 * probe.coax().tm01_cutoff / frequency.max())

    def points(standard: Standard, size: float) -> Points:
        assert standard.eps is not None
        gap = np.full(len(rows), (standard.offset or 1.0) / size)
        return {"f": frequency[rows] * size, "eps": standard.eps[rows], "gap": gap}

    sizes = np.geomspace(_SMALLEST, max(largest, 1.0), 49)
    models = {}
    for backed in {bool(s.offset) for s in everything if s.eps is not None}:
        alike = [s for s in everything if s.eps is not None and bool(s.offset) == backed]
        training = join_points(*(points(s, size) for s in alike for size in sizes[::8]))
        bare = model.solving(probe.bare("gap" if backed else None))
        models[backed] = bare.on_demand(training, _TOLERANCE)
    readings = np.array([s.reading[rows] for s in everything])

    def misfit(size: float) -> float:
        gammas = np.array(
            [
                s.gamma[rows] if s.eps is None else models[bool(s.offset)](points(s, size))
                for s in everything
            ]
        )
        found = at_aperture(readings[-1], *three_terms(readings[:-1], gammas[:-1]))
        return float(np.sqrt(np.mean(abs(admittance(found) / admittance(gammas[-1]) - 1) ** 2)))

    from scipy.optimize import minimize_scalar

    best = int(np.argmin([misfit(size) for size in sizes]))
    bracket = sizes[max(best - 1, 0)], sizes[min(best + 1, len(sizes) - 1)]
    found = minimize_scalar(misfit, bounds=bracket, method="bounded", options={"xatol": 1e-4})
    return SizeFit(float(found.x), float(found.fun), misfit(1.0), best in (0, len(sizes) - 1))
