"""The Stuchly–Anderson rational function for a probe on a half-space.

y = Σ α·(√ε)ᵖ·sⁿ / (1 + Σ β·(√ε)ᵠ·sᵐ), with s ∝ jω and real α, β.
"""

import itertools

import numpy as np

from metrology.base.errors import InputError
from metrology.base.points import Points
from metrology.base.progress import check_cancelled
from surrogates.dataset import Dataset
from surrogates.domain import Domain
from surrogates.kinds.polynomial.description import describe_polynomial
from surrogates.kinds.polynomial.model import Polynomial, Series, design_matrix
from surrogates.kinds.protocol import FitOptions, Kind, affordable_rows
from surrogates.model import Forward, Model
from surrogates.variables import Target, Variable

DEFAULT_DEGREES = [4, 8]  # in s and in √ε, as published
_POLE_CLEARANCE = 0.03  # relative to |ε|


def fit_rational(
    domain: Domain,
    points: Points,
    gamma: np.ndarray,
    degrees: list[int],
    strictness: np.ndarray | float = 1.0,
) -> Polynomial:
    """Sanathanan–Koerner iteration, damped by as little as keeps the poles out of the domain."""
    if len(gamma) < (needed := degrees[0] * (2 * degrees[1] + 1)):
        raise InputError(f"these degrees need at least {needed} points; there are {len(gamma)}")
    variables = (
        Variable("f", scale=float(points["f"].max())),
        Variable("eps", "sqrt", scale=float(np.sqrt(abs(points["eps"]).max()))),
    )
    in_s = range(1, degrees[0] + 1)
    in_root = range(degrees[1] + 1)
    above = np.array(list(itertools.product(in_s, in_root[1:])))
    below = np.array([(0, 0), *itertools.product(in_s, in_root)])
    fits = (
        _iterate(variables, above, below, points, gamma, 10.0**-n, strictness)
        for n in range(11, -3, -1)
    )
    return min(
        (fit for fit in fits if not has_pole(fit, domain)),
        key=lambda fit: (strictness * abs(fit(points) - gamma)).max(),
    )


def has_pole(fit: Polynomial, domain: Domain) -> bool:
    """Whether y or Γ has a pole in or near the domain, from the roots in √ε at 200 frequencies."""
    assert fit.denominator
    frequency, root = fit.denominator.variables
    points = {"f": domain["f"].at(np.linspace(0, 1, 200), linear=True)}
    points["f"] = np.append(points["f"], domain["f"].at(np.linspace(0, 1, 100)))
    degree = fit.denominator.degrees[:, 1].max()
    in_root = np.zeros((2, degree + 1, len(points["f"])), complex)
    for powers, series in zip(in_root, (fit.denominator, fit.numerator), strict=True):
        in_f = frequency.expand(points, series.degrees[:, 0].max())[series.degrees[:, 0]]
        np.add.at(powers, series.degrees[:, 1], series.coefficients[:, None] * in_f)
    denominators = np.hstack([in_root[0], in_root.sum(axis=0)])
    each = [np.polynomial.polynomial.polyroots(c) for c in denominators.T]
    roots = np.concatenate(each)
    f = np.repeat(np.tile(points["f"], 2), list(map(len, each)))
    eps = (root.scale * roots[roots.real > 0]) ** 2 + 0j
    return bool(np.any(domain["eps"].excess(eps, f[roots.real > 0]) < _POLE_CLEARANCE * abs(eps)))


def _iterate(
    variables: tuple[Variable, ...],
    above: np.ndarray,
    below: np.ndarray,
    points: Points,
    gamma: np.ndarray,
    damping: float,
    strictness: np.ndarray | float,
) -> Polynomial:
    target = Target("admittance")
    y = target.of(gamma, points)
    phase_above = 1j ** above[:, 0]
    phase_below = 1j ** below[:, 0]
    top = design_matrix(variables, above, points) * phase_above
    bottom = design_matrix(variables, below, points) * phase_below
    # Only the denominator is damped, so the fit tends to a polynomial, which has no poles.
    penalty = np.diag([1e-13] * len(above) + [damping * np.sqrt(len(y))] * (len(below) - 1))
    beta = np.eye(len(below))[0]
    for _ in range(4):
        check_cancelled()
        weight = target.weight(y, gamma, strictness) / abs(bottom @ beta)
        matrix = np.hstack([top, -y[:, None] * bottom[:, 1:]]) * weight[:, None]
        wanted = np.concatenate([(y * weight).real, (y * weight).imag, np.zeros(len(penalty))])
        solution = np.linalg.lstsq(np.vstack([matrix.real, matrix.imag, penalty]), wanted)[0]
        alpha = solution[: len(above)]
        beta = np.append(1.0, solution[len(above) :])
    return Polynomial(
        target,
        Series(variables, above, alpha * phase_above),
        Series(variables, below, beta * phase_below),
    )


def _fit(options: FitOptions, data: Dataset, solver: Forward | None) -> Model:
    data = affordable_rows(data)
    degrees = options.degrees or DEFAULT_DEGREES
    strictness = data.strictness(data.points)
    return fit_rational(data.domain, data.points, data.response, degrees, strictness)


def _require_a_half_space(
    options: FitOptions, domain: Domain, reflection: bool, reducible: bool
) -> None:
    if domain.names != ["f", "eps"] or not reflection:
        raise InputError(
            "a rational table is for a probe on a half-space, with the axes f and eps, not "
            f'{", ".join(domain.names)}; use kind = "polynomial"'
        )
    if options.degrees and (
        len(options.degrees) != 2 or not 1 <= min(options.degrees) <= max(options.degrees) <= 16
    ):
        raise InputError("degrees needs two numbers from 1 to 16, for frequency and for √ε")


KIND = Kind(
    _fit,
    Polynomial.from_json,
    export=describe_polynomial,
    require_suitable=_require_a_half_space,
    options=frozenset({"degrees"}),
)
