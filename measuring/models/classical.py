"""A classical aperture formula as a model."""

from dataclasses import dataclass

import numpy as np

from campaigns.cases.classical import classical_model
from campaigns.cases.fixtures.protocol import Fixture
from measuring.findings import OUTSIDE_MODEL_RANGE, Flags
from measuring.models.full_wave import CaseModel
from measuring.models.protocol import BoundedModel
from metrology.base.points import Points
from metrology.files.text import prefix_errors
from metrology.methods.apertures import Aperture, holds


@dataclass(frozen=True, eq=False)
class ClassicalModel(CaseModel):
    name: str

    @property
    def aperture(self) -> str:
        return self.name

    @property
    def description(self) -> str:
        return f"{self.label}, by the {self.name} model"

    def solving(self, fixture: Fixture) -> "ClassicalModel":
        return ClassicalModel(self.case, fixture, self.name)

    def near(
        self, points: Points, tolerance: float | None = None, resonances: bool = True
    ) -> BoundedModel:
        return BoundedModel(self._formula, 0.0)

    def short(self, points: Points) -> np.ndarray:
        return self._formula.short(points["f"])

    def flags(self, points: Points) -> Flags:
        radius = self.fixture.size({})
        return {OUTSIDE_MODEL_RANGE: ~holds(self.name, radius, points["f"], points["eps"])}

    @property
    def _formula(self) -> Aperture:
        with prefix_errors(self.label):
            return classical_model(self.name, self.fixture)
