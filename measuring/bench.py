"""A model and a calibration, prepared once for any number of samples.

The bench makes the first two steps of a measurement by `invert` or `identify`: it reads a sample's
sweep, and pairs it with the calibration for that sweep's frequencies.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from measuring import limits
from measuring.cache import Cache
from measuring.calibration.names import parse_standard
from measuring.calibration.plausibility import find_calibration_faults
from measuring.calibration.procedures import (
    adapt_model_to_calibration,
    add_checks,
    build_calibration,
    read_checks,
    refresh_calibration,
    stated_radii,
)
from measuring.calibration.record import MeasuredCalibration
from measuring.calibration.storage import require_probe_calibration
from measuring.calibration.verification import Verification
from measuring.experiment import Experiment, Setup
from measuring.findings import Status
from measuring.input_checks import (
    drop_rows_under_cutoff,
    find_line_faults,
    renormalise_to_line,
    require_distinct_traces,
)
from measuring.models.factory import ModelLike, build_model, read_model
from measuring.models.protocol import ResponseModel
from measuring.options import Options
from measuring.priors import influences
from measuring.trl import TrlBench
from metrology.arguments import as_array, as_band
from metrology.base.errors import InputError
from metrology.base.notices import notify, withhold_notices
from metrology.base.progress import report_progress
from metrology.files.ledger import record_digests
from metrology.reading.gating_record import Gating
from metrology.reading.grids import is_same_grid
from metrology.reading.sweep import (
    Sweep,
    SweepLike,
    align_frequencies,
    count_ports,
    reflection_sweep,
    regrid_sweep,
    require_same_resistance,
    require_two_ports,
    restrict_to_band,
)
from metrology.reading.sweep_files import apply_gating, as_sweep
from metrology.units import suggest_alternatives
from surrogates.axes import PermittivityAxis, RealAxis
from surrogates.axis_names import is_permeability

if TYPE_CHECKING:
    from campaigns.cases.parameters import Thickness


class Bench:
    """The model, standards and checks of a measurement, each read from its file once.

    Samples may differ in their frequencies, so the bench keeps one calibrated `Setup` for each
    grid of frequencies. A bench that `is_reused` spends more time on preparing its models, so
    that each further sample costs less.
    """

    def __init__(self, model: ModelLike, options: Options, is_reused: bool = False) -> None:
        self.options = options
        self.is_reused = is_reused
        with record_digests() as self.model_files:
            self._source = read_model(model)
        # A known value either fixes an entry of the case's [parameters], or lies on an axis.
        self.known = dict(options.known or {})
        self.named = {}
        parameters = self._source[1].get("parameters") if isinstance(self._source, tuple) else None
        for name in list(self.known):
            is_parameter = isinstance(parameters, dict) and name in parameters
            if is_parameter and not np.ndim(self.known[name]):
                self.named[name] = self.known.pop(name)
        self.provisional: dict[str, float] = {}  # guesses of unknowns, to simulate the standards
        self.model = self._build_model(self._apply_thickness())
        standards = {name: as_sweep(s) for name, s in (options.standards or {}).items()}
        self._gating = _select_gating(options, standards)
        self._standards = {name: self.apply_gating(s) for name, s in standards.items()}
        self._checks = [(name, self.apply_gating(s)) for name, s in read_checks(options.checks)]
        self._refresh = {name: self.apply_gating(s) for name, s in (options.refresh or {}).items()}
        if options.thickness is not None and np.ptp(options.thickness):
            self.require_standards_of_own_thickness()
        # These are all the sweeps with which a sample must share its frequencies.
        self._references = [*self._refresh.values(), *(sweep for _, sweep in self._checks)]
        self._references += self._standards.values()
        saved = options.probe_calibration
        if saved:
            self._references += map(saved.as_sweep, range(len(saved.standards)))
        self._trl = TrlBench(options.trl) if options.trl else None
        if options.trl:
            if self.model.fixture_type.is_probe:
                require_probe_calibration(options.trl, "a probe")
            self._references += options.trl.as_sweeps()
        self._setups = Cache(8)

    def prepare(self) -> None:
        """Calibrate now, on the standards' own frequencies, so that their faults show at once."""
        if self._references:
            self._get_setup(self._match_frequencies(self._references[-1]).frequency)

    def range_thickness(self, low: float, high: float) -> None:
        """Make the case's thickness an axis of the model, so that samples can differ in it.

        This must be called before the first sample is read.
        """
        self.model = self._build_model((low, high))
        self.known["thickness"] = low
        if low < high:
            self.require_standards_of_own_thickness()

    def require_standards_of_own_thickness(self) -> None:
        """Refuse a standard or a check that filled the sample's layer.

        This is for samples of several thicknesses, which leave that of such a standard unknown.
        """
        saved = self.options.probe_calibration
        if not (self.options.in_place or (saved and saved.in_place)):
            return
        for name in [*self._standards, *(name for name, _ in self._checks)]:
            with withhold_notices():
                standard = parse_standard(self.model, name, self.model.temperature)
            if standard.material and not standard.offset:
                raise InputError(
                    f"the samples differ in thickness, so that of {name} in their place is not "
                    "known; calibrate with a case that describes the standards, and give that as "
                    "`calibration`"
                )

    def revise_guesses(self, values: Mapping[str, float]) -> None:
        """Replace the guesses with which the standards are simulated, and calibrate anew."""
        self.provisional |= values
        self._setups = Cache(8)

    def apply_gating(self, given: SweepLike) -> Sweep:
        """Read a sweep, and give it the delay and gate that all sweeps of this bench share."""
        sweep = as_sweep(given)
        if self._gating is None:
            return sweep
        is_calibrated = self.options.standards or self.options.calibration
        return apply_gating(
            sweep, self._gating, "the calibration" if is_calibrated else "the bench"
        )

    def read_sample(self, sample: SweepLike) -> Sweep:
        """Return the frequencies and S-parameters of a sample that this bench can use."""
        sweep = self._match_frequencies(self.apply_gating(sample))
        model = self.model
        if model.fixture_type.is_probe:
            return reflection_sweep(sweep)
        require_distinct_traces(sweep)
        if model.stored_case:
            sweep = drop_rows_under_cutoff(sweep, model.fixture.port_cutoff)
        if len(model.outputs) > 1:
            require_two_ports(sweep)
        else:
            _require_no_transmission(sweep)
            sweep = reflection_sweep(sweep)
        if self._trl:
            sweep = self._trl.correct(sweep)
        if not (sweep.resistance and model.stored_case):
            return sweep
        first, second = self.options.offsets or (0.0, 0.0)
        is_symmetric = first == second and model.fixture.is_reversible
        impedance = None
        with suppress(InputError):  # the line's radii are a range, so it has no one impedance
            impedance = model.fixture.impedance
        return renormalise_to_line(sweep, impedance, is_symmetric)

    def calibrate(self, sweep: Sweep) -> Experiment:
        """Pair a sample's sweep with the calibration for its frequencies."""
        setup = self._get_setup(sweep.frequency)
        if not (setup.calibration and setup.calibration.resistance):
            _check_reference_resistance(setup.model, sweep)
        if setup.model.fixture_type.is_probe:
            return Experiment(setup, sweep, setup.faults)
        experiment = Experiment(setup, sweep, find_line_faults(sweep, setup.slab))
        if not self._trl:
            return experiment
        if setup.model.stored_case:
            self._trl.require_same_guide(sweep.frequency, experiment.phase_constant)
        return replace(experiment, trl=self._trl.assess(sweep, self.options))

    def _get_setup(self, frequency: np.ndarray) -> Setup:
        return self._setups.get_or_compute(
            frequency.tobytes(), lambda: self._build_setup(frequency.copy())
        )

    def _build_model(self, thickness: "Thickness") -> ResponseModel:
        """Return the model, with the aperture model that a saved calibration was made with."""
        saved = self.options.probe_calibration
        aperture = self.options.aperture or (saved.aperture if saved else "fem")
        return build_model(self._source, aperture, self.options.temperature, thickness, self.named)

    def _apply_thickness(self) -> "Thickness":
        """Return the thickness, or the range of it, for which to build the model.

        A single value fixes the layer of a case. Several values, or any value for a table, are
        entered as a known axis instead.
        """
        if self.options.thickness is None:
            return None
        values = np.ravel(self.options.thickness).astype(float)
        if isinstance(self._source, tuple) and not np.ptp(values):
            return float(values[0])
        self.known["thickness"] = self.options.thickness
        return float(values.min()), float(values.max())

    def _match_frequencies(self, sample: Sweep) -> Sweep:
        """Return the rows of a sample that lie in the wanted band, and that every standard has."""
        band = as_band(self.options.band)
        if band:
            # Rounded frequencies are matched by their position, which cutting the band would lose.
            for reference in self._references:
                if is_same_grid(reference.frequency, sample.frequency):
                    sample = align_frequencies(sample, [reference])[0]
                    break
            sample = restrict_to_band(sample, *band)
        sample = self._cut_to_calibrated_band(sample)
        different = []
        for reference in self._references:
            require_same_resistance(sample, reference)
            if not np.array_equal(reference.frequency, sample.frequency):
                different.append(reference)
        return align_frequencies(sample, different)[0]

    def _cut_to_calibrated_band(self, sample: Sweep) -> Sweep:
        """Leave out the part of a sample's band that the standards do not cover, with a warning.

        If they cover almost none or almost all of it, the sample is returned as it is. The caller
        then refuses it, or names the few rows that it drops.
        """
        f = sample.frequency
        grids = [r.frequency for r in self._references if not is_same_grid(r.frequency, f)]
        if not grids:
            return sample
        low = max(map(np.min, grids))
        high = min(map(np.max, grids))
        inside = np.count_nonzero((f >= low) & (f <= high))
        if inside < 2 or inside >= 0.9 * len(f):
            return sample
        shared = restrict_to_band(sample, low, high)
        notify(
            "beyond-standards",
            f"the standards cover {low / 1e9:.6g} to {high / 1e9:.6g} GHz, so the "
            f"{len(f) - len(shared.s)} points of a sample that lie outside are left out",
        )
        return shared

    def _build_setup(self, frequency: np.ndarray) -> Setup:
        """Calibrate at these frequencies, and verify the calibration against the checks."""
        report_progress("calibrating")
        options = self.options
        model = self.model.for_band(frequency)
        known = _broadcast_known_values(model, self.known, len(frequency))
        known |= {name: np.full(len(frequency), value) for name, value in self.provisional.items()}
        names = [*influences.GENERAL_INFLUENCES, *known]
        if set(options.stated) - set(names):  # only then is it worth loading a table's case
            names += influences.fixed_parameters(model) if model.stored_case else []
        own = influences.PROBE_PRIORS if model.fixture_type.is_probe else influences.LINE_PRIORS
        stated_priors = tuple(name for name in own if name not in names)
        names += stated_priors
        influences.require_known_influences(options.stated, names, f"{model.label}: it")
        saved = options.probe_calibration
        calibration = saved.regrid(frequency) if saved else None
        verification = None
        faults: tuple[Status, ...] = ()
        if self._standards:
            standards = {name: regrid_sweep(s, frequency) for name, s in self._standards.items()}
            calibration = build_calibration(
                model,
                standards,
                options.method,
                options.temperature,
                options.fit_size,
                known,
                options.in_place,
            )
        if calibration:
            for name, sweep in self._refresh.items():
                calibration = refresh_calibration(calibration, name, sweep)
            model = adapt_model_to_calibration(model, calibration)
            _check_temperature(calibration, options.temperature)
            if self._checks:
                calibration = add_checks(model, calibration, self._checks, known)
            verification = Verification.from_calibration(calibration, model, options.stated_noise)
            verification.announce()
            faults = find_calibration_faults(calibration, bool(verification.comparisons))
        if model.is_local or model.aperture != "fem":
            model.fixture.check_limits({"f": frequency, **known})
        setup = Setup(
            model,
            frequency,
            known,
            options,
            calibration,
            verification,
            self.is_reused,
            stated_priors,
            faults,
        )
        _ = setup.priors  # computed here, so that the cache keeps their notices with the setup
        return setup


