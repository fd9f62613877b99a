"""A drawing laid out as polygons, lines and texts, in pixels from its top left corner."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import cycle
from typing import NamedTuple

import numpy as np

from campaigns.cases.drawing import Drawing, LabelledView
from campaigns.cases.fixtures.pictures import Dimension

INK, FAINT, FONT = "#1c2330", "#7b8596", 13
_FILLS = {"metal": "#9aa3b0", "air": "#ffffff", "insulator": "#f1e6c8"}
_SAMPLE_FILLS = "#7fb3e0 #f0a875 #8fcf9f #c9a3dc #e8d063 #e694a8 #79cfd1".split()  # noqa: SIM905
_MARGIN = 16
_ROW = 24
_LANE = 14
_LETTER = 7.2
_ARROW = 6
_WIDEST = 420
_TALLEST = 280
_THINNEST = 7
_MOST_MARKS = 24  # distinct coordinates; with more there are curves, which must not be distorted


class Line(NamedTuple):
    points: np.ndarray
    colour: str = INK
    is_dashed: bool = False


class Text(NamedTuple):
    x: float
    y: float  # of its middle
    text: str
    colour: str = INK
    is_bold: bool = False


@dataclass
class Sheet:
    polygons: list[tuple[np.ndarray, str]] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)
    height: float = _MARGIN
    is_enlarged: bool = False

    @property
    def width(self) -> float:
        ends = [text.x + _LETTER * len(text.text) for text in self.texts]
        return max(*ends, *(points[:, 0].max() for points, _ in self.polygons)) + _MARGIN

    def line(
        self, *points: tuple[float, float], colour: str = INK, is_dashed: bool = False
    ) -> None:
        self.lines.append(Line(np.array(points), colour, is_dashed))

    def row(self, text: str, indent: float = 0, colour: str = INK, is_bold: bool = False) -> None:
        self.texts.append(Text(_MARGIN + indent, self.height + _ROW / 2, text, colour, is_bold))
        self.height += _ROW


def laid_out(drawing: Drawing) -> Sheet:
    sheet = Sheet()
    colours = cycle(_SAMPLE_FILLS)
    fills = {
        m: _FILLS.get(m) or _FILLS.get(w) or next(colours) for m, w in drawing.materials.items()
    }
    for view in drawing.views:
        sheet.row(view.title, is_bold=True)
        _add_view(sheet, view, fills)
    for words, fill in dict.fromkeys((w, fills[m]) for m, w in drawing.materials.items()):
        swatch = np.array([(0, 5), (20, 5), (20, 19), (0, 19), (0, 5)]) + (_MARGIN, sheet.height)
        sheet.polygons.append((swatch, fill))
        sheet.lines.append(Line(swatch, FAINT))
        sheet.row(words, indent=28)
    remarks = ["Ranges are drawn at their middle."] * drawing.has_ranges
    remarks = remarks + ["Thin parts are enlarged."] * sheet.is_enlarged
    if remarks:
        sheet.row(" ".join(remarks), colour=FAINT)
    sheet.height += _MARGIN
    return sheet


def _add_view(sheet: Sheet, view: LabelledView, fills: dict[str, str]) -> None:
    corners = np.vstack([part.outline for part in view.parts])
    scale = min(_WIDEST / np.ptp(corners[:, 0]), _TALLEST / np.ptp(corners[:, 1]))
    (across, width), (up, height) = (_scaled(sheet, values, scale) for values in corners.T)
    left = _MARGIN
    top = sheet.height + 6
    right = left + width
    bottom = top + height

    def pixel(x: np.ndarray | float, y: np.ndarray | float) -> np.ndarray:
        return np.transpose([left + across(x), bottom - up(y)])

    sheet.polygons += [(pixel(*part.outline.T), fills[part.medium]) for part in view.parts]
    sheet.line(
        (left, top), (right, top), (right, bottom), (left, bottom), (left, top), colour="#d9dee7"
    )
    x, y = pixel(0.0, 0.0)
    if view.centre_line is not None:
        centre = [((left - 6, y), (right + 6, y)), ((x, top - 6), (x, bottom + 6))][
            view.centre_line
        ]
        sheet.line(*centre, is_dashed=True)

    def ends_of(size: Dimension) -> np.ndarray:
        along = np.sort([size.start, size.end])
        anchor = np.full(2, size.anchor)
        return pixel(anchor, along) if size.axis else pixel(along, anchor)

    below, beside = ([(d.name, ends_of(d)) for d in view.dimensions if d.axis == a] for a in (0, 1))
    lowest_label = _add_beside(sheet, beside, right, top)
    sheet.height = max(bottom, lowest_label - _ROW / 2)
    for name, ends in sorted(below, key=lambda size: np.ptp(size[1][:, 0])):
        sheet.height += _ROW
        _add_dimension(sheet, ends, np.c_[ends[:, 0], [sheet.height] * 2])
        reach = max(each[:, 0].max() for _, each in below)
        sheet.line((ends[1, 0], sheet.height), (reach + 8, sheet.height), colour=FAINT)
        sheet.texts.append(Text(reach + 12, sheet.height, name))
    sheet.height += _ROW * 0.8


def _add_beside(
    sheet: Sheet, sizes: list[tuple[str, np.ndarray]], right: float, top: float
) -> float:
    """Those that overlap get lanes of their own. Returns the height of the lowest label."""
    lanes: list[list[np.ndarray]] = []
    labels = []
    for name, ends in sorted(sizes, key=lambda size: np.ptp(size[1][:, 1])):
        span = np.sort(ends[:, 1])
        free = (
            n
            for n, lane in enumerate(lanes)
            if all(min(span[1], o[1]) - max(span[0], o[0]) < 1 for o in lane)
        )
        number = next(free, len(lanes))
        if number == len(lanes):
            lanes.append([])
        lanes[number].append(span)
        x = right + _LANE * (number + 1)
        _add_dimension(sheet, ends, np.c_[[x] * 2, ends[:, 1]])
        labels.append((span.mean(), x, name))
    column = right + _LANE * (len(lanes) + 1.5)
    last = top - _ROW
    for middle, x, name in sorted(labels):
        last = max(middle, last + 0.75 * _ROW)
        sheet.line((x, middle), (column - _LANE, middle), (column - 4, last), colour=FAINT)
        sheet.texts.append(Text(column, last, name))
    return last


def _add_dimension(sheet: Sheet, anchors: np.ndarray, ends: np.ndarray) -> None:
    sheet.lines += [Line(np.array(pair), FAINT) for pair in zip(anchors, ends, strict=True)]
    sheet.lines.append(Line(ends))
    length = np.linalg.norm(ends[1] - ends[0])
    if length > 0:
        inward = (ends[1] - ends[0]) / length * _ARROW * (1 if length > 2.5 * _ARROW else -1)
        for tip, back in zip(ends, (inward, -inward), strict=True):
            barb = back[::-1] * 0.35
            sheet.polygons.append((np.array([tip, tip + back + barb, tip + back - barb]), INK))


def _scaled(
    sheet: Sheet, values: np.ndarray, scale: float
) -> tuple[Callable[..., np.ndarray], float]:
    """From metres to pixels along one axis, and the pixels in all. No layer is too thin to see."""
    marks = np.unique(values.round(12))
    steps = np.diff(marks) * scale
    if len(marks) <= _MOST_MARKS and (steps < _THINNEST / 2).any():
        steps = np.maximum(steps, _THINNEST)
        sheet.is_enlarged = True
    pixels = np.append(0, np.cumsum(steps))
    return lambda x: np.interp(x, marks, pixels), float(pixels[-1])
