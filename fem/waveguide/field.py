"""|E| in a plane through a solved guide, for a picture."""

import numpy as np

from fem.affine import Points, wavenumber, weights
from fem.waveguide.space import along_axes
from fem.waveguide.system import GuideSystem


def guide_field(
    system: GuideSystem, point: Points, normal: int, position: float
) -> tuple[list[np.ndarray], np.ndarray]:
    """Sample positions along each axis, and |E| over the peak of a wave incident on port 1."""
    space, lines = system.space, system.space.lines
    start = lines[normal].x[0] - lines[normal].weight[0]
    if not start <= position <= lines[normal].x[-1] + lines[normal].weight[-1]:
        raise ValueError(
            f"the cut at {position * 1e3:g} mm is outside the guide or too far from the sample"
        )
    solution = system.solve(weights(system.terms, point)[0])[:, 0].reshape(space.mass.shape)
    rows = [
        [int(np.argmin(abs(line.x - position)))] if axis == normal else slice(None)
        for axis, line in enumerate(lines)
    ]
    squared = np.zeros(())
    for component, coefficients in enumerate(space.cartesian(solution)):
        samplers = [
            ((line.psi if axis == component else line.phi) / np.sqrt(line.weight)[:, None])[
                rows[axis]
            ]
            for axis, line in enumerate(lines)
        ]
        squared = squared + abs(along_axes(samplers, coefficients)) ** 2
    beta = np.sqrt(wavenumber(point["f"][0]) ** 2 - system.ports.cutoff_wavenumber**2)
    peak = np.sqrt(2 / (lines[0].weight.sum() * lines[1].weight.sum()))
    return [line.x for line in lines], 2 * beta * np.sqrt(squared) / peak
