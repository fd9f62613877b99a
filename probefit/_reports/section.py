"""A dimensioned section: as SVG at once, or through Matplotlib for other formats."""

from campaigns.cases.drawing import drawing_of
from campaigns.cases.fixtures.protocol import Fixture
from metrology.files.atomic_write import PICTURE_MARK, write_output
from metrology.files.output import require_suffix
from metrology.files.text import PathLike
from probefit._reports.pages import render_page
from probefit._reports.section_layout import FONT, Sheet, laid_out

_DOTS_PER_INCH = 72  # so that a pixel of the sheet is a point


def section_svg(fixture: Fixture) -> str:
    sheet = laid_out(drawing_of(fixture))
    return render_page("section.svg.j2", sheet=sheet, font=FONT, mark=PICTURE_MARK)


def save_section(fixture: Fixture, path: PathLike) -> None:
    if require_suffix(path, ".png", ".svg", ".pdf") == ".svg":
        write_output(path, section_svg(fixture))
    else:
        _save_figure(laid_out(drawing_of(fixture)), path)


def _save_figure(sheet: Sheet, path: PathLike) -> None:
    from matplotlib.figure import Figure

    from probefit._reports.figures import save

    figure = Figure((sheet.width / _DOTS_PER_INCH, sheet.height / _DOTS_PER_INCH))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, sheet.width), ylim=(sheet.height, 0))
    axes.set_axis_off()
    for points, fill in sheet.polygons:
        axes.fill(*points.T, color=fill, linewidth=0.4)
    for line in sheet.lines:
        axes.plot(*line.points.T, "-." if line.is_dashed else "-", color=line.colour, linewidth=0.7)
    for text in sheet.texts:
        style = {"size": FONT - 1, "color": text.colour, "weight": "bold" if text.is_bold else None}
        axes.text(text.x, text.y, text.text, style, va="center", parse_math=False)
    save(figure, path)
