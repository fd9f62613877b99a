"""Least-squares fits of relaxation models to a spectrum.

The general model is

    ε = ε∞ + Σ Δε/(1 + (jωτ)^(1-α))^β - jσ/(ωε₀),

of which the Debye (α = 0, β = 1), Cole-Cole (β = 1), Cole-Davidson (α = 0) and Havriliak-Negami
models are cases. `wideband_debye.py` has the one model that is not. No starting values are needed.

A *row* is one frequency.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from metrology.arguments import as_array
from metrology.base.errors import InputError
from metrology.base.notices import Finding, notify
from metrology.materials.dispersion import Relaxation
from metrology.materials.weighted_spectrum import Parameters, WeightedSpectrum, refine_best_trials
from metrology.materials.wideband_debye import (
    CORNERS,
    WIDEBAND_DEBYE,
    evaluate_wideband_debye,
    fit_wideband_debye,
    log_corner_limits,
)

# The number of relaxation terms in each model that can also serve as a material.
RELAXATION_TERMS = {"debye": 1, "debye2": 2, "debye3": 3, "cole-cole": 1}
# The same for the models with β ≠ 1, which a `Relaxation` cannot represent.
SKEWED_TERMS = {"cole-davidson": 1, "havriliak-negami": 1}
# The same for the long sums that describe a spectrum to a simulator.
_MANY_TERMS = {f"debye{terms}": terms for terms in range(4, 10)}
_TERMS = RELAXATION_TERMS | SKEWED_TERMS | _MANY_TERMS
SPECTRUM_MODELS = (*_TERMS, WIDEBAND_DEBYE)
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
        The wideband Debye model has eps_1, eps_inf, the corners f_low_hz and f_high_hz and any
        conductivity, and then its eps_real and loss_tangent at the frequency f_ref_hz.
    uncertainties : dict
        The standard error of each parameter, in its unit. It is 0 for one that was held.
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

    This is variable projection: only ln τ and the exponents are searched. For each trial, Δε, ε∞
    and σ follow by non-negative least squares. With up to three terms, the search is refined from
    the best `starts` points of a grid of relaxation times.

    σ is fitted if `conductivity` is true, and ε∞ if `eps_inf` is None. `common`, with shape (2, n),
    is the uncertainty of ε′ and ε″ that neighbouring rows share.
    """
    relaxing = 3 if model == WIDEBAND_DEBYE else 2 * _TERMS[model] + len(_EXPONENTS.get(model, []))
    unknowns = relaxing + conductivity + (eps_inf is None)
    if 2 * len(eps) <= unknowns:
        raise InputError(
            f"{model} needs more than {unknowns // 2} usable rows; there are {len(eps)}"
        )
    if not (np.isfinite([eps, weight]).all() and eps.any() and (frequency > 0).all()):
        raise InputError("a fit needs positive frequencies, and a finite permittivity other than 0")
    weight = np.repeat(weight / np.linalg.norm(weight * eps), 2)
    shared_errors = np.empty((0, len(eps)))
    if common is not None:
        shapes = smooth_error_shapes(frequency)
        shared_errors = np.vstack([shapes * common[0], 1j * shapes * common[1]])
    spectrum = WeightedSpectrum(frequency, eps, weight, conductivity, eps_inf, shared_errors)
    if model in (*_MANY_TERMS, WIDEBAND_DEBYE) and eps.real.min() > 1:
        # With ε∞ below 1, a wavefront would outrun light in a time-domain simulator.
        spectrum = replace(spectrum, lowest_eps_inf=1.0)
    if model == WIDEBAND_DEBYE:
        parameters, errors = fit_wideband_debye(spectrum)
    else:
        parameters, errors = _fit_terms(spectrum, model, starts)
    misfit = np.sqrt(np.mean(abs(_evaluate_spectrum(parameters, frequency) / eps - 1) ** 2))
    return RelaxationFit(parameters, errors, float(misfit))


def parameters_at_limit(fit: RelaxationFit, frequency: np.ndarray) -> list[str]:
    """Return the names of the parameters that ended at a limit of their search in this band.

    α = 0, β = 1 and σ = 0 do not count, because they only say that a simpler model is enough.
    """
    is_for_simulator = "tau_4" in fit.parameters or CORNERS[0] in fit.parameters
    ends = {
        "eps_inf": [0.0, 1.0] if is_for_simulator else [0.0],
        "alpha": [_EXPONENT_BOUNDS["alpha"][1]],
        "beta": [_EXPONENT_BOUNDS["beta"][0]],
    }
    corner_limits = dict(zip(CORNERS, log_corner_limits(frequency).T, strict=True))
    names = []
    for name, value in fit.parameters.items():
        if name.startswith("tau"):
            distances = np.log(value) - _log_tau_limits(2 * np.pi * frequency)
        elif name in CORNERS and fit.uncertainties[name]:  # one that is held was not searched
            distances = np.log(value) - corner_limits[name]
        else:
            distances = np.subtract(value, ends.get(name, [np.inf]))
        if abs(distances).min() < 1e-3:  # the search stays strictly inside its bounds
            names.append(name)
    return names


