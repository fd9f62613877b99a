"""Lists the values of a case to which the user can give a tolerance."""

from typing import Any, NamedTuple

from campaigns.cases.case import Case
from campaigns.cases.drawing import format_length
from campaigns.cases.parameters import NAMED_PREFIX
from campaigns.designing.variations import SAMPLE_AXIS, Dimension, NominalCase
from metrology.base.errors import InputError
from metrology.base.notices import withhold_notices
from probefit._workbench_tasks.previews.assumptions import assume_values
from probefit._workbench_tasks.previews.labels import (
    capitalise,
    find_stated_key,
    format_number,
    label_key,
    name_material,
)
from surrogates.axis_names import is_permittivity

# For each SI unit: the kind of its field, and the tolerance that a newly ticked value starts with.
_FIELDS = {"m": ("length", "10 um"), "S/m": ("conductivity", "1e6 S/m"), "1": ("number", "0.02")}


class Assumed(NamedTuple):
    """The values that are assumed for a case's ranges and unknowns, with the sample's apart."""

    sample: dict[str, complex]  # it has one entry, or none if the case states its sample
    others: dict[str, complex]


def assume_sample_and_others(case: Case) -> Assumed:
    """Return the assumed values, since `tolerances` takes the sample's by an option of its own."""
    known = assume_values(case)
    media = [name for name in known if is_permittivity(name)]
    names = [SAMPLE_AXIS] if SAMPLE_AXIS in media else media[:1]
    return Assumed({name: known.pop(name) for name in names}, known)


def list_dimensions(case: Case) -> list[dict[str, Any]]:
    """Return each value that can vary, once, or none if the case has no sample.

    Each has its `name` for --vary, a `label`, its `value` as text, the `kind` of its tolerance and
    a `suggestion` for that.
    """
    sample, others = assume_sample_and_others(case)
    try:
        with withhold_notices():  # the study of the tolerances repeats them
            nominal = NominalCase.from_case(case, others, *sample.values())
            dimensions = nominal.list_dimensions()
    except InputError:
        return []
    entries = []
    for name, dimension in dimensions.items():
        key = find_stated_key(case, dimension.key)
        # A square flange whose side is a range can be varied only as the round one of equal area.
        key = key if key.removeprefix(NAMED_PREFIX) in dimensions else dimension.key
        is_alias = name != key.removeprefix(NAMED_PREFIX)
        if is_alias or key == nominal.sample or _is_irrelevant(case, dimension):
            continue
        kind, suggestion = _FIELDS[dimension.unit]
        entries.append(
            {
                "name": name,
                "label": capitalise(label_key(case, key)),
                "value": _format_value(dimension),
                "kind": kind,
                "suggestion": suggestion,
            }
        )
    # An outline has many points, which would hide the main dimensions.
    return sorted(entries, key=lambda entry: "point" in entry["name"])


def _is_irrelevant(case: Case, dimension: Dimension) -> bool:
    """Return whether it is a length that the probe cannot have, or that cannot matter."""
    settings = case.settings
    if dimension.key in ("z1", "start1"):  # the reference planes move with a single part
        return len([*settings.ring, *settings.block, *settings.solid]) == 1
    if dimension.key.startswith("position"):  # rods share an axis, so none can move alone
        return len(settings.rod) > 1
    if dimension.key == "pin_length":
        return bool(settings.solver)
    return dimension.key == "feed_depth" and not dimension.value


def _format_value(dimension: Dimension) -> str:
    if dimension.is_material:
        return name_material(dimension.value, "μ" if dimension.key.startswith("mu") else "ε")
    if dimension.unit == "m":
        return format_length(dimension.value.real / dimension.share)
    return format_number(dimension.value) + ("" if dimension.unit == "1" else f" {dimension.unit}")
