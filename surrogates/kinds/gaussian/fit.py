"""Gaussian processes that add points where their predicted error is largest."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

from surrogates.checkpoints import checkpoint
from surrogates.dataset import Strictness, evenly
from surrogates.domain import Domain, Points, count, join, select
from surrogates.kinds.gaussian.model import GaussianProcess, features, kernel
from surrogates.kinds.polynomial.fit import choose_variables
from surrogates.variables import Target, Variable

_POOL = 6000  # rows to choose from
_FIRST = 150  # rows of the first fit
_MOST_TO_TUNE = 400  # rows up to which the hyperparameters are fitted again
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

    A fifth of them is kept out of the fit, to decide when to stop and to scale the band.
    """
    if count(points) < 20:
        raise ValueError(f"a Gaussian process needs at least 20 points; there are {count(points)}")
    rng = np.random.default_rng(0)
    target, variables = choose_variables(points, response, reflection, strictness(points))
    rows = rng.permutation(count(points))[:_POOL]
    held = min(max_points, count(points) if solve is None else max_points) // 5
    if solve is None:
        check, expected = select(points, rows[:held]), response[rows[:held]]
        pool, known = select(points, rows[held:]), response[rows[held:]]
    else:
        check = domain.from_unit(rng.random((held, domain.dimensions)), linear=True)
        expected = solve(check)
        towards_faces = np.sin(np.pi / 2 * rng.random((_POOL - len(rows), domain.dimensions))) ** 2
        pool = join(select(points, rows), domain.from_unit(towards_faces))
        known = np.append(response[rows], np.full(len(towards_faces), np.nan))

    limit = min(max_points - held, len(known))
    used = np.arange(min(_FIRST, limit, len(rows)))
    covariance, at_check, in_pool = None, strictness(check), strictness(pool)
    while True:
        checkpoint()
        if solve and (unsolved := used[np.isnan(known[used])]).size:
            known[unsolved] = solve(select(pool, unsolved))
        if len(used) <= _MOST_TO_TUNE:
            covariance = _tune(target, variables, select(pool, used), known[used], covariance)
        process = _condition(target, variables, select(pool, used), known[used], covariance)
        errors = abs(process(check) - expected)
        # The random check points miss the corners, where the band says how much worse it gets.
        scale = np.quantile(errors / process.deviation(check), _COVERAGE) / 1.96
        process = replace(process, spread=float(scale))
        worst = max((at_check * errors).max(), 3 * (in_pool * process.deviation(pool)).max())
        if len(used) >= limit or worst <= 0.7 * tolerance:
            return process
        wanted = min(_FIRST, limit - len(used))
        used = np.append(used, _most_uncertain(process, pool, in_pool, used, wanted))


def _tune(
    target: Target,
    variables: tuple[Variable, ...],
    points: Points,
    response: np.ndarray,
    start: RBF,
) -> RBF:
    """Maximum-likelihood hyperparameters. Re t and Im t share them, as t is holomorphic."""
    x, t = features(variables, points), target.of(response, points)
    t = (t - t.mean()) / (t.std() or 1.0)
    usual = ConstantKernel(10.0, (1e-2, 1e3)) * RBF(
        np.full(x.shape[1], 1.5), (0.02, 100.0)
    ) + WhiteKernel(1e-5, (1e-9, 1e-1))
    # scikit-learn's own optimiser warns when the noise ends at its bound, as it should here.
    process = GaussianProcessRegressor(usual, alpha=0.0, optimizer=None)
    process.fit(x, np.c_[t.real, t.imag])

    def cost(theta: np.ndarray) -> tuple[float, np.ndarray]:
        checkpoint()
        likelihood, gradient = process.log_marginal_likelihood(
            theta, eval_gradient=True, clone_kernel=False
        )
        return -likelihood, -gradient

    best = minimize(cost, (start or usual).theta, method="L-BFGS-B", jac=True, bounds=usual.bounds)
    return usual.clone_with_theta(best.x)


def _condition(
    target: Target,
    variables: tuple[Variable, ...],
    points: Points,
    response: np.ndarray,
    tuned: RBF,
) -> GaussianProcess:
    t, lengths = target.of(response, points), np.atleast_1d(tuned.k1.k2.length_scale)
    noise = max(float(tuned.k2.noise_level / tuned.k1.k1.constant_value), 1e-11)
    centres = features(variables, points) / lengths
    weights = np.linalg.solve(kernel(centres, centres) + noise * np.eye(len(t)), t - t.mean())
    return GaussianProcess(
        target, variables, lengths, centres, weights, complex(t.mean()), noise, 1.0
    )


def _most_uncertain(
    process: GaussianProcess, pool: Points, strictness: np.ndarray, used: np.ndarray, wanted: int
) -> list[int]:
    """Rows picked one by one, each lowering its neighbours' variance (a pivoted Cholesky)."""
    x, t = features(process.variables, pool) / process.lengths, process.predict(pool)
    importance = (strictness * process.target.slope(t, process.target.response(t, pool))) ** 2
    factor = np.vstack([process.whitened(x), np.zeros((wanted, len(x)))])
    variance = np.maximum(1 - (factor**2).sum(axis=0), 0)
    free, picked = ~np.isin(np.arange(len(x)), used), []
    for row in factor[process.size :]:
        best = int(np.argmax(np.where(free, variance * importance, -1)))
        covariance = kernel(x[[best]], x)[0] - factor[:, best] @ factor
        row[:] = covariance / np.sqrt(variance[best] + process.noise)
        variance, free[best] = np.maximum(variance - row**2, 0), False
        picked.append(best)
    return picked
