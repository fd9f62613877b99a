"""Check that a fixture's geometry is possible over the whole range of each length.

A shape is one set of values of the lengths. Every shape within the stated ranges must be possible.
A length that is "unknown" has no stated range, so one is found here in which it is possible.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from metrology.base.errors import InputError
from metrology.base.points import Points, count_points, select_points
from surrogates.axes import RealAxis
from surrogates.domain import Domain

if TYPE_CHECKING:
    from campaigns.cases.fixtures.protocol import Fixture
# Shapes that are checked besides the corners, since outlines may cross between those.
_INTERIOR_SHAPES = 64
# Random shapes that are tried when the usual range of an unknown is partly impossible.
_TRIALS = 400
# Each step shrinks a range by a tenth, so these leave about 4 % of it.
_MAX_SHRINK_STEPS = 30


def _length_domain(axes: list[RealAxis]) -> Domain:
    """Return the domain of these lengths, with the frequency that a domain needs held fixed."""
    return Domain((RealAxis("f", "Hz", 1e9, 1e9), *axes))


def sample_shapes(axes: list[RealAxis], interior: int = _INTERIOR_SHAPES) -> Points:
    """Return the corners of these ranges, and `interior` points between them."""
    box = _length_domain(axes)
    samples = box.unit_sample(interior if box.dimensions else 0, 0)
    return box.from_unit(np.vstack([box.unit_corners(256), samples]), linear=True)


def split_points(points: Points) -> Iterator[Points]:
    """Yield each of the points as a set of one point."""
    return (select_points(points, [row]) for row in range(count_points(points)))


def require_possible(fixture: Fixture) -> None:
    """Raise InputError if any shape is impossible. An unknown length need only have some range."""
    if fixture.unknown_lengths:
        possible_ranges(fixture)
        return
    problem = _first_problem(fixture, sample_shapes(fixture.real_axes))
    if problem:
        raise InputError(problem)


def possible_ranges(fixture: Fixture) -> dict[str, RealAxis]:
    """Return a range for each unknown length, over which the geometry is possible.

    That is its usual range if all of it is possible. Otherwise random shapes are tried, up to ten
    times as large if need be, and the box around the possible ones is shrunk until its corners are
    possible too.
    """
    ranged = fixture.real_axes
    usual = [
        RealAxis(name, "m", *fixture.default_search_range(name)) for name in fixture.unknown_lengths
    ]
    if not usual or is_possible(fixture, usual + ranged):
        return {axis.name: axis for axis in usual}
    wide = [RealAxis(axis.name, "m", axis.low, 10 * axis.high) for axis in usual]
    for axes in (usual, wide):
        box = _length_domain(axes + ranged)
        trials = box.from_unit(box.unit_sample(_TRIALS, 0))
        is_valid = [not _first_problem(fixture, shape) for shape in split_points(trials)]
        if any(is_valid):
            break
    else:
        raise InputError(_first_problem(fixture, trials))
    logs = np.log([trials[axis.name][is_valid] for axis in usual])
    ends = np.array([logs.min(axis=1), logs.max(axis=1)])
    centre = logs.mean(axis=1)
    for _ in range(_MAX_SHRINK_STEPS):
        shrunk = [
            RealAxis(axis.name, "m", *np.exp(pair))
            for axis, pair in zip(usual, ends.T, strict=True)
        ]
        problem = _first_problem(fixture, sample_shapes(shrunk + ranged, 0))
        if not problem:
            return {axis.name: axis for axis in shrunk}
        ends = centre + 0.9 * (ends - centre)
    raise InputError(problem)


def representative_shapes(fixture: Fixture, interior: int = _INTERIOR_SHAPES) -> Points:
    """Return the corners, and `interior` other shapes, of all the ranged and unknown lengths."""
    return sample_shapes([*fixture.real_axes, *possible_ranges(fixture).values()], interior)


def is_possible(fixture: Fixture, lengths: list[RealAxis]) -> bool:
    """Return whether the geometry is possible at every corner of these ranges of its lengths."""
    return not _first_problem(fixture, sample_shapes(lengths, 0))


def _first_problem(fixture: Fixture, shapes: Points) -> str:
    """Return a message about the first of the shapes that is impossible, or "" if none is."""
    for point in split_points(shapes):
        try:
            fixture.require_possible_shape(fixture.lengths(point))
        except InputError as error:
            lengths = [name for name in point if name not in ("f", "insulator")]
            place = ", ".join(f"{name} = {1e3 * point[name][0]:.6g} mm" for name in lengths)
            return f"at {place}: {error}" if place else str(error)
    return ""
