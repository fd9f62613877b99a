"""The public `CorrectedSweep`, which `correct` and `Calibration.apply` give."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from measuring.calibration.storage import AnyCalibration
from measuring.calibration.trl_record import TrlCalibration
from measuring.correction import correct_line_sweep, correct_sweep
from metrology.files.backups import TABLE_SUFFIXES, write_columns, write_output
from metrology.files.encoders import complex_columns, touchstone_text
from metrology.files.output import require_suffix
from metrology.files.text import PathLike
from metrology.methods.error_terms import admittance
from metrology.reading.sweep import Sweep, count_ports
from probefit._common.calls import CallFindings, public_call
from probefit._common.display import HasColumns
from surrogates.model import SCATTERING

_TOUCHSTONE_NOTE = (
    "Corrected by probefit. S is normalised to the fixture's own line, so R is nominal"
)


@dataclass(frozen=True, eq=False, kw_only=True)
class CorrectedSweep(Sweep, HasColumns):
    """A sweep at a probe's aperture, or at the reference planes of a TRL calibration.

    Get it from `correct` or `Calibration.apply`.

    Attributes
    ----------
    u_gamma : ndarray, shape (n,)
        This is the standard uncertainty of Γ: the rms of the modulus of its error. For two ports
        it is the largest of the four S-parameters'.
    status : ndarray of str, shape (n,), or None
        After TRL, this is "ok" or else names why the calibration fails at that row.

    Examples
    --------
    >>> air = probefit.Sweep([1e9], [0.8 - 0.6j])
    >>> list(probefit.calibrate("sma", {"open": air}).apply(air).columns())
    ['f_hz', 'gamma_re', 'gamma_im', 'y_re', 'y_im', 'u_gamma']
    """

    u_gamma: np.ndarray
    status: np.ndarray | None = None

    @property
    def gamma(self) -> np.ndarray:
        """The reflection coefficient Γ, or S11, with shape (n,)."""
        return self.s.reshape(len(self.s), -1)[:, 0]

    @property
    def y(self) -> np.ndarray:
        """The admittance, normalised to the line's. It is not finite where Γ is exactly -1."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return admittance(self.gamma)

    def columns(self) -> dict[str, np.ndarray]:
        """Return the columns that the command line prints."""
        values = {"gamma": self.gamma, "y": self.y}
        uncertainty = {"u_gamma": self.u_gamma}
        if count_ports(self) == 2:
            values = dict(zip(SCATTERING, self.s.T, strict=True))
            uncertainty = {"u_s": self.u_gamma}
        status = {} if self.status is None else {"status": self.status}
        return {"f_hz": self.frequency} | complex_columns(values) | uncertainty | status

    def save(self, path: PathLike) -> None:
        """Write a .csv or .xlsx file, or a Touchstone file, .s1p or .s2p, which holds S alone."""
        touchstone_suffix = f".s{count_ports(self)}p"
        with public_call():
            if require_suffix(path, *TABLE_SUFFIXES, touchstone_suffix) == touchstone_suffix:
                write_output(path, touchstone_text(self.frequency, self.s, _TOUCHSTONE_NOTE))
            else:
                write_columns(path, self.columns())


def make_corrected_sweep(
    calibration: AnyCalibration,
    sweep: Sweep,
    uncertainty: Mapping[str, float] | None,
    call: CallFindings,
) -> CorrectedSweep:
    """Correct a sweep, and attach the findings of its file and of the call."""
    call.add_findings(sweep.findings)
    status = None
    if isinstance(calibration, TrlCalibration):
        frequency, s, u, status = correct_line_sweep(calibration, sweep, uncertainty)
    else:
        frequency, s, u = correct_sweep(calibration, sweep, uncertainty)
    files = sweep.files | calibration.files
    return CorrectedSweep(
        frequency, s, name=sweep.name, files=files, findings=call.findings, u_gamma=u, status=status
    )
