"""A Gaussian process's variables and length scales, by the marginal likelihood of its data.

Re t and Im t share them, as t is holomorphic. The kernel's variance has a closed form.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from metrology.base.points import Points
from metrology.base.progress import check_cancelled
from surrogates.kinds.gaussian.model import features, kernel
from surrogates.variables import MAPS, Target, Variable

_LENGTHS = 0.02, 100.0
_NOISE = 1e-11, 1e-2  # a variance, relative to the kernel's
_STEPS = 25


@dataclass(frozen=True)
class Tuned:
    target: Target
    variables: tuple[Variable, ...]
    lengths: np.ndarray
    noise: float
    cost: float = np.inf  # minus the log likelihood of the responses, less a constant


def best_variables(
    target: Target, variables: tuple[Variable, ...], points: Points, response: np.ndarray
) -> Tuned:
    """One axis's map is changed at a time, and kept if the data become likelier."""
    lengths = np.full(features(variables, points).shape[1], 1.5)
    best = tuned(Tuned(target, variables, lengths, 1e-6), points, response)
    for index, first in enumerate(variables):
        for name in [name for name in MAPS if name != first.map]:
            other = Variable.spanning(first.axis, name, points[first.axis])
            changed = (*best.variables[:index], other, *best.variables[index + 1 :])
            trial = tuned(replace(best, variables=changed), points, response)
            best = min(best, trial, key=lambda form: form.cost)
    return best


def tuned(start: Tuned, points: Points, response: np.ndarray) -> Tuned:
    x = features(start.variables, points)
    t = start.target.of(response, points)
    values = np.c_[t.real, t.imag] - [t.mean().real, t.mean().imag]

    def cost(logs: np.ndarray) -> tuple[float, np.ndarray]:
        check_cancelled()
        scaled = x / np.exp(logs[:-1])
        noise = np.exp(logs[-1])
        smooth = kernel(scaled, scaled)
        lower, failed = lapack.dpotrf(smooth + noise * np.eye(len(x)), lower=True)
        if failed:
            return 1e12, 0 * logs
        weights = lapack.dpotrs(lower, values, lower=True)[0]
        inverse = lapack.dpotri(lower, lower=True)[0]
        energy = float((weights * values).sum()) + 1e-300
        pull = inverse + np.tril(inverse, -1).T - len(x) / energy * (weights @ weights.T)
        weighted = pull * smooth
        along = 2 * (weighted.sum(axis=1) @ scaled**2 - (scaled * (weighted @ scaled)).sum(axis=0))
        total = len(x) * np.log(energy) + 2 * np.log(np.diag(lower)).sum()
        return total, np.append(along, noise * np.trace(pull))

    bounds = np.log([_LENGTHS] * x.shape[1] + [_NOISE])
    first = np.log(np.append(start.lengths, start.noise))
    options = {"maxfun": _STEPS, "maxiter": _STEPS}
    best = minimize(cost, first, method="L-BFGS-B", jac=True, bounds=bounds, options=options)
    *lengths, noise = np.exp(best.x)
    return replace(start, lengths=np.array(lengths), noise=float(noise), cost=float(best.fun))
