"""What a table evaluates: a forward model that can be stored."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from metrology.base.points import Points, select_points

Forward = Callable[[Points], np.ndarray]
"""Points to complex responses, in their shape and for a waveguide one more axis of four."""

REFLECTION = ("gamma",)
SCATTERING = ("s11", "s21", "s12", "s22")
_BLOCK = 2048  # points; their intermediate arrays stay in the processor's cache


class Model(Protocol):
    """A forward model that can be stored."""

    @property
    def size(self) -> int: ...

    def __call__(self, points: Points) -> np.ndarray: ...

    def to_json(self) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Stack:
    """One model for each S-parameter."""

    parts: tuple[Model, ...]

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    def __call__(self, points: Points) -> np.ndarray:
        return np.stack([part(points) for part in self.parts], axis=-1)

    def to_json(self) -> dict[str, Any]:
        return {"type": "stack", "parts": [part.to_json() for part in self.parts]}


def is_reflection(response: np.ndarray) -> bool:
    """Whether the response at a list of points is one reflection each, not four S-parameters."""
    return response.ndim == 1


def in_blocks(function: Callable[[Points], np.ndarray], points: Points) -> np.ndarray:
    arrays = np.broadcast_arrays(*points.values())
    flat = dict(zip(points, (array.ravel() for array in arrays), strict=True))
    starts = range(0, max(arrays[0].size, 1), _BLOCK)
    with np.errstate(all="ignore"):  # far outside the domain, which is reported as such
        result = np.concatenate(
            [function(select_points(flat, slice(i, i + _BLOCK))) for i in starts]
        )
    return result.reshape(arrays[0].shape + result.shape[1:])[()]


def parts_of(model: Model) -> tuple[Model, ...]:
    return model.parts if isinstance(model, Stack) else (model,)


@runtime_checkable
class Sized(Protocol):
    """A fitted or a reduced model. Unlike the full FEM, it is quick enough to sample freely."""

    @property
    def size(self) -> int: ...


@runtime_checkable
class Rippled(Protocol):
    """A model whose error has narrow ripples, so that an audit must sample it more densely."""

    @property
    def ripples(self) -> int:
        """Roughly how many there are."""
