"""Reads and draws the case that is being edited, quickly enough for each keystroke."""

from typing import Any

from campaigns.cases.case import Case, build_case
from campaigns.cases.case_file import read_case
from probefit._reports.section import section_svg
from probefit._workbench_tasks.command_runner import format_command


def load_case_file(file: str) -> Case:
    """Read a case, and allow it to leave the sample's thickness unknown."""
    return build_case(*read_case(file), thickness="unknown")


def draw_case(file: str, case: Case) -> dict[str, Any]:
    """Return a case's drawing, and what the page needs to know to ask for its other previews."""
    return {
        "drawing": section_svg(case.fixture),
        "is_probe": case.fixture.is_probe,
        "command": format_command("draw", file, "-o", "section.svg"),
    }
