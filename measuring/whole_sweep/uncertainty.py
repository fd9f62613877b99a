"""Propagate each source of error to the parameters of a whole-sweep fit, and test its residual.

The fit is linearised at its minimum. With the Jacobian J of the weighted residual, the weights W,
the noise σ and the covariance C of the fitted variables x, a change d of the measured response Γ
moves x by Re(S·d), where S = C·Jᴴ·W/σ² is the *sensitivity matrix*.

Noise is independent from row to row, where a *row* is one S-parameter of one sample at one
frequency. Every other error is *systematic*. It is given as a set of independent changes of all
rows, each of one standard deviation, in an array of shape (changes, rows).

A *reading* is an uncorrected sweep, and a *trace* is one S-parameter of one sample. The *cost* is
the sum of the squared weighted residuals. A *check* is a known material that tests the calibration.
A *prior* error is one that is not observed, but that the equipment (the *bench*) is assumed to
have, such as a slight drift of the cable.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np

from measuring import limits
from measuring.calibration.standards import size_derivative
from measuring.models.protocol import ResponseModel
from measuring.noise import estimate_noise
from measuring.priors.influences import perturb_model
from measuring.priors.line_bench import analyser_priors
from measuring.priors.ordinary_bench import ORDINARY_BENCH, ROUGH_SIZE, Prior
from measuring.priors.standards import (
    ASSUMED_SIZE,
    BEST_BENCH,
    GEOMETRY,
    budget_source,
    is_stated_dimension,
)
from measuring.whole_sweep.least_squares import Fit, LeastSquares, drop_output_index, squared_norm
from measuring.whole_sweep.samples import SampleSet
from metrology.base.points import Points
from metrology.materials.relaxation_fit import smooth_error_shapes

# A residual's smooth part is its mean in each of this many bands. It is a judgement: enough bands
# to follow a wrong dispersion, and few enough to average the noise.
_BANDS = 8


@dataclass(frozen=True)
class FitUncertainty:
    """The uncertainty budget of a fit.

    Attributes:
        covariances: The covariance matrix of the reported parameters, for each source.
        prior_covariances: The same for the faults that an ordinary bench is assumed to have.
        noise: The standard deviation of the real or imaginary part of a reading.
        explains_residual: Whether noise and the systematic errors account for the residual.
        cost_margin: By how much those errors could lower one minimum's cost below another's.
    """

    covariances: dict[str, np.ndarray]
    prior_covariances: dict[str, np.ndarray]
    noise: float
    explains_residual: bool
    cost_margin: float


def estimate_uncertainty(
    model: ResponseModel,
    samples: SampleSet,
    problem: LeastSquares,
    fit: Fit,
    model_error: np.ndarray,
) -> FitUncertainty:
    """Return the budget of a fit. `model_error` bounds the forward model's error at each row."""
    weight = problem.rows.weight
    points = problem.points(fit.x)
    noise = _estimate_reading_noise(samples, fit, weight > 0)
    low, high = problem.unknowns.bounds()
    # This prior is so wide that it matters only for a variable that the data leave open.
    prior_width = 3 * (high - low)
    covariance = fit.covariance(noise, prior_width)
    sensitivity_matrix = covariance @ fit.jacobian.conj().T * weight / noise**2
    # A variable that the data do not determine keeps the uncertainty of its range.
    from_range = (covariance / prior_width**2) @ covariance
    by_source = {"noise": _noise_covariance(samples, sensitivity_matrix, noise) + from_range}

    # What the fit cannot absorb of each systematic error is expected in its residual.
    expected_smooth_power = 0.0
    expected_cost = 0.0
    for source, changes in _systematic_errors(model, samples, problem, points, model_error).items():
        shifts = (sensitivity_matrix @ changes.T).real
        by_source[source] = shifts @ shifts.T
        remainders = changes * weight - (fit.jacobian @ shifts).T
        expected_smooth_power += sum(_smooth_power(samples, each) for each in remainders)
        expected_cost += squared_norm(remainders)

    # Two χ² tests: of the residual's smooth part, which shows a small bias, and of all of it.
    coverage = limits.SYSTEMATIC_COVERAGE_FACTOR**2
    degrees_of_freedom = 2 * _BANDS * len(samples.traces)
    smooth_limit = degrees_of_freedom + limits.MAX_SMOOTH_MISFIT_DEVIATIONS * np.sqrt(
        2 * degrees_of_freedom
    )
    smooth_limit += coverage * expected_smooth_power / noise**2
    cost_limit = (
        limits.MAX_MISFIT_OVER_NOISE_VARIANCE * 2 * (weight > 0).sum() * noise**2
        + coverage * expected_cost
    )
    smooth_misfit = _smooth_power(samples, fit.residual) / noise**2
    explains_residual = smooth_misfit < smooth_limit and fit.cost < cost_limit
    if not explains_residual:
        # An error as large as the residual may also lie where the fit has absorbed it.
        by_source["misfit"] = covariance * fit.cost / noise**2

    to_parameters = problem.unknowns.parameter_jacobian(fit.x)
    covariances = {
        source: to_parameters @ each @ to_parameters.T for source, each in by_source.items()
    }
    prior_covariances = {}
    for source, changes in _prior_errors(samples, problem, points).items():
        shifts = to_parameters @ (sensitivity_matrix @ changes.T).real
        prior_covariances[source] = shifts @ shifts.T
    # A margin for noise, plus the cost of systematic errors of two standard deviations.
    cost_margin = limits.SECOND_SOLUTION_CHI_SQUARED_MARGIN * noise**2 + 4 * expected_cost
    return FitUncertainty(covariances, prior_covariances, noise, explains_residual, cost_margin)


