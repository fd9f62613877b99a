"""A coaxial probe: one reflection, and so one equation, at each frequency."""

from dataclasses import replace

import numpy as np

from measuring.finding.equations import Equations, RowSolutions
from measuring.finding.search import credible_roots, polished, search_every_row, with_excess
from measuring.finding.unknown import Unknown
from measuring.sensors.model import SensorModel
from metrology.errors import InputError
from metrology.methods.objectives import OBJECTIVES, Objective
from metrology.methods.root_finding import SearchRegion
from metrology.reading.sweep import Sweep, reflection_of
from metrology.reading.units import LIGHT_SPEED
from surrogates.domain import Points

_TIERS = ((1.0, 100.0), (100.0, 1e4))  # of ε′


class ProbeModel(SensorModel):
    search_tolerance = 1e-3
    refines_at_resonances = True

    def at_sample(self, sweep: Sweep, offsets: tuple[float, float] | None) -> Sweep:
        if offsets:
            raise InputError("offsets are for waveguides; a probe is calibrated with standards")
        return reflection_of(sweep)

    def require_calibratable(self) -> None:
        pass

    def objective(self, name: str) -> Objective:
        return OBJECTIVES[name]

    def default_regions(
        self, frequency: np.ndarray, known: Points, real: bool
    ) -> list[SearchRegion]:
        size = 2 * np.pi * frequency / LIGHT_SPEED * self.problem.coax(known).outer_radius
        return [_open_range(tier, size, real) for tier in _TIERS]

    def find(self, unknown: Unknown, equations: Equations) -> RowSolutions:
        if (universal := self.universal) and self.problem.sources[
            self.problem.layers[0].medium
        ] == unknown.name:
            from measuring.finding.from_universal import found_from

            return with_excess(found_from(universal, self, unknown, equations), unknown)
        sensor = replace(self, universal_use="never")
        found = search_every_row(sensor, unknown, equations)
        if not self.table and self.aperture == "fem":
            found = polished(sensor, equations, found, credible_roots(found)[:, None], unknown.real)
        elif len(unknown.regions) == 1:
            return found
        return with_excess(found, unknown)


def _open_range(tier: tuple[float, float], size: np.ndarray, real: bool) -> SearchRegion:
    """ε″ may be as large as keeps the wavelength in the sample above about twice the radius."""
    reach = np.clip((3 / size) ** 2, 100.0, 1e7)[:, None]
    low, high = tier[0], np.clip(4 * reach, 1.01 * tier[0], tier[1])

    def at(rows: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        part = low * (high[rows] / low) ** u
        return part * (1 - 1j * np.sinh(v * (not real) * np.arcsinh(reach[rows] / part)))

    def excess(rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        return abs(x - (np.clip(x.real, low, high[rows]) - 1j * np.clip(-x.imag, 0, reach[rows])))

    return SearchRegion(at, excess, real)
