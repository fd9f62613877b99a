"""A whole table as numbers: the limits of its domain, its pieces, and the cuts between them."""

from dataclasses import dataclass, field

import numpy as np

from metrology.base.errors import InputError
from surrogates.domain import LOSS_PER_CONDUCTIVITY, Axis, Domain, RealAxis
from surrogates.export.forms import Form, matrix
from surrogates.kinds import KINDS
from surrogates.model import Model, parts_of
from surrogates.partition import PARTS, Partition
from surrogates.table import FittedTable

_NO_LIMIT = (-1e100, 1e100)
_COLUMN_OF_LOW = {"real": 0, "tangent": 2, "loss": 4, "conductivity": 6}


@dataclass
class Layout:
    """A node is the cut of that index or, if it is negative, the piece -1 - node."""

    limits: np.ndarray  # for each axis, the lowest and highest real part, ε″/ε′, ε″ and any ε″·f
    roots: list[int] = field(default_factory=list)  # one node for all outputs, or one for each
    cuts: list[list[float]] = field(default_factory=list)  # axis, part, value, and two nodes
    pieces: list[Form] = field(default_factory=list)
    boxes: list[np.ndarray] = field(default_factory=list)  # the limits of each piece

    @property
    def matrices(self) -> dict[str, np.ndarray]:
        return {"limits": self.limits, "roots": matrix(self.roots, 1), "cuts": matrix(self.cuts, 5)}


def layout_of(table: FittedTable) -> Layout:
    describe = KINDS[table.kind].export
    domain = table.region
    if describe is None:
        raise InputError(
            f"a {table.kind} table cannot be exported; fit another kind to its dataset"
        )
    layout = Layout(_limits(domain))

    def add(model: Model, box: np.ndarray) -> int:
        if not isinstance(model, Partition):
            layout.pieces.append(describe(model, domain))
            layout.boxes.append(box)
            return -len(layout.pieces)
        cut = model.cut
        axis = domain.names.index(model.cut.axis)
        below = box.copy()
        above = box.copy()
        low = _COLUMN_OF_LOW[cut.part]
        value = cut.value * (LOSS_PER_CONDUCTIVITY if cut.part == "conductivity" else 1)
        below[axis, low + 1] = above[axis, low] = np.clip(value, *box[axis, low : low + 2])
        nodes = add(model.below, below), add(model.above, above)
        layout.cuts.append([axis, PARTS.index(cut.part), value, *nodes])
        return len(layout.cuts) - 1

    layout.roots = [add(part, layout.limits) for part in parts_of(table.model)]
    return layout


def _limits(domain: Domain) -> np.ndarray:
    def row(axis: Axis) -> tuple[float, ...]:
        if isinstance(axis, RealAxis):
            return axis.low, axis.high, 0.0, 0.0, 0.0, 0.0, *_NO_LIMIT
        loss = axis.eps_loss or (
            _NO_LIMIT if axis.loss_tangent or axis.conductivity else (0.0, 0.0)
        )
        conducted = [LOSS_PER_CONDUCTIVITY * end for end in axis.conductivity or ()] or _NO_LIMIT
        return *axis.eps_real, *(axis.loss_tangent or _NO_LIMIT), *loss, *conducted

    columns = 8 if domain.has_conductivity else 6
    return matrix([row(axis)[:columns] for axis in domain.axes], columns)
