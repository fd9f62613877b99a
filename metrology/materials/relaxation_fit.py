"""Least-squares fits of relaxation models to a spectrum, and regression on their parameters.

The general model is

    ε = ε∞ + Σ Δε/(1 + (jωτ)^(1-α))^β - jσ/(ωε₀),

of which the Debye (α = 0, β = 1), Cole-Cole (β = 1), Cole-Davidson (α = 0) and Havriliak-Negami
models are cases. No starting values are needed.

A *row* is one frequency. Viewing a complex array as floats puts each real part beside its imaginary
part, which turns a complex least-squares problem into a real one.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from metrology.arguments import as_array
from metrology.base.constants import VACUUM_PERMITTIVITY
from metrology.base.errors import InputError
from metrology.base.notices import Finding, notify
from metrology.materials.dispersion import Relaxation

# The number of relaxation terms in each model that can also serve as a material.
RELAXATION_TERMS = {"debye": 1, "debye2": 2, "debye3": 3, "cole-cole": 1}
# The same for the models with β ≠ 1, which a `Relaxation` cannot represent.
SKEWED_TERMS = {"cole-davidson": 1, "havriliak-negami": 1}
# The exponents that each model fits, and the starting value and bounds of each exponent.
_EXPONENTS = {
    "cole-cole": ["alpha"],
    "cole-davidson": ["beta"],
    "havriliak-negami": ["alpha", "beta"],
}
_EXPONENT_STARTS = {"alpha": 0.05, "beta": 0.8}
_EXPONENT_BOUNDS = {"alpha": (0.0, 0.9), "beta": (0.05, 1.0)}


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
        return _evaluate_spectrum(self.parameters, as_array(frequency, "frequency"))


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
    """Fit `model` to the permittivity `eps`, with a `weight` for each frequency in hertz.

    This is variable projection: only the `nonlinear` parameters, ln τ and the exponents, are
    searched. For each trial, Δε, ε∞ and σ follow by non-negative least squares. The search is
    refined from the best `starts` points of a grid of relaxation times.

    σ is fitted if `conductivity` is true, and ε∞ if `eps_inf` is None. `common`, with shape (2, n),
    is the uncertainty of ε′ and ε″ that neighbouring rows share.
    """
    from scipy.optimize import nnls

    terms = (RELAXATION_TERMS | SKEWED_TERMS)[model]
    omega = 2 * np.pi * frequency
    names = _EXPONENTS.get(model, [])
    unknowns = 2 * terms + len(names) + conductivity + (eps_inf is None)
    if 2 * len(eps) <= unknowns:
        raise InputError(
            f"{model} needs more than {unknowns // 2} usable rows; there are {len(eps)}"
        )
    if not (np.isfinite([eps, weight]).all() and eps.any() and (frequency > 0).all()):
        raise InputError("a fit needs positive frequencies, and a finite permittivity other than 0")
    weight = weight / np.linalg.norm(weight * eps)
    target = ((eps - (eps_inf or 0)) * weight).view(float)

    def solve_amplitudes(nonlinear: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the best Δε of each term, then ε∞ and σ if fitted, and the weighted residual."""
        exponents = dict(zip(names, nonlinear[terms:], strict=True))
        columns = [_relaxation_term(omega * tau, **exponents) for tau in np.exp(nonlinear[:terms])]
        if eps_inf is None:
            columns.append(np.ones(len(omega)) + 0j)
        if conductivity:
            columns.append(-1j / (omega * VACUUM_PERMITTIVITY))
        matrix = (np.array(columns) * weight).view(float).T
        norms = np.linalg.norm(matrix, axis=0)
        coefficients = nnls(matrix / norms, target, maxiter=200)[0] / norms
        return coefficients, matrix @ coefficients - target

    nonlinear = _search_nonlinear(
        lambda trial: solve_amplitudes(trial)[1], omega, terms, names, starts
    )
    coefficients = solve_amplitudes(nonlinear)[0]
    fitted_eps_inf = coefficients[terms] if eps_inf is None else eps_inf
    parameters: dict[str, float] = {}
    for n in range(terms):
        parameters[f"eps_{n + 1}"] = fitted_eps_inf + coefficients[n:terms].sum()
        parameters[f"tau_{n + 1}"] = np.exp(nonlinear[n])
    parameters["eps_inf"] = fitted_eps_inf
    parameters |= dict(zip(names, nonlinear[terms:], strict=True))
    if conductivity:
        parameters["conductivity"] = coefficients[-1]
    parameters = {name: float(value) for name, value in parameters.items()}

    free = [name for name in parameters if name != "eps_inf" or eps_inf is None]
    scatter, total = _standard_errors(parameters, free, frequency, eps, weight, common)
    errors = dict.fromkeys(parameters, 0.0) | total
    # An error that all rows share moves the terms, but does not say how many there are.
    # A term is undetermined if its τ is uncertain by half, or if its Δε has vanished.
    undetermined = [n for n in free if n.startswith("tau") and not scatter[n] < 0.5 * parameters[n]]
    if undetermined or (coefficients[:terms] < 1e-6 * abs(eps).max()).any():
        advice = "fit fewer" if terms > 1 else "its relaxation may lie outside the band"
        notify("relaxation-misfit", f"the data does not determine every term of {model}; {advice}")
    misfit = np.sqrt(np.mean(abs(_evaluate_spectrum(parameters, frequency) / eps - 1) ** 2))
    return RelaxationFit(parameters, errors, float(misfit))


