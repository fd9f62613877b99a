"""A table that states what its audit found."""

import warnings
from typing import Any

from campaigns.cases import schema
from campaigns.running.choosing import Choice
from surrogates.dataset import Dataset
from surrogates.table import FittedTable

_STATED = (
    "max_error",
    "rms_error",
    "points",
    "max_admittance_error",
    "eps_error",
    "established",
    "not_established",
    "largest_found",
)


def audited_table(
    name: str,
    options: schema.Surrogate,
    choice: Choice,
    dataset: Dataset,
    origin: dict[str, Any],
    case: dict[str, Any] | None,
) -> FittedTable:
    """With a warning if its error is not established, or misses its tolerance."""
    found, kind = choice.found, choice.options.kind
    error = stated_error(found)
    if tolerance := options.wanted_error:
        met = {"tolerance": tolerance, "tolerance_met": found["max_error"] <= tolerance}
        error |= met
        found |= met
    if not found["established"]:
        warnings.warn(
            f"the error of table {name} is not established: {found['not_established']}; "
            "narrow its ranges to leave that out, or give its materials some loss",
            stacklevel=2,
        )
    elif not found.get("tolerance_met", True):
        warnings.warn(
            f"table {name} reached {found['max_error']:.2g}, not its tolerance of {tolerance:g}; "
            + found["advice"]
            + ("" if options.kind == schema.AUTO else '; or try kind = "auto"'),
            stacklevel=2,
        )
    origin = origin | {"fit": options.model_dump(exclude_unset=True)}
    return FittedTable(
        name, kind, error, origin, dataset.domain, dataset.outputs, choice.model, case
    )


def stated_error(found: dict[str, Any]) -> dict[str, Any]:
    return {key: found[key] for key in _STATED if key in found} | {
        "against": found["reference"]["method"]
    }


def described(table: FittedTable) -> dict[str, Any]:
    return {
        "name": table.name,
        "kind": table.kind,
        "size": table.model.size,
        "domain": str(table.region),
    }
