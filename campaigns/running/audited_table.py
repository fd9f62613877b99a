"""Assemble a fitted table from a model and its audit, and report any missed tolerance.

An audit compares a fitted model with independent reference values. The table states the error that
the audit found.

The table is the stored model, with its ranges and provenance. Its error is "established" if the
search for the largest error converged and the reference is accurate enough to show it. A notice is
a warning to the user.
"""

from typing import Any

from campaigns.auditing.result import Audit
from campaigns.cases import schema
from campaigns.running.kind_selection import AuditedFit
from campaigns.running.square_flange import add_flange_error, with_flange_error
from metrology.base.notices import notify
from surrogates.dataset import Dataset
from surrogates.table import FittedTable


def build_audited_table(
    name: str,
    options: schema.Surrogate,
    choice: AuditedFit,
    dataset: Dataset,
    origin: dict[str, Any],
    case: dict[str, Any] | None,
) -> FittedTable:
    """Return the table for a fitted and audited model.

    A notice is raised if its error could not be established or misses its tolerance. `options` is
    what the user asked for, `origin` is the provenance to store, and `case` is the content of the
    case file, if the data came from one.
    """
    audit = choice.audit
    if audit.not_established:
        notify(
            "error-not-established",
            f"the error of table {name} is not established: {audit.not_established}; "
            "narrow its ranges to leave that out, or give its materials some loss",
        )
    elif not audit.response_tolerance_met:
        other_kind = "" if options.kind == schema.AUTO else '; or try kind = "auto"'
        notify(
            "table-tolerance",
            f"table {name} reached {audit.max_error:.2g}, not its tolerance of "
            f"{audit.tolerance:g}; {audit.advice}{other_kind}",
        )
    if not audit.not_established:
        notify_if_eps_tolerance_missed(name, audit)
    table = FittedTable(
        name,
        choice.options.kind,
        audit.stated_error(),
        origin | {"fit": options.model_dump(exclude_unset=True)},
        dataset.domain,
        dataset.outputs,
        choice.model,
        case,
    )
    return add_flange_error(table)


def notify_if_eps_tolerance_missed(name: str, audit: Audit) -> None:
    """Raise a notice if the audit of the table `name` found too large an error in ε."""
    if audit.eps_error and not audit.eps_tolerance_met:
        notify(
            "table-tolerance",
            f"table {name} reached {audit.eps_error['max']:.2g} in ε, not its eps_tolerance of "
            f"{audit.eps_tolerance:g}; {audit.eps_advice}",
        )


def audit_record(table: FittedTable, audit: Audit) -> dict[str, Any]:
    """Return a table's entry in audit.json."""
    heading = {
        "name": table.name,
        "kind": table.kind,
        "size": table.model.size,
        "domain": str(table.region),
    }
    return heading | with_flange_error(audit.to_json(), table.error.get("flange_error"))