def parameters_at_limit(fit: RelaxationFit, frequency: np.ndarray) -> list[str]:
    """Return the names of the parameters that ended at a limit of their search in this band.

    α = 0, β = 1 and σ = 0 do not count, because they only say that a simpler model is enough.
    """
    limits = _log_tau_limits(2 * np.pi * frequency)
    ends = {
        "eps_inf": 0.0,
        "alpha": _EXPONENT_BOUNDS["alpha"][1],
        "beta": _EXPONENT_BOUNDS["beta"][0],
    }
    names = []
    for name, value in fit.parameters.items():
        if name.startswith("tau"):
            distance = abs(np.log(value) - limits).min()
        else:
            distance = abs(value - ends.get(name, np.inf))
        if distance < 1e-3:  # the search stays strictly inside its bounds
            names.append(name)
    return names


def _log_tau_limits(omega: np.ndarray) -> np.ndarray:
    """Return the least and greatest ln τ. A relaxation may lie a factor of 50 outside the band."""
    return np.log([0.02 / omega.max(), 50 / omega.min()])


def _search_nonlinear(
    residual: Callable[[np.ndarray], np.ndarray],
    omega: np.ndarray,
    terms: int,
    exponents: list[str],
    starts: int,
) -> np.ndarray:
    """Return the ln τ of each term, slowest first, and the exponents that minimise `residual`.

    Every combination of relaxation times on a grid is tried, and the best `starts` are refined.
    """
    from scipy.optimize import least_squares

    low, high = _log_tau_limits(omega)
    grid = itertools.combinations(np.linspace(high, low, 16)[1:-1], terms)
    trials = [np.array([*log_taus, *map(_EXPONENT_STARTS.get, exponents)]) for log_taus in grid]
    trials.sort(key=lambda trial: np.linalg.norm(residual(trial)))
    bounds: np.ndarray = np.transpose(
        [(low, high)] * terms + [_EXPONENT_BOUNDS[name] for name in exponents]
    )
    fits = (
        least_squares(residual, start, bounds=bounds, gtol=1e-15, xtol=1e-12)
        for start in trials[:starts]
    )
    best = min(fits, key=lambda fit: fit.cost).x
    best[:terms] = np.sort(best[:terms])[::-1]
    return best


def regress_concentration(
    known: Sequence[RelaxationFit], concentrations: np.ndarray, samples: Sequence[RelaxationFit]
) -> tuple[np.ndarray, float, np.ndarray]:
    """Estimate the samples' concentrations by Blackham's linear regression on eps_n and ln tau_n.

    `known` are the fits of mixtures with the given `concentrations`. Return the estimates, the
    leave-one-out rms error, and a mask of the estimates that lie outside the known range.
    """

    def features(fits: Sequence[RelaxationFit]) -> np.ndarray:
        """Return each fit's eps_n and ln tau_n, with shape (fits, features)."""
        names = [name for name in known[0].parameters if name[-1].isdigit()]
        values = np.array([[fit.parameters[name] for name in names] for fit in fits])
        return np.where([name.startswith("tau") for name in names], np.log(values), values)

    def predict(rows: np.ndarray | slice, new_features: np.ndarray) -> np.ndarray:
        """Return the concentrations at `new_features`, by regression on these known `rows`."""
        x = known_features[rows]
        y = concentrations[rows]
        centre = x.mean(axis=0)
        scale = abs(x).mean(axis=0)
        # The parameters move together, so directions that the series hardly spans are dropped.
        slopes = np.linalg.lstsq((x - centre) / scale, y - y.mean(), rcond=1e-3)[0]
        return y.mean() + (new_features - centre) / scale @ slopes

    if len(np.unique(concentrations)) < 3:
        raise InputError("a regression needs at least three different known concentrations")
    known_features = features(known)
    leave_one_out_errors = [
        predict(~left_out, known_features[left_out]) - concentrations[left_out]
        for left_out in np.eye(len(known), dtype=bool)
    ]
    predicted = predict(slice(None), features(samples))
    error = float(np.sqrt(np.mean(np.square(leave_one_out_errors))))
    is_below = predicted < concentrations.min() - error
    is_above = predicted > concentrations.max() + error
    return predicted, error, is_below | is_above


