"""Build the uncertainty budget of a solution.

The noise, the influences and the priors are propagated in the same way for every method. Each
method then adds the errors that are its own, such as the error of its model.
"""

import numpy as np

from measuring import limits
from measuring.budget.combination import Budget, propagate_inputs
from measuring.budget.method_bias import estimate_bias, is_approximate
from measuring.budget.ripple import estimate_ripple
from measuring.budget.sample_errors import Errors, list_line_sample_errors, list_probe_sample_errors
from measuring.budget.shorted_faults import estimate_holder_fault
from measuring.filled_line.bench import UNCERTAIN_DIMENSIONS, FilledLine
from measuring.filled_line.line_loss import ordinary_wall_error
from measuring.inversion.closed_forms import ClosedFormSolution
from measuring.inversion.pair.solution import PairSolution
from measuring.inversion.root_solution import RootSolution
from measuring.nrw.extraction import NrwSolution
from measuring.nrw.gap_error import gap_correction_error
from measuring.nrw.reflection_check import list_dimension_misfit
from measuring.priors.influences import Parabola, absolute_parts
from measuring.priors.standards import GEOMETRY, is_stated_dimension
from measuring.solution import Solution
from metrology.methods.nrw import TRANSMISSION_ONLY
from metrology.methods.smoothing import systematic_residual


def estimate_uncertainty(solution: Solution) -> Budget:
    """Compute the uncertainty budget of each row. Statuses are assigned later."""
    if isinstance(solution, RootSolution) and not solution.has_roots:
        undefined = np.full((2, len(solution.value)), np.nan)
        return Budget(undefined, {"noise": undefined, "model": undefined})
    experiment = solution.experiment
    budget = propagate_inputs(
        solution.recompute,
        experiment.readings,
        solution.gains,
        solution.noise,
        experiment.repeats,
        experiment.influences,
        experiment.options.monte_carlo,
    )
    for source, uncertainty in _list_errors(solution, budget):
        budget = budget.with_source(source, uncertainty)
    if GEOMETRY not in budget.sources and any(map(is_stated_dimension, experiment.influences)):
        budget = budget.with_source(GEOMETRY, np.zeros(1))
    return budget


def _list_errors(solution: Solution, propagated: Budget) -> Errors:
    """Yield the errors from the priors, from the method itself, and from a misplaced sample."""
    priors = solution.experiment.priors
    changes = priors.propagate(solution.recompute, solution.experiment.readings, solution.slopes)
    for source, independent in priors.group_by_source(changes).items():
        yield source, np.linalg.norm(absolute_parts(independent), axis=1)
    match solution:
        case RootSolution() if solution.experiment.setup.model.fixture_type.is_probe:
            yield from _list_probe_errors(solution)
        case RootSolution():
            yield from _list_line_errors(solution, propagated)
        case ClosedFormSolution():
            yield from _list_closed_form_errors(solution)
        case PairSolution():
            yield from _list_pair_errors(solution)
        case NrwSolution():
            yield from _list_nrw_errors(solution)
    experiment = solution.experiment
    slab = experiment.holder.slab if isinstance(experiment, FilledLine) else experiment.setup.slab
    if slab and solution.quantities != ("thickness",):
        yield from list_line_sample_errors(solution, slab)
    if experiment.sample.gating.gate:
        from measuring.budget.gate_error import estimate_gate_errors

        yield from zip(("gate", "noise"), estimate_gate_errors(solution), strict=True)
    if is_approximate(solution):
        yield "method bias", absolute_parts(estimate_bias(solution))
    if solution.better_placed:
        change = np.nan_to_num(solution.value - solution.better_placed.value)
        yield "position", absolute_parts(change)


def _model_error(solution: RootSolution) -> np.ndarray:
    """Convert the bounds on the errors of the sample's and the standards' models to the unknown."""
    experiment = solution.experiment
    bound = solution.found.model_error(experiment.measured) + experiment.standards_error
    return limits.U_PER_ERROR_BOUND * bound * solution.sensitivity


def _list_probe_errors(solution: RootSolution) -> Errors:
    """Yield the errors of the model, of air under a solid, of the checks and of polarisation."""
    setup = solution.experiment.setup
    value = solution.value.real if solution.unknown.is_real else solution.value
    yield "model", _model_error(solution)
    yield from list_probe_sample_errors(solution)
    checks = setup.check_results
    if checks:
        # The bound is the largest of the checks' deviation, their scatter, and the effect on this
        # sample of each fault that could explain the deviation.
        faults = checks.predict_fault_errors(
            solution.experiment.sample.s, solution.change_with_size
        )
        in_gamma = abs(np.array([solution.equations.check_error, *faults])).max(axis=0)
        bound = np.maximum(checks.relative_error * abs(value), in_gamma * solution.sensitivity)
        yield "check", limits.U_PER_ERROR_BOUND * bound
    if solution.polarisation:
        yield "polarisation", absolute_parts(solution.polarisation.change)


