"""The part of an audit that solves in full at poles, and that chooses a table's windows.

Samples miss a narrow resonance, so the poles are computed, along random lines through the domain.

- At the table's own poles, the full solves show the shift that the mesh's error causes, and any
  spurious pole. If the error there is beyond control, the table gets windows (see
  `surrogates.windows`). Its largest error then lies on their edges, which are searched.
- At the reduced model's poles, the full solves show any resonance that the table lacks. They use a
  finer mesh, on which the pole lies a little to one side, so they follow it there.

A table is a quick model, and an audit measures its error. A reduced model is the FEM projected onto
a small basis. A point is one value of the frequency and of each ranged quantity, and the domain is
their ranges. `u` holds points as coordinates from 0 to 1 along each range.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from campaigns.auditing.error_record import ErrorRecord
from campaigns.auditing.reference import ReducedReference
from metrology.base.points import Points, count_points, join_points, select_points
from surrogates.domain import Domain
from surrogates.kinds.piecewise.spurious_poles import SpuriousPoleFilter
from surrogates.model import Forward, Model, evaluate_in_blocks
from surrogates.poles import Poles, find_narrow_poles
from surrogates.search import ScoredPoints
from surrogates.windows import Windows, is_near_pole, measure_steepness

# The windows' radius is above the shift of a resonance on most meshes, and is less only if the
# poles are so many that it would cover more than its share of the domain.
_WIDEST_RADIUS = 2e-4
_SHARE_NEAR_POLES = 0.0025
# Windows must cover under 1 % of a domain. This share is 26 of the points below, which leaves 2.7
# standard deviations for the error of sampling.
_MOST_SHARE = 0.0065
_SHARE_POINTS = 4000
_WIDENING_FACTORS = 8, 3  # on the radius, tried in turn if the errors at the edges are too large
# These limits on the windows' steepness are judgements. The lower one keeps windows from excusing
# a poor fit to a broad resonance. The upper one catches two poles whose turns of phase cancel.
_STEEPNESS_RANGE = 30.0, 1000.0
# The counts are judgements too. Larger ones miss the worst pole less often, and take longer.
_LINES = 48  # along which poles are first sought; three times as many follow if any is narrow
_LINES_PER_CLIMB = 12
_CLIMBING_STEPS = 0.15, 0.06, 0.02  # in the unit cube
_FOLLOWED_POLES = 4
# A round solves at this many unknowns in all, so that a large mesh gets fewer poles.
_UNKNOWNS_PER_ROUND = 100_000
_POLES_PER_ROUND = 2, 20
_FLANK = 2e-4  # the relative distance from a pole at which its strength is measured


def search_own_poles(search: ErrorRecord, aim: float | None) -> None:
    """Solve in full at the model's narrow poles, or on the edges of its windows around them.

    If `aim` is given, the model is given windows where they are needed to keep its error below it.
    """
    domain = search.reference.domain
    poles = find_narrow_poles(search.model, domain, _LINES, search.rng)
    if not len(poles):
        return
    poles += find_narrow_poles(search.model, domain, 3 * _LINES, search.rng)
    count = _poles_per_round(search)
    suspects = _choose_suspects(search, poles, count)
    if aim:
        _choose_windows(search, poles, suspects, aim)
    solved, errors = _solve_beside(search, suspects)
    for step in _CLIMBING_STEPS:
        if not len(solved) or errors.max() < search.errors.max() / 3:
            break
        # Look along new lines beside the worst poles, for the same resonances a little further on.
        worst = ScoredPoints(domain.to_unit(solved.points), errors).peak_positions(2)
        centres = worst[np.resize(np.arange(len(worst)), _LINES_PER_CLIMB)]
        steps = step * search.rng.normal(size=centres.shape)
        steps[:, domain.is_loss] *= centres[:, domain.is_loss] > 0
        nearby = find_narrow_poles(search.model, domain, (centres + steps).clip(0, 1), search.rng)
        if len(nearby):
            distance = abs(domain.to_unit(nearby.points)[:, None] - worst).max(axis=2).min(axis=1)
            more, more_errors = _solve_beside(search, nearby[np.argsort(distance)[:count]])
            solved += more
            errors = np.append(errors, more_errors)
    if aim and search.windows and search.edge_error > aim / 2:
        _widen_windows(search, search.windows, solved[np.argsort(-errors)[: 2 * count]])


def follow_reduced_poles(search: ErrorRecord, reduced: ReducedReference) -> None:
    """Solve in full on the resonances of a reduced model at which the audited model is worst.

    Beside a pole p, the difference between the full solve and the model is e(x) = c + r/(x - p).
    Three solves give p on the finer mesh, and the next solve is made there.
    """
    poles = reduced.narrow_poles
    if not len(poles):
        return
    at_peaks = search.compare(poles.points, reduced(poles.points))
    poles = poles[at_peaks > search.errors.max()]
    if not len(poles):
        return
    # The widest resonances are the easiest to find again, and the least likely to be spurious.
    strength = _measure_strength(lambda at: reduced(at) - search.model(at), poles)
    is_true = _measure_spuriousness(reduced.model, poles) < strength / 4
    found = ScoredPoints(reduced.box.to_unit(poles.points), np.log(strength + 1e-300) + 9 * is_true)
    for row in found.peaks(min(_FOLLOWED_POLES, _poles_per_round(search))):
        pole = poles[np.array([row])]
        offsets = np.array([-1, 0, 1]) * max(pole.width[0], _FLANK / 4)
        for _ in range(3):
            points = pole[np.zeros(3, int)].move(offsets)
            if not search.reference.domain.contains(points).all():
                search.solve_in_full(pole.points)
                break
            search.solve_in_full(points)
            difference = (search.truth[-3:] - search.model(points)).reshape(3, -1)
            centre = _interpolate_pole(offsets, difference[:, abs(difference).max(axis=0).argmax()])
            is_on_peak = abs(centre.real - offsets[1]) < abs(centre.imag) / 3
            if is_on_peak or not abs(centre) < 10 * max(pole.width[0], _FLANK):
                break
            spacing = max(abs(centre.imag), abs(centre.real - offsets[1]) / 30)
            offsets = centre.real + np.array([-1, 0, 1]) * spacing
        if search.errors.max() > at_peaks.max() / 1.2:
            return  # no other resonance can show much more


def _interpolate_pole(x: np.ndarray, values: np.ndarray) -> complex:
    """Return the p for which c + r/(x - p) passes through three values, or NaN if there is none.

    The ratio of the two divided differences is (x₂ - p)/(x₀ - p).
    """
    with np.errstate(all="ignore"):
        first, second = np.diff(values) / np.diff(x)
        return complex((first * x[0] - second * x[2]) / (first - second))


def _poles_per_round(search: ErrorRecord) -> int:
    """Return how many poles of each sort to solve at. A mesh for each point allows the fewest."""
    unknowns = search.reference.simulator.facts.get("unknowns", np.inf)
    return int(np.clip(_UNKNOWNS_PER_ROUND / unknowns, *_POLES_PER_ROUND))


def _measure_strength(function: Forward, poles: Poles) -> np.ndarray:
    """Return how much a function changes across each pole, which measures the pole's residue."""
    below, above = (evaluate_in_blocks(function, poles.move(side)) for side in (-_FLANK, _FLANK))
    return np.nan_to_num(abs(above - below).reshape(len(poles), -1).max(axis=1))


