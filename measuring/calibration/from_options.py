"""Makes a probe's calibration from its standards and checks, for `probefit calibrate`."""

from collections.abc import Mapping

from measuring.calibration.plausibility import find_calibration_faults
from measuring.calibration.procedures import (
    adapt_model_to_calibration,
    add_checks,
    build_calibration,
    read_checks,
)
from measuring.calibration.record import MeasuredCalibration
from measuring.calibration.verification import Verification
from measuring.models.factory import ModelLike, build_model, read_model
from metrology.base.progress import report_progress
from metrology.reading.sweep import SweepLike


def calibrate_and_verify(
    model: ModelLike,
    standards: Mapping[str, SweepLike],
    checks: Mapping[str, SweepLike] | None,
    temperature: float | None,
    method: str | None = None,
    fit_size: str | None = None,
    aperture: str = "fem",
    earlier: MeasuredCalibration | None = None,
    in_place: bool = False,
) -> MeasuredCalibration:
    """Calibrate a probe, add the checks, and raise notices that say how well they agree.

    A check is a known material that the error terms do not use. If an `earlier` calibration is
    given, only the checks are added to it, and `temperature` is theirs. `probefit.calibrate`
    documents the other arguments.
    """
    aperture = earlier.aperture if earlier else aperture
    probe = build_model(read_model(model), aperture, temperature, thickness="unknown")
    report_progress("calibrating")
    calibration = earlier or build_calibration(
        probe, standards, method, temperature, fit_size, known={}, in_place=in_place
    )
    if checks:
        check_temperature = temperature if earlier else None
        calibration = add_checks(
            adapt_model_to_calibration(probe, calibration),
            calibration,
            read_checks(checks),
            known={},
            temperature=check_temperature,
        )
    verification = Verification.from_calibration(calibration, probe)
    verification.announce()
    find_calibration_faults(calibration, bool(verification.comparisons))  # for its warnings
    return calibration
