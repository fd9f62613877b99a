from dataclasses import dataclass

import numpy as np

from surrogates.kinds.piecewise.spurious_poles import SpuriousPoleFilter


@dataclass
class Resonator:
    """A true resonance at 2, and a spurious one that moves with the basis."""

    size: int = 9

    def __call__(self, points):
        return 1e-3 / (points["f"] - 2 - 1e-3j) + 1e-7 / (points["f"] - self.size - 1e-5j)

    def leaner(self, dropped):
        return Resonator(self.size - dropped)


def test_a_spurious_pole_is_outvoted_and_a_resonance_is_kept():
    points = {"f": np.array([2.0, 9.0])}
    true = 1e-3 / (points["f"] - 2 - 1e-3j)
    assert abs(Resonator()(points) - true).max() > 9e-3
    assert abs(SpuriousPoleFilter(Resonator()).correct_response(points)[:, 0] - true).max() < 1e-6
