"""What a discretised problem offers to the accuracy control and the model reduction."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

import numpy as np

from fem.affine import Term, flatten, weights
from fem.ports import Ports
from fem.threads import in_threads
from metrology.base.points import Points


class System(Protocol):
    """Σ θᵢ·Aᵢ x = L, complex symmetric, scaled so that its diagonal is of order one."""

    @property
    def terms(self) -> Sequence[Term]: ...

    @property
    def ports(self) -> Ports: ...

    @property
    def loads(self) -> np.ndarray:
        """L, with shape (unknowns, ports)."""

    def solve(self, theta: np.ndarray) -> np.ndarray:
        """x for one set of weights, with shape (unknowns, ports)."""

    def apply_terms(self, vector: np.ndarray) -> np.ndarray:
        """Every Aᵢ·vector, with shape (terms, unknowns)."""


@runtime_checkable
class Squeezable(Protocol):
    """A system whose diagonal grows where a strip is squeezed, and its residuals with it.

    It is reduced on real vectors. They keep it passive, so that the projection leaves no
    poles among lossy materials, where a search along so many axes would miss some.
    """

    is_reversible: bool  # then its even and odd fields are independent

    def squeezing(self, points: Points) -> np.ndarray:
        """From 0 to 1: the share of a squared residual that is an error."""


@runtime_checkable
class Batched(Protocol):
    """A system that solves several points in little more than the time of one."""

    @property
    def batch(self) -> int: ...

    def solve_batch(self, theta: np.ndarray) -> np.ndarray:
        """x for at most `batch` rows of weights, with shape (rows, unknowns, ports)."""


def solve_each(system: System, points: Points) -> np.ndarray:
    """The response at every point, by one full solve each."""
    flat, shape = flatten(points)
    theta = weights(system.terms, flat)
    size = system.batch if isinstance(system, Batched) and len(theta) > 2 else 1

    def port_matrices(rows: np.ndarray) -> np.ndarray:
        if isinstance(system, Batched) and len(rows) > 1:
            return system.loads.T @ system.solve_batch(rows)
        return system.loads.T @ system.solve(rows[0])[None]

    z = in_threads(port_matrices, [theta[i : i + size] for i in range(0, len(theta), size)])
    response = system.ports.response(np.concatenate(z), flat["f"])
    return response.reshape(shape + response.shape[1:])
