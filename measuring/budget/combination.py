"""Noise, influences and the model's own error, combined into each row's uncertainty."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from measuring.budget.priors import source_of
from measuring.noise import Noise, of_each_reading
from metrology.methods import propagation
from metrology.methods.propagation import Estimator


@dataclass(frozen=True)
class Budget:
    """Standard uncertainties. A first axis of two holds the real and the imaginary part."""

    parts: np.ndarray  # of all sources together
    sources: Mapping[str, np.ndarray]  # each like `parts`
    is_noise_known: bool = False

    @classmethod
    def unknown(cls, rows: int) -> "Budget":
        parts = np.full((2, rows), np.nan)
        return cls(parts, {"noise": parts, "model": parts})

    def of(self, index: int) -> "Budget":
        """Of one of several results, which lie along the second axis."""
        sources = {name: u[:, index] for name, u in self.sources.items()}
        return replace(self, parts=self.parts[:, index], sources=sources)

    def with_source(self, name: str, size: np.ndarray) -> "Budget":
        """With a further error. A `size` without the first axis may lie in either part."""
        added = np.broadcast_to(size, self.parts.shape)
        sources = {**self.sources, name: np.hypot(self.sources.get(name, 0), added)}
        return replace(self, parts=np.hypot(self.parts, added), sources=sources)

    def with_changes(self, changes: Mapping[str, np.ndarray]) -> "Budget":
        """With each source's independent changes of the result, which have shape (k, n)."""
        budget = self
        for source, each in changes.items():
            budget = budget.with_source(source, np.linalg.norm(parts_of(each), axis=1))
        return budget

    def with_noise(self, noise: np.ndarray) -> "Budget":
        others = (self.parts**2 - self.sources["noise"] ** 2).clip(0)
        parts = np.sqrt(others + noise**2)
        return replace(self, parts=parts, sources={**self.sources, "noise": noise})


def parts_of(change: np.ndarray) -> np.ndarray:
    return abs(np.array([change.real, change.imag]))


def budget_of(
    estimate: Estimator,
    readings: np.ndarray,
    gains: np.ndarray,
    noise: Noise,
    repeats: Sequence[np.ndarray | None],
    influences: Sequence[str] = (),
    trials: int | None = None,
) -> Budget:
    """Propagate each reading's noise and each influence through `estimate`.

    `gains` are from `noise_gains`, and `repeats` the scatter of each reading's repeats. With
    `trials` the total is sampled; the sources are always to first order.
    """
    levels, placement = of_each_reading(noise, repeats)
    variances = {"noise": np.einsum("pm...n,mn->p...n", gains, levels**2)}
    if placement.any():
        variances["repeatability"] = np.einsum("pm...n,mn->p...n", gains, placement**2)
    for name, change in propagation.influence_changes(estimate, readings, influences).items():
        variances[source_of(name)] = variances.get(source_of(name), 0) + parts_of(change) ** 2
    variance = sum(variances.values())
    if trials:
        levels = np.hypot(levels, placement)
        variance = propagation.monte_carlo(estimate, readings, levels, influences, trials)
    sources = {name: np.sqrt(share) for name, share in variances.items()}
    return Budget(np.sqrt(variance), sources, noise.is_known)
