"""A whole table as matrices of numbers: the limits of its domain, its pieces and their cuts.

A table may be a binary tree of cuts, with a separate model (a "piece") at each leaf. Exported code
gets that tree as flat lists. A node n ≥ 0 is row n of `cuts`, and a node n < 0 is piece -1 - n.

A "table" is a fast model that is fitted to simulated responses, and its "axes" are its inputs, such
as f and ε. A "cut" divides their ranges in two at one value, and the ranges that a piece covers are
its "box". A `Form` holds the name of a piece's formula and its matrices.
"""

from dataclasses import dataclass, field

import numpy as np

from metrology.base.errors import InputError
from surrogates.axes import LOSS_PER_CONDUCTIVITY, Axis, RealAxis
from surrogates.kinds import KINDS
from surrogates.kinds.export_forms import Form, real_matrix
from surrogates.model import Model
from surrogates.partition import RANGE_BY_PART, Partition, trees_by_output
from surrogates.table import FittedTable

_NO_LIMIT = (-1e100, 1e100)  # finite, so that every language can read it
# The column of `Layout.limits` with each quantity's lower limit. Its upper limit is in the next.
_LOWER_LIMIT_COLUMN = {"real": 0, "tangent": 2, "loss": 4, "conductivity": 6}


@dataclass
class Layout:
    """The flattened tree of a table.

    Attributes
    ----------
    limits
        A row for each axis, with the lowest and highest real part, ε″/ε′ and ε″. If the table has
        a range of conductivity, the lowest and highest ε″·f follow.
    roots
        The first node of the tree: one for all outputs, or one for each.
    cuts
        A row for each cut: its axis, its quantity, its value, and the nodes below and above it.
    pieces
        The form of each piece.
    models
        The model of each piece.
    boxes
        The limits of each piece, arranged like `limits`.
    windows
        The radius and the steepness that define the table's windows, if it has any.
    """

    limits: np.ndarray
    roots: list[int] = field(default_factory=list)
    cuts: list[list[float]] = field(default_factory=list)
    pieces: list[Form] = field(default_factory=list)
    models: list[Model] = field(default_factory=list)
    boxes: list[np.ndarray] = field(default_factory=list)
    windows: list[float] = field(default_factory=list)

    @property
    def matrices(self) -> dict[str, np.ndarray]:
        """The matrices that belong to the whole table, by their names in exported code."""
        return {
            "limits": self.limits,
            "roots": real_matrix(self.roots, columns=1),
            "cuts": real_matrix(self.cuts, columns=5),
            **({"windows": real_matrix(self.windows, columns=2)} if self.windows else {}),
        }


def build_layout(table: FittedTable) -> Layout:
    """Return the layout of a table, or raise InputError if its kind cannot be exported."""
    describe = KINDS[table.kind].export
    if describe is None:
        raise InputError(
            f"a {table.kind} table cannot be exported; fit another kind to its dataset"
        )
    domain = table.region
    # Two limits each for ε′, ε″/ε′ and ε″, and two more for ε″·f if the conductivity is limited.
    columns = 8 if domain.has_conductivity else 6
    layout = Layout(real_matrix([_axis_limits(axis)[:columns] for axis in domain.axes], columns))

    def add_node(model: Model, box: np.ndarray) -> int:
        """Add a model with the given limits, and all its pieces, and return its node."""
        if not isinstance(model, Partition):
            layout.pieces.append(describe(model, domain))
            layout.models.append(model)
            layout.boxes.append(box)
            return -len(layout.pieces)
        cut = model.cut
        axis = domain.names.index(cut.axis)
        value = cut.value * (LOSS_PER_CONDUCTIVITY if cut.part == "conductivity" else 1)
        lower = _LOWER_LIMIT_COLUMN[cut.part]
        below = box.copy()
        above = box.copy()
        # The cut becomes the upper limit of one half, and the lower limit of the other.
        below[axis, lower + 1] = above[axis, lower] = np.clip(value, *box[axis, lower : lower + 2])
        children = add_node(model.below, below), add_node(model.above, above)
        layout.cuts.append([axis, list(RANGE_BY_PART).index(cut.part), value, *children])
        return len(layout.cuts) - 1

    layout.roots = [add_node(part, layout.limits) for part in trees_by_output(table.model)]
    if table.windows:
        layout.windows = [table.windows.radius, table.windows.steepness]
    return layout


def _axis_limits(axis: Axis) -> tuple[float, ...]:
    """Return the lowest and highest real part, ε″/ε′, ε″ and ε″·f of an axis."""
    if isinstance(axis, RealAxis):
        return axis.low, axis.high, 0.0, 0.0, 0.0, 0.0, *_NO_LIMIT
    default_loss = _NO_LIMIT if axis.loss_tangent or axis.conductivity else (0.0, 0.0)
    conduction = [LOSS_PER_CONDUCTIVITY * sigma for sigma in axis.conductivity or ()]
    return (
        *axis.eps_real,
        *(axis.loss_tangent or _NO_LIMIT),
        *(axis.eps_loss or default_loss),
        *(conduction or _NO_LIMIT),
    )
