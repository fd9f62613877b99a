"""Root finding for the inversion: the unknown at every frequency, with no starting guess.

Each row of a sweep is a separate problem, whose unknown (usually a complex ε) must make a forward
model match the measurement. A grid over the search region supplies starting values, and a damped
Gauss-Newton iteration runs from all of them, for all rows at once. Some models are piecewise, such
as tables fitted in patches, and jump slightly where their pieces meet.

A *row* is one frequency. A *forward model* computes the response for a trial value, and a *table*
is one that was fitted to a solver's results. A *piece* is one of its patches, and a *seam* is where
two meet. A row may have several equations, one for each S-parameter, and its root is then a
least-squares solution.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Residual = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Maps row indices (m,) and trial values (m, k) to model minus measurement, (m, k, equations)."""

WithinPiece = Callable[[np.ndarray, np.ndarray], Residual]
"""Maps row indices (m,) and values (m,) to a residual that stays in the piece of each value."""

_MAX_STARTS = 8  # for each row; more would find more of a resonant sample's roots, but take longer
_MAX_ITERATIONS = 40
# The grid is evaluated for this many rows at a time, which bounds the memory used.
_ROWS_PER_SCAN = 512
# The longest step relative to the unknown. Being below 1, it cannot change the unknown's sign.
_MAX_STEP = 0.6
# A smaller relative step counts as convergence, since the next would be about its square.
_TOLERANCE = 1e-6
# Two roots that differ by less than this fraction are the same root.
SAME_ROOT = 1e-3
# A resonance winds the response by a whole turn. This threshold in radians is just short of one.
_RESONANT_WINDING = 5.0
# In a long sweep with one root per row, only this many "anchor" rows are scanned.
_ANCHORS = 24


@dataclass(frozen=True)
class SearchRegion:
    """The region in which the unknown is sought, which may differ from row to row.

    `at(rows, u, v)` maps the unit square onto the region, and `excess(rows, values)` is the
    distance of values outside it. `real` is true if the unknown is real.
    """

    at: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
    excess: Callable[[np.ndarray, np.ndarray], np.ndarray]
    real: bool = False

    def select_rows(self, rows: np.ndarray) -> "SearchRegion":
        """Return the region for a selection of rows, which are numbered from zero again."""
        return SearchRegion(
            lambda subset, u, v: self.at(rows[subset], u, v),
            lambda subset, values: self.excess(rows[subset], values),
            self.real,
        )


@dataclass(frozen=True)
class Roots:
    """The results of iterations, usually with shape (rows, k) for k starts in each row.

    `value` is the last iterate, and `misfit` the norm of the residual there. `slope` is the
    residual's derivative, with a further axis for the equations.
    """

    value: np.ndarray
    converged: np.ndarray  # whether each iteration's step fell below the tolerance
    misfit: np.ndarray
    slope: np.ndarray

    def arrays(self) -> tuple[np.ndarray, ...]:
        """Return the four fields, in order."""
        return self.value, self.converged, self.misfit, self.slope

    def at(self, *index: np.ndarray) -> "Roots":
        """Return the roots that a NumPy index selects."""
        return Roots(*(array[index] for array in self.arrays()))

    @property
    def first(self) -> "Roots":
        """Each row's first root."""
        return self.at(np.arange(len(self.value)), np.zeros(len(self.value), int))

    def replace_rows(self, rows: np.ndarray, other: "Roots") -> "Roots":
        """Return a copy in which `rows` are replaced by `other`, which holds only those rows."""
        pairs = zip(self.arrays(), other.arrays(), strict=True)
        return Roots(*(splice_rows(old, rows, new) for old, new in pairs))

    def concatenate(self, other: "Roots") -> "Roots":
        """Return each row's roots followed by those of the same row of `other`."""
        pairs = zip(self.arrays(), other.arrays(), strict=True)
        return Roots(*(np.concatenate(pair, axis=1) for pair in pairs))


