"""Rods in the middle of WR-90 in NGSolve: a quarter of the plane, curved and condensed. In mm."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry
from rival import LIGHT_SPEED, WIDTH

from fem.threads import thread_count


@contextmanager
def one_thread() -> Iterator[None]:
    """Its Cholesky factors of so few unknowns take longer on more."""
    ng.SetNumThreads(1)
    try:
        yield
    finally:
        ng.SetNumThreads(thread_count())


def centred_rods(
    radii: Sequence[float], order: int, cell: float, feed: float
) -> Callable[[float, Sequence[complex]], tuple[complex, complex]]:
    """S11 and S21 from f and each rod's ε, outermost first. The port is `feed` from the axis."""
    geometry = SplineGeometry()
    half = WIDTH / 2
    point = geometry.AppendPoint
    across, along = ([point(*r * axis) for r in radii] for axis in np.eye(2))
    centre = point(0, 0)
    wall = point(half, 0)
    corner = point(half, feed)
    port = point(0, feed)
    across = [wall, *across, centre]
    along = [port, *along, centre]
    geometry.Append(["line", wall, corner], leftdomain=1, bc="wall")
    geometry.Append(["line", corner, port], leftdomain=1, bc="port")
    for i in range(len(radii) + 1):
        geometry.Append(["line", across[i + 1], across[i]], leftdomain=i + 1, bc="mirror")
        geometry.Append(["line", along[i], along[i + 1]], leftdomain=i + 1, bc="middle")
    for i, r in enumerate(radii, 1):
        arc = ["spline3", across[i], point(r, r), along[i]]
        geometry.Append(arc, leftdomain=i + 1, rightdomain=i, bc="arc")
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=cell, grading=1.0, curvaturesafety=0.5))
    mesh.Curve(order)

    space = ng.H1(mesh, order=order, complex=True, dirichlet="wall")
    e, v = space.TnT()
    mode = (2 / half) ** 0.5 * ng.cos(np.pi * ng.x / WIDTH)
    load = ng.LinearForm(mode * v * ng.ds("port", bonus_intorder=4)).Assemble().vec
    media = [ng.ParameterC(1 + 0j) for _ in range(len(radii) + 1)]
    beta = ng.ParameterC(1j)
    form = ng.BilinearForm(space, symmetric=True, condense=True)
    form += (ng.grad(e) * ng.grad(v) - ng.CF(media) * e * v).Compile() * ng.dx
    form += beta * e * v * ng.ds("port")
    form.Assemble()
    even = space.FreeDofs(True)
    odd = even & ~space.GetDofs(mesh.Boundaries("mirror"))
    inverses = [form.mat.Inverse(free, inverse="sparsecholesky") for free in (even, odd)]
    solution = load.CreateVector()

    def solve(frequency: float, eps: Sequence[complex]) -> tuple[complex, complex]:
        k2 = (2 * np.pi * frequency / LIGHT_SPEED) ** 2
        beta.Set(gamma := 1j * (k2 - (np.pi / WIDTH) ** 2) ** 0.5)
        for medium, value in zip(media, (1, *eps), strict=True):
            medium.Set(complex(k2 * value))
        form.Assemble()
        reflections = []
        for inverse in inverses:
            inverse.Update()
            solution.data = inverse * load
            at_port = 2 * gamma * load.InnerProduct(solution, False) - 1
            reflections.append(at_port * np.exp(2 * gamma * (feed - radii[0])))
        return sum(reflections) / 2, (reflections[0] - reflections[1]) / 2

    return solve
