"""Words a task's messages for the page, where the user sees fields and not command-line flags.

With each request, the page sends the name, the flag and the label of its forms' fields. A message
that mentions --length then says “Sample’s length”, and an error that starts with it is shown there.
"""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from metrology.base.errors import InputError
from probefit._common.error_messages import error_message
from probefit._flags import spell_options_as_flags

# The command line's usage errors put a flag in quotes. A name such as --a.s1p is a file's.
_FLAG = re.compile(r"(?<![\w-])(')?--(?P<flag>[a-z][a-z0-9-]*)(?(1)')(?![\w-]|\.\w)")


class Field(NamedTuple):
    """A field of a form: its argument's name, its command-line flag without dashes, its label."""

    name: str
    flag: str
    label: str


class FieldError(InputError):
    """Bad input that is shown at the field with the name `field`."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field


def spell_options_as_fields(text: str, fields: Iterable[Field]) -> str:
    """Return a message with each option named by its field's label.

    An option that has no field is called an option of the command, which the page also shows.
    """
    labels = {field.flag: f"“{field.label}”" for field in fields}
    return _FLAG.sub(
        lambda match: labels.get(match["flag"], f"the command’s option --{match['flag']}"),
        spell_options_as_flags(text),
    )


def describe_failure(error: Exception, fields: list[Field]) -> dict[str, Any]:
    """Return the message for an error, and the name of the field that it concerns, if any."""
    message = error_message(error)
    if not isinstance(error, InputError):
        return {"error": message}
    failure = {"error": spell_options_as_fields(message, fields)}
    if isinstance(error, FieldError):
        return failure | {"field": error.field}
    mentioned_flags = {match["flag"] for match in _FLAG.finditer(message)}
    mentioned = [field for field in fields if field.flag in mentioned_flags]
    leading = [
        field for field in mentioned if re.match(rf"--{re.escape(field.flag)}(?![\w-])", message)
    ]
    # With several fields in the middle of a sentence, nothing says which of them is wrong.
    if leading or len(mentioned) == 1:
        return failure | {"field": (leading or mentioned)[0].name}
    return failure
