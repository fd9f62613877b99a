"""The covariance of a fit's parameters, by source, and whether its residual is more than that."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from measuring import limits
from measuring.budget.influences import shifted
from measuring.budget.ordinary import ORDINARY, ROUGH_SIZE
from measuring.budget.priors import ASSUMED_SIZE, DEFAULTS, source_of
from measuring.calibrating.standards import size_slope
from measuring.models.protocol import ResponseModel
from measuring.noise import estimate_noise
from measuring.whole_sweep.fitting import Fit, LeastSquares, spread_of, without_output
from measuring.whole_sweep.samples import SampleSet
from metrology.base.points import Points
from metrology.materials.relaxation_fit import smooth_shapes

_BLOCKS = 8  # bands in which the mean of a residual is taken


@dataclass(frozen=True)
class Assessment:
    covariances: dict[str, np.ndarray]  # of the parameters, by source
    assumed: dict[str, np.ndarray]  # the same, of an ordinary bench's priors
    noise: float  # on each part of a reading
    fits: bool  # whether the budget explains the residual
    leeway: float  # the cost by which the common errors could favour one solution


def assessed(
    model: ResponseModel,
    samples: SampleSet,
    problem: LeastSquares,
    fit: Fit,
    model_error: np.ndarray,
) -> Assessment:
    weight = problem.rows.weight
    unknowns = problem.unknowns
    noise = _noise(samples, fit, weight)
    low, high = unknowns.bounds()
    spread = spread_of(fit, noise, 3 * (high - low))
    # A change d of the measured Γ moves the numbers by Re(pull @ d).
    pull = spread @ fit.jacobian.conj().T * weight / noise**2
    sources = {
        "noise": _from_noise(samples, pull, noise) + (spread / (3 * (high - low)) ** 2) @ spread
    }
    leftover = np.zeros(2)
    for source, changes in _common_errors(model, samples, problem, fit.x, model_error).items():
        moves = (pull @ changes.T).real
        sources[source] = moves @ moves.T
        rest = changes * weight - (fit.jacobian @ moves).T
        leftover += sum(_block_power(samples, each) for each in rest), np.sum(abs(rest) ** 2)
    blocks = 2 * _BLOCKS * len(samples.traces)
    smooth = _block_power(samples, fit.residual) / noise**2
    common = limits.COMMON_COVERAGE**2 * leftover
    fits = smooth < blocks + limits.SMOOTH_MISFIT * np.sqrt(2 * blocks) + common[0] / noise**2
    fits &= fit.cost < limits.MISFIT_OVER_NOISE * 2 * (weight > 0).sum() * noise**2 + common[1]
    if not fits:
        # What the model cannot follow may as well hide in what it can.
        sources["misfit"] = spread * fit.cost / noise**2
    values = np.array(list(unknowns.parameters(fit.x).values()))
    moved = [list(unknowns.parameters(fit.x + 1e-6 * unit).values()) for unit in np.eye(len(fit.x))]
    change = (np.array(moved) - values).T / 1e-6
    covariances = {source: change @ each @ change.T for source, each in sources.items()}
    assumed = {}
    for source, changes in _of_priors(samples, problem, fit.x).items():
        moves = change @ (pull @ changes.T).real
        assumed[source] = moves @ moves.T
    return Assessment(
        covariances,
        assumed,
        noise,
        bool(fits),
        limits.RIVAL_COST * noise**2 + 4 * float(leftover[1]),
    )


def _noise(samples: SampleSet, fit: Fit, weight: np.ndarray) -> float:
    """As stated, or else the residual's each size, as far as that is scatter."""
    used = weight > 0
    shown = []
    for trace in samples.traces:
        rows = used & trace
        f = samples.frequency[rows]
        gain = np.full(rows.sum(), 2.0)
        shown.append(estimate_noise(f, fit.residual[rows], gain, samples.setup.noise, None))
    known = [np.sqrt(np.mean(noise.level**2)) for noise in shown if noise.is_known]
    level = np.mean(known) if known else limits.ASSUMED_NOISE
    of_fit = np.sqrt(fit.cost / max(2 * used.sum() - len(fit.x), 1))
    is_scatter = samples.setup.noise is None and known and of_fit < 1.25 * level
    return float(max(of_fit if is_scatter else level, limits.LEAST_NOISE))


