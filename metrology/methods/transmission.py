"""The propagation constant of a non-magnetic slab, from its transmission alone.

With x = γL of the slab and x₀ = γ₀L of the same length of empty line,

    1/S21 = cosh x + (x/x₀ + x₀/x)·(sinh x)/2.

This has many roots. They are told apart by its logarithm, which with Γ = (x₀ - x)/(x₀ + x) is

    -ln S21 = x - ln(1 - Γ²) + ln(1 - Γ²·exp(-2x)).

For a passive slab neither logarithm on the right can wind, so each *branch* of the left side, which
is a choice of its multiple of 2πj, has its own root. A *row* is one frequency.
"""

from typing import NamedTuple

import numpy as np

from metrology.methods.phase_branch import (
    COST_MARGIN,
    INDEPENDENT_ROWS,
    UNUSUAL_MATERIAL_COST,
    Wavenumbers,
    extend_path,
    reliable_rows,
    score_paths,
    trace_branches,
)
from metrology.methods.smoothing import evenly_spaced_rows

# A root is approached through slabs that lose this many more nepers. Loss damps the resonances,
# between which Newton's method would jump, and keeps it away from the roots that have gain.
_EXTRA_LOSSES = (*[2.0] * 12, *np.geomspace(1.4, 0.005, 16), 0.0, 0.0)
_MAX_RELATIVE_STEP = 0.5  # of x in one iteration, so that a thin slab's root is not overshot
_POLISHING_STEPS = 8  # which reach the rounding error from any start near a simple root
_MAX_PREDICTION_MISS = 2.0  # radians from one row to the next; at π a turn is lost
_SCORED_ROWS = 101  # at most, which bounds the time; branches are compared at these rows


class Branch(NamedTuple):
    """The root that was chosen at each row, and the doubts about that choice."""

    exponent: np.ndarray  # γL
    is_undecided: np.ndarray  # whether another branch would do as well
    is_sign_reversed: bool  # whether -S21 fits far better


