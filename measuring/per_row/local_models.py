"""Forward models made for where the unknown may be, or for where it was found."""

from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from campaigns.cases.binding import ReducedForwardModel
from measuring.cache import key_of
from measuring.models.partial_fractions import partial_fractions
from measuring.models.protocol import BoundedModel, ResponseModel
from measuring.per_row.equations import Equations
from measuring.per_row.unknown import Sought
from metrology.base.notices import withhold_notices
from metrology.base.points import Points, select_points
from metrology.methods.root_finding import SearchRegion
from surrogates.axis_names import is_permeability

NEIGHBOURHOOD = 0.03  # relative, around a root
_TRAINING_POINTS = 800
_LARGEST_TAME_BASIS = 70  # of a loose model; a close one of the whole region has half as many more


def over_region(model: ResponseModel, equations: Equations, region: SearchRegion) -> BoundedModel:
    """A loose model, in which roots can be sought."""
    points = spanning(equations, region) if model.is_local else equations.given
    return model.near(points, model.kind.tolerances.search)


def around_roots(
    model: ResponseModel,
    sought: Sought,
    equations: Equations,
    roots: np.ndarray,
    tolerance: float | None = None,
) -> BoundedModel:
    """A close model. On a reused bench, one for the whole region serves every sample in it."""
    excess = sought.regions[0].excess(np.arange(len(roots)), roots[:, None])[:, 0]
    is_inside = not (excess > NEIGHBOURHOOD * abs(roots)).any()
    whole = whole_region(model, sought, equations, tolerance) if is_inside else None
    return whole or model.near(neighbourhood(equations, roots), tolerance)


def whole_region(
    model: ResponseModel, sought: Sought, equations: Equations, tolerance: float | None = None
) -> BoundedModel | None:
    """None unless the bench is reused, and one small basis meets the tolerance everywhere."""
    if not (sought.is_reused and model.is_local and model.kind.has_aperture):
        return None
    region = sought.regions[0]

    def prepared() -> BoundedModel | None:
        with withhold_notices() as misses:
            loose = over_region(model, equations, region).response
            if not isinstance(loose, ReducedForwardModel) or loose.size > _LARGEST_TAME_BASIS:
                return None
            close = model.near(spanning(equations, region), tolerance)
        by_row = partial(partial_fractions, cast(ReducedForwardModel, close.response))
        return None if misses else replace(close, prepare_rows=by_row)

    return sought.memory.recall((model, tolerance, key_of(equations.given)), prepared)


def neighbourhood(equations: Equations, value: np.ndarray, width: float = NEIGHBOURHOOD) -> Points:
    """Points around the finite `value`s, moved back to passive ones where noise says otherwise."""
    rng = np.random.default_rng(0)
    rows = np.flatnonzero(np.isfinite(value))
    rows = training_rows(rows)
    near = scattered(equations.unknown, value[rows], width, rng)
    return {**select_points(equations.given, rows), equations.unknown: near}


def training_rows(rows: np.ndarray) -> np.ndarray:
    count = min(max(len(rows), 40), _TRAINING_POINTS)
    return rows[np.linspace(0, len(rows) - 1, count).astype(int)]


def scattered(axis: str, value: np.ndarray, width: float, rng: np.random.Generator) -> np.ndarray:
    """A passive value near each."""
    near = value * (1 + width * rng.uniform(-1, 1, len(value)))
    if np.iscomplexobj(near):
        near = near * (1 + 0.3j * width * rng.uniform(-1, 1, len(value)))
        least = 0.02 * abs(near)
        if is_permeability(axis):  # which may be negative, though only with loss
            return near.real - 1j * np.maximum(abs(near.imag), least * (near.real < 0))
        near = np.maximum(near.real, least) - 1j * abs(near.imag)
    return near


def spanning(equations: Equations, region: SearchRegion) -> Points:
    """Points all over a region, and many on its edges."""
    rng = np.random.default_rng(0)
    drawn = rng.integers(len(equations.measured), size=_TRAINING_POINTS)
    u, v = rng.uniform(-0.1, 1.1, (2, _TRAINING_POINTS, 1)).clip(0, 1)
    return {
        **select_points(equations.given, drawn),
        equations.unknown: region.at(drawn, u, v**2)[:, 0],
    }
