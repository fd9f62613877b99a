"""What gmsh does to its process, and what becomes of a mesh's curved edges."""

import subprocess
import sys

import pytest
from support import DATA, require_gmsh

import probefit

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


def test_curved_edges_follow_their_middle_nodes_and_are_named():
    with pytest.warns(UserWarning, match="chords"):
        found = probefit.solve(DATA / "faults/geometry/msh-curved-second-order/second.toml")
    assert found.y == pytest.approx(0.0677068 + 0.2581404j, rel=1e-3)  # of a far finer mesh
