"""The general search for each row's root, with no starting guess.

A table holds everywhere in its domain, and is searched directly. The FEM is searched through a
loose reduced model of the whole region, and the roots are then polished with an accurate model
that is built around them.

A *row* is one frequency. The FEM is the finite-element solver, and a *reduced model* is a fast
projection of it that holds only near the values that it was built for (`model.is_local`). A *table*
is a fit to the solver's results, and may consist of *pieces* with small jumps between them. A
*region* is a range of the unknown, and a root's *excess* is its distance outside that. A row is
*ambiguous* if a second root fits as well. `equations.spare` counts the equations beyond the one
that the unknown needs, so it is zero for a single reflection.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from measuring import limits
from measuring.inversion.equations import Equations, RowRoots
from measuring.inversion.local_models import (
    NEIGHBOURHOOD,
    build_loose_model,
    build_model_near_roots,
    get_shared_model,
)
from measuring.inversion.resonances import choose_along_sweep
from measuring.inversion.seams import has_seams
from measuring.inversion.unknown import Unknown
from measuring.models.protocol import BoundedModel, ResponseModel
from measuring.models.refinement import refine_with_local_models
from metrology.methods.root_finding import (
    Residual,
    Roots,
    SearchRegion,
    all_roots,
    best_roots,
    iterate_from_starts,
    newton,
)
from metrology.methods.smoothing import running_median


def search_regions(model: ResponseModel, unknown: Unknown, equations: Equations) -> RowRoots:
    """Search the unknown's regions in turn, each only if the earlier ones leave rows unsolved."""
    first, *further = unknown.regions

    def search(region: SearchRegion, rows: np.ndarray) -> RowRoots:
        selected = equations.select(rows)
        region = region.select_rows(rows)
        return _search_region(build_loose_model(model, selected, region), region, selected)

    shared = get_shared_model(model, unknown, equations)
    found = _search_region(shared, first, equations) if shared else search(first, equations.rows)
    for region in further:
        unsolved = np.flatnonzero(found.is_unexplained)
        # If clearly most rows are in doubt, prefer a later region in which under half are.
        if _doubtful_share(found) > 0.6 and found.ambiguous.any():
            # All those roots may be resonances, with the sample itself beyond them.
            beyond = search(region, equations.rows)
            if _doubtful_share(beyond) < 0.5:
                found = beyond
        elif unsolved.size:
            found = _keep_better_roots(found, search(region, unsolved), unsolved)
    if unknown.quantity == "mu":  # a root under 1 counts as explained, yet lies in a later region
        found = update_excess(found, unknown)
    if model.is_local:
        found = polish_roots(model, unknown, equations, found, credible_roots(found))
    if model.is_local or further:
        found = update_excess(found, unknown)
    is_shorted_line = not (equations.spare or model.fixture_type.is_probe)
    return _distrust_lost_branch(found) if is_shorted_line else found


def update_excess(found: RowRoots, unknown: Unknown) -> RowRoots:
    """Set each root's excess to its distance from the nearest of all the unknown's regions."""
    rows = np.arange(len(found.excess))
    value = found.roots.value[:, None]
    excess = np.min([region.excess(rows, value)[:, 0] for region in unknown.regions], axis=0)
    return replace(found, excess=excess)


def credible_roots(found: RowRoots) -> np.ndarray:
    """Return the roots, with NaN for those so far outside that only extrapolation found them."""
    value = found.roots.value
    return np.where(found.roots.converged & (found.excess < 0.6 * abs(value)), value, np.nan)


def polish_roots(
    model: ResponseModel,
    unknown: Unknown,
    equations: Equations,
    found: RowRoots,
    starts: np.ndarray,
) -> RowRoots:
    """Solve again with an accurate model that is built around `starts`.

    A row whose start is NaN stays unconverged. If roots leave the neighbourhood in which that
    model holds, it is built again around them, up to three times in all.
    """
    if np.isnan(starts).all():
        return replace(found, roots=replace(found.roots, converged=np.zeros(len(starts), bool)))

    def solve(forward: BoundedModel, start: np.ndarray) -> tuple[Roots, np.ndarray | None]:
        roots = newton(equations.residual(forward), start[:, None], unknown.is_real).first
        step = abs(roots.value / start - 1)
        has_left = step > 2 * NEIGHBOURHOOD
        is_near = roots.converged & (step < 1)
        restart = np.where(is_near, roots.value, np.nan) if (has_left & is_near).any() else None
        return replace(roots, converged=roots.converged & ~has_left), restart

    build_model = partial(build_model_near_roots, model, unknown, equations)
    roots, forward = refine_with_local_models(starts, build_model, solve, 3)
    value = np.where(np.isnan(roots.value), found.roots.value, roots.value)
    return replace(found, roots=replace(roots, value=value), forward=forward)