def _select_gating(options: Options, standards: Mapping[str, Sweep]) -> Gating | None:
    """Return the delay and gate that every sweep must have, or None if a sample may have any."""
    if options.calibration:
        return options.calibration.gating
    given = Gating.from_options(options.delay, options.gate)
    if not standards:
        return given or None
    return given or next((sweep.gating for sweep in standards.values() if sweep.gating), given)


def _broadcast_known_values(
    model: ResponseModel, given: Mapping[str, ArrayLike], rows: int
) -> dict[str, np.ndarray]:
    """Check the values that the user gave for the model's axes, and repeat them for each row."""
    known = {}
    for name, value in given.items():
        if name not in model.axes:
            hint = suggest_alternatives(name, model.axes) if model.axes else "it has none"
            raise InputError(f"{model.label}: {name} is not one of its ranges; {hint}")
        axis = model.axes[name]
        values = as_array(value, name, complex if isinstance(axis, PermittivityAxis) else float)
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
    """Warn if the stated temperature is not the one that a saved calibration was made at."""
    if temperature is not None and abs(temperature - calibration.temperature) > 0.01:
        notify(
            "temperature-ignored",
            "`temperature` has no effect on a saved calibration, whose standards were at "
            f"{calibration.temperature:g} °C; if that is wrong, calibrate again, and give a check "
            "its own temperature, as in water@22C",
        )