def _measure_spuriousness(model: Model, poles: Poles) -> np.ndarray:
    """Return the strength of the part of each pole that a slightly smaller basis does not have."""
    return _measure_strength(SpuriousPoleFilter(model).estimate_error, poles)


def _choose_suspects(search: ErrorRecord, poles: Poles, count: int) -> Poles:
    """Return separate poles at which the error may be largest, about `count` for each reason.

    The strongest are shifted most visibly by the mesh's error. Others differ most from a second
    model. The rest are random, since a mesh suits some resonances better than others.
    """
    model = cast(Model, search.model)
    reduced = search.reference.reduced
    if reduced and reduced.model is not model:
        doubt = _measure_strength(lambda points: model(points) - reduced(points), poles)
    else:
        doubt = _measure_spuriousness(model, poles)
    strength = _measure_strength(model, poles)
    u = search.reference.domain.to_unit(poles.points)
    scores = strength, doubt, search.rng.random(len(poles)) * np.sqrt(strength)
    return poles[np.unique(np.hstack([ScoredPoints(u, each).peaks(count) for each in scores]))]


def _choose_windows(search: ErrorRecord, poles: Poles, suspects: Poles, aim: float) -> None:
    """Give the search the narrowest windows outside which the poles' errors are within `aim`.

    A pole that is narrower than the windows' radius always needs one, since its width may fall to
    nothing between the lines that were searched.
    """
    model = cast(Model, search.model)
    if not is_near_pole(model, poles.points, _WIDEST_RADIUS / 4).any():
        _solve_beside(search, suspects)
        steepness = measure_steepness(model, search.points, _WIDEST_RADIUS)
        if not (search.errors[steepness > _STEEPNESS_RANGE[0]] > aim / 1.5).any():
            return
    domain = search.reference.domain
    uniform = domain.from_unit(search.rng.random((_SHARE_POINTS, domain.dimensions)), linear=True)
    # The share near poles grows at least in proportion to the radius. A radius ten times as large
    # therefore bounds it, from far fewer points. One is added to the count, which may be zero.
    few = select_points(uniform, slice(_SHARE_POINTS // 4))
    is_near = is_near_pole(model, few, 10 * _WIDEST_RADIUS)
    near_share = float(is_near.sum() + 1) / len(is_near) / 10
    radius = _WIDEST_RADIUS * min(_SHARE_NEAR_POLES / near_share, 1)
    near_share = min(near_share, _SHARE_NEAR_POLES)
    sampled = measure_steepness(model, uniform, radius)
    least = max(np.quantile(sampled, 1 - _MOST_SHARE + near_share), _STEEPNESS_RANGE[0])
    windows = Windows(radius, max(least, _STEEPNESS_RANGE[1]))
    search.set_windows(windows)
    if windows.steepness > least:
        # A shifted resonance's error is in proportion to the steepness. Half the aim is kept in
        # hand for the resonances that have not been solved.
        _solve_beside(search, suspects)
        steepness = measure_steepness(model, search.points, radius)
        is_excess = (steepness > least) & (search.errors > aim / 2)
        needed = steepness[is_excess] * aim / 2 / search.errors[is_excess]
        windows = Windows(radius, max(least, needed.min(initial=windows.steepness)))
    share = near_share + (sampled > windows.steepness).mean()
    search.set_windows(replace(windows, steepness=float(windows.steepness), share=float(share)))


def _widen_windows(search: ErrorRecord, windows: Windows, worst: Poles) -> None:
    """Widen the windows as far as their share allows, and solve beside the `worst` poles again.

    Beside a spurious pole, the error falls in inverse proportion to the distance.
    """
    domain = search.reference.domain
    uniform = domain.from_unit(search.rng.random((_SHARE_POINTS, domain.dimensions)), linear=True)
    for factor in _WIDENING_FACTORS:
        wider = replace(windows, radius=factor * windows.radius)
        share = float(wider.contains(cast(Model, search.model), uniform).mean())
        if share <= _MOST_SHARE:
            search.set_windows(replace(wider, share=max(share, windows.share)))
            _solve_beside(search, worst)
            return


def _solve_beside(search: ErrorRecord, poles: Poles) -> tuple[Poles, np.ndarray]:
    """Solve in full on each pole's peak or, if that is in a window, on the window's two edges.

    Return the pole of each solve, and the error there.
    """
    domain = search.reference.domain
    is_hidden = search.is_in_window(poles.points)
    solved = poles[~is_hidden]
    points = solved.points
    if is_hidden.any():
        for side in -1, 1:
            solved += poles[is_hidden]
            points = join_points(points, _find_edges(search, poles[is_hidden], side))
    is_wanted = domain.contains(points) & ~search.is_in_window(points)
    points = select_points(points, is_wanted)
    errors = _solve_new_points(search, domain, points)
    search.edge_error = float(errors.max(initial=search.edge_error))
    return solved[is_wanted], errors


def _solve_new_points(search: ErrorRecord, domain: Domain, points: Points) -> np.ndarray:
    """Return the errors at the points, solving in full only those that were not solved before."""
    is_same = np.all([points[name][:, None] == search.points[name] for name in domain.names], 0)
    errors = search.errors[is_same.argmax(axis=1)]
    is_new = ~is_same.any(axis=1)
    if is_new.any():
        errors[is_new] = search.solve_in_full(select_points(points, is_new))
    return errors


def _find_edges(search: ErrorRecord, poles: Poles, side: int) -> Points:
    """Return the points just outside the windows, below the poles for `side` -1 and above for 1.

    Eight bisections of the logarithm of the relative distance find it to within 4 %.
    """
    inner = np.full(count_points(poles.points), 2e-6)
    outer = np.full(len(inner), 0.05)
    for _ in range(8):
        middle = np.sqrt(inner * outer)
        is_inside = search.is_in_window(poles.move(side * middle))
        inner = np.where(is_inside, middle, inner)
        outer = np.where(is_inside, outer, middle)
    return poles.move(side * outer)
