"""One filled line from top to bottom: place, follow the phase, extract, budget, judge."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from measuring import findings, limits
from measuring.budget.combination import Budget, budget_of, parts_of
from measuring.budget.influences import Parabola, require_known
from measuring.filled_line.flags import flags_of_physics, judged_by_reflection
from measuring.filled_line.gap_error import gap_error
from measuring.filled_line.holder import DIMENSIONS, Holder
from measuring.filled_line.line_loss import EmptyLine, ordinary_loss
from measuring.findings import Flags, status_of
from measuring.noise import Noise, estimate_noise
from measuring.placing import in_millimetres, reconciling_shift
from measuring.provenance import Record, in_words
from measuring.validity import flags_of_noise
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.files.text import prefix_errors
from metrology.methods.guides import phase_constant
from metrology.methods.nrw import faces_of
from metrology.methods.phase_branch import follow_branch, is_sign_reversed
from metrology.methods.position import Shift
from metrology.methods.propagation import Estimator, noise_gains
from metrology.methods.smoothing import beyond_noise, running_median
from metrology.reading.sweep import Sweep, require_two_ports

_LINEAR = 0.1  # a relative uncertainty, or one of phase, below which roughness shows the noise


@dataclass(frozen=True)
class LineOptions:
    """Those of `probefit.nrw`, which documents them."""

    method: str
    branch: int | None = None
    forward_only: bool = False
    fit_position: bool = False
    uncertainty: Mapping[str, float] | None = None


@dataclass(frozen=True)
class FilledLine:
    values: np.ndarray  # ε and μ
    sources: dict[str, np.ndarray]  # each with shape (part, ε or μ, n)
    status: np.ndarray
    record: Record


@dataclass(frozen=True)
class _Extraction:
    """A sweep in order of frequency, with its phase followed for one place of the sample."""

    sweep: Sweep
    holder: Holder
    options: LineOptions
    exponent: np.ndarray  # γ·L
    u_phase: np.ndarray
    undecided: np.ndarray
    is_reversed: bool  # the sign of the transmission
    noise: Noise  # as the transmission shows it

    @classmethod
    def of(cls, sweep: Sweep, holder: Holder, options: LineOptions) -> "_Extraction":
        f = sweep.frequency
        method = options.method
        s = holder.at_faces(f, sweep.s)
        reflection, transmission = faces_of(s, method)
        mean = transmission.mean(axis=0)
        gains = noise_gains(lambda read, _: faces_of(read.T, method)[1].mean(axis=0), s.T, True)
        gain = np.sqrt(gains[0].sum(axis=0)) / abs(mean)
        wrapped = -np.log(mean)
        smooth = wrapped.real + 1j * np.unwrap(np.nan_to_num(wrapped.imag))
        noise = estimate_noise(f, smooth, 2 * gain**2, _stated_noise(options), sweep.noise)
        impedance = (1 + reflection[0]) / (1 - reflection[0])
        impedances = np.array([impedance, 1 / impedance] if method == "invariant" else [impedance])
        # Noise can lift one row's transmission over the floor, but not its neighbours' too.
        u = gain * noise.level
        u = np.fmax(u, running_median(np.nan_to_num(u, nan=np.inf), 7) / 1.2)
        phase = wrapped, u, impedances, holder.perfect_wavenumbers(f), method == "nrw"
        exponent, undecided = follow_branch(*phase, options.branch)
        return cls(sweep, holder, options, exponent, u, undecided, is_sign_reversed(*phase), noise)

    def directions(self, holder: Holder, s: np.ndarray) -> np.ndarray:
        return holder.materials(self.sweep.frequency, s, self.options.method, self.exponent)

    def estimator(self, holder: Holder) -> Estimator:
        return lambda readings, _: self.directions(holder, readings.T).mean(axis=1)

    def values(self, dimension: str = "length", by: float = 0.0) -> np.ndarray:
        return self.values_in(self.holder.moved(dimension, by))

    def values_in(self, holder: Holder) -> np.ndarray:
        return self.directions(holder, self.sweep.s).mean(axis=1)

    def apart(self, from_noise: np.ndarray) -> np.ndarray:
        """How far each direction is from their mean, beyond noise, with shape (2, n)."""
        f = self.sweep.frequency
        directions = self.directions(replace(self.holder, is_reconciled=False), self.sweep.s)
        half = (directions[:, 0] - directions[:, -1]) / 2
        scale = np.maximum(from_noise, limits.LEAST_NOISE * abs(directions[:, 0]))
        return scale * [beyond_noise(each, np.ones(len(f)), f) for each in half / scale]


def measure_filled_line(
    sweep: Sweep, holder: Holder, options: LineOptions, empty: Sweep | None = None
) -> FilledLine:
    """`empty` is the same line without the sample, at the same frequencies."""
    require_two_ports(sweep)
    require_known(options.uncertainty or {}, ["noise", "line_loss", *DIMENSIONS], "a filled line")
    holder.require_small(options.uncertainty or {})
    if (options.branch or 0) < 0:
        raise InputError("the branch must not be negative")
    order = np.argsort(sweep.frequency)
    ordered = _in_order(sweep, order, options)
    reference = None
    if empty:
        require_two_ports(empty)
        with prefix_errors(empty.name), np.errstate(all="ignore"):
            unfilled = replace(_in_order(empty, order, options), frequency=ordered.frequency)
            reference = EmptyLine.of(unfilled, holder, _stated_noise(options))
        holder = replace(holder, walls=reference.walls())
    with prefix_errors(sweep.name), np.errstate(all="ignore"):
        holder, shift = _placed(ordered, holder, options)
        line = _Extraction.of(ordered, holder, options)
        values, budget, flags = _judged(line, shift, reference)
        # After the flags, since a line's loss is no excuse for a gain.
        times = (options.uncertainty or {}).get("line_loss", 0.0 if empty else 1.0)
        if times:
            ordinary = ordinary_loss(line.values_in, holder, ordered.frequency)
            budget = budget.with_source("line_loss", times * ordinary)
    holder.check_modes(sweep.frequency.max())
    back = np.argsort(order)
    sources = {name: u[..., back] for name, u in budget.sources.items()}
    record = _record_of(sweep, holder, options, empty)
    return FilledLine(values[:, back], sources, status_of(flags)[back], record)


def _in_order(sweep: Sweep, order: np.ndarray, options: LineOptions) -> Sweep:
    s = np.where([False, False, *[options.forward_only] * 2], np.nan, sweep.s[order])
    repeats = None if sweep.noise is None else sweep.noise[order]
    return Sweep(sweep.frequency[order], s, repeats, sweep.name)


def _stated_noise(options: LineOptions) -> float | None:
    return (options.uncertainty or {}).get("noise")


def _placed(sweep: Sweep, holder: Holder, options: LineOptions) -> tuple[Holder, Shift | None]:
    beta = phase_constant(sweep.frequency, holder.cutoff)
    at_faces = replace(sweep, s=holder.at_faces(sweep.frequency, sweep.s))
    stated = _stated_noise(options)
    shift = reconciling_shift(at_faces, beta, holder.offsets, stated, options.fit_position)
    if not (shift and options.fit_position):
        return holder, shift
    notify(
        "position-fitted",
        f"the fitted position is `offsets` {in_millimetres(shift.applied(holder.offsets))}, "
        f"within {1e6 * shift.uncertainty:.2g} um",
    )
    return replace(holder.moved("position", shift.value), is_reconciled=True), shift


def _judged(
    line: _Extraction, shift: Shift | None, empty: EmptyLine | None
) -> tuple[np.ndarray, Budget, Flags]:
    values = line.values()
    options = line.options
    budget, gain = _budget(line, values)
    from_noise = budget.sources["noise"][0]
    apart = line.apart(from_noise)
    allowed = (3 if options.fit_position else 1) * limits.DIRECTIONS_APART * abs(values)
    disagree: np.ndarray = np.logical_or.reduce(apart > allowed)
    if (
        shift
        and shift.is_significant
        and not options.fit_position
        and options.method != "invariant"
    ):
        placed = _Extraction.of(line.sweep, line.holder.moved("position", shift.value), options)
        effect = values - placed.values()
        apart = placed.apart(from_noise)
        budget = budget.with_source("position", parts_of(effect))
        disagree |= (abs(effect) > limits.MISPLACED_SHARE * abs(values)).any(axis=0)
        _tell_of_misplacement(line.sweep.name, placed.holder, disagree)
    if apart.any():
        budget = budget.with_source("directions", apart / np.sqrt(3))
    is_ambiguous = bool(options.fit_position and shift and not shift.is_unique)
    if empty:
        from_empty = empty.from_noise(line.values_in, line.holder)
        budget = budget.with_source("empty", from_empty)
        budget = budget.with_source("empty", empty.from_doubts(line.values_in, line.holder))
        from_noise = np.hypot(from_noise, from_empty)
    flags = flags_of_noise(values, gain, from_noise, line.exponent, line.u_phase, options.method)
    if any(line.holder.gaps):
        is_clear = ~np.any(list(flags.values()), axis=0)
        error, flags[findings.BEYOND_GAP_CORRECTION] = gap_error(
            line.sweep.frequency, line.holder, options.method, values, line.exponent, is_clear
        )
        budget = budget.with_source("gap_correction", error)
    flags |= {
        findings.AMBIGUOUS_BRANCH: line.undecided,
        findings.AMBIGUOUS_POSITION: np.full(len(disagree), is_ambiguous),
        findings.DIRECTIONS_DISAGREE: disagree,
    }
    if line.is_reversed:
        flags[findings.REVERSED_SIGN] = np.full(len(disagree), True)
        notify(
            findings.REVERSED_SIGN.code,
            f"{line.sweep.name}: in all of {len(disagree)} rows the phase fits half a wavelength "
            "more or less, so the sign of S21 is reversed, as when one port's mode is upside "
            "down; negate S21 and S12, or check the offsets' sum",
        )
    elif options.method != "nrw":
        sound = ~np.any(list(flags.values()), axis=0)
        of_reflection, apart = judged_by_reflection(
            line.sweep, line.holder, options.method, line.exponent, line.noise, sound
        )
        flags |= of_reflection
        if apart.any():
            budget = budget.with_source("misfit", limits.OF_BOUND * np.outer([1, 0], apart))
    sound = ~np.any(list(flags.values()), axis=0)
    return values, budget, flags | flags_of_physics(line.sweep, line.holder, values, budget, sound)


def _budget(line: _Extraction, values: np.ndarray) -> tuple[Budget, np.ndarray]:
    """With the standard deviation of each part of ε and μ, per unit noise."""
    sweep = line.sweep
    stated = line.options.uncertainty or {}
    estimate = line.estimator(line.holder)
    gains = noise_gains(estimate, sweep.s.T, is_holomorphic=True)
    gain = np.sqrt(gains[0].sum(axis=0))
    noise = line.noise
    is_linear = (line.u_phase < _LINEAR) & (gain * noise.level < _LINEAR * abs(values)).all(axis=0)
    if is_linear.sum() > min(30, len(is_linear) / 2):
        # Without the empty sweep, whose noise is counted on its own.
        alone = line.values_in(replace(line.holder, walls=None)) if line.holder.walls else values
        shown = np.where(is_linear, alone, np.nan)
        noise = estimate_noise(
            sweep.frequency, shown, 2 * gain**2, stated.get("noise"), sweep.noise
        )
    budget = budget_of(estimate, sweep.s.T, gains, noise, [sweep.noise] * 4)
    for name in filter(stated.get, DIMENSIONS):
        # To second order, since the mean of both directions has no first order in the position.
        for dimension in DIMENSIONS[name]:
            moved = (line.values(dimension, by * stated[name]) for by in (-1, 0, 1))
            budget = budget.with_source(name, Parabola.through(*moved).rms)
    return budget, gain


def _tell_of_misplacement(name: str, placed: Holder, flagged: np.ndarray) -> None:
    where = f" in {flagged.sum()} of {len(flagged)} rows" if flagged.any() else ""
    notify(
        "misplaced" if flagged.any() else "position-off",
        f"{name}: forward and reverse disagree{where}, as if the sample sat at "
        f"`offsets` {in_millimetres(placed.offsets)}; give those, or add `fit_position=True`",
    )


def _record_of(sweep: Sweep, holder: Holder, options: LineOptions, empty: Sweep | None) -> Record:
    size = f"{1e3 * holder.width:g} × {1e3 * holder.height:g} mm" if holder.cutoff else "coaxial"
    gap = f", under {1e3 * holder.gap:g} mm of air" if holder.gap else ""
    if holder.radii:
        size += f", of radii {1e3 * holder.radii[0]:g} and {1e3 * holder.radii[1]:g} mm"
    if any(holder.gaps):
        gap = f", with gaps of {1e6 * holder.gaps[0]:g} and {1e6 * holder.gaps[1]:g} µm"
    setup = {
        "Line": size,
        "Sample": f"{1e3 * holder.length:g} mm long{gap}",
        "Offsets": in_millimetres(holder.offsets) + (" (fitted)" if options.fit_position else ""),
        "Empty line": empty.name if empty else "not measured",
        "Method": options.method + (", forward only" if options.forward_only else ""),
        "Branch": "found from the sweep" if options.branch is None else str(options.branch),
        "Stated uncertainties (SI)": in_words(options.uncertainty or {}) or "none",
    }
    verdict = "the analyser's own calibration is taken as it stands, and is unchecked"
    return Record("nrw", setup, sweep.files | (empty.files if empty else {}), verdict)