def root_trend(frequency: np.ndarray, roots: Roots, fallback: np.ndarray) -> np.ndarray:
    """Return, at every row, a running median of the neighbouring roots that fit well.

    It is a start for rows whose own root was missed. Roots near zero, and those with over three
    times the median misfit, are left out. If no root is usable, `fallback` is returned.
    """
    is_credible = np.maximum(roots.value.real, -roots.value.imag) > 0.3  # μ′ may be negative
    rows = np.flatnonzero(roots.converged & is_credible)
    if not rows.size:
        return fallback
    rows = rows[roots.misfit[rows] <= 3 * np.median(roots.misfit[rows]) + 1e-3]
    trend = interpolate_median(frequency, roots.value, rows)
    return trend if np.iscomplexobj(fallback) else trend.real


def interpolate_median(frequency: np.ndarray, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Take a running median over up to nine of the given rows, and interpolate it to all rows."""
    rows = rows[np.argsort(frequency[rows])]
    width = 1 + 2 * min(4, len(rows) // 8)
    real = running_median(values[rows].real, width)
    imaginary = running_median(values[rows].imag, width)
    return np.interp(frequency, frequency[rows], real + 1j * imaginary)


def _search_region(forward: BoundedModel, region: SearchRegion, equations: Equations) -> RowRoots:
    """Find all roots of each row in one region, and choose among them."""

    def residual_in_piece(rows: np.ndarray, value: np.ndarray) -> Residual:
        return equations.select(rows).anchor_at(value).residual(forward)

    f = equations.given["f"]
    residual = equations.residual(forward)
    error = forward.error(equations.measured)
    in_piece = residual_in_piece if has_seams(forward) else None
    candidates, resonates = all_roots(residual, region, f, in_piece)
    if forward.find_all_roots:  # a scan steps over narrow resonances, and over roots beside them
        measured = equations.measured.reshape(len(f), -1)
        starts = forward.find_all_roots(equations.given, equations.unknown, measured)
        if region.real:
            starts = starts.real.astype(candidates.value.dtype)
        if starts.size:
            candidates = candidates.concatenate(
                iterate_from_starts(residual, starts, region.real, in_piece)
            )
    roots, ambiguous = best_roots(candidates, region, error, bool(in_piece))
    if equations.spare:  # a row whose root the scan missed can find it from its neighbours'
        starts = root_trend(f, roots, roots.value)[:, None]
        candidates = candidates.concatenate(
            iterate_from_starts(residual, starts, region.real, in_piece)
        )
        roots, ambiguous = best_roots(candidates, region, error, bool(in_piece))
    elif resonates or ambiguous.any():
        chosen = choose_along_sweep(candidates, residual, region, equations, error, in_piece)
        if chosen:
            roots, ambiguous = chosen
    excess = region.excess(equations.rows, roots.value[:, None])[:, 0]
    return RowRoots(roots, forward, ambiguous, excess)


def _doubtful_share(found: RowRoots) -> float:
    """Return the fraction of rows that have several roots, or no acceptable one."""
    return (found.ambiguous | found.is_unexplained).mean()


def _keep_better_roots(first: RowRoots, second: RowRoots, rows: np.ndarray) -> RowRoots:
    """Take the roots of `second`, which covers only `rows`, wherever they explain a row better.

    Such a root lies within 1 % of its region, and has at most twice the misfit of any first one.
    """
    is_inside = second.excess <= 1e-2 * abs(second.roots.value)
    fits = second.roots.misfit <= 2 * first.roots.misfit[rows] + 1e-6
    is_better = second.roots.converged & is_inside & (fits | ~first.roots.converged[rows])
    return first.replace_rows(rows, second, is_better)


def _distrust_lost_branch(found: RowRoots) -> RowRoots:
    """Mark all rows of a shorted sample as ambiguous if most of them have no clear root.

    A sample that resonates before a short has roots everywhere, so the few that remain are chance.
    """
    is_lost = ~found.roots.converged | (
        found.excess > limits.MAX_DOMAIN_MARGIN * abs(found.roots.value)
    )
    if (
        found.ambiguous.any()
        and (found.ambiguous | is_lost).mean() > limits.MAX_OFF_BRANCH_ROW_SHARE
    ):
        return replace(found, ambiguous=found.ambiguous | ~is_lost)
    return found
