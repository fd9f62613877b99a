"""A universal table as the forward model of one flanged probe."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import cast

import numpy as np

from campaigns.cases.binding import parameters
from campaigns.cases.fixtures.probe import Probe
from campaigns.cases.fixtures.protocol import Fixture
from fem.probe.shape import LINE
from fitted import FOLDER, load_table
from measuring.models.protocol import BoundedModel
from metrology.base.notices import notify
from metrology.base.points import Points
from surrogates.groups import ProbeFamily
from surrogates.table import FittedTable

# How far the polynomial holds beyond its domain, where noise may put a root.
_ANGLE_SLACK = 0.03  # radians of loss angle
_MOST_INSULATOR_LOSS = 5e-3  # as a loss tangent
_LEAST_CONTRAST = 0.095  # the sample's |ε| over the insulator's


@dataclass(frozen=True)
class UniversalTable:
    table: FittedTable
    probe: Probe

    @classmethod
    def serving(cls, fixture: Fixture) -> "UniversalTable | None":
        if not (isinstance(fixture, Probe) and fixture.is_planar and fixture.is_ideal):
            return None
        if len(fixture.layers) != 1:
            return None
        return cls(_shipped("half-space" if fixture.has_no_layers else "sheet"), fixture)

    @property
    def is_sheet(self) -> bool:
        return not self.probe.has_no_layers

    @property
    def family(self) -> ProbeFamily:
        return cast(ProbeFamily, self.table.region)

    @property
    def error(self) -> float:
        """Relative, in the admittance."""
        return float(self.table.error["max_admittance_error"])

    @cached_property
    def bounded(self) -> BoundedModel:
        return BoundedModel(self, self.error, self.error)

    def __call__(self, points: Points) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.table.model(self.axes(points))

    def covers(self, points: Points) -> np.ndarray:
        axes = self.axes(points)
        tangents = self.family["eps"].loss_tangent
        eps = axes["eps"]
        insulator = axes["insulator"]
        steepest = np.arctan(tangents[1]) if tangents else np.pi / 2
        return (
            self.family.within_limits(axes)
            & (abs(np.angle(eps) + steepest / 2) <= steepest / 2 + _ANGLE_SLACK)
            & (abs(eps) >= _LEAST_CONTRAST * abs(insulator))
            & (abs(np.angle(insulator)) <= _MOST_INSULATOR_LOSS)
        )

    def announce(self, use: str) -> None:
        text = f"the table {self.table.name}, good to {self.error:.0e} in y, {use}"
        notify("universal-table", text)

    def axes(self, points: Points) -> Points:
        """A fixed value keeps the shape of the frequencies, so that trials of ε stay cheap."""
        values = parameters(self.probe.sources, points)
        layer = self.probe.layers[0]
        axes = {name: values[name] for name in ("f", *LINE)} | {"eps": values[layer.medium] + 0j}
        if not axes["insulator"].imag.any():
            axes["insulator"] = axes["insulator"].real
        return axes | ({"thickness": values[layer.thickness]} if layer.thickness else {})


@cache
def _shipped(sample: str) -> FittedTable:
    return load_table(FOLDER / f"universal-{sample}.json")
