"""Fit and audit one table, choosing its kind if the user asked for `auto`.

`auto` fits the kinds in order of their speed of evaluation, and takes the first whose audit meets
the tolerance. An audit compares a model with independent reference values and is costly, so each
candidate is first screened by its misfit: its largest error on the dataset, divided by the error
allowed.

A table is a quick model fitted to a dataset of solves, and its kind is the method: one polynomial,
a piecewise fit over subdivided ranges, or the reduced model (the FEM projected onto a small basis)
itself. A reduced model may have several pieces, each for a part of the ranges.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from campaigns.auditing.result import Audit
from campaigns.auditing.worst_point import response_distance
from campaigns.cases import schema
from campaigns.cases.binding import ReducedForwardModel
from fem.probe.shape import LINE_PARAMETERS
from metrology.base.progress import report_as_one_stage
from surrogates.dataset import Dataset
from surrogates.kinds.piecewise.from_rows import least_rows
from surrogates.model import Forward, Model, QuickModel, evaluate_in_blocks
from surrogates.partition import list_pieces

# A function that measures the error of a model that was fitted with the given options.
Auditor = Callable[[schema.Surrogate, Model], Audit]

# These limits are judgements. They affect the time taken and the kind chosen, but whichever table
# is chosen is audited.
_SCREENED_ROWS = 2000  # the misfit is computed on this many rows
# With this many coefficients, a polynomial is about as fast as a piecewise table.
_SMALL_POLYNOMIAL = 120
# If the small polynomial's misfit is above this, a larger one seldom meets the tolerance.
_PROMISING_MISFIT = 5
# A reduced model with this many vectors is slow enough to justify a full piecewise fit.
_FULL_EFFORT_BASIS_SIZE = 400
# A domain that needs more reduced models than this is usually too resonant for a piecewise fit.
_MAX_REDUCED_PIECES = 4


@dataclass(frozen=True)
class AuditedFit:
    """A fitted model, its audit, and the options that made it, whose kind is never `auto`."""

    options: schema.Surrogate  # the [surrogate] section, with a definite kind
    model: Model  # maps points to responses
    audit: Audit  # the model's errors against full solves


def fit_and_audit(
    options: schema.Surrogate, data: Dataset, solver: Forward | None, audit: Auditor
) -> AuditedFit:
    """Fit a model to `data` and audit it against the tolerances in `options`.

    `solver` is the model that made the data, if it is available. If no candidate for `auto` meets
    the tolerance, the one that comes closest is returned.
    """

    def run_audit(candidate: schema.Surrogate, model: Model) -> AuditedFit:
        result = replace(
            audit(candidate, model),
            tolerance=options.effective_tolerance,
            eps_tolerance=options.eps_tolerance,
        )
        return AuditedFit(candidate, model, result)

    if options.kind != schema.AUTO:
        model = options.fit(data, solver)
        with report_as_one_stage():
            return run_audit(options, model)
    with report_as_one_stage():
        audited = []
        rejected = []
        for misfit, candidate, model in _candidates_by_speed(options, data, solver):
            if misfit > 1:
                rejected.append((misfit, candidate, model))
                continue
            audited.append(run_audit(candidate, model))
            if audited[-1].audit.tolerance_met:
                return audited[-1]
        if rejected:
            _, candidate, model = min(rejected, key=lambda attempt: attempt[0])
            audited.append(run_audit(candidate, model))
        return min(audited, key=lambda choice: choice.audit.error_over_tolerance)


def _candidates_by_speed(
    requested: schema.Surrogate, data: Dataset, solver: Forward | None
) -> Iterator[tuple[float, schema.Surrogate, Model]]:
    """Yield the misfit, options and model of each candidate, starting with the fastest to evaluate.

    Each is fitted only when it is asked for. The misfit of a small polynomial shows whether a large
    one should be tried early or last. A small reduced model is nearly as fast as a piecewise table,
    so in that case the first piecewise fit gets only a share of the full effort.
    """

    def fit_candidate(
        kind: str, effort: float = 1.0, **overrides: Any
    ) -> tuple[float, schema.Surrogate, Model]:
        options = requested.model_copy(
            update={"kind": kind, "tolerance": requested.effective_tolerance, **overrides}
        )
        model = options.fit(data, solver, effort)
        return _misfit(model, requested, data), options, model

    pieces = list_pieces(solver, data.domain)
    is_reduced = isinstance(pieces[0][0], ReducedForwardModel)
    # A reduced table cannot cover a range of the feed line's dimensions.
    is_reducible = is_reduced and not set(LINE_PARAMETERS) & set(data.domain.names)
    effort = (
        min(cast(QuickModel, solver).size / _FULL_EFFORT_BASIS_SIZE, 1.0) if is_reducible else 1.0
    )
    if is_reducible and len(pieces) > _MAX_REDUCED_PIECES:
        effort = 0.0
    # With fewer rows, only the ordinary polynomial and the reduced model are tried.
    has_enough_rows = len(data) >= 4 * least_rows(data.domain)
    is_promising = True
    if has_enough_rows:
        small = fit_candidate("polynomial", max_coefficients=_SMALL_POLYNOMIAL // len(data.outputs))
        small_misfit = small[0]
        is_promising = small_misfit < _PROMISING_MISFIT or not is_reducible
        yield small
        if effort:
            yield fit_candidate("piecewise", effort)
    if is_promising:
        yield fit_candidate("polynomial")
    if is_reducible:
        yield fit_candidate("reduced")
    if has_enough_rows and effort < 1:
        yield fit_candidate("piecewise")
    if not is_promising:
        yield fit_candidate("polynomial")


def _misfit(model: Model, requested: schema.Surrogate, data: Dataset) -> float:
    """Return the model's largest error on the first rows, divided by the error allowed."""
    rows = data.select_rows(np.arange(min(len(data), _SCREENED_ROWS)))
    # With a tolerance in ε alone, a row may miss the aim and still be good enough.
    allowed = requested.effective_tolerance or max(
        requested.response_target, requested.eps_tolerance or 0
    )
    # Strictness exceeds 1 where the tolerance in ε demands a smaller error than the aim.
    strictness = rows.strictness(rows.points)
    errors = response_distance(evaluate_in_blocks(model, rows.points), rows.response)
    weights = np.where(strictness > 1, strictness / requested.response_target, 1 / allowed)
    return float((errors * weights).max())
