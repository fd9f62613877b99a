"""Prepare a fixture's technical drawing, with its dimensions and materials labelled in words.

A ranged or unknown length is drawn at the middle of its range. The result is plain data, which the
reports and the workbench render.

The fixture is the probe, line or waveguide with its sample. A shape is one set of values of its
lengths. A `ParameterSum` is a length that varies, held as a constant plus multiples of named
parameters. The fixture's `sources` give each parameter's value, material or range's name.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from campaigns.cases.fixtures.pictures import Dimension, Part
from campaigns.cases.fixtures.protocol import Fixture
from campaigns.cases.fixtures.ranges import representative_shapes
from campaigns.cases.parameters import NAMED_PREFIX
from fem.lengths import ParameterSum, evaluate_length, resolve_lengths
from fem.media import in_plane_key, permeability_key
from metrology.base.points import Points
from metrology.materials.dispersion import Relaxation
from surrogates.axes import RealAxis


class LabelledView(NamedTuple):
    """A `View` whose dimensions are numbers in metres, and whose names include their values."""

    title: str  # the heading of the view
    parts: list[Part]  # the filled outlines, of which later ones cover earlier ones
    dimensions: list[Dimension]  # the dimension lines
    centre_line: int | None  # the axis along which a centre line runs: 0 across, 1 up, or None
    scale: float  # relative to that of the fixture's other views


@dataclass(frozen=True)
class Drawing:
    """A fixture's views, a legend for each medium in them, and whether any length varies."""

    views: list[LabelledView]  # one for each section through the fixture
    materials: dict[str, str]  # the legend's text, by the name of the medium
    has_ranges: bool  # whether any length varies


def build_drawing(fixture: Fixture) -> Drawing:
    """Return the labelled views of a fixture."""
    shapes = representative_shapes(fixture)
    lengths = fixture.lengths(find_middle(shapes))
    all_lengths = fixture.lengths(shapes)

    def add_label(dimension: Dimension) -> Dimension:
        value = _describe_length(dimension.end - dimension.start, fixture, all_lengths)
        text = f"{dimension.name}: {value}"
        # `dimension[2:]` is its start, end and anchor, which become numbers here.
        return Dimension(text, dimension.axis, *resolve_lengths(tuple(dimension[2:]), lengths))

    views = [
        LabelledView(
            view.title,
            view.parts,
            list(map(add_label, view.dimensions)),
            view.centre_line,
            view.scale,
        )
        for view in fixture.views(lengths)
    ]
    media = dict.fromkeys(part.medium for view in views for part in view.parts)
    legend = {medium: _describe_medium(medium, fixture) for medium in media}
    return Drawing(views, legend, len(shapes) > 1)


def find_middle(shapes: Points) -> Points:
    """Return the one shape that has each length at the middle of its range over `shapes`."""
    return {name: np.array([(values.min() + values.max()) / 2]) for name, values in shapes.items()}


def format_length(*values: float) -> str:
    """Format a length, or the two ends of a range, from metres, as in "0.1–0.5 mm"."""
    # Lengths below 0.1 mm are easier to take in as micrometres.
    unit = "µm" if 0 < max(map(abs, values)) < 1e-4 else "mm"
    scale = 1e6 if unit == "µm" else 1e3
    # Rounding hides floating-point noise, and equal ends are then written once.
    numbers = (f"{round(value * scale, 9):z.5g}" for value in values)
    return "–".join(dict.fromkeys(numbers)) + f" {unit}"


def _describe_length(length: float | ParameterSum, fixture: Fixture, all_lengths: Points) -> str:
    """Return a length's value or its range over `all_lengths`, after any name that it has."""
    if not isinstance(length, ParameterSum):
        return format_length(length)
    name = length.lone_parameter or ""
    label = f"{name.removeprefix(NAMED_PREFIX)} = " if name.startswith(NAMED_PREFIX) else ""
    if set(fixture.axes_affecting(length)) & set(fixture.unknown_lengths):
        return f"{label}unknown"
    values = evaluate_length(length, all_lengths).real
    return label + format_length(values.min(), values.max())


def _describe_medium(medium: str, fixture: Fixture) -> str:
    """Return the legend of a medium: its permittivity, and any in-plane ε or permeability."""
    if medium not in fixture.sources:
        return medium
    words = [_describe_value(medium, "ε", fixture)]
    for name, symbol in (in_plane_key(medium), "in-plane ε"), (permeability_key(medium), "μ"):
        if name in fixture.sources:
            words.append(_describe_value(name, symbol, fixture))
    return ("insulator, " if medium == "insulator" else "") + "; ".join(words)


def _describe_value(parameter: str, symbol: str, fixture: Fixture) -> str:
    """Return a material parameter's range, name or value as text, calling it `symbol`."""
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
    # A constant material is named after its value, and is shown as a number.
    if isinstance(source, Relaxation) and source.name.strip("(")[0] in "-0123456789":
        source = complex(source.eps_inf, -source.loss)
    if callable(source):
        return source.name if symbol == "ε" else f"{symbol} of {source.name}"
    number = complex(source)  # type: ignore[arg-type]
    return f"{symbol} = {number.real:.5g}" + (f" − {-number.imag:.4g}j" if number.imag else "")
