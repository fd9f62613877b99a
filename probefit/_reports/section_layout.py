"""Lays out a fixture's cross-section as an engineering drawing, with dimensions and a legend.

The result is a `Sheet` of polygons, lines and labels, which section.py renders. Coordinates on the
sheet are in pixels from its top left corner, so y grows downwards.

A fixture is a probe, line or waveguide with its sample. Each view of it has parts, which are
polygons of one medium, and dimensions. A dimension runs from `start` to `end` along its `axis`, and
its `anchor` is the other coordinate of the points that it measures.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import cycle
from typing import NamedTuple

import numpy as np

from campaigns.cases.drawing import Drawing, LabelledView, build_drawing
from campaigns.cases.fixtures.protocol import Fixture

_DARK = "#1c2330"
_GREY = "#7b8596"
_REMARK_GREY = "#5a6578"
_FIXED_FILLS = {"metal": "#9aa3b0", "air": "#ffffff", "insulator": "#f1e6c8"}
_SAMPLE_FILLS = "#7fb3e0 #f0a875 #8fcf9f #c9a3dc #e8d063 #e694a8 #79cfd1"

# These sizes are in pixels, and are a matter of appearance.
FONT_SIZE = 13
_CHARACTER_WIDTH = 7.2  # an estimate of the average, at that size
_MARGIN = 16
_ROW_HEIGHT = 24
_TRACK_WIDTH = 14  # between neighbouring vertical dimension lines
_ARROW_LENGTH = 6
# The views take what their labels leave of this width, at which a panel of the workbench can show
# the sheet without shrinking its text.
_SHEET_WIDTH = 520
_VIEW_WIDTHS = 220, 420  # the least and the greatest
_MAX_VIEW_HEIGHT = 260
_SWATCH_WIDTH = 20
_MIN_LAYER_THICKNESS = 7
# A view with more distinct coordinates than this has curves, which enlarging would distort.
_MAX_COORDINATES_TO_ENLARGE = 24

_Dimension = tuple[str, np.ndarray]
"""A dimension's label, and the two points on the sheet that it measures between, as rows (x, y)."""


class Line(NamedTuple):
    """A line through `points`, which have shape (points, 2)."""

    points: np.ndarray
    colour: str
    is_dashed: bool


class Label(NamedTuple):
    """A line of text whose left end is at `x`, and whose middle is at the height `y`."""

    x: float
    y: float
    text: str
    colour: str = _DARK
    is_bold: bool = False


@dataclass
class Sheet:
    """A drawing that is built from the top down.

    Each polygon is its corners and its fill colour. `height` is how far down the sheet has been
    used so far. `has_enlarged_parts` says whether thin layers were drawn out of scale.
    """

    polygons: list[tuple[np.ndarray, str]] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    height: float = _MARGIN
    has_enlarged_parts: bool = False

    @property
    def width(self) -> float:
        """The width that holds every label and polygon, with a margin."""
        label_ends = [label.x + _CHARACTER_WIDTH * len(label.text) for label in self.labels]
        return max(*label_ends, *(points[:, 0].max() for points, _ in self.polygons)) + _MARGIN

    def add_line(
        self, *points: tuple[float, float], colour: str = _GREY, is_dashed: bool = False
    ) -> None:
        """Add a line through points (x, y)."""
        self.lines.append(Line(np.array(points), colour, is_dashed))

    def add_text_row(self, text: str, colour: str = _DARK, is_bold: bool = False) -> None:
        """Add a row of text below everything so far."""
        y = self.height + _ROW_HEIGHT / 2
        self.labels.append(Label(_MARGIN, y, text, colour, is_bold))
        self.height += _ROW_HEIGHT


def lay_out_section(fixture: Fixture) -> Sheet:
    """Return a sheet with each view of a fixture, one below another, and a legend of materials."""
    drawing = build_drawing(fixture)
    sheet = Sheet()
    fills = choose_fills(drawing)
    scale = min(_find_largest_scale(view) / view.scale for view in drawing.views)
    for view in drawing.views:
        sheet.add_text_row(view.title, is_bold=True)
        _add_view(sheet, view, fills, scale * view.scale)
    legend = [(description, fills[medium]) for medium, description in drawing.materials.items()]
    _add_legend(sheet, list(dict.fromkeys(legend)))
    remarks = "Ranges are drawn at their middle. " if drawing.has_ranges else ""
    if sheet.has_enlarged_parts:
        remarks += "Thin parts are enlarged."
    if remarks:
        sheet.add_text_row(remarks.strip(), colour=_REMARK_GREY)
    sheet.height += _MARGIN
    return sheet


