"""A universal table as the forward model of one flanged probe.

A *universal table* is a shipped fit in dimensionless variables, so it serves ideal flanged probes
of any size. One is for a half-space, and one for a single sheet. Its error is stated as a
relative one in the aperture's admittance, y = (1 - Γ)/(1 + Γ).

It replaces the finite-element solver wherever it applies. *Points* are arrays of the frequency and
the sample's parameters, by name, and a *fixture* is the geometry of any probe or line.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import cast

import numpy as np

from campaigns.cases.binding import parameter_values
from campaigns.cases.fixtures.probe.fixture import Probe
from campaigns.cases.fixtures.protocol import Fixture
from fem.probe.shape import LINE_PARAMETERS
from fitted import FOLDER, load_table
from measuring.models.protocol import BoundedModel
from metrology.base.notices import notify
from metrology.base.points import Points
from surrogates.groups import ProbeFamily
from surrogates.table import FittedTable

# The polynomial is trusted slightly beyond its fitted domain, because noise can put a root there
# and real insulators have a little loss. These margins are judgements.
_LOSS_ANGLE_MARGIN = 0.03  # In radians, on either side of the sample's range of loss angles.
_MAX_INSULATOR_LOSS_TANGENT = 5e-3
_MIN_EPS_RATIO = 0.095  # The sample's |ε| divided by the insulator's.


@dataclass(frozen=True)
class UniversalTable:
    """A universal table together with the probe to which it is applied. Calling it gives Γ."""

    table: FittedTable  # fitted over a whole family of probes
    probe: Probe  # gives the radii and the insulator

    @classmethod
    def for_fixture(cls, fixture: Fixture) -> "UniversalTable | None":
        """Return the table for an ideal flat probe on one material, or None for other fixtures."""
        if not (isinstance(fixture, Probe) and fixture.is_planar and fixture.is_ideal):
            return None
        if len(fixture.layers) != 1:
            return None
        return cls(
            _load_universal("half-space" if fixture.faces_one_material else "sheet"), fixture
        )

    @property
    def is_sheet(self) -> bool:
        """Whether the sample is a sheet, and not a half-space."""
        return not self.probe.faces_one_material

    @property
    def family(self) -> ProbeFamily:
        """The range of probes and samples over which the table was fitted."""
        return cast(ProbeFamily, self.table.region)

    @property
    def error(self) -> float:
        """The table's largest relative error in the admittance."""
        return float(self.table.error["max_admittance_error"])

    @cached_property
    def bounded_model(self) -> BoundedModel:
        """This forward model with its error, which bounds the absolute error in Γ too."""
        return BoundedModel(self, absolute_error=self.error, admittance_error=self.error)

    def __call__(self, points: Points) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.table.model(self.table_inputs(points))

    def covers(self, points: Points) -> np.ndarray:
        """Tell, for each point, whether the table can be trusted there."""
        inputs = self.table_inputs(points)
        eps = inputs["eps"]
        insulator = inputs["insulator"]
        tangents = self.family["eps"].loss_tangent
        max_loss_angle = np.arctan(tangents[1]) if tangents else np.pi / 2
        # The phase of a passive ε runs from -max_loss_angle to 0.
        return (
            self.family.within_limits(inputs)
            & (abs(np.angle(eps) + max_loss_angle / 2) <= max_loss_angle / 2 + _LOSS_ANGLE_MARGIN)
            & (abs(eps) >= _MIN_EPS_RATIO * abs(insulator))
            & (abs(np.angle(insulator)) <= _MAX_INSULATOR_LOSS_TANGENT)
        )

    def announce(self, use: str) -> None:
        """Tell the user that the table was used. `use` ends the sentence, saying what for."""
        text = f"the table {self.table.name}, good to {self.error:.0e} in y, {use}"
        notify("universal-table", text)

    def table_inputs(self, points: Points) -> Points:
        """Return the table's inputs: frequency, radii, insulator, ε and any thickness.

        A value that the probe fixes keeps the shape of the frequencies, and is not repeated for
        each trial of ε.
        """
        values = parameter_values(self.probe.sources, points)
        layer = self.probe.layers[0]
        inputs = {name: values[name] for name in ("f", *LINE_PARAMETERS)}
        inputs["eps"] = values[layer.medium] + 0j
        if not inputs["insulator"].imag.any():
            inputs["insulator"] = inputs["insulator"].real
        if layer.thickness:
            inputs["thickness"] = values[layer.thickness]
        return inputs


@cache
def _load_universal(sample: str) -> FittedTable:
    """Load the shipped universal table for a "half-space" or a "sheet", once."""
    return load_table(FOLDER / f"universal-{sample}.json")
