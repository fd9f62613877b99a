"""Seeded resonant campaigns, and an attack that solves in full at their poles.

The attack shares no search with the audit. It has its own lines, reduced model and finer meshes,
and learns of a table's windows only through `Table.contains`.
"""

import tempfile
import time
import warnings

import numpy as np

import probefit
from campaigns.cases.case import build_case
from campaigns.cases.simulation import FullModel, simulate_over, spanning_points
from fem.errors import TooLargeError
from metrology.base.points import join_points, select_points
from surrogates.partition import list_pieces

FAMILIES = ("bar", "ring", "rod", "sleeve", "ring", "rod", "sleeve", "vessel")
OFFSETS = np.geomspace(2e-6, 0.03, 32)  # from a pole, relative to ε


def resonant_campaign(seed):
    """Its family, and the campaign. Half are lossless throughout, and the rest reach no loss."""
    rng, family = np.random.default_rng([34, seed]), FAMILIES[seed % len(FAMILIES)]

    def between(low, high):
        return float(f"{rng.uniform(low, high):.3g}")

    def mm(low, high):
        return f"{between(low, high)} mm"

    def medium(low, high):
        loss = {"loss_tangent": [0, between(0.005, 0.05)]} if rng.random() < 0.5 else {}
        return {"eps_real": [between(0.3, 0.6) * low, between(low, high)]} | loss

    guide = {"frequency": {"from": "8.2 GHz", "to": "12.4 GHz"}, "waveguide": {"standard": "WR-90"}}
    if family == "bar":
        block = {"material": medium(10, 16), "corner": [mm(2, 7), "0 mm"]}
        case = guide | {"block": [block | {"size": [mm(7, 12), "10.16 mm", "len"]}]}
        case["parameters"] = {"len": [mm(8, 11), mm(13, 18)]}
    elif family == "rod":
        rod = {"material": medium(30, 55), "radius": mm(2, 3.5), "position": mm(10.5, 11.4)}
        case = guide | {"rod": [rod]}
    elif family == "vessel":
        sizes = {"radius": mm(5, 8), "depth": mm(6, 10), "immersion": mm(1, 3)}
        probe = {"inner_radius": "0.65 mm", "outer_radius": "2.05 mm", "insulator": 2.06}
        case = {"probe": probe | {"flange_radius": "2.7 mm"}, "vessel": sizes}
        case |= {"layer": [{"material": medium(40, 70)}]}
        case["frequency"] = {"from": "1 GHz", "to": f"{between(4, 6)} GHz"}
    else:
        gap = (
            {"outer_radius": mm(3.44, 3.495)}
            if family == "ring"
            else {"inner_radius": mm(1.525, 1.56)}
        )
        ring = {"material": medium(40, 90), "length": "len"} | gap
        case = {"line": {"standard": "7 mm"}, "ring": [ring]}
        case["parameters"] = {"len": [mm(2, 3), mm(3.5, 5)]}
        case["frequency"] = {"from": "2 GHz", "to": f"{between(12, 18)} GHz"}
    kind = "auto" if seed // len(FAMILIES) % 2 else "reduced"
    return family, case | {"design": {"points": 512}, "surrogate": {"table": {"kind": kind}}}


def find_poles(model, domain, rng, lines=60):
    """The points of the lossless face nearest to the model's poles along ε."""
    found = [select_points(spanning_points(domain), slice(0))]
    for piece, box in list_pieces(model, domain):
        if hasattr(piece, "poles"):
            u = rng.uniform(-0.05, 1.05, (lines, box.dimensions)).clip(0, 1) * ~box.is_loss
            at = box.from_unit(u)
            poles = piece.poles(at, "eps")
            is_narrow = abs(poles.imag) < 0.02 * poles.real
            at = select_points(at, np.nonzero(is_narrow)[0]) | {"eps": poles[is_narrow].real + 0j}
            found.append(select_points(at, box.contains(at)))
    return join_points(*found)


def attack(table, solves=100):
    """The largest error outside the windows, at poles or as near to them as the windows allow."""
    fixture, domain = build_case("attack", dict(table.case)).fixture, table.region
    rng = np.random.default_rng(91)
    second = simulate_over(fixture, domain, 1e-4, seed=4242)
    poles = join_points(*(find_poles(each, domain, rng) for each in (table.model, second.model)))
    poles = select_points(poles, rng.permutation(len(poles["f"]))[:150])
    points = [domain.from_unit(domain.unit_corners())]
    for side in -1, 1:
        left = poles
        for offset in 0, *OFFSETS:
            moved = left | {"eps": left["eps"] * (1 + side * offset)}
            is_claimed = table.contains(**moved)
            points.append(select_points(moved, is_claimed))
            left = select_points(left, ~is_claimed)
    points = join_points(*points)

    def difference(at, truth):
        return abs(table.model(at) - truth(at)).reshape(len(at["f"]), -1).max(axis=1)

    # A third differ most from the second model, a third are steepest, and a third are random.
    slope = difference(points, lambda at: table.model(at | {"f": at["f"] * (1 + 1e-8)}))
    scores = difference(points, second.model), slope, rng.random(len(slope))
    points = select_points(points, np.unique([np.argsort(-s)[: solves // 3] for s in scores]))
    for order in second.order + 1, second.order:
        try:
            return difference(points, FullModel(fixture, order, spanning_points(domain))).max()
        except TooLargeError:
            continue
    raise AssertionError("no full solve fits")


def run_trial(seed):
    """The stated and the found error of one campaign, and the share that its windows cover."""
    family, case = resonant_campaign(seed)
    start = time.process_time()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        probefit.run(case, folder, jobs=1)
        table = probefit.load_table(f"{folder}/table.json")
    seconds = time.process_time() - start
    u = np.random.default_rng(92).random((6000, table.region.dimensions))
    return {
        "seed": seed,
        "family": family,
        "kind": table.kind,
        "seconds": seconds,
        "stated": table.error["max_error"],
        "found": float(attack(table)),
        "covered": float(1 - table.contains(**table.region.from_unit(u, linear=True)).mean()),
        "windows": table.error.get("windows"),
    }
