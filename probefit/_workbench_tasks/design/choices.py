"""The choices of the form that change several keys of a case at once.

An example is the flange, which is infinite, round or square according to the key that is present.
Each choice converts the values that it can, and never leaves keys that contradict each other.
"""

from contextlib import suppress
from decimal import Decimal

from campaigns.cases.cables import expand_cable
from metrology.base.errors import InputError
from metrology.methods.guides import coax_radii
from probefit._workbench_tasks.design.case_text import CaseText
from probefit._workbench_tasks.design.new_parts import measure_guide, measure_length, propose_shape
from probefit._workbench_tasks.design.range_toggle import delete_key, keep_value, take_kept_value
from probefit._workbench_tasks.design.toml_statements import Place
from probefit._workbench_tasks.design.values import format_millimetres, scale_length

SIZE_KEYS = {
    "inner": ("inner_radius", "inner_diameter"),
    "outer": ("outer_radius", "outer_diameter"),
    "flange": ("flange_radius", "flange_diameter", "flange_side"),
}
"""The keys of [probe] that can state the size of each part. A case has at most one of each."""

SHAPE_KEYS = {
    "sphere": ("centre", "radius"),
    "cylinder": ("base", "axis", "radius", "length"),
    "prism": ("outline", "length", "start"),
    "step": ("file", "move"),
}
DIMENSION_KEYS = {"waveguide": ("width", "height"), "line": ("inner_radius", "outer_radius")}
"""The keys that take the place of `standard`."""


def apply_choice(case: CaseText, place: Place, option: str) -> None:
    """Choose an option of the choice at a place."""
    match place:
        case ["frequency", "given_as"]:
            _choose_frequencies(case, option)
        case ["probe", "cable"]:
            _choose_cable(case, option)
        case ["probe", "flange_shape"]:
            _choose_flange(case, option)
        case ["probe", str(name)] if option in SIZE_KEYS[name.removesuffix("_key")]:
            _choose_size_key(case, name.removesuffix("_key"), option)
        case [str(section), "standard"]:
            _choose_standard(case, section, option)
        case ["solid", int(index), "shape"]:
            _choose_shape(case, ["solid", index], option)
        case _:
            raise LookupError("there is no such choice")


def list_size_keys(case: CaseText, part: str) -> list[str]:
    """Return the keys by which the case states the size of a part of its probe."""
    return [key for key in SIZE_KEYS[part] if case.get(["probe", key]) is not None]


def _choose_frequencies(case: CaseText, option: str) -> None:
    """Change between a sweep and a list, and keep the first and the last frequency."""
    old = case.get(["frequency"])
    if isinstance(old, dict):
        ends = [old[key] for key in ("from", "to") if key in old]
    else:
        ends = old if isinstance(old, list) else [old] * (old is not None)
    ends = ends or ["1 GHz", "5 GHz"]
    sweep = {"from": ends[0], "to": ends[-1], "points": 101}
    case.set(["frequency"], ends if option == "list" else sweep)


def _choose_size_key(case: CaseText, part: str, key: str) -> None:
    """State a size by another key. The side of a square counts as a diameter."""
    old_key, *others = list_size_keys(case, part) or [key]
    for other in others:
        delete_key(case, ["probe", other])
    old: Place = ["probe", old_key]
    factor = Decimal(2) ** (old_key.endswith("radius") - key.endswith("radius"))
    kept = take_kept_value(case, old)
    case.rename(old, key, scale_length(case.get(old) or "", factor))
    if kept is not None:
        keep_value(case, ["probe", key], scale_length(kept, factor))


def _choose_flange(case: CaseText, option: str) -> None:
    if not option:
        for key in SIZE_KEYS["flange"]:
            delete_key(case, ["probe", key])
        return
    outer_key = (list_size_keys(case, "outer") or ["outer_radius"])[0]
    round_key = outer_key.replace("outer", "flange")
    if not list_size_keys(case, "flange"):
        size = 3 * measure_length(case, ["probe", outer_key]) or 5
        case.set(["probe", round_key], f"{size:.3g} mm")
    _choose_size_key(case, "flange", {"round": round_key, "square": "flange_side"}[option])


def _choose_cable(case: CaseText, cable: str) -> None:
    """Name a cable in place of the line's dimensions, or write out those of the present cable."""
    if cable:
        if case.get(["probe", "cable"]) is None:
            for key in (*SIZE_KEYS["inner"], *SIZE_KEYS["outer"], "insulator"):
                delete_key(case, ["probe", key])
        case.set(["probe", "cable"], cable)
        return
    if case.get(["probe", "cable"]) is None:
        return
    dimensions = {}
    with suppress(InputError):
        dimensions = expand_cable(case.get(["probe"]))
    case.delete(["probe", "cable"])
    for key, value in dimensions.items():
        if case.get(["probe", key]) is None:
            case.set(["probe", key], value)


def _choose_standard(case: CaseText, section: str, standard: str) -> None:
    """Name a standard guide or line, or write out the dimensions of the present one."""
    keys = DIMENSION_KEYS[section]
    if standard:
        for key in keys:
            delete_key(case, [section, key])
        case.set([section, "standard"], standard)
        return
    if case.get([section, "standard"]) is None:
        return
    sizes = ["", ""]
    if section == "waveguide":
        sizes = format_millimetres(*measure_guide(case))
    else:
        with suppress(InputError):
            radii = coax_radii(str(case.get([section, "standard"])))
            sizes = format_millimetres(*(1e3 * radius for radius in radii))
    case.rename([section, "standard"], keys[0], sizes[0])
    case.set([section, keys[1]], sizes[1])


def _choose_shape(case: CaseText, solid: Place, shape: str) -> None:
    """Give a solid the keys of another shape. Those that both shapes have keep their values."""
    for key in {key for keys in SHAPE_KEYS.values() for key in keys} - set(SHAPE_KEYS[shape]):
        delete_key(case, [*solid, key])
    case.set([*solid, "shape"], shape)
    for key, value in propose_shape(case, shape).items():
        if case.get([*solid, key]) is None:
            case.set([*solid, key], value)
