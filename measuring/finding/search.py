"""The unknown of every row: sought with a loose model, then polished with a close one."""

from dataclasses import fields, replace

import numpy as np

from measuring.finding.equations import Equations, RowSolutions
from measuring.finding.resonant import along_sweep
from measuring.finding.seams import has_seams
from measuring.finding.unknown import Unknown
from measuring.sensors.model import SensorModel
from metrology.methods.root_finding import (
    Residual,
    Roots,
    SearchRegion,
    all_roots,
    best_roots,
    newton,
)
from surrogates.domain import Points, join, select

_TRAINING_POINTS, NEIGHBOURHOOD = 800, 0.03


def search_every_row(sensor: SensorModel, unknown: Unknown, equations: Equations) -> RowSolutions:
    found = search_rows(sensor, unknown.regions[0], equations, np.arange(len(equations.measured)))
    for region in unknown.regions[1:]:
        if (found.ambiguous | found.unexplained).mean() > 0.6 and found.ambiguous.any():
            # All those roots may be resonances, with the sample itself beyond them.
            beyond = search_rows(sensor, region, equations, np.arange(len(equations.measured)))
            found = beyond if (beyond.ambiguous | beyond.unexplained).mean() < 0.5 else found
        elif (rows := np.flatnonzero(found.unexplained)).size:
            found = merged(found, search_rows(sensor, region, equations, rows), rows)
    return found


def with_excess(found: RowSolutions, unknown: Unknown) -> RowSolutions:
    """With each root's distance from the nearest of the regions."""
    rows, value = np.arange(len(found.excess)), found.roots.value[:, None]
    with np.errstate(invalid="ignore"):
        excess = np.min([region.excess(rows, value)[:, 0] for region in unknown.regions], axis=0)
    return replace(found, excess=excess)


def neighbourhood(equations: Equations, value: np.ndarray, width: float = NEIGHBOURHOOD) -> Points:
    """Points around the finite `value`s, moved back to passive ones where noise says otherwise."""
    rng, rows = np.random.default_rng(0), np.flatnonzero(np.isfinite(value))
    rows = rows[
        np.linspace(0, len(rows) - 1, min(max(len(rows), 40), _TRAINING_POINTS)).astype(int)
    ]
    near = value[rows] * (1 + width * rng.uniform(-1, 1, len(rows)))
    if np.iscomplexobj(near):
        near = near * (1 + 0.3j * width * rng.uniform(-1, 1, len(rows)))
        near = np.maximum(near.real, 0.02 * abs(near)) - 1j * abs(near.imag)
    return {**select(equations.given, rows), equations.unknown: near}


def spanning(equations: Equations, region: SearchRegion) -> Points:
    """Points all over a region, and many on its edges."""
    rng = np.random.default_rng(0)
    drawn = rng.integers(len(equations.measured), size=_TRAINING_POINTS)
    u, v = rng.uniform(-0.1, 1.1, (2, _TRAINING_POINTS, 1)).clip(0, 1)
    return {**select(equations.given, drawn), equations.unknown: region.at(drawn, u, v**2)[:, 0]}


def search_rows(
    sensor: SensorModel, region: SearchRegion, equations: Equations, rows: np.ndarray
) -> RowSolutions:
    part = equations.rows(rows)
    shifted = region.of_rows(rows)
    forward = sensor.near(spanning(part, shifted), sensor.search_tolerance)

    def within_piece(own: np.ndarray, value: np.ndarray) -> Residual:
        return part.rows(own).anchored(value).residual(forward)

    residual, error, f = part.residual(forward), forward.error(part.measured), part.given["f"]
    pieces = within_piece if has_seams(forward) else None
    every, resonates = all_roots(residual, shifted, f, pieces)
    roots, ambiguous = best_roots(every, shifted, f, error, bool(pieces))
    if part.measured.ndim == 1 and (resonates or ambiguous.any()):
        followed = along_sweep(every, residual, shifted, part, error, pieces)
        roots, ambiguous = followed or (roots, ambiguous)
    with np.errstate(invalid="ignore"):
        return RowSolutions(
            roots, forward, ambiguous, region.excess(rows, roots.value[:, None])[:, 0]
        )


def merged(first: RowSolutions, second: RowSolutions, rows: np.ndarray) -> RowSolutions:
    """`second`, which covers only `rows`, wherever it explains a row better."""
    inside = second.excess <= 1e-2 * abs(second.roots.value)
    closer = ~first.roots.converged[rows] | (
        second.roots.misfit <= 2 * first.roots.misfit[rows] + 1e-6
    )
    better = second.roots.converged & inside & closer

    def mixed(old: np.ndarray, new: np.ndarray) -> np.ndarray:
        result = old.copy()
        result[rows[better]] = new[better]
        return result

    roots = Roots(
        *(mixed(getattr(first.roots, f.name), getattr(second.roots, f.name)) for f in fields(Roots))
    )
    return RowSolutions(
        roots,
        first.forward,
        mixed(first.ambiguous, second.ambiguous),
        mixed(first.excess, second.excess),
    )


def credible_roots(found: RowSolutions) -> np.ndarray:
    """A root far outside the search was found by extrapolation, and is not worth a finer mesh."""
    value = found.roots.value
    return np.where(found.roots.converged & (found.excess < 0.6 * abs(value)), value, np.nan)


def polished(
    sensor: SensorModel, equations: Equations, found: RowSolutions, starts: np.ndarray, real: bool
) -> RowSolutions:
    """With a close model made around `starts`, which have shape (rows, k) and are NaN if unused."""
    value = found.roots.value
    if np.isnan(starts).all():
        return replace(found, roots=replace(found.roots, converged=np.zeros(len(value), bool)))
    rows = np.arange(len(value))
    for _ in range(3):
        used = [start for start in starts.T if np.isfinite(start).any()]
        forward = sensor.near(join(*(neighbourhood(equations, start) for start in used)))
        with np.errstate(all="ignore"):
            each = newton(equations.residual(forward), starts, real)
        best = np.where(each.converged, each.misfit, np.inf).argmin(axis=1)
        roots = each.at(rows, best)
        step = abs(roots.value / starts[rows, best] - 1)
        moved = roots.converged & (step > 2 * NEIGHBOURHOOD)
        if not (moved & (step < 1)).any():
            break
        starts = np.where(roots.converged & (step < 1), roots.value, np.nan)[:, None]
    value = np.where(np.isnan(roots.value), value, roots.value)
    roots = replace(roots, value=value, converged=roots.converged & ~moved)
    return replace(found, roots=roots, forward=forward)
