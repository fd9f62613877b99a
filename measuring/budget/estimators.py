"""A whole measurement as one function of its readings, so that uncertainty is propagated once."""

from dataclasses import replace

import numpy as np

from measuring.budget.defaults import ASSUMED_SIZE, DEFAULTS
from measuring.budget.experiment import Experiment
from measuring.budget.influences import Parabola, shifted
from measuring.finding.equations import Equations, RowSolutions
from measuring.finding.search import neighbourhood
from measuring.sensors.model import SensorModel
from metrology.methods.error_terms import admittance
from metrology.methods.propagation import Estimator, Shifts
from metrology.methods.root_finding import correction


def inverting_estimator(
    experiment: Experiment, equations: Equations, found: RowSolutions, real: bool
) -> Estimator:
    """Newton's method from the nominal roots, on the model plus what each influence adds to it."""
    rows = np.arange(len(equations.measured))
    root = _finite_roots(found)
    equations = equations.anchored(root)
    pair = np.stack([root, 1.001 * root], axis=1)
    at_root = equations.response(found.forward, rows, root[:, None])[:, 0]
    added = {
        name: _model_shift(experiment, equations, found, pair, name)
        for name in experiment.uncertainties
    }
    if ASSUMED_SIZE in experiment.influences:
        odd = DEFAULTS["size"] * _growth(equations, found, pair)
        added[ASSUMED_SIZE] = Parabola(odd, np.zeros(()))

    def estimate(readings: np.ndarray, shifts: Shifts) -> np.ndarray:
        measured = experiment.measured(readings, shifts).reshape(len(rows), -1)
        moves = (added[name](by) for name, by in shifts.items() if name in added)
        offset = sum(moves, np.zeros((1, 2, 1)))
        extra, is_moved = offset[:, 0], offset.any()
        x, response, slope = root, at_root, found.roots.slope
        for _ in range(12):
            if is_moved:
                share = (1000 * (x / root - 1))[:, None]
                extra = offset[:, 0] + share * (offset[:, 1] - offset[:, 0])
            step = correction(equations.objective(response + extra, measured), slope, real)
            x = x + step / np.maximum(1, 2 * abs(step / x))
            if not (abs(step) > 1e-4 * abs(x)).any():
                break
            both = equations.response(found.forward, rows, np.stack([x, x * (1 + 1e-6)], axis=1))
            response, moved = (
                both[:, 0],
                equations.objective(both + extra[:, None], measured[:, None]),
            )
            slope = (moved[:, 1] - moved[:, 0]) / (1e-6 * x[:, None])
        return np.where(found.roots.converged, x, np.nan)

    return estimate


def change_with_size(
    sensor: SensorModel, equations: Equations, found: RowSolutions, by: float
) -> np.ndarray:
    """Of the sample's Γ at each root, on a probe exp(`by`) times as large."""
    rows, root = np.arange(len(equations.measured)), _finite_roots(found)[:, None]
    problem = sensor.problem if sensor.content else None
    is_all_probe = problem is None or (
        [layer.thickness for layer in problem.layers] == [None] and not problem.shape.vessel
    )
    nominal = equations.response(found.forward, rows, root)[:, 0, 0]
    if problem is None or is_all_probe or problem.geometric_axes:
        step = 1e-3
        moved = nominal + step * _growth(equations.anchored(root[:, 0]), found, root)[:, 0, 0]
    else:
        step = float(np.clip(by, -0.05, 0.05))  # a larger one might not keep within a vessel
        resized = replace(
            sensor.solving(problem.resized(np.exp(step))), universal_use="differences"
        )
        forward = resized.near(neighbourhood(equations, root[:, 0]), 1e-3)
        moved = equations.response(forward, rows, root)[:, 0, 0]
    y = admittance(nominal)
    return admittance(y * (admittance(moved) / y) ** (by / step)) - nominal


def _finite_roots(found: RowSolutions) -> np.ndarray:
    return np.where(found.roots.converged, found.value, found.value[found.roots.converged][0])


def _growth(equations: Equations, found: RowSolutions, trial: np.ndarray) -> np.ndarray:
    """dΓ/d ln(size), as everything grows: that is the same as a higher frequency."""
    rows, step = np.arange(len(trial)), 1e-6
    higher = replace(equations, given={**equations.given, "f": equations.given["f"] * (1 + step)})
    above, here = (each.response(found.forward, rows, trial) for each in (higher, equations))
    return (above - here) / step


def _model_shift(
    experiment: Experiment, equations: Equations, found: RowSolutions, pair: np.ndarray, name: str
) -> Parabola:
    """What an influence adds to the response at each root, and 0.1 % beside it."""
    sensor, rows, responses = experiment.sensor, np.arange(len(pair)), []
    u = experiment.uncertainties[name]
    for by in (-u, u):
        variant, known = shifted(sensor, experiment.known, name, by)
        moved = replace(equations, given={**equations.given, **known})
        same = variant is sensor and (sensor.table or name not in known)
        forward = found.forward if same else variant.near(neighbourhood(moved, pair[:, 0]))
        responses.append(moved.response(forward, rows, pair))
    # A curvature needs all three values from one model.
    by_fem = not sensor.table and not sensor.universal
    comparable = name != "temperature" and (name in experiment.known or by_fem)
    nominal = equations.response(found.forward, rows, pair) if comparable else None
    if name != "temperature" and not comparable and not sensor.table:
        unmoved = shifted(sensor, experiment.known, name, 0.0)[0]
        nominal = equations.response(unmoved.near(neighbourhood(equations, pair[:, 0])), rows, pair)
    return Parabola.through(responses[0], nominal, responses[1])
