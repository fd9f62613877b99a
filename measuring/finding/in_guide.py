"""A block's permittivity: narrowed at the lowest frequencies, and then followed along the sweep.

Resonances are what a reduced model pays for. There are fewest at the bottom of the band, so only
there is a wide range searched, and on the coarsest mesh. The mesh is then refined until the result
stops moving, which is far sooner than S does beside a sharp resonance.
"""

from dataclasses import replace

import numpy as np

from measuring.finding.equations import Equations, RowSolutions
from measuring.finding.search import neighbourhood, spanning
from measuring.finding.unknown import Unknown
from measuring.sensors.model import BoundedModel, SensorModel
from metrology.methods.root_finding import Roots, SearchRegion, all_roots, correction, newton
from metrology.methods.smoothing import running_median
from surrogates.domain import select

_COARSEST, _FINEST = 3, 7
_LOW_BAND, _LOW_ROWS, _SPOT_CHECKS = 1.08, 6, 4
# Median misfits in S: worth following along the sweep, and good enough to look no further.
_PROMISING, _CONVINCING = 0.15, 0.04
_WINDOW, _NEXT_CHANGE, _WANTED = 0.015, 0.5, 3e-3  # the second is of the last refinement's change


def lowest_rows(frequency: np.ndarray) -> np.ndarray:
    order = np.argsort(frequency)
    low = order[: max(2, (frequency <= _LOW_BAND * frequency.min()).sum())]
    return low[np.unique(np.linspace(0, len(low) - 1, _LOW_ROWS).astype(int))]


def found_in_guide(sensor: SensorModel, unknown: Unknown, equations: Equations) -> RowSolutions:
    coarse, rows = replace(sensor, level=_COARSEST), lowest_rows(equations.given["f"])
    tried: list[tuple[float, RowSolutions]] = []
    nearest = np.inf, 0j
    for region in unknown.regions:
        misfit, value, is_alone = _at_low_end(coarse, region.of_rows(rows), equations.rows(rows))
        nearest = min(nearest, (misfit, value), key=lambda pair: pair[0])
        if misfit < _PROMISING:
            found = _followed(
                coarse, equations, np.full(len(equations.measured), value), unknown.real, 3e-3
            )
            found.ambiguous[:] = len(equations.measured) < 3 and not is_alone
            tried.append((_score(found), found))
            if tried[-1][0] < _CONVINCING:
                break
    if not tried:  # what comes nearest is shown, and will be flagged
        start = np.full(
            len(equations.measured),
            nearest[1] or unknown.regions[0].at(rows, *np.full((2, 1, 1), 0.5)).flat[0],
        )
        return _followed(coarse, equations, start, unknown.real, 3e-2, rounds=1)
    score, found = min(tried, key=lambda pair: pair[0])
    return _refined(sensor, equations, found, unknown.real) if score < 2 * _PROMISING else found


def _at_low_end(
    sensor: SensorModel, region: SearchRegion, low: Equations
) -> tuple[float, complex, bool]:
    """The least median misfit of a value that all rows share, that value, and if it is alone."""
    residual = low.residual(sensor.near(spanning(low, region), 1e-2))
    roots, rows = all_roots(residual, region, low.given["f"], None)[0], np.arange(len(low.measured))
    value = roots.value
    values = value[roots.converged & (region.excess(rows, value) < 0.1 * abs(value))]
    if not values.size:
        return np.inf, 0j, True
    shared = np.broadcast_to(values, (len(rows), len(values)))
    misfits = np.median(np.linalg.norm(residual(rows, shared), axis=-1), axis=0)
    shared = shared[:, np.argsort(misfits)[:4]]
    each = newton(residual, shared, region.real)
    is_near = each.converged & (abs(each.value / shared - 1) < 0.03 + 0.2 * abs(np.angle(shared)))
    misfits = np.median(
        np.where(is_near, each.misfit, np.linalg.norm(residual(rows, shared), axis=-1)), axis=0
    )
    best = int(misfits.argmin())
    rivals = (misfits < 2 * misfits[best] + 0.01) & (abs(shared[0] / shared[0, best] - 1) > 0.03)
    return float(misfits[best]), shared[0, best], not rivals.any()


def _followed(
    sensor: SensorModel,
    equations: Equations,
    start: np.ndarray,
    real: bool,
    tolerance: float | None,
    rounds: int = 3,
) -> RowSolutions:
    """With a model made around `start`, and made again if the roots lead out of its window."""
    for _ in range(rounds):
        forward = sensor.near(neighbourhood(equations, start, _WINDOW), tolerance)
        roots, trend = _roots_near(equations, forward, start, real)
        has_left = np.quantile(abs(trend / start - 1), 0.9) > 2 * _WINDOW + 0.1 * np.median(
            abs(np.angle(start))
        )
        start = trend
        if not has_left or _median_misfit(roots) > 2 * _PROMISING:
            break
    return RowSolutions(
        roots, forward, np.zeros(len(start), bool), np.zeros(len(start)), level=sensor.level
    )


