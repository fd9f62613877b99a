"""The unknown at every frequency, from any forward model and with no starting guess.

A scan of the search region gives the starts, and Gauss-Newton runs from all of them at once.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

Residual = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""(rows (m,), trial values (m, k)) -> model minus measurement, with shape (m, k, equations)."""

WithinPiece = Callable[[np.ndarray, np.ndarray], Residual]
"""(rows (m,), values (m,)) -> a residual of m rows, each without jumps around its value."""

_MOST_STARTS = 8
_MOST_STEPS = 40
_ROWS_PER_SCAN = 512
_LONGEST_STEP = 0.6  # relative to the unknown, so that it keeps its sign
_SETTLED = 1e-6  # a relative step; the next would be its square
SAME_ROOT = 1e-3  # relative
_RESONANT_TURNING = 5.0  # radians, just short of the whole turn that a resonance adds
_ANCHORS = 24  # rows that are scanned, where the rest can start from their roots


@dataclass(frozen=True)
class SearchRegion:
    """Where to look. Both functions take the rows that they are asked about first."""

    at: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # maps the unit square
    excess: Callable[[np.ndarray, np.ndarray], np.ndarray]  # the distance outside
    real: bool = False

    def of_rows(self, rows: np.ndarray) -> "SearchRegion":
        return SearchRegion(
            lambda r, u, v: self.at(rows[r], u, v), lambda r, x: self.excess(rows[r], x), self.real
        )


@dataclass(frozen=True)
class Roots:
    value: np.ndarray
    converged: np.ndarray
    misfit: np.ndarray  # the norm of the residual
    slope: np.ndarray  # of the residual, with a last axis of equations

    def at(self, *index: np.ndarray) -> "Roots":
        parts = self.value, self.converged, self.misfit, self.slope
        return Roots(*(part[index] for part in parts))

    @property
    def first(self) -> "Roots":
        """Each row's first root."""
        return self.at(np.arange(len(self.value)), np.zeros(len(self.value), int))

    def with_rows(self, rows: np.ndarray, other: "Roots") -> "Roots":
        """With those rows taken from `other`, which holds only them."""
        pairs = ((getattr(self, f.name), getattr(other, f.name)) for f in fields(self))
        return Roots(*(spliced(old, rows, new) for old, new in pairs))

    def beside(self, other: "Roots") -> "Roots":
        """Each row's roots, and then those of `other`."""
        pairs = ((getattr(self, f.name), getattr(other, f.name)) for f in fields(self))
        return Roots(*(np.concatenate(pair, axis=1) for pair in pairs))


def spliced(old: np.ndarray, rows: np.ndarray, new: np.ndarray) -> np.ndarray:
    result = old.copy()
    result[rows] = new
    return result


def find_roots(
    residual: Residual,
    search: SearchRegion,
    frequency: np.ndarray,
    error: np.ndarray,
    within_piece: WithinPiece | None = None,
) -> tuple[Roots, np.ndarray]:
    """The best root of each row, and whether another in the region fits as well.

    `error` is how far the model may be off at each row.
    `within_piece` is for a model made of pieces, which jumps where they meet.
    """
    found = all_roots(residual, search, frequency, within_piece)[0]
    return best_roots(found, search, error, bool(within_piece))


def all_roots(
    residual: Residual,
    search: SearchRegion,
    frequency: np.ndarray,
    within_piece: WithinPiece | None,
) -> tuple[Roots, bool]:
    """With shape (rows, k), and whether the response resonates within the region."""
    rows = np.arange(len(frequency))
    with np.errstate(all="ignore"):  # trial values may stray far from where a model holds
        turning = _turning(residual, search, frequency)
        along = int(np.clip(4 + 2 * turning, 6, 120))
        shape = (4 * along, 1) if search.real else (along, 3 if along < 14 else 6)
        resonates = turning > _RESONANT_TURNING
        is_plain = len(rows) > 4 * _ANCHORS and not (resonates or within_piece)
        if is_plain and (found := _from_anchors(residual, search, frequency, shape)):
            return found, False
        starts = _starts(residual, search, rows, shape)
    return roots_from(residual, starts, search.real, within_piece), resonates


