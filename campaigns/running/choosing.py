"""A table's fit and audit; and for `auto`, the choice of the fastest kind that is good enough."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from campaigns.auditing.result import Audit
from campaigns.auditing.worst_point import response_distance
from campaigns.cases import schema
from campaigns.cases.binding import ReducedForwardModel
from fem.probe.shape import LINE
from metrology.base.progress import report_as_one_stage
from surrogates.dataset import Dataset
from surrogates.kinds.piecewise.from_rows import least_rows
from surrogates.model import Forward, Model, Sized, in_blocks
from surrogates.partition import pieces_of

Auditor = Callable[[schema.Surrogate, Model], Audit]

_SCREENED_ROWS = 2000
_SMALL_POLYNOMIAL = 120  # coefficients; no piecewise table would be much faster
_WITHIN_REACH = 5  # its misfit, past which more coefficients seldom meet the tolerance
_WORTH_FULL_EFFORT = 400  # vectors of a reduced model
_TOO_RESONANT = 4  # reduced models in one domain, past which quotients seldom follow it


@dataclass(frozen=True)
class Choice:
    options: schema.Surrogate  # of a kind that is not `auto`
    model: Model
    audit: Audit


def fitted_and_audited(
    options: schema.Surrogate, data: Dataset, solver: Forward | None, audit: Auditor
) -> Choice:
    with report_as_one_stage():
        choice = _chosen(options, data, solver, audit)
    return replace(choice, audit=_judged(choice.audit, options))


def _judged(audit: Audit, options: schema.Surrogate) -> Audit:
    return replace(audit, tolerance=options.wanted_error, eps_tolerance=options.eps_tolerance)


def _chosen(
    options: schema.Surrogate, data: Dataset, solver: Forward | None, audit: Auditor
) -> Choice:
    if options.kind != schema.AUTO:
        model = options.fit(data, solver)
        return Choice(options, model, audit(options, model))
    audited = []
    rejected = []
    for misfit, candidate, model in _by_speed(options, data, solver):
        if misfit > 1:
            rejected.append((misfit, candidate, model))
            continue
        audited.append(Choice(candidate, model, _judged(audit(candidate, model), options)))
        if audited[-1].audit.tolerance_met:
            return audited[-1]
    if rejected:
        _, candidate, model = min(rejected, key=lambda tried: tried[0])
        audited.append(Choice(candidate, model, _judged(audit(candidate, model), options)))
    return min(audited, key=lambda choice: choice.audit.miss)


def _by_speed(
    asked: schema.Surrogate, data: Dataset, solver: Forward | None
) -> Iterator[tuple[float, schema.Surrogate, Model]]:
    """Candidates with their misfits, each fitted only once those that evaluate faster have failed.

    A small polynomial's misfit tells whether a large one is worth fitting early. A small
    reduced model is nearly as fast as pieces, so at first they get only a brief try.
    """

    def fitted(
        kind: str, effort: float = 1.0, **more: Any
    ) -> tuple[float, schema.Surrogate, Model]:
        options = asked.model_copy(update={"kind": kind, "tolerance": asked.wanted_error, **more})
        model = options.fit(data, solver, effort)
        return _misfit(model, asked, data), options, model

    is_reduced = isinstance(pieces_of(solver, data.domain)[0][0], ReducedForwardModel)
    is_reducible = is_reduced and not set(LINE) & set(data.domain.names)
    effort = min(cast(Sized, solver).size / _WORTH_FULL_EFFORT, 1.0) if is_reducible else 1.0
    if is_reducible and len(pieces_of(solver, data.domain)) > _TOO_RESONANT:
        effort = 0.0
    has_rows = len(data) >= 4 * least_rows(data.domain)
    is_promising = True
    if has_rows:
        small = fitted("polynomial", max_coefficients=_SMALL_POLYNOMIAL // len(data.outputs))
        is_promising = small[0] < _WITHIN_REACH or not is_reducible
        yield small
        if effort:
            yield fitted("piecewise", effort)
    if is_promising:
        yield fitted("polynomial")
    if is_reducible:
        yield fitted("reduced")
    if has_rows and effort < 1:
        yield fitted("piecewise")
    if not is_promising:
        yield fitted("polynomial")


def _misfit(model: Model, asked: schema.Surrogate, data: Dataset) -> float:
    """The largest error on the dataset's first rows, over what is allowed."""
    rows = data.rows(np.arange(min(len(data), _SCREENED_ROWS)))
    # With a tolerance in ε alone, a row may miss the aim and still be good enough.
    allowed = asked.wanted_error or max(asked.aim, asked.eps_tolerance or 0)
    strictness = rows.strictness(rows.points)
    errors = response_distance(in_blocks(model, rows.points), rows.response)
    return float((errors * np.where(strictness > 1, strictness / asked.aim, 1 / allowed)).max())
