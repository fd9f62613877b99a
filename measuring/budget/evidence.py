"""What checks and spare standards leave of the priors.

Each prior is an amount θ of unit variance, and moves the checks' residuals by J·θ. Residuals of
noise σ leave θ the covariance (1 + JᵀJ/σ²)⁻¹. So a fault that the checks would have shown is
ruled out, and one that they are blind to stays. What they did show is `Verification`'s part.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from measuring.budget.ordinary import Prior
from measuring.budget.priors import source_of
from measuring.calibrating.redundancy import Redundancy
from metrology.methods.propagation import Estimator

UNSEEN = "unseen by checks"
_STEP = 1e-5
_MOST_ROWS = 240


@dataclass(frozen=True)
class Priors:
    each: Sequence[Prior] = ()
    left: np.ndarray | None = None  # a square root of the covariance of those not stated

    @classmethod
    def given(cls, priors: Sequence[Prior], redundancy: Redundancy) -> "Priors":
        assumed = [prior for prior in priors if not prior.is_stated]
        if not (assumed and redundancy.spare):
            return cls(priors)
        rows = redundancy.thinned(_MOST_ROWS)[1]
        with np.errstate(all="ignore"):
            moves = [
                _move(prior, redundancy)[:, rows] / redundancy.noise[:, rows] for prior in assumed
            ]
        jacobian = np.nan_to_num(np.reshape(moves, (len(assumed), -1)), posinf=0, neginf=0)
        seen, directions = np.linalg.eigh((jacobian @ jacobian.conj().T).real)
        return cls(priors, (directions / np.sqrt(1 + seen.clip(0))).T)

    def changes(self, estimate: Estimator, readings: np.ndarray) -> dict[str, np.ndarray]:
        """How far one standard deviation of each moves the estimate."""
        changes, nominal = {}, estimate(readings, {}) if self.each else None
        for prior in self.each:
            turned = readings.copy()
            turned[0] *= 1 + _STEP * prior.turn
            changes[prior.name] = (estimate(turned, {prior.name: _STEP}) - nominal) / _STEP
        return changes

    def by_source(self, changes: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Those `changes` as independent ones, with shape (k, n), as far as they are left."""
        sources: dict[str, list[np.ndarray]] = {}
        for prior in self.each:
            is_lessened = self.left is not None and not prior.is_stated
            source = UNSEEN if is_lessened else source_of(prior.name)
            sources.setdefault(source, []).append(changes[prior.name])
        return {
            source: np.array(each) if self.left is None or source != UNSEEN else self.left @ each
            for source, each in sources.items()
        }


def _move(prior: Prior, redundancy: Redundancy) -> np.ndarray:
    change = prior.changes(redundancy.standards)[0]
    change[redundancy.spare] += prior.turn * redundancy.gammas[redundancy.spare]
    nominal = redundancy.residuals(redundancy.gammas)
    return (redundancy.residuals(redundancy.gammas + _STEP * change) - nominal) / _STEP
