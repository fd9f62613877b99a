"""The uncertainty budget as data, and the propagation of noise and influences into it.

Independent sources are added in quadrature, as in the Guide to the Expression of Uncertainty in
Measurement (GUM).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from measuring.noise import Noise, split_noise_and_placement
from measuring.priors.influences import absolute_parts
from measuring.priors.standards import budget_source
from metrology.methods import propagation
from metrology.methods.propagation import Estimator


@dataclass(frozen=True)
class Budget:
    """The standard uncertainty of a result, in total and from each source.

    Each array has the shape of the result behind a first axis of two, which holds the uncertainty
    of the real and of the imaginary part.
    """

    total: np.ndarray
    sources: Mapping[str, np.ndarray]
    is_noise_known: bool = False  # as opposed to assumed

    def select(self, index: int) -> Self:
        """Return the budget of ε (0) or of μ (1), from the budget of both."""
        sources = {name: u[:, index] for name, u in self.sources.items()}
        return replace(self, total=self.total[:, index], sources=sources)

    def total_without(self, *sources: str) -> np.ndarray:
        """Return the total uncertainty with some sources left out."""
        others = (u for name, u in self.sources.items() if name not in sources)
        return np.sqrt(sum(u**2 for u in others))

    def with_source(self, name: str, uncertainty: np.ndarray) -> Self:
        """Add an independent error. One without the first axis is added to both parts."""
        added = np.broadcast_to(uncertainty, self.total.shape)
        sources = {**self.sources, name: np.hypot(self.sources.get(name, 0), added)}
        return replace(self, total=np.hypot(self.total, added), sources=sources)

    def with_noise(self, noise: np.ndarray) -> Self:
        """Replace the uncertainty from noise, as when a fit has averaged it."""
        others = (self.total**2 - self.sources["noise"] ** 2).clip(0)
        total = np.sqrt(others + noise**2)
        return replace(self, total=total, sources={**self.sources, "noise": noise})


def propagate_inputs(
    estimate: Estimator,
    readings: np.ndarray,
    gains: np.ndarray,
    noise: Noise,
    repeats: Sequence[np.ndarray | None],
    influences: Sequence[str],
    trials: int | None = None,
) -> Budget:
    """Propagate the noise of each reading, and each influence, through `estimate`.

    `gains` is the variance of the estimate per unit variance of each reading, and `repeats` the
    scatter of each reading's repeated sweeps. The sources are always found to first order. With
    `trials`, the total is found by that many Monte Carlo trials instead.
    """
    levels, placement = split_noise_and_placement(noise, repeats)
    variances = {"noise": np.einsum("pm...n,mn->p...n", gains, levels**2)}
    if placement.any():
        variances["repeatability"] = np.einsum("pm...n,mn->p...n", gains, placement**2)
    for name, change in propagation.influence_changes(estimate, readings, influences).items():
        source = budget_source(name)
        variances[source] = variances.get(source, 0) + absolute_parts(change) ** 2
    variance = sum(variances.values())
    if trials:
        levels = np.hypot(levels, placement)
        variance = propagation.monte_carlo(estimate, readings, levels, influences, trials)
    sources = {name: np.sqrt(share) for name, share in variances.items()}
    return Budget(np.sqrt(variance), sources, noise.is_known)
