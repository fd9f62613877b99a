"""A coefficient table: a fitted model with its domain, its origin and its measured error."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metrology.base.errors import InputError
from metrology.base.points import Points
from surrogates.domain import Domain, PermittivityAxis
from surrogates.kinds import KINDS, SUPPLIED
from surrogates.kinds.protocol import Kind
from surrogates.model import Model, in_blocks, parts_of


@dataclass(frozen=True, repr=False, eq=False)
class Table(ABC):
    """A fitted forward model. Get one from `load_table`, `run`, `fit` or `from_function`.

    Call it with one keyword per axis. Values are in hertz and metres, ε is ε′ - jε″, and arrays
    broadcast. The result is Γ in that shape, or for a waveguide S11, S21, S12 and S22 along one
    more axis.

    Attributes
    ----------
    name : str
        What messages call it.
    kind : str
        Such as "polynomial" or "gp".
    error : mapping
        max_error and rms_error of |ΔΓ|, and how they were measured.
    provenance : mapping
        When and from what it was made.
    findings : tuple of Finding
        Such as that it misses its tolerance.

    Examples
    --------
    >>> table = probefit.load_table("thin-sample")
    >>> table(f=[1e9, 2e9], eps=4.4 - 0.1j, thickness=2e-4).shape
    (2,)
    """

    name: str
    kind: str
    error: Mapping[str, Any]
    provenance: Mapping[str, Any]
    findings: tuple[Any, ...] = field(default=(), kw_only=True)

    # These two need cases and files, of which this package knows nothing, so they call upwards.
    @staticmethod
    def from_function(function: Callable[..., ArrayLike], case: Any) -> Table:
        """Make a table of your own model, to evaluate, audit, compare and invert with.

        Parameters
        ----------
        function : callable
            Takes one keyword for each of the campaign's axes, such as `f` and `eps`. Those are
            arrays of shape (n,) in SI units. Returns Γ (n,), or S11, S21, S12 and S22 (n, 4).
        case : str, path or dict
            The campaign that it stands for.

        Returns
        -------
        Table
            Its `error` is measured against the FEM when it is first needed.
        """
        return import_module("probefit._tables.own_models").function_table(function, case)

    def save(self, path: str | PathLike[str]) -> None:
        """Write it as JSON, which `load_table` reads. A user's own model is refused."""
        import_module("probefit._tables.evaluate").save_table(self, path)

    @property
    @abstractmethod
    def axes(self) -> tuple[str, ...]:
        """The keywords to call it with."""

    @property
    @abstractmethod
    def domain(self) -> str:
        """The ranges of the axes, in words."""

    @property
    @abstractmethod
    def description(self) -> str:
        """That of its campaign."""

    @abstractmethod
    def __call__(self, **axes: ArrayLike) -> np.ndarray:
        """The response. Points outside the domain are extrapolated, with a warning."""

    @abstractmethod
    def contains(self, **axes: ArrayLike) -> np.ndarray:
        """Whether each point lies in the domain."""

    @abstractmethod
    def derivative(self, along: str = "eps", /, **axes: ArrayLike) -> np.ndarray:
        """dΓ/dε, or the derivative along another axis, in the shape of the response."""

    @abstractmethod
    def std(self, **axes: ArrayLike) -> np.ndarray:
        """A `gp` table's predictive standard deviation σ: 95 % of |ΔΓ| are within 1.96 σ."""


@dataclass(frozen=True, repr=False, eq=False)
class FittedTable(Table):
    """A table as the project sees it. Users are promised only what `Table` has."""

    region: Domain
    outputs: tuple[str, ...]
    model: Model
    case: Mapping[str, Any] | None  # what was simulated, in the form of a campaign file
    refusal: type[ValueError] = field(default=InputError, kw_only=True)  # raised for bad input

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
        return KINDS.get(self.kind, SUPPLIED)

    @property
    def not_established(self) -> str | None:
        """Why its error is not established, if it is not."""
        return self.error.get("not_established")

    @property
    def largest_found(self) -> float:
        return float(self.error.get("largest_found", self.error["max_error"]))

    def __repr__(self) -> str:
        return f"<Table {self.name!r}: {self.kind}, {self.region}>"

    def __call__(self, **axes: ArrayLike) -> np.ndarray:
        return in_blocks(self.model, self._checked(axes))

    def contains(self, **axes: ArrayLike) -> np.ndarray:
        return self.region.contains(self._points(axes))

    def derivative(self, along: str = "eps", /, **axes: ArrayLike) -> np.ndarray:
        points = self._checked(axes)
        if along not in self.axes:
            raise self.refusal(f"{along!r} is not among the table's axes, {', '.join(self.axes)}")
        return self.abilities.differentiate(self.model, points, along)

    def std(self, **axes: ArrayLike) -> np.ndarray:
        if not self.abilities.deviation:
            raise self.refusal(f"only a gp table has a standard deviation; this one is {self.kind}")
        return self.deviation(self._checked(axes))

    def deviation(self, points: Points) -> np.ndarray:
        """`std` without its checks, for a kind that has one."""
        deviation = self.abilities.deviation
        assert deviation
        each = [in_blocks(partial(deviation, part), points) for part in parts_of(self.model)]
        return each[0] if len(each) == 1 else np.stack(each, axis=-1)

    def extrapolation_in_words(self, inside: np.ndarray) -> str:
        return (
            f"{inside.size - inside.sum()} of {inside.size} points are outside the domain of "
            f"table {self.name} ({self.region}), where its error is unknown"
        )

    def _points(self, axes: Mapping[str, ArrayLike]) -> Points:
        if set(axes) != set(self.axes):
            raise self.refusal(
                f"table {self.name} takes {', '.join(self.axes)}; "
                f"got {', '.join(axes) or 'nothing'}"
            )
        types = {
            a.name: complex if isinstance(a, PermittivityAxis) else float for a in self.region.axes
        }
        try:
            points: Points = {name: np.asarray(axes[name], kind) for name, kind in types.items()}
            np.broadcast(*points.values())
        except (TypeError, ValueError) as error:
            raise self.refusal(
                f"table {self.name} takes numbers, or arrays that broadcast together ({error})"
            ) from None
        return points

    def _checked(self, axes: Mapping[str, ArrayLike]) -> Points:
        points = self._points(axes)
        inside = in_blocks(self.region.contains, points)
        if not inside.all():
            warnings.warn(self.extrapolation_in_words(inside), stacklevel=3)
        return points
