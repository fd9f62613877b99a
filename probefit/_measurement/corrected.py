"""The public `CorrectedSweep`, which `correct` and `Calibration.apply` give."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from measuring.calibration.record import MeasuredCalibration
from measuring.correction import correct_sweep
from metrology.files.backups import TABLE_SUFFIXES, write_columns, write_output
from metrology.files.encoders import complex_columns, touchstone_text
from metrology.files.output import require_suffix
from metrology.files.text import PathLike
from metrology.methods.error_terms import admittance
from metrology.reading.sweep import Sweep
from probefit._common.calls import CallFindings, public_call

_TOUCHSTONE_NOTE = "Corrected by probefit. S is normalised to the probe's own line, so R is nominal"


@dataclass(frozen=True, eq=False, kw_only=True)
class CorrectedSweep(Sweep):
    """A sweep at the probe's aperture. Get it from `correct` or `Calibration.apply`.

    Attributes
    ----------
    u_gamma : ndarray, shape (n,)
        This is the standard uncertainty of Γ: the rms of the modulus of its error.

    Examples
    --------
    >>> air = probefit.Sweep([1e9], [0.8 - 0.6j])
    >>> list(probefit.calibrate("sma", {"open": air}).apply(air).columns())
    ['f_hz', 'gamma_re', 'gamma_im', 'y_re', 'y_im', 'u_gamma']
    """

    u_gamma: np.ndarray

    @property
    def gamma(self) -> np.ndarray:
        """The reflection coefficient Γ, with shape (n,)."""
        return self.s

    @property
    def y(self) -> np.ndarray:
        """The admittance, normalised to the line's. It is not finite where Γ is exactly -1."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return admittance(self.s)

    def columns(self) -> dict[str, np.ndarray]:
        """Return the columns that the command line prints."""
        values = complex_columns({"gamma": self.gamma, "y": self.y})
        return {"f_hz": self.frequency, **values, "u_gamma": self.u_gamma}

    def save(self, path: PathLike) -> None:
        """Write a .csv or .xlsx file, or a Touchstone file, .s1p, which holds Γ alone."""
        with public_call():
            if require_suffix(path, *TABLE_SUFFIXES, ".s1p") == ".s1p":
                write_output(path, touchstone_text(self.frequency, self.s, _TOUCHSTONE_NOTE))
            else:
                write_columns(path, self.columns())


def make_corrected_sweep(
    calibration: MeasuredCalibration,
    sweep: Sweep,
    uncertainty: Mapping[str, float] | None,
    call: CallFindings,
) -> CorrectedSweep:
    """Correct a sweep, and attach the findings of its file and of the call."""
    call.add_findings(sweep.findings)
    frequency, gamma, u_gamma = correct_sweep(calibration, sweep, uncertainty)
    files = sweep.files | calibration.files
    return CorrectedSweep(
        frequency, gamma, name=sweep.name, files=files, findings=call.findings, u_gamma=u_gamma
    )
