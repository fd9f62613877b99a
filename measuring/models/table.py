"""A fitted table as a model."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from campaigns.cases.binding import Unknown
from campaigns.cases.cables import case_of_cable
from campaigns.cases.fixtures import kind_of
from campaigns.cases.fixtures.protocol import Fixture
from fitted import FOLDER, half_space_tables, load_table
from measuring.findings import ERROR_NOT_ESTABLISHED, Flags
from measuring.models.algebraic_roots import algebraic_roots
from measuring.models.full_wave import full_wave
from measuring.models.protocol import BoundedModel, ResponseModel
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.base.points import Points, count_points
from surrogates.domain import ROUNDING, Axis
from surrogates.kinds.polynomial.model import Polynomial
from surrogates.table import FittedTable

if TYPE_CHECKING:
    from campaigns.cases.case import Case


@dataclass(frozen=True, eq=False)
class TableModel(ResponseModel):
    table: FittedTable
    stated_temperature: float | None = None

    @cached_property
    def case(self) -> "Case":
        from campaigns.cases.case import case_from

        if not self.table.case:
            raise InputError(
                f"{self.label}: this table does not say which probe it is for; "
                "fit it again with `case=CAMPAIGN`"
            )
        return case_from(self.label, dict(self.table.case), self.stated_temperature)

    @property
    def label(self) -> str:
        return self.table.name

    @property
    def description(self) -> str:
        return f"{self.label}, a table with a largest error of {self.table.error['max_error']:.1e}"

    @property
    def stored_case(self) -> Mapping[str, Any] | None:
        return self.table.case or None

    @property
    def kind(self) -> type[Fixture]:
        return kind_of(self.table.case, self.outputs)

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.table.outputs

    @property
    def axes(self) -> dict[str, Axis]:
        return {axis.name: axis for axis in self.limits[1:]}

    @property
    def unknowns(self) -> tuple[Unknown, ...]:
        return ()

    @property
    def limits(self) -> tuple[Axis, ...]:
        return self.table.region.axes

    @property
    def temperature(self) -> float:
        return super().temperature if self.table.case else 25.0

    def near(
        self, points: Points, tolerance: float | None = None, resonances: bool = True
    ) -> BoundedModel:
        return self._bounded

    def solving(self, fixture: Fixture) -> ResponseModel:
        return full_wave(self.case, fixture)

    def reaching(self, frequency: np.ndarray) -> ResponseModel:
        """A cable's name means the cable, and its table is only the quick way to it."""
        band = self.table.region["f"]
        if (band.excess(frequency) <= ROUNDING * frequency).all() or not self._cable:
            return self
        text = f"the table of {self.label} holds for {band}, so the FEM solves this sweep"
        notify("beyond-table", text)
        return self._cable

    @cached_property
    def _cable(self) -> ResponseModel | None:
        """The FEM of the cable whose shipped table this is."""
        content = case_of_cable(self.label)
        if not content or self.table.case != load_table(FOLDER / f"{self.label}.json").case:
            return None
        from campaigns.cases.case import case_from

        case = case_from(self.label, content, self.stated_temperature)
        return full_wave(case, case.fixture)

    def flags(self, points: Points) -> Flags:
        return {
            ERROR_NOT_ESTABLISHED: np.full(count_points(points), bool(self.table.not_established))
        }

    def for_standard(
        self, points: Points, offset: float | None, immersed: bool | None
    ) -> ResponseModel:
        """This table, or a shipped one as close, if it is this very probe on a half-space."""
        wanted = self.probe.bare(offset, immersed)
        is_air = (points["eps"] == 1).all()  # which is the same behind the flange either way

        def serves(model: TableModel) -> bool:
            if model.table.axes != ("f", "eps") or not model.probe.has_no_layers:
                return False
            bare = model.probe.bare(None, immersed if is_air else None)
            is_alike = (bare.sources, bare.shape) == (wanted.sources, wanted.shape)
            is_plain = len(model.probe.sources) <= len(bare.sources)  # no μ, and no in_plane
            return is_alike and is_plain and model.table.region.contains(points).all().item()

        if serves(self):
            return self
        return next(filter(serves, _shipped_half_spaces()), None) or self.solving(wanted)

    @cached_property
    def _bounded(self) -> BoundedModel:
        model = self.table.model
        relative = self.table.error.get("max_admittance_error", np.inf)
        by_row = model.holding if isinstance(model, Polynomial) else None
        roots = (
            partial(algebraic_roots, model, self.table.region)
            if self.table.kind == "piecewise"
            else None
        )
        return BoundedModel(model, self.table.largest_found, relative, by_row, roots)


@cache
def _shipped_half_spaces() -> list[TableModel]:
    return [TableModel(load_table(path)) for path in half_space_tables()]
