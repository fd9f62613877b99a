"""Fits of a new table to data that exist already, for `probefit fit`. Nothing is simulated.

The data are a stored dataset, or samples of another table, which is then called the original.

A table is a quick model of a fixture's Γ or S-parameters, and its kind is the method of fitting. A
case describes the fixture and its ranges. An audit measures a table's error. A `ProbeFamily` is the
domain of a table that serves probes of any size, through dimensionless ratios.
"""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from campaigns.auditing.cross_validation import cross_validate
from campaigns.auditing.result import Audit
from campaigns.auditing.source_table import add_source_error, audit_against_source
from campaigns.cases import schema
from campaigns.cases.case import Case, build_case
from campaigns.running.audited_table import build_audited_table
from campaigns.running.design import design_points
from campaigns.running.eps_tolerance import weight_for_eps_tolerance
from campaigns.running.kind_selection import AuditedFit, fit_and_audit
from campaigns.running.own_models import fit_regressor
from campaigns.running.provenance import provenance
from campaigns.running.stored_dataset import StoredDataset
from fem.threads import one_blas_thread
from metrology.base.errors import InputError
from metrology.base.progress import report_progress
from metrology.files.messages import prefix_errors
from surrogates.dataset import Dataset
from surrogates.groups import ProbeFamily
from surrogates.model import REFLECTION, Model, evaluate_in_blocks
from surrogates.table import FittedTable

_COPY_POINTS = 4096  # generous, since sampling a table costs almost nothing


def refit_table(
    source: StoredDataset | FittedTable, method: Any, case: Case | None, output: Path | None
) -> FittedTable:
    """Fit a table to a dataset or to another table, and measure its error.

    `method` is either the settings of a kind of table, or a scikit-learn regressor. `case` says
    what was simulated, and is by default what the source says. The table is named after `output`,
    or else after the source. It is not written.
    """
    path = Path(source.name)
    original = None
    if isinstance(source, FittedTable):
        original = source
        data = _sample_table(source)
        origin = provenance(data=source.provenance.get("data", "supplied"), table=source.name)
    else:
        data = source.rows
        origin = provenance(data=source.origin, dataset=path.name)
    origin["dataset_points"] = len(data)
    if source.case and not case:
        case = build_case(str(path), dict(source.case))

    with prefix_errors(path):
        if case and not set(case.domain.names) <= set(data.domain.names):
            raise InputError(f"it lacks an axis of {case.label}: {', '.join(case.domain.names)}")
        report_progress("fitting")
        if not isinstance(method, schema.Surrogate):
            return fit_regressor(method, data, case, origin)
        choice = _fit_and_audit(method, data, original)
        content = case.content if case else None
        return build_audited_table((output or path).stem, method, choice, data, origin, content)


def _sample_table(table: FittedTable) -> Dataset:
    """Evaluate a table at the points that a campaign's default design would solve."""
    if isinstance(table.region, ProbeFamily):
        raise InputError(
            f"{table.name} is over dimensionless groups; run your own probe's campaign"
        )
    points = design_points(table.region, schema.Design(), _COPY_POINTS, None)
    return Dataset(table.region, table.outputs, points, evaluate_in_blocks(table.model, points))


def _fit_and_audit(
    settings: schema.Surrogate, data: Dataset, original: FittedTable | None
) -> AuditedFit:
    """Fit a model, and measure its error against the original or else by cross-validation.

    The original takes the place of the solver, and its own error is added to that of the copy.
    """
    settings.require_suitable(data.domain, data.outputs == REFLECTION, reducible=False)
    solver = original.model if original else None
    data = weight_for_eps_tolerance(settings, data, solver)

    def audit(candidate: schema.Surrogate, model: Model) -> Audit:
        if original:
            return audit_against_source(model, original, candidate.effective_tolerance)
        return cross_validate(candidate, data, model)

    with one_blas_thread() if original else nullcontext():
        choice = fit_and_audit(settings, data, solver, audit)
    if original:
        return replace(choice, audit=add_source_error(choice.audit, original))
    return choice
