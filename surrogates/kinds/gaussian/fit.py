"""The fit of a Gaussian process, which adds training points where it is least certain.

The fit starts from a few rows of a pool of candidates, and takes more until the error meets the
tolerance. Separate validation points decide when to stop, and calibrate the predicted error.

A "row" is one set of inputs, such as f and ε, with its response. "Strictness" is a factor of 1 or
more on the error at a point, which tightens the fit where the response is insensitive to ε. The
"target" t is the quantity that is fitted: the response, or a scaled admittance or impedance. A
`Prior` holds the kernel's settings, and a `solver` computes the true response at any point.
"""

from dataclasses import replace

import numpy as np

from metrology.base.errors import InputError
from metrology.base.points import Points, join_points, select_points
from metrology.base.progress import check_cancelled
from surrogates.dataset import Dataset
from surrogates.kinds.convergence import Convergence
from surrogates.kinds.gaussian.likelihood import Prior, choose_prior, smooth_prior, tune_prior
from surrogates.kinds.gaussian.model import GaussianProcess, kernel
from surrogates.kinds.polynomial.fit import candidate_targets, choose_variables
from surrogates.model import Forward
from surrogates.search import chebyshev_samples
from surrogates.variables import Target, Variable, real_features

# These sizes are judgements that trade accuracy against time, which grows as the rows cubed.
_POOL_ROWS = 9000  # candidates from which the training rows are chosen
_FIRST_ROWS = 150  # rows of the first fit, and the fewest that a round adds
_TRIAL_ROWS = 250  # rows on which the variables are chosen
_GROWTH = 0.4  # the fraction by which a round enlarges the training set
_MOST_ROWS_TO_TUNE = 900  # beyond this, the hyperparameters are left as they are
_MOST_VALIDATION_POINTS = 400
_MOST_ROWS_OF_PIECE = 630  # beyond it, a cut is quicker to fit and to evaluate

_COVERAGE = 0.96  # a little over 95 %, so that sampling error leaves the band on the safe side


