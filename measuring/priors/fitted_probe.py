"""Carry the covariance of a probe's fitted dimensions to a sample's modelled reflection.

The calibration stores how the same errors change its standards, and most of the two effects cancel.
"""

from typing import Any

import numpy as np

from campaigns.cases.fixtures.probe.fixture import Probe, as_probe
from campaigns.cases.probe_dimensions import fix_dimensions
from measuring.calibration.record import MeasuredCalibration
from measuring.models.protocol import ResponseModel
from metrology.base.notices import withhold_notices
from metrology.base.points import Points, make_passive

# A flat probe on a half-space meets this tolerance with its shipped table, and so needs no solve.
_TOLERANCE = 1e-4


def change_with_fitted_dimensions(
    model: ResponseModel, calibration: MeasuredCalibration | None, multiple: float, points: Points
) -> dict[str, np.ndarray]:
    """Return the change of Γ at `points` for each independent error of the fitted dimensions.

    The errors are this `multiple` of those that the fit found. A table does not know how it depends
    on the dimensions, so the solver is used with the case that the table stores.
    """
    if not (calibration and calibration.fitted and multiple):
        return {}
    from campaigns.cases.case import build_case
    from measuring.models.dimension_slopes import differentiate_by_dimensions

    fitted = calibration.fitted
    case = model.case

    def build(values: Any) -> Probe:
        content = fix_dimensions(case.content, fitted.dimensions, values)
        changed = build_case(case.label, content, model.temperature, case.thickness)
        return as_probe(changed.fixture, "a calibration")

    with withhold_notices():
        slopes = differentiate_by_dimensions(
            build, fitted.dimensions, fitted.values, make_passive(points), _TOLERANCE
        )
    return fitted.split_into_influences(multiple * slopes.by_dimension)
