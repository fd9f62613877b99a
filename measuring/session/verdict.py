"""The verdict on a captured sweep, and the line that summarises a sample's result."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from measuring.series.interpolation import interpolate_spectrum
from measuring.series.spectrum import Spectrum
from metrology.units import format_with_interval


@dataclass(frozen=True)
class Verdict:
    """The outcome of checking one capture.

    Attributes:
        role: Whether it is a standard, a check or a sample.
        name: The name of what was measured.
        path: The file in which the sweep was first saved, among the rejected ones.
        summary: One line to show the user if there is no doubt.
        doubts: The reasons to repeat the capture, if there are any.
        result: The inverted spectrum, for a sample.
        simulated: What was on the probe, in words, if the analyser is simulated.
    """

    role: str
    name: str
    path: Path
    summary: str = "measured"
    doubts: list[str] = field(default_factory=list)
    result: Spectrum | None = None
    simulated: str | None = None


def summarise_result(result: Spectrum, at: float | None = None) -> str:
    """Return one line with ε ± 2u at one frequency, and the number of "ok" rows.

    The frequency is `at`, in hertz, if the result is "ok" there, or else that of the middle one of
    the "ok" rows.
    """
    rows = np.flatnonzero(result.ok)
    tally = f"{rows.size} of {len(result.status)} rows ok"
    if not rows.size or result.eps is None:
        return tally
    index = rows[len(rows) // 2]
    if at is not None and result.frequency.min() <= at <= result.frequency.max():
        interpolated = interpolate_spectrum(result, np.array([at]))
        if interpolated.ok.all():
            result = interpolated
            index = 0
    row = {name: values[index] for name, values in result.columns().items()}
    return (
        f"ε′ = {format_with_interval(row['eps_real'], row['u_eps_real'])}, "
        f"ε″ = {format_with_interval(row['eps_loss'], row['u_eps_loss'])} "
        f"at {row['f_hz'] / 1e9:.4g} GHz; {tally}"
    )
