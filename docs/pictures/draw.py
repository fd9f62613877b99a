"""Draws the manual's pictures by running its own commands: make pictures."""

import base64
import re
import tempfile
from pathlib import Path

from support.manual import PAGES, follow, pictures
from support.workbench import browsing, opened, serving


def picture(name: str, folder: Path) -> bytes:
    """The file of that name, or the last figure of the report in the folder of that name."""
    if (file := folder / f"{name}.png").exists():
        return file.read_bytes()
    report = (folder / name / "report.html").read_text()
    return base64.b64decode(re.findall(r"data:image/png;base64,([^\"]+)", report)[-1])


def photograph_workbench(folder: Path) -> None:
    with serving(folder / "my-probe") as server, browsing(server, 1560, 992) as screen:
        opened(screen, server, "design")
        screen.get_by_role("button", name="Start a new case").click()
        screen.wait_for_selector("#figures:not(.stale) table")
        screen.screenshot(path=Path(__file__).with_name("workbench.png"))


with tempfile.TemporaryDirectory() as scratch:
    photograph_workbench(Path(scratch))
for page in PAGES:
    if names := pictures(page):
        with tempfile.TemporaryDirectory() as scratch:
            list(follow(page, Path(scratch)))
            for name in names:
                Path(__file__).with_name(f"{name}.png").write_bytes(picture(name, Path(scratch)))
