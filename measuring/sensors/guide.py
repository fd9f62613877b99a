"""A block in a waveguide: four S-parameters, and so four equations, at each frequency."""

from dataclasses import replace

import numpy as np

from measuring.finding.equations import Equations, RowSolutions
from measuring.finding.in_guide import found_in_guide, lowest_rows
from measuring.finding.search import (
    search_every_row,
    with_excess,
)
from measuring.finding.unknown import Unknown, region_within
from measuring.sensors.model import SensorModel
from metrology.errors import InputError
from metrology.methods.guides import moved_planes, phase_constant
from metrology.methods.objectives import OBJECTIVES, Objective
from metrology.methods.root_finding import SearchRegion
from metrology.reading.sweep import Sweep, require_two_ports
from metrology.reading.units import LIGHT_SPEED
from surrogates.domain import PermittivityAxis, Points

_TIERS = ((1.0, 6.0), (6.0, 14.0), (14.0, 26.0), (26.0, 45.0), (45.0, 90.0))  # of ε′
_MOST_RESONANCES = 300  # with more, a search would take many minutes


class GuideModel(SensorModel):
    search_tolerance = 2e-2
    # A sharp resonance magnifies a mesh's error in S, but its sensitivity to ε as much.
    refines_at_resonances = False

    def at_sample(self, sweep: Sweep, offsets: tuple[float, float] | None) -> Sweep:
        require_two_ports(sweep)
        if offsets is None:
            return sweep
        assert self.problem.guide
        beta = phase_constant(sweep.frequency, self.problem.guide.cutoff)
        return replace(sweep, s=moved_planes(sweep.s, -beta, offsets))

    def require_calibratable(self) -> None:
        raise InputError(
            f"{self.label}: standards and calibrations are for probes; "
            "calibrate a guide in the analyser"
        )

    def objective(self, name: str) -> Objective:
        if name != "gamma":
            raise InputError("You's objectives are for probes")
        return OBJECTIVES[name]

    def default_regions(
        self, frequency: np.ndarray, known: Points, real: bool
    ) -> list[SearchRegion]:
        tiers = self._tiers(frequency)
        axes = [PermittivityAxis("eps", tier, (0.0, 0.5)) for tier in tiers]
        axes.append(PermittivityAxis("eps", (1.0, tiers[-1][1]), (0.5, 1.5)))
        return [region_within(axis, real) for axis in axes]

    def find(self, unknown: Unknown, equations: Equations) -> RowSolutions:
        find = search_every_row if self.table else found_in_guide
        found = with_excess(find(self, unknown, equations), unknown)
        if unknown.open_ended:  # four equations vouch for a root wherever it is
            found = replace(found, excess=np.where(found.roots.converged, 0.0, found.excess))
        return replace(
            found, unexplained_sweep=bool((found.poor_fit | ~found.roots.converged).mean() > 1 / 3)
        )

    def advice(self, unknown: Unknown, frequency: np.ndarray) -> str:
        """For a sweep that nothing explains."""
        text = "check the block's size, its position and --offsets, or add --fit-position"
        if not unknown.open_ended:
            return f"no permittivity in the stated range explains this sweep; widen it, or {text}"
        top = self._tiers(frequency)[-1][1]
        return (
            f"no permittivity up to {top:g} explains this sweep; {text}; to look higher, add "
            f"[search] material = {{ eps_real = [{top:g}, {max(2 * top, 90):g}], "
            "loss_tangent = [0, 0.5] }"
        )

    def _tiers(self, frequency: np.ndarray) -> tuple[tuple[float, float], ...]:
        assert self.problem.guide
        k0 = 2 * np.pi * frequency[lowest_rows(frequency)].max() / LIGHT_SPEED
        counts = [self.problem.guide.resonances(k0 * tier[1] ** 0.5) for tier in _TIERS]
        return _TIERS[: max(1, sum(count <= _MOST_RESONANCES for count in counts))]
