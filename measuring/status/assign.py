"""Give each row of a solution its status, and put the finished result together."""

from dataclasses import dataclass

import numpy as np

from measuring import findings, limits
from measuring.budget.causality import check_causality
from measuring.budget.combination import Budget
from measuring.experiment import Experiment
from measuring.filled_line.bench import FilledLine
from measuring.findings import Flags, select_status
from measuring.inversion.closed_forms import ClosedFormSolution
from measuring.inversion.pair.solution import PairSolution
from measuring.inversion.root_solution import RootSolution
from measuring.nrw.extraction import NrwSolution
from measuring.solution import Solution
from measuring.status import single_unknown, two_port
from measuring.status.common_causes import find_unflagged, spread_flags
from metrology.base.errors import InputError
from metrology.methods.smoothing import loess


@dataclass(frozen=True)
class MeasuredSweep:
    """The result of a measurement at each frequency of the solution's sweep."""

    solution: Solution
    value: np.ndarray  # the solution's own, unless a causal fit or smoothing was asked for
    budget: Budget
    status: np.ndarray


def assign_status(solution: Solution, budget: Budget) -> MeasuredSweep:
    """Flag the rows that cannot be trusted, and return the result.

    Two cross-checks can only be made on the rows that have passed all other tests: NRW's result
    against S11, and a calibrated spectrum against causality. What they find widens the budget.
    """
    flags: Flags = {}
    match solution:
        case RootSolution():
            flags = single_unknown.flag_roots(solution, budget)
        case ClosedFormSolution():
            flags = single_unknown.flag_closed_form(solution, budget)
        case PairSolution():
            flags = two_port.flag_pairs(solution, budget)
        case NrwSolution():
            flags, budget = two_port.flag_nrw(solution, budget)
    experiment = solution.experiment
    options = experiment.options
    value = solution.value
    flags |= dict.fromkeys(experiment.faults, np.ones(value.shape[-1], bool))
    if experiment.trl:
        flags |= experiment.trl.flags
    if "gate" in budget.sources:
        from measuring.budget.gate_error import find_spoiled_rows

        flags[findings.SPOILED_BY_GATE] = find_spoiled_rows(solution, budget.sources["gate"])
    if isinstance(experiment, FilledLine) or not experiment.setup.model.fixture_type.is_probe:
        flags = _flag_line(solution, budget, flags)
    if _needs_causal_fit(solution):
        usable = np.isin(select_status(flags), [findings.OK, findings.NEGATIVE_LOSS])
        value, budget, unfit = check_causality(
            experiment.sample, value, budget, usable, options.causal
        )
        flags[findings.POOR_FIT] = flags.get(findings.POOR_FIT, False) | unfit
    if options.smooth is not None:
        value = _smooth(experiment.sample.frequency, value, select_status(flags), options.smooth)
    if solution.quantities == ("eps",):
        flags |= single_unknown.flag_lost_real_part(value, budget)
    if isinstance(experiment, Experiment):
        experiment.setup.announce_no_standards()
    return MeasuredSweep(solution, value, budget, select_status(flags))


def _flag_line(solution: Solution, budget: Budget, flags: Flags) -> Flags:
    """Add the flags that all methods share in a line or a guide.

    A row says nothing once its uncertainty is as large as its value. One reflection fails sooner,
    since its result stops being linear in the errors. A gap scales all rows alike, and is left out.
    """
    size = abs(np.atleast_2d(solution.value))
    # A row that an error has thrown far up must not seem the more precise for it.
    size = np.fmin(size, 2 * np.median(np.nan_to_num(size, nan=np.inf), axis=1, keepdims=True))
    relative = budget.total_without("gap", "gaps").max(axis=0) / size
    is_one_port = solution.experiment.sample.s.ndim == 1
    limit = limits.MAX_USEFUL_RELATIVE_U if is_one_port else limits.MAX_EPS_REAL_RELATIVE_U
    is_vague = np.fmax.reduce(relative) > limit
    flags[findings.INSENSITIVE] = flags.get(findings.INSENSITIVE, False) | is_vague
    if "ripple" in budget.sources:
        # A ripple that no calibration leaves means that the model does not describe the cell.
        in_s = np.nanmedian(budget.sources["ripple"][0] / solution.sensitivity)
        is_unexplained = in_s > limits.U_PER_ERROR_MAGNITUDE * limits.MAX_S_MISFIT
        if is_unexplained:
            flags[findings.POOR_FIT] = flags.get(findings.POOR_FIT, False) | find_unflagged(flags)
    return spread_flags(flags)


def _needs_causal_fit(solution: Solution) -> bool:
    """Tell whether a causal fit was asked for, or can check a calibrated, complex permittivity."""
    experiment = solution.experiment
    options = experiment.options
    is_complex_eps = solution.quantities == ("eps",) and options.objective.lower() == "gamma"
    if options.causal and not is_complex_eps:
        raise InputError("`causal` is for an unknown, complex permittivity")
    is_calibrated = isinstance(experiment, Experiment) and bool(experiment.setup.calibration)
    return options.causal or (is_complex_eps and is_calibrated)


def _smooth(
    frequency: np.ndarray, value: np.ndarray, status: np.ndarray, span: float
) -> np.ndarray:
    """Smooth each unknown by LOESS, leaving out the rows that may hold another root.

    Rows with a negative loss are included, since leaving them out would bias the loss upwards.
    """
    smoothed = value.copy()
    for unknown in np.atleast_2d(smoothed):
        rows = np.isfinite(unknown) & ~np.isin(status, [findings.AMBIGUOUS, findings.POOR_FIT])
        unknown[rows] = loess(frequency[rows], unknown[rows], span)
    return smoothed
