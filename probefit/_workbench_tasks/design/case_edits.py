"""Applies a change from the workbench's form to a case's TOML, and keeps its comments and layout.

A *case* describes a fixture and its sample. case_form.py builds the form. A *place* is the list of
keys and indices that leads to a value, such as ["layer", 0, "thickness"].
"""

from typing import Any, Literal

from pydantic import BaseModel, Field, StrictInt, StrictStr, ValidationError
from tomlkit.exceptions import TOMLKitError

from metrology.base.errors import InputError
from probefit._workbench_tasks.design.case_text import CaseText
from probefit._workbench_tasks.design.choices import SIZE_KEYS, apply_choice, list_size_keys
from probefit._workbench_tasks.design.new_parts import add_part
from probefit._workbench_tasks.design.range_toggle import delete_key, find_other_form, keep_value
from probefit._workbench_tasks.design.toml_statements import Place
from probefit._workbench_tasks.design.values import BOUND_KEYS, POINT_KEYS, find_kind, parse_input


class Change(BaseModel):
    """One change at a `place`. Its `action` is one of these:

    - "set" the value to the text in `values`. Two texts are the ends of a range.
    - "toggle" between a single value and a range.
    - "choose" the option in `values`, of a choice that changes several keys.
    - "add" or "remove" a section or a point of an outline.
    - "move" a section to the index `to`, which is next to its own.
    """

    action: Literal["set", "toggle", "choose", "add", "remove", "move"]
    place: list[StrictStr | StrictInt] = Field(min_length=1, max_length=10)
    values: list[str | int | float] = []
    to: int = 0


def apply_change(text: str, given: dict[str, Any]) -> str:
    """Return a case's TOML with one change made. `given` has the fields of `Change`."""
    try:
        change = Change.model_validate(given)
    except ValidationError:
        raise InputError("this request cannot be met: change is malformed") from None
    try:
        case = CaseText(text)
        _make_change(case, change)
    except InputError:
        raise
    except (TOMLKitError, LookupError, TypeError, AttributeError, ValueError) as error:
        raise InputError(
            f"this change does not fit the case ({error}); make it in the TOML"
        ) from error
    return case.text


def _make_change(case: CaseText, change: Change) -> None:
    place = change.place
    texts = [str(value) for value in change.values] or [""]
    is_in_part = len(place) > 2 and isinstance(place[1], int)
    if is_in_part and case.get(place[:2]) is None:
        raise IndexError("there is no such part")
    match change.action:
        case "set" if place == ["frequency"]:  # a list, which is kept even if it is empty
            items = [item for text in texts for item in text.split(";") if item.strip()]
            frequencies = [parse_input(item, "frequency") for item in items]
            case.set(place, frequencies[0] if len(frequencies) == 1 else frequencies)
        case "set":
            values = [parse_input(text, find_kind(place)) for text in texts]
            _store(case, place, values if len(values) > 1 else values[0])
        case "toggle":
            new, old = find_other_form(case, place)
            _store(case, place, new)
            if old is not None:
                keep_value(case, place, old)
        case "choose":
            apply_choice(case, place, texts[0])
        case "add":
            add_part(case, place)
        case "remove":
            case.delete(place)
        case "move":
            case.swap(place, [*place[:-1], change.to])


def _store(case: CaseText, place: Place, value: Any) -> None:
    """Store a value. An empty one removes its key, so that the key's default applies."""
    *parent, key = place
    is_range_end = key in ("from", "to") and parent != ["frequency"]
    if isinstance(key, int) and parent[-1] == "move":
        _store_move(case, parent, key, value)
    elif isinstance(key, int):
        _store_item(case, parent, key, value)
    elif value != "" or is_range_end or _records_choice(case, place):
        case.set(place, value)
    else:
        delete_key(case, place)
        if parent in (["frequency"], ["design"], ["search"]) and case.get(parent) == {}:
            case.delete(parent)


def _records_choice(case: CaseText, place: Place) -> bool:
    """Return whether a key must stay when emptied, as it alone says how a size is given."""
    parts = ["flange"] if case.get(["probe", "cable"]) else SIZE_KEYS
    return place[0] == "probe" and any(list_size_keys(case, part) == place[1:] for part in parts)


def _store_move(case: CaseText, place: Place, index: int, value: Any) -> None:
    """Store one coordinate of a solid's move. An empty one is zero, as its input shows."""
    zero = "0 mm"
    if case.get(place) is None:
        case.set(place, [zero] * 3)
    _store_item(case, place, index, zero if value == "" else value)
    if value == "" and all(item in ("", zero) for item in case.get(place)):
        delete_key(case, place)


def _store_item(case: CaseText, place: Place, index: int, value: Any) -> None:
    """Store an end of a range or a coordinate. An empty one stays, as it holds a position."""
    key = place[-1]
    count = 3 if key in POINT_KEYS and key != "corner" else 2
    if case.get(place) is None:
        case.set(place, [""] * count)
    if not (isinstance(case.get(place), list) and 0 <= index < 3):
        raise IndexError("there is no such item")
    while len(case.get(place)) <= index:
        case.insert([*place, len(case.get(place))], "")
    case.set([*place, index], value)
    if key == "corner" and case.get([*place, 2]) == "":  # its z is optional
        case.delete([*place, 2])
    is_optional = key in (*BOUND_KEYS, "corner")
    if is_optional and all(item == "" for item in case.get(place)):
        delete_key(case, place)
