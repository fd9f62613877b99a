"""The covariance of a fit's parameters, by source, and whether its residual is more than that."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from measuring.budget.defaults import ASSUMED_SIZE, DEFAULTS, source_of
from measuring.budget.influences import shifted
from measuring.checking.verdict import IN_EACH_PART
from measuring.identifying.fitting import Fit, Fitter, spread_of
from measuring.identifying.samples import Samples
from measuring.sensors.model import SensorModel
from metrology.materials.relaxation_fit import smooth_shapes
from metrology.methods.propagation import ASSUMED_NOISE, noise_from_roughness
from surrogates.domain import Points

_BLOCKS, _LEAST_NOISE = 8, 1e-7


@dataclass(frozen=True)
class Assessment:
    covariances: dict[str, np.ndarray]  # of the parameters, by source
    noise: float  # on each part of a reading
    fits: bool  # whether the budget explains the residual
    leeway: float  # the cost by which the common errors could favour one solution


def assessed(
    sensor: SensorModel, samples: Samples, fitter: Fitter, fit: Fit, model_error: np.ndarray
) -> Assessment:
    weight, unknowns = fitter.rows.weight, fitter.unknowns
    noise = _noise(samples, fit, weight)
    low, high = unknowns.bounds()
    spread = spread_of(fit, noise, 3 * (high - low))
    # A change d of the measured Γ moves the numbers by Re(pull @ d).
    pull = spread @ fit.jacobian.conj().T * weight / noise**2
    sources = {
        "noise": _from_noise(samples, pull, noise) + (spread / (3 * (high - low)) ** 2) @ spread
    }
    leftover = np.zeros(2)
    for source, changes in _common_errors(sensor, samples, fitter, fit.x, model_error).items():
        moves = (pull @ changes.T).real
        sources[source] = moves @ moves.T
        rest = changes * weight - (fit.jacobian @ moves).T
        leftover += sum(_block_power(samples, own) for own in rest), np.sum(abs(rest) ** 2)
    blocks = 2 * _BLOCKS * len(samples.experiments)
    smooth = _block_power(samples, fit.residual) / noise**2
    fits = smooth < blocks + 7 * np.sqrt(2 * blocks) + 9 * leftover[0] / noise**2
    fits &= fit.cost < 2.5 * 2 * (weight > 0).sum() * noise**2 + 9 * leftover[1]
    if not fits:
        # What the model cannot follow may as well hide in what it can.
        sources["misfit"] = spread * fit.cost / noise**2
    values = np.array(list(unknowns.parameters(fit.x).values()))
    moved = [list(unknowns.parameters(fit.x + 1e-6 * unit).values()) for unit in np.eye(len(fit.x))]
    change = (np.array(moved) - values).T / 1e-6
    covariances = {source: change @ own @ change.T for source, own in sources.items()}
    return Assessment(covariances, noise, bool(fits), 12 * noise**2 + 4 * float(leftover[1]))


def _noise(samples: Samples, fit: Fit, weight: np.ndarray) -> float:
    """As stated, or else the residual's own size, as far as that is scatter."""
    if (stated := samples.experiments[0].noise) is not None:
        return max(stated, _LEAST_NOISE)
    used, rough = weight > 0, []
    level = np.sqrt(fit.cost / max(2 * used.sum() - len(fit.x), 1))
    for number in range(len(samples.experiments)):
        own = used & (samples.which == number)
        found = noise_from_roughness(
            samples.frequency[own], fit.residual[own], np.full(own.sum(), 2.0)
        )
        rough += [] if found is None else [np.sqrt(np.mean(found**2))]
    limit = np.mean(rough) if rough else ASSUMED_NOISE
    return float(max(level if level < 1.25 * limit and rough else limit, _LEAST_NOISE))


def _from_noise(samples: Samples, pull: np.ndarray, noise: float) -> np.ndarray:
    """Samples share the standards' noise, wherever they share a frequency."""
    own, *standards = (pull * gain * noise for gain in samples.gains)
    covariance = (own @ own.conj().T).real
    column = np.unique(samples.frequency, return_inverse=True)[1]
    for each in standards:
        shared = np.zeros((column.max() + 1, len(pull)), complex)
        np.add.at(shared, column, each.T)
        covariance += (shared.T @ shared.conj()).real
    return covariance


def _block_power(samples: Samples, residual: np.ndarray) -> float:
    """The smooth part of a residual. Noise of unit variance gives 2 for each block."""
    power = 0.0
    for number in range(len(samples.experiments)):
        own = samples.which == number
        blocks = np.array_split(residual[own][np.argsort(samples.frequency[own])], _BLOCKS)
        power += sum(abs(block.sum()) ** 2 / len(block) for block in blocks if len(block))
    return power


def _common_errors(
    sensor: SensorModel, samples: Samples, fitter: Fitter, x: np.ndarray, model_error: np.ndarray
) -> dict[str, np.ndarray]:
    """By source, independent changes of measured less modelled Γ, with shape (k, rows)."""
    points, first = fitter.points(x), samples.experiments[0]
    here, growth = fitter.difference(points), _growth(fitter, points)
    errors = {"model": list(_smooth(samples, model_error / np.sqrt(3)))}
    for name, change in samples.common_changes().items():
        own, u = errors.setdefault(source_of(name), []), first.uncertainties.get(name, 0.0)
        known = [axis for axis in fitter.rows.given if axis != "f"]
        if name == ASSUMED_SIZE:
            own += [] if fitter.rows.recalibrated else [change - DEFAULTS["size"] * growth]
        elif name == "thickness" and known:  # each sample was measured by itself
            slope = fitter.slope(points, known[0], here)
            own += [u * slope * (samples.which == n) for n in range(len(samples.experiments))]
        elif u:
            variant = shifted(sensor, {}, name, u)[0]
            moved = fitter.forward if variant is sensor else variant.near(points).response
            own.append(change - (moved(points) - fitter.forward(points)))
        else:
            own.append(change)
    if check := _of_checks(samples, growth):
        errors["check"] = check
    return {source: np.array(own) for source, own in errors.items() if own}


def _growth(fitter: Fitter, points: Points) -> np.ndarray:
    """dΓ/d ln(size): the frequency rises, and the layers that are axes shrink back."""
    step = 1e-6
    scaled = {n: v / (1 + step) for n, v in points.items() if n.startswith("thickness")}
    moved = {**points, **scaled, "f": points["f"] * (1 + step)}
    return (fitter.forward(moved) - fitter.forward(points)) / step


def _of_checks(samples: Samples, growth: np.ndarray) -> list[np.ndarray]:
    if not any(verdict and verdict.comparisons for verdict in samples.verdicts):
        return []
    scatter, predicted = [], []
    for number, (experiment, verdict) in enumerate(
        zip(samples.experiments, samples.verdicts, strict=True)
    ):
        assert verdict
        own = samples.which == number
        scatter.append(verdict.scatter(samples.measured[own]))
        errors = verdict.predicted(experiment.sample.s, partial(np.multiply, growth[own]))
        predicted.append(max([0 * growth[own], *errors], key=np.linalg.norm))
    return [np.concatenate(predicted), *_smooth(samples, IN_EACH_PART * np.concatenate(scatter))]


def _smooth(samples: Samples, size: np.ndarray) -> np.ndarray:
    """An error of that size in each part, and of unknown course."""
    shapes = smooth_shapes(samples.frequency) * size
    return np.vstack([shapes + 0j, 1j * shapes])
