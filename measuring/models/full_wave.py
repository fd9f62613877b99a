"""The finite-element solver (FEM) as a forward model, alone or helped by a universal table.

A full solve for every trial value would be too slow. So the FEM is projected on a small basis of
its own solutions, which gives a *reduced model* that holds around given points. A *universal
table* is a shipped fit that covers all ideal flanged probes, and saves even that work.
`ResponseModel` explains the methods that these classes override.

A *forward model* maps *points*, which are arrays of parameter values by name, to the response of a
*fixture*: a probe, a coaxial line or a waveguide. A *case* is the user's description of a fixture
and its sample, with settings such as the tolerance.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING

import numpy as np

from campaigns.cases.fixtures.protocol import Fixture
from measuring.cache import Cache, points_key
from measuring.models.protocol import BoundedModel, ResponseModel
from measuring.models.universal import UniversalTable
from metrology.base.points import Points, join_points, select_points
from metrology.files.messages import prefix_errors
from surrogates.model import Forward

if TYPE_CHECKING:
    from campaigns.cases.case import Case

# The default error of a reduced model against the FEM, where the element order is fixed. It is a
# judgement: half of a waveguide's default tolerance for inversion.
_FIXED_ORDER_TOLERANCE = 5e-4


def full_wave_model(case: "Case", fixture: Fixture) -> ResponseModel:
    """Return the full-wave model of a fixture, with a universal table if one suits it."""
    table = UniversalTable.for_fixture(fixture)
    return UniversalModel(case, fixture, table) if table else FemModel(case, fixture)


@dataclass(frozen=True, eq=False)
class CaseModel(ResponseModel):
    """A model of a case's fixture, or of a changed copy of it such as a resized probe."""

    _case: "Case"
    _fixture: Fixture

    @property
    def case(self) -> "Case":
        return self._case

    @property
    def fixture(self) -> Fixture:
        return self._fixture

    @property
    def description(self) -> str:
        return f"{self.label}, solved for this measurement"

    def with_fixture(self, fixture: Fixture) -> ResponseModel:
        return full_wave_model(self.case, fixture)


@dataclass(frozen=True, eq=False)
class FemModel(CaseModel):
    """The FEM, through reduced models that are built on request and then cached.

    Attributes:
        order: The polynomial order of the elements, for a caller that tests the mesh's
            convergence itself. With None, the order is raised until the tolerance is met.
    """

    is_local = True

    order: int | None = None
    _reduced_models: Cache = field(default_factory=Cache)

    def with_order(self, order: int | None) -> "FemModel":
        """Return this model with another element order. The two share their cache."""
        return replace(self, order=order)

    def with_fixture(self, fixture: Fixture) -> ResponseModel:
        return (
            FemModel(self.case, fixture, self.order)
            if self.order
            else super().with_fixture(fixture)
        )

    def prepare_near(
        self, points: Points, tolerance: float | None = None, resonances: bool = True
    ) -> BoundedModel:
        """Return a reduced model for these points, from the cache if it was built before."""
        key = self.order, tolerance, resonances, points_key(points)
        with prefix_errors(self.label):
            return self._reduced_models.get_or_compute(
                key, lambda: self._reduce(points, tolerance, resonances)
            )

    def _reduce(self, points: Points, tolerance: float | None, resonances: bool) -> BoundedModel:
        """Mesh the fixture, and build a reduced model that holds at and between `points`."""
        from campaigns.cases.simulation import simulate_at_order, simulate_near

        fixture = self.fixture
        if self.order:
            tolerance = tolerance or _FIXED_ORDER_TOLERANCE
            return BoundedModel(*simulate_at_order(fixture, points, self.order, tolerance))
        tolerance = tolerance or self.case.settings.tolerance or fixture.tolerances.invert
        # A line needs no extra care at a sharp resonance. That magnifies the mesh's error, but
        # it magnifies the sensitivity to ε just as much.
        solver = simulate_near(fixture, points, tolerance, resonances and fixture.is_probe)
        admittance_error = solver.error if fixture.is_probe else np.inf
        return BoundedModel(solver.model, solver.error, admittance_error)


@dataclass(frozen=True, eq=False)
class UniversalModel(CaseModel):
    """A universal table wherever it applies and is accurate enough, and the FEM elsewhere.

    Attributes:
        table: The universal table, applied to this probe.
        ignores_tolerance: Whether to use the table whatever the tolerance. That is safe for
            differences of nearby responses, in which the table's smooth error cancels.
    """

    is_local = True

    table: UniversalTable
    ignores_tolerance: bool = False

    @cached_property
    def without_universal_table(self) -> FemModel:
        return FemModel(self.case, self.fixture)

    @property
    def for_differences(self) -> "UniversalModel":
        return replace(self, ignores_tolerance=True)

    def for_standard(
        self, points: Points, offset: float | None, immersed: bool | None
    ) -> ResponseModel:
        """Return the bare probe's model, which ignores the tolerance if this one does."""
        bare_model = super().for_standard(points, offset, immersed)
        return bare_model.for_differences if self.ignores_tolerance else bare_model

    def meets_tolerance(self, tolerance: float | None = None) -> bool:
        """Tell whether the table is accurate enough for `tolerance`, or else for the case's.

        If neither is stated, the table of half-spaces is accepted and that of sheets is not.
        """
        if self.ignores_tolerance:
            return True
        tolerance = tolerance or self.case.settings.tolerance
        return self.table.error <= tolerance if tolerance else not self.table.is_sheet

    def prepare_near(
        self, points: Points, tolerance: float | None = None, resonances: bool = True
    ) -> BoundedModel:
        """Return the table if it serves all of the points, and otherwise a reduced FEM model."""
        if self.meets_tolerance(tolerance) and self.table.covers(points).all():
            return self.table.bounded_model
        return self.without_universal_table.prepare_near(points, tolerance, resonances)

    def partition_points(
        self, points: Points, nearby: Points
    ) -> Iterator[tuple[np.ndarray, Forward, float]]:
        """Yield the points that the table serves, and then those that need the FEM."""
        covered = self.table.covers(points) & self.meets_tolerance()
        if covered.any():
            if not self.ignores_tolerance:
                self.table.announce("gives the standards")
            yield covered, self.table, self.table.error
        if not covered.all():
            rest = join_points(select_points(points, ~covered), select_points(nearby, ~covered))
            yield ~covered, self.without_universal_table.prepare_near(rest).response, 0.0

    def prepare_lazily(self, points: Points, tolerance: float) -> Forward:
        """Return a forward model that builds the reduced FEM model only once the table fails it."""
        build_fem = cache(lambda: self.without_universal_table.prepare_lazily(points, tolerance))

        def response(requested: Points) -> np.ndarray:
            if self.meets_tolerance(tolerance) and self.table.covers(requested).all():
                return self.table(requested)
            return build_fem()(requested)

        return response
