"""Windows, macOS, and names, files and processes that behave as they do there."""

import hashlib
import io
import os
import shutil
import stat
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from support import require_gmsh

from fem.probe.mesher import gmsh_session
from metrology.base import orphans
from metrology.files import output
from probefit._cli import main

STANDARDS = [f"--standard={name}={name}.s1p" for name in ("short", "open", "water")]
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's files")


@pytest.fixture
def invert(cli, fault):
    fault("files", "windows-wildcards")
    fault("files", "names-in-outputs")
    return lambda *arguments: cli("invert", "sma", *arguments, *STANDARDS)


def test_wildcards_name_the_samples(invert):
    assert set(invert("gel*.s1p").columns["sample"]) == {"gel1.s1p", "gel2.s1p"}
    assert invert("oil*.s1p").refused("oil*.s1p", "No such file")


@pytest.mark.slow
def test_wildcards_in_a_folder_with_brackets_and_in_a_standard(invert):
    Path("day [1]").mkdir()
    for name in ("a.s1p", "b.s1p", "~$a.s1p"):
        shutil.copy("gel1.s1p", Path("day [1]", name))
    done = invert("day [1]/*.s1p", "--standard", "water=gel?.s1p", "--report=r.html")
    assert {Path(name).name for name in done.columns["sample"]} == {"a.s1p", "b.s1p"}
    assert "gel2.s1p" in Path("r.html").read_text("utf-8")


def test_a_legend_has_names_as_typed(invert):
    Path("old (2)").mkdir()
    shutil.copy("two.csv", "old (2)/b.csv")
    invert("two.csv", "old (2)/b.csv", "--plot=r.svg")
    picture = Path("r.svg").read_text("utf-8")
    assert " two.csv (1/2 strength)" in picture
    assert " b.csv (1/2 strength)" in picture


def test_redirected_output_is_utf_8(invert, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", out := io.TextIOWrapper(io.BytesIO(), "cp1252"))
        patch.setattr(sys, "argv", ["probefit", "invert", "sma", "two.csv", *STANDARDS])
        with pytest.raises(SystemExit):
            main()
    out.flush()
    assert "high ε" in out.buffer.getvalue().decode()


@linux_only
@pytest.mark.slow
def test_a_name_in_latin_1_is_shown_everywhere(invert):
    shutil.copy("gel1.s1p", name := os.fsdecode(b"caf\xe9.s1p"))
    assert invert(name, "gel2.s1p", "-o", "r.csv", "--plot=r.svg", "--report=r.html").status == 0
    for file in ("r.csv", "r.svg", "r.html"):
        assert "café.s1p" in Path(file).read_text("utf-8")
    assert invert(name, "gel2.s1p", "-o", "r.xlsx").status == 0


@linux_only
def test_a_pipe_s_hash_is_that_of_what_came_through(invert):
    content = Path("gel1.s1p").read_bytes() + b"! piped\n"
    os.mkfifo("pipe")
    threading.Thread(target=Path("pipe").write_bytes, args=[content], daemon=True).start()
    invert("pipe", "--report=r.html")
    assert hashlib.sha256(content).hexdigest() in Path("r.html").read_text("utf-8")


@linux_only
@pytest.mark.parametrize(("mode", "backups"), [(0o400, 1), (0o600, 0)])
def test_an_output_keeps_its_mode_and_a_protected_one_its_content(invert, mode, backups):
    invert("water.s1p", "-o", "r.csv")
    Path("r.csv").chmod(mode)
    before = Path("r.csv").read_text("utf-8")
    done = invert("open.s1p", "-o", "r.csv")
    assert Path("r.csv").read_text("utf-8") != before
    assert stat.S_IMODE(Path("r.csv").stat().st_mode) == mode
    assert [path.read_text("utf-8") for path in Path().glob("*.bak")] == [before] * backups
    assert done.err.count("r.csv.bak") == backups


@pytest.mark.parametrize(("refusals", "name"), [(2, "r.csv"), (99, "r.new.csv")])
def test_a_held_file_is_tried_again_and_the_result_never_lost(invert, monkeypatch, refusals, name):
    invert("water.s1p", "-o", "r.csv")
    expected, replace, left = invert("open.s1p").out, os.replace, iter(range(refusals))

    def held(source, target):
        if next(left, None) is not None:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", held)
    monkeypatch.setattr(output, "time", SimpleNamespace(sleep=lambda seconds: None))
    done = invert("open.s1p", "-o", "r.csv")
    assert (done.status, Path(name).read_text("utf-8")) == (0, expected)
    assert ("r.new.csv" in done.err) == (name != "r.csv")
    assert not list(Path().glob(".*"))


@pytest.mark.parametrize("error", [ValueError, OSError])
def test_gmsh_works_where_the_stack_limit_cannot_be_set(monkeypatch, error):
    resource = pytest.importorskip("resource")
    require_gmsh()
    limits, refused = iter(range(99)), []

    def setrlimit(which, limit):
        refused.append(limit)
        raise error("current limit exceeds maximum limit")

    monkeypatch.setattr(resource, "setrlimit", setrlimit)
    monkeypatch.setattr(resource, "getrlimit", lambda which: (0, 99))
    with gmsh_session():
        pass
    assert refused == []
    monkeypatch.setattr(resource, "getrlimit", lambda which: (next(limits), 99))
    with gmsh_session():
        pass
    assert refused == [(0, 99)]


@pytest.mark.parametrize("platform", ["win32", "darwin"])
def test_a_worker_exits_when_its_parent_does_and_no_sooner(monkeypatch, platform):
    died, exited = threading.Event(), threading.Event()
    windows = SimpleNamespace(
        SYNCHRONIZE=1,
        INFINITE=-1,
        OpenProcess=lambda access, inherit, number: {7: died}[number],
        WaitForSingleObject=lambda handle, timeout: handle.wait(),
    )
    system = SimpleNamespace(
        getppid=lambda: 1 if died.is_set() and platform != "win32" else 7,
        _exit=lambda status: exited.set(),
    )
    monkeypatch.setitem(sys.modules, "_winapi", windows)
    monkeypatch.setattr(orphans, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(orphans, "os", system)
    orphans.exit_with_parent(7)
    assert not exited.wait(0.05)
    died.set()
    assert exited.wait(10)


@linux_only
@pytest.mark.slow
def test_workers_that_never_had_a_task_end_with_a_killed_parent():
    program = """
import multiprocessing, os
from campaigns.workers.pool import Workers
with (workers := Workers(2)).activate():
    list(workers.run_tasks({0: os.getpid}, processes=True))
print(*(child.pid for child in multiprocessing.active_children()), flush=True)
input()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", program], text=True, **pipes) as parent:
        workers = parent.stdout.readline().split()
        parent.kill()

    def is_running(number):
        try:
            return "zombie" not in Path("/proc", number, "status").read_text("utf-8")
        except OSError:
            return False

    deadline = time.monotonic() + 30
    while any(map(is_running, workers)) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert [is_running(number) for number in workers] == [False, False]