def _roots_near(
    equations: Equations, forward: BoundedModel, start: np.ndarray, real: bool
) -> tuple[Roots, np.ndarray]:
    """Beside a sharp resonance, only a start from the neighbours' result is close enough."""
    residual, rows = equations.residual(forward), np.arange(len(start))
    first = newton(residual, start[:, None], real)
    trend = _trend(equations.given["f"], first.at(rows, 0 * rows), start)
    both = first.beside(newton(residual, trend[:, None] * [1, 0.998, 1.002], real))
    # A root far from its neighbours must fit far better to be believed.
    cost = (both.misfit + 2e-3) * (1 + 50 * abs(both.value / trend[:, None] - 1))
    roots = both.at(rows, np.where(both.converged, cost, np.inf).argmin(axis=1))
    return roots, _trend(equations.given["f"], roots, start)


def _trend(frequency: np.ndarray, roots: Roots, otherwise: np.ndarray) -> np.ndarray:
    rows = np.flatnonzero(roots.converged & (roots.value.real > 0.3))
    if not rows.size:
        return otherwise
    rows = rows[roots.misfit[rows] <= 3 * np.median(roots.misfit[rows]) + 1e-3]
    rows = rows[np.argsort(frequency[rows])]
    value, width = roots.value[rows], 1 + 2 * min(4, len(rows) // 8)
    smooth = running_median(value.real, width) + 1j * running_median(value.imag, width)
    trend = np.interp(frequency, frequency[rows], smooth)
    return trend if np.iscomplexobj(otherwise) else trend.real


def _median_misfit(roots: Roots) -> float:
    return float(np.median(np.where(roots.converged, roots.misfit, np.inf)))


def _score(found: RowSolutions) -> float:
    """The misfit of the worse rows, and more if the roots wander as no material does."""
    roots = found.roots
    if roots.converged.mean() < 0.7:
        return np.inf
    value = roots.value[roots.converged]
    wandering = np.ptp(np.quantile(np.log(abs(value)), [0.1, 0.9])) - np.median(
        abs(np.angle(value))
    )
    return float(np.quantile(roots.misfit[roots.converged], 0.7) + max(wandering - 0.05, 0) / 2)


def _refined(
    sensor: SensorModel, equations: Equations, found: RowSolutions, real: bool
) -> RowSolutions:
    from fem.accuracy import TooLargeError

    f = equations.given["f"]
    before = _trend(f, found.roots, found.roots.value)
    if sensor.case.settings.tolerance:
        return replace(_followed(sensor, equations, before, real, None), ambiguous=found.ambiguous)
    found = replace(found, mesh_error=0.02 * abs(before))
    for level in range(_COARSEST + 1, _FINEST + 1):
        try:
            if (
                len(f) > 3 * _SPOT_CHECKS
                and (moved := _spot_check(replace(sensor, level=level), equations, found, before))
                < _WANTED / 2
            ):
                return replace(found, mesh_error=(1 + _NEXT_CHANGE) * moved * abs(before))
            finer = _followed(replace(sensor, level=level), equations, before, real, None)
        except ValueError as error:
            if not isinstance(error.__cause__, TooLargeError):
                raise
            break
        after = _trend(f, finer.roots, before)
        change = abs(after - before)
        error_left = _NEXT_CHANGE * np.maximum(change, np.median(change))
        found, before = replace(finer, ambiguous=found.ambiguous, mesh_error=error_left), after
        if np.quantile(error_left / abs(after), 0.9) < _WANTED:
            break
    return found


def _spot_check(
    finer: SensorModel, equations: Equations, found: RowSolutions, trend: np.ndarray
) -> float:
    """The largest relative change that a finer mesh makes, at each band's steepest row."""
    f, slope = equations.given["f"], np.nan_to_num(found.roots.slope)
    steepness, order = np.linalg.norm(slope, axis=-1), np.argsort(f)
    rows = np.array(
        [part[steepness[part].argmax()] for part in np.array_split(order, _SPOT_CHECKS - 1)]
        + [order[-1]]
    )
    value = np.where(found.roots.converged, found.roots.value, trend)[rows]
    points = {**select(equations.given, rows), equations.unknown: value}
    change = finer.near(points, 1e-9).response(points) - found.forward.response(points)
    return float(abs(correction(change, slope[rows], real=False) / value).max())
