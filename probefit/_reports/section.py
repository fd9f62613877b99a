"""Renders a fixture's cross-section with its dimensions, for `probefit draw` and for reports.

section_layout.py decides where everything goes. SVG is written from a template, which is quick and
needs no Matplotlib. PNG and PDF are drawn by Matplotlib from the same layout.
"""

from campaigns.cases.fixtures.protocol import Fixture
from metrology.files.backups import PICTURE_MARK, write_output
from metrology.files.output import require_suffix
from metrology.files.text import PathLike
from probefit._reports.pages import render_page
from probefit._reports.section_layout import FONT_SIZE, lay_out_section

_POINTS_PER_INCH = 72  # one pixel of the layout is drawn as one typographic point


def section_svg(fixture: Fixture) -> str:
    """Return a fixture's dimensioned cross-section as the text of an SVG file."""
    sheet = lay_out_section(fixture)
    return render_page("section.svg.j2", sheet=sheet, font_size=FONT_SIZE, mark=PICTURE_MARK)


def save_section(fixture: Fixture, path: PathLike) -> None:
    """Write a fixture's dimensioned cross-section as SVG, PNG or PDF, by the path's suffix."""
    if require_suffix(path, ".png", ".svg", ".pdf") == ".svg":
        write_output(path, section_svg(fixture))
        return
    from matplotlib.figure import Figure

    from probefit._reports.figures import save_figure

    sheet = lay_out_section(fixture)
    figure = Figure((sheet.width / _POINTS_PER_INCH, sheet.height / _POINTS_PER_INCH))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, sheet.width), ylim=(sheet.height, 0))
    axes.set_axis_off()
    for points, fill in sheet.polygons:
        axes.fill(*points.T, color=fill, linewidth=0.4)
    for line in sheet.lines:
        axes.plot(*line.points.T, "-." if line.is_dashed else "-", color=line.colour, linewidth=0.7)
    for label in sheet.labels:
        weight = "bold" if label.is_bold else None
        font = {"size": FONT_SIZE - 1, "color": label.colour, "weight": weight}
        axes.text(label.x, label.y, label.text, font, va="center", parse_math=False)
    save_figure(figure, path)
