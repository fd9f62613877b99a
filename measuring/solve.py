"""The third step of a measurement: choose the method, and solve for the unknowns.

There are four methods. A filled line is solved by NRW's formulas. Two of the calibrations give ε
by a closed form. Otherwise the model is inverted by root finding, for one unknown or for ε and μ.
"""

from dataclasses import replace

from measuring import polarisation, position
from measuring.experiment import Experiment
from measuring.filled_line.bench import FilledLine
from measuring.inversion.closed_forms import CLOSED_FORMS, ClosedFormSolution
from measuring.inversion.line_search import describe_failed_search
from measuring.inversion.pair.equations import find_pair_axes
from measuring.inversion.pair.solution import PairSolution, solve_for_pair
from measuring.inversion.root_solution import RootSolution, solve_by_root_finding
from measuring.inversion.unknown import Unknown, identify_unknown
from measuring.models.full_wave import FemModel
from measuring.nrw.extraction import NrwSolution, solve_by_nrw
from measuring.nrw.transmission_only import solve_by_transmission
from measuring.solution import Solution
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.base.progress import report_progress
from metrology.methods.nrw import TRANSMISSION_ONLY
from metrology.methods.objectives import OBJECTIVES
from metrology.units import require_choice


def solve_for_unknowns(experiment: Experiment | FilledLine) -> Solution:
    """Find the unknowns at each frequency, by the method that suits the experiment."""
    if isinstance(experiment, FilledLine):
        return _solve_filled_line(experiment)
    setup = experiment.setup
    is_probe = setup.model.fixture_type.is_probe
    closed_form = setup.calibration and CLOSED_FORMS.get(setup.calibration.method)
    is_real = require_choice(setup.options.objective, OBJECTIVES, "objective") != "gamma"
    if setup.options.electrode_polarisation and (closed_form or not is_probe):
        raise InputError("`electrode_polarisation` is for a probe, calibrated by three-term or air")
    if is_real and not is_probe:
        raise InputError("You's objectives are for probes")
    report_progress("inverting")
    if closed_form:
        return ClosedFormSolution(experiment, closed_form, closed_form.make_estimator(setup))
    pair_axes = find_pair_axes(setup)
    if pair_axes:
        return _solve_pair(experiment, pair_axes)
    # It is cached because it holds the models that later samples on this setup can use.
    unknown = setup.cache.get_or_compute("unknown", lambda: identify_unknown(setup, is_real))
    return _solve_probe(experiment, unknown) if is_probe else _solve_line(experiment, unknown)


def _solve_filled_line(line: FilledLine) -> NrwSolution:
    """Apply NRW, and apply it again where the sample appears to sit, if that is elsewhere."""
    report_progress("extracting")
    if line.options.method == TRANSMISSION_ONLY:
        return solve_by_transmission(line)
    solution = solve_by_nrw(line)
    if line.options.fit_position or line.options.method == "invariant":
        return solution
    centred = position.centre_sample(line)
    return solution if centred is line else replace(solution, better_placed=solve_by_nrw(centred))


def _solve_pair(experiment: Experiment, axes: tuple[str, str]) -> PairSolution:
    """Find ε and μ together.

    A misplaced sample would mislead the search. So the roots are found where the sample appears
    to sit, and are then followed to the position that the user stated.
    """
    centred = position.centre_magnetic_sample(experiment)
    solution = solve_for_pair(centred, axes)
    return solution if centred is experiment else solution.move_to(experiment)


def _solve_probe(experiment: Experiment, unknown: Unknown) -> RootSolution:
    """Find the unknown under a probe, and remove or record any electrode polarisation."""
    is_removed = experiment.options.electrode_polarisation
    can_polarise = unknown.is_permittivity and not unknown.is_real
    if is_removed and not can_polarise:
        raise InputError("`electrode_polarisation` is for a lossy, unknown material")
    solution = solve_by_root_finding(experiment, unknown)
    eps = solution.value
    slope = solution.found.roots.slope[:, 0]
    is_sought = is_removed or (can_polarise and not polarisation.is_masked_by_fault(experiment))
    layer = None
    if is_sought and solution.has_roots:
        layer = polarisation.detect_double_layer(experiment, eps, slope, solution.noise_uncertainty)
    if layer and is_removed:
        notify(
            "polarisation-removed",
            f"electrode polarisation is removed: {layer.size:.3g} times the line's impedance at "
            f"{layer.frequency / 1e9:.3g} GHz, falling with frequency to the power "
            f"{layer.exponent:.2f}",
        )
        return solve_by_root_finding(replace(experiment, double_layer=layer), unknown)
    if layer:
        effect = polarisation.estimate_effect(layer, experiment, eps, slope)
        return replace(solution, polarisation=effect)
    if is_removed:
        notify("no-polarisation", f"{experiment.sample.name} shows no electrode polarisation")
    return solution


def _solve_line(experiment: Experiment, unknown: Unknown) -> RootSolution:
    """Find one unknown of a sample in a line or guide, and check the sample's position."""
    solution = position.check_offsets(solve_by_root_finding(experiment, unknown))
    setup = experiment.setup
    if solution.found.is_sweep_unexplained:
        notify("no-solution", describe_failed_search(setup, unknown))
    if isinstance(setup.model, FemModel) and setup.model_uncertainties:
        # The perturbed models must use the same mesh, so that its error cancels.
        setup = replace(setup, model=setup.model.with_order(solution.found.order))
        return replace(solution, experiment=replace(solution.experiment, setup=setup))
    return solution
