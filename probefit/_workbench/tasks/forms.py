"""A case's TOML as a form, and a form's edits back into that TOML, with its comments kept."""

import re
import typing
from collections.abc import Iterator
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from campaigns.cases import schema
from campaigns.cases.fixtures import kind_of
from campaigns.cases.plain_numbers import unit_of
from campaigns.cases.value_types import Section
from metrology.base.errors import InputError
from surrogates.kinds import KINDS
from surrogates.model import REFLECTION

Place = list[str | int]
"""The keys and indices that lead to a value."""

_USUAL_UNITS = {"m": "mm", "Hz": "GHz"}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_MEDIA = {"material": "eps", "in_plane": "eps", "permeability": "mu"}
_CHOICES = {
    "pin_tip": ["flat", "cone"],
    "behind": ["air", "sample"],
    "kind": [schema.AUTO, *KINDS],
    "spacing": ["linear", "log"],
}
_PARTS = {"corner": ["x", "y", "z"], "size": ["width", "height", "length"]}
_LABELS = {
    "eps_real": "ε′",
    "eps_loss": "ε″",
    "loss_tangent": "tan δ",
    "mu_real": "μ′",
    "mu_loss": "μ″",
}
_ALWAYS_SHOWN = {"material", "thickness", "from", "to", "points", "kind", "flange_radius"}
_NEW_PARTS: dict[str, dict[str, Any]] = {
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
    "surrogate": {"table": {"kind": schema.AUTO}},
}


def form_of(text: str) -> dict[str, Any] | None:
    """None while the text is no TOML."""
    try:
        content = tomlkit.parse(text).unwrap()
    except (TOMLKitError, RecursionError):
        return None
    kinds = kind_of(content, REFLECTION).sections()
    band = content.get("frequency", {})
    groups = [_group("Frequency", ["frequency"], band, ["from", "to", "points", "spacing"])]
    if not isinstance(band, dict):
        groups[0]["fields"] = list(_fields(["frequency"], band))
    addable = []
    for name, (annotation, default) in kinds.items():
        section = next(
            (
                t
                for t in typing.get_args(annotation)
                if isinstance(t, type) and issubclass(t, Section)
            ),
            None,
        )
        given = content.get(name)
        if name in _NEW_PARTS and (default == [] or not given):
            addable.append(name)
        if section and isinstance(given, list):
            groups += [
                _group(f"{name.capitalize()} {n + 1}", [name, n], part, section.model_fields, True)
                for n, part in enumerate(given)
            ]
        elif section and given is not None:
            groups.append(
                _group(name.capitalize(), [name], given, section.model_fields, name in _NEW_PARTS)
            )
    named = content.get("parameters")
    if isinstance(named, dict):
        groups.append(_group("Parameters", ["parameters"], named, named))
    tables = content.get("surrogate")
    for name, options in tables.items() if isinstance(tables, dict) else ():
        keys = ["kind", "tolerance", "eps_tolerance", "degrees"]
        groups.append(_group(f"Table “{name}”", ["surrogate", name], options, keys, True))
    return {"groups": groups, "addable": addable + ["surrogate"] * (not tables)}


def _group(
    title: str, place: Place, given: Any, keys: Any, is_removable: bool = False
) -> dict[str, Any]:
    given = given if isinstance(given, dict) else {}
    fields = [field for key in keys for field in _fields([*place, key], given.get(key))]
    return {"title": title, "place": place, "fields": fields, "removable": is_removable}


def _fields(place: Place, value: Any) -> Iterator[dict[str, Any]]:
    key = str(place[-1])
    unit = _unit(place)
    field = {
        "place": place,
        "label": _LABELS.get(key, key.replace("_", " ").replace("eps", "ε")),
        "unit": unit,
        "choices": _CHOICES.get(key),
        "optional": value is None and key not in _ALWAYS_SHOWN,
        "material": key in _MEDIA,
        "rangeable": (unit == "mm" and key != "outline") or key in (*_MEDIA, *_LABELS, "insulator"),
    }
    if key in _PARTS and isinstance(value, list):
        for index, (name, part) in enumerate(zip(_PARTS[key], value, strict=False)):
            yield from (each | {"label": name} for each in _fields([*place, index], part))
    elif key in _MEDIA and isinstance(value, dict):
        yield field | {"values": [], "ranged": True}
        for name in dict.fromkeys([*value, "loss_tangent"]):
            yield from _fields([*place, name], value.get(name))
    else:
        ends = (
            [value.get("from"), value.get("to")]
            if isinstance(value, dict) and "from" in value
            else value
        )
        is_range = bool(field["rangeable"]) and isinstance(ends, list) and len(ends) == 2
        yield field | {
            "values": list(map(_as_text, ends if is_range else [value])),
            "ranged": is_range,
        }


