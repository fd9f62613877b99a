"""You et al.'s polynomial in the axes themselves, by their five steps or in one solve."""

from dataclasses import replace

import numpy as np

from metrology.base.errors import InputError
from metrology.base.points import Points
from surrogates.axis_names import is_material
from surrogates.dataset import Dataset
from surrogates.domain import Domain
from surrogates.kinds.nested.fit import (
    chosen_terms,
    fit_five_steps,
    fit_terms,
    is_grid,
    with_every_term,
)
from surrogates.kinds.nested.powers import rounding_error
from surrogates.kinds.polynomial.description import describe_polynomial
from surrogates.kinds.polynomial.model import MAX_COEFFICIENTS, Polynomial, tensor_degrees
from surrogates.kinds.protocol import (
    FitOptions,
    Kind,
    affordable_rows,
    each_output,
    require_a_degree_per_axis,
)
from surrogates.model import Forward, Model, Sized, in_blocks
from surrogates.search import chebyshev_samples

_SAMPLES = 8000  # of a quick solver
_SAMPLES_PER_TERM = 5
_MOST_ROUNDING = 1e-5
_SAFE_ROWS_PER_TERM = 20  # with fewer of a design's own, a fit swings between them


def default_degrees(domain: Domain) -> list[int]:
    """The paper's: 4 in a material and 5 in anything else that varies."""
    return [(4 if is_material(a.name) else 5) * bool(a.dimensions) for a in domain.axes]


def _fit(options: FitOptions, data: Dataset, solver: Forward | None) -> Model:
    degrees = options.degrees or default_degrees(data.domain)
    tolerance = None if options.degrees else options.tolerance
    if options.method == "five-step" and not tolerance:
        if solver and not is_grid(data.points):
            data = _solved(data, _grid_for(data.domain, degrees), solver)
        return each_output(lambda one, _: _by_five_steps(one, degrees), data, None)
    is_sampled = isinstance(solver, Sized) and bool(options.degrees or tolerance)
    if solver and is_sampled:
        size = min(float(np.prod(np.add(degrees, 1.0))), MAX_COEFFICIENTS)
        wanted = int(max(_SAMPLES, _SAMPLES_PER_TERM * size))
        rng = np.random.default_rng(0)
        u = chebyshev_samples(data.domain, wanted, rng)
        data = _solved(data, data.domain.from_unit(u, linear=True), solver)

    def fit_one(one: Dataset, _: Forward | None) -> Model:
        if tolerance:
            return fit_terms(one, chosen_terms(one, tolerance))
        terms = tensor_degrees(degrees, one.points)
        if is_sampled or len(one) >= _SAFE_ROWS_PER_TERM * len(terms) or is_grid(one.points):
            return fit_terms(one, terms)
        return with_every_term(fit_terms(one, chosen_terms(one, 0.0, degrees)), terms)

    return each_output(fit_one, affordable_rows(data), None)


def _by_five_steps(data: Dataset, degrees: list[int]) -> Model:
    """On a grid one solve gives the same fit, and can keep it clear of rounding."""
    model = fit_five_steps(data.points, data.response, degrees)
    is_sound = rounding_error(model.numerator) < _MOST_ROUNDING
    return model if is_sound else fit_terms(affordable_rows(data), model.numerator.degrees)


def _solved(data: Dataset, points: Points, solver: Forward) -> Dataset:
    return replace(data, points=points, response=in_blocks(solver, points))


def _grid_for(domain: Domain, degrees: list[int]) -> Points:
    """About thirty points to a coefficient, on lines that are close enough for the degree."""
    wanted = 30 * np.prod([n + 1.0 for n in degrees])
    lines = max(max(degrees) + 1, round(wanted ** (1 / max(domain.dimensions, 1))))
    is_high = max(degrees) > 5  # on the paper's even lines, such a fit would swing at the ends
    return domain.grid([lines] * domain.dimensions, chebyshev=is_high)


def _require_suitable(
    options: FitOptions, domain: Domain, reflection: bool, reducible: bool
) -> None:
    require_a_degree_per_axis(options, domain, reflection, reducible)
    if options.method == "five-step" and domain.has_conductivity and domain["f"].dimensions:
        raise InputError(
            "the five steps need the same ε at every frequency, which a range of conductivity "
            'does not give; use method = "least-squares"'
        )


KIND = Kind(
    _fit,
    Polynomial.from_json,
    export=describe_polynomial,
    require_suitable=_require_suitable,
    options=frozenset({"degrees", "method"}),
)
