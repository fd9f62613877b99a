"""Reduce the priors by what the checks and spare standards would have shown.

A prior is a fault of unknown size θ, with unit variance. It moves the residuals of the checks by
j·θ. By Bayes's rule, residuals with noise σ leave θ the variance 1/(1 + Σ|j|²/σ²). So a fault that
the checks would have shown is ruled out, and one that they are blind to stays in the budget. A
deviation that the checks did show is counted separately, by `Verification`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from measuring.calibration.redundancy import Redundancy
from measuring.priors.ordinary_bench import Prior
from measuring.priors.standards import budget_source
from metrology.methods.propagation import Estimator, reading_slopes_by_part

_STEP = 1e-5  # of a standard deviation, for a difference quotient


@dataclass(frozen=True)
class Priors:
    """The priors of a bench, each with the share of its standard deviation that checks leave."""

    members: Sequence[Prior] = ()
    remaining: Mapping[str, float] = field(default_factory=dict)  # by name; all of it if absent
    scale: float = 1.0  # the user's multiple of all the priors that are assumed and not stated

    @classmethod
    def after_checks(cls, priors: Sequence[Prior], redundancy: Redundancy, scale: float) -> Self:
        """Find how much of each prior the checks leave. A stated prior is kept in full."""
        remaining = {}
        for prior in priors:
            if redundancy.spare and not prior.is_stated:
                with np.errstate(all="ignore"):
                    visibility = abs(_residual_change(prior, redundancy) / redundancy.noise)
                remaining[prior.name] = float(1 / np.sqrt(1 + np.nansum(visibility**2)))
        return cls(priors, remaining, scale)

    def propagate(
        self, estimate: Estimator, readings: np.ndarray, slopes: np.ndarray | None = None
    ) -> dict[str, np.ndarray]:
        """Return, by name, how far one full standard deviation of each prior moves the estimate.

        `slopes` are the estimate's derivatives by the real and by the imaginary part of each
        reading, if the caller has them already.
        """
        if not self.members:
            return {}
        if slopes is None:
            slopes = reading_slopes_by_part(estimate, readings, is_holomorphic=False)
        nominal = estimate(readings, {})
        changes = {}
        for prior in self.members:
            if prior.change_standard:
                changes[prior.name] = (estimate(readings, {prior.name: _STEP}) - nominal) / _STEP
                continue
            change = prior.reading_change
            if change is None:
                change = prior.drift * readings[:1]
            parts = np.array([change.real, change.imag])
            changes[prior.name] = np.einsum("pmn,pm...n->...n", parts, slopes[:, : len(change)])
        return changes

    def group_by_source(self, changes: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Scale the changes from `propagate` to what remains of them, and sort them into rows.

        Each row of the budget gets its independent changes, stacked along a first axis.
        """
        sources: dict[str, list[np.ndarray]] = {}
        for prior in self.members:
            name = prior.name
            share = self.remaining.get(name, 1) * (1 if prior.is_stated else self.scale)
            source = "unseen by checks" if name in self.remaining else budget_source(name)
            sources.setdefault(source, []).append(share * changes[name])
        return {source: np.array(each) for source, each in sources.items()}


def _residual_change(prior: Prior, redundancy: Redundancy) -> np.ndarray:
    """Return j, the change of the checks' residuals for one standard deviation of a prior."""
    change = prior.standard_changes(redundancy.standards)[0]
    change[redundancy.spare] += prior.drift * redundancy.gammas[redundancy.spare]
    nominal = redundancy.residuals(redundancy.gammas)
    return (redundancy.residuals(redundancy.gammas + _STEP * change) - nominal) / _STEP
