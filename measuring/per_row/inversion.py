"""One sweep from top to bottom: find each row's unknown, budget it, and judge it."""

from dataclasses import dataclass, replace

import numpy as np

from measuring import limits, validity
from measuring.bench import Bench, Options
from measuring.budget.combination import Budget, budget_of, parts_of
from measuring.budget.ordinary import of_a_solid
from measuring.experiment import Experiment
from measuring.findings import (
    AMBIGUOUS,
    ELECTRODE_POLARISATION,
    NEGATIVE_LOSS,
    OK,
    POOR_FIT,
    Flags,
    status_of,
)
from measuring.models.full_wave import FemModel, UniversalModel
from measuring.models.protocol import ResponseModel
from measuring.noise import estimate_noise
from measuring.per_row import position
from measuring.per_row.causal import judged_by_causality
from measuring.per_row.closed_forms import CLOSED_FORMS, ClosedForm
from measuring.per_row.equations import Equations, RowSolutions
from measuring.per_row.estimator import Inversion
from measuring.per_row.flags import (
    flags_of_checks,
    flags_of_closed_form,
    flags_of_precision,
    flags_of_roots,
)
from measuring.per_row.from_universal import found_from
from measuring.per_row.in_line import advice_on_no_solution, found_in_line
from measuring.per_row.pair.equations import open_pair
from measuring.per_row.pair.inversion import inverted_pair
from measuring.per_row.search import found_by_search
from measuring.per_row.unknown import Sought, sought_in
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.base.progress import report_progress
from metrology.methods.objectives import OBJECTIVES
from metrology.methods.propagation import Estimator, noise_gains
from metrology.methods.smoothing import beyond_noise, loess
from metrology.reading.sweep import SweepLike
from metrology.units import choose

PAIR = "eps and mu"


@dataclass(frozen=True)
class InvertedSweep:
    experiment: Experiment
    quantity: str  # "eps", "mu", "thickness", or PAIR, whose arrays have a further axis of two
    value: np.ndarray
    budget: Budget
    sensitivity: np.ndarray
    flags: Flags

    @property
    def status(self) -> np.ndarray:
        return status_of(self.flags)


def invert_sweep(bench: Bench, sample: SweepLike) -> InvertedSweep:
    experiment = bench.experiment(sample)
    options = bench.options
    setup = experiment.setup
    has_aperture = bench.model.kind.has_aperture
    closed_form = CLOSED_FORMS.get(setup.calibration.method) if setup.calibration else None
    real = choose(options.objective, OBJECTIVES, "objective") != "gamma"
    if options.electrode_polarisation and (closed_form or not has_aperture):
        raise InputError("`electrode_polarisation` is for a probe, calibrated by three-term or air")
    if options.fit_position and len(bench.model.outputs) == 1:
        raise InputError("`fit_position` is for waveguides and lines with two ports")
    if real and not has_aperture:
        raise InputError("You's objectives are for probes")
    report_progress("inverting")
    with np.errstate(all="ignore"):  # rows without a root are NaN throughout, and are flagged
        if closed_form:
            result = _in_closed_form(experiment, closed_form, options)
        elif names := open_pair(setup):
            pairs, budget, flags = inverted_pair(experiment, names, options)
            result = InvertedSweep(experiment, PAIR, pairs, budget, np.empty(0), flags)
        else:
            sought = setup.memory.recall(
                "sought", lambda: replace(sought_in(setup, real), is_reused=bench.is_reused)
            )
            result = (_on_probe if has_aperture else _in_line)(experiment, sought, options)
            if has_aperture:
                sound = np.where(result.status == OK, result.value, np.nan)
                validity.check_second_mode(experiment, sought.name, sound)
        relaxes = result.quantity == "eps" and not real
        if options.causal and not relaxes:
            raise InputError("`causal` is for an unknown, complex permittivity")
        if options.causal or (relaxes and setup.calibration):
            result = _by_causality(result, options.causal)
    result = result if options.smooth is None else _smoothed(result, options.smooth)
    if result.quantity == "eps":
        result = replace(
            result, flags=result.flags | flags_of_precision(result.value, result.budget)
        )
    bench.announce_no_standards()
    return result


