"""An audit of any table or classical model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from campaigns.auditing.audit import audit_model, precision_map
from campaigns.auditing.half_space import half_space_study
from campaigns.auditing.reference import Reference, reference_for
from campaigns.auditing.result import Audit
from campaigns.cases.case import Case, case_from, load_case
from campaigns.cases.case_file import CaseLike
from campaigns.cases.classical import classical_model
from campaigns.cases.fixtures import kind_of
from campaigns.running.aiming import tolerance_for_eps
from campaigns.running.audited_table import audit_record, notify_of_miss_in_eps
from campaigns.running.workers import Workers
from campaigns.shipped import CAMPAIGNS
from campaigns.universal.auditing import audit_family
from fem.threads import long_run, one_blas_thread
from fitted import TableLike
from metrology.arguments import as_path, require_type
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.base.progress import Progress, report_as_one_stage
from metrology.files.text import PathLike, prefix_errors
from metrology.methods.apertures import FITTED_UP_TO
from probefit._common.calls import Result, public_call
from probefit._reports.audit_report import without_details, write_report
from probefit._tables.load import is_measured, table_of
from surrogates.domain import Domain
from surrogates.groups import ProbeFamily
from surrogates.model import Forward
from surrogates.table import FittedTable

_FEWEST_POINTS = 8
_MOST_POINTS = 100_000
_POINTS_FOR_AN_ERROR = 64


def audit(
    table: TableLike,
    output: PathLike | None = None,
    *,
    case: CaseLike | None = None,
    points: int = 256,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Compare a table or a classical model with fresh solves of the full FEM.

    Parameters
    ----------
    table : str, path, open file or Table
        A table, or a classical model's name, such as "capacitor".
    output : str or path, optional
        A folder for audit.json and report.html.
    case : str, path or dict, optional
        The campaign that a table fitted to outside data stands for. For a classical model, the
        probe and ranges to judge it on; Ellison and Moreau's by default.
    points : int
        How many uniform points to solve, besides the corners and the worst that a search finds.
    jobs, progress
        As in `run`.

    Returns
    -------
    dict
        max_error and rms_error of |ΔΓ|, the relative eps_error, eps_real_error and eps_loss_error,
        passivity and more, as in audit.json. It also has `findings`.

    Examples
    --------
    >>> campaign = {
    ...     "frequency": {"from": "1 GHz", "to": "2 GHz"},
    ...     "tolerance": 1e-3,
    ...     "probe": {"inner_radius": "0.65 mm", "outer_radius": "2.05 mm", "insulator": 2.06},
    ...     "layer": [{"material": {"eps_real": [2, 4]}}],
    ... }
    >>> probefit.audit("capacitor", case=campaign, points=8, jobs=1)["max_error"] < 0.01
    True
    """
    with public_call(progress) as call:
        folder = checked_options(output, points)
        workers = Workers(jobs)
        name = classical_name(table)
        if name:
            record, content = _audit_classical(name, case, points, workers)
        else:
            record, content = _audit_table(table_of(table), case, points, workers)
        if folder:
            folder.mkdir(parents=True, exist_ok=True)
            write_report(folder, record, [record], content)
    return Result(without_details(record), call.findings)


def checked_options(output: PathLike | None, points: int) -> Path | None:
    """The folder for a report."""
    folder = None if output is None else as_path(output)
    if folder and (folder / "dataset.json").exists():
        raise InputError(f"{output}: it holds a campaign's own audit; choose another folder")
    require_type(points, Integral, "a whole number of points")
    if not _FEWEST_POINTS <= points <= _MOST_POINTS:
        raise InputError(
            f"an audit takes {_FEWEST_POINTS} to {_MOST_POINTS:,} points, not {points:,}"
        )
    return folder


def classical_name(table: TableLike) -> str | None:
    name = str(table).lower()
    return name if name in FITTED_UP_TO and not Path(str(table)).is_file() else None


def measured_error(table: FittedTable) -> Mapping[str, Any]:
    """Of a user's own model, which states none until it has been audited."""
    with report_as_one_stage():
        _audit_table(table, None, _POINTS_FOR_AN_ERROR, Workers(None))  # which tells the table
    return dict(table.error)


