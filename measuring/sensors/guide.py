"""A block in a waveguide: four S-parameters, and so four equations, at each frequency."""

import warnings
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from measuring.finding.equations import Equations, RowSolutions
from measuring.finding.search import (
    NEIGHBOURHOOD,
    credible_roots,
    merged,
    polished,
    search_every_row,
    search_rows,
    with_excess,
)
from measuring.finding.unknown import Unknown, region_within
from measuring.sensors.model import SensorModel
from metrology.methods.guides import moved_planes, phase_constant
from metrology.methods.objectives import OBJECTIVES, Objective
from metrology.methods.root_finding import SearchRegion
from metrology.reading.sweep import Sweep, require_two_ports
from metrology.reading.units import LIGHT_SPEED
from surrogates.domain import PermittivityAxis, Points

_TIERS = ((1.0, 5.0), (5.0, 12.0), (12.0, 30.0), (30.0, 90.0))  # of ε′
_MOST_RESONANCES = 100  # with more, a search would take many minutes
_SEARCHED_ROWS = 16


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
        raise ValueError(
            f"{self.label}: standards and calibrations are for probes; "
            "calibrate a guide in the analyser"
        )

    def objective(self, name: str) -> Objective:
        if name != "gamma":
            raise ValueError("You's objectives are for probes")
        return OBJECTIVES[name]

    def default_regions(
        self, frequency: np.ndarray, known: Points, real: bool
    ) -> list[SearchRegion]:
        assert self.problem.guide
        k0 = 2 * np.pi * frequency.max() / LIGHT_SPEED
        counts = [self.problem.guide.resonances(k0 * tier[1] ** 0.5) for tier in _TIERS]
        tiers = _TIERS[: max(1, sum(count <= _MOST_RESONANCES for count in counts))]
        axes = [PermittivityAxis("eps", tier, (0.0, 0.5)) for tier in tiers]
        axes.append(PermittivityAxis("eps", (1.0, tiers[-1][1]), (0.5, 1.5)))
        return [region_within(axis, real) for axis in axes]

    def find(self, unknown: Unknown, equations: Equations) -> RowSolutions:
        if self.table:
            found = search_every_row(self, unknown, equations)
        else:
            found = _search_a_few_rows(self, unknown.regions, equations)
            known = np.where(found.unexplained, np.nan, found.roots.value)
            trusted = known if np.isfinite(known).any() else credible_roots(found)
            starts = _with_neighbours(equations.given["f"], trusted)
            found = polished(self, equations, found, starts, unknown.real)
        found = with_excess(found, unknown)
        if unknown.open_ended:  # four equations vouch for a root wherever it is
            found = replace(found, excess=np.where(found.roots.converged, 0.0, found.excess))
        if (found.poor_fit | ~found.roots.converged).mean() <= 1 / 3:
            return found
        warnings.warn(
            "no permittivity explains this sweep; check the block's size, position and --offsets, "
            "or widen [search] material = { eps_real = [40, 80], eps_loss = [0, 50] }",
            stacklevel=5,
        )
        return replace(found, unexplained_sweep=True)


def _search_a_few_rows(
    sensor: SensorModel, regions: list[SearchRegion], equations: Equations
) -> RowSolutions:
    """Four equations leave little doubt, so a few rows are searched and the rest follow them."""
    frequency = equations.given["f"]
    order = np.argsort(frequency)
    rows = order[np.unique(np.linspace(0, len(order) - 1, _SEARCHED_ROWS).astype(int))]
    found = search_rows(sensor, regions[0], equations, rows)
    for region in regions[1:]:
        if found.unexplained.mean() > 1 / 3:  # a loose model misplaces sharp resonances
            found = merged(
                found, search_rows(sensor, region, equations, rows), np.arange(len(rows))
            )
    nearest = abs(frequency[:, None] - frequency[rows]).argmin(axis=1)
    roots = found.roots.at(nearest)
    roots.converged[~np.isin(np.arange(len(order)), rows)] = False
    ambiguous = found.ambiguous & (found.ambiguous.mean() > 1 / 3)  # else the others settle it
    return RowSolutions(roots, found.forward, ambiguous[nearest], found.excess[nearest])


def _with_neighbours(frequency: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Two starts for each row: its own `known` value, and its neighbours' where that differs."""
    rows = np.flatnonzero(np.isfinite(known))
    if not rows.size:
        return known[:, None]
    rows = rows[np.argsort(frequency[rows])]
    windows = sliding_window_view(np.pad(known[rows], 2, "reflect"), 5)
    typical = np.interp(frequency, frequency[rows], np.sort(windows, axis=1)[:, 2])
    agrees = abs(typical - known) < NEIGHBOURHOOD * abs(known)
    return np.stack([known, np.where(agrees, np.nan, typical)], axis=1)
