"""A model and a calibration, prepared once for any number of samples."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from measuring import limits
from measuring.budget import influences
from measuring.cache import Memory
from measuring.calibrating.calibrate import (
    as_calibrated,
    calibration_of,
    each_check,
    stated_line,
    with_checks,
)
from measuring.calibrating.record import MeasuredCalibration
from measuring.calibrating.verification import Verification
from measuring.experiment import Experiment, Setup
from measuring.models import ModelLike, model_from, read_model
from measuring.models.protocol import ResponseModel
from metrology.arguments import as_array, as_band, as_number, require_type
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.base.progress import report_progress
from metrology.files.text import record_digests
from metrology.methods.guides import moved_planes
from metrology.reading.grids import are_one_grid
from metrology.reading.sweep import (
    Sweep,
    SweepLike,
    on_same_frequencies,
    ports_of,
    reflection_of,
    regridded,
    require_same_resistance,
    require_two_ports,
    within,
)
from metrology.reading.sweep_files import as_sweep
from metrology.units import suggestion
from surrogates.axis_names import is_permeability
from surrogates.domain import PermittivityAxis, RealAxis

if TYPE_CHECKING:
    from campaigns.cases.parameters import Thickness


@dataclass(frozen=True)
class Options:
    """Those of `probefit.invert`, which documents them."""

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
            value = getattr(self, name)
            if value is not None:
                as_number(value, name)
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


class Bench:
    """Reads every file once. A `Setup` is made for each grid of frequencies that samples have."""

    def __init__(self, model: ModelLike, options: Options, is_reused: bool = False) -> None:
        """A bench that `is_reused` spends more on preparing, so that each sample costs less."""
        self.options = options
        self.is_reused = is_reused
        with record_digests() as self.model_files:
            self._source = read_model(model)
        self.known = dict(options.known or {})
        defined = self._source[1].get("parameters", ()) if isinstance(self._source, tuple) else ()
        self.named = {
            name: self.known.pop(name)
            for name in [*self.known]
            if isinstance(defined, dict) and name in defined and not np.ndim(self.known[name])
        }
        self.provisional: dict[str, float] = {}  # unknowns' values for simulating the standards
        self.model = self._model_with(self._thickness())
        self._standards = {name: as_sweep(s) for name, s in (options.standards or {}).items()}
        self._checks = each_check(options.checks)
        saved = options.calibration
        self._references = [*(sweep for _, sweep in self._checks), *self._standards.values()]
        self._references += (
            [saved.as_sweep(i) for i in range(len(saved.standards))] if saved else []
        )
        self._setups = Memory(8)

    def prepare(self) -> None:
        """Calibrate now, on the standards' own frequencies."""
        if self._references:
            self.setup(self._on_common_grid(self._references[-1]).frequency)

    def announce_no_standards(self) -> None:
        """After the work, so that a refusal stays the only message."""
        if self.model.kind.has_aperture and not self._references:
            notify(
                "no-standards",
                "no standards were given, so nothing is calibrated: the sweep is taken for the "
                "reflection at the probe's aperture"
                + (", and u holds only what you stated" if self.options.uncertainty else ""),
            )

    def range_thickness(self, low: float, high: float) -> None:
        """Before any sample: make a case's given thickness an axis, so that samples can differ."""
        self.model = self._model_with((low, high))
        self.known["thickness"] = low

    def experiment(self, sample: SweepLike) -> Experiment:
        sweep = self._at_sample(self._on_common_grid(as_sweep(sample)))
        setup = self.setup(sweep.frequency)
        if not (setup.calibration and setup.calibration.resistance):
            _check_reference(setup.model, sweep)
        return Experiment(setup, sweep)

    def setup(self, frequency: np.ndarray) -> Setup:
        return self._setups.recall(frequency.tobytes(), lambda: self._prepared(frequency.copy()))

    def _model_with(self, thickness: "Thickness") -> ResponseModel:
        saved = self.options.calibration
        aperture = self.options.aperture or (saved.aperture if saved else "fem")
        return model_from(self._source, aperture, self.options.temperature, thickness, self.named)

    def _thickness(self) -> "Thickness":
        """One value fixes a case's layer. Several, or a table's, are a known axis."""
        if self.options.thickness is None:
            return None
        values = np.ravel(self.options.thickness).astype(float)
        if isinstance(self._source, tuple) and not np.ptp(values):
            return float(values[0])
        self.known["thickness"] = self.options.thickness
        return float(values.min()), float(values.max())

    def _on_common_grid(self, sample: Sweep) -> Sweep:
        """In the band that is wanted and calibrated, less the few rows that a standard lacks."""
        band = as_band(self.options.band)
        others = []
        if band and (
            twin := next(
                (r for r in self._references if are_one_grid(r.frequency, sample.frequency)), None
            )
        ):
            sample = on_same_frequencies(sample, [twin])[0]  # while their rows still pair off
        sample = self._where_calibrated(within(sample, *band) if band else sample)
        for reference in self._references:
            require_same_resistance(sample, reference)
            if not np.array_equal(reference.frequency, sample.frequency):
                others.append(reference)
        return on_same_frequencies(sample, others)[0]

    def _where_calibrated(self, sample: Sweep) -> Sweep:
        grids = [
            r.frequency for r in self._references if not are_one_grid(r.frequency, sample.frequency)
        ]
        if not grids:
            return sample
        low = max(map(np.min, grids))
        high = min(map(np.max, grids))
        inside = np.count_nonzero((sample.frequency >= low) & (sample.frequency <= high))
        if inside < 2 or inside >= 0.9 * len(sample.frequency):
            return sample  # to be refused, or to lose single rows by name
        shared = within(sample, low, high)
        notify(
            "beyond-standards",
            f"the standards cover {low / 1e9:.6g} to {high / 1e9:.6g} GHz, so the "
            f"{len(sample.s) - len(shared.s)} points of a sample that lie outside are left out",
        )
        return shared

    def _at_sample(self, sweep: Sweep) -> Sweep:
        """The part of a sweep that the model describes, at the model's reference planes."""
        offsets = self.options.offsets
        if len(self.model.outputs) == 1:
            if not self.model.kind.has_aperture:
                _require_no_transmission(sweep)
            sweep = reflection_of(sweep)
        else:
            require_two_ports(sweep)
        if offsets is None:
            return sweep
        beta = self.model.fixture.phase_constant(sweep.frequency)
        return replace(sweep, s=moved_planes(sweep.s, -beta, offsets))

    def _prepared(self, frequency: np.ndarray) -> Setup:
        report_progress("calibrating")
        model = self.model
        options = self.options
        stated = self.options.uncertainty or {}
        model = model.reaching(frequency)
        known = _known_values(model, self.known, len(frequency))
        known |= {name: np.full(len(frequency), value) for name, value in self.provisional.items()}
        names = [*influences.GENERAL, *known]
        names += influences.fixed_parameters(model) if set(stated) - set(names) else []
        influences.require_known(stated, names, f"{model.label}: it")
        calibration = options.calibration and options.calibration.on(frequency)
        verification = None
        if self._standards:
            standards = {name: regridded(s, frequency) for name, s in self._standards.items()}
            calibration = calibration_of(model, standards, None, options.temperature, None, known)
        if calibration:
            model = as_calibrated(model, calibration)
            _check_temperature(calibration, options.temperature)
            if self._checks:
                calibration = with_checks(model, calibration, self._checks, known)
            verification = Verification.on(calibration, model, stated.get("noise"))
            verification.announce()
        if model.is_local or model.aperture != "fem":
            model.fixture.check_limits({"f": frequency, **known})
        setup = Setup(model, frequency, known, stated, calibration, verification)
        _ = setup.priors  # now, so that its notices are remembered with it
        return setup


