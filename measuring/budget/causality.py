"""Compare a permittivity spectrum with the nearest one that a real material could have.

A passive material's ε is a sum of relaxations and a conductivity, with positive strengths. What
no such sum can follow, beyond the noise, is called the *leftover*. It must be an error of the
bench, so it is added to the budget. On request, the fitted sum replaces the measured rows.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from measuring import limits
from measuring.budget.combination import Budget
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.methods.causality import (
    CausalSpectrum,
    fit_causal,
    select_fit_rows,
    strongest_resonance,
)
from metrology.methods.smoothing import systematic_residual
from metrology.reading.sweep import Sweep

# The fit uses at most this many rows: few for a quick check, and many if it is the result.
_ROWS_TO_CHECK = 120
_ROWS_TO_RETURN = 4000
_MOST_RESONANCES = 3  # more would explain any ripple, and so explain nothing
_FIT_ACCURACY = 3e-4  # of |ε|: how closely the fit's poles can follow a smooth spectrum
# These sources are not causal either, so the leftover shows them again and they are subtracted.
_ALREADY_COUNTED = ("check", "model", "drift", "short", "flange")


@dataclass(frozen=True)
class _CausalFit:
    """The fit to the usable rows of one sweep, which are in order of frequency."""

    frequency: np.ndarray
    eps: np.ndarray
    expected: np.ndarray  # the standard deviation of each part of the residual
    fitted_rows: np.ndarray  # those that the fit used
    spectrum: CausalSpectrum
    weight: np.ndarray  # that the fit gave to each of those

    @cached_property
    def leftover(self) -> np.ndarray:
        """The local size of the residual beyond the noise, relative to |ε|."""
        return self._residual_beyond_noise(self.spectrum(self.frequency))

    @property
    def is_constant(self) -> bool:
        """Whether one complex constant fits far better, as it does for simulated data."""
        mean = np.average(self.eps, weights=self.expected**-2)
        return _mean_square(self._residual_beyond_noise(mean)) < 0.1 * _mean_square(self.leftover)

    def add_resonances(self) -> Self:
        """Return a fit with a few passive resonances, if they explain nearly all the leftover."""
        f = self.frequency[self.fitted_rows]
        eps = self.eps[self.fitted_rows]
        u = self.expected[self.fitted_rows]
        allowed = (1 - limits.MIN_SHARE_EXPLAINED_BY_RESONANCE) * _mean_square(self.leftover)
        trial = self
        for _ in range(_MOST_RESONANCES):
            line = strongest_resonance(trial.spectrum, f, eps, 1 / np.hypot(u, 0.01 * abs(eps)))
            if line is None:
                break
            spectrum, weight = fit_causal(f, eps, u, np.vstack([trial.spectrum.resonances, line]))
            trial = replace(trial, spectrum=spectrum, weight=weight)
            if _mean_square(trial.leftover) < allowed:
                return trial
        return self

    def propagate_noise(self, noise: np.ndarray) -> np.ndarray:
        """Return the uncertainty that this noise on ε gives the two parts of the fit."""
        rows = self.fitted_rows
        f = self.frequency
        return np.sqrt(self.spectrum.variance(f[rows], self.weight, noise[rows], f))

    def _residual_beyond_noise(self, fitted: np.ndarray) -> np.ndarray:
        size = abs(self.eps)
        return systematic_residual((self.eps - fitted) / size, self.expected / size, self.frequency)


def check_causality(
    sample: Sweep, eps: np.ndarray, budget: Budget, usable: np.ndarray, returns_fit: bool
) -> tuple[np.ndarray, Budget, np.ndarray]:
    """Fit the `usable` rows of ε, and add the leftover to the budget.

    Return ε, its budget, and the rows that the fit cannot follow. Only with `returns_fit` is ε
    replaced by the fit, and can there be any such rows.
    """
    unfit = np.zeros(len(eps), bool)
    rows = np.flatnonzero(usable & np.isfinite(eps * budget.total.sum(axis=0)))
    if len(np.unique(sample.frequency[rows])) < limits.MIN_CAUSAL_FIT_ROWS:
        if returns_fit and usable.any():
            raise InputError(
                f"`causal` needs {limits.MIN_CAUSAL_FIT_ROWS} frequencies that are not flagged; "
                f"there are {len(rows)}"
            )
        return eps, budget, unfit
    rows = rows[np.argsort(sample.frequency[rows])]
    noise = budget.sources["noise"].max(axis=0)[rows]
    fit = _fit_relaxations(sample.frequency[rows], eps[rows], noise, returns_fit)
    leftover = fit.leftover
    if leftover.any() and not returns_fit and fit.is_constant:
        return eps, budget, unfit
    if leftover.max() > limits.MIN_CAUSAL_RESIDUAL_TO_NOTE:
        fit = fit.add_resonances()
        _announce_leftover(sample.name, fit, leftover, "flange" in budget.sources)
    error = np.zeros(len(eps))
    error[rows] = limits.U_PER_ERROR_MAGNITUDE * leftover * abs(eps[rows])
    counted = sum(budget.sources.get(source, 0) ** 2 for source in _ALREADY_COUNTED)
    budget = budget.with_source("causality", np.sqrt((error**2 - counted).clip(0)))
    if not returns_fit:
        return eps, budget, unfit
    follows = fit.leftover < limits.MAX_CAUSAL_RESIDUAL
    unfit[rows[~follows]] = True
    rows = rows[follows]
    eps = eps.copy()
    eps[rows] = fit.spectrum(sample.frequency[rows])
    averaged_noise = budget.sources["noise"].copy()
    averaged_noise[:, rows] = fit.propagate_noise(noise)[:, follows]
    return eps, budget.with_noise(averaged_noise), unfit


def _fit_relaxations(
    f: np.ndarray, eps: np.ndarray, noise: np.ndarray, returns_fit: bool
) -> _CausalFit:
    """Fit a sum of relaxations to evenly spread rows of a spectrum."""
    expected = np.hypot(noise, _FIT_ACCURACY * abs(eps))
    rows = select_fit_rows(f, _ROWS_TO_RETURN if returns_fit else _ROWS_TO_CHECK)
    spectrum, weight = fit_causal(f[rows], eps[rows], expected[rows], is_check=not returns_fit)
    return _CausalFit(f, eps, expected, rows, spectrum, weight)


def _announce_leftover(
    name: str, fit: _CausalFit, leftover: np.ndarray, lacks_flange: bool
) -> None:
    """Tell the user how large the leftover is, and what has probably caused it."""
    worst = leftover.max()
    resonances = fit.spectrum.resonances
    if len(resonances):
        listed = " and ".join(f"{centre / 1e9:.3g}" for centre in np.sort(resonances[:, 0]))
        notify(
            "resonance",
            f"{name} resonates near {listed} GHz, by {worst:.1%} of ε. This is kept, and is "
            "counted as uncertain. It may be the sample's own or its vessel's, so try another "
            "vessel; if a check has failed too, suspect the calibration first",
        )
        return
    is_large = leftover > worst / 2
    band = fit.frequency[is_large] / 1e9
    cause = _describe_cause(fit, is_large)
    if lacks_flange:
        cause = f"the likely cause is the real flange, which the model lacks; otherwise {cause}"
    notify(
        "not-causal" if worst > limits.MAX_CAUSAL_RESIDUAL else "causality",
        f"{name} is up to {worst:.1%} from any relaxing material, from {band[0]:.3g} to "
        f"{band[-1]:.3g} GHz, which is counted as uncertain; {cause}",
    )


def _describe_cause(fit: _CausalFit, is_large: np.ndarray) -> str:
    """Name the likely cause from the shape of the residual, where it `is_large`."""
    residual = (fit.eps / fit.spectrum(fit.frequency) - 1)[is_large]
    # A ripple averages out over a third of the band, and a smooth error does not.
    means = np.array([part.mean() for part in np.array_split(residual, min(3, len(residual)))])
    if not is_large[[0, -1]].any() or _mean_square(means) < 0.5 * _mean_square(residual):
        return "it is a ripple, so suspect a resonance of a liquid's vessel, or a cable that moved"
    if is_large[0] and not is_large[-1]:
        return "it grows towards low frequencies, so suspect a drift, or air under the short"
    return "it is smooth, so suspect a poor short, a wrong size, or a cable that moved"


def _mean_square(values: np.ndarray) -> float:
    return float(np.mean(abs(values) ** 2))
