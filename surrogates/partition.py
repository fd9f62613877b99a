"""A model made of pieces, each of which covers its own part of the domain.

A domain with resonances is often too hard for one model. It is then cut in two, repeatedly, which
gives a binary tree. Each leaf is a "piece": a model that holds in one sub-domain, its "box".

The "domain" is the range of the model's inputs, or "axes", and a "point" is one value of each.
"""

import math
import operator
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from metrology.base.errors import InputError
from metrology.base.points import Points, select_points
from surrogates.axes import LOSS_PER_CONDUCTIVITY, PermittivityAxis, RealAxis
from surrogates.domain import Domain
from surrogates.model import Model, flatten_points, output_models

RANGE_BY_PART = {
    "real": "eps_real",
    "loss": "eps_loss",
    "tangent": "loss_tangent",
    "conductivity": "conductivity",
}
"""For each quantity that can be cut, the range of a `PermittivityAxis` that the cut divides.

Exported code numbers the quantities in this order.
"""


@dataclass(frozen=True)
class Cut:
    """A boundary that divides a domain in two, at one value of one quantity.

    Attributes
    ----------
    axis
        The name of the axis that is divided.
    part
        The quantity: "real" for a real axis or ε′, "loss" for ε″, "tangent" for ε″/ε′, or
        "conductivity" for σ in S/m.
    value
        A point is below the cut if its quantity is less than this.
    """

    axis: str
    part: str
    value: float

    def is_below(self, points: Points) -> np.ndarray:
        """Return whether each point lies below the cut."""
        values = points[self.axis]
        if self.part == "real":
            return values.real < self.value
        if self.part == "conductivity":
            return -values.imag * points["f"].real < self.value * LOSS_PER_CONDUCTIVITY
        if self.part == "tangent":
            return -values.imag < self.value * values.real
        return -values.imag < self.value

    def halves(self, domain: Domain) -> tuple[Domain, Domain]:
        """Return the part of `domain` below the cut, and the part above it."""
        axis = domain[self.axis]

        def narrow(**ranges: Any) -> Domain:
            narrowed = replace(axis, **ranges)
            return Domain(tuple(narrowed if each is axis else each for each in domain.axes))

        if isinstance(axis, RealAxis):
            return narrow(high=self.value), narrow(low=self.value)
        key = RANGE_BY_PART[self.part]
        low, high = getattr(axis, key)
        return narrow(**{key: (low, self.value)}), narrow(**{key: (self.value, high)})


@dataclass(frozen=True)
class Partition:
    """Two models and the cut between them. Either model may itself be a partition."""

    cut: Cut  # the axis, quantity and value at which the domain is divided
    below: Model  # serves the points whose quantity is less than that value
    above: Model  # serves the others

    @property
    def size(self) -> int:
        return self.below.size + self.above.size

    def __call__(self, points: Points) -> np.ndarray:
        return self.apply_to_pieces(operator.call, points)

    def apply_to_pieces(
        self, function: Callable[[Any, Points], np.ndarray], points: Points
    ) -> np.ndarray:
        """Call `function(piece, points in its box)` for each piece that holds any of the points.

        The results are returned together, in the order and shape of `points`.
        """
        flat, shape = flatten_points(points)
        count = math.prod(shape)
        piece_rows = []
        piece_values = []
        # Each item is a subtree, the indices of the points that fall in it, and those points.
        pending: list[tuple[Model, np.ndarray, Points]] = [(self, np.arange(count), flat)]
        while pending:
            model, rows, inside = pending.pop()
            if not isinstance(model, Partition):
                piece_rows.append(rows)
                piece_values.append(function(model, inside))
                continue
            is_below = model.cut.is_below(inside)
            for side, selected in (model.below, is_below), (model.above, ~is_below):
                # Without any points, pieces are still called, to give the result its shape.
                if selected.any() or not count:
                    pending.append((side, rows[selected], select_points(inside, selected)))
        values = np.concatenate(piece_values)
        result = np.empty_like(values, order="C")
        result[np.concatenate(piece_rows)] = values
        return result.reshape(shape + result.shape[1:])

    def to_json(self) -> dict[str, Any]:
        """Return the stored form of the whole tree."""
        return {
            "type": "partition",
            "cut": asdict(self.cut),
            "below": self.below.to_json(),
            "above": self.above.to_json(),
        }


