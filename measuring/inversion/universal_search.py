"""Find ε under a flat probe from a universal table, and use the FEM only where that cannot serve.

A universal table is fitted over dimensionless groups, so that one table holds for any flat probe.
There is one for a half-space, and a less accurate one for a sheet on metal.

The FEM is the finite-element solver, and a *row* is one frequency. A row is *unsettled* if the
table cannot be trusted for its root. The *case* is the user's description of the probe and its
sample, which may state a tolerance.
"""

from dataclasses import replace

import numpy as np

from measuring.inversion.equations import Equations, RowRoots
from measuring.inversion.search import credible_roots, polish_roots, search_regions, update_excess
from measuring.inversion.unknown import Unknown
from measuring.models.full_wave import UniversalModel
from measuring.models.protocol import BoundedModel
from measuring.models.universal import UniversalTable
from metrology.base.constants import LIGHT_SPEED
from metrology.base.points import Points, select_points
from metrology.methods.root_finding import SearchRegion, find_roots

# A sheet cannot resonate while its wavenumber, times the pin's radius or the thickness, is under
# this. It is a little less than the π of a half wave.
_FIRST_RESONANCE = 3.0
_NEGLIGIBLE_ERROR = 0.5  # of the noise; in quadrature, such an error adds 12 % to it


def search_universal_table(
    model: UniversalModel, unknown: Unknown, equations: Equations
) -> RowRoots:
    """Solve each row by the table, and leave those that it cannot settle to the FEM."""
    table = model.table
    fem = model.without_universal_table
    found, unsettled = _solve_with_table(table, unknown, equations)
    # A sheet's unsettled rows may be resonances, which only the whole sweep can resolve.
    if unsettled.all() or (table.is_sheet and unsettled.any()):
        return search_regions(fem, unknown, equations)
    if _is_table_accurate_enough(model, equations, found):
        others = "; the FEM, the rest" if unsettled.any() else ""
        table.announce(f"gives {(~unsettled).sum()} of {len(unsettled)} rows{others}")
    else:
        table.announce("gives starting values, and the FEM finishes")
        starts = np.where(unsettled, np.nan, credible_roots(found))
        found = polish_roots(fem, unknown, equations, found, starts)
    rows = np.flatnonzero(unsettled)
    if rows.size:
        regions = [region.select_rows(rows) for region in unknown.regions]
        by_fem = search_regions(fem, replace(unknown, regions=regions), equations.select(rows))
        forward = _join_models(found, by_fem, equations.given["f"][rows])
        found = replace(found.replace_rows(rows, by_fem, unsettled[rows]), forward=forward)
    return update_excess(found, unknown)


def _solve_with_table(
    table: UniversalTable, unknown: Unknown, equations: Equations
) -> tuple[RowRoots, np.ndarray]:
    """Return the table's roots, and the rows whose root is missing, uncovered or not unique."""
    f = equations.given["f"]
    forward = table.bounded_model
    axes = table.table_inputs({**equations.given, unknown.name: np.ones(len(f))})
    k0 = 2 * np.pi * f / LIGHT_SPEED
    # The table covers k₀·b·√|ε| up to a limit, where b is the outer radius.
    largest_eps = (table.family.limits("eps_size")[1] / (k0 * axes["outer_radius"]))[:, None] ** 2
    wanted = unknown.regions[0]

    def trial_values(rows: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Map the unit square to the wanted region, with |ε| cut to what the table covers."""
        eps = wanted.at(rows, u, v)
        return eps * np.minimum(1, largest_eps[rows] / abs(eps))

    def residual(rows: np.ndarray, trial: np.ndarray) -> np.ndarray:
        beyond = abs(trial) > 1.2 * largest_eps[rows]  # where the polynomial has roots of its own
        return np.where(beyond[..., None], np.nan, equations.residual(forward)(rows, trial))

    region = SearchRegion(trial_values, wanted.excess, wanted.real)
    roots, ambiguous = find_roots(residual, region, f, forward.error(equations.measured), None)
    found = update_excess(RowRoots(roots, forward, ambiguous, np.zeros(len(f))), unknown)
    is_covered = table.covers({**equations.given, unknown.name: roots.value})
    unsettled = ~roots.converged | ambiguous | ~is_covered
    if table.is_sheet:  # a second root may lie in the part of the region that the table lacks
        # The corner (1, 1) of the unit square is the region's largest ε′ and loss.
        corner = np.ones((len(f), 1))
        highest_index = abs(wanted.at(equations.rows, corner, corner)[:, 0]) ** 0.5
        size = k0 * np.maximum(axes["inner_radius"], axes["thickness"])
        unsettled |= size * highest_index > _FIRST_RESONANCE
    # Rows of one frequency stay together, since `_join_models` tells them apart by frequency.
    return found, np.isin(f, f[unsettled])


def _is_table_accurate_enough(model: UniversalModel, equations: Equations, found: RowRoots) -> bool:
    """Tell whether the table meets the case's tolerance, or else is well within the noise."""
    if model.case.settings.tolerance or not model.table.is_sheet:
        return model.meets_tolerance()
    noise = equations.estimate_noise(found.roots)
    error = found.forward.error(equations.measured)
    return noise.is_known and bool((error <= _NEGLIGIBLE_ERROR * noise.level).all())


def _join_models(first: RowRoots, second: RowRoots, frequency: np.ndarray) -> BoundedModel:
    """Return a model that is that of `second` at these frequencies, and else that of `first`.

    The uncertainty budget needs one model for all rows, whichever of the two gave each root.
    """

    def evaluate(points: Points) -> np.ndarray:
        flat = dict(zip(points, np.broadcast_arrays(*points.values()), strict=True))
        gamma = np.empty(flat["f"].shape, complex)
        is_second = np.isin(flat["f"], frequency)
        for part, model in ((~is_second, first.forward), (is_second, second.forward)):
            if part.any():
                gamma[part] = model.response(select_points(flat, part))
        return gamma

    has_roots = second.roots.converged.any()
    error = max(first.forward.admittance_error, second.forward.admittance_error if has_roots else 0)
    return BoundedModel(evaluate, absolute_error=error, admittance_error=error)
