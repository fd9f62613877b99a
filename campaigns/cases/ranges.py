"""The shapes that a fixture's ranged and unknown lengths give: all must be possible."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from metrology.base.errors import InputError
from metrology.base.points import Points, count_points, select_points
from surrogates.domain import Domain, RealAxis

if TYPE_CHECKING:
    from campaigns.cases.fixtures.protocol import Fixture

_INSIDE = 64  # points besides the corners, since outlines may cross and blocks meet on the way
_TRIALS = 400
_SHRINKINGS = 30


def shapes_of(axes: list[RealAxis], inside: int = _INSIDE) -> Points:
    """The corners of these ranges, and points between them."""
    box = Domain((RealAxis("f", "Hz", 1e9, 1e9), *axes))
    u = np.vstack([box.unit_corners(256), box.unit_sample(inside * bool(box.dimensions), 0)])
    return box.from_unit(u, linear=True)


def require_possible(fixture: Fixture) -> None:
    """An unknown length need only be possible somewhere."""
    ranged = [axis for axis in fixture.axes if isinstance(axis, RealAxis)]
    if fixture.unknown_lengths:
        possible_ranges(fixture)
    elif complaint := _complaint(fixture, shapes_of(ranged)):
        raise InputError(complaint)


def possible_ranges(fixture: Fixture) -> dict[str, RealAxis]:
    """Each unknown length's usual range, less what would make the shape impossible."""
    ranged = [axis for axis in fixture.axes if isinstance(axis, RealAxis)]
    usual = [RealAxis(name, "m", *fixture.usual_range(name)) for name in fixture.unknown_lengths]
    if not usual or not _complaint(fixture, shapes_of(usual + ranged, 0)):
        return {axis.name: axis for axis in usual}
    wide = [RealAxis(a.name, "m", a.low, 10 * a.high) for a in usual]
    for axes in (usual, wide):
        box = Domain((RealAxis("f", "Hz", 1e9, 1e9), *axes, *ranged))
        trials = box.from_unit(box.unit_sample(_TRIALS, 0))
        rows = [
            i
            for i in range(_TRIALS)
            if not _complaint(fixture, select_points(trials, slice(i, i + 1)))
        ]
        if rows:
            break
    else:
        raise InputError(_complaint(fixture, trials))
    logs = np.log([trials[axis.name][rows] for axis in usual])
    ends = np.array([logs.min(axis=1), logs.max(axis=1)])
    centre = logs.mean(axis=1)
    for _ in range(_SHRINKINGS):
        found = [
            RealAxis(a.name, "m", *np.exp(pair)) for a, pair in zip(usual, ends.T, strict=True)
        ]
        complaint = _complaint(fixture, shapes_of(found + ranged, 0))
        if not complaint:
            return {axis.name: axis for axis in found}
        ends = centre + 0.9 * (ends - centre)
    raise InputError(complaint)


def every_shape(fixture: Fixture) -> Points:
    """Over all its ranged and unknown lengths."""
    ranged = [axis for axis in fixture.axes if isinstance(axis, RealAxis)]
    return shapes_of([*ranged, *possible_ranges(fixture).values()])


def is_possible(fixture: Fixture, lengths: list[RealAxis]) -> bool:
    """With each of its ranged and unknown lengths over these ranges."""
    return not _complaint(fixture, shapes_of(lengths, 0))


def _complaint(fixture: Fixture, shapes: Points) -> str:
    for row in range(count_points(shapes)):
        point = select_points(shapes, slice(row, row + 1))
        try:
            fixture.require_shape(fixture.lengths(point))
        except ValueError as error:
            lengths = [name for name in point if name not in ("f", "insulator")]
            at = ", ".join(f"{name} = {1e3 * point[name][0]:.6g} mm" for name in lengths)
            return f"at {at}: {error}" if at else str(error)
    return ""
