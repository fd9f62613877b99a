"""The errors that come from how the sample itself sits in its fixture.

No standard or check can show them, since they belong to this one sample: air under a probe, the
rim of a real flange on a metal-backed sheet, and the length and fit of a sample in a line. Each is
assumed at an ordinary size, unless the user states it.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from campaigns.cases.fixtures.probe.square_flange import mentions_square_flange
from measuring.budget.flange_error import estimate_equal_area_error, estimate_flange_error
from measuring.filled_line.bench import FilledLine
from measuring.inversion.root_solution import RootSolution
from measuring.nrw.extraction import NrwSolution
from measuring.priors.influences import absolute_parts
from measuring.solution import Solution
from metrology.base.constants import LIGHT_SPEED
from metrology.methods.guides import move_reference_planes
from metrology.methods.slab import Slab

Errors = Iterator[tuple[str, np.ndarray]]
"""The names of rows of the budget, each with its standard uncertainty."""

# These are standard uncertainties in metres. A length is read with a micrometer or callipers. The
# gaps in a line are those of a sliding fit: above a slab in a guide, and at each coaxial conductor.
# The gap under a probe is the mean under a face of 2 mm that is tilted by 0.03°.
_LENGTH_ERROR = 10e-6
_GUIDE_GAP = 10e-6
_COAXIAL_GAP = 6e-6
_PROBE_GAP = 1e-6
# An assumed gap in a line changes ε by at most this share of ε′. A sample that is more sensitive
# is a liquid, or is measured with its gaps filled by conducting paint.
_MAX_ASSUMED_GAP_SHARE = 0.1
# The length's error is kept between these shares of it. A long sample is measured with a rule and
# has uneven faces, and a film is measured by finer means.
_LENGTH_ERROR_SHARES = (1e-3, 0.02)
# This is relative. The width of WR-90 has a tolerance of 0.33 %, which is divided by √3.
_GUIDE_WIDTH_ERROR = 2e-3

_FIELD_DEPTH = 0.17  # of the outer radius: the depth that a gap is in series with, by the FEM
# A liquid of high ε is polar, and so it relaxes. Its loss tangent is then well above this, or else
# rises with frequency as ωτ. The fastest common liquids, such as acetone, have twice this τ.
_LIQUID_LOSS_TANGENT = 0.06
_LIQUID_RELAXATION_TIME = 1.5e-12


def list_probe_sample_errors(solution: RootSolution) -> Errors:
    """Yield the errors from air under the probe, and from a flange that is taken as infinite."""
    setup = solution.experiment.setup
    stated = setup.options.stated
    if not setup.model.stored_case:
        return
    # A stated repeatability includes the contact with the sample.
    is_contact_assumed = setup.calibration and "repeatability" not in stated
    gap = setup.sample_uncertainty("gap", _PROBE_GAP if is_contact_assumed else 0.0)
    if gap and solution.unknown.is_permittivity:
        share = 1.0 if "gap" in stated else _rigidity(setup.frequency, solution.value)
        if share * gap > 1e-9:
            yield from _list_air_gap_error(solution, share * gap)
    if mentions_square_flange(setup.model.stored_case):
        yield "square flange", estimate_equal_area_error(solution)
    # Without standards, whatever the user states is the whole budget.
    multiple = setup.sample_uncertainty("flange", 1.0 if setup.calibration or not stated else 0.0)
    if multiple and setup.model.fixture_type.case_may_be_backed(setup.model.stored_case):
        error = estimate_flange_error(solution, multiple)
        if error is not None:
            yield "flange", error


def list_line_sample_errors(solution: Solution, slab: Slab) -> Errors:
    """Yield the errors from a sample's length, a guide's width, and air at the walls.

    A gap that takes a share s of the voltage changes ε by ε·(ε - 1)·s, and μ by (μ - 1)·s.
    """
    experiment = solution.experiment
    value = solution.value
    usual_length_error = np.clip(_LENGTH_ERROR, *np.multiply(_LENGTH_ERROR_SHARES, slab.length))
    length_error = experiment.sample_uncertainty("length", usual_length_error)
    if length_error:
        yield "length", absolute_parts(_length_slope(solution, slab) * length_error)
    width = LIGHT_SPEED / (2 * slab.cutoff) if slab.cutoff else 0.0
    is_measured = isinstance(experiment, FilledLine) and experiment.empty
    width_error = experiment.sample_uncertainty(
        "width", 0.0 if is_measured else _GUIDE_WIDTH_ERROR * width
    )
    if width and width_error:
        yield "width", absolute_parts(_width_slope(solution, slab) * width_error / width)
    name = "gap" if slab.cutoff else "gaps"
    gap = experiment.sample_uncertainty(name, _GUIDE_GAP if slab.cutoff else _COAXIAL_GAP)
    share = gap * slab.air_fraction_per_gap / (1 - slab.air_fraction)
    if share:
        is_eps = np.reshape([each == "eps" for each in solution.quantities], (*value.shape[:-1], 1))
        change = (value - 1) * np.where(is_eps, value, 1) * share
        if name not in experiment.options.stated:
            largest = _MAX_ASSUMED_GAP_SHARE * abs(value.real)
            change *= np.fmin(1, largest / abs(change))
        yield name, absolute_parts(change)


def _length_slope(solution: Solution, slab: Slab) -> np.ndarray:
    """Return the derivative of the result by the stated length.

    For the ε of a slab this is the least-squares change that offsets the change in S. Otherwise
    the phase through the sample is taken to decide, which keeps ε·μ·L² constant.
    """
    value = solution.value
    if isinstance(solution, NrwSolution):
        holder = solution.experiment.holder
        if holder.is_free_space or solution.experiment.options.method != "nrw":
            step = 1e-6 * holder.length
            return (solution.solve_in(holder.change("length", step)) - value) / step
    if solution.quantities != ("eps",) or not slab.is_uniform:
        return -2 * value / slab.length / len(solution.quantities)
    f = solution.experiment.sample.frequency
    nominal = slab.response(f, value)
    by_length = replace(slab, length=slab.length * (1 + 1e-6)).response(f, value) - nominal
    by_eps = slab.response(f, value * (1 + 1e-6)) - nominal
    ratio = (by_eps.conj() * by_length).sum(axis=-1) / (abs(by_eps) ** 2).sum(axis=-1)
    return -ratio * value / slab.length


def _width_slope(solution: Solution, slab: Slab) -> np.ndarray:
    """Return the derivative of the result by the logarithm of a guide's width.

    A wider guide has a lower cutoff fc. In the sample that acts like 2·(fc/f)² more of ε·μ, and it
    also lengthens the phase of the empty guide on both sides.
    """
    experiment = solution.experiment
    if isinstance(solution, NrwSolution):
        holder = solution.experiment.holder
        return (
            solution.solve_in(holder.change("width", 1e-6 * holder.width)) - solution.value
        ) / 1e-6
    f = experiment.sample.frequency
    beta_slope = (2 * np.pi * slab.cutoff / LIGHT_SPEED) ** 2 / experiment.phase_constant
    s = experiment.sample.s
    moved = move_reference_planes(s, -1e-6 * beta_slope, experiment.offsets)
    by_offsets = (solution.recompute(moved.reshape(len(f), -1).T, {}) - solution.value) / 1e-6
    return by_offsets - 2 * (slab.cutoff / f) ** 2 / len(solution.quantities)


def _rigidity(frequency: np.ndarray, eps: np.ndarray) -> float:
    """Return the weight, from 0 to 1, with which a sample may be rigid and so leave a gap.

    A liquid wets the probe. Whatever its ε, a sample keeps the full weight unless its loss shows
    the relaxation or the conduction of a liquid or a tissue.
    """
    rows = np.flatnonzero(np.isfinite(eps))
    rows = rows[np.argsort(frequency[rows])]
    third = max(1, len(rows) // 3)
    ends = np.array([rows[:third], rows[-third:]])
    low, high = np.median(-eps[ends].imag / abs(eps[ends].real), axis=1)
    span = 2 * np.pi * np.ptp(np.median(frequency[ends], axis=1))
    rise = (high - low) / (span * _LIQUID_RELAXATION_TIME) if span else 0.0
    evidence = max(low / _LIQUID_LOSS_TANGENT, high / _LIQUID_LOSS_TANGENT, rise, 0.0)
    return 1 / (1 + min(evidence, 1e3) ** 6)


def _list_air_gap_error(solution: RootSolution, gap: float) -> Errors:
    """Yield the change of ε by a `gap` under the probe, unless the case has a layer there.

    A gap g in series with a depth d of the sample changes ε by ε·(1 - ε)·g/d. A sheet on metal
    confines the field, so its thickness is in parallel with the depth of a half-space.
    """
    setup = solution.experiment.setup
    probe = setup.model.probe
    if not probe.layers or probe.sources[probe.layers[0].medium] != solution.unknown.name:
        return
    inverse_depth = 1 / (_FIELD_DEPTH * setup.radius)
    if len(probe.layers) == 1 and probe.layers[0].thickness:
        thickness = probe.lengths(solution.equations.given)[probe.layers[0].thickness]
        inverse_depth = np.hypot(inverse_depth, 1 / np.real(thickness))
    eps = solution.value
    yield "air gap", absolute_parts(eps * (1 - eps) * gap * inverse_depth)
