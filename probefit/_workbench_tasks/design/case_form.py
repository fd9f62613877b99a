"""Describes a case file's TOML as a form, which pages/form.js lays out.

A *case* describes a fixture and its sample. Its form has a *group* for each section of the TOML,
and each group has a *field* for each key. Both carry their *place*: the keys and indices that lead
to them in the TOML, such as ["layer", 0, "thickness"]. case_edits.py applies the form's changes.

The form is shown in the workbench, probefit's interface in a web browser.
"""

import re
import typing
from collections.abc import Iterable, Iterator
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from campaigns.cases.fixtures.registry import fixture_class
from campaigns.cases.schema import AUTO
from campaigns.cases.value_types import Section
from probefit._workbench_tasks.design.case_edits import (
    MATERIAL_KEYS,
    NEW_SECTIONS,
    Place,
    default_unit,
    inline_toml,
)
from surrogates.kinds import KINDS
from surrogates.model import REFLECTION

_CHOICES = {
    "pin_tip": ["flat", "cone"],
    "behind": ["air", "sample"],
    "kind": [AUTO, *KINDS],
    "spacing": ["linear", "log"],
}
_COMPONENT_LABELS = {"corner": ["x", "y", "z"], "size": ["width", "height", "length"]}
_SYMBOLS = {
    "eps_real": "ε′",
    "eps_loss": "ε″",
    "loss_tangent": "tan δ",
    "mu_real": "μ′",
    "mu_loss": "μ″",
}
# Any other key that the file leaves out is folded away under "More".
_ALWAYS_SHOWN = {"material", "thickness", "from", "to", "points", "kind", "flange_radius"}


def build_form(text: str) -> dict[str, Any] | None:
    """Return the form's groups and the sections that can be added, or None for invalid TOML.

    The case need not be valid, since the form is also shown while the user is mending it.
    """
    try:
        content = tomlkit.parse(text).unwrap()
    except (TOMLKitError, RecursionError):
        return None
    band = content.get("frequency", {})
    groups = [_build_group("Frequency", ["frequency"], band, ["from", "to", "points", "spacing"])]
    if not isinstance(band, dict):  # one frequency, or a list of them
        groups[0]["fields"] = list(_build_fields(["frequency"], band))
    addable = []
    for name, (annotation, default) in fixture_class(content, REFLECTION).sections().items():
        section = content.get(name)
        is_repeatable = default == []
        if name in NEW_SECTIONS and (is_repeatable or not section):
            addable.append(name)
        groups += _build_fixture_groups(name, section, annotation)
    parameters = content.get("parameters")
    if isinstance(parameters, dict):
        groups.append(_build_group("Parameters", ["parameters"], parameters, parameters))
    tables = content.get("surrogate")
    if isinstance(tables, dict):
        keys = ["kind", "tolerance", "eps_tolerance", "degrees"]
        for name, options in tables.items():
            groups.append(
                _build_group(
                    f"Table “{name}”", ["surrogate", name], options, keys, is_removable=True
                )
            )
    if not tables:
        addable.append("surrogate")
    return {"groups": groups, "addable": addable}


def _build_fixture_groups(name: str, section: Any, annotation: Any) -> Iterator[dict[str, Any]]:
    """Yield the group of a section such as [probe], or one for each repeat of a [[layer]].

    `annotation` is the section's type in the schema, such as `list[Layer]` or `Probe | None`. The
    `Section` class inside it says which keys are allowed.
    """
    for schema in typing.get_args(annotation):
        if isinstance(schema, type) and issubclass(schema, Section):
            title = name.capitalize()
            keys = schema.model_fields
            if isinstance(section, list):
                for index, part in enumerate(section):
                    yield _build_group(
                        f"{title} {index + 1}", [name, index], part, keys, is_removable=True
                    )
            elif section is not None:
                yield _build_group(title, [name], section, keys, name in NEW_SECTIONS)
            return


def _build_group(
    title: str, place: Place, section: Any, keys: Iterable[str], is_removable: bool = False
) -> dict[str, Any]:
    """Return a titled group with the fields for `keys`, filled in from a section of the TOML."""
    values = section if isinstance(section, dict) else {}
    fields: list[dict[str, Any]] = []
    for key in keys:
        fields += _build_fields([*place, key], values.get(key))
    return {"title": title, "place": place, "fields": fields, "removable": is_removable}


def _build_fields(place: Place, value: Any) -> Iterator[dict[str, Any]]:
    """Yield the field for one value, or several for a vector or for a material that has ranges.

    A field's "values" are the texts of its inputs: two if it is "ranged", and otherwise one. It is
    "rangeable" if the user may switch between the two forms.
    """
    key = str(place[-1])
    unit = default_unit(place)
    is_length = unit == "mm" and key != "outline"
    is_rangeable = is_length or key in (*MATERIAL_KEYS, *_SYMBOLS, "insulator")
    field = {
        "place": place,
        "label": _SYMBOLS.get(key, key.replace("_", " ").replace("eps", "ε")),
        "unit": unit,
        "choices": _CHOICES.get(key),
        "optional": value is None and key not in _ALWAYS_SHOWN,
        "material": key in MATERIAL_KEYS,
        "rangeable": is_rangeable,
    }
    if key in _COMPONENT_LABELS and isinstance(value, list):
        for index, label in enumerate(_COMPONENT_LABELS[key][: len(value)]):
            for component in _build_fields([*place, index], value[index]):
                yield component | {"label": label}
    elif key in MATERIAL_KEYS and isinstance(value, dict):
        yield field | {"values": [], "ranged": True}
        for name in dict.fromkeys([*value, "loss_tangent"]):
            yield from _build_fields([*place, name], value.get(name))
    else:
        ends = value
        if isinstance(value, dict) and "from" in value:
            ends = [value["from"], value.get("to")]
        is_range = is_rangeable and isinstance(ends, list) and len(ends) == 2
        texts = list(map(_input_text, ends if is_range else [value]))
        yield field | {"values": texts, "ranged": is_range}


def _input_text(value: Any) -> str:
    """Return a value as it stands in an input: as in TOML, but a string without its quotes."""
    if value is None:
        return ""
    return value if isinstance(value, str) else inline_toml(value).as_string()


def locate_problem(message: str, form: dict[str, Any]) -> Place | None:
    """Return the place of the field that an error message is about, or else that of its group.

    This is a guess from the words of the message, such as "layer 1: material: ...". A field scores
    for its group being named, for each of its keys, and for its value being quoted. Between equal
    scores, the field that is mentioned earliest wins.
    """
    candidates: list[tuple[float, Place | None]] = [(0, None)]
    for group in form["groups"]:
        name, *rest = group["place"]
        if rest and isinstance(rest[0], int):
            name += f" {rest[0] + 1}"
        is_group_named = bool(re.search(rf"\b{name}\b", message))
        candidates.append((is_group_named, group["place"]))
        for field in group["fields"]:
            keys = [key for key in field["place"][len(group["place"]) :] if isinstance(key, str)]
            mentions = [re.search(rf"\b{re.escape(key)}\b", message) for key in keys]
            if mentions and all(mentions) and (is_group_named or not field["optional"]):
                is_quoted = any(f"'{value}'" in message for value in field["values"])
                position = min(mention.start() for mention in mentions if mention)
                score = 2 * is_group_named + len(keys) + is_quoted - position / (len(message) + 1)
                candidates.append((score, field["place"]))
    return max(candidates, key=lambda candidate: candidate[0])[1]
