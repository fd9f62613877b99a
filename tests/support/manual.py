"""Follows a page of the manual from top to bottom, as a reader at a terminal would."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    pattern = r"^```(sh|python|toml|output)\n(.*?)^```"
    return re.findall(pattern, page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def pictures(page):
    """Those that its own commands draw."""
    return re.findall(r"pictures/(?!workbench)([\w-]+)\.png", page.read_text(encoding="utf-8"))


def follow(page, folder):
    """Yields each block's language and text, and what the latest command printed."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    printed = ""
    for language, text in blocks(page):
        if language == "toml":
            (folder / text.split()[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            printed = _at_a_terminal([sys.executable, "-c", text], folder)
        elif language == "sh":  # .ci/run covers the commands that set up an environment
            commands = re.sub(r"(?m)^(make|pip) .*$", "", text)
            printed = _at_a_terminal(["bash", "-e", "-c", commands], folder)
        yield language, text, printed


def _at_a_terminal(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    ours, theirs = pytest.importorskip("pty").openpty()
    environment = os.environ | {"PATH": path, "TERM": "dumb"}
    process = subprocess.Popen(command, cwd=folder, env=environment, stdout=theirs, stderr=theirs)
    os.close(theirs)
    printed = b""
    with suppress(OSError):  # which is how Linux ends a terminal's input
        while more := os.read(ours, 65536):
            printed += more
    os.close(ours)
    assert process.wait() == 0, command[-1] + printed.decode()
    return "\n".join(line.rpartition("\r")[2] for line in printed.decode().split("\r\n"))
