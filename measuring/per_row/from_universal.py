"""ε from a universal table, with the FEM for what the table cannot settle."""

from dataclasses import replace

import numpy as np

from measuring.models.full_wave import UniversalModel
from measuring.models.protocol import BoundedModel
from measuring.models.universal import UniversalTable
from measuring.per_row.equations import Equations, RowSolutions
from measuring.per_row.search import credible_roots, found_by_search, polished, with_excess
from measuring.per_row.unknown import Sought
from metrology.base.constants import LIGHT_SPEED
from metrology.base.points import Points
from metrology.methods.root_finding import SearchRegion, find_roots

_FIRST_RESONANCE = 3.0  # k times the pin's radius or the thickness, below which ε is unique
_SMALL_BESIDE_NOISE = 0.5  # an error of this share of the noise adds 12 % to it


def found_from(model: UniversalModel, sought: Sought, equations: Equations) -> RowSolutions:
    table = model.table
    fem = model.exact
    found, rest = _in_table(table, sought, equations)
    if rest.all() or (table.is_sheet and rest.any()):  # a resonance needs the whole sweep
        return found_by_search(fem, sought, equations)
    if _is_close_enough(model, equations, found):
        others = "; the FEM, the rest" if rest.any() else ""
        table.announce(f"gives {(~rest).sum()} of {len(rest)} rows{others}")
    else:
        table.announce("gives starting values, and the FEM finishes")
        starts = np.where(rest, np.nan, credible_roots(found))
        found = polished(fem, sought, equations, found, starts)
    rows = np.flatnonzero(rest)
    if rows.size:
        there = replace(sought, regions=[region.of_rows(rows) for region in sought.regions])
        by_fem = found_by_search(fem, there, equations.rows(rows))
        forward = _joined(found, by_fem, equations.given["f"][rows])
        found = replace(found.with_rows(rows, by_fem, rest[rows]), forward=forward)
    return with_excess(found, sought)


def _in_table(
    universal: UniversalTable, sought: Sought, equations: Equations
) -> tuple[RowSolutions, np.ndarray]:
    """The roots, and the rows that the table does not settle."""
    f = equations.given["f"]
    forward = universal.bounded
    rows = np.arange(len(f))
    family = universal.family
    axes = universal.axes({**equations.given, sought.name: np.ones(len(f))})
    k0 = 2 * np.pi * f / LIGHT_SPEED
    largest = (family.limits("eps_size")[1] / (k0 * axes["outer_radius"]))[:, None] ** 2
    wide = sought.regions[0]

    def at(rows: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        eps = wide.at(rows, u, v)
        return eps * np.minimum(1, largest[rows] / abs(eps))

    def residual(rows: np.ndarray, trial: np.ndarray) -> np.ndarray:
        beyond = abs(trial) > 1.2 * largest[rows]  # where the polynomial has roots of its own
        return np.where(beyond[..., None], np.nan, equations.residual(forward)(rows, trial))

    region = SearchRegion(at, wide.excess, wide.real)
    roots, ambiguous = find_roots(residual, region, f, forward.error(equations.measured), None)
    found = with_excess(RowSolutions(roots, forward, ambiguous, np.zeros(len(f))), sought)
    rest = (
        ~roots.converged
        | ambiguous
        | ~universal.covers({**equations.given, sought.name: roots.value})
    )
    if universal.is_sheet:  # a second root may lie where the table cannot see
        one = np.ones((len(f), 1))
        reach = k0 * np.maximum(axes["inner_radius"], axes["thickness"])
        rest |= reach * abs(wide.at(rows, one, one)[:, 0]) ** 0.5 > _FIRST_RESONANCE
    return found, np.isin(f, f[rest])


def _is_close_enough(model: UniversalModel, equations: Equations, found: RowSolutions) -> bool:
    if model.case.settings.tolerance or not model.table.is_sheet:
        return model.meets()
    noise = equations.noise(found.roots)
    error = found.forward.error(equations.measured)
    return noise.is_known and bool((error <= _SMALL_BESIDE_NOISE * noise.level).all())


def _joined(first: RowSolutions, second: RowSolutions, frequency: np.ndarray) -> BoundedModel:
    """The second's model at `frequency`, and elsewhere the first's."""

    def response(points: Points) -> np.ndarray:
        flat = dict(zip(points, np.broadcast_arrays(*points.values()), strict=True))
        gamma = np.empty(flat["f"].shape, complex)
        is_second = np.isin(flat["f"], frequency)
        for part, model in ((~is_second, first.forward), (is_second, second.forward)):
            if part.any():
                gamma[part] = model.response({name: values[part] for name, values in flat.items()})
        return gamma

    has_roots = second.roots.converged.any()
    error = max(first.forward.relative, second.forward.relative if has_roots else 0)
    return BoundedModel(response, error, error)
