"""Starting and editing a case. Each edit is saved at once, after one backup of what was there."""

from pathlib import Path
from typing import Any

import probefit
from campaigns.cases.cables import DIAMETERS
from campaigns.cases.case import Case, case_from
from campaigns.cases.case_file import read_case
from campaigns.shipped import CAMPAIGNS
from metrology.base.errors import InputError
from metrology.files.atomic_write import write_output
from metrology.files.output import require_suffix, write_atomically
from metrology.files.text import read_text
from metrology.materials import liquids
from probefit._common.flags import with_flags
from probefit._reports.section import section_svg
from probefit._workbench.folder import MAX_CASE_BYTES
from probefit._workbench.tasks import forms
from probefit._workbench.tasks.commands import free_name, inside, shown

_EXAMPLES = Path(__file__).parents[1] / "examples"
_written: dict[str, str] = {}  # what this process last put in each file


def catalogue(_: dict[str, Any]) -> dict[str, Any]:
    return {
        "starters": {
            "Cables": list(DIAMETERS),
            "Examples": sorted(path.stem for path in _EXAMPLES.glob("*.toml")),
            "Shipped campaigns": sorted(path.stem for path in CAMPAIGNS.glob("*.toml")),
        },
        "materials": liquids.catalogue()["name"],
    }


def start_case(given: dict[str, Any]) -> dict[str, Any]:
    name = given["starter"]
    files = {path.stem: path for folder in (_EXAMPLES, CAMPAIGNS) for path in folder.glob("*.toml")}
    text = files[name].read_text("utf-8") if name in files else probefit.init(cable=name)
    write_output(file := free_name(name.lower() + "-probe" * (name not in files), ".toml"), text)
    _written[file] = text
    return open_case({"file": file})


def open_case(given: dict[str, Any]) -> dict[str, Any]:
    file = inside(given["file"])
    text = read_text(file, MAX_CASE_BYTES) if Path(file).stat().st_size else ""
    return _shown(file, text)


def edit_case(given: dict[str, Any]) -> dict[str, Any]:
    """With the whole `text`, or with a `change` to what the file holds."""
    require_suffix(file := inside(given["file"]), ".toml")
    before = Path(file).read_bytes().decode(errors="replace") if Path(file).is_file() else None
    text = given["text"] if "text" in given else forms.edited(read_text(file), given["change"])
    if len(text.encode()) > MAX_CASE_BYTES:
        raise InputError(f"{file}: it is over the limit of {MAX_CASE_BYTES / 1e6:.0f} MB")
    (write_atomically if before == _written.get(file) else write_output)(file, text)
    _written[file] = text
    return _shown(file, text)


def case_of(file: str) -> Case:
    return case_from(*read_case(inside(file)), thickness="unknown")


def _shown(file: str, text: str) -> dict[str, Any]:
    form = forms.form_of(text)
    found = {
        "file": file,
        "text": text,
        "form": form,
        "command": shown("draw", file, "-o", "section.svg"),
    }
    try:
        fixture = case_of(file).fixture
    except (ValueError, OSError) as error:
        message = with_flags(str(error).removeprefix(f"{file}: "))
        return found | {
            "problem": {"text": message, "place": form and forms.place_of(message, form)}
        }
    return found | {"drawing": section_svg(fixture), "is_probe": fixture.has_aperture}
