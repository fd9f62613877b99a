"""The workbench's tasks that create, open, edit, rename and delete a case file.

A *case* is a TOML file that describes a fixture and its sample. Every edit is saved at once. What
the file held before the workbench first changed it is kept as a backup.

The workbench is probefit's interface in a web browser, and a task is work that its page asks for.
"""

import os
import re
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any

import probefit
from campaigns.cases.cables import CABLE_DIAMETERS
from campaigns.shipped import CAMPAIGNS
from metrology.base.errors import InputError
from metrology.files.backups import back_up, write_output
from metrology.files.output import require_suffix, write_atomically
from metrology.files.text import read_text
from metrology.materials import liquids
from probefit._common.error_messages import error_message
from probefit._workbench.folder import MAX_CASE_BYTES, require_size_within_limit
from probefit._workbench_tasks.arguments import Arguments, checked_name, working_folder
from probefit._workbench_tasks.command_runner import unused_name
from probefit._workbench_tasks.design.case_edits import apply_change
from probefit._workbench_tasks.design.case_form import build_form
from probefit._workbench_tasks.design.problem_places import describe_problem
from probefit._workbench_tasks.design.toml_statements import Place
from probefit._workbench_tasks.messages import FieldError
from probefit._workbench_tasks.previews.drawing import draw_case, load_case_file

_EXAMPLES = Path(__file__).parent / "examples"
_last_written: dict[str, str] = {}  # the text that this process last saved in each file


def catalogue(_: Arguments) -> dict[str, Any]:
    """Return the names from which a new case can start, and those of the built-in materials."""
    return {
        "starters": {
            "Cables": list(CABLE_DIAMETERS),
            "Examples": sorted(_cases_by_name(_EXAMPLES)),
            "Shipped campaigns": sorted(_cases_by_name(CAMPAIGNS)),
        },
        "materials": liquids.catalogue()["name"],
    }


def start_case(arguments: Arguments) -> dict[str, Any]:
    """Create and open a new case file from `starter`, one of the names in `catalogue`."""
    name = arguments["starter"]
    template = (_cases_by_name(_EXAMPLES) | _cases_by_name(CAMPAIGNS)).get(name)
    if template:
        text = template.read_text("utf-8")
    else:
        text = probefit.init(cable=name)
        name += "-probe"
    return _create_case(unused_name(name.lower(), ".toml"), text)


def open_case(arguments: Arguments) -> dict[str, Any]:
    """Return what the editor shows for the case in `file`, which may be empty."""
    return _view_case(checked_name(arguments["file"]))


def edit_case(arguments: Arguments) -> dict[str, Any]:
    """Save `file` with a new `text`, or with a `change` from the form, and show it anew.

    If both are given, the change is made to that text. `base` is what the page believes the file to
    hold. If it holds something else, nothing is saved and the result is {"is_conflict": True},
    unless `overwrite` is set.
    """
    file = _check_case_name(arguments["file"])
    base = arguments.read("base", str)
    text = arguments.get("text")
    if text is None:
        text = apply_change(_read_text(file), arguments["change"])
    elif "change" in arguments:
        text = apply_change(text, arguments["change"])
    require_size_within_limit(file, len(text.encode()))
    if "\0" in text:
        raise InputError("the text has a null character, which no text file may have; remove it")
    old_text = None
    with suppress(InputError, FileNotFoundError):  # whatever is there then gets a backup
        old_text = _read_text(file)
    is_conflict = base is not None and old_text not in (base, text)
    if is_conflict and not arguments.read("overwrite", bool):
        return {"is_conflict": True}
    if text != old_text:
        is_own = old_text is not None and old_text == _last_written.get(file) and not is_conflict
        has_windows_line_ends = old_text is not None and b"\r\n" in Path(file).read_bytes()
        content = text.replace("\n", "\r\n") if has_windows_line_ends else text
        if is_own:
            write_atomically(file, content.encode())
        else:
            write_output(file, content.encode())  # this backs up the old text
        _last_written[file] = text
    return _view_case(file, arguments.get("change", {}).get("place"))


def rename_case(arguments: Arguments) -> dict[str, Any]:
    """Give `file` the new `name`, and show it anew."""
    file = _check_case_name(arguments["file"])
    new_file = _name_case_beside(file, arguments["name"])
    # Where capitals do not tell names apart, a name that differs only in them is the same file.
    if os.path.lexists(new_file) and not (
        new_file.lower() == file.lower() and Path(new_file).samefile(file)
    ):
        raise FieldError("name", f"{new_file} exists already; choose another name")
    view = _view_case(file)  # a file that cannot be read keeps its name
    Path(file).rename(new_file)
    if _last_written.pop(file, None) == view["text"]:
        _last_written[new_file] = view["text"]
    return _view_case(new_file)


def duplicate_case(arguments: Arguments) -> dict[str, Any]:
    """Copy `file` to `name`, and open the copy."""
    file = _check_case_name(arguments["file"])
    new_file = _name_case_beside(file, arguments["name"])
    if os.path.lexists(new_file):
        raise FieldError("name", f"{new_file} exists already; choose another name")
    return _create_case(new_file, _read_text(file))


def delete_case(arguments: Arguments) -> dict[str, Any]:
    """Turn `file` into a backup, and return the name of that."""
    file = _check_case_name(arguments["file"])
    if not Path(file).is_file():
        raise InputError(f"{file}: there is no such file")
    _last_written.pop(file, None)
    return {"backup": back_up(Path(file)).as_posix()}


def _check_case_name(name: Any) -> str:
    file = checked_name(name)
    require_suffix(file, ".toml")
    return file


def _name_case_beside(file: str, name: str) -> str:
    """Return the file of a case called `name`. It is beside `file`, as are the files it names."""
    stem = re.sub(r"(?i)\.toml$", "", name.strip())
    if not re.fullmatch(r"\w[\w .,+()-]{0,99}", stem):
        raise FieldError(
            "name",
            "a name starts with a letter or a digit, and may have spaces and .,+()-",
        )
    return checked_name(Path(file).with_name(f"{stem}.toml").as_posix())


def _create_case(file: str, text: str) -> dict[str, Any]:
    write_output(file, text)
    _last_written[file] = text
    return _view_case(file)


def _cases_by_name(folder: Path) -> dict[str, Path]:
    return {path.stem: path for path in folder.glob("*.toml")}


def _read_text(file: str) -> str:
    """Return a case's text. Unlike other input, it may be blank while it is being written."""
    path = Path(file)
    require_size_within_limit(file, path.stat().st_size)
    content = path.read_bytes()
    if content.strip():
        return read_text(file, MAX_CASE_BYTES)
    return content.decode().replace("\r\n", "\n")


def _view_case(file: str, changed: Place | None = None) -> dict[str, Any]:
    """Return a case's text and form, with either its drawing or the problem that prevents one.

    `changed` is the place of the value that has just been edited.
    """
    # The version is taken first, so that the page notices a change that comes during the reading.
    version = working_folder().file_version(file)
    text = _read_text(file)
    form = build_form(text)
    view = {"file": file.removeprefix("./"), "version": version, "text": text, "form": form}
    try:
        return draw_case(file, load_case_file(file)) | view
    except Exception as error:  # even after a bug, the case must open so that it can be mended
        traceback.print_exc()  # the server shows this only under --debug
        message = error_message(error).removeprefix(f"{file}: ")
        return view | {"problem": describe_problem(message, form, changed)}
