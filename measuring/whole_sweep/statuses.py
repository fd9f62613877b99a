"""Give each parameter of a whole-sweep fit a status, and tell the user the reasons.

measuring/findings.py lists the statuses, and measuring/limits.py explains the thresholds. A *row*
is one S-parameter of one sample at one frequency.

A *status* says why a parameter cannot be trusted, and to *flag* is to raise one. The model is the
finite-element solver (FEM), a formula, or a *table* fitted to the solver's results. A table's error
is *established* if a comparison with full solutions has bounded it. Its *case* is the description
of the probe or line, from which the FEM can solve instead. `u` is a standard uncertainty.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from measuring import findings, limits, polarisation
from measuring.findings import Flags, Status
from measuring.models.protocol import ResponseModel
from measuring.status import validity
from measuring.whole_sweep.least_squares import LeastSquares, drop_output_index
from measuring.whole_sweep.samples import SampleSet
from measuring.whole_sweep.search import Minimum
from measuring.whole_sweep.uncertainty import FitUncertainty
from metrology.base.notices import notify, send_notices_to
from metrology.base.points import Points, select_points
from metrology.methods.root_finding import newton
from surrogates.axis_names import is_permeability, is_thickness

# Parameters with these endings are often zero, so their relative uncertainty means nothing.
_MAY_BE_ZERO = ("loss", "alpha", "conductivity")
# The reason for each status that the model itself can raise. The braces take the model's name.
_MODEL_REASONS = {
    findings.OUTSIDE_DOMAIN: "the fit leaves the ranges in which {} is valid; give its case",
    findings.OUTSIDE_MODEL_RANGE: "on {}, the fit is beyond the classical model's range",
    findings.ERROR_NOT_ESTABLISHED: "the error of {} is not established; give its case",
    findings.NARROW_RESONANCE: "the sweep meets a resonance too sharp for {}; give its case",
    findings.FLANGE_RESONANCE: "the sweep nears the resonance of the square flange of {}",
}


@dataclass
class ParameterEstimate:
    """The fitted parameters, with their uncertainties and statuses.

    Attributes:
        values: Each parameter's value in SI units, by name. The arrays follow this order.
        covariances: The parameters' covariance matrix, for each source of uncertainty.
        flags: For each status that was raised, whether it applies to each parameter.
        reasons: The messages that explain those statuses.
    """

    values: dict[str, float]
    covariances: dict[str, np.ndarray]
    flags: Flags = field(default_factory=dict)
    reasons: list[str] = field(default_factory=list)

    @property
    def vector(self) -> np.ndarray:
        """The values as an array."""
        return np.array([*self.values.values()])

    @property
    def covariance(self) -> np.ndarray:
        """The covariance matrix from all sources together."""
        return np.sum(list(self.covariances.values()), axis=0)

    @property
    def u(self) -> np.ndarray:
        """The standard uncertainty of each parameter."""
        return np.sqrt(np.diag(self.covariance))

    @property
    def status(self) -> np.ndarray:
        """Each parameter's status of the highest priority, or "ok"."""
        # One flag that is raised nowhere gives the result its length, even if there is no other.
        return findings.select_status({findings.POOR_FIT: self._mask([])} | self.flags)

    def flag(self, status: Status, reason: str | None, names: Iterable[str] | None = None) -> None:
        """Raise a status for the named parameters, or for all, and warn with any reason."""
        mask = self._mask(self.values if names is None else names)
        self.flags[status] = self.flags.get(status, False) | mask
        if reason:
            notify(status.code, reason)

    def _mask(self, names: Iterable[str]) -> np.ndarray:
        return np.isin(list(self.values), list(names))


