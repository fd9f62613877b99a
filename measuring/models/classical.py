"""A classical formula for a probe's aperture admittance, used in place of the full-wave solver.

The *case* is the user's description of the probe and its sample, and the *fixture* is that
geometry. *Points* are the formula's inputs, as arrays by name: the frequency "f" and "eps".
"""

from dataclasses import dataclass

import numpy as np

from campaigns.cases.classical import classical_model
from campaigns.cases.fixtures.protocol import Fixture
from measuring.findings import OUTSIDE_MODEL_RANGE, Flags
from measuring.models.full_wave import CaseModel
from measuring.models.protocol import BoundedModel
from metrology.base.points import Points
from metrology.files.messages import prefix_errors
from metrology.methods.apertures import ApertureModel, model_is_valid


@dataclass(frozen=True, eq=False)
class ClassicalModel(CaseModel):
    """The formula called `name`, for the probe of a case. `ResponseModel` explains the methods."""

    name: str

    @property
    def aperture(self) -> str:
        return self.name

    @property
    def description(self) -> str:
        return f"{self.label}, by the {self.name} model"

    def with_fixture(self, fixture: Fixture) -> "ClassicalModel":
        return ClassicalModel(self.case, fixture, self.name)

    def prepare_near(
        self, points: Points, tolerance: float | None = None, resonances: bool = True
    ) -> BoundedModel:
        """Return the formula with no numerical error. `flags` says where it does not apply."""
        return BoundedModel(self._formula, absolute_error=0.0)

    def short_reflection(self, points: Points) -> np.ndarray:
        return self._formula.short(points["f"])

    def flags(self, points: Points) -> Flags:
        """Flag the points at which the probe is electrically too large for the formula."""
        radius = self.fixture.size({})
        return {OUTSIDE_MODEL_RANGE: ~model_is_valid(self.name, radius, points["f"], points["eps"])}

    @property
    def _formula(self) -> ApertureModel:
        """The formula with this probe's dimensions. A fixture that it cannot model is refused."""
        with prefix_errors(self.label):
            return classical_model(self.name, self.fixture)