def splice_rows(old: np.ndarray, rows: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Return a copy of `old` in which `rows` are replaced by `new`."""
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
    """Return the best root of each row, and a mask of the rows where another fits as well.

    `error` is how far the model may be from the truth at each row. `within_piece` is needed for a
    piecewise model only.
    """
    found = all_roots(residual, search, frequency, within_piece)[0]
    return best_roots(found, search, error, bool(within_piece))


def all_roots(
    residual: Residual,
    search: SearchRegion,
    frequency: np.ndarray,
    within_piece: WithinPiece | None,
) -> tuple[Roots, bool]:
    """Return every root found, with shape (rows, k), and whether the model resonates.

    The more the response winds across the search region, the more roots it can have, and the
    finer is the grid of starting values.
    """
    rows = np.arange(len(frequency))
    with np.errstate(all="ignore"):  # trial values may stray far from where a model holds
        winding = _winding_angle(residual, search, frequency)
        # The grid has about two columns along u for each radian, and a few along v, which is the
        # loss. A real unknown has no v, so it can afford more along u.
        columns = int(np.clip(4 + 2 * winding, 6, 120))
        shape = (columns, 3 if columns < 14 else 6)
        if search.real:
            shape = (4 * columns, 1)
        resonates = winding > _RESONANT_WINDING
        if len(rows) > 4 * _ANCHORS and not (resonates or within_piece):
            found = _solve_from_anchors(residual, search, frequency, shape)
            if found:
                return found, False
        starts = _starting_values(residual, search, rows, shape)
    return iterate_from_starts(residual, starts, search.real, within_piece), resonates


def _starting_values(
    residual: Residual, search: SearchRegion, rows: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    """Return starting values for `rows` from a grid of this `shape`, padded with NaN."""
    blocks = np.array_split(rows, 1 + len(rows) // _ROWS_PER_SCAN)
    starts = np.concatenate([_grid_minima(residual, search, block, shape) for block in blocks])
    return starts[:, : max(1, np.isfinite(starts).sum(axis=1).max())]


def _solve_from_anchors(
    residual: Residual, search: SearchRegion, frequency: np.ndarray, shape: tuple[int, int]
) -> Roots | None:
    """Solve a few anchor rows in full, and start the other rows from their interpolated roots.

    Return None if an anchor has several roots, or if any row fails or leaves the search region. The
    caller then scans every row.
    """
    order = np.argsort(frequency, kind="stable")
    anchors = order[np.linspace(0, len(order) - 1, _ANCHORS).astype(int)]
    starts = _starting_values(residual, search, anchors, shape)
    anchor_roots = newton(lambda rows, trial: residual(anchors[rows], trial), starts, search.real)
    first = anchor_roots.value[:, 0]
    is_other_root = anchor_roots.converged & (
        abs(anchor_roots.value / first[:, None] - 1) > SAME_ROOT
    )
    if is_other_root.any() or not anchor_roots.converged[:, 0].all():
        return None
    found = newton(residual, np.interp(frequency, frequency[anchors], first)[:, None], search.real)
    excess = search.excess(np.arange(len(order)), found.value)
    # A root may lie outside the search region by up to a tenth of its modulus.
    return found if (found.converged & (excess < 0.1 * abs(found.value))).all() else None


def iterate_from_starts(
    residual: Residual, starts: np.ndarray, real: bool, within_piece: WithinPiece | None
) -> Roots:
    """Return the roots reached from `starts`, refined within their pieces for a piecewise model."""
    with np.errstate(all="ignore"):
        found = newton(residual, starts, real)
        return _refine_within_pieces(within_piece, found, real) if within_piece else found


def best_roots(
    found: Roots, search: SearchRegion, error: np.ndarray, has_seams: bool
) -> tuple[Roots, np.ndarray]:
    """Choose one root in each row, and mark the rows where a distinct root fits as well.

    A root fits if its misfit is within twice the row's smallest, plus the model's `error`. Of those
    that fit, the best inside the search region is chosen, or else the nearest to the region.
    `has_seams` is true for a piecewise model.
    """
    rows = np.arange(len(error))
    with np.errstate(all="ignore"):
        value = found.value
        misfit = np.where(found.converged, found.misfit, np.inf)
        # A root may lie outside by as much as the model's error moves it, up to 2 %.
        root_error = error[:, None] / np.linalg.norm(found.slope, axis=-1)
        outside = search.excess(rows, value) - np.minimum(root_error, 0.02 * abs(value))
    # The floor of 1e-6 lets all exact roots fit, whatever rounding leaves of their misfits.
    threshold = 2 * misfit.min(axis=1, keepdims=True) + error[:, None] + 1e-6
    fits = found.converged & (misfit <= threshold)
    inside = fits & (outside <= SAME_ROOT * abs(value))
    # Roots inside rank from -1 to 0 by misfit, and so before all of those outside.
    rank = np.where(fits, np.where(inside, -1 / (1 + misfit), outside), np.inf)
    choice = rank.argmin(axis=1)
    best = value[rows, choice][:, None]
    # Two copies of one root may each be a little off, so a rival must lie well beyond that.
    min_separation = 10 * SAME_ROOT * abs(best)
    if has_seams:  # where two pieces overlap, each has its own copy of one root
        min_separation = np.fmax(
            min_separation, 2 * np.minimum(root_error, root_error[rows, choice][:, None])
        )
    ambiguous = (inside & (abs(value - best) > min_separation)).any(axis=1)
    return found.at(rows, choice), ambiguous


def newton(residual: Residual, starts: np.ndarray, real: bool) -> Roots:
    """Run a damped Gauss-Newton iteration from `starts`, of shape (rows, k) and NaN where unused.

    The model is holomorphic in the unknown, so one real finite difference gives its complex
    derivative. A start's step limit is halved whenever its misfit grows, which ends any cycle, and
    the start is abandoned once that limit is tiny.
    """
    value = starts.ravel().copy()
    converged = np.zeros(value.size, bool)
    misfit = np.full(value.size, np.inf)
    active = np.flatnonzero(np.isfinite(value))
    slopes = None
    step_limit = np.full(value.size, _MAX_STEP)
    for _ in range(_MAX_ITERATIONS):
        x = value[active]
        # A relative step of 1e-6 keeps both the truncation and the rounding of the slope small.
        increment = 1e-6 * abs(x)
        # The starts are flattened, so the integer division recovers the row of each.
        evaluated = residual(active // starts.shape[1], np.stack([x, x + increment], axis=1))
        current = evaluated[:, 0]
        slope = (evaluated[:, 1] - evaluated[:, 0]) / increment[:, None]
        if slopes is None:
            slopes = np.full((value.size, evaluated.shape[-1]), np.nan + 0j)
        step = gauss_newton_step(current, slope, real) / x  # relative to the unknown
        size = abs(step)
        norm = np.linalg.norm(current, axis=1)
        step_limit[active] *= np.where(norm > misfit[active], 0.5, 1)
        step = np.where(size > step_limit[active], step * step_limit[active] / size, step)
        value[active] = x * (1 + step)
        slopes[active] = slope
        misfit[active] = norm
        settled = size < _TOLERANCE
        converged[active] = settled
        if settled.any():  # predict the misfit after the last step, to save an evaluation
            remaining = np.linalg.norm(current + slope * (step * x)[:, None], axis=1)
            misfit[active[settled]] = remaining[settled]
        # Drop the starts that have converged, and those whose step limit has collapsed.
        active = active[(size >= _TOLERANCE) & (step_limit[active] > 1e-3)]
        if not active.size:
            break
    assert slopes is not None
    shape = starts.shape
    return Roots(
        *(array.reshape(shape + array.shape[1:]) for array in (value, converged, misfit, slopes))
    )


def newton_multivariate(residual: Residual, rows: np.ndarray, starts: np.ndarray) -> Roots:
    """Run the iteration of `newton` for several complex unknowns, from one start in each row.

    Here `residual` maps trials of shape (m, unknowns) to (m, equations), and each row's slope has
    the shape (equations, unknowns).
    """
    value = starts.astype(complex)
    unknowns = starts.shape[1]
    converged = np.zeros(len(rows), bool)
    misfit = np.full(len(rows), np.inf)
    active = np.flatnonzero(np.isfinite(value).all(axis=1))
    step_limit = np.full(len(rows), _MAX_STEP)
    slopes = np.full((*residual(rows, np.nan_to_num(value, nan=1.0)).shape, unknowns), np.nan + 0j)
    for _ in range(_MAX_ITERATIONS):
        if not active.size:
            break
        x = value[active]
        current = residual(rows[active], x)
        # The step and the test for dropping a row are those of `newton`.
        increment = 1e-6 * abs(x)
        perturbed = [residual(rows[active], x + increment * unit) for unit in np.eye(unknowns)]
        slope = (np.stack(perturbed, axis=-1) - current[..., None]) / increment[:, None]
        step = gauss_newton_steps(current, slope)
        size = abs(step / x).max(axis=1)
        norm = np.linalg.norm(current, axis=1)
        step_limit[active] *= np.where(norm > misfit[active], 0.5, 1)
        value[active] = x + step * np.minimum(1, step_limit[active] / size)[:, None]
        slopes[active] = slope
        misfit[active] = norm
        converged[active] = size < _TOLERANCE
        active = active[(size >= _TOLERANCE) & (step_limit[active] > 1e-3)]
    return Roots(value, converged, misfit, slopes)


def gauss_newton_steps(residual: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """Return the least-squares step -J⁺r for several unknowns, or NaN where J is not finite."""
    change = -(np.linalg.pinv(np.nan_to_num(slope, posinf=0, neginf=0)) @ residual[..., None])
    return np.where(np.isfinite(slope).all(axis=1), change[..., 0], np.nan)


def _refine_within_pieces(within_piece: WithinPiece, found: Roots, real: bool) -> Roots:
    """Iterate each root again without leaving its piece of the model, updating `found` in place.

    A reading that falls in the jump between two pieces has a root in neither, but has one just
    beyond the edge of each.
    """
    rows, columns = np.nonzero(np.isfinite(found.value))
    if not rows.size:
        return found
    value = found.value[rows, columns]
    refined = newton(within_piece(rows, value), value[:, None], real)
    settled = np.flatnonzero(refined.converged)
    for old, new in zip(found.arrays(), refined.arrays(), strict=True):
        old[rows[settled], columns[settled]] = new[settled, 0]
    return found


def gauss_newton_step(residual: np.ndarray, slope: np.ndarray, real: bool) -> np.ndarray:
    """Return the Gauss-Newton step: the change of one unknown that best cancels a residual."""
    step = -(slope.conj() * residual).sum(axis=-1) / (abs(slope) ** 2).sum(axis=-1)
    return step.real if real else step


def _winding_angle(residual: Residual, search: SearchRegion, frequency: np.ndarray) -> float:
    """Return the largest angle in radians through which the response turns across the region.

    It is measured along the edge v = 0, at five frequencies. Each resonance adds a whole turn.
    """
    rows = np.argsort(frequency)[np.linspace(0, len(frequency) - 1, 5).astype(int)]
    # With 128 steps, each turns through much less than π unless a resonance is very sharp.
    u = np.linspace(0, 1, 129)[None]
    trial = np.broadcast_to(search.at(rows, u, 0 * u), (len(rows), u.size))
    steps = np.diff(residual(rows, trial), axis=1)
    # Add up the angles between successive steps of the response along its curve.
    return float(np.nansum(abs(np.angle(steps[:, 1:] * steps[:, :-1].conj())), axis=1).max())


def _grid_minima(
    residual: Residual, search: SearchRegion, rows: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    """Return the lowest local minima of the misfit on a grid, with shape (rows, starts).

    Rows with fewer minima are padded with NaN, but every row gets at least one start.
    """
    # Squaring v crowds the grid towards low loss, where resonances are sharpest.
    u, v = np.meshgrid(np.linspace(0, 1, shape[0]), np.linspace(0, 1, shape[1]) ** 2, indexing="ij")
    trial = np.broadcast_to(
        search.at(rows, u.reshape(1, -1), v.reshape(1, -1)), (len(rows), u.size)
    )
    misfit = (abs(residual(rows, trial)) ** 2).sum(axis=-1)
    misfit[np.isnan(misfit)] = np.inf
    grid = misfit.reshape(-1, *shape)
    is_minimum = np.ones(grid.shape, bool)
    is_minimum[:, 1:] &= grid[:, 1:] < grid[:, :-1]
    is_minimum[:, :-1] &= grid[:, :-1] <= grid[:, 1:]
    is_minimum[:, :, 1:] &= grid[:, :, 1:] < grid[:, :, :-1]
    is_minimum[:, :, :-1] &= grid[:, :, :-1] <= grid[:, :, 1:]
    score = np.where(is_minimum.reshape(misfit.shape), misfit, np.inf)
    order = np.argsort(score, axis=1)[:, :_MAX_STARTS]
    found = np.isfinite(np.take_along_axis(score, order, axis=1))
    found[:, 0] = True
    return np.where(found, np.take_along_axis(trial, order, axis=1), np.nan)
