"""Integrates a weak form over each element of an NGSolve mesh."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import ngsolve as ng
import numpy as np

from fem.solids.elements import ElementGroup, require_memory
from fem.solids.mesher import MM

Integrands = Callable[[str, Any, Any], Mapping[str, Any]]
"""Gives the integrands of a region by name, from its name and the trial and test functions."""

_HEAP_BYTES = 200_000_000  # of NGSolve's scratch memory, which an element of order 8 needs


class EdgeSpace:
    """Nédélec elements of one order on a mesh, with its unknowns numbered from zero.

    `metal` is a regular expression for the boundaries on which the tangential field is zero. Any
    other boundary is a magnetic wall.
    """

    def __init__(self, mesh: Any, order: int, metal: str) -> None:
        self.mesh = mesh
        self.space = ng.HCurl(mesh, order=order, dirichlet=metal)
        self.is_free = np.array(list(self.space.FreeDofs()))
        self._unknown_of = np.where(self.is_free, np.cumsum(self.is_free) - 1, -1)

    def integrate_elements(self, integrands: Integrands) -> list[ElementGroup]:
        """Return every element's matrices, or raise `TooLargeError` before computing any."""
        trial, test = self.space.TnT()
        integrators = {
            region: {
                name: ng.SymbolicBFI(integrand)
                for name, integrand in integrands(region, trial, test).items()
            }
            for region in set(self.mesh.GetMaterials())
        }
        by_group = defaultdict(list)
        for element in self.mesh.Elements(ng.VOL):
            by_group[element.mat, len(self.space.GetDofNrs(element))].append(element.nr)
        entries = (
            len(own) * len(integrators[key[0]]) * key[1] ** 2 for key, own in by_group.items()
        )
        require_memory(2 * 8 * sum(entries))  # A factorisation takes at least as much again.
        vertices = MM * self.mesh.ngmesh.Coordinates()
        groups = []
        for (region, _), numbers in by_group.items():
            ids = [ng.ElementId(ng.VOL, number) for number in numbers]
            unknowns = np.array(
                [self._unknown_of[list(self.space.GetDofNrs(each))] for each in ids]
            )
            corners = ([vertex.nr for vertex in self.mesh[each].vertices] for each in ids)
            centres = np.array([vertices[own].mean(axis=0) for own in corners])
            matrices = {
                name: np.array([self._integrate(integrator, each) for each in ids])
                for name, integrator in integrators[region].items()
            }
            groups.append(ElementGroup(region, unknowns, centres, matrices))
        return groups

    def find_unknowns_on(self, boundary: str) -> np.ndarray:
        """Return the unknowns that have a tangential field on a boundary, in rising order."""
        is_on = np.array(list(self.space.GetDofs(self.mesh.Boundaries(boundary))))
        return self._unknown_of[is_on & self.is_free]

    def integrate_load(self, pattern: Any, boundary: str, extra_order: int) -> np.ndarray:
        """Return ∫ pattern·v dS over a boundary in mm², for the test function v of each unknown."""
        surface = ng.ds(boundary, bonus_intorder=extra_order)
        form = ng.LinearForm(pattern * self.space.TestFunction().Trace() * surface).Assemble()
        return np.array(form.vec.FV().NumPy()[self.is_free])

    def _integrate(self, integrator: Any, element: Any) -> np.ndarray:
        shape = self.space.GetFE(element)
        mapping = self.mesh.GetTrafo(element)
        return np.array(integrator.CalcElementMatrix(shape, mapping, heapsize=_HEAP_BYTES).NumPy())


def maxwell_integrands(region: str, field: Any, test: Any) -> dict[str, Any]:
    """Return the integrands of an isotropic medium, scaled to give integrals in metres."""
    return {"curl": MM * ng.curl(field) * ng.curl(test), "mass": MM**3 * field * test}
