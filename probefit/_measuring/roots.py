"""The unknown of every row: sought with a loose model, then polished with a close one."""

from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from metrology.inversion import Residual, Roots, Search, find_roots, newton
from metrology.objectives import Objective
from probefit._measuring.subject import Forward, Subject
from probefit._measuring.unknown import Unknown
from surrogates.domain import Points, join, select

_TRAINING_POINTS, _NEIGHBOURHOOD, _SEARCHED_IN_A_GUIDE = 800, 0.03, 16


@dataclass(frozen=True)
class Equations:
    """objective(model(given, unknown), measured) = 0, at every row."""

    given: Points  # frequency and whatever else is known
    unknown: str
    measured: np.ndarray
    objective: Objective

    def response(self, forward: Forward, rows: np.ndarray, trial: np.ndarray) -> np.ndarray:
        """With shape (rows, trials, outputs)."""
        points = {name: values[rows, None] for name, values in self.given.items()}
        return forward.response(points | {self.unknown: trial}).reshape(*trial.shape, -1)

    def residual(self, forward: Forward) -> Residual:
        measured = self.measured.reshape(len(self.measured), 1, -1)
        return lambda rows, trial: self.objective(
            self.response(forward, rows, trial), measured[rows]
        )

    def rows(self, rows: np.ndarray) -> "Equations":
        return replace(self, given=select(self.given, rows), measured=self.measured[rows])


@dataclass(frozen=True)
class Found:
    roots: Roots
    forward: Forward
    ambiguous: np.ndarray
    excess: np.ndarray  # how far each root is outside the searched region

    @property
    def poor_fit(self) -> np.ndarray:
        """With more equations than unknowns: a misfit worth over 2 % of the unknown."""
        worth = np.linalg.norm(self.roots.slope, axis=-1) * abs(self.roots.value)
        return self.roots.misfit > np.minimum(0.02 * worth, 0.05) + 3 * min(
            self.forward.absolute, 1
        )

    @property
    def unexplained(self) -> np.ndarray:
        """No root, a poor one, or one beyond the top of the range. Negative loss is only noise."""
        value = self.roots.value
        below = value.imag.clip(0) + (1 - value.real).clip(0)
        return ~self.roots.converged | self.poor_fit | (self.excess > below + 1e-3 * abs(value))


def solve_rows(subject: Subject, unknown: Unknown, equations: Equations) -> Found:
    everything = np.arange(len(equations.measured))
    if subject.two_port and not subject.table:
        found = _search_guide(subject, unknown.searches, equations)
    else:
        found = _search(subject, unknown.searches[0], equations, everything)
        for search in unknown.searches[1:]:
            if (rows := np.flatnonzero(found.unexplained)).size:
                found = _merged(found, _search(subject, search, equations, rows), rows)
    if not subject.table and subject.model == "fem":
        found = _polished(subject, equations, found, unknown.searches[0].real)
    with np.errstate(invalid="ignore"):
        excess = np.min(
            [s.excess(everything, found.roots.value[:, None])[:, 0] for s in unknown.searches],
            axis=0,
        )
    if subject.two_port and unknown.open_ended:  # four equations vouch for a root wherever it is
        excess = np.where(found.roots.converged, 0.0, excess)
    return replace(found, excess=excess)


def neighbourhood(equations: Equations, value: np.ndarray) -> Points:
    """Points around the finite `value`s, moved back to passive ones where noise says otherwise."""
    rng, rows = np.random.default_rng(0), np.flatnonzero(np.isfinite(value))
    rows = rows[
        np.linspace(0, len(rows) - 1, min(max(len(rows), 40), _TRAINING_POINTS)).astype(int)
    ]
    near = value[rows] * (1 + _NEIGHBOURHOOD * rng.uniform(-1, 1, len(rows)))
    if np.iscomplexobj(near):
        near = near * (1 + 0.3j * _NEIGHBOURHOOD * rng.uniform(-1, 1, len(rows)))
        near = np.maximum(near.real, 0.02 * abs(near)) - 1j * abs(near.imag)
    return {**select(equations.given, rows), equations.unknown: near}