def _from_noise(samples: SampleSet, pull: np.ndarray, noise: float) -> np.ndarray:
    """SampleSet share the standards' noise, wherever they share a frequency."""
    each, *standards = (pull * gain * noise for gain in samples.gains)
    covariance = (each @ each.conj().T).real
    column = np.unique(samples.frequency, return_inverse=True)[1]
    for each in standards:
        shared = np.zeros((column.max() + 1, len(pull)), complex)
        np.add.at(shared, column, each.T)
        covariance += (shared.T @ shared.conj()).real
    return covariance


def _block_power(samples: SampleSet, residual: np.ndarray) -> float:
    """The smooth part of a residual. Noise of unit variance gives 2 for each block."""
    power = 0.0
    for each in samples.traces:
        blocks = np.array_split(residual[each][np.argsort(samples.frequency[each])], _BLOCKS)
        power += sum(abs(block.sum()) ** 2 / len(block) for block in blocks if len(block))
    return power


def _common_errors(
    model: ResponseModel,
    samples: SampleSet,
    problem: LeastSquares,
    x: np.ndarray,
    model_error: np.ndarray,
) -> dict[str, np.ndarray]:
    """By source, independent changes of measured less modelled Γ, with shape (k, rows)."""
    points = problem.points(x)
    setup = samples.setup
    here = problem.difference(points)
    growth = _growth(problem, points)
    errors = {"model": list(_smooth(samples, model_error / np.sqrt(3)))}
    for name, change in samples.common_changes().items():
        each = errors.setdefault(source_of(name), [])
        u = setup.uncertainties.get(name, 0.0)
        if name == ASSUMED_SIZE:
            each += [] if problem.rows.recalibrated else [change - DEFAULTS["size"] * growth]
        elif name in problem.rows.given:  # each sample was measured by itself
            slope = problem.slope(points, name, here)
            each += [u * slope * (samples.which == n) for n in range(len(samples.experiments))]
        elif u:
            variant = shifted(model, {}, name, u)[0]
            forward = (
                problem.forward
                if variant is model
                else variant.near(without_output(points)).response
            )
            moved = replace(problem, forward=forward).response(points)
            each.append(change - (moved - problem.response(points)))
        else:
            each.append(change)
    check = _of_checks(samples, growth)
    if check:
        errors["check"] = check
    return {source: np.array(each) for source, each in errors.items() if each}


def _of_priors(samples: SampleSet, problem: LeastSquares, x: np.ndarray) -> dict[str, np.ndarray]:
    """Like `_common_errors`. With no standards, a wrong reference plane shows as a misfit."""
    if not samples.setup.calibration:
        return {}
    each = [e.setup.priors.changes(e.response, e.readings) for e in samples.experiments]
    changes = {name: np.concatenate([one[name] for one in each]) for name in each[0]}
    if ROUGH_SIZE in changes:
        changes[ROUGH_SIZE] -= ORDINARY["size"] * _growth(problem, problem.points(x))
        changes[ROUGH_SIZE] *= problem.rows.recalibrated is None  # else the size is an unknown
    return samples.setup.priors.by_source(changes)


def _growth(problem: LeastSquares, points: Points) -> np.ndarray:
    return size_slope(problem.response, points, problem.response(points))


def _of_checks(samples: SampleSet, growth: np.ndarray) -> list[np.ndarray]:
    if not samples.setup.checked:
        return []
    scatter = []
    predicted = []
    for number, experiment in enumerate(samples.experiments):
        verification = experiment.setup.checked
        assert verification
        each = samples.which == number
        scatter.append(verification.scatter(samples.measured[each]))
        errors = verification.predicted(experiment.sample.s, partial(np.multiply, growth[each]))
        predicted.append(max([0 * growth[each], *errors], key=np.linalg.norm))
    return [
        np.concatenate(predicted),
        *_smooth(samples, limits.OF_BOUND * np.concatenate(scatter)),
    ]


def _smooth(samples: SampleSet, size: np.ndarray) -> np.ndarray:
    """An error of that size in each part, and of unknown course."""
    shapes = smooth_shapes(samples.frequency) * size
    return np.vstack([shapes + 0j, 1j * shapes])