def assign_statuses(
    model: ResponseModel,
    samples: SampleSet,
    problem: LeastSquares,
    best: Minimum,
    others: list[Minimum],
    uncertainty: FitUncertainty,
) -> ParameterEstimate:
    """Return the parameters of the `best` minimum, with their statuses and final covariances.

    The covariances grow if one of the `others` fits as well, or if parameters are inseparable.
    """
    parameters = problem.unknowns.parameters
    estimate = ParameterEstimate(parameters(best.fit.x), dict(uncertainty.covariances))
    points = drop_output_index(problem.points(best.fit.x))
    u = estimate.u  # Before a second solution widens it.
    with send_notices_to(lambda notice: estimate.reasons.append(notice.text)):
        if samples.failed.any() and not samples.skips_failed:
            reason = "the calibration fails over most of the band; repeat it"
            estimate.flag(findings.CHECK_FAILED, reason)
        for experiment in samples.experiments:
            for fault in experiment.faults:  # which were announced when the sweep was read
                estimate.flag(fault, None)
        _flag_model_range(estimate, model, points)
        _flag_spectrum_faults(estimate, samples, problem, points, uncertainty.noise)
        # Either of these statuses already explains a misfit.
        has_cause = estimate.flags.keys() & {findings.UNCALIBRATED, findings.ELECTRODE_POLARISATION}
        if not uncertainty.explains_residual and not has_cause:
            # The rms of the residual's real and imaginary parts, divided by the noise.
            ratio = np.sqrt(best.fit.cost / (2 * len(best.fit.residual))) / uncertainty.noise
            estimate.flag(
                findings.POOR_FIT,
                f"poor fit: the model misses the data by {ratio:.1f} times the noise; try a "
                "`model` with dispersion, `conductivity=True`, or an air gap in the case",
            )
        # The costs of poor fits rank them less reliably, so then more minima count as equal.
        cost_factor = 1.0 if uncertainty.explains_residual else 1.5
        for other in others:
            if other.fit.cost < best.fit.cost * cost_factor + uncertainty.cost_margin:
                _flag_second_solution(estimate, parameters(other.fit.x), u)
        if uncertainty.explains_residual:
            is_sheet = bool(model.stored_case and model.fixture.sample_thickness)
            _flag_imprecise(estimate, is_sheet and len(set(samples.thicknesses or ())) <= 1)
        # Nudging the variables that lie at a limit shows which parameters depend on them.
        _flag_at_limit(estimate, parameters(best.fit.x + 1e-3 * best.at_limit), u)

    # Inseparable parameters lie along a curved valley, where a linear interval ends too soon. So
    # every uncertainty grows by the largest relative one among them, though it at most doubles.
    is_inseparable = estimate.flags.get(findings.INSEPARABLE, False)
    growth = np.where(is_inseparable, u / abs(estimate.vector), 0).max()
    if growth:
        estimate.covariances["curvature"] = estimate.covariance * ((1 + min(growth, 1.0)) ** 2 - 1)
    # Faults that are only assumed widen the intervals, but must not decide a status.
    for source, covariance in uncertainty.prior_covariances.items():
        estimate.covariances[source] = estimate.covariances.get(source, 0) + covariance
    return estimate


def _flag_model_range(estimate: ParameterEstimate, model: ResponseModel, points: Points) -> None:
    """Flag a fit that lies where its table or formula is not valid. The FEM has no such range."""
    margins = {name: limits.WHOLE_SWEEP_DOMAIN_MARGIN for name in points if name != "f"}
    for status, rows in validity.flag_outside_model(model, points, margins).items():
        if rows.any() and not (model.is_local and status == findings.OUTSIDE_DOMAIN):
            estimate.flag(status, _MODEL_REASONS[status].format(model.label))


def _flag_spectrum_faults(
    estimate: ParameterEstimate,
    samples: SampleSet,
    problem: LeastSquares,
    points: Points,
    noise: float,
) -> None:
    """Flag a probe's sweep that was never calibrated, or that shows electrode polarisation.

    Both tests need each row's own ε, so the rows are inverted with the fitted lengths. That is
    possible only if one permittivity is the only unknown material.
    """
    materials = problem.unknowns.materials
    if len(materials) != 1 or not samples.setup.model.fixture_type.is_probe:
        return
    axis = materials[0].axis
    if is_permeability(axis):
        return
    measured = problem.rows.calibrated_response(points)

    def residual(rows: np.ndarray, trial: np.ndarray) -> np.ndarray:
        inputs = {**select_points(points, rows[:, None]), axis: trial}
        return (problem.response(inputs) - measured[rows, None])[..., None]

    roots = newton(residual, points[axis][:, None] + 0j, real=False).first
    for index, experiment in enumerate(samples.experiments):
        rows = samples.sample_index == index
        eps = np.where(roots.converged, roots.value, np.nan)[rows]
        slope = roots.slope[rows, 0]
        calibration_flags = validity.flag_uncalibrated(experiment, eps, np.zeros(len(eps)))
        for status in calibration_flags:
            estimate.flag(status, None)
        if calibration_flags or polarisation.is_masked_by_fault(experiment):
            continue
        u = noise * samples.noise_gain[rows] / abs(slope)
        layer = polarisation.detect_double_layer(experiment, eps, slope, u)
        if layer:
            _, is_polarised = polarisation.estimate_effect(layer, experiment, eps, slope)
            if is_polarised.any():
                estimate.flag(findings.ELECTRODE_POLARISATION, None)


