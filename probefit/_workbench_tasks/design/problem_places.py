"""Finds the field of a case's form that an error message is about.

A message starts with the sections and keys in which the error arose, as in "layer 1: material: ".
Those lead to a field or a group. Within a group, the rest of the message decides: the field whose
value it quotes, or else the one whose key it mentions first. If several lengths do not fit
together, the one that has just been changed is taken to be wrong.
"""

import re
from typing import Any

from probefit._workbench_tasks.design.case_fields import Field, label_key
from probefit._workbench_tasks.design.case_text import starts_with
from probefit._workbench_tasks.design.toml_statements import Place

# The lengths of the shape at which a range is impossible, as in "at radius = 1 mm: ".
_SHAPE_PREFIX = re.compile(r"at \w+ = [^:]*: ")
_PART = re.compile(r"\b(layer|body|block|rod|ring|solid)s? (?:\d+ and )?(\d+)\b")
# For messages that do not start with or mention their key: words in them, and the keys meant.
_KEYS_BY_WORDS = {
    "the last layer is": ["thickness", "radius"],
    "metal has no": ["in_plane", "permeability"],
    "remove its permeability": ["permeability"],
    "cannot be metal": ["material"],
    "metal can only": ["material"],
    "unknown material": ["material"],
    "unknown cable": ["cable"],
    "STEP": ["file"],
    "no such file": ["file"],
    "unknown waveguide": ["standard"],
    "unknown coaxial line": ["standard"],
    "overlap": ["corner", "start"],
    "covers all of": ["radius"],
    "on one axis": ["position"],
    "outline": ["outline"],
    "cuts a conductor": ["outer_radius", "inner_radius"],
    "it spans 0 to": ["size"],  # a block that starts at the wall is too large, not misplaced
    "outside the guide": ["centre", "base", "outline", "move"],
}
# Remedies that are written for the TOML, and what they are in the form.
_FORM_REMEDIES = {
    r"add one behind it, such as .*": "clear this field, or press “Add a layer” for one behind it",
    r"no \[\[block\]\], .*": "no block, rod or solid; add one",
    r"no \[\[(\w+)\]\]; add one.*": r"no \1; press “Add a \1”",
    r"add short to \[\w+\]": "enter a “Distance to short”",
    r"use \[\[solid\]\]": "use a solid",
    r"a \[\[body\]\]": "a body",
    r"the probe's flange_radius; add it": "a round or square “Flange”",
    r'solver = "3d"': "The 3D solver",
    r"^(unknown key '.*?'); known are .*": r"\1; clear this field to remove it",
}
_MISFIT = re.compile(r" spans |does not take| overlap|(larger|more|smaller|less) than")
_NO_VALUE = re.compile(r"^''|^[\w ]+ is missing|material ''")


def describe_problem(
    message: str, form: dict[str, Any] | None, changed: Place | None = None
) -> dict[str, Any]:
    """Return a message as `text`, with its `place` and the `short_text` to show there.

    `changed` is the place of the value that has just been edited, if there is one.
    """
    problem = {"text": message, "place": None, "short_text": message}
    if form is None:
        return problem
    fields = [field for group in form["groups"] for field in group["fields"]]
    shape = _SHAPE_PREFIX.match(message)
    shape_text = shape[0] if shape else ""
    scope, rest = _follow_prefix(message.removeprefix(shape_text), fields)
    part = _PART.search(rest)
    if part and not scope:
        scope = [part[1], int(part[2]) - 1]
    within = [field for field in fields if starts_with(field["place"], scope)]
    holders = [field for field in fields if starts_with(scope, field["place"])]
    field = _find_misfit(rest, fields, changed or []) or _pick_field(rest, within, len(scope))
    is_group = any(group["place"] == scope for group in form["groups"])
    is_field = any(each["place"] == scope for each in fields)  # a list of frequencies is both
    if field is None and (is_field or not is_group):
        field = max(holders, key=lambda each: len(each["place"]), default=None)
        field = field or next(iter(within), None)
    if field is None:
        return problem | {"place": scope or None, "short_text": shape_text + _adapt_remedy(rest)}
    if not starts_with(changed or [], field["place"]):
        field = _pick_coordinate(rest, field, fields)
    place = _pick_input(rest, field, scope)
    return problem | {"place": place, "short_text": shape_text + _reword(rest, field, fields)}


def _follow_prefix(message: str, fields: list[Field]) -> tuple[Place, str]:
    """Return the place that the start of a message names, and the rest of the message."""
    places = [each["place"] for field in fields for each in (field, *field["inputs"])]
    scope: Place = []
    while step := re.match(r"([^:]+?)((?: \d+)*): ", message):
        inner = [*scope, step[1], *(int(number) - 1 for number in step[2].split())]
        if not any(starts_with(place, inner) for place in places):
            if step[1] != "materials":
                break
            inner = ["materials"]  # a part's message may go on to the material that it names
        scope = inner
        message = message[step.end() :]
    return scope, message