def _estimate_reading_noise(samples: SampleSet, fit: Fit, is_used: np.ndarray) -> float:
    """Return the noise of a reading: as the user stated it, or else as the residual shows it.

    The residual's rms is the more precise estimate, but it includes any misfit. So it is taken
    only if it is less than 25 % above the estimate from the residual's roughness.
    """
    stated = samples.setup.options.stated_noise
    levels = []
    for trace in samples.traces:
        rows = is_used & trace
        gain = np.full(rows.sum(), 2.0)  # A complex residual has the variance of both its parts.
        noise = estimate_noise(samples.frequency[rows], fit.residual[rows], gain, stated, None)
        if noise.is_known:
            levels.append(np.sqrt(np.mean(noise.level**2)))
    level = np.mean(levels) if levels else limits.ASSUMED_READING_NOISE
    rms = np.sqrt(fit.cost / max(2 * is_used.sum() - len(fit.x), 1))
    if stated is None and levels and rms < 1.25 * level:
        level = rms
    return float(max(level, limits.MIN_READING_NOISE))


def _noise_covariance(
    samples: SampleSet, sensitivity_matrix: np.ndarray, noise: float
) -> np.ndarray:
    """Return the covariance of the fitted variables that the noise of all readings causes.

    Rows at one frequency were corrected with the same readings of the standards. So the effects
    of a standard's noise on those rows are added before they are squared.
    """
    from_samples, *from_standards = (sensitivity_matrix * gain * noise for gain in samples.gains)
    covariance = (from_samples @ from_samples.conj().T).real
    frequencies, frequency_index = np.unique(samples.frequency, return_inverse=True)
    for effects in from_standards:
        summed = np.zeros((len(frequencies), len(effects)), complex)
        np.add.at(summed, frequency_index, effects.T)
        covariance += (summed.T @ summed.conj()).real
    return covariance


def _smooth_power(samples: SampleSet, residual: np.ndarray) -> float:
    """Return the power of a residual's mean in each band, summed over all bands of all traces.

    Noise with unit variance in each part gives 2 for each band, on average.
    """
    power = 0.0
    for trace in samples.traces:
        bands = np.array_split(residual[trace][np.argsort(samples.frequency[trace])], _BANDS)
        power += sum(abs(band.sum()) ** 2 / len(band) for band in bands if len(band))
    return power


