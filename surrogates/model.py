"""The interface of a forward model, and helpers for evaluating one.

A forward model maps parameter points (frequency, permittivity, thickness and so on) to a fixture's
complex response: a probe's reflection coefficient Γ, or the four S-parameters of a two-port.

The "fixture" is the probe or sample holder. `Points` maps each parameter's name to an array of
values. A "table" is a fitted forward model, and an "audit" searches for its largest error against
full simulations.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from metrology.base.points import Points, select_points

Forward = Callable[[Points], np.ndarray]
"""A function from points to responses, in the points' shape. S-parameters add an axis of four."""

# The names of the outputs of a one-port and of a two-port, in the order in which models give them.
REFLECTION = ("gamma",)
SCATTERING = ("s11", "s21", "s12", "s22")
_BLOCK_POINTS = 2048  # few enough for the intermediate arrays to stay in the processor's cache


class Model(Protocol):
    """A forward model that can be stored in a table file."""

    @property
    def size(self) -> int:
        """The number of coefficients or, for a reduced FEM model, of basis vectors."""

    def __call__(self, points: Points) -> np.ndarray: ...

    def to_json(self) -> dict[str, Any]: ...


@runtime_checkable
class QuickModel(Protocol):
    """A fitted or a reduced model. Unlike the full FEM, it is quick enough to sample freely."""

    @property
    def size(self) -> int: ...


@runtime_checkable
class Rippled(Protocol):
    """A model whose error has narrow ripples, so that an audit must sample it more densely."""

    @property
    def ripples(self) -> int:
        """The approximate number of ripples in the error."""


@dataclass(frozen=True)
class Stack:
    """A two-port model that consists of a separate model for each S-parameter."""

    parts: tuple[Model, ...]  # in the order S11, S21, S12, S22

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    def __call__(self, points: Points) -> np.ndarray:
        return np.stack([part(points) for part in self.parts], axis=-1)

    def to_json(self) -> dict[str, Any]:
        return {"type": "stack", "parts": [part.to_json() for part in self.parts]}


def output_models(model: Model) -> tuple[Model, ...]:
    """Return the separate models of a `Stack`, or any other model alone."""
    return model.parts if isinstance(model, Stack) else (model,)


def is_reflection(response: np.ndarray) -> bool:
    """Return whether the response at a list of points is one Γ each, not four S-parameters."""
    return response.ndim == 1


def flatten_points(points: Points) -> tuple[Points, tuple[int, ...]]:
    """Broadcast the points' arrays together, and return them flattened, with their common shape."""
    arrays = np.broadcast_arrays(*points.values())
    return dict(zip(points, map(np.ravel, arrays), strict=True)), arrays[0].shape


def evaluate_in_blocks(function: Forward, points: Points) -> np.ndarray:
    """Evaluate a function a block of points at a time, and return the result in their shape."""
    flat, shape = flatten_points(points)
    starts = range(0, max(math.prod(shape), 1), _BLOCK_POINTS)
    # A model may overflow far outside its domain, and callers report such points themselves.
    with np.errstate(all="ignore"):
        result = np.concatenate(
            [function(select_points(flat, slice(start, start + _BLOCK_POINTS))) for start in starts]
        )
    return result.reshape(shape + result.shape[1:])[()]
