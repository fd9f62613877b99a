"""|E| in a fixture: on its mesh, or in a cut plane."""

from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm, to_hex
from matplotlib.figure import Figure

from campaigns.cases.fixtures.pictures import FieldOnGrid, FieldOnMesh, FieldPicture
from probefit._reports.figures import data_uri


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


def field_image(field: FieldPicture) -> dict[str, Any]:
    """The colours alone, for a page that draws the rest itself. Lengths are in millimetres."""
    figure = Figure((9, 9))
    axes = figure.add_axes((0, 0, 1, 1))
    is_mesh = isinstance(field, FieldOnMesh)
    if isinstance(field, FieldOnMesh):
        colours = _mesh_colours(axes, field)
        lines = list(field.cells)
    else:
        colours = _grid_colours(axes, field)
        lines = field.outlines
    axes.set(xticks=[], yticks=[], frame_on=False)
    figure.set_facecolor("0.7")
    closed = [np.vstack([line, line[:1], [np.nan, np.nan]]) for line in lines]
    scale = np.array(colours.get_clim())
    return {
        "image": data_uri(figure),
        "limits": [axes.get_xlim(), axes.get_ylim()],
        "axes": field.axis_names,
        "scale": np.log10(scale) if is_mesh else scale,
        "colours": [to_hex(colours.get_cmap()(share)) for share in np.linspace(0, 1, 11)],
        "is_mesh": is_mesh,
        "lines": 1e3 * np.vstack([np.empty((0, 2)), *closed]).T.round(9),
    }


def _mesh_colours(axes: Any, field: FieldOnMesh) -> Any:
    colours = PolyCollection(
        field.patches * 1e3, array=field.strength.clip(1e-9), cmap="magma", norm=LogNorm(1e-3, 10)
    )
    colours.set(edgecolor="face", linewidth=0.2, rasterized=True)
    axes.add_collection(colours)
    xlim, ylim = np.multiply(field.limits, 1e3)
    axes.set(xlim=xlim, ylim=ylim, facecolor="0.7")
    return colours


def _on_mesh(axes: Any, field: FieldOnMesh) -> None:
    colours = _mesh_colours(axes, field)
    axes.add_collection(
        PolyCollection(
            field.cells * 1e3, facecolor="none", edgecolor="white", linewidth=0.3, alpha=0.6
        )
    )
    label = f"|E| relative to {field.reference} (ratio)"
    axes.figure.colorbar(colours, label=label, shrink=0.8, panchor=False)


def _grid_colours(axes: Any, field: FieldOnGrid) -> Any:
    top = np.quantile(field.strength, 0.998)  # singular edges would otherwise take the whole scale
    lines = (line * 1e3 for line in field.lines)
    return axes.pcolormesh(
        *lines, field.strength, cmap="magma", vmin=0, vmax=top, shading="gouraud", rasterized=True
    )


def _on_grid(axes: Any, field: FieldOnGrid) -> None:
    colours = _grid_colours(axes, field)
    for outline in field.outlines:
        axes.fill(*outline.T * 1e3, fill=False, edgecolor="cyan")
    axes.figure.colorbar(colours, label="|E| relative to the incident peak (ratio)", shrink=0.8)
