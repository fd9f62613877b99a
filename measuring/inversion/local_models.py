"""Build reduced models of the FEM for an inversion: over a region, or around known roots.

A reduced model is fast, but holds only near the points that it was trained on. The functions here
choose those points. The random choices are seeded, so that results repeat.

The FEM is the finite-element solver, and a reduced model is its projection on a *basis* of its own
solutions. *Points* are its inputs, as arrays by name, and a *row* is one frequency. A *loose* model
is only good enough to locate roots, and an *accurate* one gives the result. `model.is_local` is
false for a fitted table or a formula, which needs no training. A region's `at(rows, u, v)` maps the
unit square to trial values, with u along the real part and v along the loss.
"""

from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from campaigns.cases.binding import ReducedForwardModel
from measuring.cache import points_key
from measuring.inversion.equations import Equations
from measuring.inversion.unknown import Unknown
from measuring.models.partial_fractions import expand_in_partial_fractions
from measuring.models.protocol import BoundedModel, ResponseModel
from metrology.base.notices import withhold_notices
from metrology.base.points import Points, select_points
from metrology.methods.root_finding import SearchRegion
from surrogates.axis_names import is_permeability

NEIGHBOURHOOD = 0.03  # relative, around a root: wider than the error of a loose model's roots
TRAINING_POINTS = 800  # at most; a judgement between coverage and time
# A region is only worth one accurate model if its loose model has no more basis vectors than
# this. The accurate one needs about half as many again.
_LARGEST_SHARED_BASIS = 70


def build_loose_model(
    model: ResponseModel, equations: Equations, region: SearchRegion
) -> BoundedModel:
    """Return a model of a whole region that is just accurate enough to search for roots in."""
    points = sample_region(equations, region) if model.is_local else equations.given
    return model.prepare_near(points, model.fixture_type.tolerances.search)


def build_model_near_roots(
    model: ResponseModel,
    unknown: Unknown,
    equations: Equations,
    roots: np.ndarray,
    tolerance: float | None = None,
) -> BoundedModel:
    """Return an accurate model around the roots, or the shared one if that covers them."""
    excess = unknown.regions[0].excess(equations.rows, roots[:, None])[:, 0]
    is_inside = not (excess > NEIGHBOURHOOD * abs(roots)).any()
    shared = get_shared_model(model, unknown, equations, tolerance) if is_inside else None
    return shared or model.prepare_near(sample_near_roots(equations, roots), tolerance)


def get_shared_model(
    model: ResponseModel, unknown: Unknown, equations: Equations, tolerance: float | None = None
) -> BoundedModel | None:
    """Return one accurate model of the whole first region, for all samples on a probe's bench.

    None is returned unless many samples are expected, and a small basis meets the tolerance.

    A bench is a model and a calibration that serve many samples. Building this model once saves
    building two for each sample.
    """
    if not (unknown.is_reused and model.is_local and model.fixture_type.is_probe):
        return None
    region = unknown.regions[0]

    def build() -> BoundedModel | None:
        with withhold_notices() as missed_tolerances:
            loose = build_loose_model(model, equations, region).response
            if not isinstance(loose, ReducedForwardModel) or loose.size > _LARGEST_SHARED_BASIS:
                return None
            accurate = model.prepare_near(sample_region(equations, region), tolerance)
        prepare_rows = partial(
            expand_in_partial_fractions, cast(ReducedForwardModel, accurate.response)
        )
        return None if missed_tolerances else replace(accurate, prepare_rows=prepare_rows)

    return unknown.models.get_or_compute((model, tolerance, points_key(equations.given)), build)


def sample_region(equations: Equations, region: SearchRegion) -> Points:
    """Return training points all over a region, with many on its edges and at low loss."""
    rng = np.random.default_rng(0)
    rows = rng.integers(len(equations.measured), size=TRAINING_POINTS)
    # The clipping puts a twelfth of the draws on each edge, and squaring v favours low loss.
    u, v = rng.uniform(-0.1, 1.1, (2, TRAINING_POINTS, 1)).clip(0, 1)
    values = region.at(rows, u, v**2)[:, 0]
    return {**select_points(equations.given, rows), equations.unknown: values}


def sample_near_roots(
    equations: Equations, roots: np.ndarray, width: float = NEIGHBOURHOOD
) -> Points:
    """Return training points within a relative `width` of the roots that are finite."""
    rows = choose_training_rows(np.flatnonzero(np.isfinite(roots)))
    values = scatter_values(equations.unknown, roots[rows], width, np.random.default_rng(0))
    return {**select_points(equations.given, rows), equations.unknown: values}


def choose_training_rows(rows: np.ndarray) -> np.ndarray:
    """Thin out or repeat the rows evenly, so that there are from 40 to `TRAINING_POINTS`."""
    count = min(max(len(rows), 40), TRAINING_POINTS)
    return rows[np.linspace(0, len(rows) - 1, count).astype(int)]


def scatter_values(
    axis: str, values: np.ndarray, width: float, rng: np.random.Generator
) -> np.ndarray:
    """Return a random value near each of `values`, made passive where noise has given gain."""
    near = values * (1 + width * rng.uniform(-1, 1, len(values)))
    if not np.iscomplexobj(near):
        return near
    near = near * (1 + 0.3j * width * rng.uniform(-1, 1, len(values)))
    # Keep clear of zero and of the negative real axis, where a lossless medium can be singular.
    least = 0.02 * abs(near)
    if is_permeability(axis):  # μ′ may be negative, though only together with loss
        return near.real - 1j * np.maximum(abs(near.imag), np.where(near.real < 0, least, 0))
    return np.maximum(near.real, least) - 1j * abs(near.imag)
