"""A universal table as the forward model of one flanged probe's case."""

import logging
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, cast

import numpy as np

from campaigns.cases.binding import parameters
from fem.probe.shape import LINE
from fitted import FOLDER, load_table
from surrogates.domain import Points
from surrogates.groups import ProbeFamily
from surrogates.table import FittedTable

if TYPE_CHECKING:
    from campaigns.cases.problem import Problem

# How far the polynomial holds beyond its loss angles and its least ε′, where noise puts a root.
_ANGLE_SLACK, _MOST_INSULATOR_LOSS, _LEAST_CONTRAST = 0.03, 5e-3, 0.095


@dataclass(frozen=True)
class Universal:
    table: FittedTable
    problem: "Problem"

    @classmethod
    def serving(cls, problem: "Problem") -> "Universal | None":
        if not problem.is_planar or not problem.is_ideal or len(problem.layers) != 1:
            return None
        return cls(_shipped("sheet" if problem.layers[0].thickness else "half-space"), problem)

    @property
    def is_sheet(self) -> bool:
        return "thickness" in self.table.axes

    @property
    def error(self) -> float:
        """Relative, in the admittance."""
        return float(self.table.error["max_admittance_error"])

    def __call__(self, points: Points) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.table.model(self.axes(points))

    def covers(self, points: Points) -> np.ndarray:
        axes, family = self.axes(points), cast(ProbeFamily, self.table.region)
        eps, insulator, tangents = axes["eps"], axes["insulator"], family["eps"].loss_tangent
        steepest = np.arctan(tangents[1]) if tangents else np.pi / 2
        return (
            family.within_limits(axes)
            & (abs(np.angle(eps) + steepest / 2) <= steepest / 2 + _ANGLE_SLACK)
            & (abs(eps) >= _LEAST_CONTRAST * abs(insulator))
            & (abs(np.angle(insulator)) <= _MOST_INSULATOR_LOSS)
        )

    def announce(self, use: str) -> None:
        logging.getLogger("probefit").info(
            "the table %s, good to %.0e in y, %s", self.table.name, self.error, use
        )

    def axes(self, points: Points) -> Points:
        """A fixed value keeps the shape of the frequencies, so that trials of ε stay cheap."""
        values, layer = parameters(self.problem.sources, points), self.problem.layers[0]
        axes = {name: values[name] for name in ("f", *LINE)} | {"eps": values[layer.medium] + 0j}
        if not axes["insulator"].imag.any():
            axes["insulator"] = axes["insulator"].real
        return axes | ({"thickness": values[layer.thickness]} if layer.thickness else {})


@cache
def _shipped(sample: str) -> FittedTable:
    return load_table(FOLDER / f"universal-{sample}.json")
