"""The interface that measurements use to reach a fitted table, a formula or the FEM solver.

A *response* is what the analyser would see at the fixture: the reflection Γ at a probe's
aperture, or a line's S-parameters. y = (1 - Γ)/(1 + Γ) is a probe's normalised admittance. A
*case* is the user's description of a fixture and its sample. An *axis* is a parameter that a model
leaves open, such as a permittivity or a thickness. A *row* is one frequency of a sweep.

A *fixture* is a probe, a coaxial line or a waveguide. The FEM is the finite-element solver, and a
*table* is a fast fit to its results. A *universal table* is a shipped one that serves flanged
probes of any size. A *forward model* maps *points*, which are arrays of parameter values by name,
to responses.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from campaigns.cases.binding import UnknownAxis
from campaigns.cases.fixtures.probe.fixture import Probe, as_probe
from campaigns.cases.fixtures.probe.square_flange import (
    estimate_square_flange_error,
    mentions_square_flange,
)
from campaigns.cases.fixtures.protocol import Fixture
from measuring.cache import Cache, points_key
from measuring.findings import FLANGE_RESONANCE, Flags
from metrology.base.points import Points, count_points, join_points
from metrology.files.messages import prefix_errors
from surrogates.axes import Axis
from surrogates.model import Forward

if TYPE_CHECKING:
    from campaigns.cases.case import Case

RowResponse = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Maps m row indices, and k trial values for each with shape (m, k), to the responses.

Those have the shape (m, k), or (m, k, outputs).
"""


@dataclass(frozen=True)
class BoundedModel:
    """A forward model that is ready to evaluate, with bounds on its error.

    Attributes:
        response: Gives the response at any parameter points.
        absolute_error: The bound on the absolute error of the response.
        admittance_error: The bound on the relative error of a probe's y. It is infinite if unknown.
        prepare_rows: Builds the function that `row_response` returns, if the model has one.
        find_all_roots: If the model can find all of its roots, this takes the known values, the
            name of the unknown axis and the measured response with shape (rows, outputs). It
            returns a starting value beside every root of each row.
    """

    response: Forward
    absolute_error: float = np.inf
    admittance_error: float = np.inf
    prepare_rows: Callable[[Points, str], RowResponse | None] | None = None
    find_all_roots: Callable[[Points, str, np.ndarray], np.ndarray] | None = None
    _row_responses: Cache = field(default_factory=lambda: Cache(4), init=False, compare=False)

    def error(self, measured: np.ndarray) -> np.ndarray:
        """Return the bound on the response's error at each row, the tighter of the two.

        A relative error δ in y changes Γ by δ·|1 - Γ²|/2.
        """
        if np.isinf(self.admittance_error):
            return np.full(len(measured), self.absolute_error)
        return np.minimum(self.absolute_error, self.admittance_error * abs(1 - measured**2) / 2)

    def row_response(self, given: Points, axis: str) -> RowResponse | None:
        """Return a faster function for trying values of `axis` at each row of `given`, if any."""
        prepare = self.prepare_rows
        if prepare is None:
            return None
        return self._row_responses.get_or_compute(
            (axis, points_key(given)), lambda: prepare(given, axis)
        )


