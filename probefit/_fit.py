"""Tables from an existing dataset, or made again for the package."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from campaigns.auditing.cross_validation import cross_validated
from campaigns.cases import schema
from campaigns.cases.case import Case, case_from, load_case
from campaigns.cases.case_file import CaseLike
from campaigns.running.choosing import fitted_and_audited
from campaigns.running.folder import manifest_of
from campaigns.running.progress import Progress, silent
from campaigns.running.provenance import provenance
from campaigns.running.stating import audited_table
from campaigns.running.table_file import write_table
from campaigns.running.user_data import read_dataset
from fitted.regeneration import NAMES, regenerated
from metrology.errors import InputError
from metrology.reading.files import PathLike, naming
from metrology.reading.units import choose
from surrogates.domain import Domain
from surrogates.model import REFLECTION
from surrogates.table import Table


def fit(
    dataset: PathLike,
    kind: str = "polynomial",
    output: PathLike | None = None,
    *,
    case: CaseLike | None = None,
    columns: Mapping[str, str] | None = None,
    **options: Any,
) -> Table:
    """Fit a table to a dataset: a campaign's, your own CSV, or a COMSOL text export.

    `options` are those of a campaign's [surrogate] section. The stated error comes from
    cross-validation. `case`, a campaign with the same axes, says what was simulated,
    which audits and calibration standards need. `columns` names unrecognised headings.
    """
    settings = schema.validated(
        schema.Surrogate, {"kind": kind} | {k: v for k, v in options.items() if v is not None}
    )
    path = Path(dataset) / "dataset.csv" if Path(dataset).is_dir() else Path(dataset)
    data, manifest = read_dataset(path, columns), manifest_of(path)
    described: Case | None = None if case is None else load_case(case)
    if manifest:
        domain = Domain.from_json(manifest["domain"])
        data = replace(
            data, domain=domain, points={name: data.points[name] for name in domain.names}
        )
        described = described or case_from(str(path), manifest["case"])
    with naming(path):
        if described and not set(described.domain.names) <= set(data.domain.names):
            raise InputError(
                f"it lacks an axis of {described.label}: {', '.join(described.domain.names)}"
            )
        settings.require_suitable(data.domain, data.outputs == REFLECTION, reducible=False)
        choice = fitted_and_audited(
            settings, data, None, lambda kind, model: cross_validated(kind, data, model)
        )
    origin = provenance(
        data=manifest["provenance"]["data"] if manifest else "supplied",
        dataset=path.name,
        dataset_points=len(data),
    )
    name = Path(output).stem if output else path.stem
    table = audited_table(
        name, settings, choice, data, origin, described.content if described else None
    )
    if output:
        write_table(table, output)
    return table


def regenerate(
    output: PathLike, names: Sequence[str] = (), *, progress: Progress | None = None
) -> dict[str, Table]:
    """Make the shipped tables, or those named, from their campaigns, in the folder `output`."""
    tables, names = {}, [choose(name, NAMES, "shipped table") for name in names or NAMES]
    Path(output).mkdir(parents=True, exist_ok=True)
    for done, name in enumerate(names):
        (progress or silent)("regenerating", done, len(names))
        tables[name] = regenerated(name, silent)
        write_table(tables[name], Path(output) / f"{name}.json")
    return dict(tables)
