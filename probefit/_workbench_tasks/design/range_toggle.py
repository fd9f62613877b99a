"""Turns a single value of a case into a range, and back.

The form that is put aside is kept in a comment on the same line:

    material = { eps_real = [2, 80], loss_tangent = [0, 0.5] }  # as one value: "water"

So it comes back exactly, also after the layer has moved or the workbench has been restarted.
"""

import re
from contextlib import suppress
from typing import Any

from metrology.base.errors import InputError
from metrology.units import parse_complex, parse_quantity
from probefit._workbench_tasks.design.case_text import CaseText
from probefit._workbench_tasks.design.toml_statements import Place, format_value, parse_value
from probefit._workbench_tasks.design.values import estimate_millimetres, find_kind, find_unit


def is_range(value: Any) -> bool:
    return isinstance(value, dict | list)


def find_other_form(case: CaseText, place: Place) -> tuple[Any, Any]:
    """Return the value that takes the place of the present one, and the value to keep, if any.

    This removes the comment in which the new value was kept.
    """
    old = case.get(place)
    if old is None:
        old = ""
    kept = take_kept_value(case, place)
    if kept is None or is_range(kept) == is_range(old):
        return _propose_other_form(case, place, old), old
    # What would be proposed anyway needs no comment, so two presses leave the file as it was.
    return kept, None if old == _propose_other_form(case, place, kept) else old


def keep_value(case: CaseText, place: Place, value: Any) -> None:
    """Write a value into the comment of a place."""
    statement = case.find_statement(place)
    if statement and case.get(place) is not None:
        form = "a range" if is_range(value) else "one value"
        text = format_value(value).replace("#", r"\u0023")  # a # would end this note
        label = _name_part(place[len(statement.place) :])
        case.set_comment(statement, f"{statement.tail}  # {label}as {form}: {text}")


def take_kept_value(case: CaseText, place: Place) -> Any:
    """Remove the value that is kept in the comment of a place, and return it, or else None."""
    statement = case.find_statement(place)
    if statement is None:
        return None
    label = re.escape(_name_part(place[len(statement.place) :]))
    note = re.search(rf" ? ?# {label}as (?:a range|one value): ([^#]*[^#\s])", statement.tail)
    if note is None:
        return None
    try:
        value = parse_value(note[1])
    except ValueError:  # the user has written something else there
        return None
    case.set_comment(statement, statement.tail.replace(note[0], "", 1))
    return value


def delete_key(case: CaseText, place: Place) -> None:
    """Remove a key together with the values that its comment keeps."""
    take_kept_value(case, place)
    for axis in range(3):  # those of a point
        take_kept_value(case, [*place, axis])
    case.delete(place)


def _name_part(keys: Place) -> str:
    """Return the words for a part of a line's value, such as "item 2 " for the y of a point."""
    return "".join(f"item {key + 1} " if isinstance(key, int) else f"{key} " for key in keys)


def _propose_other_form(case: CaseText, place: Place, value: Any) -> Any:
    """Return the first end of a range, or a range about a single value for the user to adjust."""
    if is_range(value):
        while is_range(value):
            value = next(iter(value.values() if isinstance(value, dict) else value), "")
        return value
    kind = find_kind(place)
    if kind == "length":
        return _propose_length_range(value, estimate_millimetres(value, case.content))
    if kind == "conductivity":
        return ["0 S/m", value]
    number = 0.0
    with suppress(InputError):
        number = parse_complex(str(value)).real
    if place[-1] == "insulator":
        return [number, _round(1.1 * number)] if number >= 1 else [2.0, 2.2]
    if kind != "material":
        return sorted([number, _round(1.2 * number) or 0.1])
    if place[-1] == "permeability":
        key, ends = "mu_real", [1, 5]
    else:
        key, ends = "eps_real", [2, 80]  # from plastics to water, for a material that has a name
    if number >= 1:
        ends = [_round(max(number / 2, 1)), _round(2 * number)]
    return {key: ends, "loss_tangent": [0, 0.5]}


def _propose_length_range(value: Any, millimetres: float | None) -> list[str]:
    """Return a range that reaches a fifth beyond a length, in that length's own unit."""
    if millimetres is None:
        return ["1 mm", "1.2 mm"]
    unit = find_unit(value)
    if unit is None:  # an expression
        unit = "mm"
        value = f"{millimetres:.6g} mm"
    other = (1.2 * millimetres or 0.1) / (1e3 * parse_quantity(f"1 {unit}", "length"))
    ends = [value, f"{other:.4g} {unit}"]
    return ends[::-1] if millimetres < 0 else ends


def _round(number: float) -> Any:
    rounded = float(f"{number:.4g}")
    return int(rounded) if rounded.is_integer() and rounded < 1e9 else rounded
