"""A fixture's views, with its materials and dimensions in words. A range is drawn halfway."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from campaigns.cases.fixtures.pictures import Dimension, Part
from campaigns.cases.fixtures.protocol import Fixture
from campaigns.cases.parameters import NAMED
from campaigns.cases.ranges import every_shape
from fem.lengths import Sum, placed, values_of
from fem.media import in_plane_of, permeability_of
from metrology.base.points import Points
from metrology.materials.dispersion import Relaxation
from surrogates.domain import RealAxis


class LabelledView(NamedTuple):
    title: str
    parts: list[Part]
    dimensions: list[Dimension]  # in metres, and named with their values
    centre_line: int | None


@dataclass(frozen=True)
class Drawing:
    views: list[LabelledView]
    materials: dict[str, str]  # each medium in words
    has_ranges: bool


def drawing_of(fixture: Fixture) -> Drawing:
    shapes = every_shape(fixture)
    middle = {name: np.array([(x.min() + x.max()) / 2]) for name, x in shapes.items()}
    lengths = fixture.lengths(middle)
    everywhere = fixture.lengths(shapes)

    def labelled(size: Dimension) -> Dimension:
        text = f"{size.name}: {_length_in_words(size.end - size.start, fixture, everywhere)}"
        return Dimension(text, size.axis, *placed(tuple(size[2:]), lengths))

    views = [
        LabelledView(view.title, view.parts, list(map(labelled, view.dimensions)), view.centre_line)
        for view in fixture.views(lengths)
    ]
    media = dict.fromkeys(part.medium for view in views for part in view.parts)
    words = {medium: _medium_in_words(medium, fixture) for medium in media}
    return Drawing(views, words, len(shapes) > 1)


def metres_in_words(*values: float) -> str:
    """One length, or a range of them."""
    scale, unit = (1e6, "µm") if 0 < max(map(abs, values)) < 1e-4 else (1e3, "mm")
    return "–".join(dict.fromkeys(f"{round(x * scale, 9) + 0:.5g}" for x in values)) + f" {unit}"


def _length_in_words(length: float | Sum, fixture: Fixture, everywhere: Points) -> str:
    if not isinstance(length, Sum):
        return metres_in_words(length)
    name = length.lone_parameter or ""
    label = f"{name.removeprefix(NAMED)} = " if name.startswith(NAMED) else ""
    if set(fixture.axes_of(length)) & set(fixture.unknown_lengths):
        return f"{label}unknown"
    values = values_of(length, everywhere).real
    return label + metres_in_words(values.min(), values.max())


def _medium_in_words(medium: str, fixture: Fixture) -> str:
    if medium not in fixture.sources:
        return medium
    words = [_value_in_words(medium, "ε", fixture)]
    for name, symbol in (in_plane_of(medium), "in-plane ε"), (permeability_of(medium), "μ"):
        words += [_value_in_words(name, symbol, fixture)] if name in fixture.sources else []
    return ("insulator, " if medium == "insulator" else "") + "; ".join(words)


def _value_in_words(parameter: str, symbol: str, fixture: Fixture) -> str:
    source = fixture.sources[parameter]
    if isinstance(source, str):
        axis = next((axis for axis in fixture.axes if axis.name == source), None)
        if axis is None:
            return f"{symbol} unknown"
        text = (
            str(axis)
            .replace(f"{source}_real", f"{symbol}′")
            .replace(f"{source}_loss", f"{symbol}″")
        )
        return text.replace(source, symbol) if isinstance(axis, RealAxis) else text
    if isinstance(source, Relaxation) and source.name.strip("(")[0] in "-0123456789":
        source = complex(source.eps_inf, -source.loss)
    if callable(source):
        return source.name if symbol == "ε" else f"{symbol} of {source.name}"
    number = complex(source)  # type: ignore[arg-type]
    return f"{symbol} = {number.real:.5g}" + (f" − {-number.imag:.4g}j" if number.imag else "")
