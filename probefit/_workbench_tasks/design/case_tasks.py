"""The workbench's tasks that create, open and edit a case file.

A *case* is a TOML file that describes a fixture and its sample. Every edit is saved at once. What
the file held before the workbench first changed it is kept as a backup.

The workbench is probefit's interface in a web browser, and a task is work that its page asks for.
"""

from pathlib import Path
from typing import Any

import probefit
from campaigns.cases.cables import CABLE_DIAMETERS
from campaigns.cases.case import Case, build_case
from campaigns.cases.case_file import read_case
from campaigns.shipped import CAMPAIGNS
from metrology.base.errors import InputError
from metrology.files.backups import write_output
from metrology.files.output import require_suffix, write_atomically
from metrology.files.text import read_text
from metrology.materials import liquids
from probefit._flags import spell_options_as_flags
from probefit._reports.section import section_svg
from probefit._workbench.folder import MAX_CASE_BYTES, require_size_within_limit
from probefit._workbench_tasks.arguments import Arguments, checked_name
from probefit._workbench_tasks.command_runner import format_command, unused_name
from probefit._workbench_tasks.design.case_edits import apply_change
from probefit._workbench_tasks.design.case_form import build_form, locate_problem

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
    file = unused_name(name.lower(), ".toml")
    write_output(file, text)
    _last_written[file] = text
    return _editor_view(file, text)


def open_case(arguments: Arguments) -> dict[str, Any]:
    """Return what the editor shows for the case in `file`, which may be empty."""
    file = checked_name(arguments["file"])
    text = read_text(file, MAX_CASE_BYTES) if Path(file).stat().st_size else ""
    return _editor_view(file, text)


def edit_case(arguments: Arguments) -> dict[str, Any]:
    """Save `file` with a whole new `text`, or with one `change` from the form, and show it anew."""
    file = checked_name(arguments["file"])
    require_suffix(file, ".toml")
    path = Path(file)
    old_text = path.read_bytes().decode(errors="replace") if path.is_file() else None
    text = arguments.get("text")
    if text is None:
        text = apply_change(read_text(file), arguments["change"])
    require_size_within_limit(file, len(text.encode()))
    if old_text == _last_written.get(file):
        write_atomically(file, text)
    else:
        write_output(file, text)  # this backs up the old text, which is not our own
    _last_written[file] = text
    return _editor_view(file, text)


def load_case_file(file: str) -> Case:
    """Read a case, and allow it to leave the sample's thickness unknown."""
    return build_case(*read_case(file), thickness="unknown")


def _cases_by_name(folder: Path) -> dict[str, Path]:
    return {path.stem: path for path in folder.glob("*.toml")}


def _editor_view(file: str, text: str) -> dict[str, Any]:
    """Return a case's text and form, with either its drawing or the problem that prevents one."""
    form = build_form(text)
    view = {
        "file": file,
        "text": text,
        "form": form,
        "command": format_command("draw", file, "-o", "section.svg"),
    }
    try:
        fixture = load_case_file(file).fixture
    except (InputError, OSError) as error:
        message = spell_options_as_flags(str(error).removeprefix(f"{file}: "))
        place = locate_problem(message, form) if form else None
        return view | {"problem": {"text": message, "place": place}}
    return view | {"drawing": section_svg(fixture), "is_probe": fixture.is_probe}
