"""Chooses and states the values that a preview assumes for a case's ranges and unknowns."""

from collections.abc import Mapping

import numpy as np

from campaigns.cases.case import Case
from campaigns.cases.drawing import find_middle, format_length
from campaigns.cases.fixtures.probe.sections import RADIUS_KEYS
from campaigns.cases.fixtures.ranges import representative_shapes
from campaigns.cases.parameters import NAMED_PREFIX
from metrology.base.errors import InputError
from probefit._workbench_tasks.arguments import Arguments
from probefit._workbench_tasks.messages import FieldError
from probefit._workbench_tasks.previews.labels import find_stated_key, format_number, label_key
from surrogates.axes import PermittivityAxis
from surrogates.axis_names import is_permeability

# Arbitrary, moderately lossy values that stand in for an unknown material.
_TYPICAL_EPS = 10 - 2j
_TYPICAL_MU = 2 - 0.5j


def find_middle_frequency(case: Case) -> float:
    """Return the middle of the case's band in hertz, or 1 GHz if it has no band."""
    band = case.settings.frequency
    return float(np.mean(band.span)) if band else 1e9


def assume_values(case: Case) -> dict[str, complex]:
    """Return a value, in SI units, for each range and each unknown of a case.

    The values are rounded, so that the command that is shown gives exactly the same result.
    """
    known: dict[str, complex] = {}
    half = np.array([0.5])
    for axis in case.fixture.axes:
        if isinstance(axis, PermittivityAxis):
            middle = axis.at(half, half, f=np.array([find_middle_frequency(case)]))
            known[axis.name] = complex(f"{middle[0]:.4g}")
    for unknown in case.fixture.unknowns:
        if unknown.is_material:
            known[unknown.name] = _TYPICAL_MU if is_permeability(unknown.name) else _TYPICAL_EPS
    for name, values in find_middle(representative_shapes(case.fixture)).items():
        if name != "f":
            known[name] = float(f"{values[0]:.6g}")
    return known


def read_material(arguments: Arguments, case: Case) -> str | None:
    """Return any material that the user puts in the sample's place, or refuse it at its field."""
    material: str | None = arguments.read("material", str) or None
    if material and material.lower() in ("metal", "unknown"):  # which a layer may be
        raise FieldError("material", "give a dielectric, such as water, or a permittivity")
    try:
        if material:
            case.materials.from_argument(material)
    except InputError as error:
        raise FieldError("material", str(error).removeprefix("material: ")) from None
    return material


def format_settings(known: Mapping[str, complex]) -> list[str]:
    """Return each value as the NAME=VALUE of --set, with lengths in millimetres."""
    return [
        f"{name}={value * 1e3:.6g}mm" if _is_length(name, value) else f"{name}={value:.6g}"
        for name, value in known.items()
    ]


def state_assumptions(case: Case, known: Mapping[str, complex]) -> str:
    """Return a sentence that states each assumed value and why, or "" if there is none."""
    unknowns = {unknown.name for unknown in case.fixture.unknowns}
    clauses = []
    for name, value in known.items():
        key = _find_key(case, name)
        stated_key = find_stated_key(case, key)
        if stated_key != key:
            value /= RADIUS_KEYS[key][stated_key]
        text = format_length(value.real) if _is_length(name, value) else format_number(value)
        # A material's range may be logarithmic, so its value is not the plain middle.
        reason = "the middle of its range" if isinstance(value, float) else "within its range"
        if name in unknowns:
            reason = "unknown in the case"
        clauses.append(f"{label_key(case, stated_key)} = {text} ({reason})")
    return f"This preview assumes {'; '.join(clauses)}." if clauses else ""


def _is_length(name: str, value: complex) -> bool:
    return isinstance(value, float) and name != "insulator"


def _find_key(case: Case, name: str) -> str:
    """Return the key of a range or an unknown, whose own name may lack the number of its part."""
    if name in case.settings.parameters:
        return NAMED_PREFIX + name
    sources = case.fixture.sources.items()
    return next(key for key, source in sources if isinstance(source, str) and source == name)
