"""Words the library's messages for the Measure area, and finds the field that an error concerns.

On the command line, a standard or a check is given by a flag. On the page it is a file's role. A
file's controls are the fields "role:FILE", "material:FILE" and "size:FILE".
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from metrology.base.errors import InputError
from probefit._common.error_messages import USER_ERRORS, error_message
from probefit._flags import spell_options_as_flags
from probefit._workbench_tasks.arguments import Arguments
from probefit._workbench_tasks.messages import FieldError

# What the page says in place of each pattern. They are applied in turn.
_ROLE_PHRASES = {
    r"add (it to --check|--check NAME=FILE)": "use it as a check",
    r"(give measured standards with|add) --standard\b.*--calibration": (
        "mark the standards, or a saved calibration, in the list of files"
    ),
    r"invert the folder with --calibration": "mark the session and its calibration under Files",
    r"the length and both --offsets must add up to the line that was measured for --empty": (
        "the sample's length and the two lengths in --offsets must add up to the holder's length"
    ),
    r"--empty takes": "the role “empty line” is for",
    r"--empty\b": "the empty line",
    r"--standard\b": "standards",
    r"--check\b": "checks",
    r"--calibration\b": "a saved calibration",
    r"\bno --switch-terms\b": "no switch terms",
    r"\badd --in-place\b": "use --in-place",
    r"thickness is not one of its ranges.*|--thickness is that of the unknown layer, and .* none": (
        "this model has no sheet; clear the thickness, or name a case whose layer of “unknown” "
        "material has a thickness, or a table such as thin-sample"
    ),
    r"--switch-terms\b": "the switch terms",
    r"\ba --model with dispersion": "another --model",
    r", and MODEL is missing before it: ": "; here give ",
}
# The field of each error that names no option. The first pattern that is found decides.
_FIELDS_BY_PATTERN = {
    r"\btemperature: ": "temperature",
    r"this model has no sheet|thickness must be": "thickness",
    r"has no point from ": "band",
    r"that could be uncertain": "uncertainty",
    r"^the gap correction ": "gap",
    r"--gaps are for a coaxial line": "gaps",
    r"below the guide's cutoff": "guide",
}


def name_roles(text: str) -> str:
    """Return a message that speaks of the files' roles, and not of the flags that give them."""
    text = spell_options_as_flags(text)
    for pattern, phrase in _ROLE_PHRASES.items():
        text = re.sub(pattern, phrase, text)
    return text


@contextmanager
def show_errors_at(field: str) -> Iterator[None]:
    """Show any bad input that a block finds at one field."""
    try:
        yield
    except USER_ERRORS as error:
        raise FieldError(field, name_roles(error_message(error))) from None


@contextmanager
def attribute_errors(arguments: Arguments) -> Iterator[None]:
    """Show bad input that a block finds at the field, or the file, that its message is about."""
    try:
        yield
    except FieldError:
        raise
    except USER_ERRORS as error:
        message = name_roles(error_message(error))
        field = _find_field(message, arguments)
        raise (FieldError(field, message) if field else InputError(message)) from None


def _find_field(message: str, arguments: Arguments) -> str | None:
    roles = arguments.get("roles", {})
    sizes = arguments.read("sizes", dict[str, str], {})
    for pattern, field in _FIELDS_BY_PATTERN.items():
        if re.search(pattern, message):
            sized_files = [file for file, size in sizes.items() if size]
            return f"size:{sized_files[0]}" if field == "thickness" and sized_files else field
    for file, (_, material) in roles.items():
        if material and f"unknown material '{material.lower()}'" in message.lower():
            return None if message.startswith("--") else f"material:{file}"
    for file in roles:
        if message.startswith((f"{file}: ", f"{file} (")) and "--" not in message:
            return f"role:{file}"
    return "campaign" if message.startswith(f"{arguments.get('campaign')}: ") else None
