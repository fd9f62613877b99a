"""Tables that hold a user's own function or regressor."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from campaigns.auditing.cross_validation import cross_validated
from campaigns.cases import schema
from campaigns.cases.case import Case, load_case
from campaigns.cases.case_file import CaseLike
from campaigns.running.provenance import provenance
from metrology.base.errors import InputError
from metrology.files.text import prefix_errors
from probefit._common.calls import public_call
from surrogates.dataset import Dataset
from surrogates.kinds.protocol import affordable_rows
from surrogates.regressor import Regression
from surrogates.supplied import Supplied
from surrogates.table import FittedTable


class ErrorOnDemand(Mapping[str, Any]):
    """A table's `error`, measured when it is first read, unless an audit has told it by then."""

    def __init__(self, measure: Callable[[], Mapping[str, Any]]) -> None:
        self._measure = measure
        self.found: Mapping[str, Any] | None = None

    @property
    def is_known(self) -> bool:
        return self.found is not None

    def __getitem__(self, key: str) -> Any:
        return self._stated()[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._stated())

    def __len__(self) -> int:
        return len(self._stated())

    def __repr__(self) -> str:
        return repr(dict(self))

    def _stated(self) -> Mapping[str, Any]:
        if self.found is None:
            self.found = self._measure()
        return self.found


def function_table(function: Callable[..., Any], case: CaseLike) -> FittedTable:
    with public_call():
        if not callable(function):
            raise InputError(f"a function is needed, not {type(function).__name__}")
        setting = load_case(case)
        name = getattr(function, "__name__", type(function).__name__).strip("<>")
        model = Supplied(function, name, setting.domain, len(setting.fixture.outputs), InputError)
        return _table(
            model, "function", setting.fixture.outputs, setting, provenance(data="supplied")
        )


def regressor_table(
    regressor: Any, data: Dataset, case: Case | None, origin: dict[str, Any]
) -> FittedTable:
    """It is audited against the FEM if it is known what was simulated, and else cross-validated."""
    name = type(regressor.steps[-1][1] if hasattr(regressor, "steps") else regressor).__name__

    def fitted(rows: Dataset) -> Supplied:
        with prefix_errors(name):
            found = Regression.fitted(regressor, affordable_rows(rows))
        return Supplied(found, name, data.domain, len(data.outputs), InputError, found.size)

    model = fitted(data)
    table = _table(
        model, "regressor", data.outputs, case, origin | {"fit": {"kind": repr(regressor)}}
    )
    if case:
        return table
    options = schema.Surrogate(kind="nested")  # a kind without a tolerance of its own
    return replace(table, error=cross_validated(options, data, model, fitted).stated_error())


def _table(
    model: Supplied, kind: str, outputs: tuple[str, ...], case: Case | None, origin: dict[str, Any]
) -> FittedTable:
    def measure() -> Mapping[str, Any]:
        from probefit._tables.audit import measured_error

        return measured_error(table)

    content = case.content if case else None
    error = ErrorOnDemand(measure)
    table = FittedTable(
        model.name, kind, error, origin, model.domain, outputs, model, content, refusal=InputError
    )
    return table