def _fit_terms(
    spectrum: WeightedSpectrum, model: str, starts: int
) -> tuple[Parameters, Parameters]:
    """Return the parameters of a model with separate relaxations, and their standard errors."""
    terms = _TERMS[model]
    names = _EXPONENTS.get(model, [])
    if model in _MANY_TERMS:
        log_taus = _search_term_by_term(spectrum, terms)
        if balanced := spectrum.balance_parts(_solve_terms(spectrum, log_taus, {})[2]):
            spectrum = balanced
            log_taus = _search_term_by_term(spectrum, terms)
        exponents: Parameters = {}
    else:
        log_taus, exponents = _search_grid(spectrum, terms, names, starts)
    log_taus = np.sort(log_taus)[::-1]
    strengths, others, _ = _solve_terms(spectrum, log_taus, exponents)
    # A running sum keeps the levels in order whatever the rounding, so that no Δε is negative.
    levels = np.cumsum([others["eps_inf"], *strengths[::-1]])[::-1]
    parameters = {}
    for n in range(terms):
        parameters[f"eps_{n + 1}"] = levels[n]
        parameters[f"tau_{n + 1}"] = np.exp(log_taus[n])
    parameters |= {"eps_inf": levels[-1]} | exponents | others
    parameters = {name: float(value) for name, value in parameters.items()}

    scatter, errors = spectrum.estimate_errors(_evaluate_spectrum, parameters)
    # An error that all rows share moves the terms, but does not say how many there are.
    # A term is undetermined if its τ is uncertain by half, or if its Δε has vanished.
    taus = [name for name in parameters if name.startswith("tau")]
    undetermined = [name for name in taus if not scatter[name] < 0.5 * parameters[name]]
    has_vanished = (strengths < 1e-6 * abs(spectrum.eps.real).max()).any()
    is_spare = model in _MANY_TERMS and _has_uncertain_strength(spectrum, log_taus)
    if undetermined or has_vanished or is_spare:
        advice = "fit fewer" if terms > 1 else "its relaxation may lie outside the band"
        notify("relaxation-misfit", f"the data does not determine every term of {model}; {advice}")
    return parameters, errors


def _solve_terms(
    spectrum: WeightedSpectrum, log_taus: np.ndarray, exponents: Parameters
) -> tuple[np.ndarray, Parameters, np.ndarray]:
    """Return the best Δε at these ln τ, ε∞ and any σ by name, and the weighted residual."""
    omega = 2 * np.pi * spectrum.frequency
    shapes = [_relaxation_term(omega * tau, **exponents) for tau in np.exp(log_taus)]
    return spectrum.solve_strengths(shapes)


def _log_tau_limits(omega: np.ndarray) -> np.ndarray:
    """Return the least and greatest ln τ. A relaxation may lie a factor of 50 outside the band."""
    return np.log([0.02 / omega.max(), 50 / omega.min()])


def _search_grid(
    spectrum: WeightedSpectrum, terms: int, names: list[str], starts: int
) -> tuple[np.ndarray, Parameters]:
    """Return the best ln τ of each term, and the best values of the exponents with these `names`.

    Every combination of relaxation times on a grid is tried, and the best `starts` are refined.
    """

    def split(trial: np.ndarray) -> tuple[np.ndarray, Parameters]:
        return trial[:terms], dict(zip(names, trial[terms:], strict=True))

    def residual(trial: np.ndarray) -> np.ndarray:
        return _solve_terms(spectrum, *split(trial))[2]

    low, high = _log_tau_limits(2 * np.pi * spectrum.frequency)
    grid = itertools.combinations(np.linspace(high, low, 16)[1:-1], terms)
    trials = [np.array([*log_taus, *map(_EXPONENT_STARTS.get, names)]) for log_taus in grid]
    ranges = [(low, high)] * terms + [_EXPONENT_BOUNDS[name] for name in names]
    return split(refine_best_trials(residual, trials, np.transpose(ranges), starts))


def _search_term_by_term(spectrum: WeightedSpectrum, terms: int) -> np.ndarray:
    """Return the best ln τ of many Debye terms, whose combinations are too many for a grid.

    Each new term is put where it helps most, and then all are refined together. Evenly spaced
    terms, which suit a broad loss, are refined as a rival.
    """

    def residual(log_taus: np.ndarray) -> np.ndarray:
        return _solve_terms(spectrum, log_taus, {})[2]

    omega = 2 * np.pi * spectrum.frequency
    limits = _log_tau_limits(omega)
    grid = np.arange(limits[0], limits[1], np.log(2))[1:]  # one in each octave
    log_taus = np.empty(0)
    for count in range(1, terms + 1):
        bounds = np.repeat(limits[:, None], count, axis=1)
        trials = [np.append(log_taus, new) for new in grid]
        # A few steps are enough to make room for the next term.
        log_taus = refine_best_trials(residual, trials, bounds, starts=1, evaluations=15)
    even = -np.linspace(np.log(omega.min()), np.log(omega.max()), terms)
    return refine_best_trials(residual, [log_taus, even], bounds, starts=2, evaluations=100)


def _has_uncertain_strength(spectrum: WeightedSpectrum, log_taus: np.ndarray) -> bool:
    """Return whether the scatter leaves the Δε of any Debye term uncertain by half.

    Where relaxations are too close to be told apart, a spare term follows the noise, and its τ may
    still look well determined.
    """
    strengths, _, residual = _solve_terms(spectrum, log_taus, {})
    shapes = _relaxation_term(np.outer(np.exp(log_taus), 2 * np.pi * spectrum.frequency))
    # The derivative of a term's shape s by ln τ is s·(s - 1).
    shifts = shapes * (shapes - 1)
    derivatives = np.array([*shapes, *shifts, *spectrum.fixed_shapes(spectrum.frequency)])
    gradients = np.eye(len(strengths), len(derivatives))
    scatter, _ = spectrum.propagate_errors(derivatives, residual, gradients)
    return not (scatter < 0.5 * strengths).all()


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
    if CORNERS[0] in parameters:
        return evaluate_wideband_debye(parameters, frequency)
    symmetric = material_from_parameters(parameters)
    if "beta" not in parameters:
        return symmetric(frequency)
    ((strength, tau, alpha),) = symmetric.terms
    skewed = strength * _relaxation_term(2 * np.pi * frequency * tau, alpha, parameters["beta"])
    return replace(symmetric, terms=())(frequency) + skewed
