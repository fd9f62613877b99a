"""Evaluates a probe's solution on a lattice of points in each element of its near field."""

from itertools import product

import ngsolve as ng
import numpy as np

from fem.solids.mesher import MM
from fem.solids.mesher.probe import build_space, map_to_space
from fem.solids.probe_section import Section

# The field is taken this share of an element inside it, since the axis and the edges are singular.
_INSET = 0.02


def evaluate_field(
    section: Section, coefficients: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return (ρ, φ, z), E with curl E, and the index of each element's region in the section.

    The first two have the shapes (elements, count, count, count, 3 or 6), and are in SI units.
    Vectors have their components along ρ, φ and z.
    """
    space = build_space(section)
    mesh = space.mesh
    radius, jacobian = map_to_space(section, is_absorbing=False)
    position = ng.CF((MM * radius, ng.y, MM * ng.z))
    field = ng.GridFunction(space.space)
    curl = jacobian * ng.curl(field) / (MM * ng.Det(jacobian))
    vectors = ng.CF((ng.Inv(jacobian).trans * field, curl)).Compile()
    regions = np.array([int(element.mat) for element in mesh.Elements(ng.VOL)])
    is_near = [not section.regions[index].is_absorbing for index in regions]

    def evaluate(function: ng.CoefficientFunction, inset: float) -> np.ndarray:
        cube = list(product(np.linspace(inset, 1 - inset, count), repeat=3))
        prism = [(x, (1 - x) * y, z) for x, y, z in cube]
        rules = {
            shape: ng.IntegrationRule(lattice, [1.0] * len(lattice))
            for shape, lattice in ((ng.ET.HEX, cube), (ng.ET.PRISM, prism))
        }
        values = function(mesh.MapToAllElements(rules, ng.VOL))
        return np.array(values).reshape(mesh.ne, count, count, count, -1)[is_near]

    parts = []
    for part in coefficients.real, coefficients.imag:
        field.vec.FV().NumPy()[space.is_free] = part
        parts.append(evaluate(vectors, _INSET))
    return evaluate(position, 0.0), parts[0] + 1j * parts[1], regions[is_near]