def _known_values(
    model: ResponseModel, given: Mapping[str, ArrayLike], rows: int
) -> dict[str, np.ndarray]:
    known = {}
    for name, value in given.items():
        if name not in model.axes:
            hint = suggestion(name, model.axes) if model.axes else "it has none"
            raise InputError(f"{model.label}: {name} is not one of its ranges; {hint}")
        values = as_array(
            value, name, complex if isinstance(model.axes[name], PermittivityAxis) else float
        )
        axis = model.axes[name]
        least = -np.inf if isinstance(axis, RealAxis) and axis.low <= 0 else 0.0
        is_possible = values != 0 if is_permeability(name) else values.real > least
        if values.shape not in ((), (rows,)) or not (np.isfinite(values) & is_possible).all():
            wanted = "finite, and not zero" if is_permeability(name) else "positive"
            raise InputError(
                f"{name} must be {wanted}: one value, or one for each of the {rows} rows"
            )
        known[name] = np.broadcast_to(values, rows)
    return known


def _check_temperature(calibration: MeasuredCalibration, temperature: float | None) -> None:
    if temperature is not None and abs(temperature - calibration.temperature) > 0.01:
        notify(
            "temperature-ignored",
            "`temperature` has no effect on a saved calibration, whose standards were at "
            f"{calibration.temperature:g} °C; if that is wrong, calibrate again, and give a check "
            "its own as in water@22C",
        )


def _check_reference(model: ResponseModel, sweep: Sweep) -> None:
    """Analysers write 50 ohm whatever the line, so only another value says anything."""
    if not sweep.resistance or sweep.resistance == 50 or not model.kind.has_aperture:
        return
    if len(stated_line(model)) < 2 or model.fixture.geometric_axes:
        return
    impedance = model.probe.impedance
    if not np.isclose(impedance, sweep.resistance, rtol=0.05):
        notify(
            "reference-resistance",
            f"{sweep.name} states a reference resistance of {sweep.resistance:g} ohm, and the "
            f"probe's line has {impedance:.3g} ohm; it is taken as it stands",
        )


def _require_no_transmission(sweep: Sweep) -> None:
    if ports_of(sweep) == 2 and (passed := np.median(abs(sweep.s[:, 1]))) > limits.LARGEST_LEAK:
        raise InputError(
            f"{sweep.name}: its |S21| is about {passed:.2g}, but the case ends in a short; "
            "remove the short from the case, or give the sweep that was taken with it"
        )
