"""Applies a change from the workbench's form to a case file's TOML, and keeps its comments.

A *case* describes a fixture and its sample. case_form.py builds the form.

The form is shown in the workbench, probefit's interface in a web browser.
"""

import re
from contextlib import suppress
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from campaigns.cases.plain_numbers import unit_for_key
from campaigns.cases.schema import AUTO
from metrology.base.errors import InputError

Place = list[str | int]
"""The keys and indices that lead to a value in the TOML, such as ["layer", 0, "thickness"]."""

MATERIAL_KEYS = {"material": "eps", "in_plane": "eps", "permeability": "mu"}
"""The keys that hold a material, each with the prefix of its parts, as in eps_real."""

NEW_SECTIONS: dict[str, dict[str, Any]] = {
    "layer": {"material": "air", "thickness": "0.1 mm"},
    "body": {
        "material": "metal",
        "outline": [["0 mm", "3 mm"], ["2 mm", "3 mm"], ["0 mm", "4 mm"]],
    },
    "vessel": {"radius": "15 mm", "depth": "15 mm"},
    "block": {
        "material": 2.1,
        "corner": ["0 mm", "0 mm", "30 mm"],
        "size": ["5 mm", "5 mm", "5 mm"],
    },
    "ring": {"material": 2.1, "length": "2 mm"},
    "rod": {"material": "water", "radius": "0.2 mm"},
    "surrogate": {"table": {"kind": AUTO}},
}
"""The sections that the form can add, with plausible values to start from."""

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def apply_change(text: str, change: dict[str, Any]) -> str:
    """Return a case's TOML with one change made.

    `change` has a "place" and an "action". The action is "set", to the texts in "values"; "toggle",
    between a single value and a range; or "add" or "remove", for a section.
    """
    try:
        document = tomlkit.parse(text)
        if change["action"] == "add":
            _add_section(document, change["place"][-1])
        else:
            _change_value(document, change)
    except (TOMLKitError, LookupError, TypeError, AttributeError, ValueError) as error:
        # The change is malformed, or the file has been edited since the page built its form.
        raise InputError(
            f"this request cannot be met: the change does not fit the case ({error}); open it again"
        ) from error
    return tomlkit.dumps(document)


def _add_section(document: Any, name: str) -> None:
    """Add a section, or one more of a repeatable section, with the values in NEW_SECTIONS."""
    section = NEW_SECTIONS[name]
    if name in ("vessel", "surrogate"):  # these do not repeat
        document[name] = section
    elif name not in document:
        document[name] = [section]
    elif name == "layer":  # the last layer ends the stack, so it must stay last
        document[name].insert(len(document[name]) - 1, section)
    else:
        document[name].append(section)


def _change_value(document: Any, change: dict[str, Any]) -> None:
    """Set, toggle or remove the value at the change's place. An emptied key is removed too."""
    *parents, key = change["place"]
    container = document
    for parent in parents:
        if isinstance(parent, str) and parent not in container:
            container[parent] = tomlkit.inline_table()
        container = container[parent]
    is_list_item = isinstance(key, int)
    old = container.unwrap()[key] if is_list_item else container.unwrap().get(key)
    unit = default_unit(change["place"])
    if change["action"] == "toggle":
        new = _toggle_range(str(key), old, unit)
    else:
        texts = change.get("values") or [""]
        values = [_parse_input(str(text).strip(), unit, old) for text in texts]
        new = values if len(values) > 1 else values[0]
    # An emptied item of a list stays, or the items after it would change their meaning.
    if new != "" or (is_list_item and change["action"] != "remove"):
        container[key] = inline_toml(new)
    elif old is not None:
        del container[key]


def _parse_input(text: str, unit: str, old: Any) -> Any:
    """Return the TOML value for an input's text. A bare number keeps the old value's unit."""
    if text.startswith(("[", "{")):
        with suppress(TOMLKitError):  # it may be only half typed
            return tomlkit.value(text).unwrap()
    if not re.fullmatch(_NUMBER, text):
        return text
    if unit:
        old_unit = re.search(rf"{_NUMBER} *([A-Za-zµ/]+)'?\]?$", str(old))
        return f"{text} {old_unit[1] if old_unit else unit}"
    return int(text) if re.fullmatch(r"[-+]?\d{1,15}", text) else float(text)


def _toggle_range(key: str, old: Any, unit: str) -> Any:
    """Turn a range into its first end, or a single value into a range that the user can adjust."""
    if isinstance(old, dict | list):
        first = next(iter(old.values() if isinstance(old, dict) else old), "")
        return _toggle_range(key, first, unit) if isinstance(first, dict | list) else first
    number_and_unit = re.match(rf"({_NUMBER}) *([^-+]*)", str(old))
    number = float(number_and_unit[1]) if number_and_unit else 0.0
    if key in MATERIAL_KEYS:
        # A named material has no number, so it gets the range from plastics to water.
        real_range = [max(number / 2, 1.0), 2 * number] if number >= 1 else [2, 80]
        return {f"{MATERIAL_KEYS[key]}_real": real_range, "loss_tangent": [0, 0.5]}
    # The new range reaches a fifth beyond the value, or 0.1 if the value is zero.
    ends = [number, float(f"{1.2 * number:.4g}") or 0.1]
    if not unit:
        return ends
    return [f"{end:g} {number_and_unit[2] if number_and_unit else unit}" for end in sorted(ends)]


def default_unit(place: Place) -> str:
    """Return the unit in which a bare number at a place is understood, or "" if it has none."""
    si_unit = None
    for key in place:
        if isinstance(key, str):
            si_unit = unit_for_key(key, si_unit)  # a key such as "from" inherits its parent's unit
    unit = si_unit or ""
    return {"m": "mm", "Hz": "GHz"}.get(unit, unit)


def inline_toml(value: Any) -> Any:
    """Return a value as a TOML item that fits on one line, so a dictionary as { key = value }."""
    if not isinstance(value, dict):
        return tomlkit.item(value)
    table = tomlkit.inline_table()
    table.update(value)
    return table
