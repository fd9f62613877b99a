"""Adds a section or a point to a case, with plausible values from which the user starts."""

import itertools
import re
from contextlib import suppress
from typing import Any

from campaigns.cases.schema import AUTO
from metrology.base.errors import InputError
from metrology.methods.guides import guide_size
from probefit._workbench_tasks.design.case_text import CaseText
from probefit._workbench_tasks.design.toml_statements import Place
from probefit._workbench_tasks.design.values import estimate_millimetres, format_millimetres


def add_part(case: CaseText, place: Place) -> None:
    """Add the part at a place, such as ["layer", 1]. Without an index, it goes at the end."""
    match place:
        case [*outline, "outline", int(index)]:
            case.insert(place, _propose_point(case, [*outline, "outline"], index))
        case ["parameters", str(name)]:
            _add_parameter(case, name)
        case ["vessel"]:
            case.set(["vessel", "radius"], "15 mm")
            case.set(["vessel", "depth"], "15 mm")
        case ["surrogate"]:
            names = ("table" if n == 1 else f"table-{n}" for n in itertools.count(1))
            name = next(name for name in names if case.get(["surrogate", name]) is None)
            case.set(["surrogate", name], {"kind": AUTO})
        case ["layer"]:  # the last layer ends the stack, so it stays last
            _add_layer(case, max(len(case.get(place) or []) - 1, 0))
        case ["layer", int(index)]:
            _add_layer(case, index)
        case [str(name)]:
            add_part(case, [name, len(case.get(place) or [])])
        case [str(name), int(index)]:
            case.insert(place, _propose_section(case, name, index))
        case _:
            raise LookupError("nothing can be added there")


def propose_shape(case: CaseText, shape: str) -> dict[str, Any]:
    """Return the keys of a solid of this shape, in the middle of the case's guide."""
    width, height = measure_guide(case)
    x = width / 2
    y = height / 2
    size = float(f"{height / 4:.2g}")
    radius, length = format_millimetres(size, 2 * size)
    corners = [(x - size, y - size), (x + size, y - size), (x, y + size)]
    shapes: dict[str, dict[str, Any]] = {
        "sphere": {"centre": format_millimetres(x, y, size), "radius": radius},
        "cylinder": {
            "base": format_millimetres(x, y, 0),
            "axis": "z",
            "radius": radius,
            "length": length,
        },
        "prism": {"outline": [format_millimetres(*each) for each in corners], "length": length},
        "step": {"file": ""},
    }
    return shapes[shape]


def measure_guide(case: CaseText) -> tuple[float, float]:
    """Return the width and the height of the case's guide in mm, or else those of WR-90."""
    with suppress(InputError):
        width, height = guide_size(str(case.get(["waveguide", "standard"])))
        return 1e3 * width, 1e3 * height
    width = measure_length(case, ["waveguide", "width"]) or 22.86
    height = measure_length(case, ["waveguide", "height"]) or 10.16
    return width, height


def measure_length(case: CaseText, place: Place) -> float:
    """Return the length at a place in mm, or zero if it has none."""
    return estimate_millimetres(case.get(place), case.content) or 0.0


def _add_parameter(case: CaseText, name: str) -> None:
    place: Place = ["parameters", name.lower()]
    if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) or case.get(place) is not None:
        raise InputError("a parameter needs a new name, of a letter and then letters, digits or _")
    case.set(place, "1 mm")


def _add_layer(case: CaseText, index: int) -> None:
    """Insert a layer of air. Only the last layer has no thickness."""
    count = len(case.get(["layer"]) or [])
    if index < count:
        case.insert(["layer", index], {"material": "air", "thickness": "0.1 mm"})
        return
    case.insert(["layer", index], {"material": "air"})
    if count and case.get(["layer", count - 1, "thickness"]) is None:
        case.set(["layer", count - 1, "thickness"], "1 mm")


def _propose_section(case: CaseText, name: str, index: int) -> dict[str, Any]:
    if name == "body":
        outline = [["0 mm", "3 mm"], ["2 mm", "3 mm"], ["0 mm", "4 mm"]]
        return {"material": "metal", "outline": outline}
    if name == "ring":
        return {"material": 2.1, "length": "2 mm"}
    if name == "solid":
        return {"material": 2.1, "shape": "sphere"} | propose_shape(case, "sphere")
    if name == "rod":
        return _propose_rod(case, index)
    if name != "block":
        raise LookupError(f"there is no section {name!r}")
    # Blocks may not overlap, so the new one starts where the others end.
    ends = [
        measure_length(case, ["block", other, "corner", 2])
        + measure_length(case, ["block", other, "size", 2])
        for other in range(len(case.get(["block"]) or []))
    ]
    width, height = measure_guide(case)
    return {
        "material": 2.1,
        "corner": format_millimetres(0, 0, max(ends, default=0)),
        "size": format_millimetres(width / 2, height / 2, 5),
    }


def _propose_rod(case: CaseText, index: int) -> dict[str, Any]:
    """Return a rod on the axis of the others, which are listed from the thickest."""
    thicker = measure_length(case, ["rod", index - 1, "radius"])
    thinner = measure_length(case, ["rod", index, "radius"])
    if thicker:
        radius = (thicker + thinner) / 2
    else:
        radius = 1.5 * thinner or float(f"{measure_guide(case)[0] / 20:.1g}")
    rod = {"material": 2.1, "radius": format_millimetres(radius)[0]}
    position = case.get(["rod", 0, "position"])
    return rod if position is None else rod | {"position": position}


def _propose_point(case: CaseText, outline: Place, index: int) -> list[str]:
    """Return the middle of the side of an outline into which a point is inserted."""
    count = len(case.get(outline) or [])
    if not count:
        if case.get(outline) is None:
            case.set(outline, [])
        return ["0 mm", "0 mm"]
    neighbours = [(index - 1) % count, index % count]
    middle = [
        sum(measure_length(case, [*outline, point, axis]) for point in neighbours) / 2
        for axis in (0, 1)
    ]
    return format_millimetres(*middle)
