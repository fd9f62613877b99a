"""A probe's reflection, with its derivatives by the dimensions that `characterise` fits.

The derivatives come from the solution itself for every dimension along which one mesh stretches.
Any other needs a second mesh, and a forward difference. *Points* are arrays of the frequency, the
permittivity "eps" and any other open values of the probe, by name.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from campaigns.cases.derivatives import differentiate_at, surround_points
from campaigns.cases.fixtures.probe.fixture import Probe
from campaigns.cases.probe_dimensions import Dimension
from measuring.models.first_order import STRETCH
from measuring.models.universal import UniversalTable
from metrology.base.errors import InputError
from metrology.base.points import Points

BuildProbe = Callable[[Iterable[Any]], Probe]
"""Returns the probe for a value of each dimension, which may be a range (low, high)."""

# The step between two meshes, as a share of the value or, if that is small, of a fifth of the
# probe's radius. It must move Γ much further than a mesh errs.
_MESH_STEP = 0.02
_TABLE_STEP = 1e-6  # A table is smooth, so its step need only be far above rounding.


class Slopes(NamedTuple):
    """Γ at some points, and its derivatives there."""

    gamma: np.ndarray
    by_axis: dict[str, np.ndarray]  # by the logarithm of each entry of the points
    by_dimension: np.ndarray  # (dimensions, points), in SI units
    error: float  # the bound on the relative error of the admittance


def differentiate_by_dimensions(
    build: BuildProbe,
    dimensions: Sequence[Dimension],
    values: np.ndarray,
    points: Points,
    tolerance: float,
) -> Slopes:
    """Solve the probe whose dimensions have these `values`, and differentiate its reflection."""
    probe = build(values)
    points = {name: each for name, each in points.items() if name in ("f", *probe.sources.values())}
    table = UniversalTable.for_fixture(probe)
    # A length of zero, such as a flush pin's, leaves the table's family as soon as it changes.
    if table and table.error <= tolerance and values.all() and table.covers(points).all():
        return _differentiate_table(table, build, values, points)
    stretched, axes = _stretch_together(build, dimensions, values, points)
    centre = {axis: np.full(len(points["f"]), values[index]) for index, axis in axes.items()}
    origin = {**points, **centre}
    fixed = stretched.meshing_axes
    steps = {name: STRETCH * abs(each) for name, each in origin.items() if name not in fixed}
    # The frequency always has terms of its own, and so need not move.
    gamma, *derivatives = differentiate_at(stretched, origin, steps | {"f": 0.0}, tolerance)
    by_name = dict(zip(steps, derivatives, strict=True))

    def solve(variant: Probe, at: Points) -> np.ndarray:
        return _solve_reduced(variant, at, tolerance)

    by_dimension = []
    for index, dimension in enumerate(dimensions):
        if index in axes:
            by_dimension.append(by_name[axes[index]])
            continue
        size = max(abs(values[index]), probe.size({}) / 5 if dimension.unit == "m" else 0.2)
        step = min(_MESH_STEP * size, dimension.spread)
        if values[index] > dimension.nominal:  # Step inwards, where the shape is known to exist.
            step = -step
        moved = build(values + step * np.eye(len(values))[index])
        by_dimension.append((gamma * 0 if moved == probe else solve(moved, points) - gamma) / step)
    by_axis = {}
    for name, each in points.items():
        if name in by_name:
            by_axis[name] = by_name[name] * each
        else:
            moved_gamma = solve(probe, {**points, name: each * (1 + _MESH_STEP)})
            by_axis[name] = (moved_gamma - gamma) / _MESH_STEP
    return Slopes(gamma, by_axis, np.array(by_dimension), tolerance)


def _solve_reduced(probe: Probe, points: Points, tolerance: float) -> np.ndarray:
    from campaigns.cases.simulation import simulate_near

    return np.asarray(simulate_near(probe, points, tolerance, resonances=False).model(points))


def _differentiate_table(
    table: UniversalTable, build: BuildProbe, values: np.ndarray, points: Points
) -> Slopes:
    """Return the slopes of a flat probe, by differences of the table that serves all sizes."""
    gamma = table(points)
    by_axis = {
        name: (table({**points, name: each * (1 + _TABLE_STEP)}) - gamma) / _TABLE_STEP
        for name, each in points.items()
    }
    by_dimension = []
    for direction, value in zip(np.eye(len(values)), values, strict=True):
        step = STRETCH * value
        moved = UniversalTable(table.table, build(values + step * direction))
        by_dimension.append((moved(points) - gamma) / step)
    return Slopes(gamma, by_axis, np.array(by_dimension), table.error)


def _stretch_together(
    build: BuildProbe, dimensions: Sequence[Dimension], values: np.ndarray, points: Points
) -> tuple[Probe, dict[int, str]]:
    """Return the probe with an axis for as many dimensions as one mesh serves, and those axes."""
    probe = build(values)
    axes: dict[int, str] = {}
    given: list[Any] = list(values)
    for index, dimension in enumerate(dimensions):
        if not dimension.can_be_axis or values[index] == 0:
            continue
        trial = given.copy()
        trial[index] = tuple(sorted(values[index] * (1 + sign * STRETCH) for sign in (-1, 1)))
        try:
            candidate = build(trial)
        except InputError:
            continue
        names = _list_axes(candidate)
        added = names - _list_axes(probe)
        # A further range may also change the names of the others.
        if len(added) != 1 or not _list_axes(probe) <= names or candidate.meshing_axes:
            continue
        with_it = axes | {index: added.pop()}
        centre = {axis: np.full(len(points["f"]), values[i]) for i, axis in with_it.items()}
        steps = {axis: STRETCH * abs(each) for axis, each in centre.items()}
        if not candidate.find_crossing(surround_points({**points, **centre}, steps)):
            probe = candidate
            axes = with_it
            given = trial
    return probe, axes


def _list_axes(probe: Probe) -> set[str]:
    return {source for source in probe.sources.values() if isinstance(source, str)}
