"""The FEM as a model, alone or helped by a universal table."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING

import numpy as np

from campaigns.cases.fixtures.protocol import Fixture
from measuring.cache import Memory, key_of
from measuring.models.protocol import BoundedModel, ResponseModel
from measuring.models.universal import UniversalTable
from metrology.base.points import Points, select_points
from metrology.files.text import prefix_errors
from surrogates.model import Forward

if TYPE_CHECKING:
    from campaigns.cases.case import Case

_TOLERANCE_AT_ONE_ORDER = 5e-4


def full_wave(case: "Case", fixture: Fixture) -> ResponseModel:
    fem = FemModel(case, fixture)
    table = UniversalTable.serving(fixture)
    return UniversalModel(case, fixture, table) if table else fem


@dataclass(frozen=True, eq=False)
class CaseModel(ResponseModel):
    """Of a case's fixture, or of a changed copy of it."""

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

    def solving(self, fixture: Fixture) -> ResponseModel:
        return full_wave(self.case, fixture)


@dataclass(frozen=True, eq=False)
class FemModel(CaseModel):
    is_local = True

    order: int | None = None  # of the elements, if the caller judges the mesh itself
    _reduced: Memory = field(default_factory=Memory)

    def at_order(self, order: int | None) -> "FemModel":
        return replace(self, order=order)

    def solving(self, fixture: Fixture) -> ResponseModel:
        return FemModel(self.case, fixture, self.order) if self.order else super().solving(fixture)

    def near(
        self, points: Points, tolerance: float | None = None, resonances: bool = True
    ) -> BoundedModel:
        key = self.order, tolerance, resonances, key_of(points)
        with prefix_errors(self.label):
            return self._reduced.recall(key, lambda: self._reduce(points, tolerance, resonances))

    def _reduce(self, points: Points, tolerance: float | None, resonances: bool) -> BoundedModel:
        from campaigns.cases.simulation import simulate_at, simulate_near

        fixture = self.fixture
        if self.order:
            tolerance = tolerance or _TOLERANCE_AT_ONE_ORDER
            return BoundedModel(*simulate_at(fixture, points, self.order, tolerance))
        tolerance = tolerance or self.case.settings.tolerance or fixture.tolerances.invert
        # In a line, a sharp resonance magnifies a mesh's error, but the sensitivity to ε as much.
        solver = simulate_near(fixture, points, tolerance, resonances and fixture.has_aperture)
        relative = solver.error if fixture.has_aperture else np.inf
        return BoundedModel(solver.model, solver.error, relative)


@dataclass(frozen=True, eq=False)
class UniversalModel(CaseModel):
    """A universal table where it reaches and is close enough, and elsewhere the FEM."""

    is_local = True

    table: UniversalTable
    meets_any_tolerance: bool = False

    @cached_property
    def exact(self) -> FemModel:
        return FemModel(self.case, self.fixture)

    @property
    def for_differences(self) -> "UniversalModel":
        return replace(self, meets_any_tolerance=True)

    def for_standard(
        self, points: Points, offset: float | None, immersed: bool | None
    ) -> ResponseModel:
        bare = super().for_standard(points, offset, immersed)
        return bare.for_differences if self.meets_any_tolerance else bare

    def meets(self, tolerance: float | None = None) -> bool:
        """That tolerance, or the case's. Where none is stated, only the half-space's table does."""
        tolerance = tolerance or self.case.settings.tolerance
        is_close = self.table.error <= tolerance if tolerance else not self.table.is_sheet
        return self.meets_any_tolerance or is_close

    def near(
        self, points: Points, tolerance: float | None = None, resonances: bool = True
    ) -> BoundedModel:
        if self.meets(tolerance) and self.table.covers(points).all():
            return self.table.bounded
        return self.exact.near(points, tolerance, resonances)

    def in_parts(self, points: Points) -> Iterator[tuple[np.ndarray, Forward, float]]:
        covered = self.table.covers(points) & self.meets()
        if covered.any():
            if not self.meets_any_tolerance:
                self.table.announce("gives the standards")
            yield covered, self.table, self.table.error
        if not covered.all():
            yield ~covered, self.exact.near(select_points(points, ~covered)).response, 0.0

    def on_demand(self, points: Points, tolerance: float) -> Forward:
        fem = cache(lambda: self.exact.on_demand(points, tolerance))

        def response(asked: Points) -> np.ndarray:
            is_served = self.meets(tolerance) and self.table.covers(asked).all()
            return self.table(asked) if is_served else fem()(asked)

        return response
