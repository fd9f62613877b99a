"""Plots of the electric field's magnitude |E| in a fixture.

A field comes either on a two-dimensional finite-element mesh, as for a probe, or on a regular grid
in a plane through a waveguide. Its lengths are in metres, and are plotted in millimetres.

A `FieldOnMesh` has the solver's triangular `cells`, and smaller `patches` with one `strength` each.
A `FieldOnGrid` has the grid's two sets of coordinates as `lines`, and the samples' `outlines`.
"""

from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm, to_hex
from matplotlib.figure import Figure

from campaigns.cases.fixtures.pictures import FieldOnMesh, FieldPicture
from probefit._reports.figures import data_uri

_METAL_GREY = "0.7"  # metal has no mesh, so it shows as the background


def draw_field(axes: Any, field: FieldPicture, frequency: float) -> None:
    """Draw |E| on Matplotlib axes, with a colour bar, and the mesh or the samples' outlines."""
    x_name, y_name = field.axis_names
    axes.set(xlabel=f"{x_name} (mm)", ylabel=f"{y_name} (mm)", aspect="equal")
    at_frequency = f"at {frequency / 1e9:.4g} GHz"
    colours = _draw_magnitude(axes, field)
    if isinstance(field, FieldOnMesh):
        axes.set_title(f"Field and mesh {at_frequency}\n(metal is grey)")
        axes.add_collection(
            PolyCollection(
                field.cells * 1e3, facecolor="none", edgecolor="white", linewidth=0.3, alpha=0.6
            )
        )
        label = f"|E| relative to {field.reference} (ratio)"
        axes.figure.colorbar(colours, label=label, shrink=0.8, panchor=False)
    else:
        axes.set_title(f"|E| {at_frequency} in {field.plane}")
        for outline in field.outlines:
            axes.fill(*outline.T * 1e3, fill=False, edgecolor="cyan")
        axes.figure.colorbar(colours, label="|E| relative to the incident peak (ratio)", shrink=0.8)


def field_image(field: FieldPicture) -> dict[str, Any]:
    """Return |E| as a bare image, with the data from which a web page can draw the rest.

    "limits" are the image's extent in x and y. "scale" holds the ends of the colour scale, as
    logarithms for a mesh, and "colours" samples it evenly. "lines" has shape (2, points), and holds
    the x and y of the mesh's cells or the samples' outlines, with NaN between polygons.
    """
    figure = Figure((9, 9), facecolor=_METAL_GREY)
    axes = figure.add_axes((0, 0, 1, 1))
    colours = _draw_magnitude(axes, field)
    axes.set(xticks=[], yticks=[], frame_on=False)
    is_mesh = isinstance(field, FieldOnMesh)
    polygons = field.cells if isinstance(field, FieldOnMesh) else field.outlines
    closed = [np.vstack([polygon, polygon[:1], [np.nan, np.nan]]) for polygon in polygons]
    scale = colours.get_clim()
    return {
        "image": data_uri(figure),
        "limits": [axes.get_xlim(), axes.get_ylim()],
        "axes": field.axis_names,
        "scale": np.log10(scale) if is_mesh else scale,
        "colours": [to_hex(colours.cmap(position)) for position in np.linspace(0, 1, 11)],
        "is_mesh": is_mesh,
        "lines": 1e3 * np.vstack([np.empty((0, 2)), *closed]).T.round(9),
    }


def _draw_magnitude(axes: Any, field: FieldPicture) -> Any:
    """Colour the axes by |E|, and return the Matplotlib artist that holds the colour scale.

    The scale is logarithmic on a mesh, where the field falls by decades away from the aperture.
    """
    if isinstance(field, FieldOnMesh):
        patches = PolyCollection(
            field.patches * 1e3,
            array=field.strength.clip(1e-9),
            cmap="magma",
            norm=LogNorm(1e-3, 10),
            edgecolor="face",
            linewidth=0.2,
            rasterized=True,
        )
        xlim, ylim = np.multiply(field.limits, 1e3)
        axes.add_collection(patches)
        axes.set(xlim=xlim, ylim=ylim, facecolor=_METAL_GREY)
        return patches
    return axes.pcolormesh(
        *(coordinates * 1e3 for coordinates in field.lines),
        field.strength,
        cmap="magma",
        vmin=0,
        vmax=np.quantile(field.strength, 0.998),  # singular edges would take up the whole scale
        shading="gouraud",
        rasterized=True,
    )