def choose_fills(drawing: Drawing) -> dict[str, str]:
    """Return the colour of each medium."""
    sample_fills = cycle(_SAMPLE_FILLS.split())
    return {
        medium: _FIXED_FILLS.get(medium) or _FIXED_FILLS.get(description) or next(sample_fills)
        for medium, description in drawing.materials.items()
    }


def _find_largest_scale(view: LabelledView) -> float:
    """Return the pixels per metre at which a view just leaves room for its labels."""
    longest_label = max((len(dimension.name) for dimension in view.dimensions), default=0)
    tracks = min(3, sum(dimension.axis for dimension in view.dimensions))
    label_width = _CHARACTER_WIDTH * longest_label + _TRACK_WIDTH * (tracks + 1.5)
    room = np.clip(_SHEET_WIDTH - 2 * _MARGIN - label_width, *_VIEW_WIDTHS)
    width, height = np.ptp(np.vstack([part.outline for part in view.parts]), axis=0)
    return float(min(room / width, _MAX_VIEW_HEIGHT / height))


def _add_legend(sheet: Sheet, entries: list[tuple[str, str]]) -> None:
    """Add a swatch for each (description, colour), with as many in a row as fit."""
    x: float = _MARGIN
    for description, fill in entries:
        width = _SWATCH_WIDTH + 8 + _CHARACTER_WIDTH * len(description)
        if x > _MARGIN and x + width > _SHEET_WIDTH - _MARGIN:
            x = _MARGIN
            sheet.height += _ROW_HEIGHT
        middle = sheet.height + _ROW_HEIGHT / 2
        corners = [(0, -7), (_SWATCH_WIDTH, -7), (_SWATCH_WIDTH, 7), (0, 7), (0, -7)]
        swatch = np.add(corners, (x, middle))
        sheet.polygons.append((swatch, fill))
        sheet.add_line(*swatch)
        sheet.labels.append(Label(x + _SWATCH_WIDTH + 8, middle, description))
        x += width + _MARGIN
    sheet.height += _ROW_HEIGHT


def _add_view(sheet: Sheet, view: LabelledView, fills: dict[str, str], scale: float) -> None:
    """Add one view's parts, frame, centre line and dimensions, at `scale` pixels per metre."""
    x_values, y_values = np.vstack([part.outline for part in view.parts]).T
    # A symmetric curve repeats its coordinates, so its corners are counted too.
    has_curve = any(len(part.outline) > _MAX_COORDINATES_TO_ENLARGE for part in view.parts)
    x_to_pixels = _pixel_mapping(sheet, x_values, scale, has_curve)
    y_to_pixels = _pixel_mapping(sheet, y_values, scale, has_curve)
    left = _MARGIN
    top = sheet.height + 6
    right = left + float(x_to_pixels(x_values.max()))
    bottom = top + float(y_to_pixels(y_values.max()))

    def to_sheet(x: np.ndarray | float, y: np.ndarray | float) -> np.ndarray:
        """Convert the fixture's coordinates, in metres and with y upwards, to the sheet's."""
        return np.transpose([left + x_to_pixels(x), bottom - y_to_pixels(y)])

    sheet.polygons += [(to_sheet(*part.outline.T), fills[part.medium]) for part in view.parts]
    sheet.add_line(
        (left, top), (right, top), (right, bottom), (left, bottom), (left, top), colour="#d9dee7"
    )
    x, y = to_sheet(0.0, 0.0)
    # For a centre line and for a dimension, axis 0 is horizontal and axis 1 is vertical.
    if view.centre_line == 0:
        sheet.add_line((left - 6, y), (right + 6, y), colour=_DARK, is_dashed=True)
    elif view.centre_line == 1:
        sheet.add_line((x, top - 6), (x, bottom + 6), colour=_DARK, is_dashed=True)
    horizontal = []
    vertical = []
    for dimension in view.dimensions:
        span = np.sort([dimension.start, dimension.end])
        anchor = np.full(2, dimension.anchor)
        if dimension.axis:
            vertical.append((dimension.name, to_sheet(anchor, span)))
        else:
            horizontal.append((dimension.name, to_sheet(span, anchor)))
    last_label_y = _add_vertical_dimensions(sheet, vertical, right, top)
    sheet.height = max(bottom, last_label_y - _ROW_HEIGHT / 2)
    _add_horizontal_dimensions(sheet, horizontal)
    sheet.height += _ROW_HEIGHT * 0.8


