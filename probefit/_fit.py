"""Tables from an existing dataset, or made again for the package."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from campaigns.auditing.cross_validation import cross_validated
from campaigns.cases import schema
from campaigns.cases.case import Case, case_from, load_case
from campaigns.cases.case_file import CaseLike
from campaigns.running.aiming import aimed
from campaigns.running.audited_table import audited_table
from campaigns.running.choosing import fitted_and_audited
from campaigns.running.folder import manifest_of
from campaigns.running.provenance import provenance
from campaigns.running.table_file import write_table
from campaigns.running.user_data import read_dataset
from fem.progress import Progress, as_one_stage, report
from fitted.regeneration import NAMES, regenerated
from metrology.errors import InputError
from metrology.reading.arguments import as_path, require_type
from metrology.reading.files import FileLike, InputFile, PathLike, digests_recorded, naming
from metrology.reading.units import choose
from probefit._calls import Result, public_call
from surrogates.dataset import Dataset
from surrogates.domain import Domain
from surrogates.model import REFLECTION
from surrogates.table import Table


def fit(
    dataset: FileLike,
    kind: str = "polynomial",
    output: PathLike | None = None,
    *,
    case: CaseLike | None = None,
    columns: Mapping[str, str] | None = None,
    progress: Progress | None = None,
    sheet: str | int | None = None,
    **options: Any,
) -> Table:
    """Fit a table to a dataset. Its stated error comes from cross-validation.

    Parameters
    ----------
    dataset : str, path or open file
        A campaign's folder, your own CSV, or a COMSOL text export.
    kind : {"polynomial", "auto", "piecewise", "nested", "rational", "gp"}
        The form of the table.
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
        settings = schema.validated(schema.Surrogate, {"kind": kind} | given)
        target = as_path(output) if output else None
        path, data, manifest = _read(dataset, columns, sheet)
        described: Case | None = None if case is None else load_case(case)
        if manifest:
            described = described or case_from(str(path), manifest["case"])
        with naming(path):
            if described and not set(described.domain.names) <= set(data.domain.names):
                raise InputError(
                    f"it lacks an axis of {described.label}: {', '.join(described.domain.names)}"
                )
            settings.require_suitable(data.domain, data.outputs == REFLECTION, reducible=False)
            report("fitting")
            data = aimed(settings, data, None)
            choice = fitted_and_audited(
                settings, data, None, lambda kind, model: cross_validated(kind, data, model)
            )
        origin = provenance(
            data=manifest["provenance"]["data"] if manifest else "supplied",
            dataset=path.name,
            dataset_points=len(data),
        )
        content = described.content if described else None
        table = audited_table((target or path).stem, settings, choice, data, origin, content)
        if target:
            write_table(table, target)
    return replace(table, findings=call.findings)


def _read(
    source: FileLike, columns: Mapping[str, str] | None, sheet: str | int | None
) -> tuple[Path, Dataset, dict[str, Any] | None]:
    """The file's name, its dataset, and the manifest of the campaign that wrote it, if one did."""
    if isinstance(source, str | os.PathLike) and Path(source).is_dir():
        source = Path(source) / "dataset.csv"
    file = InputFile(source)
    with digests_recorded() as digests:
        data = read_dataset(file, columns, sheet)
    if manifest := manifest_of(path := Path(file.name), digests[file.name]):
        domain = Domain.from_json(manifest["domain"])
        constant = domain.from_unit(np.zeros((len(data), domain.dimensions)))
        points = {name: data.points.get(name, constant[name]) for name in domain.names}
        data = replace(data, domain=domain, points=points)
    return path, data, manifest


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
        tables, names = {}, [choose(name, NAMES, "shipped table") for name in names or NAMES]
        (folder := as_path(output)).mkdir(parents=True, exist_ok=True)
        for done, name in enumerate(names):
            report("regenerating", done, len(names))
            earlier = len(call.findings)
            with as_one_stage():
                table = regenerated(name)
            write_table(table, folder / f"{name}.json")
            tables[name] = replace(table, findings=call.findings[earlier:])
    return Result(tables, call.findings)
