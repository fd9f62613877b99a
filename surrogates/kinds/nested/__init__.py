"""The "nested" kind of table: You et al.'s polynomial in the untransformed axes.

For a probe on a thin sample it is Γ = Σ c·fⁱ·εʲ·hᵏ, where h is the thickness. The paper writes it
as polynomials nested in each other, and fits it in five steps, one axis after another.

- By default, terms are added until the fit meets `tolerance`, or 1e-3 if none is given. If one
  polynomial cannot, the ranges are cut into pieces that each have their own.
- With `degrees`, the polynomial has every combination of powers up to those degrees.
- With `method = "five-step"` and no tolerance, the paper's procedure is followed, at the paper's
  degrees unless others are given.

A "table" is a fast model that is fitted to simulated responses, and its "axes" are its inputs, such
as f and ε. A "row" is one set of values of the axes, with its known response. A "quick" solver is a
reduced FEM model or another table, which is cheap enough to sample freely.
"""

import math
from dataclasses import replace

import numpy as np

from metrology.base.errors import InputError
from metrology.base.points import Points
from surrogates.axis_names import is_material
from surrogates.dataset import Dataset
from surrogates.domain import Domain
from surrogates.kinds.in_pieces import PieceMethod, fit_whole_or_in_pieces
from surrogates.kinds.nested.fit import (
    cost_of_piece,
    fit_five_steps,
    fit_given_degrees,
    fit_piece,
    fit_whole_domain,
    is_grid,
)
from surrogates.kinds.polynomial.description import describe_polynomial
from surrogates.kinds.polynomial.model import MAX_COEFFICIENTS, Polynomial
from surrogates.kinds.protocol import (
    DEFAULT_TOLERANCE,
    FitOptions,
    Kind,
    fit_each_output,
    limit_rows,
    require_a_degree_per_axis,
)
from surrogates.model import Forward, Model, QuickModel, evaluate_in_blocks
from surrogates.search import chebyshev_samples

# A quick solver is sampled at the larger of these numbers of points. Both are judgements:
# more points pin the polynomial down better between them, but make the fit slower.
_LEAST_SAMPLES = 8000
_SAMPLES_PER_TERM = 5


def paper_degrees(domain: Domain) -> list[int]:
    """Return the paper's degrees: 4 in a material, 5 in any other axis, and 0 in a fixed axis."""
    degrees = []
    for axis in domain.axes:
        degree = 4 if is_material(axis.name) else 5
        degrees.append(degree if axis.dimensions else 0)
    return degrees


def _fit(options: FitOptions, data: Dataset, solver: Forward | None) -> Model:
    """Fit a nested polynomial to each output, first solving better points if that is possible."""
    domain = data.domain
    degrees = options.degrees or paper_degrees(domain)
    term_count = math.prod(degree + 1 for degree in degrees)
    if options.method == "five-step" and (options.degrees or not options.tolerance):
        if solver and not is_grid(data.points):
            data = _solve_at(_five_step_grid(domain, max(degrees), term_count), data, solver)
        return fit_each_output(fit_five_steps, replace(options, degrees=degrees), data, None)
    quick_solver = solver if isinstance(solver, QuickModel) else None
    if quick_solver:
        count = max(_LEAST_SAMPLES, _SAMPLES_PER_TERM * min(term_count, MAX_COEFFICIENTS))
        u = chebyshev_samples(domain, int(count), np.random.default_rng(0))
        data = _solve_at(domain.from_unit(u, linear=True), data, quick_solver)
    data = limit_rows(data)
    if options.degrees:
        return fit_each_output(fit_given_degrees, options, data, quick_solver)
    method = PieceMethod(fit_piece, cost_of_piece)
    tolerance = options.tolerance or DEFAULT_TOLERANCE
    return fit_whole_or_in_pieces(fit_whole_domain, method, tolerance, data, quick_solver)


def _solve_at(points: Points, data: Dataset, solver: Forward) -> Dataset:
    """Return the dataset with its rows replaced by the solver's responses at `points`."""
    return replace(data, points=points, response=evaluate_in_blocks(solver, points))


def _five_step_grid(domain: Domain, highest_degree: int, term_count: float) -> Points:
    """Return a grid with about thirty points for each term, and enough lines for the degree."""
    lines = max(highest_degree + 1, round((30 * term_count) ** (1 / max(domain.dimensions, 1))))
    # On the paper's evenly spaced lines, a fit of a higher degree would oscillate near the ends.
    return domain.grid([lines] * domain.dimensions, chebyshev=highest_degree > 5)


def _require_suitable(
    options: FitOptions, domain: Domain, reflection: bool, reducible: bool
) -> None:
    """Raise InputError if the degrees or the method do not suit the domain."""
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
    default_tolerance=DEFAULT_TOLERANCE,
)
