"""Draws the manual's pictures by running its own commands: make pictures.

To draw those of some pages only, give their names, such as gallery.md, as arguments.
"""

import base64
import re
import sys
import tempfile
from pathlib import Path

from PIL import Image
from support.manual import PAGES, follow, pictures
from support.workbench import browsing, opened, serving


def picture(name: str, folder: Path) -> bytes:
    """The file of that name, or the last figure of the report in the folder of that name."""
    if (file := folder / f"{name}.png").exists():
        return file.read_bytes()
    report = (folder / name / "report.html").read_text("utf-8")
    return base64.b64decode(re.findall(r"data:image/png;base64,([^\"]+)", report)[-1])


def photograph_workbench(folder: Path) -> None:
    with serving(folder / "my-probe") as server, browsing(server, width=1560, height=992) as screen:
        opened(screen, server, "design")
        screen.get_by_role("button", name="Start a new case").click()
        screen.wait_for_selector("#figures-panel[data-state=current]")
        screen.screenshot(path=Path(__file__).with_name("workbench.png"))


def reduce_colours(file: Path) -> None:
    """Store a line drawing with a palette, which makes its file about a third as large."""
    image = Image.open(file).convert("RGB")
    image.quantize(128, Image.Quantize.MAXCOVERAGE).save(file, optimize=True)


chosen = sys.argv[1:]
if not chosen:
    with tempfile.TemporaryDirectory() as scratch:
        photograph_workbench(Path(scratch))
for page in PAGES:
    if (names := pictures(page)) and (not chosen or page.name in chosen):
        with tempfile.TemporaryDirectory() as scratch:
            list(follow(page, Path(scratch)))
            for name in names:
                file = Path(__file__).with_name(f"{name}.png")
                file.write_bytes(picture(name, Path(scratch)))
                if page.name == "gallery.md":
                    reduce_colours(file)
