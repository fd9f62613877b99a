"""What is wrong with a fit: the statuses of each parameter, and the reasons in words."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from measuring import findings, limits, validity
from measuring.findings import Flags, Status
from measuring.models.protocol import ResponseModel
from measuring.whole_sweep.fitting import LeastSquares, without_output
from measuring.whole_sweep.samples import SampleSet
from measuring.whole_sweep.search import Minimum
from measuring.whole_sweep.uncertainty import Assessment
from metrology.base.notices import notify, send_notices_to
from metrology.base.points import Points, select_points
from metrology.methods.root_finding import newton
from surrogates.axis_names import is_permeability, is_thickness

_MAY_BE_ZERO = ("loss", "alpha", "conductivity")
_OF_MODEL = {
    findings.OUTSIDE_DOMAIN: "the fit leaves what {} vouches for; give its case",
    findings.OUTSIDE_MODEL_RANGE: "on {}, the fit is beyond the classical model's range",
    findings.ERROR_NOT_ESTABLISHED: "the error of {} is not established; give its case",
}


@dataclass
class Judgement:
    values: dict[str, float]
    covariances: dict[str, np.ndarray]  # by source
    flags: Flags = field(default_factory=dict)  # with a row for each parameter
    reasons: list[str] = field(default_factory=list)

    @property
    def covariance(self) -> np.ndarray:
        return np.sum(list(self.covariances.values()), axis=0)

    @property
    def u(self) -> np.ndarray:
        return np.sqrt(np.diag(self.covariance))

    @property
    def status(self) -> np.ndarray:
        return findings.status_of({findings.POOR_FIT: self._rows([])} | self.flags)

    def flag(self, status: Status, reason: str | None, names: Iterable[str] | None = None) -> None:
        self.flags[status] = self.flags.get(status, False) | self._rows(names)
        if reason:
            notify(status.code, reason)

    def _rows(self, names: Iterable[str] | None) -> np.ndarray:
        return np.isin(list(self.values), list(self.values if names is None else names))


def judged(
    model: ResponseModel,
    samples: SampleSet,
    problem: LeastSquares,
    best: Minimum,
    others: list[Minimum],
    assessment: Assessment,
) -> Judgement:
    """The covariances grow by what a second solution or a curved valley adds to them."""
    result = Judgement(problem.unknowns.parameters(best.fit.x), dict(assessment.covariances))
    points = without_output(problem.points(best.fit.x))
    u = result.u
    with send_notices_to(lambda notice: result.reasons.append(notice.text)):
        if samples.failed.any() and not samples.skips_failed:
            reason = "the calibration fails over most of the band; repeat it"
            result.flag(findings.CHECK_FAILED, reason)
        slack = {name: limits.FITTED_SLACK for name in points if name != "f"}
        for status, rows in validity.flags_of_model(model, points, slack).items():
            if rows.any() and not (model.is_local and status == findings.OUTSIDE_DOMAIN):
                result.flag(status, _OF_MODEL[status].format(model.label))
        _of_each_row(result, samples, problem, points, assessment.noise)
        if not assessment.fits and not result.flags.keys() & _EXPLAIN_A_MISFIT:
            size = np.sqrt(best.fit.cost / (2 * len(best.fit.residual))) / assessment.noise
            result.flag(
                findings.POOR_FIT,
                f"poor fit: the model misses the data by {size:.1f} times the noise; try a "
                "`model` with dispersion, `conductivity=True`, or an air gap in the case",
            )
        allowed = best.fit.cost * (1.0 if assessment.fits else 1.5) + assessment.leeway
        for other in (other for other in others if other.fit.cost < allowed):
            _of_rival(result, problem.unknowns.parameters(other.fit.x), u)
        if assessment.fits:
            is_sheet = bool(model.stored_case and model.fixture.sample_thickness)
            _of_precision(result, is_sheet and len(set(samples.thicknesses or [0])) == 1)
        _of_limits(result, problem.unknowns.parameters(best.fit.x + 1e-3 * best.at_limit), u)
    # Along a long valley the parameters curve, and a linear interval ends too soon.
    is_tied = result.flags.get(findings.INSEPARABLE, False)
    bend = np.where(is_tied, u / np.abs(list(result.values.values())), 0).max()
    if bend:
        result.covariances["curvature"] = result.covariance * ((1 + min(bend, 1.0)) ** 2 - 1)
    # An assumed fault widens the intervals, but says nothing of whether the fit is sound.
    for source, covariance in assessment.assumed.items():
        result.covariances[source] = result.covariances.get(source, 0) + covariance
    return result


_EXPLAIN_A_MISFIT = {findings.UNCALIBRATED, findings.ELECTRODE_POLARISATION}


def _of_each_row(
    result: Judgement, samples: SampleSet, problem: LeastSquares, points: Points, noise: float
) -> None:
    """The checks that need each row's own ε, which is found with the fitted lengths."""
    if len(problem.unknowns.media) != 1 or not samples.setup.model.kind.has_aperture:
        return
    axis = problem.unknowns.media[0].axis
    measured = problem.rows.corrected(points)
    if is_permeability(axis):
        return

    def residual(rows: np.ndarray, trial: np.ndarray) -> np.ndarray:
        at = {**select_points(points, rows[:, None]), axis: trial}
        return (problem.response(at) - measured[rows, None])[..., None]

    roots = newton(residual, points[axis][:, None] + 0j, real=False).first
    eps = np.where(roots.converged, roots.value, np.nan)
    slope = roots.slope[:, 0]
    u = noise * np.linalg.norm(samples.gains, axis=0) / abs(slope)
    for number, experiment in enumerate(samples.experiments):
        its = samples.which == number
        of_calibration = validity.flags_of_calibration(experiment, eps[its], np.zeros(its.sum()))
        for status in of_calibration:
            result.flag(status, None)
        if of_calibration or validity.may_hide_polarisation(experiment):
            continue
        layer = validity.double_layer_of(experiment, eps[its], slope[its], u[its])
        if (
            layer
            and validity.effect_of_double_layer(layer, experiment, eps[its], slope[its])[1].any()
        ):
            result.flag(findings.ELECTRODE_POLARISATION, None)