def _search(subject: Subject, search: Search, equations: Equations, rows: np.ndarray) -> Found:
    part = equations.rows(rows)
    shifted = Search(
        lambda r, u, v: search.at(rows[r], u, v),
        lambda r, x: search.excess(rows[r], x),
        search.real,
    )
    rng = np.random.default_rng(0)
    drawn = rng.integers(len(rows), size=_TRAINING_POINTS)
    u, v = rng.uniform(-0.1, 1.1, (2, _TRAINING_POINTS, 1)).clip(0, 1)
    training = {**select(part.given, drawn), part.unknown: shifted.at(drawn, u, v**2)[:, 0]}
    forward = subject.near(training, 2e-2 if subject.two_port else 1e-3)
    roots, ambiguous = find_roots(
        part.residual(forward), shifted, part.given["f"], forward.error(part.measured)
    )
    with np.errstate(invalid="ignore"):
        return Found(roots, forward, ambiguous, search.excess(rows, roots.value[:, None])[:, 0])


def _search_guide(subject: Subject, searches: list[Search], equations: Equations) -> Found:
    """Four equations leave little doubt, so a few rows are searched and the rest follow them."""
    frequency = equations.given["f"]
    order = np.argsort(frequency)
    rows = order[np.unique(np.linspace(0, len(order) - 1, _SEARCHED_IN_A_GUIDE).astype(int))]
    found = _search(subject, searches[0], equations, rows)
    for search in searches[1:]:
        if found.unexplained.mean() > 1 / 3:  # a loose model misplaces sharp resonances
            found = _merged(found, _search(subject, search, equations, rows), np.arange(len(rows)))
    nearest = abs(frequency[:, None] - frequency[rows]).argmin(axis=1)
    roots = found.roots.at(nearest)
    roots.converged[~np.isin(np.arange(len(order)), rows)] = False
    ambiguous = found.ambiguous & (found.ambiguous.mean() > 1 / 3)  # else the others settle it
    return Found(roots, found.forward, ambiguous[nearest], found.excess[nearest])


def _merged(first: Found, second: Found, rows: np.ndarray) -> Found:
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
    return Found(
        roots,
        first.forward,
        mixed(first.ambiguous, second.ambiguous),
        mixed(first.excess, second.excess),
    )


def _polished(subject: Subject, equations: Equations, found: Found, real: bool) -> Found:
    """A root far outside the search was found by extrapolation, and is not worth a finer mesh."""
    value = found.roots.value
    credible = found.roots.converged & (found.excess < 0.6 * abs(value))
    starts = np.where(credible, value, np.nan)[:, None]
    if subject.two_port:
        known = np.where(found.unexplained, np.nan, value)
        trusted = known if np.isfinite(known).any() else starts[:, 0]
        starts = _with_neighbours(equations.given["f"], trusted)
    if np.isnan(starts).all():
        return replace(found, roots=replace(found.roots, converged=credible))
    rows = np.arange(len(value))
    for _ in range(3):
        used = [start for start in starts.T if np.isfinite(start).any()]
        forward = subject.near(join(*(neighbourhood(equations, start) for start in used)))
        with np.errstate(all="ignore"):
            each = newton(equations.residual(forward), starts, real)
        best = np.where(each.converged, each.misfit, np.inf).argmin(axis=1)
        roots = each.at(rows, best)
        step = abs(roots.value / starts[rows, best] - 1)
        moved = roots.converged & (step > 2 * _NEIGHBOURHOOD)
        if not (moved & (step < 1)).any():
            break
        starts = np.where(roots.converged & (step < 1), roots.value, np.nan)[:, None]
    value = np.where(np.isnan(roots.value), value, roots.value)
    roots = replace(roots, value=value, converged=roots.converged & ~moved)
    return replace(found, roots=roots, forward=forward)


def _with_neighbours(frequency: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Two starts for each row: its own `known` value, and its neighbours' where that differs."""
    rows = np.flatnonzero(np.isfinite(known))
    if not rows.size:
        return known[:, None]
    rows = rows[np.argsort(frequency[rows])]
    windows = sliding_window_view(np.pad(known[rows], 2, "reflect"), 5)
    typical = np.interp(frequency, frequency[rows], np.sort(windows, axis=1)[:, 2])
    agrees = abs(typical - known) < _NEIGHBOURHOOD * abs(known)
    return np.stack([known, np.where(agrees, np.nan, typical)], axis=1)
