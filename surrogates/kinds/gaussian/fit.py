"""Gaussian processes that choose their variables, and add points where they are least sure."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from metrology.base.errors import InputError
from metrology.base.points import Points, count_points, join_points, select_points
from metrology.base.progress import check_cancelled
from surrogates.dataset import Strictness, evenly
from surrogates.domain import Domain
from surrogates.kinds.gaussian.likelihood import Tuned, best_variables, tuned
from surrogates.kinds.gaussian.model import GaussianProcess, features, kernel
from surrogates.kinds.polynomial.fit import choose_variables
from surrogates.search import chebyshev_samples

_POOL = 9000  # rows to choose from
_FIRST = 150  # rows of the first fit
_TRIAL_ROWS = 250  # on which the variables are chosen
_GROWTH = 0.4
_MOST_TO_TUNE = 900  # rows up to which the hyperparameters are fitted again
_MOST_HELD = 400
_COVERAGE = 0.96  # aimed at, so that sampling error leaves the 95 % band on the safe side


def fit_gaussian(
    domain: Domain,
    points: Points,
    response: np.ndarray,
    reflection: bool,
    tolerance: float,
    max_points: int,
    solve: Callable[[Points], np.ndarray] | None = None,
    strictness: Strictness = evenly,
) -> GaussianProcess:
    """Use at most `max_points`: rows of the data, and new points if there is a way to `solve`.

    Up to a fifth of them is kept out of the fit, to decide when to stop and to scale the band.
    """
    if count_points(points) < 20:
        raise InputError(
            f"a Gaussian process needs at least 20 points; there are {count_points(points)}"
        )
    rng = np.random.default_rng(0)
    target, variables = choose_variables(points, response, reflection, strictness(points))
    rows = rng.permutation(count_points(points))[:_POOL]
    held = min(max_points, count_points(points) if solve is None else max_points) // 5
    held = min(held, _MOST_HELD)
    if solve is None:
        check = select_points(points, rows[:held])
        expected = response[rows[:held]]
        pool = select_points(points, rows[held:])
        known = response[rows[held:]]
    else:
        u = rng.random((held, domain.dimensions))  # users' points may be even in either scale
        check = join_points(domain.from_unit(u[::2], linear=True), domain.from_unit(u[1::2]))
        expected = solve(check)
        towards_faces = chebyshev_samples(domain, _POOL - len(rows), rng)
        pool = join_points(select_points(points, rows), domain.from_unit(towards_faces))
        known = np.append(response[rows], np.full(len(towards_faces), np.nan))

    limit = min(max_points - held, len(known))
    used = np.arange(min(_FIRST, limit, len(rows)))
    at_check = strictness(check)
    in_pool = strictness(pool)
    trial = np.arange(min(_TRIAL_ROWS, limit, len(rows) - held * (solve is None)))
    form = best_variables(target, variables, select_points(pool, trial), known[trial])
    while True:
        check_cancelled()
        if solve and (unsolved := used[np.isnan(known[used])]).size:
            known[unsolved] = solve(select_points(pool, unsolved))
        if len(trial) < len(used) <= _MOST_TO_TUNE:
            form = tuned(form, select_points(pool, used), known[used])
        process = _condition(form, select_points(pool, used), known[used])
        errors = abs(process(check) - expected)
        # The random check points miss the corners, where the band says how much worse it gets.
        scale = np.quantile(errors / process.deviation(check), _COVERAGE) / 1.96
        process = replace(process, spread=float(scale))
        worst = max((at_check * errors).max(), 3 * (in_pool * process.deviation(pool)).max())
        if len(used) >= limit or worst <= 0.7 * tolerance:
            return process
        wanted = min(max(_FIRST, int(_GROWTH * len(used))), limit - len(used))
        used = np.append(used, _most_uncertain(process, pool, in_pool, used, wanted))


def _condition(form: Tuned, points: Points, response: np.ndarray) -> GaussianProcess:
    target = form.target
    variables = form.variables
    lengths = form.lengths
    noise = form.noise
    t = target.of(response, points)
    centres = features(variables, points) / lengths
    weights = np.linalg.solve(kernel(centres, centres) + noise * np.eye(len(t)), t - t.mean())
    return GaussianProcess(
        target, variables, lengths, centres, weights, complex(t.mean()), noise, 1.0
    )


def _most_uncertain(
    process: GaussianProcess, pool: Points, strictness: np.ndarray, used: np.ndarray, wanted: int
) -> list[int]:
    """Rows picked one by one, each lowering its neighbours' variance (a pivoted Cholesky)."""
    x = features(process.variables, pool) / process.lengths
    t = process.predict(pool)
    importance = (strictness * process.target.slope(t, process.target.response(t, pool))) ** 2
    factor = np.vstack([process.whitened(x), np.zeros((wanted, len(x)))])
    variance = np.maximum(1 - (factor**2).sum(axis=0), 0)
    free = ~np.isin(np.arange(len(x)), used)
    picked = []
    for row in factor[process.size :]:
        best = int(np.argmax(np.where(free, variance * importance, -1)))
        covariance = kernel(x[[best]], x)[0] - factor[:, best] @ factor
        spread = np.sqrt(variance + process.noise)
        row[:] = np.clip(covariance / spread[best], -spread, spread)  # or rounding would grow
        variance = np.maximum(variance - row**2, 0)
        free[best] = False
        picked.append(best)
    return picked
