"""The evaluation and storage of a fitted Gaussian process, which need only NumPy.

A "point" is one value of each input, or "axis", such as f and ε. The process is stored in the file
of a "table", which is a fast model fitted to simulated responses.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from metrology.base.errors import InputError
from metrology.base.points import Points
from surrogates.arrays import complex_from_json, complex_to_json
from surrogates.variables import Target, Variable, Variables, real_features

MAX_POINTS = 3000
"""The most training points. Memory grows as their square, and the time of a fit as their cube."""


@dataclass(frozen=True)
class GaussianProcess:
    """A Gaussian process with a squared-exponential kernel, conditioned on training points.

    It predicts t = mean + Σᵢ weightsᵢ·exp(-|x - centresᵢ|²/2), where x holds the real and imaginary
    parts of the variables, divided by `lengths`. Calling it returns the response.

    Attributes
    ----------
    target
        The relation between the fitted quantity t and the response.
    variables
        The transformed axes.
    lengths
        The kernel's length scales, with shape (features,).
    centres
        The x of each training point, with shape (points, features).
    weights
        Complex, with shape (points,).
    noise
        The variance of the noise, relative to that of the kernel.
    spread
        The standard deviation of t far from any training point.
    """

    target: Target
    variables: Variables
    lengths: np.ndarray
    centres: np.ndarray
    weights: np.ndarray
    mean: complex
    noise: float
    spread: float

    @property
    def size(self) -> int:
        return len(self.weights)

    def __call__(self, points: Points) -> np.ndarray:
        return self.target.response(self.predict_target(points), points)

    def scaled_features(self, points: Points) -> np.ndarray:
        """Return the kernel's argument x, along a last axis after those of the points."""
        return real_features(self.variables, points) / self.lengths

    def predict_target(self, points: Points) -> np.ndarray:
        """Return the posterior mean of the fitted quantity t at each point."""
        x = self.scaled_features(points)
        flat = x.reshape(-1, x.shape[-1])
        # Real arithmetic is faster, and blocks of points keep the kernel matrix small.
        weight_parts = self.weights.view(float).reshape(-1, 2)
        blocks = np.array_split(flat, 1 + len(flat) // 256)
        t = np.concatenate([kernel(block, self.centres) @ weight_parts for block in blocks])
        return self.mean + t.view(complex).reshape(x.shape[:-1])

    def deviation(self, points: Points) -> np.ndarray:
        """Return the predicted σ of the response. About 95 % of |errors| are within 1.96 σ."""
        x = self.scaled_features(points)
        t = self.predict_target(points)
        explained = (self.whitened_kernel(x.reshape(-1, x.shape[-1])) ** 2).sum(axis=0)
        variance = np.maximum(1 - explained, 0).reshape(t.shape) + self.noise
        slope = self.target.slope(t, self.target.response(t, points))
        return self.spread * np.sqrt(variance) * slope

    def whitened_kernel(self, x: np.ndarray) -> np.ndarray:
        """Return L⁻¹·kernel(centres, x), where L·Lᵀ is the covariance of the training points.

        The squares of a column sum to the share of the variance that the data explain at its x.
        """
        return self._inverse_cholesky_factor @ kernel(self.centres, x)

    @cached_property
    def _inverse_cholesky_factor(self) -> np.ndarray:
        """The matrix L⁻¹. A damaged table file may not have one."""
        covariance = kernel(self.centres, self.centres) + self.noise * np.eye(self.size)
        try:
            return np.linalg.inv(np.linalg.cholesky(covariance))
        except np.linalg.LinAlgError:
            raise InputError("the Gaussian process's covariance is not positive definite") from None

    def to_json(self) -> dict[str, Any]:
        """Return the stored form of the process."""
        return {
            "type": "gaussian-process",
            "target": self.target.to_json(),
            "variables": [variable.to_json() for variable in self.variables],
            "lengths": self.lengths.tolist(),
            "centres": self.centres.tolist(),
            "weights": complex_to_json(self.weights),
            "mean": [self.mean.real, self.mean.imag],
            "noise": self.noise,
            "spread": self.spread,
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "GaussianProcess":
        """Return the process that a stored form describes, unless it has too many points."""
        if len(stored["centres"]) > MAX_POINTS:
            raise InputError(f"a Gaussian process has at most {MAX_POINTS} points")
        return cls(
            Target.from_json(stored["target"]),
            tuple(map(Variable.from_json, stored["variables"])),
            np.array(stored["lengths"], float),
            np.array(stored["centres"], float),
            complex_from_json(stored["weights"]),
            complex(*stored["mean"]),
            float(stored["noise"]),
            float(stored["spread"]),
        )


def kernel(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the matrix exp(-|xᵢ - yⱼ|²/2) for the rows of `x` and `y`."""
    return np.exp(x @ y.T - (x**2).sum(axis=1)[:, None] / 2 - (y**2).sum(axis=1) / 2)
