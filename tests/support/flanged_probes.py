"""Random flanged probes and samples, with their modal solution."""

import numpy as np

import probefit
from fem.ports import CoaxPort
from fem.probe.coax import Coax
from fem.probe.modal import Slab, modal_reflection


def universal_errors(name, count, seed):
    """Relative errors in y. Half of the points are crowded onto the faces of the domain."""
    table, rng = probefit.load_table(name), np.random.default_rng(seed)
    u = np.vstack([table.region.unit_sample(count // 2, seed + n, 0.3 * n) for n in (0, 1)])
    points, scale = table.region.from_unit(u), np.exp(rng.uniform(-1.5, 3, len(u)))
    points = {n: v * scale ** ("radius" in n or n == "thickness") for n, v in points.items()}
    points["f"] = points["f"] / scale
    rows = (dict(zip(points, row, strict=True)) for row in zip(*points.values(), strict=True))
    exact = [
        modal_reflection(
            Coax(p["inner_radius"], p["outer_radius"], p["insulator"]),
            p["f"],
            [Slab(p["eps"], p.get("thickness", np.inf))],
        )[0]
        for p in rows
    ]
    return CoaxPort.distance(table(**points), np.array(exact))
