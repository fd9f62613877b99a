"""Derivatives of a fixture's response along its axes, for any forward model that has them.

A fixture is a probe, line or guide with its sample. Its axes are the quantities that vary, and
`points` map "f" and each axis to an array. A reduced model is the FEM projected onto a small basis,
and a `Partition` joins the models of several boxes. The results here have a first axis that holds
the response, and then its derivative along each axis that was asked for. The response is
holomorphic in ε and μ, so one complex derivative describes each.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from campaigns.cases.binding import ReducedForwardModel, differentiate_along_axes
from campaigns.cases.fixtures.protocol import Fixture
from metrology.base.notices import notify
from metrology.base.points import Points, join_points, select_points
from surrogates.partition import Partition

# A basis drops what is under 1e-4 of a solution, so its response is good to about the square.
_CLOSEST_REDUCTION = 1e-8


def has_exact_derivatives(model: Any) -> bool:
    """Return whether a forward model is a reduced model, or a partition into such models."""
    if isinstance(model, Partition):
        return has_exact_derivatives(model.below) and has_exact_derivatives(model.above)
    return isinstance(model, ReducedForwardModel)


def differentiate_model(model: Any, points: Points, axes: Sequence[str]) -> np.ndarray:
    """Return the response and the derivatives of a model that `has_exact_derivatives`."""
    if not isinstance(model, Partition):
        return np.asarray(model.differentiate(points, axes))

    def differentiate_piece(piece: Any, inside: Points) -> np.ndarray:
        return np.moveaxis(piece.differentiate(inside, axes), 0, 1)

    dimensions = np.broadcast(*points.values()).ndim
    return np.moveaxis(model.apply_to_pieces(differentiate_piece, points), dimensions, 0)


def surround_points(points: Points, steps: Mapping[str, Any]) -> Points:
    """Return the points, and copies of them that are moved both ways by each axis's step."""
    moved = (
        {**points, axis: points[axis] + sign * step}
        for axis, step in steps.items()
        for sign in (-1, 1)
    )
    return join_points(points, *moved)


def differentiate_at(
    fixture: Fixture, points: Points, steps: Mapping[str, Any], tolerance: float
) -> np.ndarray:
    """Solve a fixture at `points`, and return the response and the derivatives there.

    `steps` holds a small distance for each axis to differentiate along. One mesh is built to
    stretch that far, which gives the system a term for each axis, but only `points` are solved.
    """
    from fem.accuracy import choose_order
    from fem.reduction import Reduction
    from fem.threads import one_blas_thread

    meshes, _ = fixture.discretisations(surround_points(points, steps), tolerance)
    values = fixture.parameters(points)
    with one_blas_thread():
        order, mesh_error = choose_order(meshes, values, tolerance)
        reduction = Reduction(meshes.system(order))
        # A derivative errs as the field does, and the response only as the square of that.
        error = reduction.train(values, max(tolerance**2, _CLOSEST_REDUCTION), meshes.checks)
    if not mesh_error + error <= tolerance:
        notify(
            "solver-tolerance",
            f"the solver reached {mesh_error + error:.1e}, not the tolerance {tolerance:g}",
        )
    model = ReducedForwardModel(reduction.model, fixture.sources, fixture.meshed_line)
    return model.differentiate(points, list(steps))


def differentiate_in_full(
    fixture: Fixture, points: Points, steps: Mapping[str, Any], tolerance: float
) -> np.ndarray:
    """Return the same as `differentiate_at` by full solves, at the order that the last needs."""
    from fem.accuracy import refine_order

    meshes, _ = fixture.discretisations(surround_points(points, steps), tolerance)
    last = fixture.parameters(select_points(points, slice(-1, None)))
    system = meshes.system(refine_order(meshes, last, tolerance, meshes.orders[0])[0])
    line = fixture.meshed_line
    return differentiate_along_axes(system, fixture.sources, line, points, list(steps))
