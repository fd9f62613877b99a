"""The `Sweep` class, and operations that select a sweep's rows or bring sweeps onto one grid.

A *row* or *point* is one frequency, and a *grid* is the list of them. Samples and standards must
share a grid before one can be corrected with the other. A *finding* is a warning or a note.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np

from metrology.arguments import as_array
from metrology.base.errors import InputError
from metrology.base.notices import Finding
from metrology.files.messages import notify_about_input
from metrology.files.text import FileLike
from metrology.reading.gating_record import GateEffect, Gating
from metrology.reading.grids import MAX_INTERPOLATION_ERROR, Regridding, describe_grid, is_same_grid
from metrology.reading.rounding import FIVE_DIGITS, ROUNDING_ADVICE, is_rounded, last_digit_value

if TYPE_CHECKING:
    from skrf import Network

MAX_POINTS = 200_000


@dataclass(frozen=True, eq=False)
class Sweep:
    """S-parameters against frequency.

    Parameters
    ----------
    frequency : array_like, shape (n,)
        In hertz.
    s : array_like, shape (n,) or (n, 4)
        Γ, or for two ports S11, S21, S12 and S22, with NaN where the analyser did not measure.
    noise : ndarray, shape (n,), optional
        The standard uncertainty of each real or imaginary part, if repeats showed it.
    name : str
        What messages call the sweep.
    resistance : float, optional
        The reference resistance in ohms, if the file states one.
    files : dict
        The SHA-256 of each file that it was read from, by name.
    findings : tuple of Finding
        What had to be left out or interpreted in those files.
    gating : optional
        The `delay` and `gate` with which it was read. Leave this to `read_sweep`.

    Examples
    --------
    >>> probefit.Sweep([1e9, 2e9], [0.9 - 0.1j, 0.8 - 0.2j]).s.shape
    (2,)
    """

    frequency: np.ndarray
    s: np.ndarray
    noise: np.ndarray | None = None
    name: str = "sweep"
    resistance: float | None = None
    files: dict[str, str] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    gating: Gating = Gating()

    def __post_init__(self) -> None:
        frequency = np.atleast_1d(as_array(self.frequency, "frequency"))
        s = np.atleast_1d(as_array(self.s, "s", complex))
        if frequency.ndim != 1 or s.shape not in (frequency.shape, (len(frequency), 4)):
            raise InputError(f"{self.name}: frequency must have shape (n,), and s (n,) or (n, 4)")
        if not 0 < len(frequency) <= MAX_POINTS:
            raise InputError(
                f"{self.name}: {len(frequency):,} points; the limit is 1 to {MAX_POINTS:,}"
            )
        if not (np.isfinite(frequency) & (frequency > 0)).all():
            raise InputError(f"{self.name}: frequencies must be positive")
        if not np.isfinite(s.reshape(len(s), -1)[:, 0]).all():
            raise InputError(f"{self.name}: a reflection is missing or not finite")
        object.__setattr__(self, "frequency", frequency)
        object.__setattr__(self, "s", s)

    def to_network(self) -> Network:
        """Return a scikit-rf `Network` of one or two ports, in order of rising frequency.

        Its reference impedance is `resistance`, or else a nominal 50 Ω. S is not renormalised.
        """
        from skrf import Frequency, Network

        frequency, rows = np.unique(self.frequency, return_index=True)
        if len(rows) < len(self.frequency):
            raise InputError(
                f"{self.name}: it repeats a frequency, which a Network cannot; make one sweep of "
                "each sample, or of each value of a parameter"
            )
        ports = count_ports(self)
        # A row holds S11, S21, S12 and S22, which is the matrix column by column.
        s = self.s[rows].reshape(-1, ports, ports).transpose(0, 2, 1)
        grid = Frequency.from_f(frequency, unit="Hz")
        return Network(frequency=grid, s=s, z0=self.resistance or 50.0, name=self.name)


@runtime_checkable
class ScikitRfNetwork(Protocol):
    """The attributes of `skrf.Network` that are read, so that scikit-rf need not be imported."""

    f: Any  # hertz, with shape (n,)
    s: Any  # with shape (n, ports, ports)
    z0: Any  # ohms, with shape (n, ports)


SweepSource = FileLike | ScikitRfNetwork
SweepLike = Sweep | SweepSource | Sequence[SweepSource]
"""A sweep, a file or a scikit-rf Network, or several files or Networks to be averaged."""


def count_ports(sweep: Sweep) -> int:
    """Return the number of ports, 1 or 2."""
    return 1 if sweep.s.ndim == 1 else 2


def reflection_sweep(sweep: Sweep) -> Sweep:
    """Return a one-port sweep that holds only Γ or S11."""
    return sweep if count_ports(sweep) == 1 else replace(sweep, s=sweep.s[:, 0])


def restrict_to_band(sweep: Sweep, low: float, high: float) -> Sweep:
    """Return the sweep's rows from `low` to `high` hertz, with a margin for rounded frequencies."""
    f = sweep.frequency
    rows = (f >= low * (1 - FIVE_DIGITS)) & (f <= high * (1 + FIVE_DIGITS))
    if rows.all():
        return sweep
    if not rows.any():
        raise InputError(
            f"{sweep.name} ({describe_grid(f)}) has no point from {low / 1e9:.6g} to "
            f"{high / 1e9:.6g} GHz"
        )
    noise = None if sweep.noise is None else sweep.noise[rows]
    return replace(sweep, frequency=f[rows], s=sweep.s[rows], noise=noise)


