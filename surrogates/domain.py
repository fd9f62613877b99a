"""The domain of a fitted table: the region of parameter space that its axes span together.

Each parameter that varies has a unit coordinate from 0 to 1 (see `surrogates.axes`), so the domain
is the image of a unit cube. Designs, searches and audits choose their points in that cube, as an
array `u` of shape (points, dimensions), and convert them to physical values with `from_unit`.

A "table" is a fast model that is fitted to simulated responses, and its "axes" are its inputs, such
as f and ε. A "point" is one value of every axis, and `Points` maps each axis's name to an array of
them. A "design" is the set of points that are simulated for a fit, and an "audit" compares the
finished table with further simulations.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from metrology.base.errors import InputError
from metrology.base.points import Points, count_points
from surrogates.axes import (
    Axis,
    PermittivityAxis,
    RealAxis,
    axis_from_json,
    axis_to_json,
    format_axis_value,
    intersect_axes,
)

MAX_DESIGN_POINTS = 5_000_000
"""The most points in a design. It is a guard against a mistyped size exhausting the memory."""

ROUNDING = 1e-9
"""The relative margin by which a point that was printed and read back still counts as inside."""


@dataclass(frozen=True)
class Domain:
    """All combinations of the values of several axes, of which frequency is the first.

    A dataset at one frequency need not state it, and its domain then has no such axis.
    `domain["eps"]` returns the axis of that name.
    """

    axes: tuple[Axis, ...]

    def __getitem__(self, name: str) -> Any:
        return next(axis for axis in self.axes if axis.name == name)

    def __str__(self) -> str:
        return ", ".join(map(str, self.axes))

    @property
    def names(self) -> list[str]:
        return [axis.name for axis in self.axes]

    @property
    def columns(self) -> list[str]:
        """The headings of all the axes in a CSV file."""
        return [column for axis in self.axes for column in axis.columns]

    @property
    def dimensions(self) -> int:
        """The number of real parameters that vary, which is the dimension of the unit cube."""
        return sum(axis.dimensions for axis in self.axes)

    @property
    def has_conductivity(self) -> bool:
        """Whether a material's loss is limited by a conductivity, and so depends on frequency."""
        return any(isinstance(axis, PermittivityAxis) and axis.conductivity for axis in self.axes)

    @property
    def is_loss(self) -> np.ndarray:
        """For each dimension, whether it is an ε″. Resonances are sharpest where those are 0."""
        flags = []
        for axis in self.axes:
            if isinstance(axis, RealAxis):
                flags += [False] * axis.dimensions
            else:
                flags += itertools.compress([False, True], axis.varying)
        return np.array(flags, bool)

    def from_unit(self, u: np.ndarray, linear: bool = False) -> Points:
        """Return the physical points for unit coordinates of shape (points, dimensions).

        Wide ranges are mapped logarithmically, unless `linear` is set.
        """
        return self._complete_points({}, u, linear)

    def _complete_points(self, given: Points, u: np.ndarray, linear: bool) -> Points:
        """Return `given`, with the values of every other axis taken from the unit coordinates."""
        by_axis = np.split(u.T, np.cumsum([axis.dimensions for axis in self.axes])[:-1])
        points = dict(given)
        # Frequency comes first, so it is known by the time that a conductivity needs it.
        for axis, coordinates in zip(self.axes, by_axis, strict=True):
            points.setdefault(axis.name, axis.from_unit(coordinates, linear, points.get("f")))
        return points

    def to_unit(self, points: Points) -> np.ndarray:
        """Return the unit coordinates of physical points. One outside goes to the nearest face."""
        coordinates = []
        for axis in self.axes:
            coordinates += axis.to_unit(points[axis.name], points.get("f"))
        return np.reshape(coordinates, (self.dimensions, count_points(points))).T

    def intersect(self, other: "Domain") -> "Domain":
        """Return the intersection with another domain that has the same axes."""
        return Domain(tuple(intersect_axes(axis, other[axis.name]) for axis in self.axes))

    def fix_axes(self, values: Mapping[str, float]) -> "Domain":
        """Return the slice of the domain in which the named real axes have the given values."""
        axes = []
        for axis in self.axes:
            if axis.name in values and isinstance(axis, RealAxis):
                axis = replace(axis, low=values[axis.name], high=values[axis.name])
            axes.append(axis)
        return Domain(tuple(axes))

    def grid(
        self,
        lines: list[int],
        frequencies: tuple[float, ...] | None = None,
        chebyshev: bool = False,
    ) -> Points:
        """Return a full grid that has `lines[i]` values along dimension i.

        The values are evenly spaced, or at Chebyshev's extreme points if `chebyshev` is set.
        Any `frequencies`, in hertz, replace the values along the first dimension.
        """
        total = np.prod(lines, dtype=float)
        if total > MAX_DESIGN_POINTS:
            raise InputError(f"{total:,.0f} points are over the limit of {MAX_DESIGN_POINTS:,}")
        mesh = np.meshgrid(*(np.linspace(0, 1, count) for count in lines), indexing="ij")
        u = np.reshape(mesh, (len(lines), int(total))).T
        if chebyshev:
            u = chebyshev_spacing(u)
        given = {"f": np.repeat(frequencies, len(u) // len(frequencies))} if frequencies else {}
        return self._complete_points(given, u, linear=True)

    def unit_corners(self, at_most: int = 64) -> np.ndarray:
        """Return the corners of the unit cube, or `at_most` random ones if there are more."""
        if 2**self.dimensions > at_most:
            return np.random.default_rng(0).integers(2, size=(at_most, self.dimensions)) * 1.0
        return np.array(list(itertools.product((0.0, 1.0), repeat=self.dimensions)))

    def unit_sample(self, points: int, seed: int, overhang: float = 0.15) -> np.ndarray:
        """Return random points of the unit cube, some of them on its faces.

        They are drawn from a cube that is larger by `overhang` on every side, and then clipped.

        Fits tend to be worst on the faces, which uniform points would never reach.
        """
        rng = np.random.default_rng(seed)
        return rng.uniform(-overhang, 1 + overhang, (points, self.dimensions)).clip(0, 1)

    def contains(self, points: Points) -> np.ndarray:
        """Return whether each point lies in the domain, to within rounding."""
        inside = np.array(True)
        for axis in self.axes:
            values = points[axis.name]
            inside = inside & (axis.excess(values, points.get("f")) <= ROUNDING * abs(values))
        return inside

    def to_columns(self, points: Points) -> dict[str, np.ndarray]:
        """Return the points as real columns by CSV heading, with a permittivity as ε′ and ε″."""
        columns: dict[str, np.ndarray] = {}
        for axis in self.axes:
            values = points[axis.name]
            # Subtracting from 0.0 avoids a loss of -0.0. A real axis takes the first part only.
            columns.update(zip(axis.columns, (values.real, 0.0 - values.imag), strict=False))
        return columns

    def from_columns(self, columns: Mapping[str, np.ndarray]) -> Points:
        """Return the points that real columns describe. This undoes `to_columns`."""
        points = {}
        for axis in self.axes:
            real, *loss = (columns[name] for name in axis.columns)
            points[axis.name] = real - 1j * loss[0] if loss else real
        return points

    def to_json(self) -> list[dict[str, Any]]:
        return list(map(axis_to_json, self.axes))

    @classmethod
    def from_json(cls, stored: list[dict[str, Any]]) -> "Domain":
        return cls(tuple(map(axis_from_json, stored)))


def chebyshev_spacing(u: np.ndarray) -> np.ndarray:
    """Map [0, 1] onto itself so that even steps crowd towards both ends, as Chebyshev nodes do."""
    return np.sin(np.pi / 2 * u) ** 2


def format_point(domain: Domain, points: Points, row: int) -> str:
    """Return one of the points as text for a message, such as "f = 2 GHz, eps = 4.4-0.1j"."""
    return ", ".join(
        f"{axis.name} = {format_axis_value(axis, points[axis.name][row])}" for axis in domain.axes
    )
