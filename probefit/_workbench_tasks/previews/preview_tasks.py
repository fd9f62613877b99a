"""The workbench's previews of a case that is being edited: its response, field and figures.

A *case* is a TOML file, named by the argument `file`, that describes a fixture and its sample. It
may hold ranges or unknowns, for which a preview assumes values and says so (see assumptions.py).
Each result has the `fingerprint` of the case that was solved, which the user may since have edited.

The workbench is probefit's interface in a web browser, and a task is work that its page asks for.
"""

from typing import Any

import numpy as np

import probefit
from campaigns.cases.case import Case
from campaigns.cases.fixtures.pictures import FieldOnMesh
from campaigns.cases.fixtures.probe.fixture import Probe
from campaigns.cases.fixtures.probe.square_flange import check_resonance
from campaigns.designing.probe_figures import choose_sample
from metrology.base.errors import InputError
from probefit._cli.parsers import optional_quantity
from probefit._common.calls import public_call
from probefit._reports.field_plots import field_image
from probefit._workbench_tasks.arguments import Arguments, checked_name
from probefit._workbench_tasks.command_runner import format_command, format_flags
from probefit._workbench_tasks.messages import FieldError
from probefit._workbench_tasks.previews.assumptions import (
    assume_values,
    find_middle_frequency,
    format_settings,
    read_material,
    state_assumptions,
)
from probefit._workbench_tasks.previews.charts import (
    build_chart,
    list_numbers,
    list_response_formats,
)
from probefit._workbench_tasks.previews.drawing import fingerprint_case, load_case_file
from probefit._workbench_tasks.previews.labels import format_frequency, format_number

_PLOTTED_FREQUENCIES = 101  # enough for a smooth curve, and few enough to follow the user's typing
_FIGURE_LABELS = {
    "impedance_ohm": "Impedance",
    "te11_cutoff_hz": "TE11 cutoff",
    "tm01_cutoff_hz": "TM01 cutoff",
    "sensing_depth_m": "Sensing depth",
    "sensing_radius_m": "Sensing radius",
    "vessel_cutoff_hz": "Vessel’s cutoff",
    "width_m": "Width",
    "height_m": "Height",
    "te10_cutoff_hz": "TE10 cutoff",
    "second_cutoff_hz": "Second mode’s cutoff",
}
# By the end of a figure's name: the factor from SI units, and the unit that is shown.
_FIGURE_UNITS = {"ohm": (1.0, "Ω"), "hz": (1e-9, "GHz"), "m": (1e3, "mm")}


def response(arguments: Arguments) -> dict[str, Any]:
    """Simulate the case's S-parameters across its band, or at the frequencies that it lists."""
    file = checked_name(arguments["file"])
    case = load_case_file(file)
    known = assume_values(case)
    points = _count_points(case)
    settings = format_settings(known)
    solution = probefit.solve(file, known=known, points=points)
    columns = solution.columns()
    frequency = solution.frequency
    formats = list_response_formats(columns, case.fixture.is_reversible)
    flagged = frequency[:0] if solution.status is None else frequency[solution.status != "ok"]
    measure = "relative error of the admittance" if case.fixture.is_probe else "error in S"
    return {
        "columns": columns,
        "chart": build_chart(frequency, formats) | {"flagged_hz": flagged},
        "numbers": list_numbers(frequency[0], formats) if len(frequency) == 1 else None,
        "caption": f"Simulated. The estimated {measure} is {solution.error:.1g}.",
        "assumptions": state_assumptions(case, known),
        "known": settings,
        "fingerprint": fingerprint_case(case),
        "command": format_command(
            "solve", file, *format_flags({"set": settings, "points": points})
        ),
    }


def field(arguments: Arguments) -> dict[str, Any]:
    """Simulate the electric field at the middle of the case's band, and return it as an image."""
    file = checked_name(arguments["file"])
    case = load_case_file(file)
    known = assume_values(case)
    frequency = find_middle_frequency(case)
    fixture = case.with_known(known).fixture
    point = {"f": np.array([frequency])}
    try:
        with public_call():  # which turns the solver's notices into findings
            picture = fixture.field(point, None)
            if isinstance(fixture, Probe):
                check_resonance(fixture, point)
    except InputError as error:
        raise InputError(f"there is no picture of the field: {error}") from error
    plane = "a plane through the axis" if isinstance(picture, FieldOnMesh) else picture.plane
    plane = f"the plane {plane}" if "=" in plane else plane
    caption = f"Simulated at {format_frequency(frequency)}, in {plane}."
    if isinstance(fixture, Probe) and fixture.approximates_flange:
        caption += " The square flange is replaced by the round one of equal area."
    flags = format_flags(
        {
            "set": format_settings(known),
            "points": _count_points(case),
            "field_at": f"{frequency / 1e9:.9g}GHz",
        }
    )
    command = format_command("solve", file, *flags, "--plot", "field.png", "--field", "field.vtu")
    return field_image(picture) | {
        "frequency": frequency,
        "caption": caption,
        "assumptions": state_assumptions(case, known),
        "fingerprint": fingerprint_case(case),
        "command": command if case.settings.frequency else None,  # which needs a band too
    }


def sensing(arguments: Arguments) -> dict[str, Any]:
    """Return the figures of `probefit describe`, for the sample `material` at frequency `at`."""
    file = checked_name(arguments["file"])
    case = load_case_file(file)
    material = read_material(arguments, case)
    frequency = optional_quantity(arguments.get("at"), "--at", "frequency")
    if frequency is not None and frequency <= 0:
        raise FieldError("at", "the frequency must be positive")
    try:
        figures = probefit.describe(file, material=material, at=frequency)
    except InputError as error:
        prefix = f"{file}: frequency: "
        if frequency is None or not str(error).startswith(prefix):
            raise
        raise FieldError("at", str(error).removeprefix(prefix)) from None
    return {
        # JSON has no numbers for "inf" and "nan".
        "figures": {
            name: value if np.isfinite(value) else str(value) for name, value in figures.items()
        },
        "rows": [_format_figure(name, value) for name, value in figures.items()],
        "caption": _explain_figures(case, material, frequency),
        "fingerprint": fingerprint_case(case),
        "command": format_command("describe", file, *format_flags(arguments, "material", "at")),
    }


def _count_points(case: Case) -> int | None:
    """Return the number of frequencies to solve at, or None if the case lists its own."""
    band = case.settings.frequency
    return _PLOTTED_FREQUENCIES if band and not band.values else None


def _format_figure(name: str, value: float) -> tuple[str, str]:
    """Return a figure's label, and its value with its unit."""
    label = _FIGURE_LABELS[name]
    if not np.isfinite(value):
        return label, "none" if np.isnan(value) else "unbounded"
    factor, unit = _FIGURE_UNITS[name.rpartition("_")[2]]
    return label, f"{format_number(value * factor)} {unit}"


def _explain_figures(case: Case, material: str | None, frequency: float | None) -> str:
    """Return sentences on the sample and the shapes for which the figures hold."""
    probe = case.fixture
    if not isinstance(probe, Probe):
        holder = "guide" if case.settings.waveguide else "line"
        return f"These are the figures of the empty {holder}."
    sentences = []
    if probe.layers:
        sample = choose_sample(case, probe, material, frequency)
        at = format_frequency(sample.frequency) if sample.frequency else "a low frequency"
        eps = format_number(sample.eps)
        sentences.append(f"The sensing depth and radius are for ε = {eps} at {at}.")
    if probe.real_axes:
        sentences.append(
            "The impedance is at the middle of the ranges, and each other figure is the worst "
            "over them."
        )
    return " ".join(sentences)
