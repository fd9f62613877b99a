"""The unknown of every row: sought with a loose model, then polished with a close one."""

from dataclasses import replace

import numpy as np

from measuring import limits
from measuring.models.polishing import polish
from measuring.models.protocol import BoundedModel, ResponseModel
from measuring.per_row.equations import Equations, RowSolutions
from measuring.per_row.local_models import NEIGHBOURHOOD, around_roots, over_region, whole_region
from measuring.per_row.resonant import along_sweep
from measuring.per_row.seams import has_seams
from measuring.per_row.unknown import Sought
from metrology.methods.root_finding import (
    Residual,
    Roots,
    SearchRegion,
    all_roots,
    best_roots,
    newton,
    roots_from,
)
from metrology.methods.smoothing import running_median


def found_by_search(model: ResponseModel, sought: Sought, equations: Equations) -> RowSolutions:
    """Each further region is searched only if those before it leave rows unexplained."""
    every = np.arange(len(equations.measured))
    (first, *further) = sought.regions

    def searched(region: SearchRegion, rows: np.ndarray) -> RowSolutions:
        part = equations.rows(rows)
        region = region.of_rows(rows)
        return _searched(over_region(model, part, region), region, part)

    whole = whole_region(model, sought, equations)
    found = _searched(whole, first, equations) if whole else searched(first, every)
    for region in further:
        if (found.ambiguous | found.unexplained).mean() > 0.6 and found.ambiguous.any():
            # All those roots may be resonances, with the sample itself beyond them.
            beyond = searched(region, every)
            found = beyond if (beyond.ambiguous | beyond.unexplained).mean() < 0.5 else found
        elif (rows := np.flatnonzero(found.unexplained)).size:
            found = _merged(found, searched(region, rows), rows)
    if sought.quantity == "mu":  # a root under 1 counts as explained, yet lies in a later region
        found = with_excess(found, sought)
    if model.is_local:
        found = polished(model, sought, equations, found, credible_roots(found))
    found = with_excess(found, sought) if model.is_local or further else found
    return found if equations.spare or model.kind.has_aperture else _unless_branch_is_lost(found)


def _unless_branch_is_lost(found: RowSolutions) -> RowSolutions:
    """A resonating sample on a short has roots anywhere. If most rows fail, the rest are such."""
    is_astray = ~found.roots.converged | (found.excess > limits.MOST_SLACK * abs(found.roots.value))
    if found.ambiguous.any() and (found.ambiguous | is_astray).mean() > limits.LOST_BRANCH_SHARE:
        return replace(found, ambiguous=found.ambiguous | ~is_astray)
    return found


def with_excess(found: RowSolutions, sought: Sought) -> RowSolutions:
    """With each root's distance from the nearest of the regions."""
    rows = np.arange(len(found.excess))
    value = found.roots.value[:, None]
    excess = np.min([region.excess(rows, value)[:, 0] for region in sought.regions], axis=0)
    return replace(found, excess=excess)


def credible_roots(found: RowSolutions) -> np.ndarray:
    """A root far outside the search was found by extrapolation, and is not worth a finer mesh."""
    value = found.roots.value
    return np.where(found.roots.converged & (found.excess < 0.6 * abs(value)), value, np.nan)


def polished(
    model: ResponseModel,
    sought: Sought,
    equations: Equations,
    found: RowSolutions,
    starts: np.ndarray,
) -> RowSolutions:
    """With a close model made around `starts`, which are NaN at rows that have none."""
    if np.isnan(starts).all():
        return replace(found, roots=replace(found.roots, converged=np.zeros(len(starts), bool)))

    def solve(forward: BoundedModel, start: np.ndarray) -> tuple[Roots, np.ndarray | None]:
        roots = newton(equations.residual(forward), start[:, None], sought.real).first
        step = abs(roots.value / start - 1)
        has_left = step > 2 * NEIGHBOURHOOD
        is_near = roots.converged & (step < 1)
        onward = np.where(is_near, roots.value, np.nan) if (has_left & is_near).any() else None
        return replace(roots, converged=roots.converged & ~has_left), onward

    roots, forward = polish(starts, lambda x: around_roots(model, sought, equations, x), solve, 3)
    value = np.where(np.isnan(roots.value), found.roots.value, roots.value)
    return replace(found, roots=replace(roots, value=value), forward=forward)


def trend_of(frequency: np.ndarray, roots: Roots, otherwise: np.ndarray) -> np.ndarray:
    """At every row, what the neighbours that fit well have found."""
    is_credible = np.maximum(roots.value.real, -roots.value.imag) > 0.3  # μ′ may be negative
    rows = np.flatnonzero(roots.converged & is_credible)
    if not rows.size:
        return otherwise
    rows = rows[roots.misfit[rows] <= 3 * np.median(roots.misfit[rows]) + 1e-3]
    rows = rows[np.argsort(frequency[rows])]
    value = roots.value[rows]
    width = 1 + 2 * min(4, len(rows) // 8)
    smooth = running_median(value.real, width) + 1j * running_median(value.imag, width)
    trend = np.interp(frequency, frequency[rows], smooth)
    return trend if np.iscomplexobj(otherwise) else trend.real


def _searched(forward: BoundedModel, region: SearchRegion, equations: Equations) -> RowSolutions:
    def within_piece(rows: np.ndarray, value: np.ndarray) -> Residual:
        return equations.rows(rows).anchored(value).residual(forward)

    residual = equations.residual(forward)
    error = forward.error(equations.measured)
    pieces = within_piece if has_seams(forward) else None
    every, resonates = all_roots(residual, region, equations.given["f"], pieces)
    if forward.every_root:  # a scan steps over narrow resonances, and over roots beside them
        measured = equations.measured.reshape(len(error), -1)
        starts = forward.every_root(equations.given, equations.unknown, measured)
        starts = starts.real.astype(every.value.dtype) if region.real else starts
        if starts.size:
            every = every.beside(roots_from(residual, starts, region.real, pieces))
    roots, ambiguous = best_roots(every, region, error, bool(pieces))
    if equations.spare:  # a row that missed its root is told of it by its neighbours
        trend = trend_of(equations.given["f"], roots, roots.value)
        every = every.beside(roots_from(residual, trend[:, None], region.real, pieces))
        roots, ambiguous = best_roots(every, region, error, bool(pieces))
    if not equations.spare and (resonates or ambiguous.any()):
        followed = along_sweep(every, residual, region, equations, error, pieces)
        roots, ambiguous = followed or (roots, ambiguous)
    excess = region.excess(np.arange(len(error)), roots.value[:, None])[:, 0]
    return RowSolutions(roots, forward, ambiguous, excess)


def _merged(first: RowSolutions, second: RowSolutions, rows: np.ndarray) -> RowSolutions:
    """`second`, which covers only `rows`, wherever it explains a row better."""
    inside = second.excess <= 1e-2 * abs(second.roots.value)
    closer = second.roots.misfit <= 2 * first.roots.misfit[rows] + 1e-6
    better = second.roots.converged & inside & (closer | ~first.roots.converged[rows])
    return first.with_rows(rows, second, better)