def drop_gated_edges(sweep: Sweep) -> Sweep:
    """Leave out the rows at the edges of a gated band, for a fit that cannot flag single rows."""
    effect = sweep.gating.effect
    if not (effect and effect.is_edge(sweep.frequency).any()):
        return sweep
    low, high = effect.inner_band
    notify_about_input(
        f"the gate spoils the edges of the band, so only {low / 1e9:.4g} to {high / 1e9:.4g} GHz "
        "is used"
    )
    return restrict_to_band(sweep, low, high)


def find_gate_error(sweep: Sweep) -> np.ndarray | None:
    """Return the size of the error that a gate has left at each row, or None if there was none."""
    effect = sweep.gating.effect
    return effect.error_at(sweep.frequency) if effect else None


def combine_gating(sweeps: Sequence[Sweep]) -> Gating:
    """Return the gating that the sweeps must share, with its worst effect on any of them.

    The power of the early echoes is that of the first sweep.
    """
    gating = sweeps[0].gating
    for sweep in sweeps:
        require_gating(sweep, gating, sweeps[0].name)
    effects = [sweep.gating.effect for sweep in sweeps if sweep.gating.effect]
    if not effects:
        return gating
    f = effects[0].frequency
    lows, highs = zip(*(effect.inner_band for effect in effects), strict=True)
    worst = GateEffect(
        f,
        np.max([effect.error_at(f) for effect in effects], axis=0),
        max(effect.noise for effect in effects),
        effects[0].early_power,
        (max(lows), min(highs)),
    )
    return replace(gating, effect=worst)


def require_gating(sweep: Sweep, gating: Gating, owner: str) -> None:
    """Raise InputError unless a sweep has the delay and gate that `owner` has."""
    if not sweep.gating.is_same(gating):
        raise InputError(
            f"{sweep.name} was read with {sweep.gating}, and {owner} with {gating}; a sample and "
            "its standards need the same `delay` and `gate`"
        )


def require_two_ports(sweep: Sweep) -> None:
    """Raise InputError unless the sweep has a measured S21."""
    if count_ports(sweep) == 1:
        raise InputError(f"{sweep.name}: a one-port sweep has no S21; give a two-port file (.s2p)")
    if np.isnan(sweep.s[:, 1]).any():
        raise InputError(f"{sweep.name}: its S21 is absent, zero or -200 dB; measure it")


def align_frequencies(target: Sweep, others: Sequence[Sweep]) -> tuple[Sweep, list[Sweep]]:
    """Return `target` and `others` on the frequencies of `target`.

    The few frequencies at which one of the others is not known are dropped from all of them.
    """
    for other in others:
        require_same_resistance(target, other)
        target = _restrict_to_shared_rows(target, other)
    return target, [regrid_sweep(other, target.frequency) for other in others]


def _restrict_to_shared_rows(target: Sweep, other: Sweep) -> Sweep:
    """Return the rows of `target` at which `other` was measured or can be interpolated.

    Raise InputError if that would lose more than about a tenth of the rows.
    """
    if is_same_grid(other.frequency, target.frequency):
        return _with_finer_frequencies(target, other.frequency)
    regridding = Regridding.between(other.frequency, target.frequency)
    # Over a tenth of the rows would need interpolation, so first rule out rounded frequencies.
    if regridding.exact.mean() < 0.9:
        for sweep, partner in (target, other), (other, target):
            # Interpolating would put each row at a frequency at which it was not measured.
            if is_rounded(sweep.frequency):
                raise InputError(
                    f"{sweep.name}: its frequencies are rounded, and do not pair off with those "
                    f"of {partner.name}; {ROUNDING_ADVICE}"
                )
    error = regridding.error(other.s)
    lacking = error > MAX_INTERPOLATION_ERROR
    listed = ", ".join(f"{f / 1e9:.9g}" for f in target.frequency[lacking][:8])
    if lacking.sum() > max(len(error) // 10, 1 if len(error) > 3 else 0):
        raise InputError(
            f"{target.name} ({describe_grid(target.frequency)}) is on other frequencies than "
            f"{other.name} ({describe_grid(other.frequency)}), which has no point at "
            f"{listed.partition(',')[0]} GHz and cannot be interpolated there; measure them with "
            "the same sweep"
        )
    worst = error[~lacking].max()
    if worst > MAX_INTERPOLATION_ERROR / 10:
        notify_about_input(
            f"{other.name} is interpolated for {target.name}, to about {worst:.0e} in Γ"
        )
    if not lacking.any():
        return target
    notify_about_input(
        f"{target.name}: {lacking.sum()} row(s) that {other.name} lacks are left out: {listed} GHz"
    )
    return regrid_sweep(target, target.frequency[~lacking])


def _with_finer_frequencies(sweep: Sweep, frequency: np.ndarray) -> Sweep:
    """Return the sweep with `frequency` as its grid, if that is the same grid with more digits."""
    if (abs(sweep.frequency / frequency - 1) <= FIVE_DIGITS).all():
        return sweep
    is_coarser = last_digit_value(sweep.frequency).sum() > last_digit_value(frequency).sum()
    return replace(sweep, frequency=frequency) if is_coarser else sweep


def regrid_sweep(sweep: Sweep, frequency: np.ndarray) -> Sweep:
    """Return the sweep at other frequencies, interpolated where it has no row."""
    regridding = Regridding.between(sweep.frequency, frequency)
    noise = None if sweep.noise is None else sweep.noise[regridding.nearest]
    return replace(sweep, frequency=frequency, s=regridding(sweep.s), noise=noise)


def require_same_resistance(first: Sweep, second: Sweep) -> None:
    """Raise InputError if two sweeps state different reference resistances."""
    one = first.resistance
    other = second.resistance
    if one and other and not np.isclose(one, other, rtol=1e-3):
        raise InputError(
            f"{first.name} states a reference resistance of {one:g} ohm, and {second.name} of "
            f"{other:g} ohm; export them with the same one"
        )
