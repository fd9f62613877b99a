"""Apply a thru-reflect-line (TRL) calibration to a sample in a line, and say how far it holds.

scikit-rf finds the error terms. This module adds what a measurement needs besides: the frequencies
at which the calibration fails, and the errors that it leaves in the corrected sweep.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from measuring import findings, limits
from measuring.cache import Cache
from measuring.calibration.trl_record import NO_GATING, TrlCalibration
from measuring.findings import Flags
from measuring.options import Options
from measuring.priors.evidence import Priors
from measuring.priors.ordinary_bench import Prior
from measuring.priors.trl_errors import TrlFit, split_by_phase
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.methods.guides import phase_constant
from metrology.methods.smoothing import running_mean
from metrology.methods.trl import ErrorBoxes
from metrology.reading.sweep import Sweep, align_frequencies, count_ports

# One frequency has as few as one spare equation, so the residual is averaged over this many.
_RESIDUAL_ROWS = 21
# The rms change of an S-parameter when a standard is connected again. It is a judgement: -60 dB.
_CONNECTION_ERROR = 0.001
_CHECK_THE_STANDARDS = (
    "check the guide, each line's extra length, and that each file has the right name; if the "
    "sweeps are in the exp(-iωt) convention, add `conjugate=True`"
)


@dataclass(frozen=True)
class TrlErrors:
    """What a TRL calibration leaves in one corrected sweep: rows that fail, and priors."""

    flags: Flags
    priors: list[Prior]

    @property
    def fails(self) -> np.ndarray:
        """Whether each row has any flag."""
        return np.any(list(self.flags.values()), axis=0)

    def add_to(self, assumed: Priors) -> Priors:
        """Return the `assumed` errors of an ordinary line together with these."""
        return replace(assumed, members=[*assumed.members, *self.priors])

    def scale_readings(self, factors: np.ndarray) -> Self:
        """Return the errors of a sweep whose S-parameters have been multiplied by `factors`."""
        factors = factors.reshape(len(factors), -1).T
        priors = [replace(p, reading_change=factors * p.reading_change) for p in self.priors]
        return replace(self, priors=priors)


class SolvedTrl:
    """A TRL calibration, solved at the frequencies of its standards."""

    def __init__(self, calibration: TrlCalibration) -> None:
        self.calibration = calibration
        self.beta = phase_constant(calibration.frequency, calibration.cutoff)
        self._stated_short = -np.exp(-2j * self.beta * calibration.short_offset)
        self._stated_lines = np.exp(-1j * np.outer(calibration.lengths, self.beta))
        _require_plausible_readings(calibration)
        terms = calibration.switch_terms
        standards = calibration.thru, calibration.reflect, *calibration.lines
        try:
            with np.errstate(all="ignore"):
                self.boxes = ErrorBoxes(
                    calibration.thru,
                    calibration.reflect,
                    calibration.lines,
                    self._stated_lines,
                    self._stated_short,
                    np.zeros((2, len(self.beta))) if terms is None else terms,
                )
                self._corrected = np.array([*map(self.boxes.correct, standards)])
                self._noise_gains = 1 / abs(self.boxes.trackings)
                self._typical_gain = np.sqrt(np.mean(self._noise_gains**2, axis=1))
                relative_gains = self._noise_gains / self._typical_gain[:, None]
                self._fit = TrlFit.from_standards(self._corrected, relative_gains)
        except np.linalg.LinAlgError:
            raise InputError(f"these standards have no solution; {_CHECK_THE_STANDARDS}") from None

    @cached_property
    def has_line(self) -> np.ndarray:
        """Whether some line is 20° to 160° long, apart from whole half wavelengths.

        Its stated length must not put it at 0° or 180° either, since that chooses TRL's root.
        """
        measured = abs(np.sin(np.angle(self._corrected[2:, :, 1])))
        stated = abs(self._stated_lines.imag)
        least = np.sin(limits.MIN_TRL_LINE_PHASE)
        return np.asarray(((measured >= least) & (stated >= least / 2)).any(axis=0))

    @cached_property
    def is_other_root(self) -> np.ndarray:
        """Whether a port reflects more than it receives, as it does on TRL's other root."""
        return ~(abs(self.boxes.source_matches).max(axis=0) < 1)

    @property
    def _is_sound(self) -> np.ndarray:
        """Whether each frequency has a suitable line, and the right root."""
        return self.has_line & ~self.is_other_root

    @cached_property
    def residual(self) -> np.ndarray:
        """The rms error of one corrected reading of a standard, from the spare equations."""
        return self._average_nearby(self._fit.residual)

    @cached_property
    def short_deviation(self) -> np.ndarray:
        """The logarithm of the reflect's Γ over that of the stated short."""
        return np.log(self._corrected[1, :, 0] / self._stated_short)

    @cached_property
    def flags(self) -> Flags:
        """The rows at which the calibration cannot be trusted."""
        # TRL takes the sign of the reflect, and so of every reflection, from the stated short.
        has_doubtful_sign = abs(self.short_deviation.imag) > limits.MAX_TRL_REFLECT_PHASE
        disagree = self.is_other_root | has_doubtful_sign
        disagree |= self.residual > limits.MAX_TRL_RESIDUAL
        return {
            findings.NO_SUITABLE_LINE: ~self.has_line,
            findings.TRL_FAILED: disagree & self.has_line,
        }

    def announce(self) -> None:
        """Refuse a calibration that holds nowhere, and report what its standards show."""
        sound = self._is_sound
        if not self.has_line.any():
            best = 1e3 * np.pi / 2 / np.median(self.beta)
            raise InputError(
                "no line is 20° to 160° longer than the thru at any of these frequencies; measure "
                f"one that is about {best:.3g} mm longer"
            )
        if not sound.any():
            raise InputError(f"the standards give a port with gain; {_CHECK_THE_STANDARDS}")
        for status, rows in self.flags.items():
            if rows.any():
                f = self.calibration.frequency[rows] / 1e9
                notify(
                    status.code,
                    f"at {rows.sum()} of the calibration's {len(rows)} frequencies, between "
                    f"{f.min():.5g} and {f.max():.5g} GHz: {findings.explain_status(status)}",
                )
        self._compare_line_lengths(sound)
        residual = np.sqrt(np.mean(self._fit.residual[sound] ** 2))
        short = np.median(abs(self.short_deviation[sound]))
        missing = "; no switch terms were given" if self.calibration.switch_terms is None else ""
        notify(
            "trl-residual",
            f"the corrected standards miss their model by {residual:.1e} rms, and the reflect "
            f"differs from a short by {short:.1e}{missing}",
        )

    def correct(self, sweep: Sweep) -> Sweep:
        """Return a sweep at the reference planes. One port is taken to be port 1."""
        if count_ports(sweep) == 2 and not (np.isfinite(sweep.s).all() and sweep.s[:, 0].any()):
            raise InputError(
                f"{sweep.name}: a TRL calibration needs all four S-parameters of the sample; "
                "measure both directions"
            )
        s = self.boxes.correct(_as_two_port(sweep.s))
        return replace(
            sweep,
            s=s if count_ports(sweep) == 2 else s[:, 0],
            noise=None if sweep.noise is None else sweep.noise * self._typical_gain,
            resistance=self.calibration.impedance,
            files=sweep.files | self.calibration.files,
        )

    def assess(self, corrected: Sweep, options: Options) -> TrlErrors:
        """Return the flags and the errors that the calibration gives a corrected sweep."""
        s = _as_two_port(np.nan_to_num(corrected.s))
        noise = np.sqrt(2) * (options.stated_noise or 0.0)
        level = np.maximum(self.residual, noise * self._typical_gain)
        level = np.hypot(level, options.calibration_scale * _CONNECTION_ERROR)
        if self.calibration.switch_terms is None:
            # Switch terms that were needed hardly show in the spare equations, but in the reflect.
            level = np.hypot(level, self._average_nearby(abs(self.short_deviation)))
        of_terms = self._fit.list_changes(s, level)
        # If the two shorts differ, the reflect's phase is off, and S11 and S22 are off by as much.
        phase = self._average_nearby(self.short_deviation.imag)[:, None]
        of_short = 1j * np.sqrt(2) * limits.U_PER_ERROR_BOUND * phase * s * [1, 0, 0, -1]
        # A stated noise is that of the readings, and the correction magnifies it.
        magnified = noise * np.sqrt((self._noise_gains**2 - 1).clip(0))
        of_noise = np.eye(4)[:, None] * magnified
        columns = slice(None) if count_ports(corrected) == 2 else 0
        priors = split_by_phase("trl: terms", of_terms[..., columns])
        priors += split_by_phase("trl: short", of_short[None][..., columns])[:1]
        if magnified.any():
            priors += split_by_phase("trl: noise", of_noise[..., columns])
        return TrlErrors(self.flags, priors)

    def _average_nearby(self, values: np.ndarray) -> np.ndarray:
        """Return the rms over the neighbouring frequencies at which the calibration is sound."""
        order = np.argsort(self.calibration.frequency)
        sound = self._is_sound[order]
        total = running_mean(np.where(sound, values[order] ** 2, 0), _RESIDUAL_ROWS)
        share = running_mean(1.0 * sound, _RESIDUAL_ROWS)
        return np.sqrt(total.clip(0) / share.clip(1e-9))[np.argsort(order)]

    def _compare_line_lengths(self, sound: np.ndarray) -> None:
        """Warn of a line whose measured phase does not suit its stated length."""
        excess = -np.angle(self._corrected[2:, :, 1] / self._stated_lines) / self.beta
        for stated, longer in zip(self.calibration.lengths, excess, strict=True):
            measured = stated + np.median(longer[sound])
            if abs(measured / stated - 1) > limits.MAX_TRL_LENGTH_ERROR:
                notify(
                    "line-length",
                    f"the line of {1e3 * stated:g} mm has the phase of {1e3 * measured:.3g} mm of "
                    "empty guide",
                )


