"""Whether the model and the sweep are valid at all, for `invert` and `identify` alike."""

from collections.abc import Mapping

import numpy as np

from measuring import limits
from measuring.experiment import Experiment
from measuring.findings import OUTSIDE_DOMAIN, UNCALIBRATED, Flags
from measuring.models.protocol import ResponseModel
from metrology.base.notices import notify
from metrology.base.points import Points, count_points
from surrogates.domain import ROUNDING


def flag_outside_model(model: ResponseModel, points: Points, slack: Mapping[str, float]) -> Flags:
    """Flag the points at which the model does not hold.

    `slack` gives, for each fitted axis, how far outside its range a value may lie, relatively.
    """
    outside = np.zeros(count_points(points), bool)
    for axis in model.valid_ranges:
        if axis.name in points:
            values = points[axis.name]
            allowed = slack.get(axis.name, ROUNDING) * abs(values)
            outside |= axis.excess(values, points["f"]) > allowed
    return {OUTSIDE_DOMAIN: outside} | model.flags(points)


def flag_uncalibrated(experiment: Experiment, eps: np.ndarray, excess: np.ndarray) -> Flags:
    """Flag all rows if a sweep without standards cannot have been taken at a probe's aperture.

    A cable turns Γ through every phase, so some rows look possible by chance. `eps` is what each
    row gives by itself, or NaN, and `excess` is its distance from the searched range.
    """
    gamma = experiment.sample.s
    setup = experiment.setup
    if setup.calibration or not setup.model.fixture_type.is_probe:
        return {}
    allowed = limits.MAX_PLAUSIBLE_GAIN_SHARE * abs(eps)
    impossible = np.isnan(eps) | (eps.real < limits.MIN_PLAUSIBLE_EPS_REAL) | (eps.imag > allowed)
    impossible |= (gamma.imag > limits.MAX_PLAUSIBLE_GAMMA_IMAG) & (excess > allowed)
    if (
        len(gamma) < limits.MIN_ROWS_TO_JUDGE_CALIBRATION
        or impossible.mean() <= limits.MAX_IMPOSSIBLE_ROW_SHARE
    ):
        return {}
    notify(
        UNCALIBRATED.code,
        f"{experiment.sample.name} is no reflection at a probe's aperture, and no standards were "
        'given; add `standards={"short": "FILE"}`, open=FILE and water=FILE, or `calibration`',
    )
    return {UNCALIBRATED: np.full(len(gamma), True)}