def _on_probe(experiment: Experiment, sought: Sought, options: Options) -> InvertedSweep:
    can_polarise = sought.is_permittivity and not sought.real
    if options.electrode_polarisation and not can_polarise:
        raise InputError("`electrode_polarisation` is for a lossy, unknown material")
    inversion = _found(experiment, sought, options)
    result = _judged(inversion, options)
    layer = None
    eps = result.value
    slope = inversion.found.roots.slope[:, 0]
    budget = result.budget
    if options.electrode_polarisation or (
        can_polarise and not validity.may_hide_polarisation(experiment)
    ):
        layer = validity.double_layer_of(experiment, eps, slope, budget.sources["noise"][0])
    if layer and options.electrode_polarisation:
        notify(
            "polarisation-removed",
            f"electrode polarisation is removed: {layer.size:.3g} times the line's impedance at "
            f"{layer.frequency / 1e9:.3g} GHz, falling with frequency to the power "
            f"{layer.exponent:.2f}",
        )
        inversion = _found(replace(experiment, double_layer=layer), sought, options)
        result = _judged(inversion, options)
    elif layer:
        effect, rows = validity.effect_of_double_layer(layer, experiment, eps, slope)
        result = replace(result, budget=budget.with_source("polarisation", effect))
        result.flags[ELECTRODE_POLARISATION] = rows
    elif options.electrode_polarisation:
        notify("no-polarisation", f"{experiment.sample.name} shows no electrode polarisation")
    return _flagged(result, inversion)


def _in_line(experiment: Experiment, sought: Sought, options: Options) -> InvertedSweep:
    offsets = options.offsets or (0.0, 0.0)
    from_position = None
    if options.fit_position:
        experiment, offsets = position.centred(experiment, offsets)
    inversion = _found(experiment, sought, options)
    can_be_placed = experiment.setup.model.stored_case and inversion.equations.spare
    if can_be_placed and inversion.found.roots.converged.sum() > 2:
        placed = position.placed(inversion)
        if options.fit_position or placed.is_better_than(inversion.found):
            position.tell_of_offsets(placed, offsets, options.fit_position)
            change = placed.inversion.found.value - inversion.found.value
            from_position = parts_of(np.nan_to_num(change))
        if options.fit_position:
            inversion = placed.inversion
            from_position = placed.u
    experiment = inversion.experiment
    found = inversion.found
    if found.unexplained_sweep:
        notify("no-solution", advice_on_no_solution(experiment.setup, sought))
    model = experiment.setup.model
    if isinstance(model, FemModel) and experiment.setup.uncertainties:
        setup = replace(experiment.setup, model=model.at_order(found.order))
        inversion = replace(inversion, experiment=replace(experiment, setup=setup))
    result = _judged(inversion, options)
    # What shows in the spare equations may as well hide in the one that gives the unknown.
    noise = result.budget.sources["noise"].max(axis=0) / result.sensitivity
    noise = np.nan_to_num(noise * np.sqrt(inversion.equations.spare), nan=0.0)
    misfit = np.where(found.poor_fit, 0, found.roots.misfit)
    budget = result.budget
    size = beyond_noise(misfit, noise, experiment.sample.frequency, False)
    if size.any():
        budget = budget.with_source("misfit", size * result.sensitivity)
    if from_position is not None:
        budget = budget.with_source("position", from_position)
    return _flagged(replace(result, budget=budget), inversion)


def _found(experiment: Experiment, sought: Sought, options: Options) -> Inversion:
    setup = experiment.setup
    measured = experiment.measured
    equations = Equations(
        {"f": setup.frequency, **setup.known},
        sought.name,
        measured,
        OBJECTIVES[options.objective.lower()],
        setup.noise,
        experiment.sample.noise,
        check_error=setup.checked.scatter(measured) if setup.checked else 0.0,
    )
    return Inversion(experiment, sought, equations, _roots(setup.model, sought, equations))


def _roots(model: ResponseModel, sought: Sought, equations: Equations) -> RowSolutions:
    if not model.kind.has_aperture:
        return found_in_line(model, sought, equations)
    if isinstance(model, UniversalModel) and sought.is_material:
        return found_from(model, sought, equations)
    return found_by_search(model.exact, sought, equations)