def _unit(place: Place) -> str:
    unit = None
    for key in place:
        unit = unit_of(key, unit) if isinstance(key, str) else unit
    return _USUAL_UNITS.get(unit or "", unit or "")


def _as_text(value: Any) -> str:
    return "" if value is None else value if isinstance(value, str) else _inline(value).as_string()


def _inline(value: Any) -> Any:
    if not isinstance(value, dict):
        return tomlkit.item(value)
    table = tomlkit.inline_table()
    table.update(value)
    return table


def edited(text: str, change: dict[str, Any]) -> str:
    """`change` has a `place`, and an `action`: set (to `values`), toggle a range, add or remove."""
    document = tomlkit.parse(text)
    (*path, key) = change["place"]
    action = change["action"]
    if action == "add":
        return _with_part(document, key)
    holder: Any = document
    for step in path:
        if isinstance(step, str) and step not in holder:
            holder[step] = tomlkit.inline_table()
        holder = holder[step]
    old = holder.unwrap()[key] if isinstance(key, int) else holder.unwrap().get(key)
    unit = _unit(change["place"])
    if action == "toggle":
        new = _toggled(str(key), old, unit)
    else:
        values = [_from_text(str(each).strip(), unit, old) for each in change.get("values", [])]
        new = values if len(values) > 1 else next(iter(values), "")
    if new != "" or (isinstance(key, int) and action != "remove"):
        holder[key] = _inline(new)
    elif old is not None:
        del holder[key]
    return tomlkit.dumps(document)


def _from_text(text: str, unit: str, old: Any) -> Any:
    """A bare number keeps the unit that its field had."""
    if not re.fullmatch(_NUMBER, text):
        try:
            return tomlkit.value(text).unwrap() if text[:1] in "[{" and text else text
        except TOMLKitError:
            return text
    had = re.search(rf"{_NUMBER} *([A-Za-zµ/]+)'?\]?$", str(old))
    if unit:
        return f"{text} {had[1] if had else unit}"
    return int(text) if re.fullmatch(r"[-+]?\d{1,15}", text) else float(text)


def _toggled(key: str, old: Any, unit: str) -> Any:
    """A range around a value, or a range's first end."""
    if isinstance(old, dict | list):
        first = next(iter(old.values() if isinstance(old, dict) else old), "")
        return _toggled(key, first, unit) if isinstance(first, dict | list) else first
    found = re.match(rf"({_NUMBER}) *([^-+]*)", str(old))
    number = float(found[1]) if found else 0.0
    ends = [number, float(f"{1.2 * number:.4g}") or 0.1]
    if key in _MEDIA:
        real = [max(number / 2, 1.0), 2 * number] if number >= 1 else [2, 80]
        return {f"{_MEDIA[key]}_real": real, "loss_tangent": [0, 0.5]}
    return [f"{end:g} {found[2] if found else unit}" for end in sorted(ends)] if unit else ends


def _with_part(document: Any, name: str) -> str:
    if name not in _NEW_PARTS:
        raise InputError(f"there is no part called {name!r}")
    if name in ("vessel", "surrogate") or name not in document:
        document[name] = _NEW_PARTS[name] if name in ("vessel", "surrogate") else [_NEW_PARTS[name]]
    else:  # the last layer is what ends the stack
        parts = document[name]
        parts.insert(len(parts) - (name == "layer"), _NEW_PARTS[name])
    return tomlkit.dumps(document)


def place_of(message: str, form: dict[str, Any]) -> Place | None:
    """That of the field which a complaint is about, or else of its group."""
    best: tuple[float, Place | None] = (0, None)
    for group in form["groups"]:
        first, *rest = group["place"]
        name = f"{first} {rest[0] + 1}" if rest and isinstance(rest[0], int) else first
        is_named = bool(re.search(rf"\b{name}\b", message))
        best = max(best, (is_named, group["place"]), key=lambda scored: scored[0])
        for field in group["fields"]:
            keys = [key for key in field["place"][len(group["place"]) :] if isinstance(key, str)]
            found = [re.search(rf"\b{re.escape(key)}\b", message) for key in keys]
            if found and all(found) and (is_named or not field["optional"]):
                is_quoted = any(f"'{value}'" in message for value in field["values"])
                earliest = min(each.start() for each in found if each)
                score = 2 * is_named + len(keys) + is_quoted - earliest / (len(message) + 1)
                best = max(best, (score, field["place"]), key=lambda scored: scored[0])
    return best[1]
