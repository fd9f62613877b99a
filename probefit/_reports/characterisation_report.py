"""The plot and the report of `probefit characterise`, which fits a probe's dimensions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from campaigns.cases.probe_dimensions import Dimension
from measuring.characterisation.fit import Linearisation
from measuring.characterisation.procedure import FittedProbe
from measuring.characterisation.trial_probe import END_OF_TOLERANCE
from measuring.findings import OK
from measuring.provenance import Provenance
from metrology.base.notices import Finding
from metrology.files.text import PathLike
from probefit._reports.figures import data_uri, escape_label, frequency_scale
from probefit._reports.measurement_report import write_page
from probefit._reports.section import section_svg


def characterisation_figure(fitted: FittedProbe) -> Figure:
    """Plot each dimension within its tolerance, and what the standards leave unexplained."""
    figure = Figure((10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    _plot_dimensions(left, fitted)
    _plot_residuals(right, fitted.fit.nominal, "as drawn", "0.55")
    _plot_residuals(right, fitted.fit.best, "as fitted", "C0")
    frequency = fitted.calibration.frequency
    order = np.argsort(frequency)
    # Each spare standard leaves one complex residual.
    spare = len(fitted.fit.best.calibration.standards) - 3
    noise = fitted.fit.noise[order] * np.sqrt(2 * spare)
    right.plot(frequency[order] / 1e9, noise, "k--", linewidth=0.8, label="noise alone")
    right.set(
        xlabel="frequency (GHz)",
        ylabel="residual of the standards' readings",
        xscale=frequency_scale(frequency),
        yscale="log",
    )
    right.grid(alpha=0.3)
    right.legend(fontsize="small")
    return figure


def _plot_dimensions(axes: Any, fitted: FittedProbe) -> None:
    """Draw each dimension with twice its uncertainty, on a scale on which tolerances are ±1."""
    positions = fitted.fit.best.position / END_OF_TOLERANCE
    errors = 2 * np.sqrt(np.diag(fitted.fit.covariance)) / END_OF_TOLERANCE
    labels = []
    for row, dimension in enumerate(fitted.dimensions.dimensions):
        status = fitted.statuses[row]
        colour = "C0" if status == OK else "C3"
        axes.errorbar(positions[row], row, xerr=errors[row], fmt="o", color=colour, capsize=4)
        note = _format_value(dimension, fitted.dimensions.values[row]) if status == OK else status
        labels.append(f"{escape_label(dimension.name)}\n{note}")
    axes.axvspan(-1, 1, color="0.92", zorder=0)
    axes.set_yticks(range(len(labels)), labels)
    axes.set_xticks([-1, 0, 1], ["lower limit", "drawing", "upper limit"])
    axes.set(xlim=(-1.5, 1.5), ylim=(len(labels) - 0.5, -0.5))
    axes.set_title("bars: twice the standard uncertainty", fontsize="small", loc="right")


def _plot_residuals(axes: Any, standards: Linearisation, label: str, colour: str) -> None:
    """Draw the root of the summed squares of all the standards' residuals, over frequency."""
    residuals = standards.residuals
    order = np.argsort(residuals.frequency)
    size = np.linalg.norm(residuals.values, axis=0)
    axes.plot(residuals.frequency[order] / 1e9, size[order], color=colour, label=label)


def write_characterisation_report(
    path: PathLike, fitted: FittedProbe, findings: Sequence[Finding], audit_page: str | None = None
) -> None:
    """Write the report. `audit_page` is the file, beside it, that has the audit of the tables."""
    best = fitted.fit.best
    model = best.probe.model(best.position)
    calibration = fitted.calibration
    frequency = calibration.frequency / 1e9
    setup = {
        "fitted to": ", ".join(standard.label for standard in best.calibration.standards),
        "error terms from": ", ".join(standard.label for standard in calibration.standards),
        "sweep": f"{len(frequency)} points, {frequency.min():.4g} to {frequency.max():.4g} GHz",
        "temperature": f"{calibration.temperature:g} °C",
    }
    verification = fitted.verification
    record = Provenance(
        "characterise", setup, calibration.files, verification.summary, verification.comparisons
    )
    write_page(
        path,
        "characterisation.html.j2",
        model.label,
        [record],
        findings,
        fitted=fitted,
        dimensions=fitted.dimensions.dimensions,
        doubts=[finding.text for finding in findings if finding.code in _EXPLAINING_CODES],
        picture=data_uri(characterisation_figure(fitted)),
        drawing=section_svg(model.fixture),
        format_value=_format_value,
        audit_page=audit_page,
    )


_EXPLAINING_CODES = ("undetermined", "at-limit", "drawing-kept")


def _format_value(dimension: Dimension, value: float, digits: int = 4) -> str:
    """Return a length in millimetres, or a permittivity as a plain number."""
    return f"{value * 1e3:.{digits}g} mm" if dimension.unit == "m" else f"{value:.{digits}g}"
