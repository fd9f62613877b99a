"""Evaluation of a fitted Gaussian process, with NumPy alone."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from metrology.base.errors import InputError
from metrology.base.points import Points
from surrogates.arrays import complex_from_json, complex_to_json
from surrogates.variables import Target, Variable

MAX_POINTS = 3000


@dataclass(frozen=True)
class GaussianProcess:
    """t = mean + Σ weights·exp(-|x - centres|²/2), with x = features / lengths."""

    target: Target
    variables: tuple[Variable, ...]
    lengths: np.ndarray  # (features,)
    centres: np.ndarray  # (points, features)
    weights: np.ndarray  # (points,)
    mean: complex
    noise: float  # a variance, relative to the kernel's
    spread: float  # the standard deviation of t far from any data

    @property
    def size(self) -> int:
        return len(self.weights)

    def __call__(self, points: Points) -> np.ndarray:
        return self.target.response(self.predict(points), points)

    def predict(self, points: Points) -> np.ndarray:
        x = features(self.variables, points) / self.lengths
        flat = x.reshape(-1, x.shape[-1])
        pairs = self.weights.view(float).reshape(-1, 2)
        blocks = np.array_split(flat, 1 + len(flat) // 256)
        t = np.concatenate([kernel(block, self.centres) @ pairs for block in blocks])
        return self.mean + t.view(complex).reshape(x.shape[:-1])

    def deviation(self, points: Points) -> np.ndarray:
        """σ of the response: about 95 % of errors are within 1.96 σ in modulus."""
        x = features(self.variables, points) / self.lengths
        t = self.predict(points)
        explained = (self.whitened(x.reshape(-1, x.shape[-1])) ** 2).sum(axis=0)
        variance = np.maximum(1 - explained, 0).reshape(t.shape) + self.noise
        return (
            self.spread * np.sqrt(variance) * self.target.slope(t, self.target.response(t, points))
        )

    def whitened(self, x: np.ndarray) -> np.ndarray:
        """L⁻¹·k(centres, x), whose squares sum to the variance that the data explains."""
        return self._inverse_factor @ kernel(self.centres, x)

    @cached_property
    def _inverse_factor(self) -> np.ndarray:
        covariance = kernel(self.centres, self.centres) + self.noise * np.eye(self.size)
        return np.linalg.inv(np.linalg.cholesky(covariance))

    def to_json(self) -> dict[str, Any]:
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


def features(variables: tuple[Variable, ...], points: Points) -> np.ndarray:
    """The variables along a last axis, a complex one as its real and imaginary parts."""
    values = [variable(points) for variable in variables]
    parts = [p for u in values for p in ((u.real, u.imag) if np.iscomplexobj(u) else (u,))]
    return np.stack(np.broadcast_arrays(*parts), axis=-1)


def kernel(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.exp(x @ y.T - (x**2).sum(axis=1)[:, None] / 2 - (y**2).sum(axis=1) / 2)
