"""The same problems in NGSolve, with hp-refinement and static condensation. Lengths in mm."""

from collections.abc import Callable
from typing import Any

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry
from ngsolve.meshes import MakeStructured2DMesh, MakeStructured3DMesh

LIGHT_SPEED = 299_792_458e3
INNER = 0.65
OUTER = 2.05
INSULATOR = 2.06
WIDTH = 22.86
HEIGHT = 10.16

ng.ngsglobals.msg_level = 0


def sheet_probe(
    thickness: float, order: int, rings: int, cell: float
) -> Callable[[float, complex, float], complex]:
    """Γ(f, ε, h) of the 1.3/4.1 mm probe on a metal-backed sheet, meshed once for `thickness`."""
    feed = 2 * (OUTER - INNER)
    near = OUTER + 3 * thickness
    absorber = 10 * thickness
    outline = [
        (0, 0), (INNER, 0), (INNER, -feed), (OUTER, -feed), (OUTER, 0), (near, 0),
        (near + absorber, 0), (near + absorber, thickness), (near, thickness), (0, thickness),
    ]  # fmt: skip
    geometry = SplineGeometry()
    fine = {"hpref": 1, "maxh": thickness}
    points = [
        geometry.AppendPoint(*p, **fine if i in (1, 4) else {}) for i, p in enumerate(outline)
    ]
    for i, domain in enumerate([2, 1, 1, 1, 2, 3, 3, 3, 2, 2]):
        name = {2: "port", 9: "axis"}.get(i, "metal")
        geometry.Append(["line", points[i], points[(i + 1) % 10]], leftdomain=domain, bc=name)
    geometry.Append(["line", points[1], points[4]], leftdomain=2, rightdomain=1)
    geometry.Append(["line", points[5], points[8]], leftdomain=2, rightdomain=3)
    geometry.SetDomainMaxH(3, 2 * thickness)
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=cell, grading=0.9))
    mesh.RefineHP(rings, 0.2)

    space = ng.H1(mesh, order=order, complex=True, dirichlet="axis")
    w, v = space.TnT()
    k2 = ng.Parameter(1)
    over_eps = ng.ParameterC(1 + 0j)
    stretch = ng.ParameterC(1 + 0j)
    taller = ng.Parameter(1)
    s = ng.CF([1, 1, stretch])
    t = ng.CF([1, taller, taller])
    rho = near + s * (ng.x - near)
    medium = ng.CF([1 / INSULATOR, over_eps, over_eps])
    gradients = ng.grad(w)[0] * ng.grad(v)[0] * (t / s) + ng.grad(w)[1] * ng.grad(v)[1] * (s / t)
    form = ng.BilinearForm(space, symmetric=True, condense=True)
    form += ((medium * gradients - k2 * s * t * w * v) / rho).Compile() * ng.dx(bonus_intorder=1)
    load = ng.LinearForm(v / ng.x * ng.ds("port", bonus_intorder=8)).Assemble().vec
    form.Assemble()
    inverse = form.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
    solution = load.CreateVector()

    def solve(frequency: float, eps: complex, h: float) -> complex:
        k0 = 2 * np.pi * frequency / LIGHT_SPEED
        index = INSULATOR**0.5
        k2.Set(k0**2)
        taller.Set(h / thickness)
        over_eps.Set(1 / eps)
        stretch.Set(-1j * 7 / (k0 * abs(eps) ** 0.5 * absorber))
        form.Assemble()
        inverse.Update()
        solution.data = inverse * load
        y = 1j * k0 / index * load.InnerProduct(solution, False) / np.log(OUTER / INNER)
        return (1 - y) / (1 + y) * np.exp(2j * k0 * index * feed)

    return solve


