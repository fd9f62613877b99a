"""Reads and draws the case that is being edited, quickly enough for each keystroke."""

import hashlib
from pathlib import Path
from typing import Any

from campaigns.cases.case import Case, build_case
from campaigns.cases.case_file import read_case
from campaigns.cases.fixtures.probe.in_3d import ProbeIn3d
from campaigns.cases.fixtures.solids.fixture import Solids
from campaigns.cases.fixtures.waveguide.fixture import Waveguide
from fem.solids.isolation import require_ngsolve
from metrology.base.errors import InputError
from metrology.files.ledger import current_ledger
from probefit._reports.section import section_svg
from probefit._workbench_tasks.arguments import Arguments, checked_name
from probefit._workbench_tasks.command_runner import format_command
from probefit._workbench_tasks.previews.dimensions import list_dimensions


def redraw_case(arguments: Arguments) -> dict[str, Any]:
    """Draw the case in `file` again, as is needed when a file that it names has changed."""
    file = checked_name(arguments["file"])
    return draw_case(file, load_case_file(file))


def load_case_file(file: str) -> Case:
    """Read a case, and allow it to leave the sample's thickness unknown."""
    return build_case(*read_case(file), thickness="unknown")


def draw_case(file: str, case: Case) -> dict[str, Any]:
    """Return a case's drawing, and what the page needs to know to ask for its other previews."""
    fixture = case.fixture
    return {
        "drawing": section_svg(fixture),
        "command": format_command("draw", file, "-o", "section.svg"),
        "fingerprint": fingerprint_case(case),
        "named_files": _list_named_files(),
        "is_probe": fixture.is_probe,
        "is_guide": isinstance(fixture, Waveguide),
        "is_slow": isinstance(fixture, Solids | ProbeIn3d),
        "solver_problem": _find_solver_problem(case),
        "dimensions": list_dimensions(case),
    }


def fingerprint_case(case: Case) -> str:
    """Return a text that changes with anything that is simulated, but not with a comment."""
    content = {key: value for key, value in case.content.items() if key != "description"}
    return hashlib.sha256(repr(content).encode()).hexdigest()


def _list_named_files() -> list[str]:
    """Return the files in the folder, such as STEP files, that were read with the case."""
    folder = Path.cwd().resolve()
    return sorted(
        path.relative_to(folder).as_posix()
        for path in current_ledger().read
        if path.is_relative_to(folder) and path.suffix.lower() != ".toml"
    )


def _find_solver_problem(case: Case) -> str:
    """Return why the case cannot be solved on this computer, or "" if it can."""
    try:
        if isinstance(case.fixture, Solids | ProbeIn3d):
            require_ngsolve()
    except InputError as error:
        return str(error)
    return ""
