"""The error of a fit for which there is a dataset but no solver."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from campaigns.auditing.advice import advice_on_miss
from campaigns.auditing.audit import compare
from campaigns.auditing.result import Audit
from campaigns.auditing.worst_point import response_distance
from campaigns.cases import schema
from metrology.base.errors import InputError
from metrology.base.points import Points, count_points, join_points, select_points
from surrogates.dataset import Dataset
from surrogates.domain import Domain
from surrogates.kinds.protocol import MAX_FITTED_POINTS
from surrogates.model import Model, in_blocks
from surrogates.search import beside_poles, boundary_samples
from surrogates.sensitivity import permittivity_axis, sensitivity

_FOLDS = 5


def cross_validated(
    options: schema.Surrogate,
    data: Dataset,
    model: Model,
    fit: Callable[[Dataset], Model] | None = None,
) -> Audit:
    """Each row predicted by a fit that has not seen it, or by the final fit if that is worse.

    The domain's faces and corners, and the model's poles, may have no rows. There the error is
    taken as half the fits' largest disagreement: each of them lacks a fifth of the rows.
    `fit` takes the place of the options' own.
    """
    if len(data) > MAX_FITTED_POINTS:
        data = data.rows(np.random.default_rng(1).permutation(len(data))[:MAX_FITTED_POINTS])
    options = options.model_copy(update={"method": "least-squares"})  # a fold is no grid
    predicted = in_blocks(model, data.points)
    faces = _points_without_rows(model, data.domain)
    spread = np.zeros(count_points(faces))
    on_faces = in_blocks(model, faces)
    for held, needed in _folds(data.points):
        try:
            partial = (fit or options.fit)(data.rows(~held))
        except ValueError as error:
            if not needed:
                continue
            raise InputError(f"too few rows are left to measure the fit's error: {error}") from None
        if needed:
            spread = np.maximum(spread, response_distance(in_blocks(partial, faces), on_faces) / 2)
        unseen = in_blocks(partial, select_points(data.points, held))
        truth = data.response[held]
        worse = abs(unseen - truth) > abs(predicted[held] - truth)
        predicted[held] = np.where(worse, unseen, predicted[held])
    method = {"method": "cross-validation"}
    audit = compare(predicted, data.response, data.domain, data.points, len(data), model, method)
    if spread.max() > audit.max_error:  # the error in y, known at the rows alone, would understate
        audit = replace(audit, largest_found=float(spread.max()), max_admittance_error=None)
    tolerance = options.wanted_error
    if tolerance and audit.max_error > tolerance:
        errors = response_distance(predicted, data.response)
        advice = (
            advice_on_miss(data.domain, data.points, errors, tolerance)
            if errors.max() > tolerance
            else "it is in doubt on the edges of its domain; add rows there"
        )
        audit = replace(audit, advice=advice)
    name = permittivity_axis(data.domain)
    wanted = options.eps_tolerance
    if name and wanted and audit.eps_error:
        errors = np.append(audit.samples["eps_error"], spread / sensitivity(model, name, faces))
        audit = replace(audit, eps_error={**audit.eps_error, "max": float(errors.max())})
        if errors.max() > wanted:
            advice = advice_on_miss(data.domain, join_points(data.points, faces), errors, wanted)
            audit = replace(audit, eps_advice=advice)
    return audit


def _points_without_rows(model: Model, domain: Domain) -> Points:
    rng = np.random.default_rng(0)
    near_poles = beside_poles(model, domain, 200, rng)
    return domain.from_unit(np.vstack([boundary_samples(domain, 2000, rng), near_poles]))


def _folds(points: Points) -> list[tuple[np.ndarray, bool]]:
    """Rows to leave out, and whether a fit without them must be possible.

    They are random fifths. On a grid a row's neighbours give it away, so whole lines go too.
    """
    rows = len(points["f"])
    fold = np.random.default_rng(0).permutation(rows) % _FOLDS
    folds = [(fold == index, True) for index in range(min(_FOLDS, rows))]
    for values in points.values():
        lines = np.unique(values.real)
        if 3 <= len(lines) <= rows / 4:
            folds += [(values.real == line, False) for line in {lines[1], lines[-2]}]
    return folds
