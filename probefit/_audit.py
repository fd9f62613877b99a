"""An audit of any table or classical model."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from campaigns.auditing import audit as checks
from campaigns.auditing.half_space import half_space_study
from campaigns.auditing.reference import reference_for
from campaigns.cases.case import Case, case_from, load_case
from campaigns.cases.case_file import CaseLike
from campaigns.cases.classical import classical_model
from campaigns.running.progress import Progress, silent
from campaigns.running.stating import described
from campaigns.running.workers import Workers
from campaigns.shipped import CAMPAIGNS
from campaigns.universal.auditing import audit_family
from fem.system import long_run
from fem.threads import one_blas_thread
from fitted import TableLike, load_table
from metrology.errors import InputError
from metrology.methods.apertures import FITTED_UP_TO
from metrology.reading.files import PathLike, naming
from probefit._reports.audit_report import without_details, write_report
from surrogates.domain import Domain
from surrogates.groups import ProbeFamily
from surrogates.model import REFLECTION, Forward
from surrogates.table import FittedTable


def audit(
    table: TableLike,
    output: PathLike | None = None,
    *,
    case: CaseLike | None = None,
    points: int = 256,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Compare a table, or a classical model given by its name, with fresh full FEM solves.

    Returns max_error and rms_error of |ΔΓ|, the error in ε, passivity and more; the folder
    `output` gets audit.json and report.html. `case` is the campaign whose probe and ranges a
    classical model is judged on (Ellison and Moreau's by default), or what a table fitted to
    outside data stands for. `jobs` and `progress` are as in `run`.
    """
    if output is not None and (Path(output) / "dataset.json").exists():
        raise InputError(f"{output}: it holds a campaign's own audit; choose another folder")
    name = str(table).lower()
    workers, progress = Workers(jobs), progress or silent
    audited = partial(_audited, points, workers, progress)
    if name in FITTED_UP_TO and not Path(str(table)).is_file():
        setting = load_case(case or CAMPAIGNS / "ellison.toml")
        with naming(setting.label):
            aperture = classical_model(name, setting.problem)
            if setting.domain.names != ["f", "eps"]:
                raise InputError(
                    "a classical model is audited over ranges of frequency and material"
                )
        heading = {
            "name": name,
            "kind": "classical",
            "constants": list(aperture.constants),
            "domain": str(setting.domain),
        }
        result, content = (
            heading | audited(aperture, setting, setting.domain, 1e-5),
            setting.content,
        )
    else:
        loaded = load_table(table)
        limits = (1e-6, 1e-4) if loaded.outputs == REFLECTION else (3e-4, 1e-3)
        tolerance = float(np.clip(loaded.largest_found / 5, *limits))
        if isinstance(family := loaded.region, ProbeFamily):
            content = dict(loaded.case or {})
            with workers.active():
                found = audit_family(loaded.model, family, points, workers, progress)
        else:
            content = (setting := _setting(loaded, case)).content
            found = audited(loaded.model, setting, loaded.region, tolerance)
        result = described(loaded) | found
        result["stated_max_error"] = loaded.error["max_error"]
        if not result["established"]:
            warnings.warn(
                f"the error of {loaded.name} is not established: {result['not_established']}",
                stacklevel=2,
            )
        elif result["max_error"] > 2 * loaded.error["max_error"] + tolerance:
            warnings.warn(
                f"{loaded.name} states an error of {loaded.error['max_error']:.2g}, and this audit "
                f"finds {result['max_error']:.2g}",
                stacklevel=2,
            )
    if output is not None:
        Path(output).mkdir(parents=True, exist_ok=True)
        write_report(Path(output), result, [result], content)
    return without_details(result)


def _audited(
    points: int,
    workers: Workers,
    progress: Progress,
    model: Forward,
    case: Case,
    domain: Domain,
    tolerance: float,
) -> dict[str, Any]:
    with workers.active(), long_run(), one_blas_thread(), naming(case.label):
        reference = reference_for(case.problem, domain, tolerance, points, workers, progress)
        found = checks.audit_model(model, reference)
        if reference.scout:
            found["map"] = checks.precision_map(model, reference.scout, domain)
            if (
                case.problem.is_half_space
                and domain.names == ["f", "eps"]
                and domain.dimensions == 3
            ):
                found["half_space"] = half_space_study(reference.scout.model, domain)
                found["capacitances"] = found["half_space"].pop("capacitances")
    return found


def _setting(table: FittedTable, case: CaseLike | None) -> Case:
    if case is None and table.case is None:
        raise InputError(
            f"{table.name}: this table does not say what was simulated; add --case CAMPAIGN"
        )
    setting = load_case(case) if case else case_from(table.name, dict(table.case or {}))
    ranged = {axis.name for axis in table.region.axes if axis.dimensions} | {"f"}
    if not ranged <= set(setting.domain.names) <= set(table.axes):
        raise InputError(
            f"{setting.label}: it must range over the table's axes, {', '.join(table.axes)}"
        )
    return setting
