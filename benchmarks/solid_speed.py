"""Sweeps of the reference solids, beside NGSolve solving each point; an inversion; a table."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import tomlkit
from support.solid_cases import solid_references
from timing import Result, whole_process

from campaigns.cases.case import load_case
from fem.solids.guide import describe_mesh

_BAND = {"from": "8.2 GHz", "to": "12.4 GHz", "points": 201}
# The lowest order that reaches 1e-3 over the band is 3, except at the bead's resonance.
_RIVAL_ORDERS = {"alumina bead": 4}


def solids(folder: Path) -> Iterator[Result]:
    for name, case, _, _ in solid_references():
        case["frequency"] = _BAND
        (folder / "case.toml").write_text(tomlkit.dumps(case), "utf-8")
        seconds, memory = whole_process("solve", folder / "case.toml", "-o", folder / "s.csv")
        yield Result(f"201 points of the {name}", seconds, "s", at_most=30)
        yield Result("  its memory", memory, "GB", at_most=2)
        theirs = 201 * _time_rival(case, _RIVAL_ORDERS.get(name, 3))
        yield Result("  speed over NGSolve's", theirs / seconds, "×", at_least=20)


def tablet(folder: Path) -> Iterator[Result]:
    case = solid_references()[2][1] | {"frequency": _BAND | {"points": 101}}
    (folder / "case.toml").write_text(tomlkit.dumps(case), "utf-8")
    whole_process("solve", folder / "case.toml", "-o", folder / "tablet.s2p")
    case["solid"][0]["material"] = "unknown"
    (folder / "case.toml").write_text(tomlkit.dumps(case), "utf-8")
    seconds, _ = whole_process("invert", folder / "case.toml", folder / "tablet.s2p")
    yield Result("inverting 101 rows for the tablet", seconds, "s", at_most=60)


def _time_rival(case: dict, order: int) -> float:
    """Return the seconds that NGSolve takes for one more point, on both cores.

    It has probefit's mesh and mirror planes, static condensation and its symbolic factorisation
    from the point before. Its ports absorb only TE10, which flatters it: that needs longer leads.
    """
    import ngsolve as ng

    from fem.solids.mesher.guide import mesh_guide

    loaded = load_case(case)
    values = loaded.fixture.parameters({"f": np.array(loaded.band.values)})
    request = replace(describe_mesh(loaded.fixture.geometry, values), order=order)
    mesh = mesh_guide(request).space.mesh
    eps = mesh.MaterialCF({"air": 1}, default=complex(values["eps1"][0]))
    ng.SetNumThreads(2)
    seconds = 0.0
    with ng.TaskManager():
        for metal in ("wall", "wall|middle"):
            space = ng.HCurl(mesh, order=order, complex=True, dirichlet=metal)
            e, v = space.TnT()
            form = ng.BilinearForm(space, symmetric=True, condense=True)
            form += (ng.curl(e) * ng.curl(v) - 0.044 * eps * e * v) * ng.dx
            form += 0.158j * e.Trace() * v.Trace() * ng.ds("port1")
            inverse = form.Assemble().mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
            start = time.perf_counter()
            form.Assemble()
            inverse.Update()
            seconds += time.perf_counter() - start
    ng.SetNumThreads(1)
    return seconds
