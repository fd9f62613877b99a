"""A domain cut into boxes, each with a model of its own."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from metrology.base.errors import InputError
from metrology.base.points import Points, select_points
from surrogates.domain import LOSS_PER_CONDUCTIVITY, Domain, PermittivityAxis, RealAxis
from surrogates.model import Model

KEYS = {
    "real": "eps_real",
    "loss": "eps_loss",
    "tangent": "loss_tangent",
    "conductivity": "conductivity",
}
"""By the part that is cut, the range that it divides."""
PARTS = tuple(KEYS)


@dataclass(frozen=True)
class Cut:
    """Points are below it if their axis's real part, ε″, ε″/ε′ or σ is less than `value`."""

    axis: str
    part: str
    value: float

    def is_below(self, points: Points) -> np.ndarray:
        values = points[self.axis]
        if self.part == "real":
            return values.real < self.value
        if self.part == "conductivity":
            return -values.imag * points["f"].real < self.value * LOSS_PER_CONDUCTIVITY
        return -values.imag < self.value * (values.real if self.part == "tangent" else 1.0)

    def halves(self, domain: Domain) -> tuple[Domain, Domain]:
        """The part of `domain` below the cut, and the part above."""
        axis = domain[self.axis]
        if isinstance(axis, RealAxis):
            sides = [replace(axis, high=self.value), replace(axis, low=self.value)]
        else:
            key = KEYS[self.part]
            low, high = getattr(axis, key)
            sides = [
                replace(axis, **{key: ends}) for ends in ((low, self.value), (self.value, high))
            ]
        below, above = (
            Domain(tuple(side if a is axis else a for a in domain.axes)) for side in sides
        )
        return below, above


@dataclass(frozen=True)
class Partition:
    """Two models, either of which may be a partition again, and the cut between them."""

    cut: Cut
    below: Model
    above: Model

    @property
    def size(self) -> int:
        return self.below.size + self.above.size

    def __call__(self, points: Points) -> np.ndarray:
        return self.by_piece(lambda piece, inside: piece(inside), points)

    def by_piece(self, function: Callable[[Any, Points], np.ndarray], points: Points) -> np.ndarray:
        """`function(piece, its points)`, put back in the points' order and shape."""
        arrays = np.broadcast_arrays(*points.values())
        flat = dict(zip(points, (array.ravel() for array in arrays), strict=True))
        places = []
        values = []
        waiting: list[tuple[Model, np.ndarray, Points]] = [(self, np.arange(arrays[0].size), flat)]
        while waiting:
            model, rows, inside = waiting.pop()
            if not isinstance(model, Partition):
                places.append(rows)
                values.append(function(model, inside))
                continue
            below = model.cut.is_below(inside)
            sides = [(model.below, below), (model.above, ~below)]
            for side, chosen in [side for side in sides if side[1].any()] or sides[:1]:
                waiting.append((side, rows[chosen], select_points(inside, chosen)))
        result = np.empty((arrays[0].size, *values[0].shape[1:]), values[0].dtype)
        result[np.concatenate(places)] = np.concatenate(values)
        return result.reshape(arrays[0].shape + result.shape[1:])

    def to_json(self) -> dict[str, Any]:
        return {
            "type": "partition",
            "cut": asdict(self.cut),
            "below": self.below.to_json(),
            "above": self.above.to_json(),
        }


def partitioned_from_json(
    stored: dict[str, Any], read_piece: Callable[[dict[str, Any]], Model], depth: int = 0
) -> Model:
    """A partition of such pieces, or a lone one."""
    if stored["type"] != "partition":
        return read_piece(stored)
    cut = Cut(str(stored["cut"]["axis"]), stored["cut"]["part"], float(stored["cut"]["value"]))
    if cut.part not in PARTS or not np.isfinite(cut.value) or depth > 64:
        raise InputError("a cut between its pieces is of an unknown form")
    below, above = (
        partitioned_from_json(stored[side], read_piece, depth + 1) for side in ("below", "above")
    )
    return Partition(cut, below, above)


def pieces_of(model: Any, domain: Domain) -> list[tuple[Any, Domain]]:
    """Each undivided model with its own box."""
    if not isinstance(model, Partition):
        return [(model, domain)]
    below, above = model.cut.halves(domain)
    return pieces_of(model.below, below) + pieces_of(model.above, above)


def possible_cuts(domain: Domain, share: float = 0.5) -> list[Cut]:
    """One across each dimension, `share` of the way along it."""
    cuts = []
    u = np.array(share)
    for axis in domain.axes:
        if isinstance(axis, RealAxis):
            cuts += [Cut(axis.name, "real", float(axis.at(u)))] if axis.dimensions else []
            continue
        f = domain["f"].at(u)
        middle = complex(axis.at(u, u, f=f))
        both = Cut(axis.name, "real", middle.real), _across_loss(axis, middle, float(f))
        cuts += [cut for cut, varies in zip(both, axis.varying, strict=True) if cut and varies]
    return cuts


def _across_loss(axis: PermittivityAxis, eps: complex, f: float) -> Cut | None:
    if axis.conductivity:  # in a piece, another limit may leave no room at this frequency
        value = -eps.imag * f / LOSS_PER_CONDUCTIVITY
        (low, high) = axis.conductivity
        return Cut(axis.name, "conductivity", value) if low < value < high else None
    if axis.loss_tangent:
        return Cut(axis.name, "tangent", -eps.imag / eps.real)
    return Cut(axis.name, "loss", -eps.imag)