class ResponseModel(ABC):
    """A source of a fixture's response, from which forward models are prepared.

    Subclasses import the solvers and the case schema only on use, so that a measurement with a
    table starts quickly.

    Attributes:
        is_local: True if a prepared model holds only around the points that it was prepared for,
            as with the FEM. A table or a formula holds over its whole range.
    """

    is_local: ClassVar[bool] = False

    @property
    @abstractmethod
    def case(self) -> "Case":
        """The case that describes the fixture."""

    @property
    @abstractmethod
    def description(self) -> str:
        """A phrase for a report, which says where the response comes from."""

    @abstractmethod
    def prepare_near(
        self, points: Points, tolerance: float | None = None, resonances: bool = True
    ) -> BoundedModel:
        """Return a forward model that holds at and between `points`.

        `tolerance` defaults to the case's. With `resonances` false, a solver saves the work of
        looking for narrow resonances between the points, which suits a rough search.
        """

    @abstractmethod
    def with_fixture(self, fixture: Fixture) -> "ResponseModel":
        """Return the same kind of model for another fixture. A table is replaced by the FEM."""

    @property
    def label(self) -> str:
        """The model's name in messages."""
        return self.case.label

    @property
    def aperture(self) -> str:
        """The physical model: "fem" for the solver and its tables, or a classical model's name."""
        return "fem"

    @property
    def stored_case(self) -> Mapping[str, Any] | None:
        """The case as it was written, or None for a table that does not record its case."""
        return self.case.content

    @property
    def fixture(self) -> Fixture:
        """The geometry that is modelled: a probe, a coaxial line or a waveguide."""
        return self.case.fixture

    @property
    def fixture_type(self) -> type[Fixture]:
        """The fixture's class, which a table can tell without parsing its case."""
        return type(self.fixture)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of the response's components: one reflection, or several S-parameters."""
        return self.fixture.outputs

    @property
    def probe(self) -> Probe:
        """The fixture as a probe. Any other fixture raises `InputError`."""
        with prefix_errors(self.label):
            return as_probe(self.fixture, "a calibration by standards")

    @property
    def axes(self) -> dict[str, Axis]:
        """The parameters other than frequency that are given as ranges, by name."""
        return {axis.name: axis for axis in self.fixture.axes}

    @property
    def unknowns(self) -> tuple[UnknownAxis, ...]:
        """The parameters that the case gives as "unknown"."""
        return self.fixture.unknowns

    @property
    def valid_ranges(self) -> tuple[Axis, ...]:
        """The ranges within which the response is valid."""
        return tuple(self.axes.values())

    @property
    def temperature(self) -> float:
        """The temperature of the case's materials, in °C."""
        return self.case.settings.temperature

    @property
    def without_universal_table(self) -> "ResponseModel":
        """This model, but never with a universal table standing in for the solver."""
        return self

    @property
    def for_differences(self) -> "ResponseModel":
        """A model that may be less accurate, for differences in which a smooth error cancels."""
        return self

    def for_band(self, frequency: np.ndarray) -> "ResponseModel":
        """Return the model to use at these frequencies.

        That is this one, except that a cable's table gives way to the FEM beyond its band.
        """
        return self

    def flags(self, points: Points) -> Flags:
        """Return the statuses that are particular to this kind of model, at each point."""
        if not mentions_square_flange(self.stored_case):
            return {}
        return {FLANGE_RESONANCE: estimate_square_flange_error(self.probe, points).is_resonant}

    def short_reflection(self, points: Points) -> np.ndarray:
        """Return Γ with metal on the aperture. It is -1 unless the feed lies behind that plane."""
        ones = np.ones(count_points(points), complex)
        if self.stored_case and (self.probe.shape.feed_depth or self.probe.may_be_recessed):
            points = {**points, "eps": ones}
            return self.with_fixture(self.probe.on_short()).prepare_near(points).response(points)
        return -ones

    def for_standard(
        self, points: Points, offset: float | None, immersed: bool | None
    ) -> "ResponseModel":
        """Return a model of the probe with a standard's material in place of its layers.

        The material ends in metal after `offset` metres, if that is given. `immersed` says
        whether it lies behind the flange too, and None leaves that to the case.
        """
        return self.with_fixture(self.probe.on_standard(offset, immersed))

    def partition_points(
        self, points: Points, nearby: Points
    ) -> Iterator[tuple[np.ndarray, Forward, float]]:
        """Divide the points among the quickest forward models that serve them.

        Each part is a boolean mask, its forward model, and the relative error in y that a
        universal table adds there. The models hold at `nearby` too, which has a slightly different
        point for each. The solver must be shown those, since it builds a constant into its
        matrices.
        """
        forward = self.prepare_near(join_points(points, nearby)).response
        yield np.full(count_points(points), True), forward, 0.0

    def prepare_lazily(self, points: Points, tolerance: float) -> Forward:
        """Return a forward model for `points`, whose preparation may wait until it is needed."""
        return self.prepare_near(points, tolerance).response
