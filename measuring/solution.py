"""What every method of solving hands on to the uncertainty budget and the statuses."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from measuring.experiment import Experiment
from measuring.filled_line.bench import FilledLine
from measuring.noise import Noise, estimate_noise, split_noise_and_placement
from metrology.methods.propagation import Shifts, noise_gains, reading_slopes_by_part


@dataclass(frozen=True)
class Solution(ABC):
    """The unknowns at each frequency, with a way to find them again from perturbed inputs."""

    experiment: Experiment | FilledLine
    # The same sweep, solved where the sample appears to sit, if that is not where it was stated.
    better_placed: Self | None = field(default=None, kw_only=True)

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names of the unknowns, from among "eps", "mu" and "thickness"."""
        return ("eps", "mu")

    @property
    def is_complex(self) -> bool:
        return True

    @abstractmethod
    def recompute(self, readings: np.ndarray, shifts: Shifts) -> np.ndarray:
        """Return the unknowns for other readings, and with the influences shifted."""

    @cached_property
    def value(self) -> np.ndarray:
        """One unknown with the shape (frequencies,), or ε and μ with (2, frequencies)."""
        return self.recompute(self.experiment.readings, {})

    @cached_property
    def slopes(self) -> np.ndarray:
        """The value's derivatives by the real and by the imaginary part of each reading."""
        return reading_slopes_by_part(self.recompute, self.experiment.readings, self.is_complex)

    @cached_property
    def gains(self) -> np.ndarray:
        """The variance of the value per unit variance of each reading.

        The first axis holds the real and the imaginary part, and the second the readings.
        """
        return noise_gains(self.slopes)

    @cached_property
    def sensitivity(self) -> np.ndarray:
        """|d(value)/dS|, summed in quadrature over the sample's own S-parameters."""
        outputs = self.experiment.sample.s[0].size
        variance = self.gains[:, :outputs].sum(axis=(0, 1))
        return np.sqrt(variance / (2 if self.is_complex else 1))

    @cached_property
    def noise(self) -> Noise:
        """The noise on the readings, which the roughness of the value usually reveals."""
        experiment = self.experiment
        return estimate_noise(
            experiment.sample.frequency,
            self.value if self.is_complex else self.value.real,
            self.gains.sum(axis=(0, 1)),
            experiment.options.stated_noise,
            next((scatter for scatter in experiment.repeats if scatter is not None), None),
        )

    @cached_property
    def noise_uncertainty(self) -> np.ndarray:
        """The standard uncertainty that noise alone gives the real part of the value."""
        levels, _ = split_noise_and_placement(self.noise, self.experiment.repeats)
        return np.sqrt(np.einsum("m...n,mn->...n", self.gains[0], levels**2))
