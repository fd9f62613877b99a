"""Warns where a file's name states another length or temperature than the one that was used.

The sweeps alone may not show such a slip: with a wrong length, NRW finds another plausible ε and μ.
A number in a name may also mean something else, so it is never used in place of the form's.
"""

import math
from pathlib import Path

from metrology.base.notices import Finding
from metrology.units import parse_quantity, parse_temperature
from probefit._workbench_tasks.arguments import Arguments
from probefit._workbench_tasks.measure.role_guesses import find_lengths, find_temperature

# A name often gives a nominal value, and the form a measured one. Both limits are judgements.
_RELATIVE_LENGTH_TOLERANCE = 0.05
_TEMPERATURE_TOLERANCE = 1.0
_DEFAULT_TEMPERATURE = 25.0


def compare_named_lengths(arguments: Arguments, samples: list[str], field: str) -> list[Finding]:
    """Return a warning for each sample whose name states only other lengths than the form.

    The `field` is "length" for the samples of a line, and "thickness" for sheets.
    """
    if not arguments.get(field):
        return []
    used = parse_quantity(arguments[field], "length")
    line_sizes = find_lengths(arguments.read("guide", str, ""))  # as in "ring in 7mm line"
    findings = []
    for file in samples:
        named = find_lengths(Path(file).stem)
        lengths = (parse_quantity(text, "length") for text in named)
        if any(math.isclose(each, used, rel_tol=_RELATIVE_LENGTH_TOLERANCE) for each in lengths):
            continue
        if others := [text for text in named if text not in line_sizes]:
            text = f"the name of {file} says {others[0]}, but the {field} used is {used * 1e3:g} mm"
            remedy = f"if the name gives the sample's {field}, compute it alone with that {field}"
            findings.append(Finding("named-length", "warning", text, remedy))
    return findings


def compare_named_temperatures(arguments: Arguments) -> list[Finding]:
    """Return a warning for each standard whose name states another temperature than the form."""
    findings = []
    for file, (role, material) in arguments["roles"].items():
        named = find_temperature(Path(file).stem)
        if role != "standard" or named is None or "@" in material:
            continue
        if material.partition(":")[0].strip().lower() in ("open", "air", "short", "load"):
            continue
        given = arguments.get("temperature")
        used = parse_temperature(given) if given else _DEFAULT_TEMPERATURE
        if abs(named - used) > _TEMPERATURE_TOLERANCE:
            text = f"the name of {file} says {named:g} °C, but the temperature used is {used:g} °C"
            remedy = f"correct the temperature, or give this material as {material}@{named:g}C"
            findings.append(Finding("named-temperature", "warning", text, remedy))
    return findings
