"""A reduced model as a sum of poles in one permittivity, at each row of a sweep.

With all else fixed, A = A₀ + t·B, where t is a power of ε less its value at A₀. If
A₀⁻¹B = VΛV⁻¹, then Z = LᵀA⁻¹L = Σₖ (LᵀV)ₖ·(V⁻¹A₀⁻¹L)ₖ / (1 + t·λₖ). A trial of ε then costs
one division for each vector of the basis, in place of a solve.
"""

import numpy as np

from campaigns.cases.binding import ReducedForwardModel, parameters
from fem.affine import weights
from fem.threads import in_threads
from measuring.models.protocol import RowResponse
from metrology.base.points import Points, count_points, select_points

_MOST_ROWS = 2001  # an eigenproblem costs as much as a hundred solves
_CENTRE = 5 - 2j  # a lossy ε, at which no sample resonates


def partial_fractions(model: ReducedForwardModel, given: Points, axis: str) -> RowResponse | None:
    """None unless the matrix is linear in one power of `axis`."""
    reduced = model.reduced
    frequency = given["f"]
    factors = {
        f[1:] for term in reduced.terms for f in term if model.sources.get(str(f[0])) == axis
    }
    if len(factors) != 1 or count_points(given) > _MOST_ROWS or model.line:
        return None
    ((shift, power),) = factors
    step = (2 * _CENTRE + shift) ** power - (_CENTRE + shift) ** power

    def expanded(row: int) -> tuple[np.ndarray, np.ndarray]:
        points = {**select_points(given, np.array([row, row])), axis: np.array([1, 2]) * _CENTRE}
        theta = weights(reduced.terms, parameters(model.sources, points))
        here, there = np.tensordot(theta, reduced.matrices, 1)
        eigenvalues, vectors = np.linalg.eig(np.linalg.solve(here, (there - here) / step))
        left = vectors.T @ reduced.loads
        right = np.linalg.solve(here @ vectors, reduced.loads)
        return eigenvalues, (left[:, :, None] * right[:, None]).reshape(len(left), -1)

    poles, residues = map(
        np.array, zip(*in_threads(expanded, range(count_points(given))), strict=True)
    )
    ports = reduced.loads.shape[1]

    def response(rows: np.ndarray, trial: np.ndarray) -> np.ndarray:
        t = (trial + shift) ** power - (_CENTRE + shift) ** power
        z = 1 / (1 + t[..., None] * poles[rows, None]) @ residues[rows]
        f = np.repeat(frequency[rows], trial.shape[1])
        return reduced.ports.response(z.reshape(-1, ports, ports), f).reshape(*trial.shape, -1)

    return response
