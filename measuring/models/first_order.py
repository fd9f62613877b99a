"""The finite-element solver as a forward model that is linear about one shape of its fixture.

A *forward model* maps *points*, which are arrays of parameter values by name, to the response of a
*fixture*: a probe, a coaxial line or a waveguide. An *axis* is a parameter that the fixture leaves
open. One solve at each point gives the response and all its derivatives, so any small change of the
axes then costs nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from campaigns.cases.derivatives import differentiate_at
from campaigns.cases.fixtures.protocol import Fixture
from measuring.cache import Cache, points_key
from measuring.models.full_wave import CaseModel
from measuring.models.protocol import BoundedModel, ResponseModel
from metrology.base.points import Points
from surrogates.model import Forward

STRETCH = 1e-3
"""The share of its value by which each axis must be free to move both ways.

It only gives the system a term for each axis, and does not enter the derivatives.
"""


@dataclass(frozen=True, eq=False)
class FirstOrderModel(CaseModel):
    """The response to first order in the frequency, the permittivity "eps" and the other axes.

    Attributes:
        tolerance: The error that the solver may make in the response.
        centre: The values of the other axes about which the model is linear, at each frequency.
    """

    is_local = True

    tolerance: float
    centre: Points = field(default_factory=dict)
    _solutions: Cache = field(default_factory=lambda: Cache(64))

    def with_fixture(self, fixture: Fixture) -> ResponseModel:
        return replace(self, _fixture=fixture)

    def partition_points(
        self, points: Points, nearby: Points
    ) -> Iterator[tuple[np.ndarray, Forward, float]]:
        """Yield the linear model about `points`, which holds nearby as it is."""
        yield np.full(len(points["f"]), True), self.prepare_near(points).response, 0.0

    def prepare_near(
        self, points: Points, tolerance: float | None = None, resonances: bool = True
    ) -> BoundedModel:
        """Return the linear model about the frequencies and permittivities of `points`.

        It must be called with one row for each of those points.
        """
        origin = {"f": points["f"], "eps": points["eps"], **self.centre}
        # The frequency always has terms of its own, and so need not move.
        steps = {axis: STRETCH * abs(values) for axis, values in origin.items()} | {"f": 0.0}
        nominal, *slopes = self._solutions.get_or_compute(
            (repr(self.fixture), points_key(origin)),
            lambda: differentiate_at(self.fixture, origin, steps, self.tolerance),
        )

        def response(requested: Points) -> np.ndarray:
            # Transposing lets a change multiply all the S-parameters of its row.
            changes = (
                (slope.T * (requested[axis] - origin[axis])).T
                for axis, slope in zip(steps, slopes, strict=True)
            )
            return sum(changes, nominal)

        return BoundedModel(response, self.tolerance)
