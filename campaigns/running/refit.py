"""Fits of a new table to data that exist already, for `probefit fit`. Nothing is simulated.

The data are a stored dataset, or samples of another table, which is then called the original.

A table is a quick model of a fixture's Γ or S-parameters, and its kind is the method of fitting. A
case describes the fixture and its ranges. An audit measures a table's error. A `ProbeFamily` is the
domain of a table that serves probes of any size, through dimensionless ratios.
"""

from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from itertools import count, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from campaigns.auditing.cross_validation import cross_validate
from campaigns.auditing.result import Audit
from campaigns.auditing.source_table import add_source_error, audit_against_source
from campaigns.auditing.worst_point import response_distance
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
from metrology.base.progress import report_forward_only, report_share
from metrology.files.messages import prefix_errors
from surrogates.axes import RealAxis
from surrogates.dataset import Dataset
from surrogates.domain import Domain
from surrogates.groups import ProbeFamily
from surrogates.kinds.piece_tree import report_fitting
from surrogates.kinds.piecewise.from_rows import least_rows
from surrogates.model import REFLECTION, Model, evaluate_in_blocks
from surrogates.table import FittedTable

_COPY_POINTS = 4096  # generous, since sampling a table costs almost nothing
# In tolerances. A polynomial that misses by more has probably met a pole. It is a judgement.
_FAR_MISS = 10.0
_SHARE_OF_FIT = 0.25  # of the progress that is left, for each fit of a cross-validation


def refit_table(
    source: StoredDataset | FittedTable,
    method: Any,
    case: Case | None,
    output: Path | None,
    may_change_kind: bool = False,
) -> FittedTable:
    """Fit a table to a dataset or to another table, and measure its error.

    `method` is either the settings of a kind of table, or a scikit-learn regressor. `case` says
    what was simulated, and is by default what the source says. The table is named after `output`,
    or else after the source. It is not written. If `may_change_kind`, a polynomial that misses its
    tolerance by far may be replaced by a piecewise table.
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

    with prefix_errors(path), report_forward_only():
        if case:
            data = _add_fixed_frequency(data, case.domain["f"])
        if case and not set(case.domain.names) <= set(data.domain.names):
            raise InputError(f"it lacks an axis of {case.label}: {', '.join(case.domain.names)}")
        report_fitting(0)
        if not isinstance(method, schema.Surrogate):
            return fit_regressor(method, data, case, origin)
        # Given degrees or a given size say that the user wants a polynomial.
        may_change_kind &= not method.model_fields_set & {"degrees", "max_coefficients"}
        with report_share(0, 0.5 if may_change_kind else 1):
            choice = _fit_and_audit(method, data, original)
        if may_change_kind and choice.audit.error_over_tolerance > _FAR_MISS:
            with report_share(0.5, 1):
                choice = _try_piecewise(choice, data, original)
        report_fitting(1)
        content = case.content if case else None
        return build_audited_table((output or path).stem, method, choice, data, origin, content)


def _add_fixed_frequency(data: Dataset, band: RealAxis) -> Dataset:
    """Give a dataset that states no frequency the one of its case, if the case has only one."""
    if "f" in data.points or band.dimensions:
        return data
    points = {"f": np.full(len(data), band.low), **data.points}
    return replace(data, domain=Domain((band, *data.domain.axes)), points=points)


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
    audit = partial(_measure_error, data=data, original=original)
    with one_blas_thread() if original else nullcontext():
        if settings.kind == schema.AUTO:
            choice = fit_and_audit(settings, data, solver, audit)
        else:
            with report_share(0, 1 if original else _SHARE_OF_FIT):
                model = settings.fit(data, solver)
            choice = _judge_fit(settings, model, audit(settings, model), settings)
    if original:
        return replace(choice, audit=add_source_error(choice.audit, original))
    return choice


def _judge_fit(
    settings: schema.Surrogate, model: Model, audit: Audit, wanted: schema.Surrogate
) -> AuditedFit:
    """Return a model that was fitted with `settings`, judged by the tolerances of `wanted`."""
    audit = replace(audit, tolerance=wanted.effective_tolerance, eps_tolerance=wanted.eps_tolerance)
    return AuditedFit(settings, model, audit)


def _measure_error(
    settings: schema.Surrogate, model: Model, data: Dataset, original: FittedTable | None
) -> Audit:
    """Compare a model with the original, or else cross-validate it and report each fold."""
    if original:
        return audit_against_source(model, original, settings.effective_tolerance)
    if settings.method == "five-step":  # Its folds are fitted by another method.
        return cross_validate(settings, data, model)
    # The number of folds depends on the data, so each fit takes the same share of what is left.
    shares = pairwise(1 - (1 - _SHARE_OF_FIT) ** fits for fits in count(1))

    def fit_fold(rows: Dataset) -> Model:
        with report_share(*next(shares)):
            report_fitting(0)
            return settings.fit(rows)

    return cross_validate(settings, data, model, fit_fold)


def _try_piecewise(
    polynomial: AuditedFit, data: Dataset, original: FittedTable | None
) -> AuditedFit:
    """Return a piecewise fit if it meets the tolerance that a polynomial missed, or else that."""
    wanted = polynomial.options
    if len(data) < least_rows(data.domain):
        return polynomial
    # Near a pole, a few more terms gain a whole digit, which leaves a margin for cross-validation.
    aim = wanted.effective_tolerance and wanted.effective_tolerance / 10
    settings = wanted.model_copy(update={"kind": "piecewise", "tolerance": aim})
    solver = original.model if original else None
    data = weight_for_eps_tolerance(settings, data, solver)
    with report_share(0, _SHARE_OF_FIT):
        model = settings.fit(data, solver)
    # Noisy data miss the tolerance on their own rows, which saves the time of an audit.
    misfit = response_distance(evaluate_in_blocks(model, data.points), data.response).max()
    if misfit > wanted.response_target:
        return polynomial
    choice = _judge_fit(settings, model, _measure_error(settings, model, data, original), wanted)
    if original:
        choice = replace(choice, audit=add_source_error(choice.audit, original))
    return choice if choice.audit.tolerance_met else polynomial
