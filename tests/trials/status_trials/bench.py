"""The errors of an ordinary bench, the one gross fault, and the materials that are measured."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

LIGHT = 299_792_458.0

# Each size is one standard deviation in SI units, or the typical modulus of a rippling term.
ORDINARY = {
    "noise": 2e-4,  # A mid-range analyser at 1 kHz bandwidth has this much in each part of S.
    "gain drift": 5e-4,  # This is 0.004 dB, for a room that holds to about half a kelvin.
    "cable delay": 3e-14,  # A clamped cable keeps its phase to 0.1 degree at 10 GHz.
    "directivity drift": 2e-4,  # The bridge and the connectors wander at about -74 dB.
    "short resistance": 0.03,  # Pressed foil or a bolted plate repeats to 0.1 % in reflection.
    "short inductance": 1e-12,  # A foil that stands 6 um proud of a 50 ohm line adds this.
    "temperature": 0.3,  # A thermometer in an unstirred beaker is this far from the aperture.
    "reference liquid": 3e-3,  # The published spectra of pure liquids agree to about this.
    "probe size": 5e-3,  # The radii of a 4.1 mm probe are machined to about 10 um.
    "thickness": 2e-6,  # A micrometer reads a thin sheet to this.
    "directivity": 3e-3,  # A good mechanical kit leaves -50 dB.
    "match": 5e-3,  # The same kit leaves -46 dB at the source and at the load.
    "tracking": 3e-3,  # The same kit leaves 0.026 dB.
    "length": 1e-5,  # The faces of a machined sample are parallel to about this.
    "position": 3e-5,  # A sample is pushed home against a depth gauge.
    "holder length": 1e-5,  # The holder is measured with a micrometer.
    "coaxial fit": 3e-6,  # Pin gauges and a micrometer give each radial gap to this.
    "guide fit": 8e-6,  # The inner height of a guide is known to this.
}
ANALYSER_ERRORS = ["noise", "gain drift", "cable delay"]
RESIDUAL_ERRORS = ["directivity", "match", "tracking"]


@dataclass
class Experiment:
    """This holds the truth of one measurement, and the call that gives it to probefit."""

    method: str
    eps: np.ndarray
    measure: Callable
    mu: np.ndarray | None = None


class Bench:
    """This draws the errors of one measurement.

    The plan, the errors and the fault have separate random streams, so a gross trial measures the
    same sample as the ordinary trial of its seed. A perfect bench has no errors at all.
    """

    def __init__(self, seed, gross, perfect=False):
        self.plan, self.chance, self.mishap = (np.random.default_rng([seed, k]) for k in range(3))
        self.gross, self.scale = gross, 0.0 if perfect else 1.0
        self.fault, self.size = "none", 0.0

    def choose(self, options):
        """Return the user's choice among the options."""
        return options[self.plan.integers(len(options))]

    def choose_fault(self, errors, blunders):
        """On a gross bench, enlarge one error two to five times, or else commit one blunder.

        `blunders` gives the range of each blunder's size, which is drawn evenly in its logarithm.
        """
        if not self.gross:
            return
        if self.mishap.random() < 0.4:
            self.fault, self.size = str(self.mishap.choice(errors)), self.mishap.uniform(2, 5)
        else:
            self.fault = str(self.mishap.choice(list(blunders)))
            self.size = log_uniform(self.mishap, *(blunders[self.fault] or (1, 1)))

    def blunder(self, name):
        """Return the size of this blunder, which is zero unless it is the fault."""
        return self.size if self.fault == name else 0.0

    def signed_blunder(self, name):
        """Return the size of this blunder with a random sign."""
        return self.size * self.mishap.choice([-1, 1]) if self.fault == name else 0.0

    def error(self, name):
        """Draw a normal error, or if it is the fault, exactly that multiple of its size."""
        draw = self.chance.normal()
        multiple = np.copysign(self.size, draw) if self.fault == name else draw
        return self.scale * ORDINARY[name] * multiple

    def ripple(self, name, frequency):
        """Draw a complex term whose phase turns as that of a reflection 1 to 20 cm away."""
        modulus, turn, delay = self.chance.uniform([0.5, 0, 7e-11], [1.4, 1, 1.3e-9])
        modulus = self.scale * ORDINARY[name] * (self.blunder(name) or modulus)
        return modulus * np.exp(2j * np.pi * (turn - frequency * delay))

    def drift(self, frequency):
        """Draw the factor by which the gain and the cable have changed since calibration."""
        turn = np.exp(-2j * np.pi * frequency * self.error("cable delay"))
        return (1 + self.error("gain drift")) * turn

    def noisy(self, trace):
        """Return the trace with the analyser's noise."""
        real, imaginary = self.chance.normal(size=(2, *trace.shape))
        level = self.scale * ORDINARY["noise"] * (self.blunder("noise") or 1)
        return trace + level * (real + 1j * imaginary)

    def short_impedance(self, frequency):
        """Draw the impedance of a real short, relative to 50 ohms."""
        resistance = abs(self.error("short resistance")) + self.blunder("dirty short")
        return (resistance + 2j * np.pi * frequency * abs(self.error("short inductance"))) / 50

    def spoil(self, frequency, trace):
        """Apply the blunders that can befall the sample's trace in any fixture."""
        trace = trace.copy()
        by_row = trace.T
        by_row *= np.exp(-2j * np.pi * frequency * self.signed_blunder("cable moved"))
        by_row *= 1 + self.signed_blunder("gain changed")
        if self.blunder("loose connector"):
            by_row += self.size * frequency / frequency[-1] * np.exp(-3e-9j * frequency)
        if self.blunder("interference"):
            rows = self.mishap.choice(len(frequency), 3, replace=False)
            by_row[..., rows] += self.size * np.exp(2j * np.pi * self.mishap.random(3))
        return trace


COMMON_BLUNDERS = {
    "other sign convention": None,
    "two samples averaged": (0.1, 1.0),  # The second sample's permittivity is this much higher.
    "cable moved": (3e-13, 1e-11),  # This is the change in delay, in seconds.
    "gain changed": (0.005, 0.1),
    "loose connector": (0.01, 0.1),  # This is the added reflection at the top of the band.
    "interference": (0.01, 0.2),  # This is added to three rows.
}


def log_uniform(rng, low, high):
    """Draw a number evenly in its logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def solid(rng, frequency, low, high):
    """Draw a constant or a Debye permittivity, whose real part stays between the limits."""
    real = log_uniform(rng, low, high)
    if rng.random() < 0.6:
        return np.full(len(frequency), real * (1 - 1j * log_uniform(rng, 3e-4, 0.1)))
    step = (real - low) * rng.uniform(0.1, 0.6)
    return real - step + step / (1 + 1j * frequency / log_uniform(rng, 1e9, 2e10))


def magnetic_composite(rng, frequency):
    """Draw the relaxing permeability of an iron or ferrite powder in resin."""
    return 1 + rng.uniform(0.5, 4) / (1 + 1j * frequency / log_uniform(rng, 5e8, 6e9))


def bilinear(value):
    """Turn a reflection into a normalised admittance, or the reverse."""
    return (1 - value) / (1 + value)