def _judged(inversion: Inversion, options: Options) -> InvertedSweep:
    """With its budget, but no flags yet."""
    experiment = inversion.experiment
    sought = inversion.sought
    found = inversion.found
    rows = len(found.value)
    if not found.roots.converged.any():
        nothing = Budget.unknown(rows), np.full(rows, np.nan)
        return InvertedSweep(experiment, sought.quantity, found.value, *nothing, {})
    value = found.value.real if sought.real else found.value
    budget, sensitivity = _budget(experiment, inversion, value, options)
    model_error = found.model_error(experiment.measured) + experiment.standards_error
    budget = budget.with_source("model", model_error * sensitivity / np.sqrt(3))
    setup = experiment.setup
    is_assumed = (
        setup.calibration and "repeatability" not in setup.stated and sought.is_permittivity
    )
    is_half_space = is_assumed and setup.model.stored_case and setup.model.probe.has_no_layers
    if is_half_space and (change := of_a_solid(setup.frequency, value, setup.radius)).any():
        budget = budget.with_source("air gap", parts_of(change))
    checked = setup.checked
    if checked:
        predicted = checked.predicted(experiment.sample.s, inversion.change_with_size)
        in_gamma = np.abs(np.array([inversion.equations.check_error, *predicted])).max(axis=0)
        size = np.maximum(checked.relative * abs(value), in_gamma * sensitivity)
        budget = budget.with_source("check", limits.OF_BOUND * size)
    return InvertedSweep(experiment, sought.quantity, found.value, budget, sensitivity, {})


def _flagged(result: InvertedSweep, inversion: Inversion) -> InvertedSweep:
    flags = flags_of_checks(result.experiment.setup, result.budget, result.value)
    return replace(result, flags=result.flags | flags | flags_of_roots(inversion, result.budget))


def _budget(
    experiment: Experiment, estimate: Estimator, value: np.ndarray, options: Options
) -> tuple[Budget, np.ndarray]:
    """Of the noise and the influences; and the sensitivity, |d(unknown)/dΓ|."""
    readings = experiment.readings
    repeats = experiment.repeats
    is_complex = np.iscomplexobj(value)
    gains = noise_gains(estimate, readings, is_complex)
    shown = next((scatter for scatter in repeats if scatter is not None), None)
    frequency = experiment.sample.frequency
    stated = experiment.setup.noise
    noise = estimate_noise(frequency, value, gains.sum(axis=(0, 1)), stated, shown)
    influences = experiment.influences
    trials = options.monte_carlo
    of_sample = gains[:, : len(experiment.setup.model.outputs)].sum(axis=(0, 1))
    budget = budget_of(estimate, readings, gains, noise, repeats, influences, trials)
    priors = experiment.setup.priors
    budget = budget.with_changes(priors.by_source(priors.changes(estimate, readings)))
    return budget, np.sqrt(of_sample / (2 if is_complex else 1))


def _in_closed_form(experiment: Experiment, form: ClosedForm, options: Options) -> InvertedSweep:
    estimate = form.estimator(experiment)
    setup = experiment.setup
    eps = estimate(experiment.readings, {})
    budget, sensitivity = _budget(experiment, estimate, eps, options)
    budget = budget.with_source("model", np.zeros(len(eps)))
    if setup.checked:
        budget = budget.with_source("check", limits.OF_BOUND * setup.checked.relative * abs(eps))
    if form.caveat:
        notify("biased-method", form.caveat)
    flags = flags_of_checks(setup, budget, eps) | flags_of_closed_form(setup, form, eps, budget)
    return InvertedSweep(experiment, "eps", eps, budget, sensitivity, flags)


def _by_causality(result: InvertedSweep, is_returned: bool) -> InvertedSweep:
    sample = result.experiment.sample
    usable = np.isin(result.status, [OK, NEGATIVE_LOSS])
    value, budget, unfit = judged_by_causality(
        sample.name, sample.frequency, result.value, result.budget, usable, is_returned
    )
    flags = result.flags | {POOR_FIT: result.flags.get(POOR_FIT, False) | unfit}
    return replace(result, value=value, budget=budget, flags=flags)


def _smoothed(result: InvertedSweep, span: float) -> InvertedSweep:
    """Rows flagged for negative loss count too: leaving them out would bias the loss upwards."""
    values = result.value.copy()
    for each in np.atleast_2d(values):
        rows = np.isfinite(each) & ~np.isin(result.status, [AMBIGUOUS, POOR_FIT])
        each[rows] = loess(result.experiment.sample.frequency[rows], each[rows], span)
    return replace(result, value=values)