def _find_misfit(message: str, fields: list[Field], changed: Place) -> Field | None:
    """Return the field of the changed length, if the message says that it does not fit others."""
    lengths = (field for field in fields if field["kind"] == "length")
    field = next((each for each in lengths if starts_with(changed, each["place"])), None)
    if field is None or not _MISFIT.search(message):
        return None
    name, index = field["place"][:2]
    if isinstance(index, int):
        is_involved = re.search(rf"\b{name}s? (\d+ and )?{index + 1}\b", message)
    else:
        is_involved = re.search(_spell_key(field["place"]), message)
    return field if is_involved else None


def _pick_field(message: str, fields: list[Field], depth: int) -> Field | None:
    """Return the field that a message is about. The first `depth` keys of all are the same."""
    fields = [field for field in fields if len(field["place"]) > depth]
    filled = [field for field in fields if any(each["text"] for each in field["inputs"])]
    unknown_key = re.match(r"unknown key '(.*?)'", message)
    if unknown_key:
        return _find_key(fields, unknown_key[1])
    for field in filled:
        if field["kind"] != "choice" and _find_quoted(message, field):
            return field
    if message.startswith("''"):
        empty = (field for field in fields if not all(each["text"] for each in field["inputs"]))
        return next(empty, None)
    for words, keys in _KEYS_BY_WORDS.items():
        if words in message:
            found = (_find_key(among, key) for among in (filled, fields) for key in keys)
            field_meant = next(filter(None, found), None)
            if field_meant:
                return field_meant
    return _find_mentioned(message, fields, filled, depth)


def _find_mentioned(
    message: str, fields: list[Field], filled: list[Field], depth: int
) -> Field | None:
    """Return the field whose key a message mentions first."""
    if " is missing" in message or "give either" in message:
        candidates = [field for field in fields if field not in filled]
    else:  # a key that the case has is likelier to be wrong than one that the message proposes
        candidates = filled
    mentions = []
    for field in candidates:
        mention = re.search(_spell_key(field["place"]), message)
        is_common_word = _last_key(field["place"]) in ("from", "to", "points")
        if mention and not (is_common_word and mention.start()):
            mentions.append((field.get("action") == "choose", mention.start(), field))
    if not mentions or (not depth and message.startswith("there is no")):
        return None
    return min(mentions, key=lambda each: each[:2])[2]


def _pick_coordinate(message: str, field: Field, fields: list[Field]) -> Field:
    """Return the y of a point in place of its x, if the message is about the guide's height."""
    if field["place"][-1] == 0 and re.search(r"narrow wall|along y", message):
        place = [*field["place"][:-1], 1]
        return next((each for each in fields if each["place"] == place), field)
    return field


def _pick_input(message: str, field: Field, scope: Place) -> Place:
    """Return the place of the one input of a field that is wrong, or else that of the field."""
    named = [each for each in field["inputs"] if each["place"] == scope]
    empty = [each for each in field["inputs"] if not each["text"] and message.startswith("''")]
    inputs = named or empty or _find_quoted(message, field)
    return inputs[0]["place"] if len(inputs) == 1 else field["place"]


def _find_quoted(message: str, field: Field) -> list[dict[str, Any]]:
    """Return the inputs of a field whose text is quoted in a message, before any advice."""
    complaint = message.partition("; ")[0].lower()
    inputs = [each for each in field["inputs"] if each["text"]]
    return [each for each in inputs if repr(each["text"]).lower() in complaint]


def _find_key(fields: list[Field], key: str) -> Field | None:
    return next((field for field in fields if _last_key(field["place"]) == key), None)


def _spell_key(place: Place) -> str:
    """Return a pattern for a key in a message, which may call a diameter by its radius."""
    key = re.sub("_(radius|diameter|side)$", "_(radius|diameter|side)", re.escape(_last_key(place)))
    return rf"(?<![\w\[]){key.replace('_', '[_ ]')}\b"


def _last_key(place: Place) -> str:
    return [key for key in place if isinstance(key, str)][-1]


def _adapt_remedy(message: str) -> str:
    for pattern, replacement in _FORM_REMEDIES.items():
        message = re.sub(pattern, replacement, message)
    return message


def _reword(message: str, field: Field, fields: list[Field]) -> str:
    """Return a message as it reads beside its field, with labels in place of keys."""
    if field["kind"] == "file" and not field["inputs"][0]["text"]:
        return "Upload a STEP file, or enter the name of one."
    if _NO_VALUE.search(message) or "give either" in message:
        is_zero_by_default = field.get("placeholder") == "0"
        return "Enter a value, even if it is 0." if is_zero_by_default else "Enter a value."
    if field.get("is_list") and re.search(r"'[^']*(,[^']*,|\d \d)[^']*' is not a freq", message):
        return "Separate the frequencies with semicolons, as in 1; 2.45."
    keys = {_last_key(each["place"]) for each in fields if each["place"][0] != "parameters"}
    return re.sub(
        r"(?<!')\b[a-z]+_[a-z]+\b(?! =)",
        lambda key: f"“{label_key(key[0])}”" if key[0] in keys else key[0],
        _adapt_remedy(message),
    )
