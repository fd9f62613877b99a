"""The system Σ θᵢ·Aᵢ x = L of a 3D mesh, kept as the matrices of its elements and of its ports.

With time as exp(+jωt), the weak form for the electric field E is, for every test function v,

    ∫ curl E·curl v / μ + (jk₀)²·ε·E·v dV + (the ports' terms) = (the ports' loads).

A sample that looks the same from both ports is meshed only as far as its middle plane. The unknowns
are then an even field followed by an odd one, for which that plane is a magnetic and an electric
wall.

A "term" is one fixed matrix Aᵢ, named by the factors of its scalar weight θᵢ (see `fem.affine`).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fem.affine import Term, evaluate_weights
from fem.ports import Ports
from fem.solids.dissection import Elimination, dissect_mesh
from fem.solids.elements import ElementGroup, require_memory
from fem.threads import map_in_threads
from fem.weights import Weight
from metrology.base.points import Points, select_points


@dataclass(frozen=True)
class PortTerms:
    """What the ports add to a system.

    Attributes:
        ports: They turn a solution into Γ or S-parameters.
        unknowns: The unknowns that lie on the meshed ports.
        loads: Their loads, with the shape (unknowns, meshed ports).
        matrices: The matrix between them for each term, if the ports absorb waves.
    """

    ports: Ports
    unknowns: np.ndarray
    loads: np.ndarray
    matrices: Mapping[Term, np.ndarray]


class ElementSystem:
    """A `fem.system.System` of element matrices.

    It is scaled to a diagonal of about one. `coefficients` turns a solution back into the field.
    """

    def __init__(
        self,
        groups: Sequence[ElementGroup],
        weigh: Callable[[str, str], Weight],
        port: PortTerms,
        points: Points,
        mirror: np.ndarray | None = None,
    ) -> None:
        """Build the system, or raise `TooLargeError`.

        `weigh` gives the weight of an integral in a region, from the names of both. `mirror` holds
        the unknowns of the middle plane, if only one of two like ports is meshed.
        """
        self.ports = port.ports
        self._groups = groups
        weights = [{name: weigh(each.region, name) for name in each.matrices} for each in groups]
        in_volume = (weight.term for by_name in weights for weight in by_name.values())
        self.terms = tuple(dict.fromkeys([*port.matrices, *in_volume]))
        # For each group: the index of each integral's term, its constant factor, and its matrices.
        self._parts = [
            [(self.terms.index(w.term), w.number, group.matrices[name]) for name, w in own.items()]
            for group, own in zip(groups, weights, strict=True)
        ]
        self._elements = [
            (g, e) for g, group in enumerate(groups) for e in range(len(group.centres))
        ]
        self._port = port
        unknowns = [own for group in groups for own in group.unknowns]
        size = 1 + max(int(group.unknowns.max()) for group in groups)
        # A mask of the unknowns that are not held at zero, with the shape (unknowns, fields).
        self._free = np.ones((size, 1 if mirror is None else 2), bool)
        if mirror is not None:
            self._free[mirror, 1] = False
        tree = dissect_mesh(unknowns, np.vstack([group.centres for group in groups]))
        self._eliminations = [
            Elimination(
                tree, [np.where(free[own], own, -1) for own in unknowns], size, port.unknowns
            )
            for free in self._free.T
        ]
        stored = sum(matrices.nbytes for group in groups for matrices in group.matrices.values())
        require_memory(stored + self._eliminations[0].memory)

        # A matrix of ones for each group, which adds up what its elements give to each unknown.
        self._sums = [_build_summation(group.unknowns, size) for group in groups]
        self._scale = self._find_scale(points)
        loads = np.zeros((size, port.loads.shape[1]))
        loads[port.unknowns] = port.loads
        self.loads = self._combine_for_ports(self._scale * loads * self._free)

    def solve(self, theta: np.ndarray) -> np.ndarray:
        """Return the solution for one set of weights, with shape (unknowns, ports)."""

        def element_matrix(element: int) -> np.ndarray:
            group, index = self._elements[element]
            parts = (theta[i] * number * each[index] for i, number, each in self._parts[group])
            return np.asarray(sum(parts))

        on_ports = sum(
            weight * each for weight, each in zip(theta, self._port.matrices.values(), strict=False)
        )

        def solve_field(elimination: Elimination) -> np.ndarray:
            matrix, expand = elimination.condense(element_matrix)
            return expand(np.linalg.solve(matrix + on_ports, self._port.loads))

        fields = np.hstack(map_in_threads(solve_field, self._eliminations))
        return self._combine_for_ports(fields / self._scale)

    def apply_terms(self, vector: np.ndarray) -> np.ndarray:
        """Return every product Aᵢ·vector, with shape (terms, unknowns)."""
        x = self.coefficients(vector)
        products = np.zeros((len(self.terms), *x.shape), complex)
        padded = np.vstack([x, np.zeros_like(x[:1])])  # The index -1 then gives zero.
        for group, parts, summation in zip(self._groups, self._parts, self._sums, strict=True):
            local = padded[group.unknowns]
            for index, number, matrices in parts:
                # Real matrices act on the real and the imaginary parts alike, without being copied.
                by_element = (matrices @ local.view(matrices.dtype)).view(complex)
                products[index] += number * (summation @ by_element.reshape(-1, x.shape[1]))
        on_port = x[self._port.unknowns]
        for product, port_matrix in zip(products, self._port.matrices.values(), strict=False):
            product[self._port.unknowns] += port_matrix @ on_port
        return (products * self._scale * self._free).swapaxes(1, 2).reshape(len(self.terms), -1)

    def coefficients(self, vector: np.ndarray) -> np.ndarray:
        """Return the coefficients of the basis functions, as (unknowns of the mesh, fields)."""
        fields = vector.reshape(self._free.shape[::-1]).T
        return np.ascontiguousarray(fields * self._scale * self._free, complex)

    def _find_scale(self, points: Points) -> np.ndarray:
        """Return the reciprocal root of the diagonal's size at one point, as a column."""
        theta = evaluate_weights(self.terms, select_points(points, [int(points["f"].argmax())]))[0]
        diagonal = np.zeros(len(self._free))
        for parts, summation in zip(self._parts, self._sums, strict=True):
            for index, number, matrices in parts:
                own = abs(theta[index] * number * np.diagonal(matrices, axis1=1, axis2=2))
                diagonal += summation @ own.ravel()
        return diagonal[:, None] ** -0.5

    def _combine_for_ports(self, columns: np.ndarray) -> np.ndarray:
        """Return one column for each port. With a mirror, `columns` are the even and odd fields."""
        if self._free.shape[1] == 1:
            return columns
        even, odd = columns.T / np.sqrt(2)
        return np.column_stack([np.concatenate([even, odd]), np.concatenate([even, -odd])])


def _build_summation(unknowns: np.ndarray, size: int) -> sparse.csr_array:
    """Return the matrix that adds values of the elements' basis functions into their unknowns."""
    listed = unknowns.ravel()
    (free,) = np.nonzero(listed >= 0)
    return sparse.csr_array((np.ones(len(free)), (listed[free], free)), shape=(size, len(listed)))
