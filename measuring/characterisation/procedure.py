"""From a drawing's tolerances and measured standards to the fitted probe and its calibration.

A *dimension* is a value of the probe that the case gives as a range. A *check* is a known material
that takes no part in the fit, and only tests its result.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from campaigns.cases.case import Case
from campaigns.cases.probe_dimensions import Dimension, list_dimensions
from measuring.calibration.fitted_dimensions import FittedDimensions
from measuring.calibration.plausibility import find_calibration_faults
from measuring.calibration.procedures import add_checks, build_calibration, read_checks
from measuring.calibration.record import MeasuredCalibration
from measuring.calibration.verification import Verification
from measuring.characterisation.error_groups import BENCH, MODEL, REFERENCES
from measuring.characterisation.fit import DETERMINED_SHARE, DimensionFit, fit_dimensions
from measuring.characterisation.next_standard import Candidate, rank_further_standards
from measuring.characterisation.trial_probe import END_OF_TOLERANCE, TrialProbe
from measuring.findings import AT_LIMIT, OK, UNDETERMINED
from measuring.models.full_wave import full_wave_model
from metrology.base.errors import InputError
from metrology.base.notices import notify, withhold_notices
from metrology.base.progress import report_progress
from metrology.methods.error_terms import interpolation_weights
from metrology.reading.sweep import SweepLike

# Each dimension may need a mesh of its own at each step of the fit.
_MAX_DIMENSIONS = 12
# The standards contradict the model if their errors must be this many times the usual ones, or if
# they leave this smooth error in the admittance. Both are judgements.
_MAX_ERROR_SCALE = 5.0
_MAX_MODEL_ERROR = 0.03


@dataclass(frozen=True)
class FittedProbe:
    """Everything that `probefit characterise` finds.

    Attributes:
        dimensions: The fitted values and their covariance, in SI units.
        statuses: "ok", "undetermined" or "at limit", for each dimension.
        calibration: The calibration of the fitted probe.
        verification: What its spare standards and its checks say about it.
        fit: The standards before and after the fit.
        further_standards: Those that were not measured, with the most useful first.
    """

    dimensions: FittedDimensions
    statuses: list[str]
    calibration: MeasuredCalibration
    verification: Verification
    fit: DimensionFit
    further_standards: list[Candidate]


def find_dimensions(case: Case, in_place: bool) -> list[Dimension]:
    """Return the dimensions of a case that are to be fitted, and refuse a case that has none."""
    probe = full_wave_model(case, case.fixture).probe
    dimensions = list_dimensions(case, probe, in_place)
    if not dimensions:
        raise InputError(
            f"{case.label}: no dimension of the probe is a range, so there is nothing to fit; give "
            'each its tolerance, as in inner_radius = ["0.62 mm", "0.68 mm"]'
        )
    if len(dimensions) > _MAX_DIMENSIONS:
        raise InputError(
            f"{case.label}: {len(dimensions)} dimensions are ranges, and the limit is "
            f"{_MAX_DIMENSIONS}; `probefit tolerances` shows which of them matter"
        )
    return dimensions


def characterise_probe(
    probe: TrialProbe, standards: Mapping[str, SweepLike], checks: Mapping[str, SweepLike] | None
) -> FittedProbe:
    """Fit the probe's dimensions to the standards, and calibrate the fitted probe."""
    if len(standards) < 4:
        raise InputError(
            f"{len(standards)} standards cannot show a probe's dimensions, since the error terms "
            "absorb any three; give four or more, such as short, open, water and methanol"
        )
    check_sweeps = read_checks(checks)
    report_progress("simulating the standards")
    nominal = probe.model(np.zeros(len(probe.dimensions)))
    measured = build_calibration(
        nominal,
        standards,
        "three-term",
        probe.temperature,
        None,
        {},
        probe.in_place,
        simulate=False,
    )
    # The trial probes would each repeat the notices that the fitted one raises.
    with withhold_notices():
        fit = fit_dimensions(probe, measured)
    position = fit.best.position
    covariance = fit.covariance * np.outer(probe.spreads, probe.spreads)
    model = probe.model(position)
    covers_size = probe.ranges_a_radius
    dimensions = FittedDimensions(
        tuple(probe.dimensions), probe.values(position), covariance, covers_size
    )
    model.fixture.check_limits({"f": measured.frequency})
    calibration = replace(_choose_standards(fit), probe=model.probe.fixed_radii, fitted=dimensions)
    if check_sweeps:
        report_progress("simulating the checks")
        calibration = add_checks(model, calibration, check_sweeps, known={})
    verification = Verification.from_calibration(calibration, model)
    verification.announce()
    faults = find_calibration_faults(calibration, is_checked=True)
    is_trusted = _announce_misfit(fit) and not faults
    statuses = _assign_statuses(fit, is_trusted)
    report_progress("ranking further standards")
    further_standards = rank_further_standards(fit)
    result = FittedProbe(dimensions, statuses, calibration, verification, fit, further_standards)
    _announce_statuses(result)
    return result


