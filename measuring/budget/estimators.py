"""A whole measurement as one function of its readings, so that uncertainty is propagated once."""

from dataclasses import replace

import numpy as np

from measuring.budget.experiment import Experiment
from measuring.budget.influences import Parabola, shifted
from measuring.finding.equations import Equations, RowSolutions
from measuring.finding.search import neighbourhood
from metrology.methods.propagation import Estimator, Shifts
from metrology.methods.root_finding import correction


def inverting_estimator(
    experiment: Experiment, equations: Equations, found: RowSolutions, real: bool
) -> Estimator:
    """Newton's method from the nominal roots, on the model plus what each influence adds to it."""
    rows = np.arange(len(equations.measured))
    nominal = np.where(found.roots.converged, found.roots.value, np.nan)
    fallback = nominal[np.isfinite(nominal)][0]
    root = np.where(np.isfinite(nominal), nominal, fallback)
    equations = equations.anchored(root)
    pair = np.stack([root, 1.001 * root], axis=1)
    at_root = equations.response(found.forward, rows, root[:, None])[:, 0]
    added = {
        name: _model_shift(experiment, equations, found, pair, name)
        for name in experiment.uncertainties
    }

    def estimate(readings: np.ndarray, shifts: Shifts) -> np.ndarray:
        measured = experiment.measured(readings, shifts).reshape(len(rows), -1)
        offset = sum((added[name](by) for name, by in shifts.items()), np.zeros((1, 2, 1)))
        x, response, slope = root, at_root, found.roots.slope
        for _ in range(12):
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
        return np.where(np.isfinite(nominal), x, np.nan)

    return estimate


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
    # A curvature needs all three values from one model. Methanol changes its source at 25 °C.
    by_fem = not sensor.table and not sensor.universal
    comparable = name != "temperature" and (name in experiment.known or by_fem)
    nominal = equations.response(found.forward, rows, pair) if comparable else None
    if name != "temperature" and not comparable and not sensor.table:
        unmoved = shifted(sensor, experiment.known, name, 0.0)[0]
        nominal = equations.response(unmoved.near(neighbourhood(equations, pair[:, 0])), rows, pair)
    return Parabola.through(responses[0], nominal, responses[1])
