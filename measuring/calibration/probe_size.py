"""Fit a probe's effective size to a spare standard, one that the error terms do not use.

The size is one factor s on all of the probe's stated dimensions. Any s lets three standards
calibrate perfectly, but only the true one also gives a fourth its expected admittance.

A *forward model* maps *points*, which are arrays of the frequency, ε and any gap, to the reflection
Γ at the aperture. A standard with an `offset` is a metal plate behind a gap, which is filled with
air or a sheet. A standard whose `eps` is None is a short on the aperture itself, or a load.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from campaigns.cases.fixtures.probe.placement import remove_container
from measuring.calibration.record import Standard
from measuring.models.protocol import ResponseModel
from metrology.base.points import Points, join_points
from metrology.methods.error_terms import admittance, remove_error_terms, solve_error_terms
from metrology.methods.smoothing import evenly_spaced_rows

# The searched range of s. It has room around 0.5, which diameters given as radii produce.
_MIN_SIZE = 0.25
_MAX_SIZE = 2.5
# These two trade time against precision. Both are judgements, for a fit of one number. The
# second is the error allowed in the forward model.
_MAX_FREQUENCIES = 120
_SOLVER_TOLERANCE = 3e-4


@dataclass(frozen=True)
class SizeFit:
    """The result of fitting a probe's size.

    Attributes:
        size: The best size, divided by the stated one.
        misfit: The rms relative error of the spare standard's admittance at that size.
        stated_misfit: The same error at the stated size.
        at_limit: Whether the best size is at an end of the searched range, and so not a minimum.
    """

    size: float
    misfit: float
    stated_misfit: float
    at_limit: bool


def fit_probe_size(
    model: ResponseModel, frequency: np.ndarray, standards: Sequence[Standard], spare: Standard
) -> SizeFit:
    """Find the size at which a calibration with `standards` best reproduces the `spare` standard.

    A probe s times as large acts as the same probe at s times the frequency, so one model serves
    every size. A logarithmic scan brackets the minimum, and Brent's method refines it.
    """
    from scipy.optimize import minimize_scalar

    rows = evenly_spaced_rows(len(frequency), _MAX_FREQUENCIES)
    all_standards = [*standards, spare]
    # The scaled frequencies must stay below the cutoff of the line's TM01 mode.
    max_size = min(_MAX_SIZE, 0.9 * model.probe.coax().tm01_cutoff / frequency.max())
    sizes = np.geomspace(_MIN_SIZE, max(max_size, 1.0), 49)

    def scaled_points(standard: Standard, size: float) -> Points:
        """Return the points at which the stated probe acts as one `size` times as large."""
        assert standard.eps is not None
        # Only the model of a standard on metal reads the gap.
        gap = np.full(len(rows), (standard.offset or 1.0) / size)
        return {"f": frequency[rows] * size, "eps": standard.eps[rows], "gap": gap}

    # Half-spaces share one forward model, and standards on metal share another.
    materials = [standard for standard in all_standards if standard.eps is not None]
    forward_models = {}
    for has_offset in {bool(standard.offset) for standard in materials}:
        group = [standard for standard in materials if bool(standard.offset) == has_offset]
        # The model must hold at every size, and every eighth of them is enough to build it on.
        training = [scaled_points(standard, size) for standard in group for size in sizes[::8]]
        gap = "gap" if has_offset else None
        bare_probe = remove_container(model.probe).on_standard(gap, immersed=not has_offset)
        bare_model = model.with_fixture(bare_probe)
        forward_models[has_offset] = bare_model.prepare_lazily(
            join_points(*training), _SOLVER_TOLERANCE
        )
    readings = np.array([standard.reading[rows] for standard in all_standards])

    def true_gamma(standard: Standard, size: float) -> np.ndarray:
        """Return a standard's Γ on a probe of this size. A short and a load do not change."""
        if standard.eps is None:
            return standard.gamma[rows]
        return forward_models[bool(standard.offset)](scaled_points(standard, size))

    def misfit(size: float) -> float:
        """Return the rms relative error of the spare standard's admittance at this size."""
        gammas = np.array([true_gamma(standard, size) for standard in all_standards])
        measured = remove_error_terms(readings[-1], *solve_error_terms(readings[:-1], gammas[:-1]))
        relative_error = admittance(measured) / admittance(gammas[-1]) - 1
        return float(np.sqrt(np.mean(abs(relative_error) ** 2)))

    best = int(np.argmin([misfit(size) for size in sizes]))
    last = len(sizes) - 1
    bracket = sizes[max(best - 1, 0)], sizes[min(best + 1, last)]
    # The size is a ratio to the stated one, so this finds it to 0.01 %.
    minimum = minimize_scalar(misfit, bounds=bracket, method="bounded", options={"xatol": 1e-4})
    return SizeFit(float(minimum.x), float(minimum.fun), misfit(1.0), best in (0, last))
