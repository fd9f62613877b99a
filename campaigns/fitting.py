"""From a dataset and a surrogate's options to a fitted model."""

from dataclasses import replace

import numpy as np

from campaigns import schema
from campaigns.binding import BoundModel
from campaigns.dataset import Dataset
from campaigns.design import design_points
from campaigns.simulation import Forward
from surrogates import nested, rational
from surrogates.domain import Domain, Points
from surrogates.polynomial_fit import fit_polynomial
from surrogates.table import REFLECTION, Model, Stack

MAX_FITTED_POINTS = 20_000
DEFAULT_TOLERANCE = {"polynomial": 1e-4, "gp": 1e-3}


def require_suitable(
    options: schema.Surrogate, domain: Domain, reflection: bool, reducible: bool
) -> None:
    """What can be refused before any solving is done."""
    if options.kind == "reduced" and not reducible:
        raise ValueError(
            "a reduced table is made by a campaign whose ranges need no new mesh; "
            'use kind = "polynomial"'
        )
    if options.kind == "rational":
        if domain.names != ["f", "eps"] or not reflection:
            raise ValueError(
                "a rational table is for a probe on a half-space, with the axes f and eps, not "
                f'{", ".join(domain.names)}; use kind = "polynomial"'
            )
        if options.degrees and (
            len(options.degrees) != 2 or not 1 <= min(options.degrees) <= max(options.degrees) <= 16
        ):
            raise ValueError("degrees needs two numbers from 1 to 16, for frequency and for √ε")
    elif options.degrees is not None and len(options.degrees) != len(domain.axes):
        raise ValueError(f"degrees needs one number for each of {', '.join(domain.names)}")


def fit_model(options: schema.Surrogate, dataset: Dataset, solver: Forward | None = None) -> Model:
    """With a `solver`, a Gaussian process adds points of its own, and the five steps their grid."""
    if options.kind == "reduced":
        assert isinstance(solver, BoundModel)
        return solver
    if options.method == "five-step":
        if solver and not nested.is_grid(dataset.points):
            dataset = _on_a_grid(options, dataset, solver)
    elif len(dataset) > MAX_FITTED_POINTS:
        rows = np.random.default_rng(0).permutation(np.arange(64, len(dataset)))
        dataset = dataset.rows(np.append(np.arange(64), rows[: MAX_FITTED_POINTS - 64]))
    if dataset.outputs == REFLECTION:
        return _fit_one(options, dataset, solver)

    def part(index: int) -> Model:
        def solve(points: Points) -> np.ndarray:
            assert solver
            return solver(points)[:, index]

        return _fit_one(
            options, replace(dataset, response=dataset.response[:, index]), solver and solve
        )

    return Stack(tuple(map(part, range(len(dataset.outputs)))))


def _fit_one(options: schema.Surrogate, data: Dataset, solver: Forward | None) -> Model:
    points, response, reflection = data.points, data.response, data.outputs == REFLECTION
    if options.kind == "nested":
        fit = nested.fit_five_steps if options.method == "five-step" else nested.fit_least_squares
        return fit(points, response, options.degrees or nested.default_degrees(data.domain))
    if options.kind == "rational":
        return rational.fit_rational(
            data.domain, points, response, options.degrees or rational.DEFAULT_DEGREES
        )
    tolerance = options.tolerance or DEFAULT_TOLERANCE[options.kind]
    if options.kind == "polynomial":
        return fit_polynomial(
            points, response, reflection, tolerance, options.max_coefficients, options.degrees
        )
    from surrogates.gaussian_fit import fit_gaussian

    return fit_gaussian(
        data.domain, points, response, reflection, tolerance, options.max_points, solver
    )


def _on_a_grid(options: schema.Surrogate, dataset: Dataset, solver: Forward) -> Dataset:
    domain = dataset.domain
    total = np.prod([n + 1.0 for n in options.degrees or nested.default_degrees(domain)])
    lines = max(
        max(options.degrees or [5]) + 1, round((30 * total) ** (1 / max(domain.dimensions, 1)))
    )
    points = design_points(domain, schema.Design(kind="grid"), lines**domain.dimensions)
    return replace(dataset, points=points, response=solver(points))
