"""What every source of a response offers: a table, a formula or the FEM."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from campaigns.cases.binding import Unknown
from campaigns.cases.fixtures.probe import Probe, as_probe
from campaigns.cases.fixtures.protocol import Fixture
from measuring.cache import Memory, key_of
from measuring.findings import Flags
from metrology.base.points import Points, count_points
from metrology.files.text import prefix_errors
from surrogates.domain import Axis
from surrogates.model import Forward

if TYPE_CHECKING:
    from campaigns.cases.case import Case

RowResponse = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""(rows (m,), trial values (m, k)) -> the response, with shape (m, k) or (m, k, outputs)."""


@dataclass(frozen=True)
class BoundedModel:
    """A forward model with its error: absolute in the response, and for a probe relative in y."""

    response: Forward
    absolute: float = np.inf
    relative: float = np.inf
    prepare_rows: Callable[[Points, str], RowResponse | None] | None = None
    # (given, the unknown's axis, measured (rows, outputs)) -> starts beside every root of each row
    every_root: Callable[[Points, str, np.ndarray], np.ndarray] | None = None
    _prepared: Memory = field(default_factory=lambda: Memory(4), init=False, compare=False)

    def error(self, measured: np.ndarray) -> np.ndarray:
        if np.isinf(self.relative):
            return np.full(len(measured), self.absolute)
        return np.minimum(self.absolute, self.relative * abs(1 - measured**2) / 2)

    def by_row(self, given: Points, axis: str) -> RowResponse | None:
        """A faster form for trying values of `axis` at each row of `given`, if there is one."""
        prepare = self.prepare_rows
        if prepare is None:
            return None
        return self._prepared.recall((axis, key_of(given)), lambda: prepare(given, axis))


class ResponseModel(ABC):
    """The solvers and the schema are imported only when used, which a table alone never does."""

    is_local: ClassVar[bool] = False  # whether `near` holds only around its points

    @property
    @abstractmethod
    def case(self) -> "Case": ...

    @property
    @abstractmethod
    def description(self) -> str:
        """For a report."""

    @abstractmethod
    def near(
        self, points: Points, tolerance: float | None = None, resonances: bool = True
    ) -> BoundedModel:
        """A forward model that holds at and between `points`."""

    @abstractmethod
    def solving(self, fixture: Fixture) -> "ResponseModel":
        """The same kind of model for another fixture; a table gives way to the FEM."""

    @property
    def label(self) -> str:
        return self.case.label

    @property
    def aperture(self) -> str:
        """ "fem", or the name of a classical model."""
        return "fem"

    @property
    def stored_case(self) -> Mapping[str, Any] | None:
        """As it was written, for a report. None if it is not known what was simulated."""
        return self.case.content

    @property
    def fixture(self) -> Fixture:
        return self.case.fixture

    @property
    def kind(self) -> type[Fixture]:
        return type(self.fixture)

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.fixture.outputs

    @property
    def probe(self) -> Probe:
        with prefix_errors(self.label):
            return as_probe(self.fixture, "a calibration by standards")

    @property
    def axes(self) -> dict[str, Axis]:
        """The ranged parameters other than frequency."""
        return {axis.name: axis for axis in self.fixture.axes}

    @property
    def unknowns(self) -> tuple[Unknown, ...]:
        return self.fixture.unknowns

    @property
    def limits(self) -> tuple[Axis, ...]:
        """The ranges within which it vouches for its response."""
        return tuple(self.axes.values())

    @property
    def temperature(self) -> float:
        return self.case.settings.temperature

    @property
    def exact(self) -> "ResponseModel":
        """Itself, but never helped by a universal table."""
        return self

    @property
    def for_differences(self) -> "ResponseModel":
        """For use where a smooth error cancels, so that any tolerance is met."""
        return self

    def reaching(self, frequency: np.ndarray) -> "ResponseModel":
        """Itself, unless it only stands in for a model that holds at more of these frequencies."""
        return self

    def flags(self, points: Points) -> Flags:
        """Where its own kind of model does not hold."""
        return {}

    def short(self, points: Points) -> np.ndarray:
        """Γ with metal on the aperture."""
        if self.stored_case is None or not (
            self.probe.shape.feed_depth or self.probe.may_be_recessed
        ):
            return -np.ones(count_points(points), complex)
        points = {**points, "eps": np.ones(count_points(points), complex)}
        return self.solving(self.probe.shorted()).near(points).response(points)

    def for_standard(
        self, points: Points, offset: float | None, immersed: bool | None
    ) -> "ResponseModel":
        """The bare probe in a standard's material. See `Probe.bare`."""
        return self.solving(self.probe.bare(offset, immersed))

    def in_parts(self, points: Points) -> Iterator[tuple[np.ndarray, Forward, float]]:
        """For just these points: rows, their quickest model, and an error beyond the tolerance."""
        yield np.full(count_points(points), True), self.near(points).response, 0.0

    def on_demand(self, points: Points, tolerance: float) -> Forward:
        """Like `near`, but prepared only as far as it turns out to be needed."""
        return self.near(points, tolerance).response
