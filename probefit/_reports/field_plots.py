"""|E| in a fixture: on its mesh, or in a cut plane."""

from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm

from campaigns.cases.fixtures.pictures import FieldOnGrid, FieldOnMesh, FieldPicture


def draw_field(axes: Any, field: FieldPicture, frequency: float) -> None:
    across, up = field.axis_names
    axes.set(xlabel=f"{across} (mm)", ylabel=f"{up} (mm)", aspect="equal")
    at = f"at {frequency / 1e9:.4g} GHz"
    if isinstance(field, FieldOnMesh):
        axes.set_title(f"Field and mesh {at}\n(metal is grey)")
        _on_mesh(axes, field)
    else:
        axes.set_title(f"|E| {at} in {field.plane}")
        _on_grid(axes, field)


def _on_mesh(axes: Any, field: FieldOnMesh) -> None:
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
    xlim, ylim = np.multiply(field.limits, 1e3)
    axes.set(xlim=xlim, ylim=ylim, facecolor="0.7")
    label = f"|E| relative to {field.reference} (ratio)"
    axes.figure.colorbar(colours, label=label, shrink=0.8, panchor=False)


def _on_grid(axes: Any, field: FieldOnGrid) -> None:
    top = np.quantile(field.strength, 0.998)  # singular edges would otherwise take the whole scale
    lines = (line * 1e3 for line in field.lines)
    colours = axes.pcolormesh(
        *lines, field.strength, cmap="magma", vmin=0, vmax=top, shading="gouraud", rasterized=True
    )
    for outline in field.outlines:
        axes.fill(*outline.T * 1e3, fill=False, edgecolor="cyan")
    axes.figure.colorbar(colours, label="|E| relative to the incident peak (ratio)", shrink=0.8)
