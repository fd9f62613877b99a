"""Tables from an existing dataset, or made again for the package."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from campaigns.auditing.cross_validation import cross_validated
from campaigns.auditing.imitation import against_source, with_inherited_error
from campaigns.auditing.result import Audit
from campaigns.cases import schema
from campaigns.cases.case import Case, case_from, load_case
from campaigns.cases.case_file import CaseLike
from campaigns.running.aiming import aimed
from campaigns.running.audited_table import audited_table
from campaigns.running.choosing import Choice, fitted_and_audited
from campaigns.running.design import design_points
from campaigns.running.provenance import provenance
from campaigns.running.table_file import write_table
from fem.threads import one_blas_thread
from fitted.regeneration import NAMES, regenerated
from metrology.arguments import as_path, require_type
from metrology.base.errors import InputError
from metrology.base.progress import Progress, report_as_one_stage, report_progress
from metrology.files.text import FileLike, PathLike, prefix_errors
from metrology.reading.frames import FrameLike
from metrology.units import choose
from probefit._common.calls import Result, public_call
from probefit._tables.datasets import parts_of_dataset
from probefit._tables.load import table_of
from probefit._tables.own_models import regressor_table
from surrogates.dataset import Dataset
from surrogates.groups import ProbeFamily
from surrogates.model import REFLECTION, Model, in_blocks
from surrogates.regressor import is_regressor
from surrogates.supplied import NOT_STORED
from surrogates.table import FittedTable, Table

_POINTS_OF_A_COPY = 4096


def fit(
    dataset: FileLike | FrameLike | Table,
    kind: Any = "polynomial",
    output: PathLike | None = None,
    *,
    case: CaseLike | None = None,
    columns: Mapping[str, str] | None = None,
    progress: Progress | None = None,
    sheet: str | int | None = None,
    **options: Any,
) -> Table:
    """Fit a table to a dataset, or to another table.

    Its stated error comes from cross-validation. That of a table's copy includes the original's.

    Parameters
    ----------
    dataset : str, path, open file, Dataset, DataFrame, dict or Table
        A campaign's folder, your own CSV, a COMSOL text export, columns, or a table to copy.
    kind : {"polynomial", "auto", "piecewise", "nested", "rational", "gp"} or regressor
        The form of the table. An unfitted scikit-learn regressor or pipeline is cloned, and given
        scaled real features and targets. It is audited against the FEM where the case is known.
    output : str or path, optional
        A JSON file to write the table to.
    case : str, path or dict, optional
        A campaign with the same axes. It says what was simulated, which audits and calibration
        standards need.
    columns : dict, optional
        The file's headings where they are not recognised, as in {"thickness_mm": "d"}.
    progress : callable, optional
        As in `run`.
    sheet : str or int, optional
        A workbook's sheet, by its name or its number from 1. By default the first with a table.
    **options
        The keys of a campaign's [surrogate] section, such as `tolerance` in |ΔΓ|.

    Returns
    -------
    Table

    Examples
    --------
    >>> f = np.linspace(1e9, 2e9, 40)
    >>> gamma = np.exp(-1j * f / 1e10)
    >>> rows = np.c_[f, gamma.real, gamma.imag]
    >>> np.savetxt("delay.csv", rows, delimiter=",", header="f_hz,gamma_re,gamma_im", comments="")
    >>> probefit.fit("delay.csv", tolerance=1e-4).error["tolerance_met"]
    True
    """
    with public_call(progress) as call:
        given = {key: value for key, value in options.items() if value is not None}
        target = as_path(output) if output else None
        if is_regressor(kind):
            _require_plain_regressor(kind, given, target)
        else:
            require_type(kind, str, "a kind of table, or a scikit-learn regressor,")
            settings = schema.validated(schema.Surrogate, {"kind": kind} | given)
        described: Case | None = None if case is None else load_case(case)
        source = table_of(dataset) if isinstance(dataset, Table) else None
        if source:
            path = Path(source.name)
            data = _sampled(source)
            content = source.case
            origin = provenance(data=source.provenance.get("data", "supplied"), table=source.name)
        else:
            headings = described.domain.columns if described else None
            path, data, manifest = parts_of_dataset(dataset, columns, sheet, headings)
            content = manifest["case"] if manifest else None
            made_by = manifest["provenance"]["data"] if manifest else "supplied"
            origin = provenance(data=made_by, dataset=path.name)
        origin |= {"dataset_points": len(data)}
        if content and not described:
            described = case_from(str(path), dict(content))
        with prefix_errors(path):
            if described and not set(described.domain.names) <= set(data.domain.names):
                raise InputError(
                    f"it lacks an axis of {described.label}: {', '.join(described.domain.names)}"
                )
            report_progress("fitting")
            if is_regressor(kind):
                table = regressor_table(kind, data, described, origin)
            else:
                name = (target or path).stem
                content = described.content if described else None
                choice = _chosen(settings, data, source)
                table = audited_table(name, settings, choice, data, origin, content)
        if target:
            write_table(table, target)
    return replace(table, findings=call.findings)


def _require_plain_regressor(
    regressor: Any, options: Mapping[str, Any], target: Path | None
) -> None:
    if isinstance(regressor, type):
        raise InputError(f"a regressor is needed, not its class; write {regressor.__name__}()")
    if options:
        raise InputError(f"{min(options)} has no meaning for a regressor; set its own parameters")
    if target:
        raise InputError(f"{target}: a regressor's table cannot be written, since {NOT_STORED}")


def _sampled(table: FittedTable) -> Dataset:
    if isinstance(table.region, ProbeFamily):
        raise InputError(
            f"{table.name} is over dimensionless groups; run your own probe's campaign"
        )
    points = design_points(table.region, schema.Design(), _POINTS_OF_A_COPY, None)
    return Dataset(table.region, table.outputs, points, in_blocks(table.model, points))


def _chosen(settings: schema.Surrogate, data: Dataset, source: FittedTable | None) -> Choice:
    settings.require_suitable(data.domain, data.outputs == REFLECTION, reducible=False)
    solver = source.model if source else None
    data = aimed(settings, data, solver)

    def audit(kind: schema.Surrogate, model: Model) -> Audit:
        if source:
            return against_source(model, source, kind.wanted_error)
        return cross_validated(kind, data, model)

    with one_blas_thread() if source else nullcontext():
        choice = fitted_and_audited(settings, data, solver, audit)
    return replace(choice, audit=with_inherited_error(choice.audit, source)) if source else choice


def regenerate(
    output: PathLike, names: Sequence[str] = (), *, progress: Progress | None = None
) -> Result:
    """Make shipped tables again from their campaigns.

    Parameters
    ----------
    output : str or path
        The folder for their JSON files.
    names : list of str, optional
        Which tables to make; all by default. Each takes from seconds to minutes.
    progress : callable, optional
        As in `run`.

    Returns
    -------
    dict of Table
        The tables by name. The dictionary also has `findings`.

    Examples
    --------
    >>> probefit.regenerate("tables", ["sma"])["sma"].kind  # doctest: +SKIP
    'polynomial'
    """
    with public_call(progress) as call:
        require_type(names, Iterable | None, "a list of tables' names")
        tables = {}
        names = [choose(name, NAMES, "shipped table") for name in names or NAMES]
        (folder := as_path(output)).mkdir(parents=True, exist_ok=True)
        for done, name in enumerate(names):
            report_progress("regenerating", done, len(names))
            earlier = len(call.findings)
            with report_as_one_stage():
                table = regenerated(name)
            write_table(table, folder / f"{name}.json")
            tables[name] = replace(table, findings=call.findings[earlier:])
    return Result(tables, call.findings)
