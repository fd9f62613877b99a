"""Causality as a check: what no relaxing material can give is the bench's error."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from measuring import limits
from measuring.budget.combination import Budget
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.methods.causality import CausalSpectrum, fit_causal, rows_to_fit, strongest_resonance
from metrology.methods.smoothing import beyond_noise

_ROWS_TO_CHECK = 120
_ROWS_TO_RETURN = 4000
_MOST_RESONANCES = 3
_NOT_CAUSAL = ("check", "model", "drift", "short")  # sources that the leftover shows again
_FLOOR = 3e-4  # of |ε|: how closely the fit's poles can follow a spectrum


@dataclass(frozen=True)
class Causality:
    """The fit to one sweep. Arrays cover the usable `rows`, in ascending frequency."""

    rows: np.ndarray
    frequency: np.ndarray
    eps: np.ndarray
    noise: np.ndarray  # on each part of ε
    expected: np.ndarray  # the same, with the model's error
    fitted_rows: np.ndarray
    fit: CausalSpectrum
    weight: np.ndarray

    @classmethod
    def of(
        cls,
        frequency: np.ndarray,
        eps: np.ndarray,
        budget: Budget,
        usable: np.ndarray,
        is_returned: bool,
    ) -> "Causality | None":
        noise = budget.sources["noise"].max(axis=0)
        rows = np.flatnonzero(usable & np.isfinite(eps * budget.parts.sum(axis=0)))
        if len(np.unique(frequency[rows])) < limits.FEWEST_CAUSAL_ROWS:
            if is_returned and usable.any():
                raise InputError(
                    f"`causal` needs {limits.FEWEST_CAUSAL_ROWS} frequencies that are not flagged; "
                    f"there are {len(rows)}"
                )
            return None
        rows = rows[np.argsort(frequency[rows])]
        f = frequency[rows]
        eps = eps[rows]
        noise = noise[rows]
        expected = np.hypot(noise, _FLOOR * abs(eps))
        few = rows_to_fit(f, _ROWS_TO_RETURN if is_returned else _ROWS_TO_CHECK)
        return cls(
            rows,
            f,
            eps,
            noise,
            expected,
            few,
            *fit_causal(f[few], eps[few], expected[few], is_check=not is_returned),
        )

    @cached_property
    def leftover(self) -> np.ndarray:
        """The local size of the residual beyond the noise, over |ε|."""
        return self._beyond_noise(self.fit(self.frequency))

    @property
    def is_constant(self) -> bool:
        """A loss that does not change with frequency is no material's, but no bench's either."""
        mean = np.average(self.eps, weights=self.expected**-2)
        return _power(self._beyond_noise(mean + 0 * self.eps)) < 0.1 * _power(self.leftover)

    def with_resonances(self) -> "Causality":
        """Itself, unless a few passive resonances explain nearly all that is left over."""
        few = self.fitted_rows
        trial = self
        f = self.frequency[few]
        eps = self.eps[few]
        u = self.expected[few]
        for _ in range(_MOST_RESONANCES):
            line = strongest_resonance(trial.fit, f, eps, 1 / np.hypot(u, 0.01 * abs(eps)))
            if line is None:
                break
            fit, weight = fit_causal(f, eps, u, np.vstack([trial.fit.resonances, line]))
            trial = replace(trial, fit=fit, weight=weight)
            if _power(trial.leftover) < (1 - limits.RESONANT_SHARE) * _power(self.leftover):
                return trial
        return self

    def noise_of_fit(self) -> np.ndarray:
        """On its two parts, with shape (2, rows)."""
        few = self.fitted_rows
        f = self.frequency
        noise = self.noise
        return np.sqrt(self.fit.variance(f[few], self.weight, noise[few], f))

    def _beyond_noise(self, fitted: np.ndarray) -> np.ndarray:
        size = abs(self.eps)
        return beyond_noise((self.eps - fitted) / size, self.expected / size, self.frequency)


def judged_by_causality(
    name: str,
    frequency: np.ndarray,
    eps: np.ndarray,
    budget: Budget,
    usable: np.ndarray,
    is_returned: bool,
) -> tuple[np.ndarray, Budget, np.ndarray]:
    """ε, the fit's if that `is_returned`; its budget; and the rows that the fit cannot follow."""
    unfit = np.zeros(len(eps), bool)
    check = Causality.of(frequency, eps, budget, usable, is_returned)
    if check is None:
        return eps, budget, unfit
    rows = check.rows
    leftover = check.leftover
    if leftover.any() and not is_returned and check.is_constant:
        return eps, budget, unfit
    if leftover.max() > limits.NOTABLE_LEFTOVER:
        check = check.with_resonances()
        _announce(name, check, leftover)
    size = np.zeros(len(eps))
    size[rows] = limits.OF_MAGNITUDE * leftover * abs(eps[rows])
    counted = sum(budget.sources.get(source, 0) ** 2 for source in _NOT_CAUSAL)
    budget = budget.with_source("causality", np.sqrt((size**2 - counted).clip(0)))
    if not is_returned:
        return eps, budget, unfit
    follows = check.leftover < limits.LARGEST_LEFTOVER
    unfit[rows[~follows]], rows = True, rows[follows]
    eps = eps.copy()
    noise = budget.sources["noise"].copy()
    eps[rows] = check.fit(frequency[rows])
    noise[:, rows] = check.noise_of_fit()[:, follows]
    return eps, budget.with_noise(noise), unfit


def _announce(name: str, check: Causality, leftover: np.ndarray) -> None:
    f = check.frequency
    worst = leftover.max()
    lines = check.fit.resonances
    if len(lines):
        listed = " and ".join(f"{centre / 1e9:.3g}" for centre in np.sort(lines[:, 0]))
        notify(
            "resonance",
            f"{name} resonates near {listed} GHz, by {worst:.1%} of ε. That is the sample's own, "
            "or its vessel's, so it is kept and counted as uncertain; try another vessel",
        )
        return
    band = f[leftover > worst / 2] / 1e9
    notify(
        "not-causal" if worst > limits.LARGEST_LEFTOVER else "causality",
        f"{name} is up to {worst:.1%} from any relaxing material, from {band[0]:.3g} to "
        f"{band[-1]:.3g} GHz, which is counted as uncertain; {_likely_cause(check, leftover)}",
    )


def _likely_cause(check: Causality, leftover: np.ndarray) -> str:
    is_large = leftover > leftover.max() / 2
    residual = (check.eps / check.fit(check.frequency) - 1)[is_large]
    pieces = [piece.mean() for piece in np.array_split(residual, min(3, len(residual)))]
    if not is_large[[0, -1]].any() or _power(np.array(pieces)) < 0.5 * _power(residual):
        return "it is a ripple, so suspect a resonance of a liquid's vessel, or a cable that moved"
    if is_large[0] and not is_large[-1]:
        return "it grows towards low frequencies, so suspect a drift, or air under the short"
    return "it is smooth, so suspect a poor short, a wrong size, or a cable that moved"


def _power(values: np.ndarray) -> float:
    return float(np.mean(abs(values) ** 2))
