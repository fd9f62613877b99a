"""Change values in a case's content by name, for `probefit regenerate --set`.

A *case* describes a fixture and its sample. A value is named by its key, such as `inner_radius`, if
only one part has that key. `thickness2` is that of layer 2, and a path such as `block.1.length`
leads anywhere. Parts are counted from 1.
"""

import copy
import re
from collections.abc import Iterator, Mapping
from functools import reduce
from operator import getitem
from typing import Any

from campaigns.cases.fixtures.probe.sections import RADIUS_KEYS, ProbeSection
from campaigns.cases.probe_dimensions import Place
from metrology.base.errors import InputError
from metrology.units import normalise_text, suggest_alternatives

_OPTIONAL_KEYS = ("temperature", "tolerance")  # which any case may be given


def change_values(content: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of a case's content with new values. A pair of values is a range."""
    changed = copy.deepcopy(dict(content))
    for name, value in changes.items():
        *parents, key = _find_place(changed, normalise_text(name))
        section: Any = reduce(getitem, parents, changed)  # type: ignore[arg-type]
        if parents == ["probe"]:  # A radius replaces its diameter, and the other way round.
            for spellings in RADIUS_KEYS.values():
                for spelling in spellings if key in spellings else ():
                    section.pop(spelling, None)
        if isinstance(value, tuple | list):
            value = list(value)
            if key == "frequency" and len(value) == 2:
                value = {"from": value[0], "to": value[1]}
        section[key] = value
    return changed


def _find_place(content: dict[str, Any], name: str) -> Place:
    """Return the one place that a name means."""
    places = {_format_path(place): place for place in _list_places(content, ())}
    if name in content.get("parameters", {}):
        return "parameters", name
    if "probe" in content and name.removeprefix("probe.") in ProbeSection.model_fields:
        return "probe", name.removeprefix("probe.")
    if name in _OPTIONAL_KEYS:
        return (name,)
    if numbered := re.fullmatch(r"(thickness|eps)(\d+)", name):
        name = f"layer.{numbered[2]}.{'material' if numbered[1] == 'eps' else 'thickness'}"
    if name in places:
        return places[name]
    found = [path for path, place in places.items() if place[-1] == name]
    if len(found) > 1:
        raise InputError(f"the case has several of {name}; name one of {', '.join(found)}")
    if not found:
        keys = dict.fromkeys(place[-1] for place in places.values() if isinstance(place[-1], str))
        raise InputError(f"the case has no {name}; {suggest_alternatives(name, map(str, keys))}")
    return places[found[0]]


def _list_places(value: Any, place: Place) -> Iterator[Place]:
    """Yield the place of every key and of every item of a list, at any depth."""
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield (*place, key)
            yield from _list_places(item, (*place, key))


def _format_path(place: Place) -> str:
    return ".".join(key if isinstance(key, str) else str(key + 1) for key in place)
