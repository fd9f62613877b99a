"""The public function that fits a real probe's dimensions to its standards, and its result.

A campaign is a TOML file or dictionary that describes a probe, ranges of its values, and the tables
to fit over them. A table is a fast model of the probe's reflection.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from campaigns.cases.case import build_case
from campaigns.cases.case_file import CaseLike, read_case, write_case
from campaigns.cases.probe_dimensions import fix_dimensions
from campaigns.running.run import require_suitable_kinds
from campaigns.workers.pool import Workers
from fem.threads import long_run
from measuring.calibration.storage import write_calibration
from measuring.characterisation.procedure import FittedProbe, characterise_probe, find_dimensions
from measuring.characterisation.trial_probe import TrialProbe
from measuring.findings import OK
from measuring.options import Options
from metrology.arguments import as_path
from metrology.base.errors import InputError
from metrology.base.notices import Finding
from metrology.base.progress import Progress
from metrology.files.messages import prefix_errors
from metrology.files.text import PathLike
from metrology.reading.sweep import SweepLike, drop_gated_edges
from metrology.reading.sweep_files import as_sweep
from probefit._common.calls import public_call
from probefit._common.display import HasColumns
from probefit._common.outputs import HasFigure, require_writable, write_outputs
from probefit._measurement.calibrate import Calibration, as_public_calibration
from probefit._measurement.read import Reading, conjugate_references
from probefit._measurement.results import save_columns
from probefit._tables.run import run_and_report
from probefit._tables.table import Table, as_public_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AUDIT_PAGE = "audit.html"


@dataclass(frozen=True, eq=False)
class Characterisation(HasColumns, HasFigure):
    """A probe whose dimensions were fitted to its standards. Get it from `characterise`.

    Attributes
    ----------
    parameters : dict
        It holds the value of each fitted dimension by its name, in SI units.
    uncertainties : dict
        It holds the standard uncertainty of each dimension.
    status : dict
        Each dimension is "ok", "undetermined" or "at limit". The value of an undetermined one comes
        largely from the drawing.
    covariance : ndarray
        This is the covariance matrix of the dimensions, in the order of `parameters`.
    further_standards : dict
        For each standard that could be added, with the most useful first, it holds the
        `uncertainties` that the fit would then have.
    case : dict
        This is the campaign with the fitted values in place of the tolerances.
    calibration : Calibration
        This is the calibration of the fitted probe. It carries the covariance into `invert`.
    tables : dict of Table
        These are the tables that the campaign names, if they were made.
    findings : tuple of Finding
        These are all the notes and warnings about this result.

    Examples
    --------
    >>> [name for name in dir(probefit.Characterisation) if not name.startswith("_")]
    ['columns', 'figure', 'ok', 'plot', 'report', 'save', 'to_frame']
    """

    parameters: dict[str, float]
    uncertainties: dict[str, float]
    status: dict[str, str]
    covariance: np.ndarray
    further_standards: dict[str, dict[str, float]]
    case: dict[str, Any]
    calibration: Calibration
    tables: dict[str, Table]
    findings: tuple[Finding, ...]
    _fitted: FittedProbe = field(repr=False)

    @property
    def ok(self) -> bool:
        """Whether the status of every dimension is "ok"."""
        return set(self.status.values()) == {OK}

    def columns(self) -> dict[str, np.ndarray]:
        """Return the columns that the command line prints."""
        return {
            "parameter": np.array(list(self.parameters)),
            "value": np.array(list(self.parameters.values())),
            "uncertainty": np.array(list(self.uncertainties.values())),
            "unit": np.array([each.unit for each in self._fitted.dimensions.dimensions]),
            "status": np.array(list(self.status.values())),
        }

    save = save_columns

    def figure(self) -> Figure:
        """Draw the dimensions within their tolerances, and the standards before and after."""
        from probefit._reports.characterisation_report import characterisation_figure
        from probefit._reports.figures import make_displayable

        return make_displayable(characterisation_figure(self._fitted))

    def report(self, path: PathLike) -> None:
        """Write a self-contained HTML page on the fit and its calibration."""
        from probefit._reports.characterisation_report import write_characterisation_report

        with public_call():
            write_characterisation_report(path, self._fitted, self.findings)


def characterise(
    campaign: CaseLike,
    standards: Mapping[str, SweepLike],
    output: PathLike | None = None,
    *,
    checks: Mapping[str, SweepLike] | None = None,
    temperature: float | None = None,
    in_place: bool = False,
    conjugate: bool = False,
    jobs: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    delay: float | None = None,
    gate: tuple[float, float] | None = None,
    plot: PathLike | None = None,
    ports: Sequence[int] | None = None,
    frequency_unit: str | None = None,
    layout: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
) -> Characterisation:
    """Fit a real probe's dimensions to measured standards, and make tables for that probe.

    The dimensions are fitted together with the analyser's error terms. Each range is taken for the
    drawing's tolerance, and the reference materials are allowed their own uncertainties.

    Parameters
    ----------
    campaign : str, path or dict
        Give a campaign in which each uncertain value of the probe is a range. The ranges of the
        sample are not fitted, and remain those of the tables.
    standards : dict
        Give four or more sweeps or files by name, as for `calibrate`.
    output : str or path, optional
        This folder gets probe.toml, calibration.json, report.html and the campaign's tables, with
        their audit in audit.html. Without it, nothing is written and no table is made.
    checks : dict, optional
        These known materials take no part in the fit, and test its result.
    temperature : float, optional
        This is the temperature of the materials, in °C.
    in_place : bool
        If true, the standards were measured where the sample lies, with the known layers on. The
        ranges of those layers are then fitted too.
    conjugate : bool
        If true, all the sweeps are in the exp(-iωt) convention, and are conjugated.
    jobs : int, optional
        This many cores make the tables, or by default all of them.
    overwrite : bool
        If true, the tables of another probe in the folder are replaced.
    progress : callable, optional
        It is called with (stage, done, total). Raising an exception from it cancels the work.
    delay, gate
        These are as in `invert`. The rows at the edges of a gated band are left out.
    plot : str or path, optional
        The result's method `plot` writes this file.
    ports, frequency_unit, layout, columns, sheet
        These say how to read every sweep's file, as in `read_sweep`.

    Returns
    -------
    Characterisation
        It holds the dimensions, the fitted case, its calibration and its tables.

    Examples
    --------
    >>> f, sma = np.linspace(1e9, 7e9, 25), probefit.load_table("sma")
    >>> true = {n: sma(f=f, eps=probefit.material(n, f)) for n in ("open", "water", "methanol")}
    >>> read = {name: probefit.Sweep(f, 0.9j * gamma) for name, gamma in true.items()}
    >>> read["short"] = probefit.Sweep(f, np.full(25, -0.9j))
    >>> probe = {"inner_radius": "0.65 mm", "outer_radius": ["2 mm", "2.4 mm"], "insulator": 2.06}
    >>> fit = probefit.characterise({"probe": probe, "layer": [{"material": "unknown"}]}, read)
    >>> round(fit.parameters["outer_radius"] * 1e3, 2), fit.ok
    (2.05, True)
    """
    with public_call(progress) as call:
        Options(standards, temperature=temperature, checks=checks)  # only to validate them
        require_writable(None, plot)
        reader = Reading(ports, frequency_unit, layout, columns, sheet)
        references = reader.read_references({"standards": standards, "checks": checks})
        if conjugate:
            references = conjugate_references(references)
        standards = references["standards"]
        checks = references["checks"]
        standards = {
            name: drop_gated_edges(as_sweep(given, delay=delay, gate=gate))
            for name, given in standards.items()
        }
        label, content = read_case(campaign)
        case = build_case(label, content, temperature, thickness="unknown")
        probe = TrialProbe(case, find_dimensions(case, in_place), temperature, in_place)
        workers = Workers(jobs, None)
        folder = None if output is None else as_path(output)
        if folder:
            nominal = [dimension.nominal for dimension in probe.dimensions]
            _require_usable(folder, label, fix_dimensions(content, probe.dimensions, nominal))
        with long_run():
            fitted = characterise_probe(probe, standards, checks)
        content = fix_dimensions(content, probe.dimensions, fitted.dimensions.values)
        tables = _write_folder(folder, fitted, content, workers, overwrite, call) if folder else {}
    names = [dimension.name for dimension in probe.dimensions]

    def by_name(values: Any) -> dict[str, Any]:
        return dict(zip(names, np.asarray(values).tolist(), strict=True))

    result = Characterisation(
        by_name(fitted.dimensions.values),
        by_name(fitted.dimensions.uncertainties),
        by_name(fitted.statuses),
        fitted.dimensions.covariance,
        {each.name: by_name(each.uncertainties) for each in fitted.further_standards},
        content,
        as_public_calibration(fitted.calibration, call),
        {name: as_public_table(table, call.findings) for name, table in tables.items()},
        call.findings,
        fitted,
    )
    return write_outputs(result, None, plot)


def _require_usable(folder: Path, label: str, content: dict[str, Any]) -> None:
    """Refuse, before the fit, a folder that cannot be written or tables that cannot be made."""
    if folder.is_file():
        raise InputError(f"{folder}: it is a file; the results need a folder")
    if not content.get("surrogate"):
        return
    if "calibration" in map(str.lower, content["surrogate"]):
        raise InputError(f"{label}: a table cannot be named calibration here; rename it")
    case = build_case(label, content)
    with prefix_errors(label):
        require_suitable_kinds(case)


def _write_folder(
    folder: Path,
    fitted: FittedProbe,
    content: dict[str, Any],
    workers: Workers,
    overwrite: bool,
    call: Any,
) -> dict[str, Any]:
    """Write the fitted probe, its calibration and its report, and then make its tables.

    The tables come last, so that an interrupted campaign keeps the fit. The folder is claimed for
    them first, so that another probe's tables are never left beside this calibration.
    """
    from probefit._reports.characterisation_report import write_characterisation_report

    def write_fit() -> None:
        comment = "The probe's dimensions were fitted by probefit characterise. See report.html."
        write_case(folder / "probe.toml", content, comment)
        write_calibration(fitted.calibration, folder / "calibration.json")
        audit_page = _AUDIT_PAGE if content.get("surrogate") else None
        write_characterisation_report(folder / "report.html", fitted, call.findings, audit_page)

    if not content.get("surrogate"):
        folder.mkdir(parents=True, exist_ok=True)
        write_fit()
        return {}
    case = build_case(str(folder / "probe.toml"), content)
    return run_and_report(case, folder, workers, overwrite, _AUDIT_PAGE, write_fit)
