"""The interface that every discretised problem offers to the order control and model reduction.

A system is Σ θᵢ·Aᵢ x = L. The matrices Aᵢ are fixed, the weights θᵢ depend on the frequency, the
materials and the lengths (see `fem.affine`), and L has one column of loads for each port.

A "point" is one value of every parameter, such as the frequency, a permittivity or a length;
`points` maps each name to an array of them. A "reduced model" is the finite-element system
projected on a few of its own solutions.
"""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

import numpy as np

from fem.affine import Term, evaluate_weights, flatten_points
from fem.ports import Ports
from fem.threads import map_in_threads
from metrology.base.points import Points


class System(Protocol):
    """A complex symmetric system Σ θᵢ·Aᵢ x = L, scaled so that its diagonal is of order one."""

    @property
    def terms(self) -> Sequence[Term]:
        """The definition of each weight θᵢ."""

    @property
    def ports(self) -> Ports:
        """The ports, which convert LᵀA⁻¹L into S-parameters."""

    @property
    def loads(self) -> np.ndarray:
        """The loads L, with shape (unknowns, ports)."""

    def solve(self, theta: np.ndarray) -> np.ndarray:
        """Return the solution x for one set of weights, with shape (unknowns, ports)."""

    def apply_terms(self, vector: np.ndarray) -> np.ndarray:
        """Return every product Aᵢ·vector, with shape (terms, unknowns)."""


@runtime_checkable
class Stretchable(Protocol):
    """A waveguide system whose one grid is stretched, strip by strip, to a range of shapes.

    Its diagonal grows where a strip is compressed, and so do its residuals. It is reduced on real
    vectors, which keep the reduced model passive. The projection then leaves no spurious poles
    among lossy materials, where a search along so many axes would miss some.
    """

    is_reversible: bool  # whether both ports see the same, so that even and odd fields decouple

    def residual_discount(self, points: Points) -> np.ndarray:
        """Return a factor from 0 to 1 on each point's squared residual, which undoes its growth."""


@runtime_checkable
class Batched(Protocol):
    """A system that solves several points in little more than the time of one."""

    @property
    def batch_size(self) -> int:
        """The most points that `solve_batch` takes at once."""

    def solve_batch(self, theta: np.ndarray) -> np.ndarray:
        """Return the solution for each row of weights, with shape (rows, unknowns, ports)."""


@runtime_checkable
class Iterative(Protocol):
    """A system that is solved by iteration, normally only as closely as its response needs."""

    def solve_within(self, theta: np.ndarray, max_residual: float) -> np.ndarray:
        """Return the same as `solve`, with a relative residual of at most `max_residual`."""

    def solve_port_matrix(self, theta: np.ndarray) -> np.ndarray:
        """Return LᵀA⁻¹L with shape (ports, ports), in fewer iterations than `solve` takes."""


@runtime_checkable
class HasTraces(Protocol):
    """A system with terms Aᵢ = Bᵢ + TᵀCᵢT, where T takes a vector's short trace on the ports.

    Most terms have no Bᵢ, and so can be projected on a basis without forming a long vector.
    """

    def port_trace(self, vector: np.ndarray) -> np.ndarray:
        """Return T·vector."""

    def apply_terms_apart(self, vector: np.ndarray) -> tuple[list[int], np.ndarray, np.ndarray]:
        """Return the indices of the terms that have a Bᵢ, their Bᵢ·vector, and every CᵢT·vector.

        Bᵢ acts on the first unknowns only, and its products end with them.
        """


@runtime_checkable
class HasProducts(Protocol):
    """A system that finds every xᵀAᵢx faster than by way of `apply_terms`."""

    def term_products(self, x: np.ndarray) -> np.ndarray:
        """Return xᵀAᵢx for a solution from `solve`, with shape (terms, ports, ports)."""


def solve_each(system: System, points: Points) -> np.ndarray:
    """Return the response at every point by a full solve, using several threads.

    The result has the points' shape and, for two ports, a last axis of four.
    """
    flat, shape = flatten_points(points)
    theta = evaluate_weights(system.terms, flat)
    batch_size = system.batch_size if isinstance(system, Batched) and len(theta) > 2 else 1

    def solve_port_matrices(rows: np.ndarray) -> np.ndarray:
        if isinstance(system, Batched) and len(rows) > 1:
            return system.loads.T @ system.solve_batch(rows)
        if isinstance(system, Iterative):
            return system.solve_port_matrix(rows[0])[None]
        return system.loads.T @ system.solve(rows[0])[None]

    batches = [theta[i : i + batch_size] for i in range(0, len(theta), batch_size)]
    port_matrices = np.concatenate(map_in_threads(solve_port_matrices, batches))
    response = system.ports.response(port_matrices, flat["f"])
    return response.reshape(shape + response.shape[1:])


def solve_first_port(system: System, point: Points) -> np.ndarray:
    """Return the unknowns at a single point when port 1 is driven, with shape (unknowns,)."""
    return system.solve(evaluate_weights(system.terms, point)[0])[:, 0]