def polish_exponent(s21: np.ndarray, empty: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Return the root x next to `start` by Newton's method, or NaN where that does not converge.

    `empty` is x₀. The number of steps is fixed, so that the result can be differenced.
    """
    x = start
    for _ in range(_POLISHING_STEPS):
        value, slope = _evaluate_logarithm(x, empty)
        step = np.log(s21 * np.exp(value)) / slope
        x = x - step
    return np.where(abs(step) < 1e-9 * abs(x), x, np.nan)


def exponent_slope(exponent: np.ndarray, empty: np.ndarray) -> np.ndarray:
    """Return |dx/d(ln S21)|, the factor by which a relative error of S21 enters γL."""
    return 1 / abs(_evaluate_logarithm(exponent, empty)[1])


def choose_branch(
    s21: np.ndarray, u: np.ndarray, u_smooth: np.ndarray, line: Wavenumbers, branch: int | None
) -> Branch:
    """Solve every plausible branch, and choose the one that is most like a material.

    `u` is the uncertainty of ln S21 from noise, and `u_smooth` that from the calibration, which
    more rows do not average away. `branch` is the number of whole wavelengths in the slab at the
    first row, or None to find it. A wrong branch has the wrong delay and the wrong Γ, so its ε
    drifts and ripples along the sweep, and it may need gain.
    """
    wrapped = -np.log(s21)
    rows = reliable_rows(wrapped, u)
    # A row near 0 Hz cannot predict the next, since a thin slab's phase is mostly its faces'.
    if branch is None and len(rows) > 2 and line.k0[rows[1]] > 2 * line.k0[rows[0]]:
        rows = rows[1:]
    reliable = Wavenumbers(line.k0[rows], line.kc)
    # The second half of the candidates are those of -S21.
    both = [
        trace_branches(wrapped[rows] + turn, u[rows], reliable, None)[0] for turn in (0, 1j * np.pi)
    ]
    logarithms = np.hstack(both)
    scored = evenly_spaced_rows(len(rows), _SCORED_ROWS)
    u_scored = np.hypot(u, u_smooth * np.sqrt(len(scored) / INDEPENDENT_ROWS))[rows][scored]
    cost = _score_branches(logarithms[scored], u_scored, Wavenumbers(reliable.k0[scored], line.kc))
    as_read, negated = cost.reshape(2, -1)
    best, *rivals = np.argsort(as_read, kind="stable")
    path = logarithms[:, best]
    is_close = bool(rivals) and not as_read[rivals[0]] >= as_read[best] + COST_MARGIN
    # A path that turns more than once between rows has a slower alias, which dispersion may hide.
    is_close |= bool((np.diff(path.imag)[np.diff(rows) == 1] > 2 * np.pi).any())
    if branch is not None:
        path = _trace_stated_branch(wrapped[rows], u[rows], reliable, branch)
        is_close = False
    logarithm, may_have_slipped = extend_path(wrapped, rows, path, line)
    exponent = _solve_branch(logarithm, line.empty)
    # The phase was followed as if it were all delay, so the faces' share of it misleads each step.
    of_faces = (path - exponent[rows]).imag
    miss = abs(of_faces[1:] - of_faces[:-1] * reliable.k0[1:] / reliable.k0[:-1])
    if (miss > _MAX_PREDICTION_MISS).any():
        may_have_slipped[rows[1:][miss > _MAX_PREDICTION_MISS][0] :] = True
    return Branch(
        exponent,
        may_have_slipped | is_close,
        bool(negated.min() + UNUSUAL_MATERIAL_COST < as_read[best]),
    )


def _trace_stated_branch(
    wrapped: np.ndarray, u: np.ndarray, line: Wavenumbers, branch: int
) -> np.ndarray:
    """Return -ln S21 on the branch whose slab holds so many whole wavelengths at the first row.

    The faces add a phase of their own, so the turns of S21 may be one more or fewer.
    """
    turns = range(max(branch - 1, 0), branch + 2)
    paths = np.hstack([trace_branches(wrapped, u, line, each)[0] for each in turns])
    wavelengths = _solve_branch(paths[0], line.empty[0]).imag / (2 * np.pi)
    return paths[:, np.nan_to_num(abs(wavelengths - branch - 0.5), nan=np.inf).argmin()]


def _score_branches(logarithms: np.ndarray, u: np.ndarray, line: Wavenumbers) -> np.ndarray:
    """Return the χ² of each branch of -ln S21. These have the shape (rows, branches)."""
    empty = line.empty[:, None]
    paths = _solve_branch(logarithms, empty)
    is_solved = np.isfinite(paths)
    # A row without a root counts as far from any material.
    paths = np.where(is_solved, paths, logarithms - 1)
    return score_paths(paths, u[:, None] * exponent_slope(paths, empty), line)


def _solve_branch(logarithm: np.ndarray, empty: np.ndarray) -> np.ndarray:
    """Return the root x for this value of -ln S21, or NaN where none is found."""
    x = logarithm.real.clip(0) + _EXTRA_LOSSES[0] + 1j * np.maximum(logarithm.imag, 1)
    for loss in _EXTRA_LOSSES:
        value, slope = _evaluate_logarithm(x, empty)
        step = (value - logarithm - loss) / slope
        x = x - step * np.fmin(1, _MAX_RELATIVE_STEP * abs(x / step))
    return polish_exponent(np.exp(-logarithm), empty, x)


def _evaluate_logarithm(x: np.ndarray, empty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return -ln S21 of a slab, and its derivative by x."""
    face = (empty - x) / (empty + x)
    face_slope = -2 * empty / (empty + x) ** 2
    round_trip = np.exp(-2 * x)
    entering = 4 * x * empty / (empty + x) ** 2  # 1 - Γ², without its cancellation
    echoes = entering - face**2 * np.expm1(-2 * x)  # 1 - Γ²T², likewise
    slope = 1 + 2 * face * (face_slope / entering + round_trip * (face - face_slope) / echoes)
    return x - np.log(entering) + np.log(echoes), slope
