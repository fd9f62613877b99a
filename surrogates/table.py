"""A table: a fitted forward model, with its domain, its origin and its measured error.

A table takes the place of the solver. It maps the values of its axes, such as the frequency and
the permittivity, to the response of a fixture. The abstract base class declares what users are
promised, and `FittedTable` implements it for the rest of the project. The public `probefit.Table`
adds the methods that need files and cases, which this package knows nothing about.

The "fixture" is the probe or sample holder, and a "case" describes it with its ranges of
parameters. A "campaign" is the batch of simulations from which tables are made. An "audit" searches
for a table's largest error against full simulations. That error is "established" if the audit could
put a bound on it. It holds outside the table's "windows", which are thin layers around resonances
that are too sharp to follow.
"""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metrology.base.errors import InputError
from metrology.base.points import Points, select_points
from surrogates.axes import PermittivityAxis
from surrogates.domain import Domain
from surrogates.kinds import KINDS, SUPPLIED
from surrogates.kinds.protocol import Kind
from surrogates.model import Model, evaluate_in_blocks, flatten_points, output_models
from surrogates.supplied import NOT_STORED, UserModel
from surrogates.windows import Windows


@dataclass(frozen=True, repr=False, eq=False)
class BaseTable(ABC):
    """The part of a table that users may rely on, and the base of `probefit.Table`."""

    name: str  # what messages call the table
    kind: str  # the form of the model, such as "polynomial" or "gp"
    error: Mapping[str, Any]  # max_error and rms_error of |ΔΓ| or |ΔS|, and how they were measured
    provenance: Mapping[str, Any]  # when the table was made, and from what data
    # What a user should know, for example that the table misses its tolerance.
    findings: tuple[Any, ...] = field(default=(), kw_only=True)

    @property
    @abstractmethod
    def axes(self) -> tuple[str, ...]:
        """The names of the axes, which are the keywords to call the table with."""

    @property
    @abstractmethod
    def domain(self) -> str:
        """The range of each axis, as text."""

    @property
    @abstractmethod
    def description(self) -> str:
        """The description in the campaign that made the table, or an empty string."""

    @abstractmethod
    def __call__(self, **axes: ArrayLike) -> np.ndarray:
        """Return the response. Points outside the domain are extrapolated, with a warning."""

    @abstractmethod
    def contains(self, **axes: ArrayLike) -> np.ndarray:
        """Return whether each point lies in the table's domain, and outside any of its windows."""

    @abstractmethod
    def derivative(self, along: str = "eps", /, **axes: ArrayLike) -> np.ndarray:
        """Return dΓ/dε, or the derivative along another axis, in the shape of the response."""

    @abstractmethod
    def std(self, **axes: ArrayLike) -> np.ndarray:
        """Return a `gp` table's predictive standard deviation σ. 95 % of |ΔΓ| are within 1.96σ."""


