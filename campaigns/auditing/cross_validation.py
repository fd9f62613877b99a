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
from campaigns.auditing.false_poles import describe_false_pole
from campaigns.auditing.result import Audit
from campaigns.auditing.worst_point import response_distance
from campaigns.cases import schema
from metrology.base.errors import InputError
from metrology.base.points import Points, join_points, select_points
from surrogates.dataset import Dataset
from surrogates.domain import Domain
from surrogates.kinds.nested import paper_degrees
from surrogates.kinds.protocol import MAX_FITTED_POINTS
from surrogates.model import Model, evaluate_in_blocks
from surrogates.partition import list_pieces
from surrogates.search import SearchEffort, boundary_samples, samples_near_poles, search_for_maxima
from surrogates.sensitivity import permittivity_axis, sensitivity

_FOLDS = 5  # the customary number; more folds cost more fits
# These sizes are judgements. Larger ones miss fewer peaks of the error, and take longer.
_POLE_LINES = 200
_EFFORT = SearchEffort(samples=2000, climbers=8, rounds=5)
_OFF_CUT = 1e-6  # in a piece's unit cube; it keeps a point on that piece's side of a cut


def cross_validate(
    options: schema.Surrogate,
    data: Dataset,
    model: Model,
    fit: Callable[[Dataset], Model] | None = None,
) -> Audit:
    """Return the errors of `model`, which was fitted to `data` with these options.

    Each row is predicted by a fit that has not seen it, or by the model itself if that is worse.
    The domain's faces and the model's poles may have no rows near them. There, the error is taken
    from the disagreement between the model and the partial fits. If `fit` is given, it makes those
    in place of the options.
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
    predicted, partial_models = _predict_from_folds(fit or options.fit, data, model)
    edges, edge_errors = _search_between_rows(model, partial_models, domain)
    method = {"method": "cross-validation"}
    audit = compare_responses(
        predicted, data.response, domain, data.points, len(data), model, method
    )
    if edge_errors.max() > audit.max_error:
        # The error in the admittance is known only at the rows, so it would be understated.
        audit = replace(audit, largest_found=float(edge_errors.max()), max_admittance_error=None)

    audit = replace(audit, not_established=describe_false_pole(model, domain, audit.largest_found))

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


def _search_between_rows(
    model: Model, partial_models: list[Model], domain: Domain
) -> tuple[Points, np.ndarray]:
    """Return the points of a search for the largest estimated error, and the estimate at each.

    Where there are no rows, a fit to four fifths of them errs about as much as the model does. The
    estimate is the second largest of their differences from the model, since one fit may be wild.
    It is never less than half of the largest.
    """

    def estimate_error(points: Points) -> np.ndarray:
        own = evaluate_in_blocks(model, points)
        others = (evaluate_in_blocks(other, points) for other in partial_models)
        differences = np.sort([response_distance(other, own) for other in others], axis=0)
        return np.maximum(differences[-2:][0], differences[-1] / 2)

    rng = np.random.default_rng(0)
    seeds = [samples_near_poles(model, domain, _POLE_LINES, rng)]
    pieces = list_pieces(model, domain)
    # Each piece extrapolates towards its own faces, of which some lie inside the domain.
    for _, box in pieces if len(pieces) > 1 else ():
        u = boundary_samples(box, _EFFORT.samples // len(pieces), rng)
        seeds.append(domain.to_unit(box.from_unit(u.clip(_OFF_CUT, 1 - _OFF_CUT))))
    found = search_for_maxima(estimate_error, domain, _EFFORT, rng, seeds)
    return domain.from_unit(found.u), found.scores


def _predict_from_folds(
    fit: Callable[[Dataset], Model], data: Dataset, model: Model
) -> tuple[np.ndarray, list[Model]]:
    """Return the worst prediction of each row, and the fits that each lack a random fold."""
    predicted = evaluate_in_blocks(model, data.points)
    partial_models = []
    for left_out, is_random in _choose_folds(data):
        try:
            partial_model = fit(data.select_rows(~left_out))
        except (InputError, np.linalg.LinAlgError) as error:
            if not is_random:  # the degrees may need every line of the grid
                continue
            raise InputError(f"too few rows are left to measure the fit's error: {error}") from None
        if is_random:
            partial_models.append(partial_model)
        unseen = evaluate_in_blocks(partial_model, select_points(data.points, left_out))
        truth = data.response[left_out]
        is_worse = abs(unseen - truth) > abs(predicted[left_out] - truth)
        predicted[left_out] = np.where(is_worse, unseen, predicted[left_out])
    return predicted, partial_models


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