def solver_tolerance(table: FittedTable) -> float:
    """Of a reference that is well inside the table's own error."""
    closest, loosest = kind_of(table.case, table.outputs).tolerances.audit
    wanted = table.largest_found / 5 if is_measured(table) else loosest / 3
    return float(np.clip(wanted, closest, loosest))


def classical_on(name: str, setting: Case) -> tuple[Forward, dict[str, Any]]:
    """The model, and the heading of its audit."""
    with prefix_errors(setting.label):
        aperture = classical_model(name, setting.fixture)
        if setting.domain.names != ["f", "eps"]:
            raise InputError("a classical model is audited over ranges of frequency and material")
    heading = {"name": name, "kind": "classical", "constants": list(aperture.constants)}
    return aperture, heading | {"domain": str(setting.domain)}


@contextmanager
def referring_to(
    case: Case, domain: Domain, tolerance: float, points: int, workers: Workers
) -> Iterator[Reference]:
    with workers.active(), long_run(), one_blas_thread():
        with prefix_errors(case.label):
            reference = reference_for(case.fixture, domain, tolerance, points, workers)
        yield reference


def _audit_classical(
    name: str, case: CaseLike | None, points: int, workers: Workers
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The audit as it is stored, and the content of the case that it was made on."""
    setting = load_case(case or CAMPAIGNS / "ellison.toml")
    aperture, heading = classical_on(name, setting)
    found = _audited(aperture, setting, setting.domain, 1e-5, points, workers)
    return heading | found.to_json(), setting.content


def _audit_table(
    table: FittedTable, case: CaseLike | None, points: int, workers: Workers
) -> tuple[dict[str, Any], dict[str, Any]]:
    closest = kind_of(table.case, table.outputs).tolerances.audit[0]
    tolerance = solver_tolerance(table)
    known = table.error if is_measured(table) else {}
    family = table.region
    if isinstance(family, ProbeFamily):
        content = dict(table.case or {})
        with workers.active():
            found = audit_family(table.model, family, points, workers)
    else:
        content = (setting := setting_of(table, case)).content
        in_eps = known.get("eps_tolerance")
        if in_eps:
            tolerance = max(
                min(tolerance, tolerance_for_eps(setting.fixture, table.region, in_eps)), closest
            )
        found = _audited(table.model, setting, table.region, tolerance, points, workers, in_eps)
        if not found.not_established:
            notify_of_miss_in_eps(table.name, found)
    if not known:
        table.error.found = found.stated_error()  # type: ignore[attr-defined]
    stated = table.error["max_error"]
    if found.not_established:
        notify(
            "error-not-established",
            f"the error of {table.name} is not established: {found.not_established}",
        )
    elif found.max_error > 2 * stated + tolerance:
        notify(
            "error-understated",
            f"{table.name} states an error of {stated:.2g}, and this audit finds "
            f"{found.max_error:.2g}",
        )
    return audit_record(table, found) | {"stated_max_error": stated}, content


def _audited(
    model: Forward,
    case: Case,
    domain: Domain,
    tolerance: float,
    points: int,
    workers: Workers,
    eps_tolerance: float | None = None,
) -> Audit:
    with referring_to(case, domain, tolerance, points, workers) as reference:
        found = audit_model(model, reference, eps_tolerance=eps_tolerance)
        if not reference.reduced:
            return found
        studies: dict[str, Any] = {"map": precision_map(model, reference.reduced, domain)}
        is_box = domain.names == ["f", "eps"] and not domain.has_conductivity
        if case.fixture.is_half_space and is_box and domain.dimensions == 3:
            studies["half_space"] = half_space_study(reference.reduced.model, domain)
            studies["capacitances"] = studies["half_space"].pop("capacitances")
    return replace(found, studies=studies)


def setting_of(table: FittedTable, case: CaseLike | None) -> Case:
    if case is None and table.case is None:
        raise InputError(
            f"{table.name}: this table does not say what was simulated; add `case=CAMPAIGN`"
        )
    setting = load_case(case) if case else case_from(table.name, dict(table.case or {}))
    ranged = {axis.name for axis in table.region.axes if axis.dimensions} | {"f"}
    if not ranged <= set(setting.domain.names) <= set(table.axes):
        raise InputError(
            f"{setting.label}: it must range over the table's axes, {', '.join(table.axes)}"
        )
    return setting
