"""Relaxation fits that need no starting values, and regression on their parameters."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metrology.arguments import as_array
from metrology.base.constants import VACUUM_PERMITTIVITY
from metrology.base.errors import InputError
from metrology.base.notices import Finding, notify
from metrology.materials.dispersion import Relaxation

TERMS = {"debye": 1, "debye2": 2, "debye3": 3, "cole-cole": 1}
SKEWED = {"cole-davidson": 1, "havriliak-negami": 1}  # which no case or material can hold
# Of 1/(1 + (jωτ)^(1 - alpha))^beta: those that a model fits, each with its start and its bounds.
_ALPHA = ("alpha", 0.05, 0.0, 0.9)
_BETA = ("beta", 0.8, 0.05, 1.0)
_EXPONENTS = {"cole-cole": [_ALPHA], "cole-davidson": [_BETA], "havriliak-negami": [_ALPHA, _BETA]}


@dataclass(frozen=True)
class RelaxationFit:
    """A relaxation model fitted by `fit_spectrum`. Call it with frequencies in hertz for its ε.

    Parameters
    ----------
    parameters : dict
        eps_1, tau_1 (seconds), eps_2 and so on from the slowest relaxation, where eps_n is ε′
        below the n-th; then eps_inf, and alpha, beta or conductivity (S/m) if they were fitted.
    uncertainties : dict
        The standard error of each parameter, in its unit.
    misfit : float
        The rms of |Δε|/|ε| over the fitted rows.
    findings : tuple of Finding
        Such as that the data does not determine every term.

    Examples
    --------
    >>> debye = probefit.RelaxationFit({"eps_1": 80, "tau_1": 1e-11, "eps_inf": 4}, {}, 0.0)
    >>> print(debye(1e11 / (2 * np.pi)).round(6))
    (42-38j)
    """

    parameters: dict[str, float]
    uncertainties: dict[str, float]
    misfit: float
    findings: tuple[Finding, ...] = field(default=(), compare=False)

    def __call__(self, frequency: ArrayLike) -> np.ndarray:
        return _spectrum(self.parameters, as_array(frequency, "frequency"))


def fit_relaxation(
    frequency: np.ndarray,
    eps: np.ndarray,
    weight: np.ndarray,
    model: str,
    conductivity: bool,
    eps_inf: float | None,
    common: np.ndarray | None = None,
    starts: int = 6,
) -> RelaxationFit:
    """Searches over the relaxation times only; for each trial, the amplitudes are linear.

    `common`, with shape (2, n), is the uncertainty of ε′ and ε″ that neighbouring rows share.
    """
    from scipy.optimize import least_squares, nnls

    terms = (TERMS | SKEWED)[model]
    omega = 2 * np.pi * frequency
    names, first, least, most = ([e[n] for e in _EXPONENTS.get(model, [])] for n in range(4))
    unknowns = 2 * terms + len(names) + conductivity + (eps_inf is None)
    if 2 * len(eps) <= unknowns:
        raise InputError(
            f"{model} needs more than {unknowns // 2} usable rows; there are {len(eps)}"
        )
    weight = weight / np.linalg.norm(weight * eps)
    wanted = ((eps - (eps_inf or 0)) * weight).view(float)

    def amplitudes(shape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        exponents: Any = dict(zip(names, shape[terms:], strict=True))
        columns = [_term(omega * tau, **exponents) for tau in np.exp(shape[:terms])]
        if eps_inf is None:
            columns.append(np.ones(len(omega)) + 0j)
        if conductivity:
            columns.append(-1j / (omega * VACUUM_PERMITTIVITY))
        matrix = (np.array(columns) * weight).view(float).T
        norms = np.linalg.norm(matrix, axis=0)
        found = nnls(matrix / norms, wanted, maxiter=200)[0] / norms
        return found, matrix @ found - wanted

    low, high = np.log([0.02 / omega.max(), 50 / omega.min()])
    grid = itertools.combinations(np.linspace(high, low, 16)[1:-1], terms)
    ranked = sorted(
        (np.array([*g, *first]) for g in grid), key=lambda s: np.linalg.norm(amplitudes(s)[1])
    )
    bounds = [low] * terms + least, [high] * terms + most
    fits = (
        least_squares(lambda s: amplitudes(s)[1], start, bounds=bounds, gtol=1e-15, xtol=1e-12)
        for start in ranked[:starts]
    )
    shape = min(fits, key=lambda fit: fit.cost).x
    shape[:terms] = np.sort(shape[:terms])[::-1]
    found = amplitudes(shape)[0]
    optical = found[terms] if eps_inf is None else eps_inf
    parameters: dict[str, float] = {}
    for n in range(terms):
        parameters |= {
            f"eps_{n + 1}": optical + found[n:terms].sum(),
            f"tau_{n + 1}": np.exp(shape[n]),
        }
    parameters["eps_inf"] = optical
    parameters |= dict(zip(map(str, names), shape[terms:], strict=True))
    parameters |= {"conductivity": found[-1]} if conductivity else {}
    parameters = {name: float(value) for name, value in parameters.items()}
    free = [name for name in parameters if name != "eps_inf" or eps_inf is None]
    errors = dict.fromkeys(parameters, 0.0) | _standard_errors(
        parameters, free, frequency, eps, weight, common
    )
    # An error that all rows share moves the terms, but does not say how many there are.
    scatter = _standard_errors(parameters, free, frequency, eps, weight, None)
    vague = [n for n in free if n.startswith("tau") and not scatter[n] < 0.5 * parameters[n]]
    if vague or (found[:terms] < 1e-6 * abs(eps).max()).any():
        advice = "fit fewer" if terms > 1 else "its relaxation may lie outside the band"
        notify("relaxation-misfit", f"the data does not determine every term of {model}; {advice}")
    misfit = np.sqrt(np.mean(abs(_spectrum(parameters, frequency) / eps - 1) ** 2))
    return RelaxationFit(parameters, errors, float(misfit))


def regress_concentration(
    known: Sequence[RelaxationFit], concentrations: np.ndarray, samples: Sequence[RelaxationFit]
) -> tuple[np.ndarray, float, np.ndarray]:
    """Blackham's regression on each eps_n and ln tau_n.

    Returns the samples' concentrations, the leave-one-out rms error, and which are extrapolated.
    """

    def features(fits: Sequence[RelaxationFit]) -> np.ndarray:
        names = [name for name in known[0].parameters if name[-1].isdigit()]
        values = np.array([[fit.parameters[name] for name in names] for fit in fits])
        return np.where([name.startswith("tau") for name in names], np.log(values), values)

    def predict(x: np.ndarray, w: np.ndarray, new: np.ndarray) -> np.ndarray:
        centre = x.mean(axis=0)
        scale = abs(x).mean(axis=0)
        # The parameters move together, so directions that the series hardly spans are dropped.
        slopes = np.linalg.lstsq((x - centre) / scale, w - w.mean(), rcond=1e-3)[0]
        return w.mean() + (new - centre) / scale @ slopes

    if len(np.unique(concentrations)) < 3:
        raise InputError("a regression needs at least three different known concentrations")
    x = features(known)
    w = concentrations
    left_out = [
        predict(x[keep], w[keep], x[~keep]) - w[~keep] for keep in ~np.eye(len(w), dtype=bool)
    ]
    predicted = predict(x, w, features(samples))
    error = float(np.sqrt(np.mean(np.square(left_out))))
    return predicted, error, (predicted < w.min() - error) | (predicted > w.max() + error)


def smooth_shapes(frequency: np.ndarray) -> np.ndarray:
    """Independent courses of an error of unit size that changes slowly over a sweep, as rows."""
    x = np.log(frequency / frequency.min())
    turns = np.pi * np.outer([0, 1, 2], x / (x.max() or 1))
    weights = np.sqrt([[0.7], [0.2], [0.1]])
    return np.vstack([weights * np.cos(turns), (weights * np.sin(turns))[1:]])


def material_of(parameters: dict[str, float]) -> Relaxation:
    levels = [value for name, value in parameters.items() if name.startswith("eps")]
    taus = [value for name, value in parameters.items() if name.startswith("tau")]
    steps = zip(-np.diff(levels), taus, itertools.repeat(parameters.get("alpha", 0.0)))
    return Relaxation("fit", levels[-1], tuple(steps), parameters.get("conductivity", 0.0))


def _term(omega_tau: np.ndarray, alpha: float = 0.0, beta: float = 1.0) -> np.ndarray:
    term = 1 / (1 + (1j * omega_tau) ** (1 - alpha))
    return term if beta == 1 else term**beta


def _spectrum(parameters: dict[str, float], frequency: np.ndarray) -> np.ndarray:
    symmetric = material_of(parameters)
    if "beta" not in parameters:
        return symmetric(frequency)
    ((step, tau, alpha),) = symmetric.terms
    skewed = step * _term(2 * np.pi * frequency * tau, alpha, parameters["beta"])
    return replace(symmetric, terms=())(frequency) + skewed


def _standard_errors(
    parameters: dict[str, float],
    free: list[str],
    f: np.ndarray,
    eps: np.ndarray,
    weight: np.ndarray,
    common: np.ndarray | None,
) -> dict[str, float]:
    def residual(values: dict[str, float]) -> np.ndarray:
        return ((_spectrum(values, f) - eps) * weight).view(float)

    nominal = residual(parameters)
    scales = np.array([parameters[name] if name.startswith("tau") else 1.0 for name in free])
    moved = (parameters | {n: parameters[n] + 1e-6 * s} for n, s in zip(free, scales, strict=True))
    jacobian = np.array([(residual(values) - nominal) / 1e-6 for values in moved]).T
    left, singular, directions = np.linalg.svd(jacobian, full_matrices=False)
    spread = np.linalg.norm(directions / np.maximum(singular, 1e-30)[:, None], axis=0)
    sigma = np.linalg.norm(nominal) / np.sqrt(len(nominal) - len(free))
    errors = sigma * spread
    if common is not None:
        shapes = smooth_shapes(f) * weight
        shifts = np.vstack([shapes * common[0] + 0j, 1j * shapes * common[1]]).view(float)
        moves = (shifts @ left / np.maximum(singular, 1e-30)) @ directions
        errors = np.hypot(errors, np.linalg.norm(moves, axis=0))
    return dict(zip(free, (errors * scales).tolist(), strict=True))
