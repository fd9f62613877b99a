"""The public `Measurement`, which `invert`, `Bench`, `invert_batch` and `nrw` give.

A row is one frequency, and is flagged if its status is not "ok". A check is a known material that
tests the calibration. A finding is a note or a warning for the user.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from measuring.findings import make_status_finding
from measuring.series.spectrum import Spectrum
from metrology.files.backups import TABLE_SUFFIXES, write_columns
from metrology.files.output import require_suffix
from metrology.files.text import PathLike
from probefit._common.calls import CallFindings, public_call
from probefit._common.display import HasColumns
from probefit._common.outputs import HasFigure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def save_columns(self: Any, path: PathLike) -> None:
    """Write the result's columns to a .csv or .xlsx file."""
    # This function is the method `save` of Measurement, Batch and Identification.
    require_suffix(path, *TABLE_SUFFIXES)
    with public_call():
        write_columns(path, self.columns())


class Measurement(Spectrum, HasColumns, HasFigure):
    """A material's properties against frequency. Get it from `invert`, `Bench` or `nrw`.

    Attributes
    ----------
    frequency : ndarray, shape (n,)
        The frequencies are in hertz. Every other array has this shape too.
    status : ndarray of str
        Each row is "ok", or has a status that says what is wrong with it.
    eps, mu : ndarray of complex, or None
        These are the relative permittivity ε′ - jε″ and permeability μ′ - jμ″, if they were found.
    thickness : ndarray or None
        This is the thickness in metres, if that was the unknown.
    uncertainty : dict
        It holds the standard uncertainty of each column, by the column's name.
    sensitivity : ndarray or None
        This is |d(unknown)/dΓ|, the factor by which an error in Γ enters the result.
    name : str
        This is the name of the sample, or of its file.
    budget : dict
        For each source of error, it holds a dictionary like `uncertainty`.
    checks : dict
        For each check, it holds the relative deviation ε/ε_reference - 1 that was measured.
    findings : tuple of Finding
        These are all the notes and warnings about this result.

    Examples
    --------
    >>> gamma = probefit.load_table("sma")(f=2e9, eps=20 - 5j)
    >>> result = probefit.invert("sma", probefit.Sweep([2e9], [gamma]))
    >>> result.status.tolist(), result.eps.round(3).tolist()
    (['ok'], [(20-5j)])
    """

    save = save_columns

    def figure(self) -> Figure:
        """Draw each real and imaginary part with its 95 % band, and the Cole-Cole plot."""
        from probefit._reports.figures import make_displayable
        from probefit._reports.spectrum_plots import spectra_figure

        return make_displayable(spectra_figure([self]))

    def report(self, path: PathLike, *others: Measurement) -> None:
        """Write a self-contained HTML page on this result, and on `others` of its calibration."""
        from probefit._reports.measurement_report import write_report

        with public_call():
            write_report(path, [self, *others])


def as_measurement(result: Spectrum, call: CallFindings) -> Measurement:
    """Return a result as the public class, with the findings of the call.

    Each status among its flagged rows adds a finding, and together they give one warning.
    """
    statuses, counts = np.unique(result.status[~result.ok], return_counts=True)
    opening = f"{result.name}: of {len(result.status)} rows, "
    tallies = []
    for status, count in zip(statuses.tolist(), counts, strict=True):
        tallies.append(f"{count} {status}")
        call.add_findings([make_status_finding(status, opening + tallies[-1])])
    if tallies:
        call.warnings[opening + ", ".join(tallies)] = UserWarning
    return replace(Measurement(**vars(result)), findings=call.findings)
