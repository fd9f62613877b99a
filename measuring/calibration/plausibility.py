"""Check whether a probe's standards can be what their names say, with no check liquid.

Three standards fit any three readings exactly, so the calibration itself never fails. But wrong
readings imply error terms that no analyser has. Each fault found here spoils every row.
"""

import numpy as np

from measuring import findings, limits
from measuring.calibration.record import MeasuredCalibration
from measuring.findings import Status
from metrology.base.notices import notify
from metrology.methods.error_terms import solve_error_terms


def find_calibration_faults(
    calibration: MeasuredCalibration, is_checked: bool
) -> tuple[Status, ...]:
    """Return the statuses that a probe's standards earn at all rows.

    Three standards fit any readings, but wrong ones imply a source match that no analyser has.
    The other sign convention gives a match above 1, and conjugating the readings removes it.
    """
    standards = calibration.original_standards
    if calibration.method != "three-term":
        return ()
    readings = np.array([standard.reading for standard in standards])
    gammas = np.array([standard.gamma for standard in standards])
    match = np.median(abs(solve_error_terms(readings, gammas)[1]))
    conjugated_match = np.median(abs(solve_error_terms(readings.conj(), gammas)[1]))
    if conjugated_match < limits.MAX_SOURCE_MISMATCH < match / 2:
        notify(
            findings.OTHER_CONVENTION.code,
            f"the standards imply a source match of {match:.2g}, and of {conjugated_match:.2g} if "
            "their phase is reversed, so they are in the exp(-iωt) convention, and probefit uses "
            "exp(+jωt); add `conjugate=True`",
        )
        return (findings.OTHER_CONVENTION,)
    names = [standard.name for standard in standards]
    shorts = [row for row, name in enumerate(names) if name == "short"]
    opens = [row for row, name in enumerate(names) if name in ("open", "air")]
    if is_checked or not (shorts and opens):  # a check is better evidence than this
        return ()
    measured = readings[shorts[0]] / readings[opens[0]]
    deviation = np.angle(measured * gammas[opens[0]] / gammas[shorts[0]], deg=True)
    # A mismatch turns the angle back and forth along the sweep, but a gap turns it one way.
    if abs(np.median(deviation)) < limits.MAX_SHORT_ANGLE_ERROR:
        return ()
    angles = abs(np.angle(measured, deg=True))
    notify(
        findings.SHORT_NOT_SHORTED.code,
        f"the short is only {angles.min():.0f} to {angles.max():.0f} degrees from the open, and "
        "should be about 180, so there is air under the short, or it is another standard; press "
        "it on and measure it again",
    )
    return (findings.SHORT_NOT_SHORTED,)
