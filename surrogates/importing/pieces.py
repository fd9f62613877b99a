"""Join the pieces of a table again, from the bounds that export/piece_columns.py lists for each.

A "piece" is a model that covers one box of the ranges of a table's axes. The boxes came from
cutting those ranges in two, again and again.
"""

from collections.abc import Mapping, Sequence

from metrology.base.errors import InputError
from surrogates.axes import RealAxis
from surrogates.domain import Domain
from surrogates.model import Model
from surrogates.partition import Cut, Partition

Bounds = Mapping[str, tuple[float, float]]
"""The least and the greatest value of each quantity, by the heading that they share."""


def list_quantities(domain: Domain) -> dict[str, tuple[str, str]]:
    """Return the axis and the part of every quantity that could be cut, by its heading."""
    quantities = {}
    for axis in domain.axes:
        quantities[axis.columns[0]] = axis.name, "real"
        if not isinstance(axis, RealAxis):
            quantities[axis.columns[1]] = axis.name, "loss"
            quantities[f"{axis.name}_loss_tangent"] = axis.name, "tangent"
            quantities[f"{axis.name}_conductivity"] = axis.name, "conductivity"
    return quantities


def join_boxes(pieces: Sequence[tuple[Model, Bounds]], domain: Domain) -> Model:
    """Return one model of all the pieces, by finding a cut that passes through none of them."""
    if len(pieces) == 1:
        return pieces[0][0]
    for heading, (axis, part) in list_quantities(domain).items():
        if heading not in pieces[0][1]:
            continue
        for value in sorted({bounds[heading][0] for _, bounds in pieces})[1:]:
            below = [piece for piece in pieces if piece[1][heading][1] <= value]
            above = [piece for piece in pieces if piece[1][heading][1] > value]
            if below and above and all(bounds[heading][0] >= value for _, bounds in above):
                halves = join_boxes(below, domain), join_boxes(above, domain)
                return Partition(Cut(axis, part, value), *halves)
    raise InputError("the bounds of its pieces overlap; export it again")
