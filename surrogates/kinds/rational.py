"""The "rational" kind of table: the Stuchly–Anderson model of a probe on a half-space.

The normalised admittance y = (1 - Γ)/(1 + Γ) of the aperture is

    y = Σ αₙₚ·sⁿ·(√ε)ᵖ / (1 + Σ βₙq·sⁿ·(√ε)^q),

where s is proportional to jω, the coefficients α and β are real, n and p start at 1, and q at 0.

A "table" is a fast model that is fitted to simulated responses, and its "axes" are its inputs, such
as f and ε. Here they are f and ε, and their ranges are the "domain". "Strictness" is a factor of 1
or more on the error at a point, which tightens the fit where the response is insensitive to ε.
"""

import itertools

import numpy as np

from metrology.base.errors import InputError
from metrology.base.progress import check_cancelled
from surrogates.dataset import Dataset
from surrogates.domain import Domain
from surrogates.kinds.polynomial.description import describe_polynomial
from surrogates.kinds.polynomial.model import Polynomial, Series, design_matrix
from surrogates.kinds.protocol import FitOptions, Kind, limit_rows
from surrogates.model import Forward
from surrogates.variables import Target, Variable

_PUBLISHED_DEGREES = [4, 8]  # in s and in √ε
_POLE_CLEARANCE = 0.03  # a pole's least distance from the domain, relative to |ε|; a judgement


def fit_rational(options: FitOptions, data: Dataset, solver: Forward | None) -> Polynomial:
    """Return the most accurate fit that has no pole in or near the domain.

    Fits are made with dampings from 1e-11 to 100. Only the denominator is damped, so a heavily
    damped fit tends to a polynomial, in which y has no poles.
    """
    data = limit_rows(data)
    s_degree, root_degree = options.degrees or _PUBLISHED_DEGREES
    unknowns = s_degree * (2 * root_degree + 1)
    if len(data) < unknowns:
        raise InputError(f"these degrees need at least {unknowns} points; there are {len(data)}")
    strictness = data.row_strictness
    fits = [
        _fit_with_damping(data, strictness, s_degree, root_degree, 10.0**exponent)
        for exponent in range(-11, 3)
    ]
    fits = [fit for fit in fits if not has_pole(fit, data.domain)]
    if not fits:
        raise InputError('every rational fit has a pole in the domain; use kind = "polynomial"')
    return min(fits, key=lambda fit: (strictness * abs(fit(data.points) - data.response)).max())


def has_pole(fit: Polynomial, domain: Domain) -> bool:
    """Return whether y or Γ has a pole in or near the domain.

    With y = N/D, the poles of y are the roots of D, and those of Γ are the roots of D + N. Both
    are polynomials in √ε, whose roots are computed at 300 frequencies across the band.
    """
    assert fit.denominator
    s_variable, root_variable = fit.denominator.variables
    band = domain["f"]
    f = np.append(band.at(np.linspace(0, 1, 200), linear=True), band.at(np.linspace(0, 1, 100)))
    # For D and for N, the coefficient of each power of √ε at each frequency.
    by_power = np.zeros((2, fit.denominator.degrees[:, 1].max() + 1, len(f)), complex)
    for coefficients, series in zip(by_power, (fit.denominator, fit.numerator), strict=True):
        s_degrees, root_degrees = series.degrees.T
        s_factors = s_variable.expand({"f": f}, s_degrees.max())[s_degrees]
        np.add.at(coefficients, root_degrees, series.coefficients[:, None] * s_factors)
    polynomials = np.hstack([by_power[0], by_power.sum(axis=0)]).T
    root_sets = list(map(np.polynomial.polynomial.polyroots, polynomials))
    roots = np.concatenate(root_sets)
    root_frequencies = np.repeat(np.tile(f, 2), list(map(len, root_sets)))
    is_principal = roots.real > 0  # no ε has any other square root
    eps = (root_variable.scale * roots[is_principal]) ** 2 + 0j
    distance = domain["eps"].excess(eps, root_frequencies[is_principal])
    return any(distance < _POLE_CLEARANCE * abs(eps))


def _fit_with_damping(
    data: Dataset, strictness: np.ndarray, s_degree: int, root_degree: int, damping: float
) -> Polynomial:
    """Fit y = N/D by four Sanathanan–Koerner iterations.

    Each minimises Σ w²·|N - y·D|²/|D₀|² + damping²·rows·Σ β², which is linear in α and β. D₀ is the
    previous denominator, and the weight w converts an error in y into one in Γ.
    """
    points = data.points
    variables = (
        Variable("f", scale=float(points["f"].max())),
        Variable("eps", "sqrt", scale=float(np.sqrt(abs(points["eps"]).max()))),
    )
    terms = list(itertools.product(range(1, s_degree + 1), range(root_degree + 1)))
    numerator_terms = np.array([(n, p) for n, p in terms if p > 0])
    denominator_terms = np.array([(0, 0), *terms])
    alpha_count = len(numerator_terms)
    target = Target("admittance")
    y = target.from_response(data.response, points)
    # The first variable is real, so the factor jⁿ of sⁿ is applied separately.
    numerator_phase = 1j ** numerator_terms[:, 0]
    denominator_phase = 1j ** denominator_terms[:, 0]
    numerator_basis = design_matrix(variables, numerator_terms, points) * numerator_phase
    denominator_basis = design_matrix(variables, denominator_terms, points) * denominator_phase
    # The tiny penalty on α only keeps the problem from being singular.
    penalty = np.diag([1e-13] * alpha_count + [damping * np.sqrt(len(y))] * len(terms))
    # Start from D = 1.
    beta = np.eye(len(denominator_terms))[0]
    for _ in range(4):
        check_cancelled()
        weight = target.weight(y, data.response, strictness) / abs(denominator_basis @ beta)
        matrix = np.c_[numerator_basis, -y[:, None] * denominator_basis[:, 1:]] * weight[:, None]
        # Real and imaginary parts are separate equations, which keeps the unknowns real.
        right_side = np.r_[(y * weight).real, (y * weight).imag, np.zeros(len(penalty))]
        solution = np.linalg.lstsq(np.vstack([matrix.real, matrix.imag, penalty]), right_side)[0]
        alpha = solution[:alpha_count]
        beta = np.append(1.0, solution[alpha_count:])
    return Polynomial(
        target,
        Series(variables, numerator_terms, alpha * numerator_phase),
        Series(variables, denominator_terms, beta * denominator_phase),
    )


def _require_a_half_space(
    options: FitOptions, domain: Domain, reflection: bool, reducible: bool
) -> None:
    """Raise InputError unless the case is a probe on a half-space and the degrees are usable."""
    if domain.names != ["f", "eps"] or not reflection:
        raise InputError(
            "a rational table is for a probe on a half-space, with the axes f and eps, not "
            f'{", ".join(domain.names)}; use kind = "polynomial"'
        )
    degrees = options.degrees or _PUBLISHED_DEGREES
    if len(degrees) != 2 or min(degrees) < 1 or max(degrees) > 16:
        raise InputError("degrees needs two numbers from 1 to 16, for frequency and for √ε")


KIND = Kind(
    fit_rational,
    Polynomial.from_json,
    export=describe_polynomial,
    require_suitable=_require_a_half_space,
    options=frozenset({"degrees"}),
)
