"""Random campaigns, and a dense search for a table's error that shares no code with the audit's."""

import numpy as np
from support import probe_case

from campaigns.cases.case import build_case
from campaigns.cases.simulation import FullModel, simulate_over, spanning_points
from fem.errors import TooLargeError
from fem.threads import evaluate_in_halves

FAMILIES = ("air", "foam", "metal", "flange", "pin", "vessel", "guide", "air", "metal", "stack")


def random_campaign(seed):
    """Its family, and the campaign. Four in five include the lossless face."""
    rng, family = np.random.default_rng([11, seed]), FAMILIES[seed % len(FAMILIES)]

    def between(low, high):
        return float(f"{low * (high / low) ** rng.random():.3g}")

    def medium(highest, lossless=True):
        least = 0 if lossless and rng.random() < 0.8 else 0.01
        real = [between(1, 3), between(highest / 4, highest)]
        return {"eps_real": real, "loss_tangent": [least, between(0.03, 1)]}

    def mm(value):
        return f"{value:.4g} mm"

    if family == "guide":
        size = [between(8, 22.86), between(5, 10.16), between(2, 8)]
        block = {"material": medium(12), "size": list(map(mm, size))}
        block["corner"] = [mm((22.86 - size[0]) * rng.random()), "0 mm"]
        case = {"waveguide": {"standard": "WR-90"}, "block": [block]}
        case["frequency"] = {"from": "8.2 GHz", "to": "12.4 GHz"}
        return family, case | {"surrogate": {"table": {"kind": "auto"}}}
    b = between(0.8, 6)
    probe = {"inner_radius": mm(b / between(2.3, 5)), "outer_radius": mm(b)}
    probe["insulator"] = between(2, 4)
    top = between(8, 28) / b
    band = {"from": f"{top / between(5, 100):.3g} GHz", "to": f"{top:.3g} GHz"}
    thickest = b * between(0.15, 3)
    thickness, more = [mm(thickest / between(2, 20)), mm(thickest)], {}
    if family in ("air", "foam", "metal"):
        layers = [(medium(40), thickness), 1.05 if family == "foam" else family]
    elif family == "stack":
        layers = [(between(2, 4), mm(b * between(0.005, 0.1))), (medium(60), thickness), "air"]
    elif family == "flange":
        probe["flange_radius"] = mm(b * between(1.3, 3))
        layers = [(medium(16), mm(b * between(0.2, 1))), rng.choice(["metal", "air"]).item()]
    elif family == "pin":
        probe |= {"pin_length": mm(b * between(0.3, 2)), "pin_tip": ["flat", "cone"][seed % 3 % 2]}
        layers = [medium(80)]
    else:
        probe["flange_radius"] = mm(1.3 * b)
        sizes = {"radius": between(2, 3), "depth": between(2, 4), "immersion": between(0.5, 2)}
        more["vessel"] = {key: mm(b * size) for key, size in sizes.items()}
        band["to"] = f"{top / 2:.3g} GHz"
        layers = [medium(60)]
    case = probe_case(band, *layers, probe=probe, **more)
    return family, case | {"surrogate": {"table": {"kind": "auto"}}}


PARAMETRIC = (
    "pin",
    "disc",
    "vessel",
    "lift-off",
    "magnetic",
    "conductive",
    "body",
    "recess",
    "flange",
    "slab",
)


