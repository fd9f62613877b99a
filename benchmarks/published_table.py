"""Compares You et al.'s published polynomial with an infinite flange and with their square one.

Their polynomial is for lossless sheets. The table `square-flange` starts at tan δ = 0.005, but it
is a reduced model of the FEM system, which can be evaluated at zero loss too.
"""

import numpy as np

from fitted import load_table
from metrology.base.constants import LIGHT_SPEED

SIDE = 12.7e-3

if __name__ == "__main__":
    axes = np.linspace(0.5e9, 7e9, 66), np.linspace(1.8, 20, 27), np.linspace(1e-4, 5e-4, 9)
    f, eps, thickness = (each.ravel() for each in np.meshgrid(*axes))
    points = {"f": f, "eps": eps + 0j, "thickness": thickness}
    published, infinite, square = (
        load_table(name).model(points) for name in ("you-published", "thin-sample", "square-flange")
    )
    worst = abs(published - infinite).argmax()
    is_below = f * SIDE * np.sqrt(eps) / LIGHT_SPEED < 0.6
    print("comparison,rms,largest,rms_below_resonance,largest_below_resonance,at_worst_point")
    for name, difference in {
        "published - infinite": abs(published - infinite),
        "published - square": abs(published - square),
        "square - infinite": abs(square - infinite),
    }.items():
        parts = difference, difference[is_below]
        figures = [each for part in parts for each in (np.sqrt(np.mean(part**2)), part.max())]
        print(name, *(f"{each:.3g}" for each in [*figures, difference[worst]]), sep=",")
