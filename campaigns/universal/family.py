"""The dimensionless groups and the domain of a universal table.

Maxwell's equations scale, so the reflection of a flanged probe depends only on a few ratios. With a
and b the radii of the line, k the wavenumber and h the thickness of a sheet, they include b/a, kb
and h/b. One table in those groups therefore serves a whole family of probes.

A table is a quick fitted model of Γ, and its domain is the region in which it holds. The axes are
the physical quantities, and a point is one value of each. The campaign is the TOML file that gives
the limits of the groups.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from campaigns.cases.fixtures.probe.fixture import Probe
from fem.affine import wavenumber
from fem.probe.shape import LINE_PARAMETERS, Layer
from metrology.base.points import Points
from surrogates.axes import PermittivityAxis, RealAxis
from surrogates.groups import Group, ProbeFamily

# The physical axes are far wider than any measurement needs; the groups set the real limits.
_LENGTH_RANGE = (1e-7, 1.0)
_FREQUENCY_RANGE = (1e-3, 1e13)
_EPS_REAL_RANGE = (1.0, 1e7)


def probe_family(campaign: Mapping[str, Any]) -> ProbeFamily:
    """Return the family of probes that a universal campaign's TOML content describes.

    Each group is a constant times a product of powers of the axes, and is given by those exponents.

    A `Group` takes its name, the exponent of each axis, and the constant. Those with `limits` bound
    the domain. "eps_wave" is the electrical size in the sample, or its root for a sheet.
    "eps_share" is 1/(1 + ε/ε_insulator), which stays bounded at any contrast. "scale" is the
    quantity that fit.py divides by the admittance, to get the value that it fits.
    """
    wavenumber_per_hertz = float(wavenumber(1.0))
    is_sheet = "depth" in campaign
    size = {"f": 1.0, "outer_radius": 1.0}
    # The wave that leaves between a sheet's plates adds (kb)²·log(kb), which is smooth in √(kb).
    exponent = 0.5 if is_sheet else 1.0
    groups = [
        Group(
            "ratio",
            {"outer_radius": 1, "inner_radius": -1},
            limits=tuple(campaign["ratio"]),
            label="b/a",
        ),
        Group(
            "eps_size",
            size | {"eps": 0.5},
            wavenumber_per_hertz,
            limits=(0, campaign["size"]),
            label="|kb|",
        ),
        Group(
            "eps_wave",
            {"f": exponent, "outer_radius": exponent, "eps": exponent / 2},
            wavenumber_per_hertz**exponent,
        ),
        Group("eps_share", {"eps": 1, "insulator": -1}, share=True),
        Group(
            "line",
            {"f": 2, "outer_radius": 2, "insulator": 1},
            wavenumber_per_hertz**2,
            limits=(0, campaign["line_size"] ** 2),
            label="(kb)² in the insulator",
        ),
        Group("scale", size | {"eps": 1, "insulator": -0.5}, wavenumber_per_hertz),
    ]
    if is_sheet:
        depth = {"thickness": 1.0, "outer_radius": -1.0}
        groups.insert(1, Group("depth", depth, limits=tuple(campaign["depth"]), label="h/b"))
    tangent = (0.0, float(campaign["loss_tangent"])) if "loss_tangent" in campaign else None
    axes: list[RealAxis | PermittivityAxis] = [
        RealAxis("f", "Hz", *_FREQUENCY_RANGE),
        # The limit of 1e10 on ε″ is nominal, since the groups bound the domain.
        PermittivityAxis("eps", _EPS_REAL_RANGE, tangent, None if tangent else (0.0, 1e10)),
        *([RealAxis("thickness", "m", *_LENGTH_RANGE)] if is_sheet else []),
        *(RealAxis(name, "m", *_LENGTH_RANGE) for name in LINE_PARAMETERS[:2]),
        RealAxis("insulator", "1", *campaign["insulator"]),
    ]
    return ProbeFamily(tuple(axes), tuple(groups))


def family_probe(family: ProbeFamily, points: Points) -> Probe:
    """Return a probe whose line spans the dimensions of these points, on one stretched mesh."""
    thickness = "thickness" if "thickness" in family.names else None
    sources = {name: name for name in family.names if name not in ("f", "eps")} | {"eps1": "eps"}
    axes = (
        RealAxis(name, "m", float(np.min(points[name])), float(np.max(points[name])))
        for name in LINE_PARAMETERS
    )
    return Probe(sources, tuple(axes), layers=(Layer("eps1", thickness),))
