"""What checks and spare standards leave of the priors.

Each prior is an amount θ of unit variance, and moves the checks' residuals by j·θ. Residuals of
noise σ leave θ the variance 1/(1 + |j|²/σ²). So a fault that the checks would have shown is ruled
out, and one that they are blind to stays. What they did show is `Verification`'s part.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from measuring.budget.ordinary import Prior
from measuring.budget.priors import source_of
from measuring.calibrating.redundancy import Redundancy
from metrology.methods.propagation import Estimator, Shifts

UNSEEN = "unseen by checks"
_STEP = 1e-5


@dataclass(frozen=True)
class Priors:
    each: Sequence[Prior] = ()
    left: Mapping[str, float] = field(default_factory=dict)  # the share that checks leave of one

    @classmethod
    def given(cls, priors: Sequence[Prior], redundancy: Redundancy) -> "Priors":
        left = {}
        for prior in priors if redundancy.spare else ():
            if not prior.is_stated:
                with np.errstate(all="ignore"):
                    seen = np.nansum(abs(_move(prior, redundancy) / redundancy.noise) ** 2)
                left[prior.name] = float(1 / np.sqrt(1 + seen))
        return cls(priors, left)

    def changes(self, estimate: Estimator, readings: np.ndarray) -> dict[str, np.ndarray]:
        """How far one standard deviation of each moves the estimate."""
        if not self.each:
            return {}
        nominal = estimate(readings, {})

        def slope(turn: complex, shifts: Shifts) -> np.ndarray:
            turned = np.vstack([readings[0] * (1 + _STEP * turn), readings[1:]])
            return (estimate(turned, shifts) - nominal) / _STEP

        with_gain = slope(1, {})
        with_phase = 1j * with_gain if np.iscomplexobj(nominal) else slope(1j, {})
        return {
            prior.name: slope(0, {prior.name: _STEP})
            if prior.of_standard
            else np.real(prior.turn) * with_gain + np.imag(prior.turn) * with_phase
            for prior in self.each
        }

    def by_source(self, changes: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Those `changes` as independent ones, with shape (k, n), as far as they are left."""
        sources: dict[str, list[np.ndarray]] = {}
        for prior in self.each:
            source = UNSEEN if prior.name in self.left else source_of(prior.name)
            sources.setdefault(source, []).append(
                self.left.get(prior.name, 1) * changes[prior.name]
            )
        return {source: np.array(each) for source, each in sources.items()}


def _move(prior: Prior, redundancy: Redundancy) -> np.ndarray:
    change = prior.changes(redundancy.standards)[0]
    change[redundancy.spare] += prior.turn * redundancy.gammas[redundancy.spare]
    nominal = redundancy.residuals(redundancy.gammas)
    return (redundancy.residuals(redundancy.gammas + _STEP * change) - nominal) / _STEP
