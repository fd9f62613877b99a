"""The workbench's previews of a case that is being edited: its response, field and figures.

A *case* is a TOML file, named by the argument `file`, that describes a fixture and its sample. It
may hold ranges or unknowns, so a preview takes the middle of each range and a typical material.

The workbench is probefit's interface in a web browser, and a task is work that its page asks for.
"""

from typing import Any

import numpy as np

import probefit
from campaigns.cases.case import Case
from campaigns.cases.fixtures.ranges import representative_shapes
from probefit._cli.parsers import optional_quantity
from probefit._reports.field_plots import field_image
from probefit._workbench_tasks.arguments import Arguments, checked_name
from probefit._workbench_tasks.command_runner import format_command, format_flags
from probefit._workbench_tasks.previews.drawing import load_case_file
from surrogates.axes import PermittivityAxis
from surrogates.axis_names import is_permeability

_PLOTTED_FREQUENCIES = 101  # enough for a smooth curve, and few enough to follow the user's typing
# Arbitrary, moderately lossy values that stand in for an unknown material.
_TYPICAL_EPS = 10 - 2j
_TYPICAL_MU = 2 - 0.5j


def response(arguments: Arguments) -> dict[str, Any]:
    """Simulate the case's S-parameters across its band, or at the frequencies that it lists."""
    file = checked_name(arguments["file"])
    case = load_case_file(file)
    known = _preview_values(case)
    band = case.settings.frequency
    points = _PLOTTED_FREQUENCIES if band and not band.values else None
    settings = _format_settings(known)
    return {
        "columns": probefit.solve(file, known=known, points=points).columns(),
        "command": format_command(
            "solve", file, *format_flags({"set": settings, "points": points})
        ),
        "known": settings,
    }


def field(arguments: Arguments) -> dict[str, Any]:
    """Simulate the electric field at the middle of the case's band, and return it as an image."""
    file = checked_name(arguments["file"])
    case = load_case_file(file)
    known = _preview_values(case)
    frequency = _middle_frequency(case)
    picture = case.with_known(known).fixture.field({"f": np.array([frequency])}, None)
    flags = format_flags(
        {
            "set": _format_settings(known),
            "points": _PLOTTED_FREQUENCIES,
            "field_at": f"{frequency / 1e9:.9g}GHz",
        }
    )
    command = format_command("solve", file, *flags, "--plot", "field.png", "--field", "field.vtu")
    return field_image(picture) | {"frequency": frequency, "command": command}


def sensing(arguments: Arguments) -> dict[str, Any]:
    """Return the figures of `probefit describe`, for the sample `material` at frequency `at`."""
    file = checked_name(arguments["file"])
    frequency = optional_quantity(arguments.get("at"), "--at", "frequency")
    figures = probefit.describe(file, material=arguments.get("material") or None, at=frequency)
    return {
        # JSON has no numbers for "inf" and "nan".
        "figures": {
            name: value if np.isfinite(value) else str(value) for name, value in figures.items()
        },
        "command": format_command("describe", file, *format_flags(arguments, "material", "at")),
    }


def _middle_frequency(case: Case) -> float:
    """Return the middle of the case's band in hertz, or 1 GHz if it has no band."""
    band = case.settings.frequency
    return float(np.mean(band.span)) if band else 1e9


def _preview_values(case: Case) -> dict[str, complex]:
    """Return a value, in SI units, for each range and each unknown material of a case.

    The values are rounded, so that the command that is shown gives exactly the same result.
    """
    known: dict[str, complex] = {}
    for name, values in representative_shapes(case.fixture).items():
        if name != "f":
            known[name] = float(f"{(values.min() + values.max()) / 2:.6g}")
    half = np.array([0.5])
    for axis in case.fixture.axes:
        if isinstance(axis, PermittivityAxis):
            middle = axis.at(half, half, f=np.array([_middle_frequency(case)]))
            known[axis.name] = complex(f"{middle[0]:.4g}")
    for unknown in case.fixture.unknowns:
        if unknown.is_material:
            known[unknown.name] = _TYPICAL_MU if is_permeability(unknown.name) else _TYPICAL_EPS
    return known


def _format_settings(known: dict[str, complex]) -> list[str]:
    """Return each value as the NAME=VALUE of --set, with lengths in millimetres."""
    settings = []
    for name, value in known.items():
        is_length = isinstance(value, float) and name != "insulator"
        settings.append(f"{name}={value * 1e3:.6g}mm" if is_length else f"{name}={value:.6g}")
    return settings