def partition_from_json(
    stored: dict[str, Any], read_piece: Callable[[dict[str, Any]], Model], depth: int = 0
) -> Model:
    """Read a stored partition, or a single undivided model, with `read_piece` for each piece."""
    if stored["type"] != "partition":
        return read_piece(stored)
    cut = Cut(str(stored["cut"]["axis"]), stored["cut"]["part"], float(stored["cut"]["value"]))
    # No fit makes a tree nearly this deep. The limit stops a damaged file's recursion.
    if cut.part not in RANGE_BY_PART or not np.isfinite(cut.value) or depth > 64:
        raise InputError("a cut between its pieces is of an unknown form")
    below, above = (
        partition_from_json(stored[side], read_piece, depth + 1) for side in ("below", "above")
    )
    return Partition(cut, below, above)


def list_pieces(model: Any, domain: Domain) -> list[tuple[Any, Domain]]:
    """Return each piece of a model together with its box. An undivided model is its own piece."""
    if not isinstance(model, Partition):
        return [(model, domain)]
    below, above = model.cut.halves(domain)
    return list_pieces(model.below, below) + list_pieces(model.above, above)


def map_pieces(change: Callable[[Any], Model], model: Model) -> Model:
    """Return a model with the same cuts, in which each piece is replaced by `change(piece)`."""
    if not isinstance(model, Partition):
        return change(model)
    return Partition(model.cut, map_pieces(change, model.below), map_pieces(change, model.above))


def find_first_piece(model: Model) -> Model:
    """Return the piece below every cut, which shows what form all the pieces have."""
    while isinstance(model, Partition):
        model = model.below
    return model


def trees_by_output(model: Model) -> list[Model]:
    """Return a tree of cuts for each output that has models of its own, or else the model alone."""
    return [
        map_pieces(lambda piece, index=index: output_models(piece)[index], model)  # type: ignore[misc]
        for index in range(len(output_models(find_first_piece(model))))
    ]


def possible_cuts(domain: Domain, share: float = 0.5) -> list[Cut]:
    """Return one cut across each dimension of the domain, at the unit coordinate `share`.

    That coordinate runs from 0 to 1 across each range, so the default gives cuts through the
    middle.
    """
    cuts = []
    u = np.array(share)
    for axis in domain.axes:
        if isinstance(axis, RealAxis):
            if axis.dimensions:
                cuts.append(Cut(axis.name, "real", float(axis.at(u))))
            continue
        f = domain["f"].at(u) if axis.conductivity else np.zeros(())
        eps = complex(axis.at(u, u, f=f))
        real_varies, loss_varies = axis.varying
        if real_varies:
            cuts.append(Cut(axis.name, "real", eps.real))
        if loss_varies:
            cuts += _cuts_across_loss(axis, eps, float(f))
    return cuts


def _cuts_across_loss(axis: PermittivityAxis, eps: complex, f: float) -> list[Cut]:
    """Return the cut through `eps` in the quantity that limits the axis's loss, if there is one."""
    if axis.conductivity:
        conductivity = -eps.imag * f / LOSS_PER_CONDUCTIVITY
        low, high = axis.conductivity
        # In a small box, another limit on the loss may force the value out of this range.
        return [Cut(axis.name, "conductivity", conductivity)] if low < conductivity < high else []
    if axis.loss_tangent:
        return [Cut(axis.name, "tangent", -eps.imag / eps.real)]
    return [Cut(axis.name, "loss", -eps.imag)]
