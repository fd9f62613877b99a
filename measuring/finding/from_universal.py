"""ε from a universal table, with the FEM for what the table cannot settle."""

from dataclasses import fields, replace
from typing import cast

import numpy as np

from measuring.finding.equations import Equations, RowSolutions
from measuring.finding.search import credible_roots, polished
from measuring.finding.unknown import Unknown
from measuring.sensors.model import BoundedModel, SensorModel
from measuring.sensors.universal import Universal
from metrology.methods.propagation import noise_from_roughness
from metrology.methods.root_finding import Roots, SearchRegion, find_roots
from metrology.reading.units import LIGHT_SPEED
from surrogates.domain import Points
from surrogates.groups import ProbeFamily

_FIRST_RESONANCE = 3.0  # k times the pin's radius or the thickness, below which ε is unique
_SMALL_BESIDE_NOISE = 0.5


def found_from(
    universal: Universal, sensor: SensorModel, unknown: Unknown, equations: Equations
) -> RowSolutions:
    solver = replace(sensor, universal_use="never")
    found, rest = _in_table(universal, unknown, equations)
    if rest.all() or (universal.is_sheet and rest.any()):  # a resonance needs the whole sweep
        return solver.find(unknown, equations)
    if _is_close_enough(universal, sensor, equations, found, rest):
        universal.announce(
            f"gives {(~rest).sum()} of {len(rest)} rows" + "; the FEM, the rest" * rest.any().item()
        )
    else:
        universal.announce("gives starting values, and the FEM finishes")
        starts = np.where(rest, np.nan, credible_roots(found))[:, None]
        found = polished(solver, equations, found, starts, unknown.real)
    if not rest.any():
        return found
    rows = np.flatnonzero(rest)
    own = replace(unknown, regions=[region.of_rows(rows) for region in unknown.regions])
    return _joined(found, solver.find(own, equations.rows(rows)), rows, equations.given["f"][rows])


def _in_table(
    universal: Universal, unknown: Unknown, equations: Equations
) -> tuple[RowSolutions, np.ndarray]:
    """The roots, and the rows that the table does not settle."""
    f, forward = equations.given["f"], BoundedModel(universal, universal.error, universal.error)
    rows, family = np.arange(len(f)), cast(ProbeFamily, universal.table.region)
    axes = universal.axes({**equations.given, unknown.name: np.ones(len(f))})
    k0 = 2 * np.pi * f / LIGHT_SPEED
    largest = (family.limits("eps_size")[1] / (k0 * axes["outer_radius"]))[:, None] ** 2
    wide = unknown.regions[0]

    def at(rows: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        eps = wide.at(rows, u, v)
        return eps * np.minimum(1, largest[rows] / abs(eps))

    def residual(rows: np.ndarray, trial: np.ndarray) -> np.ndarray:
        beyond = abs(trial) > 1.2 * largest[rows]  # where the polynomial has roots of its own
        return np.where(beyond[..., None], np.nan, equations.residual(forward)(rows, trial))

    region = SearchRegion(at, wide.excess, wide.real)
    roots, ambiguous = find_roots(residual, region, f, forward.error(equations.measured), None)
    excess = np.min([r.excess(rows, roots.value[:, None])[:, 0] for r in unknown.regions], axis=0)
    found = RowSolutions(roots, forward, ambiguous, excess)
    rest = (
        ~roots.converged
        | ambiguous
        | ~universal.covers({**equations.given, unknown.name: roots.value})
    )
    if universal.is_sheet:  # a second root may lie where the table cannot see
        one = np.ones((len(f), 1))
        reach = k0 * np.maximum(axes["inner_radius"], axes["thickness"])
        rest |= reach * abs(wide.at(rows, one, one)[:, 0]) ** 0.5 > _FIRST_RESONANCE
    return found, np.isin(f, f[rest])


def _is_close_enough(
    universal: Universal,
    sensor: SensorModel,
    equations: Equations,
    found: RowSolutions,
    rest: np.ndarray,
) -> bool:
    if sensor.case.settings.tolerance or not universal.is_sheet:
        return sensor.universal_within(None) is not None
    noise: np.ndarray | float | None = equations.noise
    if noise is None:
        gain = (1 if found.roots.value.dtype == float else 2) / abs(found.roots.slope[:, 0]) ** 2
        noise = noise_from_roughness(
            equations.given["f"], np.where(rest, np.nan, found.value), gain
        )
    error = found.forward.error(equations.measured)
    return noise is not None and bool((error <= _SMALL_BESIDE_NOISE * noise)[~rest].all())


def _joined(
    first: RowSolutions, second: RowSolutions, rows: np.ndarray, frequency: np.ndarray
) -> RowSolutions:
    """`second` holds `rows`, which are all those at `frequency`."""

    def mixed(old: np.ndarray, new: np.ndarray) -> np.ndarray:
        result = old.copy()
        result[rows] = new
        return result

    def response(points: Points) -> np.ndarray:
        flat = dict(zip(points, np.broadcast_arrays(*points.values()), strict=True))
        gamma, is_second = np.empty(flat["f"].shape, complex), np.isin(flat["f"], frequency)
        for part, model in ((~is_second, first.forward), (is_second, second.forward)):
            if part.any():
                gamma[part] = model.response({name: values[part] for name, values in flat.items()})
        return gamma

    error = max(
        first.forward.relative, second.forward.relative if second.roots.converged.any() else 0
    )
    roots = Roots(
        *(mixed(getattr(first.roots, f.name), getattr(second.roots, f.name)) for f in fields(Roots))
    )
    return RowSolutions(
        roots,
        BoundedModel(response, error, error),
        mixed(first.ambiguous, second.ambiguous),
        mixed(first.excess, second.excess),
    )