def fit_gaussian(
    max_points: int, data: Dataset, solver: Forward | None, convergence: Convergence
) -> GaussianProcess:
    """Fit a Gaussian process to one output over the whole domain, with at most `max_points` points.

    Up to a fifth of those are validation points. With a `solver`, they are solved afresh, and the
    pool includes points that are solved only if they are chosen.
    """
    # Fewer points would leave too few both to tune the kernel and to validate it.
    if len(data) < 20:
        raise InputError(f"a Gaussian process needs at least 20 points; there are {len(data)}")
    rng = np.random.default_rng(0)
    target, variables = choose_variables(
        data.points, data.response, data.is_reflection, data.row_strictness
    )
    rows = rng.permutation(len(data))[:_POOL_ROWS]
    validation_count = min(max_points // 5, _MOST_VALIDATION_POINTS)
    if solver:
        validation = _solve_validation_points(data, solver, validation_count, rng)
        extra = chebyshev_samples(data.domain, _POOL_ROWS - len(rows), rng)
        unsolved = np.full(len(extra), np.nan)
        pool = data.select_rows(rows) + replace(
            data, points=data.domain.from_unit(extra), response=unsolved
        )
    else:
        validation = data.select_rows(rows[: min(validation_count, len(data) // 5)])
        pool = data.select_rows(rows[len(validation) :])

    limit = min(max_points - len(validation), len(pool))
    used = np.arange(min(_FIRST_ROWS, limit, len(rows)))
    trial = pool.select_rows(np.arange(min(_TRIAL_ROWS, limit, len(rows))))
    prior = choose_prior(target, variables, trial)
    return _add_rows(prior, pool, used, limit, validation, solver, convergence, _MOST_ROWS_TO_TUNE)


def fit_piece(data: Dataset, solver: Forward | None, convergence: Convergence) -> GaussianProcess:
    """Fit a small process in a part of the domain, to rows that are in random order.

    The target is chosen by trial processes. A pole of the admittance or of the impedance does
    little harm to a weighted polynomial, but spoils a process everywhere.
    """
    variables = tuple(Variable.from_values(name, "log", data.points[name]) for name in data.points)
    is_validation = np.arange(len(data)) >= len(data) - len(data) // 5
    validation = data.select_rows(is_validation)
    pool = data.select_rows(~is_validation)
    used = np.arange(_FIRST_ROWS)
    trial = pool.select_rows(used)

    def trial_error(prior: Prior) -> float:
        errors = _condition_on_data(prior, trial)(validation.points) - validation.response
        return float(np.linalg.norm(errors * validation_strictness))

    validation_strictness = validation.row_strictness
    starts = (smooth_prior(target, variables, trial) for target in list_targets(data))
    prior = min((tune_prior(start, trial) for start in starts), key=trial_error)
    limit = min(_MOST_ROWS_OF_PIECE, len(pool))
    return _add_rows(prior, pool, used, limit, validation, None, convergence, 2 * _FIRST_ROWS)


def list_targets(rows: Dataset) -> list[Target]:
    """Return the response, and the admittance and impedance that are divided by the most axes."""
    targets = candidate_targets(rows.points, rows.response, rows.is_reflection)
    return list({target.form: target for target in targets}.values())


def cost_of_piece(rows: int) -> float:
    """Return roughly the seconds that one core takes to fit a piece, from timings of such fits."""
    return 0.05 + 1.4e-3 * rows


def _add_rows(
    prior: Prior,
    pool: Dataset,
    used: np.ndarray,
    limit: int,
    validation: Dataset,
    solver: Forward | None,
    convergence: Convergence,
    most_rows_to_tune: int,
) -> GaussianProcess:
    """Fit the rows `used` of the pool, and add more until the process is accurate or hopeless."""
    validation_strictness = validation.row_strictness
    pool_strictness = pool.row_strictness
    while True:
        check_cancelled()
        unsolved = used[np.isnan(pool.response[used])]
        if solver and unsolved.size:
            pool.response[unsolved] = solver(select_points(pool.points, unsolved))
        if _TRIAL_ROWS < len(used) <= most_rows_to_tune:
            prior = tune_prior(prior, pool.select_rows(used))
        process = _condition_on_data(prior, pool.select_rows(used))
        errors = abs(process(validation.points) - validation.response)
        # Scale the predicted deviation σ so that 1.96 σ covers the validation errors.
        spread = np.quantile(errors / process.deviation(validation.points), _COVERAGE) / 1.96
        process = replace(process, spread=float(spread))
        # The validation points miss the corners, so 3 σ over the pool estimates the error there.
        predicted_worst = 3 * (pool_strictness * process.deviation(pool.points)).max()
        worst = max((validation_strictness * errors).max(), predicted_worst)
        is_hopeless = convergence.should_abandon(len(used), limit, worst)
        # Aim at 70 % of the tolerance, since `worst` is only an estimate.
        if len(used) >= limit or worst <= 0.7 * convergence.tolerance or is_hopeless:
            return process
        count = min(max(_FIRST_ROWS, int(_GROWTH * len(used))), limit - len(used))
        added = _most_uncertain_rows(process, pool.points, pool_strictness, used, count)
        used = np.append(used, added)


def _solve_validation_points(
    data: Dataset, solver: Forward, count: int, rng: np.random.Generator
) -> Dataset:
    """Solve random points, half of them uniform on linear scales and half on logarithmic ones."""
    domain = data.domain
    u = rng.random((count, domain.dimensions))
    points = join_points(domain.from_unit(u[::2], linear=True), domain.from_unit(u[1::2]))
    return replace(data, points=points, response=solver(points))


def _condition_on_data(prior: Prior, data: Dataset) -> GaussianProcess:
    """Return the posterior process, whose weights solve (K + noise·I)·w = t - mean(t).

    K is the kernel matrix of the rows. The spread is a placeholder, which the caller calibrates.
    """
    t = prior.target.from_response(data.response, data.points)
    mean = complex(t.mean())
    centres = real_features(prior.variables, data.points) / prior.lengths
    weights = np.linalg.solve(kernel(centres, centres) + prior.noise * np.eye(len(t)), t - mean)
    return GaussianProcess(
        prior.target,
        prior.variables,
        prior.lengths,
        centres,
        weights,
        mean,
        prior.noise,
        spread=1.0,
    )


def _most_uncertain_rows(
    process: GaussianProcess, pool: Points, strictness: np.ndarray, used: np.ndarray, count: int
) -> list[int]:
    """Return `count` unused rows of the pool at which the response is least certain.

    This is a pivoted Cholesky factorisation of the posterior covariance. Each row that is chosen
    lowers the variance of its neighbours, so the rows spread out without being solved first.
    """
    x = process.scaled_features(pool)
    t = process.predict_target(pool)
    # This converts a variance of t into one of the response, as it counts against the tolerance.
    importance = (strictness * process.target.slope(t, process.target.response(t, pool))) ** 2
    factor = np.vstack([process.whitened_kernel(x), np.zeros((count, len(x)))])
    variance = np.maximum(1 - (factor**2).sum(axis=0), 0)
    is_unused = ~np.isin(np.arange(len(x)), used)
    chosen = []
    for factor_row in factor[process.size :]:
        best = int(np.argmax(np.where(is_unused, variance * importance, -1)))
        covariance = kernel(x[[best]], x)[0] - factor[:, best] @ factor
        deviation = np.sqrt(variance + process.noise)
        # The exact values obey this bound. Enforcing it stops rounding errors from growing.
        factor_row[:] = np.clip(covariance / deviation[best], -deviation, deviation)
        variance = np.maximum(variance - factor_row**2, 0)
        is_unused[best] = False
        chosen.append(best)
    return chosen