def _systematic_errors(
    model: ResponseModel,
    samples: SampleSet,
    problem: LeastSquares,
    points: Points,
    model_error: np.ndarray,
) -> dict[str, np.ndarray]:
    """Return each source's independent changes of measured less modelled Γ, at the fitted `points`.

    The sources are the forward model, the uncertain influences such as the temperature or a
    dimension, whatever the calibration's checks show, and what a TRL calibration leaves.
    """
    response = problem.response(points)
    size_effect = size_derivative(problem.response, points, response)
    # The model's error is a bound, which is taken as a rectangular distribution.
    errors = {"model": _smooth_errors(samples, model_error / np.sqrt(3))}
    if any(each.sample.gating.gate for each in samples.experiments):
        from measuring.budget.gate_error import estimate_response_error

        gate_error = samples.join(map(estimate_response_error, samples.experiments))
        errors["gate"] = _smooth_errors(samples, gate_error)
    from_dimensions = samples.setup.change_with_fitted_dimensions(points)
    for name, measured_change in samples.influence_effects().items():
        changes = errors.setdefault(budget_source(name), [])
        u = samples.setup.model_uncertainties.get(name, 0.0)
        if name == ASSUMED_SIZE:
            if not problem.rows.recalibrate:  # Otherwise the size is one of the unknowns.
                changes.append(measured_change - BEST_BENCH["size"] * size_effect)
        elif name in problem.rows.given:
            # A value such as the thickness was measured for each sample, with its own error.
            slope = problem.slopes(points, [name])[name]
            for index in range(len(samples.experiments)):
                changes.append(u * slope * (samples.sample_index == index))
        elif u:
            variant, _ = perturb_model(model, {}, name, u)
            forward = problem.forward
            if variant is not model:
                forward = variant.prepare_near(drop_output_index(points)).response
            modelled_change = replace(problem, forward=forward).response(points) - response
            changes.append(measured_change - modelled_change)
        else:
            changes.append(measured_change - from_dimensions.get(name, 0.0))
    if any(map(is_stated_dimension, samples.setup.model_uncertainties)) and not errors.get(
        GEOMETRY
    ):
        errors[GEOMETRY] = [np.zeros_like(response)]
    if samples.setup.check_results:
        errors["check"] = _check_errors(samples, size_effect)
    if samples.setup.options.trl:
        trl_priors = [each.trl.priors for each in samples.experiments if each.trl]
        errors |= _join_line_errors(samples, trl_priors)
    return {source: np.array(changes) for source, changes in errors.items() if changes}


def _prior_errors(
    samples: SampleSet, problem: LeastSquares, points: Points
) -> dict[str, np.ndarray]:
    """Return each source's changes of Γ, for the faults that an ordinary bench is assumed to have.

    A probe has none without standards, since a wrong reference plane then shows as a misfit.
    """
    if not samples.setup.model.fixture_type.is_probe:
        options = samples.setup.options
        assumed = [
            analyser_priors(each.sample, options, options.calibration_scale).members
            for each in samples.experiments
        ]
        errors = _join_line_errors(samples, assumed)
        return {source: np.array(changes) for source, changes in errors.items()}
    if not samples.setup.calibration:
        return {}
    by_sample = [
        each.setup.priors.propagate(each.calibrate_readings, each.readings)
        for each in samples.experiments
    ]
    changes = {name: np.concatenate([each[name] for each in by_sample]) for name in by_sample[0]}
    if ROUGH_SIZE in changes:
        if problem.rows.recalibrate:  # Then the size is one of the unknowns.
            changes[ROUGH_SIZE][:] = 0
        else:
            size_effect = size_derivative(problem.response, points, problem.response(points))
            changes[ROUGH_SIZE] -= ORDINARY_BENCH["size"] * size_effect
    return samples.setup.priors.group_by_source(changes)


def _join_line_errors(
    samples: SampleSet, priors_by_sample: Sequence[Sequence[Prior]]
) -> dict[str, list[np.ndarray]]:
    """Return each source's changes of all rows, from the changes of each sample's readings.

    The samples share one calibration, so the priors of one name are one error.
    """
    by_sample = [
        {prior.name: prior.reading_change.T for prior in priors if prior.reading_change is not None}
        for priors in priors_by_sample
    ]
    errors: dict[str, list[np.ndarray]] = {}
    for name in dict.fromkeys(chain(*by_sample)):
        change = samples.join(changes.get(name, 0.0) for changes in by_sample)
        errors.setdefault(budget_source(name), []).append(change)
    return errors


def _check_errors(samples: SampleSet, size_effect: np.ndarray) -> list[np.ndarray]:
    """Return the changes of Γ that the calibration's checks and spare standards point to.

    The first is the effect of the worst suspected fault. The others are a smooth error of the size
    that the checks allow. `size_effect` is dΓ/d(ln s), where s is the probe's size.
    """
    bounds = []
    worst_faults = []
    for index, experiment in enumerate(samples.experiments):
        verification = experiment.setup.check_results
        assert verification
        rows = samples.sample_index == index
        bounds.append(verification.gamma_error_bound(samples.measured[rows]))
        errors = verification.predict_fault_errors(
            experiment.sample.s, partial(np.multiply, size_effect[rows])
        )
        worst_faults.append(max([np.zeros(rows.sum()), *errors], key=np.linalg.norm))
    smooth = _smooth_errors(samples, limits.U_PER_ERROR_BOUND * np.concatenate(bounds))
    return [np.concatenate(worst_faults), *smooth]


def _smooth_errors(samples: SampleSet, size: np.ndarray) -> list[np.ndarray]:
    """Return independent changes that together model an error which varies slowly with frequency.

    `size` is the standard deviation of its real part, and of its imaginary part, at each row.
    """
    shapes = smooth_error_shapes(samples.frequency) * size
    return [*shapes, *(1j * shapes)]
