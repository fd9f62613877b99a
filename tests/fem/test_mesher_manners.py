"""What gmsh does to its process, and what becomes of a mesh's curved edges."""

import _thread
import locale
import signal
import subprocess
import sys

import numpy as np
import pytest
from support import DATA, require_gmsh

import probefit
from fem.probe.mesher import gmsh_session
from fem.probe.triangulation import triangulate

require_gmsh()
AFTER_MESHING = """
import os, resource, subprocess
from fem.probe.mesher import gmsh_session
state = lambda: (resource.getrlimit(resource.RLIMIT_STACK), subprocess.getoutput("echo $PATH"))
before = state()
with gmsh_session():
    pass
assert state() == before
reading, writing = os.pipe()
os.close(reading)
try:
    os.write(writing, b"x")
except BrokenPipeError:
    print("raised")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="no SIGPIPE there")
def test_the_process_is_as_it_was():
    assert subprocess.check_output([sys.executable, "-c", AFTER_MESHING]) == b"raised\n"


def test_the_locale_is_as_it_was(monkeypatch):
    monkeypatch.setenv("LC_ALL", "C.UTF-8")  # which gmsh would adopt
    before = locale.setlocale(locale.LC_ALL)
    try:
        locale.setlocale(locale.LC_ALL, "C")
        with gmsh_session():
            pass
        assert locale.setlocale(locale.LC_ALL) == "C"
    finally:
        locale.setlocale(locale.LC_ALL, before)


@pytest.mark.parametrize(
    "disturb, error",
    [(_thread.interrupt_main, KeyboardInterrupt), (lambda: 1 / 0, ZeroDivisionError)],
)
def test_ctrl_c_and_errors_pass_through_meshing(disturb, error):
    square = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
    calls = []

    def largest_cell(*place):
        calls.append(place)
        if len(calls) == 20:
            disturb()
        return 0.05

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(error):
            triangulate([(0, square), (1, square / 2)], 1.0, largest_cell)
        assert len(calls) < 25 and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


def test_curved_edges_follow_their_middle_nodes_and_are_named():
    with pytest.warns(UserWarning, match="chords"):
        found = probefit.solve(DATA / "faults/geometry/msh-curved-second-order/second.toml")
    assert found.y == pytest.approx(0.0677068 + 0.2581404j, rel=1e-3)  # of a far finer mesh