class TrlBench:
    """A TRL calibration, solved once for each grid of frequencies that a sample has."""

    def __init__(self, calibration: TrlCalibration) -> None:
        self.calibration = calibration
        self._solutions = Cache(8)

    def solve_at(self, frequency: np.ndarray) -> SolvedTrl:
        return self._solutions.get_or_compute(
            frequency.tobytes(), lambda: SolvedTrl(self.calibration.regrid(frequency.copy()))
        )

    def correct(self, sweep: Sweep) -> Sweep:
        """Correct a sweep, at those of its frequencies that the standards have too."""
        if sweep.gating:
            raise InputError(NO_GATING)
        sweep = align_frequencies(sweep, self.calibration.as_sweeps())[0]
        return self.solve_at(sweep.frequency).correct(sweep)

    def assess(self, corrected: Sweep, options: Options) -> TrlErrors:
        """Return the flags and the errors of a sweep that `correct` gave."""
        return self.solve_at(corrected.frequency).assess(corrected, options)

    def require_same_guide(self, frequency: np.ndarray, beta: np.ndarray) -> None:
        """Refuse a holder whose empty line, with the phase constant `beta`, is another guide."""
        cutoff = self.calibration.cutoff
        own = phase_constant(frequency, cutoff)
        if np.median(abs(beta / own - 1)) > limits.MAX_LINE_MISMATCH:
            guide = f"a cutoff of {cutoff / 1e9:.4g} GHz" if cutoff else "no cutoff"
            raise InputError(
                f"the calibration was made in a line with {guide}, and the sample is in another; "
                "name the same guide for both"
            )


def _as_two_port(s: np.ndarray) -> np.ndarray:
    """Return four S-parameters for each frequency. A reflection becomes S11, beside zeros."""
    return s if s.ndim == 2 else np.outer(s, [1, 0, 0, 0])


def _require_plausible_readings(calibration: TrlCalibration) -> None:
    """Refuse a thru or a line that transmits almost nothing, as a misnamed reflect does."""
    transmissions = np.median(abs(np.array([calibration.thru, *calibration.lines])[..., 1]), axis=1)
    if transmissions.min() <= limits.MIN_TRL_TRANSMISSION * transmissions.max():
        raise InputError(
            "the thru or a line transmits almost nothing; check that each file has the right name"
        )
