"""Lengths that depend linearly on named parameters, such as "10.16 mm - gap".

A geometry is any nesting of dataclasses and tuples whose lengths are floats or such sums. One
geometry thus describes a whole range of shapes, and becomes a single shape when values are
substituted for its parameters. All lengths are in metres.

A "point" is one value of every parameter, such as the frequency, a permittivity or a length;
`points` maps each name to an array of them. `Multiples` are pairs of a parameter's name and its
coefficient.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np

from fem.affine import Factor, Multiples
from metrology.base.points import Points

_T = TypeVar("_T")


@dataclass(frozen=True)
class ParameterSum:
    """A constant length plus a linear combination of parameters.

    Lengths can be added, subtracted and scaled. A result in which all parameters cancel is a float.
    """

    constant: float  # in metres
    multiples: Multiples  # pairs of a parameter's name and its coefficient

    @classmethod
    def from_parameter(cls, parameter: str) -> "ParameterSum":
        """Return the length that equals one parameter."""
        return cls(0.0, ((parameter, 1.0),))

    def __add__(self, other: "Length") -> "Length":
        if not isinstance(other, ParameterSum):
            return ParameterSum(self.constant + other, self.multiples)
        total = dict(self.multiples)
        for name, multiple in other.multiples:
            total[name] = total.get(name, 0.0) + multiple
        # A coefficient that is only rounding has cancelled, and its parameter is dropped.
        remaining = tuple(sorted(item for item in total.items() if abs(item[1]) > 1e-12))
        constant = self.constant + other.constant
        return ParameterSum(constant, remaining) if remaining else constant

    def __mul__(self, scale: float) -> "Length":
        multiples = tuple((name, scale * multiple) for name, multiple in self.multiples)
        return ParameterSum(scale * self.constant, multiples) if scale else 0.0

    def __sub__(self, other: "Length") -> "Length":
        return self + other * -1.0

    def __rsub__(self, other: float) -> "Length":
        return self * -1.0 + other

    __radd__ = __add__
    __rmul__ = __mul__

    @property
    def lone_parameter(self) -> str | None:
        """The name of the parameter that this length equals, or None if it is anything more."""
        name = self.multiples[0][0]
        return name if self == ParameterSum.from_parameter(name) else None

    def factor(self, power: float = 1.0, offset: float = 0.0) -> Factor:
        """Return (this length + `offset`) ** `power`, as a factor of an affine term.

        The solvers multiply their fixed matrices by such factors, and so need no new mesh when the
        length changes (see `fem.affine`).
        """
        (name, multiple), *others = self.multiples
        base = self.multiples if others or multiple != 1 else name
        return Factor(base, self.constant + offset, power)


Length = float | ParameterSum


def evaluate_length(length: Length, points: Points) -> np.ndarray:
    """Return the value of a length at each of the points."""
    if not isinstance(length, ParameterSum):
        return np.full(np.shape(points["f"]), length)
    return np.asarray(
        length.constant + sum(multiple * points[name] for name, multiple in length.multiples)
    )


def find_variable_lengths(geometry: Any) -> Iterator[ParameterSum]:
    """Yield every length in a geometry that depends on parameters."""
    if isinstance(geometry, ParameterSum):
        yield geometry
    elif is_dataclass(geometry):
        yield from find_variable_lengths(tuple(_field_values(geometry).values()))
    elif isinstance(geometry, tuple):
        for part in geometry:
            yield from find_variable_lengths(part)


def find_length_parameters(geometry: Any) -> list[str]:
    """Return the names of the parameters on which a geometry depends, each once."""
    return list(
        dict.fromkeys(
            name for each in find_variable_lengths(geometry) for name, _ in each.multiples
        )
    )


def resolve_lengths(geometry: _T, points: Points) -> _T:
    """Return the geometry with each variable length replaced by its mean over the points.

    The mean is rounded to 14 digits, so that lengths that differ only by rounding become equal.
    """
    untyped: Any = geometry
    if isinstance(untyped, ParameterSum):
        return float(f"{evaluate_length(untyped, points).real.mean():.14g}")  # type: ignore[return-value]
    if not any(find_variable_lengths(untyped)):
        return geometry
    if isinstance(untyped, tuple):
        return tuple(resolve_lengths(part, points) for part in untyped)  # type: ignore[return-value]
    return replace(
        untyped,
        **{name: resolve_lengths(part, points) for name, part in _field_values(untyped).items()},
    )


def _field_values(geometry: Any) -> dict[str, Any]:
    """Return the fields of a dataclass by name, without copying them as `asdict` would."""
    return {field.name: getattr(geometry, field.name) for field in fields(geometry)}
