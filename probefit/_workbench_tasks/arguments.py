"""The arguments that a page sends with a task, and the checks that make them safe to use.

Tasks run with the workbench's folder as their working folder, and may not touch anything outside.

The workbench is probefit's interface in a web browser, and a task is work that its page asks for.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn

from pydantic import TypeAdapter, ValidationError, conlist

from metrology.base.errors import InputError
from probefit._workbench.folder import Folder
from probefit._workbench_tasks.messages import Field, FieldError, spell_options_as_fields

# The names of the arguments that must be strings.
_TEXT_ARGUMENTS = "address at audit language name role starter text thickness"
# An argument that is not listed is either a file's name, which `checked_name` examines, or is
# passed to a command or a public function, which examines it.
_ARGUMENT_TYPES: dict[str, TypeAdapter[Any]] = {
    "change": TypeAdapter(dict),
    "fields": TypeAdapter(list[Field]),
    "files": TypeAdapter(list[str]),
    "tables": TypeAdapter(conlist(str, min_length=1)),
    "findings": TypeAdapter(list[dict[str, str]]),
    "shares": TypeAdapter(list[float]),
    "roles": TypeAdapter(dict[str, tuple[str, str]]),
    **dict.fromkeys(_TEXT_ARGUMENTS.split(), TypeAdapter(str)),
}


class Arguments(dict[str, Any]):
    """A task's arguments by name, without those that are null.

    One of the wrong type, or one that a task needs and does not find, raises InputError. So a
    malformed request is not mistaken for a bug.
    """

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        for name, value in arguments.items():
            if value is None:
                continue
            try:
                adapter = _ARGUMENT_TYPES.get(name)
                self[name] = adapter.validate_python(value) if adapter else value
            except ValidationError:
                raise InputError(f"this request cannot be met: {name} is malformed") from None

    def __missing__(self, name: str) -> NoReturn:
        raise InputError(f"this request cannot be met: {name} is missing")

    def read(self, name: str, expected_type: Any, default: Any = None) -> Any:
        """Return an argument of `expected_type`, such as list[str], or else `default`."""
        if name not in self:
            return default
        try:
            return TypeAdapter(expected_type).validate_python(self[name])
        except ValidationError:
            raise InputError(f"this request cannot be met: {name} is malformed") from None

    def read_items(self, name: str) -> list[str]:
        """Split a field such as "1 GHz, 2,45 GHz". A comma with no space after it is decimal."""
        return re.split(", |;", self.read(name, str, ""))

    def reword(self, message: str) -> str:
        """Return a message with its options named as the page's fields are."""
        return spell_options_as_fields(message, self.get("fields", []))


def working_folder() -> Folder:
    return Folder(Path.cwd())


def checked_name(name: Any) -> str:
    """Refuse a name that leads outside the folder. Return it so that it cannot pass for a flag."""
    working_folder().path(name)
    return f"./{name}" if name.startswith("-") else name


def checked_folder(name: Any) -> str:
    """Do as `checked_name`, and also refuse a folder that contains a link to the outside."""
    folder = checked_name(name)
    for path in Path(folder).rglob("*"):
        if path.is_symlink():
            checked_name(path.as_posix())
    return folder


def checked_model(arguments: Arguments) -> str:
    """Return the argument "model", which names a table, a cable or a case, and may not be empty."""
    if not arguments.get("model"):
        raise FieldError("model", "name the probe or its case, such as RG-402")
    return checked_name(arguments["model"])
