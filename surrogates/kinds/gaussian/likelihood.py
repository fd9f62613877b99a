"""The choice of a Gaussian process's variables and hyperparameters, by maximum likelihood.

The real and imaginary parts of the fitted quantity t share one kernel, since t is holomorphic.

An "axis" is an input of the model, such as f or ε. A "variable" is an axis after a map (log, root
or none) and scaling to about ±1. The "features" are the variables' real and imaginary parts. The
"target" t is the quantity that is fitted: the response, or a scaled admittance or impedance.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from metrology.base.progress import check_cancelled
from surrogates.dataset import Dataset
from surrogates.kinds.gaussian.model import kernel
from surrogates.variables import MAPS, Target, Variable, Variables, real_features, replace_item

# The features span -1 to 1, so these run from very fine detail to almost no dependence.
_LENGTH_BOUNDS = 0.02, 100.0
# The lower bound keeps the covariance matrix positive definite in double precision.
_NOISE_BOUNDS = 1e-11, 1e-2
# Each step factorises the covariance matrix, and a rough optimum is enough.
_MOST_STEPS = 25


@dataclass(frozen=True)
class Prior:
    """Everything that defines a Gaussian process before it is conditioned on data.

    Attributes
    ----------
    target, variables
        The transformations of the response and of the axes.
    lengths
        The kernel's length scale along each real feature.
    noise
        The variance of the noise, relative to that of the kernel.
    cost
        The negative log likelihood of the data that it was tuned on, up to a constant.
    """

    target: Target
    variables: Variables
    lengths: np.ndarray
    noise: float
    cost: float = np.inf


def smooth_prior(target: Target, variables: Variables, data: Dataset) -> Prior:
    """Return the prior of a smooth function with little noise, from which tuning starts."""
    lengths = np.full(real_features(variables, data.points).shape[1], 1.5)
    return Prior(target, variables, lengths, 1e-6)


def choose_prior(target: Target, variables: Variables, data: Dataset) -> Prior:
    """Return a tuned prior, trying each map (log, root or none) of one axis at a time."""
    best = tune_prior(smooth_prior(target, variables, data), data)
    for index, original in enumerate(variables):
        for map_name in MAPS:
            if map_name == original.map:
                continue
            other = Variable.from_values(original.axis, map_name, data.points[original.axis])
            changed = replace_item(best.variables, index, other)
            trial = tune_prior(replace(best, variables=changed), data)
            if trial.cost < best.cost:
                best = trial
    return best


def tune_prior(start: Prior, data: Dataset) -> Prior:
    """Return `start` with the length scales and noise that maximise the marginal likelihood.

    Let K be the kernel matrix of the n points plus noise·I, and let the columns of Y be the real
    and imaginary parts of t less their means. The kernel's variance has a closed-form optimum,
    which leaves the cost

        C = n·log E + log det K,  where E = trace(Yᵀ·K⁻¹·Y).

    Its differential is dC = Σ G∘dK, with G = K⁻¹ - (n/E)·W·Wᵀ and W = K⁻¹·Y.
    """
    x = real_features(start.variables, data.points)
    t = start.target.from_response(data.response, data.points)
    values = np.c_[t.real, t.imag] - [t.mean().real, t.mean().imag]

    def cost_and_gradient(logarithms: np.ndarray) -> tuple[float, np.ndarray]:
        """Return C and its gradient, given the logarithms of the lengths and of the noise."""
        check_cancelled()
        scaled = x / np.exp(logarithms[:-1])
        noise = np.exp(logarithms[-1])
        covariance = kernel(scaled, scaled)
        lower, failed = lapack.dpotrf(covariance + noise * np.eye(len(x)), lower=True)
        if failed:
            # The matrix is not positive definite here, and a huge cost turns the optimiser back.
            return 1e12, 0 * logarithms
        weights = lapack.dpotrs(lower, values, lower=True)[0]
        inverse = lapack.dpotri(lower, lower=True)[0]  # only its lower triangle
        energy = float((weights * values).sum()) + 1e-300
        g = inverse + np.tril(inverse, -1).T - len(x) / energy * (weights @ weights.T)
        weighted = g * covariance
        by_length = weighted.sum(axis=1) @ scaled**2 - (scaled * (weighted @ scaled)).sum(axis=0)
        cost = len(x) * np.log(energy) + 2 * np.log(np.diag(lower)).sum()
        return cost, np.append(2 * by_length, noise * np.trace(g))

    optimum = minimize(
        cost_and_gradient,
        np.log(np.append(start.lengths, start.noise)),
        method="L-BFGS-B",
        jac=True,
        bounds=np.log([_LENGTH_BOUNDS] * x.shape[1] + [_NOISE_BOUNDS]),
        options={"maxfun": _MOST_STEPS, "maxiter": _MOST_STEPS},
    )
    *lengths, noise = np.exp(optimum.x)
    return replace(start, lengths=np.array(lengths), noise=float(noise), cost=optimum.fun)
