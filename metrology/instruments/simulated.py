"""A simulated analyser to practise on: a probe behind a mismatched, lossy cable, with noise."""

from collections.abc import Callable

import numpy as np

from metrology.base.errors import InputError
from metrology.instruments.driver import Capture, Driver, Request

Reflection = Callable[[str, np.ndarray], np.ndarray]
"""Maps the name of what the probe touches, and frequencies in hertz, to Γ at its aperture."""

# What the probe touches unless the caller names something else.
SAMPLE = "ethanol"
_DEFAULT_BAND = (0.5e9, 5e9)
_DEFAULT_POINTS = 201
# The standard deviation of each part of Γ.
_NOISE = 2e-4
# The delay of the cable, there and back.
_ROUND_TRIP_SECONDS = 2.5e-9


class SimulatedAnalyser(Driver):
    """A one-port analyser whose probe is in contact with the material named by `touching`.

    `extra_delay` is the seconds that have been added to the cable's round trip, as by bending it.
    """

    identity = "simulated analyser"

    def __init__(
        self, reflection: Reflection, touching: str = SAMPLE, seed: int | None = None
    ) -> None:
        self.reflection = reflection
        self.touching = touching
        self.extra_delay = 0.0
        self._rng = np.random.default_rng(seed)

    def capture(self, request: Request) -> Capture:
        """Return one simulated sweep, with new noise each time."""
        if request.ports != (1,):
            raise InputError("the simulated analyser has one port, with a probe; use `ports=[1]`")
        frequency = np.linspace(*(request.band or _DEFAULT_BAND), request.points or _DEFAULT_POINTS)
        return Capture(frequency, self.reading(frequency)[:, None], {"correction": "off"})

    def reading(self, frequency: np.ndarray) -> np.ndarray:
        """Return Γ as the analyser reads it, through invented error terms and with noise."""
        gamma = self.reflection(self.touching, frequency)
        delay = np.exp(-2j * np.pi * frequency * (_ROUND_TRIP_SECONDS + self.extra_delay))
        # The cable's loss grows as √f, as by the skin effect. The source match is 0.04j·delay.
        tracking = 0.95 * delay * np.exp(-0.04 * np.sqrt(frequency / 1e9))
        directivity = 0.02 * np.exp(-0.4j * frequency / 1e9)
        reading = directivity + tracking * gamma / (1 - 0.04j * delay * gamma)
        return reading + _NOISE * (self._rng.normal(size=(len(frequency), 2)) @ [1, 1j])

    def close(self) -> None:
        pass