def parametric_campaign(seed):
    """Like `random_campaign`, with a ranged shape, permeability or conductivity."""
    rng, family = np.random.default_rng([12, seed]), PARAMETRIC[seed % len(PARAMETRIC)]

    def between(low, high):
        return float(f"{low * (high / low) ** rng.random():.3g}")

    def mm(*values):
        return [f"{b * value:.4g} mm" for value in values]

    b = between(0.8, 4)
    probe = {
        "inner_radius": mm(1 / between(2.5, 4))[0],
        "outer_radius": mm(1)[0],
        "insulator": 2.06,
    }
    top, x, more = between(3, 10) / b, None, {}
    medium = {
        "eps_real": [between(2, 5), between(10, 40)],
        "loss_tangent": [rng.choice([0, 0.02]).item(), between(0.1, 1)],
    }
    layers = [medium]
    if family == "pin":
        probe |= {"pin_length": "x", "pin_tip": ["flat", "cone"][seed // 10 % 2]}
        x = mm(between(0.1, 0.4), between(0.6, 1.2))
    elif family == "recess":
        probe["pin_length"], x = "x", mm(-between(0.02, 0.2), between(0.05, 0.3))
    elif family == "flange":
        probe["flange_radius"], x = "x", mm(between(1.1, 1.4), between(1.8, 3))
    elif family == "vessel":
        probe["flange_radius"], x = mm(1.2)[0], mm(1.6, between(2, 3))
        more["vessel"], top = {"radius": "x", "depth": "1.2*x", "immersion": mm(0.5)[0]}, top / 2
    elif family == "disc":
        x = mm(between(0.6, 1.6), between(2, 3))
        more["layer"] = [
            {"material": medium, "thickness": mm(between(0.2, 0.6))[0], "radius": "x"},
            {"material": "metal"},
        ]
    elif family == "body":
        near, far, x = "x", f"x + {mm(0.5)[0]}", mm(between(0.1, 0.3), between(0.5, 1.5))
        outline = [["0 mm", near], [*mm(0.7), near], [*mm(0.7), far], ["0 mm", far]]
        more["body"] = [{"material": rng.choice(["air", "metal"]).item(), "outline": outline}]
    elif family == "lift-off":
        layers, x = [("air", "x"), medium], mm(0, between(0.01, 0.1))
    elif family == "magnetic":
        mu = {"mu_real": [1, between(2, 5)], "mu_loss": [0, between(0.5, 3)]}
        sheet = {
            "material": medium | {"eps_real": [3, 15]},
            "permeability": mu,
            "thickness": mm(between(0.1, 0.4))[0],
        }
        more["layer"] = [sheet, {"material": "metal"}]
    elif family == "conductive":
        layers, top = (
            [
                {
                    "eps_real": [5, between(60, 500)],
                    "conductivity": ["0 S/m", f"{between(0.5, 10)} S/m"],
                }
            ],
            top / 10,
        )
    case = (
        probe_case(
            {"from": f"{top / between(5, 50):.3g} GHz", "to": f"{top:.3g} GHz"},
            *layers,
            probe=probe,
        )
        | more
    )
    if family == "slab":
        block = {
            "material": {"eps_real": [2, between(3, 5)], "loss_tangent": [0.01, 0.1]},
            "size": ["22.86 mm", f"{between(8, 10)} mm", "x"],
        }
        case = {
            "frequency": {"from": "8.2 GHz", "to": "12.4 GHz"},
            "waveguide": {"standard": "WR-90"},
            "block": [block],
        }
        x = ["1 mm", f"{between(2, 4)} mm"]
    return family, case | ({"parameters": {"x": x}} if x else {}) | {
        "surrogate": {"table": {"kind": "auto"}}
    }


def largest_error(table, points=30_000, function=None):
    """Against full solves, at the worst of so many points and of a quarter more around the worst.

    A third lie anywhere, a third on the lossless face, and a third along edges and face lines.
    """
    fixture, domain = build_case("attack", dict(table.case)).fixture, table.region
    simulator = simulate_over(fixture, domain, 3e-4 if not fixture.is_probe else 3e-5, seed=777)
    rng, function = np.random.default_rng(5), function or (lambda at: table(**at))

    def difference(u, truth=lambda at: evaluate_in_halves(simulator.model, at)):
        at = domain.from_unit(u)
        return abs(function(at) - truth(at)).reshape(len(u), -1).max(axis=1)

    anywhere, lossless, lines = rng.uniform(-0.2, 1.2, (3, points // 3, domain.dimensions))
    lossless[:, domain.is_loss] = 0
    free = rng.integers(domain.dimensions, size=len(lines))[:, None] == range(domain.dimensions)
    lines = np.where(free, rng.random(lines.shape), rng.choice([0, 1, 1], lines.shape))
    lines[::2, domain.is_loss] = 0
    u = np.vstack([anywhere, lossless, lines]).clip(0, 1)
    errors = difference(u)
    u, errors = (values[_distinct_worst(u, errors, 25)] for values in (u, errors))
    for spread in np.geomspace(0.03, 3e-5, 10):
        steps = rng.normal(size=(len(u), points // 1000, domain.dimensions))
        tried = (u[:, None] + spread * steps * (rng.random(steps.shape) < 0.6)).clip(0, 1)
        found = difference(tried.reshape(-1, domain.dimensions)).reshape(len(u), -1)
        best = tried[np.arange(len(u)), found.argmax(axis=1)]
        u = np.where((found.max(axis=1) > errors)[:, None], best, u)
        errors = np.maximum(errors, found.max(axis=1))
    # The mesh's error is unseen so far, and is largest where the response changes fastest.
    steep = np.vstack([lossless[: points // 20], lines[: points // 20]]).clip(0, 1)
    at = domain.from_unit(steep)
    change = abs(simulator.model({**at, "f": at["f"] * (1 + 1e-7)}) - simulator.model(at))
    steep = steep[_distinct_worst(steep, change.reshape(len(steep), -1).max(axis=1), 4)]
    u = np.vstack([u[_distinct_worst(u, errors, 8)], steep])
    # A stretched mesh shows none of its own error, so a ranged shape is meshed anew at each point.
    is_fresh = "parameters" in table.case
    u = np.vstack([u, domain.unit_corners(16)]) if is_fresh else u
    for order in simulator.order + 1, simulator.order:
        try:
            return difference(
                u, FullModel(fixture, order, None if is_fresh else spanning_points(domain))
            ).max()
        except TooLargeError:
            continue
    raise AssertionError("no full solve fits")


def _distinct_worst(u, errors, wanted):
    order = np.argsort(-errors)
    first = np.unique((u[order] * 12).round(), axis=0, return_index=True)[1]
    return order[np.sort(first)[:wanted]]
