"""The probe with trial values of its dimensions, and the reflections of standards on it.

The dimensions are given as a position x, in which each is counted from the middle of its tolerance
in standard deviations of that tolerance. The ends of a tolerance are at x = ±√3.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from campaigns.cases.case import Case, build_case
from campaigns.cases.fixtures.probe.fixture import Probe, as_probe
from campaigns.cases.probe_dimensions import Dimension, fix_dimensions
from measuring.calibration.record import Standard
from measuring.calibration.standards import standard_fixture
from measuring.models.dimension_slopes import differentiate_by_dimensions
from measuring.models.first_order import STRETCH
from measuring.models.full_wave import full_wave_model
from measuring.models.protocol import ResponseModel
from metrology.base.points import join_points
from surrogates.axes import RealAxis

END_OF_TOLERANCE = np.sqrt(3)


@dataclass(frozen=True)
class TrialProbe:
    """A case whose `dimensions` can be given any values within their tolerances."""

    case: Case
    dimensions: Sequence[Dimension]
    temperature: float | None
    in_place: bool

    @property
    def spreads(self) -> np.ndarray:
        """The change of each dimension, in SI units, for a unit change of its position."""
        return np.array([dimension.spread for dimension in self.dimensions])

    @property
    def ranges_a_radius(self) -> bool:
        """Whether a radius of the feed line depends on the dimensions."""
        return len(self._drawn.fixed_radii) < 2

    @property
    def _drawn(self) -> Probe:
        """The probe with its tolerances as ranges."""
        return as_probe(self.case.fixture, "fitting dimensions")

    def values(self, position: np.ndarray) -> np.ndarray:
        """Return the dimensions in SI units."""
        return np.array([each.nominal for each in self.dimensions]) + position * self.spreads

    def model(self, position: np.ndarray) -> ResponseModel:
        """Return the full-wave model of the probe at this position."""
        return self._build_model(self.values(position))

    def simulate(
        self,
        position: np.ndarray,
        standards: Sequence[Standard],
        frequency: np.ndarray,
        tolerance: float | None = None,
    ) -> tuple[Standard, ...]:
        """Return the standards with their reflections on this probe, and all their derivatives.

        Standards that differ only in their permittivity share a mesh and a reduced model.
        """
        values = self.values(position)
        tolerance = tolerance or self.case.settings.tolerance or self.case.fixture.tolerances.solve
        unchanging = np.zeros((len(values), len(frequency)), complex)
        simulated = list(standards)
        groups: dict[str, list[int]] = {}
        for index, standard in enumerate(standards):
            fixed_gamma = self._find_fixed_reflection(standard)
            if fixed_gamma is None:
                key = repr((self._place(standard, values), standard.offset))
                groups.setdefault(key, []).append(index)
            else:
                gamma = np.full(len(frequency), fixed_gamma, complex)
                simulated[index] = replace(standard, gamma=gamma, dimension_slopes=unchanging)
        for indices in groups.values():
            group = [standards[index] for index in indices]
            solved = self._simulate_group(group, values, frequency, tolerance)
            for index, standard in zip(indices, solved, strict=True):
                simulated[index] = standard
        return tuple(simulated)

    def _simulate_group(
        self, group: list[Standard], values: np.ndarray, frequency: np.ndarray, tolerance: float
    ) -> list[Standard]:
        """Return standards of one geometry as `simulate` does."""
        first = group[0]
        unused = np.ones(len(frequency), complex)  # A short has no permittivity.
        points = join_points(
            *({"f": frequency, "eps": unused if s.eps is None else s.eps} for s in group)
        )
        if first.offset:
            points = {**points, "offset": np.full(len(points["f"]), first.offset)}
        slopes = differentiate_by_dimensions(
            partial(self._place, first), self.dimensions, values, points, tolerance
        )
        solved = []
        for number, standard in enumerate(group):
            rows = slice(number * len(frequency), (number + 1) * len(frequency))
            standard = replace(
                standard,
                gamma=slopes.gamma[rows],
                dimension_slopes=slopes.by_dimension[:, rows],
                error=slopes.error,
            )
            if standard.eps is not None:
                thickening = slopes.by_axis["offset"][rows] if standard.offset else None
                # A larger probe acts as this one does at a higher frequency, on a thinner sheet.
                growth = slopes.by_axis["f"][rows] - (0 if thickening is None else thickening)
                slope = slopes.by_axis["eps"][rows] / standard.eps
                standard = replace(standard, slope=slope, growth=growth, thickening=thickening)
            solved.append(standard)
        return solved

    def _find_fixed_reflection(self, standard: Standard) -> float | None:
        """Return the Γ of a load, or of a short at the plane of Γ. Other standards give None."""
        if standard.is_load:
            return 0.0
        probe = self._drawn
        if standard.is_short and not (probe.shape.feed_depth or probe.may_be_recessed):
            return -1.0
        return None

    def _build_model(self, values: Any) -> ResponseModel:
        content = fix_dimensions(self.case.content, self.dimensions, values)
        case = build_case(self.case.label, content, self.temperature, thickness="unknown")
        return full_wave_model(case, case.fixture)

    def _place(self, standard: Standard, values: Any) -> Probe:
        """Return the probe on a standard, with any sheet's thickness as the axis `offset`."""
        probe = standard_fixture(self._build_model(values), standard, self.in_place)
        if not standard.offset:
            return probe
        ends = standard.offset * (1 - STRETCH), standard.offset * (1 + STRETCH)
        axes = (*probe.axes, RealAxis("offset", "m", *ends))
        return replace(probe.with_sources(offset="offset"), axes=axes)