def _flag_second_solution(
    estimate: ParameterEstimate, other: dict[str, float], u: np.ndarray
) -> None:
    """Flag the fit as ambiguous if the `other` solution lies well outside its uncertainty `u`.

    Half of their distance is added as an uncertainty, so that ±2u reaches the other solution.
    """
    distance = [*other.values()] - estimate.vector
    if (abs(distance) > limits.MIN_SECOND_SOLUTION_DISTANCE * u).any():
        listed = ", ".join(f"{name} = {value:.4g}" for name, value in other.items())
        estimate.flag(
            findings.AMBIGUOUS, f"a second solution fits as well: {listed}; narrow [search]"
        )
        estimate.covariances["second solution"] = np.outer(distance, distance) / 4


def _flag_imprecise(estimate: ParameterEstimate, is_one_sheet: bool) -> None:
    """Flag imprecise parameters: as inseparable if they are correlated, or else as undetermined.

    `is_one_sheet` says that all samples have one thickness, so that a second one would help.
    """
    names = list(estimate.values)
    u = estimate.u
    # The floor only prevents a division by zero.
    relative_u = u / np.maximum(abs(estimate.vector), 1e-300)
    # The identity is subtracted so that no parameter counts as correlated with itself.
    correlation = abs(estimate.covariance / np.outer(u, u)) - np.eye(len(u))
    is_nonzero = np.array([not name.endswith(_MAY_BE_ZERO) for name in names])
    reported: list[str] = []
    for index in np.argsort(-relative_u):
        name = names[index]
        if (
            not is_nonzero[index]
            or relative_u[index] < limits.MAX_PRECISE_RELATIVE_U
            or name in reported
        ):
            continue
        in_group = (
            is_nonzero
            & (correlation[index] > limits.MAX_SEPARABLE_CORRELATION)
            & (relative_u > limits.MIN_INSEPARABLE_RELATIVE_U)
        )
        if in_group.any():
            in_group[index] = True
            group = [names[member] for member in np.flatnonzero(in_group)]
            reported += group
            remedy = "a wider band"
            if is_one_sheet and any(map(is_thickness, group)):
                remedy = "a second sample of another, known thickness, or a wider band"
            reason = (
                f"the data cannot separate {', '.join(group[:-1])} and {group[-1]} (correlation "
                f"{correlation[index].max():.3f}); measure {remedy}, or state one of them"
            )
            estimate.flag(findings.INSEPARABLE, reason, group)
        elif relative_u[index] > limits.MAX_USEFUL_RELATIVE_U:
            reason = (
                f"the data hardly determines {name}, which may be zero; leave it out, "
                "or measure a wider band"
            )
            estimate.flag(findings.UNDETERMINED, reason, [name])


def _flag_at_limit(estimate: ParameterEstimate, perturbed: dict[str, float], u: np.ndarray) -> None:
    """Flag the fit if the limit of the search holds a parameter back.

    `perturbed` has the parameters after a small step of the variables that are at a limit, so it
    shows which depend on those. One that is already flagged, or may be zero, does not count.
    """
    held = []
    for (name, value), uncertainty, status in zip(
        estimate.values.items(), u, estimate.status, strict=True
    ):
        is_determined = status == findings.OK and uncertainty < limits.MAX_USEFUL_RELATIVE_U * abs(
            value
        )
        if is_determined and perturbed[name] != value:
            held.append(name)
    if held:
        reason = f"{', '.join(held)} ended at the limit of the search; widen [search]"
        estimate.flag(findings.AT_LIMIT, reason)
