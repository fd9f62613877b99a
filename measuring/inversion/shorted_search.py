"""Find the material of a sample that stands before a short, with the whole sweep as the judge.

Each row gives one reflection, which very many permittivities fit: one for each further half wave in
the sample. So a slab in closed form is first fitted to the whole sweep, over a far wider range than
any table or search covers. If one material fits clearly best, it is the start for each row.
Otherwise the general search is made, and the fit challenges it.
"""

from dataclasses import replace

import numpy as np

from measuring import findings, limits
from measuring.inversion.equations import Equations, RowRoots
from measuring.inversion.search import polish_roots, search_regions, update_excess
from measuring.inversion.unknown import Unknown
from measuring.models.protocol import BoundedModel, ResponseModel
from metrology.base.notices import notify
from metrology.methods.root_finding import newton
from metrology.methods.slab import Slab, SlabFit, fit_shorted_slab

_FEWEST_ROWS = 4  # with fewer, a wrong material often fits them all
# These are judgements. A fit is believed if its rms misfit in Γ is under the first figure, and the
# next best material misses by the second figure times as much.
_CREDIBLE_MISFIT = 0.2
_CLEAR_MARGIN = 2.0
_LEAST_MISFIT = 0.003  # an ordinary calibration's error, below which fits cannot be ranked
_SAME_MATERIAL = 0.1  # relative; a gap that the slab models only roughly shifts ε by less


def search_shorted_sample(
    model: ResponseModel, unknown: Unknown, equations: Equations, slab: Slab
) -> RowRoots:
    """Return the root of each row, with all rows ambiguous if another material fits the sweep."""
    f = equations.given["f"]
    fits = fit_shorted_slab(slab, f, equations.measured) if len(set(f)) >= _FEWEST_ROWS else []
    if not fits or fits[0].misfit > _CREDIBLE_MISFIT:
        return search_regions(model, unknown, equations)
    allowed = _CLEAR_MARGIN * max(fits[0].misfit, _LEAST_MISFIT)
    contenders: list[SlabFit] = []
    for fit in fits:
        is_new = all(_are_apart(slab, f, fit.eps, other.eps).any() for other in contenders)
        if is_new and fit.misfit < allowed:
            contenders.append(fit)
    inside = [fit for fit in contenders if _is_in_range(fit, unknown, equations)]
    # A range that the user has stated settles a tie, and a default range also gives way to a fit.
    if unknown.has_default_range and not inside:
        inside = contenders
    if len(inside) == 1:
        return _follow_fit(model, unknown, equations, slab, inside[0])
    found = search_regions(model, unknown, equations)
    rival = _find_rival(found, inside or contenders)
    if rival is None:
        return found
    notify(
        findings.AMBIGUOUS.code,
        f"a material with eps_real near {np.median(rival.eps.real):.3g} fits the whole sweep to "
        f"{rival.misfit:.2g} in S11, so no row's own root can be trusted; give a [search] range or "
        "a table that holds the sample and no other solution, or measure a wider band",
    )
    return replace(found, ambiguous=np.ones(len(f), bool))


def _are_apart(slab: Slab, f: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Tell at each row whether two permittivities lie on different branches.

    Neighbouring roots differ by half a wave in the slab, so half of that divides them.
    """
    return abs(slab.phase(f, first) - slab.phase(f, second)) > np.pi / 2


def _is_in_range(fit: SlabFit, unknown: Unknown, equations: Equations) -> bool:
    """Tell whether a fitted material lies in the searched range, but for the fit's own error."""
    excess = [region.excess(equations.rows, fit.eps[:, None])[:, 0] for region in unknown.regions]
    return bool(np.median(np.min(excess, axis=0) / abs(fit.eps)) < limits.MAX_DOMAIN_MARGIN)


def _follow_fit(
    model: ResponseModel, unknown: Unknown, equations: Equations, slab: Slab, fit: SlabFit
) -> RowRoots:
    """Solve each row near the fitted material: first as a slab, and then with the model itself."""
    closed_form = BoundedModel(lambda points: slab.response(points["f"], points[unknown.name]))
    start = fit.eps.real + 0j if unknown.is_real else fit.eps
    roots = newton(equations.residual(closed_form), start[:, None], unknown.is_real).first
    rows = len(start)
    found = RowRoots(roots, closed_form, np.zeros(rows, bool), np.zeros(rows))
    start = np.where(roots.converged, roots.value, start)
    if model.is_local:
        found = polish_roots(model, unknown, equations, found, start)
    else:
        table = model.prepare_near(equations.given)
        roots = newton(equations.residual(table), start[:, None], unknown.is_real).first
        found = replace(found, roots=roots, forward=table)
    found = replace(found, ambiguous=_are_apart(slab, equations.given["f"], found.value, fit.eps))
    found = update_excess(found, unknown)
    if unknown.has_default_range:  # the whole sweep confirms the root, wherever it lies
        found = replace(found, excess=np.zeros(rows))
    return found


def _find_rival(found: RowRoots, fits: list[SlabFit]) -> SlabFit | None:
    """Return a material that explains the sweep and is not the one that the rows have found."""
    for fit in fits:
        if not np.median(abs(found.roots.value / fit.eps - 1)) < _SAME_MATERIAL:
            return fit
    return None
