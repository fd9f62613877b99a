"""One two-port sweep from top to bottom: find each row's ε and μ, budget them, and judge them."""

from dataclasses import replace

import numpy as np

from measuring import findings, limits, validity
from measuring.bench import Options
from measuring.budget.combination import Budget, budget_of, parts_of
from measuring.experiment import Experiment
from measuring.findings import Flags
from measuring.noise import Noise, estimate_noise
from measuring.per_row import position
from measuring.per_row.flags import slack
from measuring.per_row.pair.equations import PairEquations
from measuring.per_row.pair.estimator import PairEstimator
from measuring.per_row.pair.finding import found_pairs
from measuring.per_row.pair.starts import AsFilled, as_filled, stated_ranges
from measuring.placing import in_millimetres
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.methods.propagation import noise_gains
from metrology.methods.smoothing import beyond_noise


def inverted_pair(
    experiment: Experiment, names: tuple[str, str], options: Options
) -> tuple[np.ndarray, Budget, Flags]:
    """ε and μ with shape (2, n), their budget, and each row's flags."""
    setup = experiment.setup
    stated = options.offsets or (0.0, 0.0)
    is_placeable = bool(setup.model.stored_case) and setup.model.fixture.is_reversible
    if options.fit_position and not (is_placeable and np.isfinite(experiment.measured).all()):
        raise InputError(
            "with ε and μ both unknown, `fit_position` needs a sample that is the same from both "
            "ports, and all four S-parameters"
        )
    centred, offsets = (
        position.centred(experiment, stated) if is_placeable else (experiment, stated)
    )
    experiment = centred if options.fit_position else experiment
    equations = PairEquations({"f": setup.frequency, **setup.known}, names, experiment.measured)
    filled = as_filled(centred)
    found = found_pairs(setup.model, replace(equations, measured=centred.measured), filled)
    placed = found.pairs.T
    if centred is not experiment:
        found = replace(found, roots=equations.solved(found.forward, found.trend))
    values = found.pairs.T
    estimate = PairEstimator(experiment, equations, found)
    budget, gain, noise = _budget(estimate, options)
    flags = _flags(estimate, filled, budget, gain, noise)
    if options.fit_position:
        notify("position-fitted", f"the fitted position is `offsets` {in_millimetres(offsets)}")
    elif centred is not experiment:
        budget = budget.with_source("position", parts_of(np.nan_to_num(values - placed)))
        disagree = (abs(values - placed) > limits.MISPLACED_SHARE * abs(values)).any(axis=0)
        flags[findings.DIRECTIONS_DISAGREE] = disagree
        notify(
            "misplaced" if (disagree | flags[findings.POOR_FIT]).any() else "position-off",
            f"{experiment.sample.name}: forward and reverse disagree, as if the sample sat at "
            f"`offsets` {in_millimetres(offsets)}; give those, or add `fit_position=True`",
        )
    is_unexplained = (~found.is_credible).mean() > limits.UNEXPLAINED_SHARE
    if is_unexplained and centred is experiment:
        notify(
            "no-solution",
            "no passive ε and μ that were tried explain this sweep; check the sample's size and "
            "`offsets`, or give ranges of material and permeability in [search]",
        )
    return values, budget, flags


def _budget(estimate: PairEstimator, options: Options) -> tuple[Budget, np.ndarray, Noise]:
    """With the standard deviation of each part of ε and μ per unit noise, and that noise."""
    experiment = estimate.experiment
    found = estimate.found
    sample = experiment.sample
    readings = experiment.readings
    gains = noise_gains(estimate, readings, is_holomorphic=True)
    gain = np.sqrt(gains[0].sum(axis=0))
    noise = estimate_noise(
        sample.frequency, found.pairs.T, 2 * gain**2, experiment.setup.noise, sample.noise
    )
    budget = budget_of(
        estimate,
        readings,
        gains,
        noise,
        experiment.repeats,
        experiment.influences,
        options.monte_carlo,
    )
    # The model's error is a bound on each S-parameter, and they may all err together.
    worth = np.sqrt(gains[0]).sum(axis=0)
    from_model = found.forward.error(sample.s) * worth + np.transpose(found.mesh_error)
    budget = budget.with_source("model", limits.OF_BOUND * from_model)
    # What shows in the spare equations may as well hide in the two that give the pair.
    spare = np.isfinite(sample.s[0]).sum() - 2
    size = beyond_noise(_misfit(estimate), noise.level * np.sqrt(spare), sample.frequency, False)
    return (budget.with_source("misfit", size * gain) if size.any() else budget), gain, noise


def _misfit(estimate: PairEstimator) -> np.ndarray:
    return np.where(estimate.found.roots.converged, estimate.found.roots.misfit, 0.0)


def _flags(
    estimate: PairEstimator, filled: AsFilled | None, budget: Budget, gain: np.ndarray, noise: Noise
) -> Flags:
    equations = estimate.equations
    found = estimate.found
    model = estimate.experiment.setup.model
    values = found.pairs.T
    from_noise = budget.sources["noise"][0]
    # Without a length, no row can be blamed on a half wave, or on a thin or opaque sample.
    exponent = filled.exponent if filled else np.full(values.shape[1], np.nan + 0j)
    u_phase = filled.phase_gain * noise.level if filled else 0 * exponent.real
    flags = validity.flags_of_noise(values, gain, from_noise, exponent, u_phase, "nrw")
    from_model = budget.sources["model"][0] / limits.OF_BOUND
    flags[findings.INSENSITIVE] |= (from_model > limits.MODEL_ERROR_SHARE * abs(values)).any(axis=0)
    # Noise moves a root from its neighbours only so far; beyond that it is another root.
    stray = abs(values - found.trend.T) - limits.COVERAGE * budget.parts.max(axis=0)
    flags[findings.AMBIGUOUS] = found.ambiguous | (stray > limits.USELESS * abs(values)).any(axis=0)
    allowed = np.minimum(
        limits.MISFIT_SHARE * (abs(values) / gain).min(axis=0), limits.LARGEST_MISFIT
    )
    allowed += 3 * found.forward.absolute + 2 * limits.COVERAGE * noise.level
    poor = _misfit(estimate) > allowed
    flags[findings.POOR_FIT] = poor | (poor.mean() > limits.UNEXPLAINED_SHARE)
    points = equations.points(equations.rows, found.pairs)
    flags |= validity.flags_of_model(model, points, dict.fromkeys(equations.names, np.inf))
    for index, axis in enumerate(stated_ranges(model, equations.names)):
        if axis:
            is_outside = axis.excess(values[index]) > slack(values[index], budget.of(index))
            flags[findings.OUTSIDE_DOMAIN] |= is_outside
    sound = ~np.any(list(flags.values()), axis=0)
    unphysical, has_gain = validity.impossible_pairs(values, budget)
    return flags | {
        findings.UNPHYSICAL: unphysical,
        findings.NEGATIVE_LOSS: has_gain & sound & ~unphysical,
    }
