"""Lengths that are sums of parameters, and geometries that are made of them."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np

from fem.affine import Factor, Multiples
from metrology.base.points import Points

_T = TypeVar("_T")


@dataclass(frozen=True)
class Sum:
    """A constant in metres, and multiples of parameters. Where those cancel, it is a float."""

    constant: float
    multiples: Multiples

    @classmethod
    def of(cls, parameter: str) -> "Sum":
        return cls(0.0, ((parameter, 1.0),))

    def __add__(self, other: "Length") -> "Length":
        if not isinstance(other, Sum):
            return Sum(self.constant + other, self.multiples)
        total = dict(self.multiples)
        for name, multiple in other.multiples:
            total[name] = total.get(name, 0.0) + multiple
        left = tuple(sorted(item for item in total.items() if abs(item[1]) > 1e-12))
        return Sum(self.constant + other.constant, left) if left else self.constant + other.constant

    def __mul__(self, by: float) -> "Length":
        return Sum(by * self.constant, tuple((n, by * m) for n, m in self.multiples)) if by else 0.0

    def __sub__(self, other: "Length") -> "Length":
        return self + other * -1.0

    def __rsub__(self, other: float) -> "Length":
        return self * -1.0 + other

    __radd__ = __add__
    __rmul__ = __mul__

    @property
    def lone_parameter(self) -> str | None:
        """The one that it is equal to."""
        return name if self == Sum.of(name := self.multiples[0][0]) else None

    def factor(self, power: float = 1.0, more: float = 0.0) -> Factor:
        """(itself + `more`) ** `power`."""
        (name, multiple), *others = self.multiples
        base = self.multiples if others or multiple != 1 else name
        return Factor(base, self.constant + more, power)


Length = float | Sum


def values_of(length: Length, points: Points) -> np.ndarray:
    if not isinstance(length, Sum):
        return np.full(np.shape(points["f"]), length)
    return np.asarray(length.constant + sum(m * points[name] for name, m in length.multiples))


def sums_in(geometry: Any) -> Iterator[Sum]:
    """In any nesting of dataclasses and tuples."""
    if isinstance(geometry, Sum):
        yield geometry
    elif is_dataclass(geometry) or isinstance(geometry, tuple):
        parts = geometry if isinstance(geometry, tuple) else _parts(geometry).values()
        for part in parts:
            yield from sums_in(part)


def parameters_in(geometry: Any) -> list[str]:
    return list(dict.fromkeys(name for each in sums_in(geometry) for name, _ in each.multiples))


def placed(geometry: _T, points: Points) -> _T:
    """With each Sum as it is at the mean of the points."""
    given: Any = geometry
    if isinstance(given, Sum):
        return float(f"{values_of(given, points).real.mean():.14g}")  # type: ignore[return-value]
    if not any(sums_in(given)):
        return geometry
    if isinstance(given, tuple):
        return tuple(placed(part, points) for part in given)  # type: ignore[return-value]
    return replace(given, **{name: placed(part, points) for name, part in _parts(given).items()})


def _parts(geometry: Any) -> dict[str, Any]:
    return {field.name: getattr(geometry, field.name) for field in fields(geometry)}