def smooth_error_shapes(frequency: np.ndarray) -> np.ndarray:
    """Return five independent shapes of an error that varies slowly over a sweep, as (5, n).

    They are a constant, and the cosine and sine of a half and a whole period in ln f. Their squares
    add up to 1 at every frequency. The shares of the variance are a judgement.
    """
    x = np.log(frequency / frequency.min())
    angles = np.pi * np.outer([0, 1, 2], x / (x.max() or 1))
    weights = np.sqrt([[0.7], [0.2], [0.1]])
    return np.vstack([weights * np.cos(angles), (weights * np.sin(angles))[1:]])


def material_from_parameters(parameters: dict[str, float]) -> Relaxation:
    """Return the material that the parameters of a `RelaxationFit` describe, ignoring any β."""
    levels = [value for name, value in parameters.items() if name.startswith("eps")]
    taus = [value for name, value in parameters.items() if name.startswith("tau")]
    terms = zip(-np.diff(levels), taus, itertools.repeat(parameters.get("alpha", 0.0)))
    return Relaxation("fit", levels[-1], tuple(terms), parameters.get("conductivity", 0.0))


def _relaxation_term(omega_tau: np.ndarray, alpha: float = 0.0, beta: float = 1.0) -> np.ndarray:
    """Return the Havriliak-Negami function 1/(1 + (jωτ)^(1-α))^β."""
    term = 1 / (1 + (1j * omega_tau) ** (1 - alpha))
    return term if beta == 1 else term**beta


def _evaluate_spectrum(parameters: dict[str, float], frequency: np.ndarray) -> np.ndarray:
    """Return ε at each frequency for the parameters of a `RelaxationFit`."""
    symmetric = material_from_parameters(parameters)
    if "beta" not in parameters:
        return symmetric(frequency)
    ((strength, tau, alpha),) = symmetric.terms
    skewed = strength * _relaxation_term(2 * np.pi * frequency * tau, alpha, parameters["beta"])
    return replace(symmetric, terms=())(frequency) + skewed


def _standard_errors(
    parameters: dict[str, float],
    free: list[str],
    f: np.ndarray,
    eps: np.ndarray,
    weight: np.ndarray,
    common: np.ndarray | None,
) -> list[dict[str, float]]:
    """Return the standard errors of the `free` parameters: from the scatter alone, and in total.

    The first are s·√diag((JᵀJ)⁻¹), with J the Jacobian of the weighted residual and s its rms per
    degree of freedom. The total adds the effect of smooth errors of size `common`.
    """

    def residual(values: dict[str, float]) -> np.ndarray:
        return ((_evaluate_spectrum(values, f) - eps) * weight).view(float)

    nominal = residual(parameters)
    scales = np.array([parameters[name] if name.startswith("tau") else 1.0 for name in free])
    perturbed = (
        parameters | {name: parameters[name] + 1e-6 * scale}
        for name, scale in zip(free, scales, strict=True)
    )
    jacobian = np.array([(residual(values) - nominal) / 1e-6 for values in perturbed]).T
    # With J = U·S·Vᵀ, √diag((JᵀJ)⁻¹) is the norm of each column of S⁻¹Vᵀ.
    left, singular, directions = np.linalg.svd(jacobian, full_matrices=False)
    singular = np.maximum(singular, 1e-30)
    spread = np.linalg.norm(directions / singular[:, None], axis=0)
    sigma = np.linalg.norm(nominal) / np.sqrt(len(nominal) - len(free))
    scatter = sigma * spread
    total = scatter
    if common is not None:
        shapes = smooth_error_shapes(f) * weight
        shifts = np.vstack([shapes * common[0] + 0j, 1j * shapes * common[1]]).view(float)
        # Each smooth error moves the parameters by the pseudo-inverse of J times that error.
        changes = (shifts @ left / singular) @ directions
        total = np.hypot(scatter, np.linalg.norm(changes, axis=0))
    return [dict(zip(free, (errors * scales).tolist(), strict=True)) for errors in (scatter, total)]