def _of_rival(result: Judgement, rival: dict[str, float], u: np.ndarray) -> None:
    gap = np.subtract(list(rival.values()), list(result.values.values()))
    if (abs(gap) > limits.RIVAL_DISTANCE * u).any():
        listed = ", ".join(f"{name} = {value:.4g}" for name, value in rival.items())
        reason = f"a second solution fits as well: {listed}; narrow [search]"
        result.flag(findings.AMBIGUOUS, reason)
        result.covariances["second solution"] = np.outer(gap, gap) / 4


def _of_precision(result: Judgement, is_one_sheet: bool) -> None:
    names = list(result.values)
    u = result.u
    relative = u / np.maximum(np.abs(list(result.values.values())), 1e-300)
    correlation = abs(result.covariance / np.outer(u, u)) - np.eye(len(u))
    is_judged = np.array([not name.endswith(_MAY_BE_ZERO) for name in names])
    for index in np.argsort(-relative):
        is_named = result.flags.get(findings.INSEPARABLE, 0 * u)[index]
        if not is_judged[index] or relative[index] < limits.VAGUE or is_named:
            continue
        tied = is_judged & (correlation[index] > limits.TIED) & (relative > limits.NOTICEABLE)
        if tied.any():
            tied[index] = True
            *rest, last = group = [names[i] for i in np.flatnonzero(tied)]
            remedy = "a wider band"
            if is_one_sheet and any(map(is_thickness, group)):
                remedy = "a second sample of another, known thickness, or " + remedy
            result.flag(
                findings.INSEPARABLE,
                f"the data cannot separate {', '.join(rest)} and {last} (correlation "
                f"{correlation[index].max():.3f}); measure {remedy}, or state one of them",
                group,
            )
        elif relative[index] > limits.USELESS:
            result.flag(
                findings.UNDETERMINED,
                f"the data hardly determines {names[index]}, which may be zero; leave it out, "
                "or measure a wider band",
                [names[index]],
            )


def _of_limits(result: Judgement, nudged: dict[str, float], u: np.ndarray) -> None:
    """Those that a limit holds back. One that may be zero, or is vague anyway, does not count."""
    each = zip(result.values.items(), u, result.status, strict=True)
    held = [
        name
        for (name, value), spread, status in each
        if nudged[name] != value and spread < limits.USELESS * abs(value) and status == findings.OK
    ]
    if held:
        reason = f"{', '.join(held)} ended at the limit of the search; widen [search]"
        result.flag(findings.AT_LIMIT, reason)
