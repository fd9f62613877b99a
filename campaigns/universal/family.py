"""A universal campaign's groups and domain, and the probe that it stands for."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from campaigns.cases.fixtures.probe import Probe
from fem.affine import wavenumber
from fem.probe.shape import LINE, Layer
from metrology.base.points import Points
from surrogates.domain import PermittivityAxis, RealAxis
from surrogates.groups import Group, ProbeFamily

_LENGTHS = (1e-7, 1.0)
_HERTZ = (1e-3, 1e13)
_EPS_REAL = (1.0, 1e7)


def family_of(campaign: Mapping[str, Any]) -> ProbeFamily:
    k = float(wavenumber(1.0))
    is_sheet = "depth" in campaign
    size = {"f": 1.0, "outer_radius": 1.0}
    # The wave that leaves between a sheet's plates adds (kb)²·log(kb), which is smooth in √(kb).
    root = 0.5 if is_sheet else 1.0
    groups = [
        Group(
            "ratio",
            {"outer_radius": 1, "inner_radius": -1},
            limits=tuple(campaign["ratio"]),
            label="b/a",
        ),
        Group("eps_size", size | {"eps": 0.5}, k, limits=(0, campaign["size"]), label="|kb|"),
        Group("eps_wave", {"f": root, "outer_radius": root, "eps": root / 2}, k**root),
        Group("eps_share", {"eps": 1, "insulator": -1}, share=True),
        Group(
            "line",
            {"f": 2, "outer_radius": 2, "insulator": 1},
            k**2,
            limits=(0, campaign["line_size"] ** 2),
            label="(kb)² in the insulator",
        ),
        Group("scale", size | {"eps": 1, "insulator": -0.5}, k),
    ]
    if is_sheet:
        depth = {"thickness": 1.0, "outer_radius": -1.0}
        groups.insert(1, Group("depth", depth, limits=tuple(campaign["depth"]), label="h/b"))
    tangent = (0.0, float(campaign["loss_tangent"])) if "loss_tangent" in campaign else None
    axes: list[RealAxis | PermittivityAxis] = [
        RealAxis("f", "Hz", *_HERTZ),
        PermittivityAxis("eps", _EPS_REAL, tangent, None if tangent else (0.0, 1e10)),
        *([RealAxis("thickness", "m", *_LENGTHS)] if is_sheet else []),
        *(RealAxis(name, "m", *_LENGTHS) for name in LINE[:2]),
        RealAxis("insulator", "1", *campaign["insulator"]),
    ]
    return ProbeFamily(tuple(axes), tuple(groups))


def probe_of(family: ProbeFamily, points: Points) -> Probe:
    """On one stretched mesh for these points."""
    thickness = "thickness" if "thickness" in family.names else None
    sources = {name: name for name in family.names if name not in ("f", "eps")} | {"eps1": "eps"}
    axes = (RealAxis(n, "m", float(np.min(points[n])), float(np.max(points[n]))) for n in LINE)
    return Probe(sources, tuple(axes), layers=(Layer("eps1", thickness),))