@dataclass(frozen=True, repr=False, eq=False)
class FittedTable(BaseTable):
    """A table with the internals that the project needs, and that users are not promised.

    Attributes:
        region: The axes and their ranges.
        outputs: The names of the responses, either Γ or the four S-parameters.
        model: The fitted function from points to responses.
        case: What was simulated, as the content of a campaign file, or None if it is not known.
    """

    region: Domain
    outputs: tuple[str, ...]
    model: Model
    case: Mapping[str, Any] | None

    @property
    def axes(self) -> tuple[str, ...]:
        return tuple(self.region.names)

    @property
    def domain(self) -> str:
        return str(self.region)

    @property
    def description(self) -> str:
        return str((self.case or {}).get("description", ""))

    @property
    def abilities(self) -> Kind:
        """The operations that this kind of table supports, such as differentiation."""
        return KINDS.get(self.kind, SUPPLIED)

    @property
    def is_error_known(self) -> bool:
        """Whether `error` can be read without starting an audit. See `LazyError`."""
        return not isinstance(self.error, LazyError) or self.error.measured is not None

    @property
    def not_established(self) -> str | None:
        """The reason why the audit could not bound the error, or None if it could."""
        return self.error.get("not_established")

    @property
    def largest_found(self) -> float:
        """The largest error that the audit saw, even if it could not establish a bound."""
        return float(self.error.get("largest_found", self.error["max_error"]))

    @property
    def windows(self) -> Windows | None:
        """The layers around sharp resonances in which the stated error does not hold, if any."""
        if not self.is_error_known or "windows" not in self.error:
            return None
        return Windows.from_json(self.error["windows"])

    def is_in_window(self, points: Points) -> np.ndarray:
        """Return whether each point lies in one of the table's windows."""
        flat, shape = flatten_points({axis: points[axis] for axis in self.axes})
        found = np.zeros(len(flat["f"]), bool)
        if self.windows:
            is_finite = np.flatnonzero(np.isfinite(list(flat.values())).all(axis=0))
            found[is_finite] = self.windows.contains(self.model, select_points(flat, is_finite))
        return found.reshape(shape)

    def windows_in_words(self, is_in_window: np.ndarray) -> str:
        """Return the warning about points inside windows, given a mask of them."""
        return (
            f"{is_in_window.sum()} of {is_in_window.size} points are on a narrow resonance of "
            f"table {self.name}, where its stated error does not hold"
        )

    def __repr__(self) -> str:
        return f"<Table {self.name!r}: {self.kind}, {self.region}>"

    def __call__(self, **axes: ArrayLike) -> np.ndarray:
        return evaluate_in_blocks(self.model, self._points_with_warning(axes))

    def contains(self, **axes: ArrayLike) -> np.ndarray:
        points = self._as_points(axes)
        inside = self.region.contains(points)
        return inside & ~self.is_in_window(points) if self.windows else inside

    def derivative(self, along: str = "eps", /, **axes: ArrayLike) -> np.ndarray:
        """Return the derivative of the response along one axis, by the method of this kind."""
        points = self._points_with_warning(axes)
        if along not in self.axes:
            raise InputError(f"{along!r} is not among the table's axes, {', '.join(self.axes)}")
        return self.abilities.differentiate(self.model, points, along)

    def std(self, **axes: ArrayLike) -> np.ndarray:
        if not self.abilities.deviation:
            raise InputError(f"only a gp table has a standard deviation; this one is {self.kind}")
        return self.predict_std(self._points_with_warning(axes))

    def predict_std(self, points: Points) -> np.ndarray:
        """Return a `gp` table's standard deviation, without checking the kind or the points."""
        predict = self.abilities.deviation
        assert predict
        by_output = [
            evaluate_in_blocks(partial(predict, part), points) for part in output_models(self.model)
        ]
        return by_output[0] if len(by_output) == 1 else np.stack(by_output, axis=-1)

    def extrapolation_in_words(self, inside: np.ndarray) -> str:
        """Return the warning about points outside the domain, given a mask of those inside."""
        return (
            f"{inside.size - inside.sum()} of {inside.size} points are outside the domain of "
            f"table {self.name} ({self.region}), where its error is unknown"
        )

    def require_storable(self) -> None:
        """Refuse a table that holds a user's own code, which cannot be saved or exported."""
        if isinstance(self.model, UserModel):
            raise InputError(f"{self.name}: {NOT_STORED}")

    def _as_points(self, axes: Mapping[str, ArrayLike]) -> Points:
        """Convert a caller's keywords to arrays, and check that they suit the table's axes."""
        if set(axes) != set(self.axes):
            raise InputError(
                f"table {self.name} takes {', '.join(self.axes)}; "
                f"got {', '.join(axes) or 'nothing'}"
            )
        points: dict[str, np.ndarray] = {}
        try:
            for axis in self.region.axes:
                dtype = complex if isinstance(axis, PermittivityAxis) else float
                points[axis.name] = np.asarray(axes[axis.name], dtype)
            np.broadcast(*points.values())
        except (TypeError, ValueError) as error:
            raise InputError(
                f"table {self.name} takes numbers, or arrays that broadcast together ({error})"
            ) from None
        return points

    def _points_with_warning(self, axes: Mapping[str, ArrayLike]) -> Points:
        """Convert a caller's keywords to arrays, and warn of points whose error is unknown."""
        points = self._as_points(axes)
        inside = evaluate_in_blocks(self.region.contains, points)
        if not inside.all():
            warnings.warn(self.extrapolation_in_words(inside), stacklevel=3)
        if self.windows and (is_in_window := self.is_in_window(points)).any():
            warnings.warn(self.windows_in_words(is_in_window), stacklevel=3)
        return points


class LazyError(Mapping[str, Any]):
    """The `error` of a table that holds a user's own model, which no campaign has audited.

    Measuring the error takes full solves, so `measure` is called only when the mapping is first
    read. An audit that the user runs before then sets `measured`, and so saves those solves.
    """

    def __init__(self, measure: Callable[[], Mapping[str, Any]]) -> None:
        self._measure = measure
        self.measured: Mapping[str, Any] | None = None

    def __getitem__(self, key: str) -> Any:
        return self._content()[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._content())

    def __len__(self) -> int:
        return len(self._content())

    def __repr__(self) -> str:
        return repr(dict(self))

    def _content(self) -> Mapping[str, Any]:
        if self.measured is None:
            self.measured = self._measure()
        return self.measured