def _list_line_errors(solution: RootSolution, propagated: Budget) -> Errors:
    """Yield the errors of the model, of the spare equations' misfit, and of fitted offsets."""
    found = solution.found
    yield "model", _model_error(solution)
    # An error that shows in the spare equations may as well hide in the one that gives the value.
    noise = propagated.sources["noise"].max(axis=0) / solution.sensitivity
    expected = _expected_misfit(solution, np.nan_to_num(noise), solution.equations.spare)
    misfit = np.where(found.is_poor_fit, 0, found.roots.misfit)
    excess = systematic_residual(misfit, expected, solution.experiment.sample.frequency, False)
    if excess.any():
        yield "misfit", excess * solution.sensitivity
    if solution.unknown.is_permittivity and not solution.equations.spare:
        in_gamma = _expected_misfit(solution, solution.noise.level, 1)
        yield from _list_ripple(solution, in_gamma * solution.sensitivity)
    if solution.offset_uncertainty is not None:
        yield "position", solution.offset_uncertainty


def _expected_misfit(solution: Solution, noise: np.ndarray, spare: int) -> np.ndarray:
    """Return each part of the misfit that the noise and the priors have already accounted for."""
    calibration = solution.experiment.options.calibration_scale * limits.ORDINARY_S_MISFIT / 2
    return np.hypot(noise * np.sqrt(spare), calibration)


def _list_closed_form_errors(solution: ClosedFormSolution) -> Errors:
    """Yield the checks' deviation. A closed form has no model whose error could be bounded."""
    yield "model", np.zeros(len(solution.value))
    checks = solution.experiment.setup.check_results
    if checks:
        yield "check", limits.U_PER_ERROR_BOUND * checks.relative_error * abs(solution.value)


def _list_pair_errors(solution: PairSolution) -> Errors:
    """Yield the errors of the model, and of the misfit of the two spare equations."""
    sample = solution.experiment.sample
    found = solution.found
    # The model's error is a bound on each S-parameter, and they may all err together.
    total_sensitivity = np.sqrt(solution.gains[0]).sum(axis=0)
    bound = found.forward.error(sample.s) * total_sensitivity + np.transpose(found.mesh_error)
    yield "model", limits.U_PER_ERROR_BOUND * bound
    spare = np.isfinite(sample.s[0]).sum() - 2
    expected = _expected_misfit(solution, solution.noise.level, spare)
    excess = systematic_residual(found.misfit, expected, sample.frequency, False)
    if excess.any():
        yield "misfit", excess * solution.sensitivity


def _list_ripple(solution: Solution, expected: np.ndarray) -> Errors:
    """Yield the error from an analyser that is worse than ordinary, unless the sweep is exact."""
    ripple = solution.experiment.options.bench_scale and estimate_ripple(solution, expected)
    if ripple:
        yield "ripple", ripple * solution.sensitivity
        slab = isinstance(solution, RootSolution) and solution.experiment.setup.slab
        if slab and slab.is_uniform and slab.short is not None:
            error = estimate_holder_fault(solution, slab, ripple)
            if error is not None:
                yield "misfit", limits.U_PER_ERROR_BOUND * absolute_parts(error)


def _list_nrw_errors(solution: NrwSolution) -> Errors:
    """Yield the errors of the stated dimensions, the two directions, the gaps and the walls."""
    line = solution.experiment
    holder = line.holder
    stated = line.options.stated
    for name in filter(stated.get, UNCERTAIN_DIMENSIONS):
        for dimension in UNCERTAIN_DIMENSIONS[name]:
            # The mean of both directions has no first order in the position, so the second counts.
            holders = (holder.change(dimension, sign * stated[name]) for sign in (-1, 0, 1))
            yield name, Parabola.through(*map(solution.solve_in, holders)).rms
    spread = (solution.better_placed or solution).direction_spread(solution.expected_spread)
    if spread.any():
        yield "directions", limits.U_PER_ERROR_BOUND * spread
    if line.empty:
        yield "empty", line.empty.noise_error(solution.solve_in, holder)
        yield "empty", line.empty.interpretation_error(solution.solve_in, holder)
    if any(holder.gaps):
        yield "gap_correction", gap_correction_error(solution)
    if line.options.method in ("nrw", TRANSMISSION_ONLY):
        yield from _list_ripple(solution, solution.expected_spread[0])
    elif line.options.bench_scale:
        yield from list_dimension_misfit(solution)
    multiple = stated.get("line_loss", 0.0 if line.empty else line.options.bench_scale)
    if multiple and not holder.is_free_space:
        error = ordinary_wall_error(solution.solve_in, holder, line.sample.frequency)
        yield "line_loss", multiple * error
