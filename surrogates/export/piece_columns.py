"""The export of a nested table that is in pieces, as the rows of one polynomial after another.

Further columns give each row's piece, the bounds within which it holds, and its origins. The powers
are those of axis - origin.

A "table" is a fast model that is fitted to simulated responses, and its "axes" are its inputs, such
as f and ε. A "piece" is a model that covers only part of their ranges, which is its "box".
"""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from surrogates.axes import RealAxis
from surrogates.domain import Domain
from surrogates.kinds.nested.powers import move_origin
from surrogates.kinds.polynomial.model import Polynomial
from surrogates.model import Model, Stack, output_models
from surrogates.partition import list_pieces
from surrogates.table import FittedTable

Columns = dict[str, np.ndarray]


def join_pieces(list_columns: Callable[[FittedTable], Columns], table: FittedTable) -> Columns:
    """Return the rows of all pieces, given the function that lists those of a table in one."""
    blocks = []
    labels = []
    for index, (piece, box) in enumerate(list_pieces(table.model, table.region)):
        blocks.append(list_columns(replace(table, model=_move_to_origin(piece))))
        labels.append({"piece": index, **_list_bounds(box), **_list_origins(piece, box)})
    counts = [len(next(iter(block.values()))) for block in blocks]
    # In the paper's layout, a piece has no column for a power of f that it does not need.
    columns = {
        name: np.concatenate(
            [block.get(name, np.zeros(count)) for block, count in zip(blocks, counts, strict=True)]
        )
        for name in max(blocks, key=len)
    }
    return columns | {
        name: np.repeat([each[name] for each in labels], counts) for name in labels[0]
    }


def _move_to_origin(piece: Model) -> Model:
    """Return the piece as a function of each axis less its origin."""
    if isinstance(piece, Stack):
        return Stack(tuple(map(_move_to_origin, piece.parts)))
    polynomial = cast(Polynomial, piece)
    series = polynomial.numerator
    return replace(polynomial, numerator=replace(series, variables=move_origin(series.variables)))


def _list_origins(piece: Model, box: Domain) -> dict[str, float]:
    """Return the origin of each axis in SI units. All the outputs of a piece share them."""
    variables = cast(Polynomial, output_models(piece)[0]).numerator.variables
    return {f"{box[each.axis].columns[0]}_origin": each.centre.real for each in variables}


def _list_bounds(box: Domain) -> dict[str, float]:
    """Return the ends of each range in SI units, under names such as "f_hz_min"."""
    bounds: dict[str, float] = {}
    for axis in box.axes:
        if isinstance(axis, RealAxis):
            ranges = {axis.columns[0]: (axis.low, axis.high)}
        else:
            limits = {
                axis.columns[0]: axis.eps_real,
                axis.columns[1]: axis.eps_loss,
                f"{axis.name}_loss_tangent": axis.loss_tangent,
                f"{axis.name}_conductivity": axis.conductivity,
            }
            ranges = {name: span for name, span in limits.items() if span}
        for name, (low, high) in ranges.items():
            bounds |= {f"{name}_min": low, f"{name}_max": high}
    return bounds
