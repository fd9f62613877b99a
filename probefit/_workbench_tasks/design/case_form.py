"""Describes a case's TOML as a form, which pages/design/form.js lays out.

A *case* describes a fixture and its sample. Its form has a *group* for each section of the TOML,
and each group has a *field* for each key (case_fields.py). Every key of the file is in some field,
even one that probefit does not know. case_edits.py applies the form's changes.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from campaigns.cases.cables import CABLE_DIAMETERS, PTFE_PERMITTIVITY
from probefit._workbench_tasks.design.case_fields import (
    Field,
    build_choice,
    build_fields,
    label_key,
)
from probefit._workbench_tasks.design.case_text import CaseText
from probefit._workbench_tasks.design.choices import (
    DIMENSION_KEYS,
    SHAPE_KEYS,
    SIZE_KEYS,
    list_size_keys,
)
from probefit._workbench_tasks.design.toml_statements import Place
from probefit._workbench_tasks.design.values import format_input

Group = dict[str, Any]

# For each section: the keys that are always shown, and those that are folded away if left out.
_KEYS = {
    "layer": ("material thickness", "radius permeability in_plane"),
    "body": ("material outline", ""),
    "vessel": ("radius depth", "immersion"),
    "block": ("material size corner", "permeability"),
    "rod": ("material radius position", "permeability"),
    "ring": ("material length", "inner_radius outer_radius start permeability"),
    "mesh": ("file unit regions", ""),
    "materials": ("", "value eps_inf terms conductivity file"),
    "search": ("", "material permeability thickness"),
    "design": ("", "kind points seed"),
    "surrogate": (
        "kind tolerance",
        "eps_tolerance degrees method max_coefficients max_points max_added_solves",
    ),
}
_PARTS = {"probe": ["layer", "body"], "waveguide": ["block", "rod", "solid"], "line": ["ring"]}
_GUIDE_NUMBERS = "650 430 340 284 229 187 159 137 112 90 75 62 51 42 34 28 22 19 15 12 10"
_STANDARDS = {
    "waveguide": [f"WR-{number}" for number in _GUIDE_NUMBERS.split()],
    "line": ["14 mm", "7 mm", "3.5 mm", "2.4 mm", "type N"],
}
_SHAPES = {"sphere": "Sphere", "cylinder": "Cylinder", "prism": "Prism", "step": "STEP file"}
_TITLES = {"design": "Points to simulate", "search": "Search ranges", "line": "Coaxial line"}
_OWN_DIMENSIONS = {"": "Own dimensions"}


def build_form(text: str) -> dict[str, Any] | None:
    """Return the form's `groups` and its `additions`, or None if the text is not valid TOML.

    The case need not be valid, since the form is also shown while the user is mending it.
    """
    try:
        case = CaseText(text)
    except (ValueError, RecursionError):
        return None
    fixture = next((name for name in _PARTS if name in case.content), "probe")
    groups = [_build_frequency_group(case)]
    if isinstance(case.get([fixture]), dict | None):
        groups.append(_build_fixture_group(case, fixture))
    for name in (name for names in _PARTS.values() for name in names):
        groups += _build_part_groups(case, name)
    groups += _build_other_groups(case)
    shown = {field["place"][0] for group in groups for field in group["fields"]}
    shown |= {name for name, value in case.content.items() if value in ({}, [])}
    folded = ["tolerance", "conductivity"] if fixture == "probe" else ["tolerance"]
    main = ["description", "temperature"]
    groups.append(_build_group(case, "General", [], main, folded, omitted=shown))
    return {"groups": groups, "additions": list(_list_additions(case, fixture))}


def _build_group(
    case: CaseText,
    title: str,
    place: Place,
    main: Iterable[str | Field],
    folded: Iterable[str] = (),
    omitted: Iterable[str | int] = (),
) -> Group:
    """Return a group of the `main` keys or fields, the `folded` keys, and any other in the file."""
    fields: list[Field] = []
    for each in main:
        fields += build_fields(case, [*place, each]) if isinstance(each, str) else [each]
    shown = {field["place"][len(place)] for field in fields if len(field["place"]) > len(place)}
    shown.update(omitted)
    for key in dict.fromkeys([*folded, *(case.get(place) or {})]):
        if key not in shown:
            fields += build_fields(case, [*place, key], is_folded=True)
    return {"title": title, "place": place, "fields": fields}


def _build_usual_group(case: CaseText, title: str, place: Place) -> Group:
    main, folded = _KEYS[str(place[0])]
    return _build_group(case, title, place, main.split(), folded.split())


def _build_frequency_group(case: CaseText) -> Group:
    place: Place = ["frequency"]
    value = case.get(place)
    is_sweep = isinstance(value, dict | None)
    options = {"sweep": "A sweep", "list": "A list"}
    chosen = "sweep" if is_sweep else "list"
    choice = build_choice([*place, "given_as"], "Given as", options, chosen)
    if is_sweep:
        return _build_group(case, "Frequency", place, [choice, "from", "to", "points"], ["spacing"])
    text = "; ".join(map(format_input, value if isinstance(value, list) else [value]))
    field = {
        "place": place,
        "label": "Frequencies",
        "kind": "frequency",
        "is_list": True,
        "placeholder": "such as 1; 2.45",
        "inputs": [{"place": place, "text": text}],
    }
    return {"title": "Frequency", "place": place, "fields": [choice, field]}


def _build_fixture_group(case: CaseText, name: str) -> Group:
    if name == "probe":
        folded = ["pin_length", "pin_tip", "behind", "feed_depth"]
        group = _build_group(case, "Probe", [name], _build_probe_fields(case), folded)
        group["fields"] += build_fields(case, ["solver"])
        return group
    standard = case.get([name, "standard"])
    options = _OWN_DIMENSIONS | {each: each for each in _STANDARDS[name]}
    choice = build_choice([name, "standard"], "Standard", options, standard)
    dimensions = () if standard else DIMENSION_KEYS[name]
    title = _TITLES.get(name, name.capitalize())
    return _build_group(case, title, [name], [choice, *dimensions, "short"])


def _build_probe_fields(case: CaseText) -> Iterator[Field]:
    cable = case.get(["probe", "cable"])
    cables = _OWN_DIMENSIONS | {name: name for name in CABLE_DIAMETERS}
    yield build_choice(["probe", "cable"], "Cable", cables, cable)
    if not cable:
        yield from _build_size_fields(case, "inner")
        yield from _build_size_fields(case, "outer")
    for field in build_fields(case, ["probe", "insulator"]):
        yield field | {"placeholder": f"{PTFE_PERMITTIVITY}" if cable else ""}
    keys = list_size_keys(case, "flange")
    flange = "" if not keys else "square" if keys[0] == "flange_side" else "round"
    flanges = {"": "The cable’s jacket" if cable else "Infinite", "round": "Round"}
    yield build_choice(["probe", "flange_shape"], "Flange", flanges | {"square": "Square"}, flange)
    if flange == "round":
        yield from _build_size_fields(case, "flange")
    elif flange:
        yield from build_fields(case, ["probe", "flange_side"])


def _build_size_fields(case: CaseText, part: str) -> Iterator[Field]:
    """Yield the field of a radius or a diameter, whose label is the choice between the two."""
    keys = SIZE_KEYS[part][:2]
    key = (list_size_keys(case, part) or keys)[0]
    options = {each: label_key(each) for each in keys}
    label = f"{part.title()} radius or diameter"
    choice = build_choice(["probe", f"{part}_key"], label, options, key)
    for field in build_fields(case, ["probe", key]):
        yield field | {"key_choice": choice}


def _build_part_groups(case: CaseText, name: str) -> Iterator[Group]:
    """Yield a group for each repeat of a section such as [[layer]]."""
    parts = _list_parts(case, name)
    for index, part in enumerate(parts):
        title = f"{name.capitalize()} {index + 1}"
        place: Place = [name, index]
        if name == "solid":
            shape = build_choice([*place, "shape"], "Shape", _SHAPES, part.get("shape"))
            keys = SHAPE_KEYS.get(shape["inputs"][0]["text"], ())
            group = _build_group(case, title, place, ["material", shape, *keys], ["permeability"])
        else:
            group = _build_usual_group(case, title, place)
        yield group | {"is_removable": True, "count": len(parts)}


def _list_parts(case: CaseText, name: str) -> list[dict[str, Any]]:
    parts = case.get([name])
    is_well_formed = isinstance(parts, list) and all(isinstance(part, dict) for part in parts)
    return parts if is_well_formed else []


def _build_other_groups(case: CaseText) -> Iterator[Group]:
    """Yield the groups of the sections that a case need not have."""
    sections = {name: value for name, value in case.content.items() if isinstance(value, dict)}
    for name in "vessel", "mesh", "search":
        if name in sections:
            title = _TITLES.get(name, name.capitalize())
            yield _build_usual_group(case, title, [name]) | {"is_removable": True}
    if sections.get("parameters"):
        yield _build_group(case, "Parameters", ["parameters"], [])
    for name, word in ("materials", "Material"), ("surrogate", "Table"):
        entries = sections.get(name, {})
        if all(isinstance(entry, dict) for entry in entries.values()):
            for key in entries:
                group = _build_usual_group(case, f"{word} “{key}”", [name, key])
                yield group | {"is_removable": True}
    if "design" in sections or ("surrogate" in sections and "design" not in case.content):
        yield _build_usual_group(case, _TITLES["design"], ["design"])


def _list_additions(case: CaseText, fixture: str) -> Iterator[dict[str, Any]]:
    """Yield each section that can be added, with the positions at which it can go."""
    names = _PARTS[fixture]
    if fixture == "waveguide":  # it holds parts of only one kind
        names = [name for name in names if case.get([name])] or names
    for name in names:
        yield {"name": name, "label": f"Add a {name}", "positions": _list_positions(case, name)}
    if fixture == "probe" and case.get(["vessel"]) is None:
        yield {"name": "vessel", "label": "Add a vessel"}
    yield {"name": "parameters", "label": "Add a parameter"}
    yield {"name": "surrogate", "label": "Add a table"}


def _list_positions(case: CaseText, name: str) -> list[str]:
    """Return the words for each index at which a part can be inserted."""
    parts = _list_parts(case, name)
    names = []
    for number, part in enumerate(parts, 1):
        material = part.get("material")
        is_single = isinstance(material, str | int | float)
        names.append(f"{name} {number} ({material})" if is_single else f"{name} {number}")
    if not names:
        return ["First"]
    first = "Against the probe, before" if name == "layer" else "Before"
    positions = [f"{first} {names[0]}", *(f"After {each}" for each in names)]
    is_closed = name == "layer" and str(parts[-1].get("material")).lower() == "metal"
    return positions[:-1] if is_closed else positions
