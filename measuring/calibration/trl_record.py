"""The measured standards of a thru-reflect-line (TRL) calibration, and their stored form.

As for a probe, the standards are kept and not the error terms, which measuring/trl.py computes for
the frequencies of each sample.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from metrology.base.errors import InputError
from metrology.files.encoders import to_pairs
from metrology.files.messages import prefix_errors
from metrology.reading.gating_record import Gating
from metrology.reading.sweep import (
    Sweep,
    align_frequencies,
    count_ports,
    regrid_sweep,
    require_same_resistance,
)
from metrology.units import normalise_text, parse_quantity

METHOD = "trl"
NO_GATING = (
    "TRL takes no `delay` or `gate`, since its error boxes hold the delays and the echoes; to gate "
    "a sample, first write its corrected sweep with `probefit correct`"
)
_KINDS = (
    "TRL takes one thru, one reflect, which is a short, and one or more lines, each with its "
    "extra length over the thru, as in line:1mm"
)


@dataclass(frozen=True, eq=False)
class TrlCalibration:
    """The readings of the standards, each with the shape (frequencies, 4).

    Attributes:
        frequency: The frequencies in hertz.
        cutoff: The guide's cutoff in hertz, or zero for a coaxial line.
        impedance: The impedance of a coaxial line in ohms, if its radii are known.
        lengths: How much longer than the thru each of the `lines` is, in metres.
        short_offset: How far the reflect's short lies behind each reference plane, in metres.
        switch_terms: The forward and the reverse term, with the shape (2, frequencies), if any.
        resistance: The reference resistance in ohms, if the standards' files state one.
        files: The SHA-256 digest of each input file, by its name.
    """

    frequency: np.ndarray
    cutoff: float
    impedance: float | None
    thru: np.ndarray
    reflect: np.ndarray
    lines: tuple[np.ndarray, ...]
    lengths: tuple[float, ...]
    short_offset: float = 0.0
    switch_terms: np.ndarray | None = None
    resistance: float | None = None
    files: dict[str, str] = field(default_factory=dict)
    gating: ClassVar[Gating] = Gating()  # none, and so its samples can have none

    @property
    def description(self) -> str:
        """The standards in words, for a report."""
        lengths = ", ".join(f"{1e3 * length:g}" for length in self.lengths)
        terms = "without" if self.switch_terms is None else "with"
        return f"thru, reflect and lines of {lengths} mm; TRL {terms} switch terms"

    def as_sweeps(self) -> list[Sweep]:
        """Return the standards as sweeps, to match other sweeps' frequencies with theirs."""
        return [
            Sweep(self.frequency, readings, name="the calibration", resistance=self.resistance)
            for readings in (self.thru, self.reflect, *self.lines)
        ]

    def regrid(self, frequency: np.ndarray) -> Self:
        """Return the calibration interpolated to other frequencies within its band."""
        thru, reflect, *lines = (regrid_sweep(each, frequency).s for each in self.as_sweeps())
        terms = self.switch_terms
        if terms is not None:
            terms = np.array([regrid_sweep(Sweep(self.frequency, t), frequency).s for t in terms])
        readings: dict[str, Any] = {"thru": thru, "reflect": reflect, "lines": tuple(lines)}
        return replace(self, frequency=frequency, switch_terms=terms, **readings)

    def to_json(self) -> dict[str, Any]:
        """Return the content of its file. A complex number is a pair [real, imaginary]."""
        return {
            "method": METHOD,
            "cutoff": self.cutoff,
            "impedance": self.impedance,
            "resistance": self.resistance,
            "lengths": list(self.lengths),
            "short_offset": self.short_offset,
            "frequency": self.frequency.tolist(),
            "thru": to_pairs(self.thru),
            "reflect": to_pairs(self.reflect),
            "lines": to_pairs(self.lines),
            "switch_terms": None if self.switch_terms is None else to_pairs(self.switch_terms),
            "files": self.files,
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        """Read what `to_json` gave, and refuse impossible values."""
        frequency = np.array(stored["frequency"], float)
        lengths = tuple(map(float, stored["lengths"]))
        rows = len(frequency)

        def to_complex(key: str, *shape: int) -> np.ndarray:
            values = np.array(stored[key], float).reshape(*shape, 2) @ [1, 1j]
            if not np.isfinite(values).all():
                raise InputError(f"a number in its {key} is not finite")
            return values

        calibration = cls(
            frequency,
            float(stored["cutoff"]),
            stored["impedance"] and float(stored["impedance"]),
            to_complex("thru", rows, 4),
            to_complex("reflect", rows, 4),
            tuple(to_complex("lines", len(lengths), rows, 4)),
            lengths,
            float(stored["short_offset"]),
            None if stored["switch_terms"] is None else to_complex("switch_terms", 2, rows),
            stored["resistance"] and float(stored["resistance"]),
            {name: str(digest) for name, digest in stored["files"].items()},
        )
        is_finite = np.isfinite([*frequency, *lengths, calibration.short_offset]).all()
        if not (is_finite and min(lengths) > 0 and 0 <= calibration.cutoff < frequency.min()):
            raise InputError("a length or a frequency in it is impossible")
        return calibration


def names_trl_standards(names: Iterable[str]) -> bool:
    """Tell whether these are the names of a TRL calibration's standards, and not of a probe's."""
    return any(normalise_text(str(name)) in ("thru", "through") for name in names)


def collect_trl_standards(
    cutoff: float,
    impedance: float | None,
    standards: Mapping[str, Sweep],
    switch_terms: Sequence[Sweep],
) -> TrlCalibration:
    """Check the standards' names and sweeps, and put them on the frequencies that all have."""
    by_kind: dict[str, list[tuple[float, Sweep]]] = {"thru": [], "reflect": [], "line": []}
    for name, sweep in standards.items():
        with prefix_errors(f"the standard {name}"):
            kind, length = _parse_name(name)
            by_kind[kind].append((length, _complete_readings(kind, sweep)))
    if len(by_kind["thru"]) != 1 or len(by_kind["reflect"]) != 1 or not by_kind["line"]:
        raise InputError(f"{_KINDS}; got {', '.join(standards) or 'none'}")
    short_offset, reflect = by_kind["reflect"][0]
    lengths, lines = zip(*sorted(by_kind["line"], key=lambda line: line[0]), strict=True)
    for term in switch_terms:
        if count_ports(term) != 1:
            raise InputError(f"{term.name}: a switch term is a one-port sweep, such as an .s1p")
    # A switch term is a ratio of two waves, so its file's reference resistance means nothing.
    others = [reflect, *lines, *(replace(term, resistance=None) for term in switch_terms)]
    thru, others = align_frequencies(by_kind["thru"][0][1], others)
    for line in others[1 : 1 + len(lines)]:
        require_same_resistance(others[0], line)
        if np.array_equal(line.s, thru.s):
            raise InputError(f"{line.name} is the same sweep as the thru; give the line's own")
    readings = [each.s for each in others]
    return TrlCalibration(
        thru.frequency,
        cutoff,
        impedance,
        thru.s,
        readings[0],
        tuple(readings[1 : 1 + len(lines)]),
        lengths,
        short_offset,
        np.array(readings[-2:]) if switch_terms else None,
        thru.resistance,
        {name: digest for each in (thru, *others) for name, digest in each.files.items()},
    )


def _parse_name(name: str) -> tuple[str, float]:
    """Return the kind of a standard, and the length in its name in metres, or zero."""
    kind, _, text = (part.strip() for part in normalise_text(name).partition(":"))
    kind = {"through": "thru", "short": "reflect"}.get(kind, kind)
    if kind not in ("thru", "reflect", "line") or (kind == "line" and not text):
        raise InputError(_KINDS)
    if kind == "thru" and text:
        raise InputError(
            "the reference planes are at the middle of the thru, so it takes no length; give each "
            "line's extra length"
        )
    length = parse_quantity(text, "length") if text else 0.0
    if kind == "line" and length <= 0:
        raise InputError("a line must be longer than the thru")
    return kind, length


def _complete_readings(kind: str, sweep: Sweep) -> Sweep:
    """Refuse a sweep that lacks what TRL needs of it. A reflect's transmission is taken as zero."""
    if sweep.gating:
        raise InputError(NO_GATING)
    needed = [0, 3] if kind == "reflect" else [0, 1, 2, 3]
    if count_ports(sweep) == 1 or np.isnan(sweep.s[:, needed]).any():
        what = "the reflections at both ports" if kind == "reflect" else "all four S-parameters"
        raise InputError(f"TRL needs {what}, in a two-port file, and {sweep.name} lacks some")
    if kind != "reflect":
        return sweep
    return replace(sweep, s=np.nan_to_num(sweep.s) * [1, 0, 0, 1])
