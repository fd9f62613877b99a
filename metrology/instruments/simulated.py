"""An analyser to practise on: a probe behind a mismatched, lossy cable, with noise."""

from collections.abc import Callable

import numpy as np

from metrology.base.errors import InputError
from metrology.instruments.driver import Capture, Driver, Request

Reflection = Callable[[str, np.ndarray], np.ndarray]
"""(what the probe touches, frequencies) -> Γ at its aperture."""

SAMPLE = "ethanol"  # what it touches unless it is told
_BAND = (0.5e9, 5e9)
_POINTS = 201
_NOISE = 2e-4
_DELAY = 2.5e-9  # seconds, there and back


class SimulatedAnalyser(Driver):
    identity = "simulated analyser"

    def __init__(
        self, reflection: Reflection, touching: str = SAMPLE, seed: int | None = None
    ) -> None:
        self.reflection = reflection
        self.touching = touching
        self._rng = np.random.default_rng(seed)

    def capture(self, request: Request) -> Capture:
        if request.ports != (1,):
            raise InputError("the simulated analyser has one port, with a probe; use `ports=[1]`")
        frequency = np.linspace(*(request.band or _BAND), request.points or _POINTS)
        return Capture(frequency, self.reading(frequency)[:, None], {"correction": "off"})

    def reading(self, frequency: np.ndarray) -> np.ndarray:
        gamma = self.reflection(self.touching, frequency)
        turn = np.exp(-2j * np.pi * frequency * _DELAY)
        tracking = 0.95 * turn * np.exp(-0.04 * np.sqrt(frequency / 1e9))
        read = 0.02 * np.exp(-0.4j * frequency / 1e9) + tracking * gamma / (
            1 - 0.04j * turn * gamma
        )
        return read + _NOISE * (self._rng.normal(size=(len(frequency), 2)) @ [1, 1j])

    def close(self) -> None:
        pass
