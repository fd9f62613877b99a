"""Random solids in WR-90, on which the 3D solver's stated error is put to the test."""

from dataclasses import replace

import numpy as np
from support.solid_cases import cylinder, prism, solid_case, sphere

from campaigns.cases.case import load_case
from fem.accuracy import choose_order
from fem.errors import TooLargeError
from fem.solids.guide import build_system, describe_mesh
from fem.system import solve_each


def random_case(seed):
    """Return one sphere, cylinder or prism. A fifth are metal, and a fifth have a short."""
    random = np.random.default_rng(seed)
    radius = random.uniform(1.5, 3.5)
    x = random.choice([11.43, random.uniform(4, 18)])
    y = random.choice([5.08, random.uniform(radius + 0.2, 9.9 - radius)])
    length = random.uniform(1, 6)
    angles = np.linspace(0, 2 * np.pi, random.integers(3, 6), endpoint=False) + random.random()
    shapes = [
        sphere([x, y, 0], radius),
        cylinder([x, y, 0], "z", radius, length),
        cylinder([x, 0, 0], "y", radius, length + 2),
        prism(np.transpose([x + radius * np.cos(angles), y + radius * np.sin(angles)]), length),
    ]
    eps = np.round(np.exp(random.uniform(0.7, 2.7)) * (1 - 1j * 10 ** random.uniform(-3, -1)), 4)
    material = "metal" if random.random() < 0.2 else eps
    case = solid_case(round(random.uniform(8.2, 12.4), 3), (material, shapes[seed % 4]))
    if random.random() < 0.2:
        case["waveguide"]["short"] = f"{random.uniform(1, 5):.2f} mm"
    return case


def run_trial(seed):
    """Return the stated error at the default tolerance, and the distance from a finer solution.

    That is two orders higher, so that the estimate has not seen it. If that is too large, it is one
    order higher on another mesh, with the ports elsewhere.
    """
    case = load_case(random_case(seed))
    meshes, values = case.fixture.discretisations({"f": np.array(case.band.values)}, 1e-3)
    order, stated = choose_order(meshes, values, 1e-3)
    found = solve_each(meshes.system(order), values)
    try:
        finer = meshes.system(order + 2)
    except TooLargeError:
        request = describe_mesh(case.fixture.geometry, values)
        other = replace(request, order=order + 1, lead=0.8 * request.lead)
        finer = build_system(other, values)
    return stated, abs(solve_each(finer, values) - found).max()
