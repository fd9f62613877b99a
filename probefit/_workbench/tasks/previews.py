"""A case's response, field and sensed volume. Where it has ranges or unknowns, at their middle."""

from typing import Any

import numpy as np

import probefit
from campaigns.cases.case import Case
from campaigns.cases.ranges import every_shape
from probefit._reports.field_plots import field_image
from probefit._workbench.tasks.cases import case_of
from probefit._workbench.tasks.commands import flags, inside, shown
from surrogates.axis_names import is_permeability
from surrogates.domain import PermittivityAxis

_POINTS = 101
_UNKNOWN_EPS = 10 - 2j
_UNKNOWN_MU = 2 - 0.5j


def response(given: dict[str, Any]) -> dict[str, Any]:
    case = case_of(file := inside(given["file"]))
    known = _middle(case)
    band = case.settings.frequency
    points = _POINTS if band and not band.values else None
    solution = probefit.solve(file, known=known, points=points)
    words = flags({"set": _settings(known), "points": points}, "set", "points")
    return {
        "columns": solution.columns(),
        "command": shown("solve", file, *words),
        "known": _settings(known),
    }


def field(given: dict[str, Any]) -> dict[str, Any]:
    case = case_of(file := inside(given["file"]))
    known = _middle(case)
    frequency = _middle_frequency(case)
    picture = case.with_known(known).fixture.field({"f": np.array([frequency])}, None)
    options = {"set": _settings(known), "points": _POINTS, "field_at": f"{frequency / 1e9:.9g}GHz"}
    command = shown(
        "solve", file, *flags(options, *options), "--plot", "field.png", "--field", "field.vtu"
    )
    return field_image(picture) | {"frequency": frequency, "command": command}


def sensing(given: dict[str, Any]) -> dict[str, Any]:
    from probefit._cli.options import quantity

    file = inside(given["file"])
    at = given.get("at")
    frequency = quantity(at, "--at", "frequency") if at else None
    figures = probefit.describe(file, material=given.get("material") or None, at=frequency)
    finite = {name: value if np.isfinite(value) else str(value) for name, value in figures.items()}
    return {"figures": finite, "command": shown("describe", file, *flags(given, "material", "at"))}


def _middle_frequency(case: Case) -> float:
    return float(np.mean(case.settings.frequency.span)) if case.settings.frequency else 1e9


def _middle(case: Case) -> dict[str, complex]:
    shapes = every_shape(case.fixture)
    half = np.array([0.5])
    known: dict[str, complex] = {
        n: float(f"{(x.min() + x.max()) / 2:.6g}") for n, x in shapes.items() if n != "f"
    }
    for axis in case.fixture.axes:
        if isinstance(axis, PermittivityAxis):
            known[axis.name] = complex(
                f"{axis.at(half, half, f=np.array([_middle_frequency(case)]))[0]:.4g}"
            )
    for unknown in case.fixture.unknowns:
        if unknown.is_material:
            known[unknown.name] = _UNKNOWN_MU if is_permeability(unknown.name) else _UNKNOWN_EPS
    return known


def _settings(known: dict[str, complex]) -> list[str]:
    def text(name: str, value: complex) -> str:
        is_length = isinstance(value, float) and name != "insulator"
        return f"{name}={value * 1e3:.6g}mm" if is_length else f"{name}={value:.6g}"

    return [text(*pair) for pair in known.items()]
