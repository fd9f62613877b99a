"""The estimate of a fit's error by cross-validation, when there is a dataset but no solver.

A row of the dataset is one point (a frequency, ε and any dimensions) with its response. A fold is a
set of rows that is left out of a partial fit, and then predicted by it. The domain is the ranges of
the points, and its faces or edges are where a range ends.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from campaigns.auditing.advice import narrowing_advice
from campaigns.auditing.audit import compare_responses
from campaigns.auditing.result import Audit
from campaigns.auditing.worst_point import response_distance
from campaigns.cases import schema
from metrology.base.errors import InputError
from metrology.base.points import Points, count_points, join_points, select_points
from surrogates.dataset import Dataset
from surrogates.kinds.nested import paper_degrees
from surrogates.kinds.protocol import MAX_FITTED_POINTS
from surrogates.model import Model, evaluate_in_blocks
from surrogates.search import boundary_samples, samples_near_poles
from surrogates.sensitivity import permittivity_axis, sensitivity

_FOLDS = 5  # the customary number; more folds cost more fits


def cross_validate(
    options: schema.Surrogate,
    data: Dataset,
    model: Model,
    fit: Callable[[Dataset], Model] | None = None,
) -> Audit:
    """Return the errors of `model`, which was fitted to `data` with these options.

    Each row is predicted by a fit that has not seen it, or by the model itself if that is worse.
    The domain's faces and the model's poles may have no rows near them. There, the error is taken
    as half the largest disagreement between the model and the partial fits, since each of those
    lacks a fifth of the rows. If `fit` is given, it makes the partial fits in place of the options.
    """
    domain = data.domain
    if len(data) > MAX_FITTED_POINTS:
        data = data.select_rows(np.random.default_rng(1).permutation(len(data))[:MAX_FITTED_POINTS])
    if options.method == "five-step":
        # A fold is not a full grid, so the same terms are fitted by least squares.
        changes: dict[str, Any] = {"method": "least-squares"}
        if not (options.degrees or options.tolerance or options.eps_tolerance):
            changes["degrees"] = paper_degrees(domain)
        options = options.model_copy(update=changes)
    rng = np.random.default_rng(0)
    # Poles are sought along 200 random lines, and 2000 points are drawn on the boundary.
    near_poles = samples_near_poles(model, domain, 200, rng)
    edges = domain.from_unit(np.vstack([boundary_samples(domain, 2000, rng), near_poles]))
    predicted, edge_errors = _predict_from_folds(fit or options.fit, data, model, edges)
    method = {"method": "cross-validation"}
    audit = compare_responses(
        predicted, data.response, domain, data.points, len(data), model, method
    )
    if edge_errors.max() > audit.max_error:
        # The error in the admittance is known only at the rows, so it would be understated.
        audit = replace(audit, largest_found=float(edge_errors.max()), max_admittance_error=None)

    tolerance = options.effective_tolerance
    if tolerance and audit.max_error > tolerance:
        errors = response_distance(predicted, data.response)
        advice = "it is in doubt on the edges of its domain; add rows there"
        if errors.max() > tolerance:
            advice = narrowing_advice(domain, data.points, errors, tolerance)
        audit = replace(audit, advice=advice)

    eps_axis = permittivity_axis(domain)
    if eps_axis and options.eps_tolerance and audit.eps_error:
        on_edges = edge_errors / sensitivity(model, eps_axis, edges)
        errors = np.append(audit.samples["eps_error"], on_edges)
        audit = replace(audit, eps_error={**audit.eps_error, "max": float(errors.max())})
        if errors.max() > options.eps_tolerance:
            points = join_points(data.points, edges)
            advice = narrowing_advice(domain, points, errors, options.eps_tolerance)
            audit = replace(audit, eps_advice=advice)
    return audit


def _predict_from_folds(
    fit: Callable[[Dataset], Model], data: Dataset, model: Model, edges: Points
) -> tuple[np.ndarray, np.ndarray]:
    """Return the worst prediction of each row, and the estimated error at each of the `edges`."""
    predicted = evaluate_in_blocks(model, data.points)
    model_on_edges = evaluate_in_blocks(model, edges)
    edge_errors = np.zeros(count_points(edges))
    for left_out, is_random in _choose_folds(data):
        try:
            partial_model = fit(data.select_rows(~left_out))
        except (InputError, np.linalg.LinAlgError) as error:
            if not is_random:  # the degrees may need every line of the grid
                continue
            raise InputError(f"too few rows are left to measure the fit's error: {error}") from None
        if is_random:
            disagreement = response_distance(
                evaluate_in_blocks(partial_model, edges), model_on_edges
            )
            edge_errors = np.maximum(edge_errors, disagreement / 2)
        unseen = evaluate_in_blocks(partial_model, select_points(data.points, left_out))
        truth = data.response[left_out]
        is_worse = abs(unseen - truth) > abs(predicted[left_out] - truth)
        predicted[left_out] = np.where(is_worse, unseen, predicted[left_out])
    return predicted, edge_errors


def _choose_folds(data: Dataset) -> list[tuple[np.ndarray, bool]]:
    """Return masks of the rows to leave out in turn, each with whether it is a random fold.

    On a grid, a row's neighbours make it easy to predict. So, besides random fifths, the second
    and the second last line of each gridded axis are left out whole.
    """
    fold = np.random.default_rng(0).permutation(len(data)) % _FOLDS
    folds = [(fold == index, True) for index in range(min(_FOLDS, len(data)))]
    for values in data.points.values():
        lines = np.unique(values.real)
        # An axis counts as gridded if each of its values occurs four times on average.
        if 3 <= len(lines) <= len(data) / 4:
            folds += [(values.real == line, False) for line in {lines[1], lines[-2]}]
    return folds
