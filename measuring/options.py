"""The options of a measurement, checked for their types and for contradictions."""

from collections.abc import Mapping
from dataclasses import dataclass

from numpy.typing import ArrayLike

from measuring.calibration.record import MeasuredCalibration
from metrology.arguments import as_array, as_band, as_number, require_type
from metrology.base.errors import InputError
from metrology.reading.sweep import SweepLike


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `probefit.invert`, whose docstring describes each of them."""

    standards: Mapping[str, SweepLike] | None = None
    calibration: MeasuredCalibration | None = None
    thickness: ArrayLike | None = None
    temperature: float | None = None
    known: Mapping[str, ArrayLike] | None = None
    offsets: tuple[float, float] | None = None
    aperture: str | None = None
    objective: str = "gamma"
    uncertainty: Mapping[str, float] | None = None
    monte_carlo: int | None = None
    smooth: float | None = None
    checks: Mapping[str, SweepLike] | None = None
    electrode_polarisation: bool = False
    fit_position: bool = False
    causal: bool = False
    band: tuple[float, float] | None = None
    at: ArrayLike | None = None
    target: str | complex | None = None

    def __post_init__(self) -> None:
        for name in ("standards", "checks", "known", "uncertainty"):
            require_type(getattr(self, name), Mapping | None, f"a dictionary for {name}")
        for name in ("temperature", "monte_carlo", "smooth"):
            if getattr(self, name) is not None:
                as_number(getattr(self, name), name)
        if self.offsets is not None and as_array(self.offsets, "offsets").shape != (2,):
            raise InputError("offsets are two lengths, in metres")
        if self.thickness is not None and not (as_array(self.thickness, "thickness") > 0).all():
            raise InputError("thickness must be positive")
        as_band(self.band)
        if self.at is not None and not (as_array(self.at, "at") > 0).all():
            raise InputError("`at` takes positive frequencies, in hertz")
        if self.causal and self.smooth is not None:
            raise InputError("give `causal` or `smooth`, not both")
        if self.standards and self.calibration:
            raise InputError("give standards or a saved calibration, not both")
        if self.checks and not (self.standards or self.calibration):
            raise InputError("a check tests a calibration; add the standards, or `calibration`")

    @property
    def stated(self) -> Mapping[str, float]:
        """The standard uncertainties that the user has stated, by name."""
        return self.uncertainty or {}

    @property
    def stated_noise(self) -> float | None:
        return self.stated.get("noise")


@dataclass(frozen=True)
class LineOptions(Options):
    """The further keyword arguments of `probefit.nrw`, whose docstring describes them."""

    method: str = "nrw"
    branch: int | None = None
    forward_only: bool = False