def _starts(
    residual: Residual, search: SearchRegion, rows: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    blocks = np.array_split(rows, 1 + len(rows) // _ROWS_PER_SCAN)
    starts = np.concatenate([_scan(residual, search, block, shape) for block in blocks])
    return starts[:, : max(1, np.isfinite(starts).sum(axis=1).max())]


def _from_anchors(
    residual: Residual, search: SearchRegion, frequency: np.ndarray, shape: tuple[int, int]
) -> Roots | None:
    """If a few rows show one root each, the others start from theirs. None if any then fails."""
    order = np.argsort(frequency, kind="stable")
    anchors = order[np.linspace(0, len(order) - 1, _ANCHORS).astype(int)]
    starts = _starts(residual, search, anchors, shape)
    few = newton(lambda rows, trial: residual(anchors[rows], trial), starts, search.real)
    first = few.value[:, 0]
    if (
        not few.converged[:, 0].all()
        or (few.converged & (abs(few.value / first[:, None] - 1) > SAME_ROOT)).any()
    ):
        return None
    found = newton(residual, np.interp(frequency, frequency[anchors], first)[:, None], search.real)
    excess = search.excess(np.arange(len(order)), found.value)
    return found if (found.converged & (excess < 0.1 * abs(found.value))).all() else None


def roots_from(
    residual: Residual, starts: np.ndarray, real: bool, within_piece: WithinPiece | None
) -> Roots:
    with np.errstate(all="ignore"):
        found = newton(residual, starts, real)
        return _settled_within_pieces(within_piece, found, real) if within_piece else found


def best_roots(
    found: Roots, search: SearchRegion, error: np.ndarray, has_seams: bool
) -> tuple[Roots, np.ndarray]:
    rows = np.arange(len(error))
    with np.errstate(all="ignore"):
        value = found.value
        misfit = np.where(found.converged, found.misfit, np.inf)
        reach = error[:, None] / np.linalg.norm(found.slope, axis=-1)
        outside = search.excess(rows, value) - np.minimum(reach, 0.02 * abs(value))
    fits = found.converged & (
        misfit <= 2 * misfit.min(axis=1, keepdims=True) + error[:, None] + 1e-6
    )
    inside = fits & (outside <= SAME_ROOT * abs(value))
    rank = np.where(fits, np.where(inside, -1 / (1 + misfit), outside), np.inf)
    choice = rank.argmin(axis=1)
    best = value[rows, choice][:, None]
    apart = 10 * SAME_ROOT * abs(best)
    if has_seams:  # where two pieces overlap, each has its own copy of one root
        apart = np.fmax(apart, 2 * np.minimum(reach, reach[rows, choice][:, None]))
    ambiguous = (inside & (abs(value - best) > apart)).any(axis=1)
    return found.at(rows, choice), ambiguous


def newton(residual: Residual, starts: np.ndarray, real: bool) -> Roots:
    """Gauss-Newton from `starts`, of shape (rows, k), NaN where unused.

    A model is holomorphic in ε, so one real difference gives its whole derivative.
    """
    value = starts.ravel().copy()
    converged = np.zeros(value.size, bool)
    misfit = np.full(value.size, np.inf)
    active = np.flatnonzero(np.isfinite(value))
    slopes = None
    longest = np.full(value.size, _LONGEST_STEP)
    for _ in range(_MOST_STEPS):
        x = value[active]
        nudge = 1e-6 * abs(x)
        both = residual(active // starts.shape[1], np.stack([x, x + nudge], axis=1))
        here = both[:, 0]
        slope = (both[:, 1] - both[:, 0]) / nudge[:, None]
        if slopes is None:
            slopes = np.full((value.size, both.shape[-1]), np.nan + 0j)
        step = correction(here, slope, real) / x
        size = abs(step)
        norm = np.linalg.norm(here, axis=1)
        longest[active] *= np.where(norm > misfit[active], 0.5, 1)  # ends any cycling
        step = np.where(size > longest[active], step * longest[active] / size, step)
        value[active] = x * (1 + step)
        slopes[active] = slope
        misfit[active] = norm
        converged[active] = settled = size < _SETTLED
        if settled.any():
            left = np.linalg.norm(here + slope * (step * x)[:, None], axis=1)
            misfit[active[settled]] = left[settled]
        active = active[(size >= _SETTLED) & (longest[active] > 1e-3)]
        if not active.size:
            break
    assert slopes is not None
    shape = starts.shape
    return Roots(*(a.reshape(shape + a.shape[1:]) for a in (value, converged, misfit, slopes)))


def newton_in_several(residual: Residual, rows: np.ndarray, starts: np.ndarray) -> Roots:
    """Like `newton`, from one start of several unknowns for each of `rows`.

    Here `residual` takes trials (m, unknowns) to (m, equations), and a slope has the shape
    (equations, unknowns).
    """
    value = starts.astype(complex)
    unknowns = starts.shape[1]
    converged = np.zeros(len(rows), bool)
    misfit = np.full(len(rows), np.inf)
    active = np.flatnonzero(np.isfinite(value).all(axis=1))
    longest = np.full(len(rows), _LONGEST_STEP)
    slopes = np.full((*residual(rows, np.nan_to_num(value, nan=1.0)).shape, unknowns), np.nan + 0j)
    for _ in range(_MOST_STEPS):
        if not active.size:
            break
        x = value[active]
        here = residual(rows[active], x)
        nudge = 1e-6 * abs(x)
        moved = [residual(rows[active], x + nudge * unit) for unit in np.eye(unknowns)]
        slope = (np.stack(moved, axis=-1) - here[..., None]) / nudge[:, None]
        step = corrections(here, slope)
        size = abs(step / x).max(axis=1)
        norm = np.linalg.norm(here, axis=1)
        longest[active] *= np.where(norm > misfit[active], 0.5, 1)
        value[active] = x + step * np.minimum(1, longest[active] / size)[:, None]
        slopes[active] = slope
        misfit[active] = norm
        converged[active] = size < _SETTLED
        active = active[(size >= _SETTLED) & (longest[active] > 1e-3)]
    return Roots(value, converged, misfit, slopes)


def corrections(residual: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """Like `correction`, for several unknowns. NaN where the slope is."""
    change = -(np.linalg.pinv(np.nan_to_num(slope, posinf=0, neginf=0)) @ residual[..., None])
    return np.where(np.isfinite(slope).all(axis=1), change[..., 0], np.nan)


def _settled_within_pieces(within_piece: WithinPiece, found: Roots, real: bool) -> Roots:
    """A reading in the gap between two pieces has a root in neither, but one just beyond each."""
    rows, columns = np.nonzero(np.isfinite(found.value))
    if not rows.size:
        return found
    value = found.value[rows, columns]
    again = newton(within_piece(rows, value), value[:, None], real)
    settled = np.flatnonzero(again.converged)
    for name in ("value", "converged", "misfit", "slope"):
        getattr(found, name)[rows[settled], columns[settled]] = getattr(again, name)[settled, 0]
    return found


def correction(residual: np.ndarray, slope: np.ndarray, real: bool) -> np.ndarray:
    """The change of the unknown that best cancels a residual."""
    step = -(slope.conj() * residual).sum(axis=-1) / (abs(slope) ** 2).sum(axis=-1)
    return step.real if real else step


def _turning(residual: Residual, search: SearchRegion, frequency: np.ndarray) -> float:
    """How far the response winds, in radians. Each resonance adds a whole turn."""
    rows = np.argsort(frequency)[np.linspace(0, len(frequency) - 1, 5).astype(int)]
    u = np.linspace(0, 1, 129)[None]
    trial = np.broadcast_to(search.at(rows, u, 0 * u), (len(rows), u.size))
    steps = np.diff(residual(rows, trial), axis=1)
    return float(np.nansum(abs(np.angle(steps[:, 1:] * steps[:, :-1].conj())), axis=1).max())


def _scan(
    residual: Residual, search: SearchRegion, rows: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    """The lowest local minima of the misfit on a grid, with shape (rows, starts)."""
    u, v = np.meshgrid(np.linspace(0, 1, shape[0]), np.linspace(0, 1, shape[1]) ** 2, indexing="ij")
    trial = np.broadcast_to(
        search.at(rows, u.reshape(1, -1), v.reshape(1, -1)), (len(rows), u.size)
    )
    misfit = (abs(residual(rows, trial)) ** 2).sum(axis=-1)
    misfit[np.isnan(misfit)] = np.inf
    grid = misfit.reshape(-1, *shape)
    lowest = np.ones(grid.shape, bool)
    lowest[:, 1:] &= grid[:, 1:] < grid[:, :-1]
    lowest[:, :-1] &= grid[:, :-1] <= grid[:, 1:]
    lowest[:, :, 1:] &= grid[:, :, 1:] < grid[:, :, :-1]
    lowest[:, :, :-1] &= grid[:, :, :-1] <= grid[:, :, 1:]
    score = np.where(lowest.reshape(misfit.shape), misfit, np.inf)
    order = np.argsort(score, axis=1)[:, :_MOST_STARTS]
    found = np.isfinite(np.take_along_axis(score, order, axis=1))
    found[:, 0] = True
    return np.where(found, np.take_along_axis(trial, order, axis=1), np.nan)