def corner_block(
    size: tuple[float, float, float], eps: complex, order: int, smallest: float, cell: float
) -> Callable[[float], tuple[complex, complex]]:
    """S11 and S21 of a block in a corner of WR-90, from two half models (a mirror plane in z)."""
    width = size[0]
    height = size[1]
    half = size[2] / 2
    feed = 50.0

    def away(start: float, end: float, largest: float) -> list[float]:
        steps = [smallest]
        while sum(steps) < 0.9 * abs(end - start):
            steps.append(min(4 * steps[-1], largest))
        return list(start + (end - start) * np.cumsum(steps) / sum(steps))

    lines = [
        np.sort([edge, *away(edge, low, cell), *away(edge, high, cell)])
        for edge, low, high in ((width, 0, WIDTH), (height, 0, HEIGHT), (0, -feed, half))
    ]
    nx, ny, nz = (len(line) - 1 for line in lines)

    def place(*unit: float) -> tuple[Any, ...]:
        return tuple(line[round(u * (len(line) - 1))] for line, u in zip(lines, unit, strict=True))

    mesh = MakeStructured3DMesh(hexes=True, nx=nx, ny=ny, nz=nz, mapping=place)
    inside = ng.IfPos(width - ng.x, 1, 0) * ng.IfPos(height - ng.y, 1, 0) * ng.IfPos(ng.z, 1, 0)
    mode = ng.CF((0, (2 / (WIDTH * HEIGHT)) ** 0.5 * ng.sin(np.pi * ng.x / WIDTH), 0))
    k2 = ng.Parameter(1)
    beta = ng.Parameter(1)
    halves = []
    for mirror in ("", "|top"):
        space = ng.HCurl(
            mesh, order=order, complex=True, dirichlet="left|right|front|back" + mirror
        )
        e, v = space.TnT()
        form = ng.BilinearForm(space, symmetric=True, condense=True)
        form += ng.curl(e) * ng.curl(v) * ng.dx
        form += -k2 * (1 + (eps - 1) * inside) * e * v * ng.dx
        form += 1j * beta * e.Trace() * v.Trace() * ng.ds("bottom")
        load = ng.LinearForm(mode * v.Trace() * ng.ds("bottom", bonus_intorder=4)).Assemble().vec
        halves.append((form, space.FreeDofs(True), load))

    def solve(frequency: float) -> tuple[complex, complex]:
        k0 = 2 * np.pi * frequency / LIGHT_SPEED
        k2.Set(k0**2)
        beta.Set((k0**2 - (np.pi / WIDTH) ** 2) ** 0.5)
        reflections = []
        for form, free, load in halves:
            form.Assemble()
            solution = load.CreateVector()
            solution.data = form.mat.Inverse(free, inverse="sparsecholesky") * load
            at_port = 2j * beta.Get() * load.InnerProduct(solution, False) - 1
            reflections.append(at_port * np.exp(2j * beta.Get() * feed))
        even, odd = reflections
        return (even + odd) / 2, (even - odd) / 2

    return solve


def gapped_ring(
    radii: tuple[float, ...], length: float, order: int, smallest: float
) -> Callable[[float, complex], tuple[complex, complex]]:
    """S11 and S21 of a ring in a coaxial line, from two half models on graded quadrilaterals.

    `radii` are the line's inner one, the ring's two, and the line's outer one.
    """
    a, inner, outer, b = radii
    feed = 1.5 * (b - a)

    def away(start: float, end: float) -> list[float]:
        steps = [smallest]
        while sum(steps) < 0.6 * abs(end - start):
            steps.append(min(5 * steps[-1], 1.2))
        return list(start + (end - start) * np.cumsum(steps) / sum(steps))

    middle = (inner + outer) / 2
    rho = [
        *away(inner, a),
        inner,
        *away(inner, middle),
        *away(outer, middle),
        outer,
        *away(outer, b),
    ]
    lines = np.unique(np.round(rho, 9)), np.sort([*away(0, -feed), 0, *away(0, length / 2)])
    nx, ny = (len(line) - 1 for line in lines)
    mesh = MakeStructured2DMesh(
        True, nx, ny, mapping=lambda x, y: (lines[0][round(x * nx)], lines[1][round(y * ny)])
    )
    inside = ng.IfPos(ng.x - inner, 1, 0) * ng.IfPos(outer - ng.x, 1, 0) * ng.IfPos(ng.y, 1, 0)
    k0 = ng.Parameter(1)
    over_eps = ng.ParameterC(1 + 0j)
    halves = []
    for mirror in ("", "top"):
        space = ng.H1(mesh, order=order, complex=True, dirichlet=mirror)
        w, v = space.TnT()
        form = ng.BilinearForm(space, symmetric=True, condense=True)
        stiffness = (1 + (over_eps - 1) * inside) * ng.grad(w) * ng.grad(v)
        form += ((stiffness - k0 * k0 * w * v) / ng.x).Compile() * ng.dx
        form += 1j * k0 * w * v / ng.x * ng.ds("bottom", bonus_intorder=2)
        load = ng.LinearForm(v / ng.x * ng.ds("bottom", bonus_intorder=4)).Assemble().vec
        inverse = form.Assemble().mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
        halves.append((form, inverse, load, load.CreateVector()))

    def solve(frequency: float, eps: complex) -> tuple[complex, complex]:
        k0.Set(k := 2 * np.pi * frequency / LIGHT_SPEED)
        over_eps.Set(1 / eps)
        reflections = []
        for form, inverse, load, solution in halves:
            form.Assemble()
            inverse.Update()
            solution.data = inverse * load
            at_port = 2j * k * load.InnerProduct(solution, False) / np.log(b / a) - 1
            reflections.append(at_port * np.exp(2j * k * feed))
        even, odd = reflections
        return -(even + odd) / 2, (even - odd) / 2

    return solve
