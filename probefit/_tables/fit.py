"""The public functions that fit a table to existing data, and make tables again.

A table is a fast model of a fixture's Γ or S-parameters, fitted to a dataset of simulated
responses. A campaign, or case, is the TOML description of the fixture and the ranges of its axes
(its inputs). An audit measures a table's error against new FEM solves.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from campaigns.cases import schema
from campaigns.cases.case import load_case
from campaigns.cases.case_file import CaseLike
from campaigns.running.refit import refit_table
from campaigns.running.table_file import write_table
from fitted import FOLDER, load_table, table_path
from fitted.regeneration import NAMES, plan_regeneration, regenerate_table, run_for_one_table
from metrology.arguments import as_path, require_type
from metrology.base.errors import InputError
from metrology.base.progress import Progress, report_as_one_stage, report_progress
from metrology.files.messages import prefix_errors
from metrology.files.text import FileLike, PathLike
from metrology.reading.frames import FrameLike
from probefit._common.calls import Result, public_call
from probefit._tables.datasets import as_stored_dataset
from probefit._tables.table import Table, as_public_table
from surrogates.regressor import is_regressor
from surrogates.supplied import NOT_STORED
from surrogates.table import FittedTable


def fit(
    dataset: FileLike | FrameLike | Table,
    kind: Any = None,
    output: PathLike | None = None,
    *,
    case: CaseLike | None = None,
    columns: Mapping[str, str] | None = None,
    progress: Progress | None = None,
    sheet: str | int | None = None,
    **options: Any,
) -> Table:
    """Fit a table to a dataset, or to another table.

    The stated error comes from cross-validation. A copy of a table is compared with the original
    instead, and its stated error includes the original's.

    Parameters
    ----------
    dataset : str, path, open file, Dataset, DataFrame, dict or Table
        Give a campaign's folder, your own CSV, a COMSOL text export, columns, or a table to copy.
    kind : {"polynomial", "auto", "piecewise", "nested", "rational", "gp"} or regressor
        This is the form of the table. An unfitted scikit-learn regressor or pipeline is cloned,
        and is given scaled real features and targets. It is audited against the FEM if the case
        is known. The default is a polynomial, or a piecewise table if the response has a pole that
        no polynomial can follow.
    output : str or path, optional
        The table is also written to this JSON file.
    case : str, path or dict, optional
        Give a campaign with the same axes. It says what was simulated, which audits and
        calibration standards need to know.
    columns : dict, optional
        This names the file's headings where they are not recognised, as in {"thickness_mm": "d"}.
    progress : callable, optional
        It is called with (stage, done, total). Raising an exception from it cancels the work.
    sheet : str or int, optional
        This selects a workbook's sheet, by its name or by its number from 1. The default is the
        first sheet that holds data.
    **options
        These are the keys of a campaign's [surrogate] section, such as `tolerance` in |ΔΓ|.

    Returns
    -------
    Table
        Its `findings` say if it misses its tolerance.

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
        path = as_path(output) if output else None
        method = _check_method("polynomial" if kind is None else kind, options, path)
        loaded_case = None if case is None else load_case(case)
        source: Any = dataset
        if not isinstance(source, FittedTable):
            headings = loaded_case.domain.columns if loaded_case else ()
            source = as_stored_dataset(source, columns, sheet, headings)
        table = refit_table(source, method, loaded_case, path, may_change_kind=kind is None)
        if path:
            write_table(table, path)
    return as_public_table(table, call.findings)


def _check_method(kind: Any, options: Mapping[str, Any], output: Path | None) -> Any:
    """Return the validated settings of a kind of table, or the regressor if `kind` is one."""
    options = {key: value for key, value in options.items() if value is not None}
    if not is_regressor(kind):
        require_type(kind, str, "a kind of table, or a scikit-learn regressor,")
        return schema.validate_section(schema.Surrogate, {"kind": kind} | options)
    if isinstance(kind, type):
        raise InputError(f"a regressor is needed, not its class; write {kind.__name__}()")
    if options:
        raise InputError(f"{min(options)} has no meaning for a regressor; set its own parameters")
    if output:
        raise InputError(f"{output}: a regressor's table cannot be written, since {NOT_STORED}")
    return kind


def regenerate(
    output: PathLike,
    names: Sequence[PathLike] = (),
    *,
    progress: Progress | None = None,
    known: Mapping[str, Any] | None = None,
) -> Result:
    """Make tables again, from new simulations of the cases that they store.

    Parameters
    ----------
    output : str or path
        The tables' JSON files are written to this folder, each under the name that it had.
    names : list of str or path, optional
        Give tables' files, or the names of shipped tables. The default is all the shipped ones.
    known : dict, optional
        These values of each case are changed first, as in {"inner_radius": 0.66e-3}. A value may
        also be text with its unit, and a pair of values is a range.
    progress : callable, optional
        It is called with (stage, done, total). Raising an exception from it cancels the work.

    Returns
    -------
    dict of Table
        It holds the tables by name, and also has `findings`.

    Examples
    --------
    >>> probefit.regenerate("tables", ["sma"])["sma"].kind  # doctest: +SKIP
    'polynomial'
    """
    with public_call(progress) as call:
        require_type(names, Iterable | None, "a list of tables' names")
        require_type(known, Mapping | None, "a dictionary of values")
        # Every table is planned first, so that a mistake in the last one costs no time.
        plans = _plan_tables(names or NAMES, known or {})
        folder = as_path(output)
        folder.mkdir(parents=True, exist_ok=True)
        tables = {}
        for done, (file_name, make) in enumerate(plans.items()):
            report_progress("regenerating", done, len(plans))
            findings_before = len(call.findings)
            with report_as_one_stage():
                table = make()
            write_table(table, folder / file_name)
            tables[table.name] = as_public_table(table, call.findings[findings_before:])
    return Result(tables, call.findings)


def _plan_tables(
    names: Iterable[PathLike], changes: Mapping[str, Any]
) -> dict[str, Callable[[], FittedTable]]:
    """Return a function that makes each table, by the name of its file."""
    plans: dict[str, Callable[[], FittedTable]] = {}
    for name in [names] if isinstance(names, str) else names:
        path = table_path(name)
        if path.parent == FOLDER and not changes:
            plans[path.name] = partial(regenerate_table, path.stem)
            continue
        if path.name in plans:
            raise InputError(f"two of the tables are named {path.name}; regenerate them apart")
        table = load_table(path)
        with prefix_errors(name):
            plans[path.name] = partial(
                run_for_one_table, plan_regeneration(table, path.stem, changes)
            )
    return plans
