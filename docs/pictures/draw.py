"""Draws the manual's pictures by running its own commands: make pictures."""

import base64
import re
import tempfile
from pathlib import Path

from manual import PAGES, follow, pictures


def picture(name: str, folder: Path) -> bytes:
    """The file of that name, or the last figure of the report in the folder of that name."""
    if (file := folder / f"{name}.png").exists():
        return file.read_bytes()
    report = (folder / name / "report.html").read_text()
    return base64.b64decode(re.findall(r"data:image/png;base64,([^\"]+)", report)[-1])


for page in PAGES:
    if names := pictures(page):
        with tempfile.TemporaryDirectory() as scratch:
            list(follow(page, Path(scratch)))
            for name in names:
                Path(__file__).with_name(f"{name}.png").write_bytes(picture(name, Path(scratch)))
