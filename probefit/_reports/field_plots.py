"""|E| around a probe, with its mesh, and in a cut through a waveguide."""

from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.patches import Rectangle

from campaigns.cases.problem import Problem
from metrology.errors import InputError
from metrology.reading.units import parse_quantity
from surrogates.domain import Points


def draw_probe_field(axes: Any, problem: Problem, points: Points) -> None:
    from fem.probe.field import probe_field

    coax = problem.coax()
    ladder, values = problem.ladder(points, 1e-4, view=1.5 * coax.outer_radius)
    system: Any = ladder.system(ladder.levels[0])
    field, window = probe_field(system, coax.insulator, values), system.space.mesh.window
    colours = PolyCollection(
        field.patches * 1e3, array=field.strength.clip(1e-9), cmap="magma", norm=LogNorm(1e-3, 10)
    )
    colours.set(edgecolor="face", linewidth=0.2, rasterized=True)
    axes.add_collection(colours)
    axes.add_collection(
        PolyCollection(
            field.cells * 1e3, facecolor="none", edgecolor="white", linewidth=0.3, alpha=0.6
        )
    )
    rho, z = field.cells.reshape(-1, 2).T
    right = min(rho.max(), window.radius)
    bottom, top = max(z.min(), window.bottom), min(z.max(), window.top)
    if problem.is_planar:
        bottom = max(bottom, -coax.gap)
    margin = 0.04 * (top - bottom) * (top == z.max())
    axes.set(
        xlim=(0, right * 1e3),
        ylim=(bottom * 1e3, (top + margin) * 1e3),
        facecolor="0.7",
        aspect="equal",
    )
    axes.set(
        xlabel="ρ (mm)",
        ylabel="z (mm)",
        title=f"Field and mesh at {points['f'][0] / 1e9:.4g} GHz\n(metal is grey)",
    )
    axes.figure.colorbar(
        colours, label="|E| relative to the feed line (ratio)", shrink=0.8, panchor=False
    )


def draw_guide_field(axes: Any, problem: Problem, points: Points, cut: str | None) -> None:
    from fem.waveguide.field import guide_field

    guide = problem.guide
    assert guide
    name, _, place = (cut or "y").replace(" ", "").lower().partition("=")
    if name not in ("x", "y", "z"):
        raise InputError(f"{cut!r} is no cut plane; write one such as y=5mm")
    normal, first = "xyz".index(name), guide.blocks[0]
    position = (
        parse_quantity(place, "length") if place else first.corner[normal] + first.size[normal] / 2
    )
    ladder, values = problem.ladder(points, 1e-3, view=guide.width / 2)
    system: Any = ladder.system(ladder.levels[0])
    lines, strength = guide_field(system, values, normal, position)
    up, across = (axis for axis in range(3) if axis != normal) if normal < 2 else (1, 0)
    shown = strength.squeeze(normal) if up < across else strength.squeeze(normal).T
    top = np.quantile(shown, 0.998)  # the singular edges would otherwise take the whole scale
    colours = axes.pcolormesh(
        lines[across] * 1e3,
        lines[up] * 1e3,
        shown,
        cmap="magma",
        vmin=0,
        vmax=top,
        shading="gouraud",
        rasterized=True,
    )
    for block in guide.blocks:
        if block.corner[normal] <= position <= block.far_corner[normal]:
            corner = block.corner[across] * 1e3, block.corner[up] * 1e3
            axes.add_patch(
                Rectangle(
                    corner,
                    block.size[across] * 1e3,
                    block.size[up] * 1e3,
                    fill=False,
                    edgecolor="cyan",
                )
            )
    title = f"|E| at {points['f'][0] / 1e9:.4g} GHz in {name} = {position * 1e3:.4g} mm"
    axes.set(
        xlabel=f"{'xyz'[across]} (mm)", ylabel=f"{'xyz'[up]} (mm)", title=title, aspect="equal"
    )
    axes.figure.colorbar(colours, label="|E| relative to the incident peak (ratio)", shrink=0.8)