def _add_horizontal_dimensions(sheet: Sheet, dimensions: list[_Dimension]) -> None:
    """Add each dimension in a row of its own below the view, from the shortest to the longest."""
    for name, points in sorted(dimensions, key=lambda dimension: np.ptp(dimension[1][:, 0])):
        sheet.height += _ROW_HEIGHT
        y = sheet.height
        _add_dimension_line(sheet, points, np.c_[points[:, 0], [y, y]])
        rightmost = max(others[:, 0].max() for _, others in dimensions)
        sheet.add_line((points[1, 0], y), (rightmost + 8, y))
        sheet.labels.append(Label(rightmost + 12, y, name))


def _add_vertical_dimensions(
    sheet: Sheet, dimensions: list[_Dimension], right: float, top: float
) -> float:
    """Add dimensions to the right of a view, and return the y of the lowest of their labels.

    From the shortest to the longest, each goes in the first vertical track where it overlaps no
    other. The labels stand in one column, and are pushed down where they would collide.
    """
    tracks: list[list[np.ndarray]] = []  # the spans in y that each track already holds
    labels = []
    for name, points in sorted(dimensions, key=lambda dimension: np.ptp(dimension[1][:, 1])):
        span = np.sort(points[:, 1])
        index = 0
        while index < len(tracks) and any(_spans_overlap(span, other) for other in tracks[index]):
            index += 1
        if index == len(tracks):
            tracks.append([])
        tracks[index].append(span)
        x = right + _TRACK_WIDTH * (index + 1)
        _add_dimension_line(sheet, points, np.c_[[x, x], points[:, 1]])
        labels.append((span.mean(), x, name))
    label_x = right + _TRACK_WIDTH * (len(tracks) + 1.5)
    label_y = top - _ROW_HEIGHT
    for middle, x, name in sorted(labels):
        label_y = max(middle, label_y + 0.75 * _ROW_HEIGHT)
        sheet.add_line((x, middle), (label_x - _TRACK_WIDTH, middle), (label_x - 4, label_y))
        sheet.labels.append(Label(label_x, label_y, name))
    return label_y


def _spans_overlap(first: np.ndarray, second: np.ndarray) -> bool:
    """Return whether two intervals (low, high) share at least one pixel."""
    return min(first[1], second[1]) - max(first[0], second[0]) >= 1


def _add_dimension_line(sheet: Sheet, points: np.ndarray, ends: np.ndarray) -> None:
    """Add a double arrow between two `ends`, with extension lines to the two measured `points`."""
    for point, end in zip(points, ends, strict=True):
        sheet.add_line(point, end)
    sheet.add_line(*ends, colour=_DARK)
    direction = ends[1] - ends[0]
    length = np.linalg.norm(direction)
    if length == 0:
        return
    inward = direction / length * _ARROW_LENGTH
    if length <= 2.5 * _ARROW_LENGTH:  # the arrowheads do not fit inside, so they go outside
        inward = -inward
    for tip, to_base in (ends[0], inward), (ends[1], -inward):
        # The direction is horizontal or vertical, so swapping x and y gives a perpendicular.
        half_width = to_base[::-1] * 0.35
        arrowhead = np.array([tip, tip + to_base + half_width, tip + to_base - half_width])
        sheet.polygons.append((arrowhead, _DARK))


def _pixel_mapping(
    sheet: Sheet, values: np.ndarray, scale: float, has_curve: bool
) -> Callable[..., np.ndarray]:
    """Return a function from metres to pixels along one axis, which gives 0 for the least value.

    `values` are the coordinates of all the corners, and `scale` is in pixels per metre. If a layer
    would be too thin to see, all the thin layers are enlarged, and the sheet records that.
    """
    coordinates = np.unique(values.round(12))
    steps = np.diff(coordinates) * scale
    may_enlarge = not has_curve and len(coordinates) <= _MAX_COORDINATES_TO_ENLARGE
    if may_enlarge and (steps < _MIN_LAYER_THICKNESS / 2).any():
        steps = np.maximum(steps, _MIN_LAYER_THICKNESS)
        sheet.has_enlarged_parts = True
    pixels = np.append(0, np.cumsum(steps))
    return lambda metres: np.interp(metres, coordinates, pixels)