def _assign_statuses(fit: DimensionFit, is_trusted: bool) -> list[str]:
    """Return each dimension's status. None is `ok` unless the fit as a whole `is_trusted`."""
    statuses: list[str] = []
    for position, variance in zip(fit.best.position, np.diag(fit.covariance), strict=True):
        # A damped step stops a little short of the limit that it is heading for.
        if abs(position) > 0.99 * END_OF_TOLERANCE:
            statuses.append(AT_LIMIT)
        elif variance > DETERMINED_SHARE**2 or not is_trusted:
            statuses.append(UNDETERMINED)
        else:
            statuses.append(OK)
    return statuses


def _announce_misfit(fit: DimensionFit) -> bool:
    """Warn if the search failed or the model cannot explain the standards. Return True if not."""
    scales = fit.scales
    if (
        max(scales[REFERENCES], scales[BENCH]) > _MAX_ERROR_SCALE
        or scales[MODEL] > _MAX_MODEL_ERROR
    ):
        notify(
            "probe-misfit",
            "no probe within the tolerances explains these standards, so no dimension counts as "
            "determined; check each standard's name and temperature, and give a range to any "
            "other dimension that may be wrong",
        )
        return False
    if not fit.has_converged:
        notify(
            "probe-misfit",
            "the fit of the dimensions did not settle, so none counts as determined; narrow the "
            "tolerances, or add a standard",
        )
    return fit.has_converged


def _announce_statuses(result: FittedProbe) -> None:
    """Name the dimensions that are not `ok`, and the standard that would help most."""

    def list_names(status: str) -> str:
        pairs = zip(result.dimensions.dimensions, result.statuses, strict=True)
        return ", ".join(dimension.name for dimension, own in pairs if own == status)

    if list_names(AT_LIMIT):
        notify(
            AT_LIMIT.code,
            f"at the end of its tolerance: {list_names(AT_LIMIT)}; the real probe may lie beyond "
            "it, so widen that range",
        )
    if list_names(UNDETERMINED):
        notify(
            UNDETERMINED.code,
            f"these standards cannot determine {list_names(UNDETERMINED)}; such a value and its "
            "uncertainty come largely from the drawing's tolerance, and are no measurement",
        )
    if not result.fit.best.position.any():
        notify(
            "drawing-kept", "the standards do not contradict the drawing, so its values are kept"
        )
    if result.further_standards:
        best = result.further_standards[0]
        factors = result.dimensions.uncertainties / best.uncertainties
        name = result.dimensions.dimensions[factors.argmax()].name
        notify(
            "further-standard",
            f"the further standard that would help most is {best.name}, which would make the "
            f"uncertainty of {name} {factors.max():.2g} times smaller",
        )


def _choose_standards(fit: DimensionFit) -> MeasuredCalibration:
    """Return a calibration by the three best-known standards, which has the others as checks.

    Least squares over all of them would pass a poorly known liquid's error on to every sample. A
    short or a load cannot be a check, so it stays among the standards.
    """
    calibration = fit.best.calibration
    residuals = fit.best.residuals
    errors = fit.best.error_groups
    variances = 2 * abs(fit.noise / residuals.gain) ** 2
    for name, group in errors.items():
        # The fit sees only some of the references' errors, and a sample may feel the others.
        scale = max(fit.scales[name], 1) if name == REFERENCES else fit.scales[name]
        variances = variances + scale**2 * (abs(group.changes) ** 2).sum(axis=0)
    indices = range(len(calibration.standards))
    materials = [index for index in indices if calibration.standards[index].eps is not None]

    def typical_variance(three: Sequence[int]) -> float:
        """Return the typical relative variance in y that these three would give the materials."""
        samples = residuals.gammas[materials]
        weights = interpolation_weights(residuals.gammas[list(three)], samples)
        in_gamma = np.einsum("ksf,kf->sf", abs(weights) ** 2, variances[list(three)])
        return float(np.median(in_gamma / abs(1 - samples**2) ** 2, axis=1).mean())

    with np.errstate(all="ignore"):
        best = min(itertools.combinations(indices, 3), key=typical_variance)
    spare = [index for index in materials if index not in best]
    return replace(
        calibration,
        standards=tuple(calibration.standards[index] for index in indices if index not in spare),
        checks=tuple(calibration.standards[index] for index in spare),
    )
