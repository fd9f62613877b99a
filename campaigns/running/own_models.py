"""Tables that hold a user's own function or scikit-learn regressor.

Such a table can be evaluated, audited, compared and inverted with, but it is never saved. Its
error is measured against the FEM only when something first reads it.

A table is a quick model of a fixture's Γ or S-parameters, with its ranges and its stated error. An
audit measures that error. A case, or campaign, describes the fixture and the ranges of its axes,
such as `f` and `eps`.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from campaigns.auditing.cross_validation import cross_validate
from campaigns.cases import schema
from campaigns.cases.case import Case, load_case
from campaigns.cases.case_file import CaseLike
from campaigns.running.provenance import provenance
from campaigns.workers.pool import Workers
from metrology.base.errors import InputError
from metrology.base.progress import report_as_one_stage
from surrogates.dataset import Dataset
from surrogates.kinds.protocol import limit_rows
from surrogates.regressor import Regression
from surrogates.supplied import UserModel
from surrogates.table import FittedTable, LazyError

# A quarter of an ordinary audit's points, since the user has not asked for this one and waits.
_AUDIT_POINTS = 64


def wrap_function(function: Callable[..., Any], campaign: CaseLike) -> FittedTable:
    """Make a table of a function that takes one keyword for each axis of the campaign."""
    case = load_case(campaign)
    name = getattr(function, "__name__", type(function).__name__).strip("<>")
    outputs = case.fixture.outputs
    model = UserModel(function, name, case.domain, len(outputs))
    return _make_table(model, "function", outputs, case, provenance(data="supplied"))


def fit_regressor(
    regressor: Any, data: Dataset, case: Case | None, origin: dict[str, Any]
) -> FittedTable:
    """Fit a clone of a regressor or pipeline to a dataset, and make a table of it.

    Without a case there is nothing to solve, so the error comes from cross-validation.
    `origin` becomes the table's provenance.
    """
    estimator = regressor.steps[-1][1] if hasattr(regressor, "steps") else regressor
    name = type(estimator).__name__

    def fit_rows(rows: Dataset) -> UserModel:
        try:
            regression = Regression.from_dataset(regressor, limit_rows(rows))
        except ValueError as error:  # which is how scikit-learn refuses its parameters or the data
            raise InputError(f"{name}: {error}") from error
        return UserModel(regression, name, data.domain, len(data.outputs), size=regression.size)

    model = fit_rows(data)
    origin = origin | {"fit": {"kind": repr(regressor)}}
    table = _make_table(model, "regressor", data.outputs, case, origin)
    if case:
        return table
    settings = schema.Surrogate(kind="rational")  # only to cross-validate with no tolerance set
    return replace(table, error=cross_validate(settings, data, model, fit_rows).stated_error())


def _make_table(
    model: UserModel, kind: str, outputs: tuple[str, ...], case: Case | None, origin: dict[str, Any]
) -> FittedTable:
    """Make a table that audits itself when its error is first read."""

    def measure_error() -> Mapping[str, Any]:
        from campaigns.running.table_audit import audit_table

        with report_as_one_stage():
            audit_table(table, None, _AUDIT_POINTS, Workers(None))  # which fills in table.error
        return dict(table.error)

    content = case.content if case else None
    error = LazyError(measure_error)
    table = FittedTable(model.name, kind, error, origin, model.domain, outputs, model, content)
    return table
