"""The README and the guides, followed from top to bottom."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, require_gmsh

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(
        r"^```(sh|python|toml)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize("page", [*filter(blocks, PAGES)], ids=lambda page: page.name)
def test_its_commands_and_code_run_without_a_warning(page, tmp_path):
    if page.name == "new-probe.md":
        require_gmsh()
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, text in blocks(page):
        if language == "toml":
            (tmp_path / text.split()[1]).write_text(text)
            continue
        # .ci/run covers the commands that set up an environment.
        text = re.sub(r"(?m)^(make|pip) .*$", "", text)
        command = ["bash", "-e"] if language == "sh" else [sys.executable]
        finished = subprocess.run(
            [*command, "-c", text],
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
        )
        assert finished.returncode == 0, text + finished.stderr
        assert "warning" not in finished.stderr.lower(), text + finished.stderr


@each_page
def test_its_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if heading:
            titles = re.findall(r"(?m)^#+ (.*)", file.read_text().lower())
            assert heading in [title.replace(" ", "-") for title in titles], heading
