"""The error that a time gate leaves in a result, and the rows that it spoils.

Each gated sweep carries a `GateEffect`, which was measured when it was gated. The errors of the
sample and of the standards are taken as independent, though a calibration cancels part of them.
"""

import numpy as np

from measuring import limits
from measuring.calibration.record import MeasuredCalibration
from measuring.experiment import Experiment
from measuring.filled_line.bench import FilledLine
from measuring.solution import Solution
from metrology.methods.propagation import reading_slopes
from metrology.reading.sweep import Sweep


def list_reading_errors(
    sample: Sweep, calibration: MeasuredCalibration | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the standard uncertainty of each part of each reading, from the gate and from noise.

    Both have the shape (readings, frequencies), with the sample's S-parameters before the
    standards. A gate makes the noise smooth, so the roughness of the result does not show it.
    """
    own = sample.gating.effect
    assert own
    f = sample.frequency
    errors = [own.error_at(f)] * sample.s[0].size
    noises = [own.noise] * len(errors)
    if calibration and calibration.gating.effect:
        shared = calibration.gating.effect
        # A connector that reflects ρ passes 1 - |ρ|² of the sample's echo, and no gate undoes that.
        errors[0] = np.hypot(errors[0], (own.early_power - shared.early_power) * abs(sample.s))
        for standard in calibration.standards:
            error = standard.gate_error
            errors.append(shared.error_at(f) if error is None else abs(error))
            noises.append(shared.noise)
    return np.array(errors), np.outer(noises, np.ones(len(f)))


def estimate_gate_errors(solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """Return the uncertainty of a gated sample's result from the gate, and from gated noise."""
    experiment = solution.experiment
    levels = list_reading_errors(experiment.sample, _find_calibration(experiment))
    if experiment.options.stated_noise is not None:  # the budget has that already
        levels[1].fill(0)
    error, noise = (np.einsum("pm...n,mn->p...n", solution.gains, each**2) for each in levels)
    return np.sqrt(error), np.sqrt(noise)


def find_spoiled_rows(solution: Solution, gate_error: np.ndarray) -> np.ndarray:
    """Tell which rows are at the edges of a gated band, or are moved too far by the gate."""
    experiment = solution.experiment
    relative = np.atleast_2d(gate_error.max(axis=0) / abs(solution.value))
    is_spoiled = np.fmax.reduce(relative) > limits.MAX_GATE_RELATIVE_U
    calibration = _find_calibration(experiment)
    for gating in experiment.sample.gating, calibration and calibration.gating:
        if gating and gating.effect:
            is_spoiled |= gating.effect.is_edge(experiment.sample.frequency)
    return is_spoiled


def estimate_response_error(experiment: Experiment) -> np.ndarray:
    """Return the size of the error in a calibrated response, from the gate and from gated noise."""
    if not experiment.sample.gating.gate:
        return np.zeros(len(experiment.sample.s))
    calibration = experiment.setup.calibration
    levels = np.hypot(*list_reading_errors(experiment.sample, calibration))
    if not calibration:
        return levels[0]
    slopes = reading_slopes(experiment.calibrate_readings, experiment.readings)
    return np.linalg.norm(slopes * levels, axis=0)


def _find_calibration(experiment: Experiment | FilledLine) -> MeasuredCalibration | None:
    return experiment.setup.calibration if isinstance(experiment, Experiment) else None