def _check_reference_resistance(model: ResponseModel, sweep: Sweep) -> None:
    """Warn if an uncalibrated sweep states a reference resistance that is not the probe's.

    Analysers write 50 ohm whatever is connected, so only another value carries information.
    """
    if not sweep.resistance or sweep.resistance == 50 or not model.fixture_type.is_probe:
        return
    if len(stated_radii(model)) < 2 or model.fixture.geometric_axes:
        return
    impedance = model.probe.impedance
    if not np.isclose(impedance, sweep.resistance, rtol=0.05):
        notify(
            "reference-resistance",
            f"{sweep.name} states a reference resistance of {sweep.resistance:g} ohm, and the "
            f"probe's line has {impedance:.3g} ohm; the sweep is used without renormalising it",
        )


def _require_no_transmission(sweep: Sweep) -> None:
    """Refuse a two-port sweep that transmits, when the case has a short behind the sample."""
    if count_ports(sweep) != 2:
        return
    transmitted = np.median(abs(sweep.s[:, 1]))
    if transmitted > limits.MAX_TRANSMISSION_PAST_SHORT:
        raise InputError(
            f"{sweep.name}: its |S21| is about {transmitted:.2g}, but the case ends in a short; "
            "remove the short from the case, or give the sweep that was taken with it"
        )
