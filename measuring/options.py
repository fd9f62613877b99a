"""The options of a measurement, checked for their types and for contradictions."""

from collections.abc import Mapping
from dataclasses import dataclass

from numpy.typing import ArrayLike

from measuring.calibration.record import MeasuredCalibration
from measuring.calibration.storage import AnyCalibration
from measuring.calibration.trl_record import NO_GATING, TrlCalibration
from metrology.arguments import as_array, as_band, as_number, require_type
from metrology.base.errors import InputError
from metrology.reading.gating_record import Gating
from metrology.reading.sweep import SweepLike


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `probefit.invert`. Lengths and frequencies are in SI units."""

    standards: Mapping[str, SweepLike] | None = None  # the sweeps to calibrate with, by name
    calibration: AnyCalibration | None = None  # a saved one, in place of the standards
    thickness: ArrayLike | None = None  # of the layer whose material is unknown
    temperature: float | None = None  # of the named materials, in °C
    known: Mapping[str, ArrayLike] | None = None  # the values of the model's other axes
    offsets: tuple[float, float] | None = None  # from each reference plane to the sample's face
    aperture: str | None = None  # a classical formula for the probe, in place of the FEM
    objective: str = "gamma"  # what is made zero: the misfit in Γ, or a trial function of You's
    uncertainty: Mapping[str, float] | None = None  # the user's standard uncertainties, by name
    monte_carlo: int | None = None  # the number of trials, in place of first-order propagation
    smooth: float | None = None  # the share of the sweep over which to smooth the result
    checks: Mapping[str, SweepLike] | None = None  # known materials that test the calibration
    electrode_polarisation: bool = False  # whether to fit a double layer, and remove it
    fit_position: bool = False  # whether to fit the offsets
    causal: bool = False  # whether to return a fitted sum of relaxations, in place of the rows
    band: tuple[float, float] | None = None  # the lowest and highest frequency to invert
    at: ArrayLike | None = None  # the frequencies to which the result is interpolated
    target: str | complex | None = None  # a material with which to compare the result
    in_place: bool = False  # whether the standards were measured where the sample lies
    method: str | None = None  # of the calibration that the standards make
    fit_size: str | None = None  # the standard to which the probe's size is fitted
    refresh: Mapping[str, SweepLike] | None = None  # a later sweep of one standard, by its name
    delay: float | None = None  # one way, by which each port is extended
    gate: tuple[float, float] | None = None  # the times between which echoes are kept

    def __post_init__(self) -> None:
        for name in ("standards", "checks", "known", "uncertainty", "refresh"):
            require_type(getattr(self, name), Mapping | None, f"a dictionary for {name}")
        for name in ("temperature", "monte_carlo", "smooth"):
            if getattr(self, name) is not None:
                as_number(getattr(self, name), name)
        if self.offsets is not None and as_array(self.offsets, "offsets").shape != (2,):
            raise InputError("offsets are two lengths, in metres")
        if self.thickness is not None and not (as_array(self.thickness, "thickness") > 0).all():
            raise InputError("thickness must be positive")
        as_band(self.band)  # only to refuse a malformed one
        if self.at is not None and not (as_array(self.at, "at") > 0).all():
            raise InputError("`at` takes positive frequencies, in hertz")
        # Each of these two replaces the rows by a smooth curve of its own.
        if self.causal and self.smooth is not None:
            raise InputError("give `causal` or `smooth`, not both")
        if self.standards and self.calibration:
            raise InputError("give standards or a saved calibration, not both")
        if self.checks and not (self.standards or self.calibration):
            raise InputError("a check tests a calibration; add the standards, or `calibration`")
        self._check_calibration_options()
        self._check_gating()

    def _check_gating(self) -> None:
        """Refuse a malformed delay or gate, or one that is not the saved calibration's."""
        given = Gating.from_options(self.delay, self.gate)
        if not self.calibration:
            return
        if self.trl and given:
            raise InputError(NO_GATING)
        saved = self.calibration.gating
        wanted = Gating(
            saved.delay if self.delay is None else given.delay, given.gate or saved.gate
        )
        if not wanted.is_same(saved):
            raise InputError(
                f"the calibration was made with {saved}, and a sample needs the same; drop `delay` "
                f"and `gate`, or calibrate again with {wanted}"
            )

    def _check_calibration_options(self) -> None:
        """Refuse an option that says how to calibrate, if there is nothing for it to act on."""
        for name in ("method", "fit_size"):
            require_type(getattr(self, name), str | None, f"a name for {name}")
            if getattr(self, name) and not self.standards:
                raise InputError(f"`{name}` says how to calibrate; add the standards, or drop it")
        if self.refresh and (len(self.refresh) > 1 or not (self.standards or self.calibration)):
            raise InputError("`refresh` takes one standard, and needs standards or `calibration`")
        if self.trl and (self.checks or self.refresh or self.in_place):
            raise InputError("`checks`, `refresh` and `in_place` are for a probe, and not for TRL")
        if self.in_place and self.probe_calibration and not self.probe_calibration.in_place:
            raise InputError(
                "the calibration was made for standards on the bare probe; drop `in_place`, or "
                "calibrate again with it"
            )
        if self.in_place and not (self.standards or self.calibration):
            raise InputError("`in_place` describes the standards; add them, or drop it")

    @property
    def probe_calibration(self) -> MeasuredCalibration | None:
        """The saved calibration, if it is of one port, as a probe's is."""
        return self.calibration if isinstance(self.calibration, MeasuredCalibration) else None

    @property
    def trl(self) -> TrlCalibration | None:
        """The saved calibration, if it is a line's, by TRL."""
        return self.calibration if isinstance(self.calibration, TrlCalibration) else None

    @property
    def stated(self) -> Mapping[str, float]:
        """The standard uncertainties that the user has stated, by name."""
        return self.uncertainty or {}

    @property
    def stated_noise(self) -> float | None:
        """The stated standard deviation of the real or imaginary part of each S-parameter."""
        return self.stated.get("noise")

    @property
    def bench_scale(self) -> float:
        """The user's multiple of all that is assumed of an ordinary bench; 0 for a simulation."""
        return self.stated.get("bench", 1.0)

    @property
    def calibration_scale(self) -> float:
        """The multiple of an ordinary two-port calibration's residual errors that is assumed."""
        return self.stated.get("calibration", self.bench_scale)


@dataclass(frozen=True)
class LineOptions(Options):
    """The further keyword arguments of `probefit.nrw`."""

    method: str = "nrw"  # or "nonmagnetic" or "invariant", which both take μ as 1
    branch: int | None = None  # the whole wavelengths in the sample at the lowest frequency
    forward_only: bool = False  # whether to ignore S12 and S22

    def _check_calibration_options(self) -> None:
        """Refuse a probe's calibration. A line's `method` is not that of a calibration."""
        if self.probe_calibration:
            raise InputError(
                'this calibration is of one port; make one of the line with `method="trl"`'
            )
