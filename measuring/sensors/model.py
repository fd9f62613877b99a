"""The one interface to a probe or a guide, be it a table, the FEM or a classical formula."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from metrology.errors import InputError
from metrology.methods.objectives import Objective
from metrology.methods.root_finding import SearchRegion
from metrology.reading.files import naming
from metrology.reading.sweep import Sweep
from surrogates.domain import Axis, Points
from surrogates.table import FittedTable

if TYPE_CHECKING:
    from campaigns.cases.case import Case
    from campaigns.cases.problem import Problem
    from measuring.finding.equations import Equations, RowSolutions
    from measuring.finding.unknown import Unknown
    from measuring.sensors.universal import Universal


@dataclass(frozen=True)
class BoundedModel:
    """A forward model with its error: absolute in the response, and for a probe relative in y."""

    response: Callable[[Points], np.ndarray]
    absolute: float = np.inf
    relative: float = np.inf

    def error(self, measured: np.ndarray) -> np.ndarray:
        if measured.ndim > 1 or np.isinf(self.relative):
            return np.full(len(measured), self.absolute)
        return np.minimum(self.absolute, self.relative * abs(1 - measured**2) / 2)


@dataclass(frozen=True)
class SensorModel(ABC):
    """The solvers are imported only when they are used, which a table alone never does."""

    search_tolerance: ClassVar[float]  # of the loose model with which roots are first sought
    refines_at_resonances: ClassVar[bool]

    label: str
    content: Mapping[str, Any] | None  # of the case
    table: FittedTable | None = None
    aperture: str = "fem"
    changed: "Problem | None" = None  # in place of the case's own problem
    # "differences" lets a table serve at any tolerance, since its error is smooth and cancels.
    universal_use: Literal["within tolerance", "differences", "never"] = "within tolerance"
    level: int | None = None  # of the mesh, if the search judges that itself

    @abstractmethod
    def at_sample(self, sweep: Sweep, offsets: tuple[float, float] | None) -> Sweep:
        """The part of a sweep that the model describes, at the model's reference planes."""

    @abstractmethod
    def require_calibratable(self) -> None: ...

    @abstractmethod
    def objective(self, name: str) -> Objective: ...

    @abstractmethod
    def default_regions(
        self, frequency: np.ndarray, known: Points, real: bool
    ) -> list[SearchRegion]:
        """Where ε is sought if nobody says; each only for rows that those before cannot explain."""

    @abstractmethod
    def find(self, unknown: "Unknown", equations: "Equations") -> "RowSolutions": ...

    @cached_property
    def case(self) -> "Case":
        from campaigns.cases.case import case_from

        if self.content is None:
            raise InputError(
                f"{self.label}: this table does not say which probe it is for; "
                "fit it again with --case CAMPAIGN"
            )
        return case_from(self.label, dict(self.content))

    @property
    def problem(self) -> "Problem":
        return self.changed or self.case.problem

    @property
    def axes(self) -> dict[str, Axis]:
        """The ranged parameters other than frequency."""
        return {
            a.name: a for a in (self.table.region.axes[1:] if self.table else self.problem.axes)
        }

    @property
    def temperature(self) -> float:
        if self.table and not isinstance((self.content or {}).get("temperature"), str):
            return float((self.content or {}).get("temperature", 25))
        return self.case.settings.temperature

    @property
    def tolerance(self) -> float:
        return 1e-5 if self.table else self.case.tolerance(1e-5)

    @property
    def universal(self) -> "Universal | None":
        """The universal table for this case, if there is one."""
        if self.table or self.aperture != "fem" or self.universal_use == "never":
            return None
        from measuring.sensors.universal import Universal

        return Universal.serving(self.problem)

    def universal_within(self, tolerance: float | None) -> "Universal | None":
        """If it meets `tolerance`, or the case's. Unasked, only the half-space's does."""
        if not (universal := self.universal) or self.universal_use == "differences":
            return universal
        tolerance = tolerance or self.case.settings.tolerance
        return (
            universal
            if (universal.error <= tolerance if tolerance else not universal.is_sheet)
            else None
        )

    def solving(self, problem: "Problem") -> "SensorModel":
        """The same kind of model for another problem; a table gives way to the FEM."""
        return replace(self, table=None, changed=problem)

    def near(
        self, points: Points, tolerance: float | None = None, resonances: bool = True
    ) -> BoundedModel:
        """A model that holds at and between `points`."""
        if self.table:
            relative = self.table.error.get("max_admittance_error", np.inf)
            return BoundedModel(self.table.model, self.table.largest_found, relative)
        if (universal := self.universal_within(tolerance)) and universal.covers(points).all():
            return BoundedModel(universal, universal.error, universal.error)
        from campaigns.cases.classical import classical_model
        from campaigns.cases.simulation import simulate_at, simulate_near

        with naming(self.label):
            if self.aperture != "fem":
                return BoundedModel(classical_model(self.aperture, self.problem), 0.0)
            if self.level:
                return BoundedModel(
                    *simulate_at(self.problem, points, self.level, tolerance or 5e-4)
                )
            simulator = simulate_near(
                self.problem,
                points,
                tolerance or self.tolerance,
                resonances and self.refines_at_resonances,
            )
        return BoundedModel(simulator.model, simulator.error, simulator.error)
