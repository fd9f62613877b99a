"""Describes the keys of a case as the fields of a form, which pages/design/fields.js lays out.

A *field* is one row of the form. It has a `place` (the keys and indices that lead to its value), a
`label`, a `kind`, and `inputs`, each with its own place and text. A range has two inputs.
"""

from collections.abc import Iterator
from typing import Any

from campaigns.cases.schema import AUTO
from probefit._workbench_tasks.design.case_text import CaseText
from probefit._workbench_tasks.design.range_toggle import is_range
from probefit._workbench_tasks.design.toml_statements import Place
from probefit._workbench_tasks.design.values import (
    BOUND_KEYS,
    POINT_KEYS,
    estimate_millimetres,
    find_kind,
    format_input,
)
from surrogates.kinds import KINDS

Field = dict[str, Any]

# The label of each key that is not simply spelt out. In this table and the next two, section.key
# applies to one section only, and key.key to a key above the first section.
_LABELS = {
    "eps_real": "ε′",
    "eps_loss": "ε″",
    "loss_tangent": "tan δ",
    "mu_real": "μ′",
    "mu_loss": "μ″",
    "eps_inf": "ε∞",
    "eps_tolerance": "Tolerance in ε",
    "in_plane": "In-plane ε",
    "behind": "Behind the flange",
    "short": "Distance to short",
    "tolerance.tolerance": "Solver’s tolerance",
    "conductivity.conductivity": "Metal’s conductivity",
}
# What applies if a key is left out.
_DEFAULTS = {
    "layer.thickness": "infinite",
    "layer.radius": "infinite",
    "ring.inner_radius": "the line’s",
    "ring.outer_radius": "the line’s",
    "ring.start": "after the last",
    "conductivity.conductivity": "perfect metal",
    "temperature": "25",
    "permeability": "1",
    "in_plane": "isotropic",
    "position": "the middle",
    "short": "no short",
    "tolerance": "default",
    "degrees": "such as [4, 8]",
    **dict.fromkeys(["pin_length", "feed_depth", "immersion", "start", "corner", "move"], "0"),
}
# The options of each key that holds one of a few words. The empty option leaves the key out.
_OPTIONS = {
    "solver": {"": "Axisymmetric", "3d": "3D"},
    "spacing": {"": "Default (linear)", "linear": "Linear", "log": "Logarithmic"},
    "pin_tip": {"": "Default (flat)", "flat": "Flat", "cone": "Cone"},
    "behind": {"": "Default", "air": "Air", "sample": "The sample"},
    "axis": {axis: axis for axis in "xyz"},
    "design.kind": {"": "Default (Sobol)", "sobol": "Sobol", "grid": "Grid"},
    "surrogate.kind": {kind: kind for kind in (AUTO, *KINDS)},
    "method": {"": "Default", "least-squares": "Least squares", "five-step": "Five-step"},
}


def label_key(key: str | int) -> str:
    return _LABELS.get(str(key), str(key).replace("_", " ").capitalize())


def build_fields(case: CaseText, place: Place, is_folded: bool = False) -> Iterator[Field]:
    """Yield the field of a key, or several for a point or for a material that is a range.

    A field that `is_folded` is hidden under "More" for as long as the case leaves it out.
    """
    key = place[-1]
    value = case.get(place)
    options = _look_up(_OPTIONS, place)
    field = _build_plain_field(case, place)
    field["is_folded"] = is_folded and value is None
    is_material_range = isinstance(value, dict) and field["kind"] == "material"
    if place[0] == "parameters":
        yield field | {"label": key}
    elif options:
        yield build_choice(place, field["label"], options, value, "set") | {
            "is_folded": field["is_folded"]
        }
    elif key == "outline" and _is_outline(value or []):
        yield field | _describe_outline(case, place)
    elif key == "file" and place[0] == "solid":
        yield field | {"kind": "file", "label": "STEP file"}
    elif key in POINT_KEYS and isinstance(value, list | None) and len(value or []) <= 3:
        for index, axis in enumerate("xyz"):
            yield _build_plain_field(case, [*place, index]) | {
                "label": f"{field['label']} {axis}",
                "placeholder": field["placeholder"],
                "is_folded": field["is_folded"],
            }
    elif is_material_range and "from" not in value:
        yield field | {"inputs": [], "is_range": True}
        yield from _build_bounds(case, place)
    else:
        yield field


def build_choice(
    place: Place, label: str, options: dict[str, str], chosen: Any, action: str = "choose"
) -> Field:
    """Return a field with a list of options. A value that is not among them is added to them."""
    text = format_input(chosen)
    text = next((option for option in options if option.lower() == text.lower()), text)
    return {
        "place": place,
        "label": label,
        "kind": "choice",
        "action": action,
        "options": list((options if text in options else {text: text} | options).items()),
        "inputs": [{"place": place, "text": text}],
    }


def _build_plain_field(case: CaseText, place: Place) -> Field:
    """Return a field with one input, or with one for each end of a range."""
    value = case.get(place)
    kind = find_kind(place)
    is_bound = place[-1] in BOUND_KEYS and find_kind(place[:-1] or place) == "material"
    can_be_range = is_bound or kind in ("length", "material")
    places = [place]
    if can_be_range and isinstance(value, dict) and set(value) == {"from", "to"}:
        places = [[*place, "from"], [*place, "to"]]
    elif (can_be_range and isinstance(value, list) and len(value) == 2) or (
        is_bound and value is None
    ):
        places = [[*place, 0], [*place, 1]]
    return {
        "place": place,
        "label": _look_up(_LABELS, place) or label_key(place[-1]),
        "kind": kind,
        "placeholder": _look_up(_DEFAULTS, place) or "",
        "inputs": [_describe_input(case, each) for each in places],
        # A bound of a material is a range by nature, so it needs the button only to become one.
        "can_be_range": can_be_range and not (is_bound and len(places) == 2),
        "is_range": len(places) == 2 or is_range(value),
        "is_bound": is_bound,
    }


def _build_bounds(case: CaseText, place: Place) -> Iterator[Field]:
    """Yield a field for each bound that a material's range can have."""
    usual = {
        "insulator": ["eps_real"],
        "permeability": ["mu_real", "loss_tangent", "mu_loss"],
    }.get(str(place[-1]), ["eps_real", "loss_tangent", "eps_loss", "conductivity"])
    given = case.get(place)
    for key in dict.fromkeys([*usual, *given]):
        field = _build_plain_field(case, [*place, key])
        is_folded = key not in given and key in usual[2:]
        if is_folded:  # it is shown apart from its material
            field["label"] = f"{label_key(place[-1])}’s {field['label'].lower()}"
        yield field | {"is_folded": is_folded, "is_bound": not is_folded}


def _is_outline(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(p, list) and len(p) == 2 for p in value)


def _describe_outline(case: CaseText, place: Place) -> Field:
    """Return an outline's inputs, two for each point, and the points in mm for its sketch."""
    points = case.get(place) or []
    return {
        "kind": "outline",
        "can_be_range": False,
        "axes": ["ρ", "z"] if place[0] == "body" else ["x", "y"],
        "inputs": [
            _describe_input(case, [*place, index, axis])
            for index in range(len(points))
            for axis in (0, 1)
        ],
        "points": [[estimate_millimetres(each, case.content) for each in p] for p in points],
    }


def _describe_input(case: CaseText, place: Place) -> dict[str, Any]:
    return {"place": place, "text": format_input(case.get(place))}


def _look_up(entries: dict[str, Any], place: Place) -> Any:
    return entries.get(f"{place[0]}.{place[-1]}", entries.get(str(place[-1])))
