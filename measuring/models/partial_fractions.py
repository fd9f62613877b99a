"""Expand a reduced FEM model in partial fractions of one permittivity, at each row of a sweep.

A reduced model's port impedance is Z = LᵀA⁻¹L, where A is its small dense matrix and L holds the
ports' load vectors. With everything but one ε fixed, A = A₀ + t·B. Here A₀ is the matrix at a
reference ε, and t is the change since then of the one power of ε on which A depends. If
A₀⁻¹B = VΛV⁻¹ is an eigendecomposition, then

    Z = Σₖ (LᵀV)ₖ·(V⁻¹A₀⁻¹L)ₖ / (1 + t·λₖ).

A trial value of ε then costs one division for each basis vector, in place of a linear solve.

A reduced model is the finite-element system projected on a small basis of its own solutions, and a
*row* is one frequency. Root finding tries many values of ε at each row, which repays the
eigendecomposition.
"""

import numpy as np

from campaigns.cases.binding import ReducedForwardModel, parameter_values
from fem.affine import evaluate_weights
from fem.threads import map_in_threads
from measuring.models.protocol import RowResponse
from metrology.base.points import Points, count_points, select_points

# Longer sweeps are not expanded, since each row's eigenproblem costs about a hundred solves.
_MAX_ROWS = 2001
# The reference permittivity. It is so lossy that no sample resonates, so A₀ is never singular.
_REFERENCE_EPS = 5 - 2j


def expand_in_partial_fractions(
    model: ReducedForwardModel, given: Points, axis: str
) -> RowResponse | None:
    """Return a fast function for trial values of the permittivity `axis` at each row of `given`.

    Return None if the matrix is not linear in one power of that permittivity, if the model
    stretches its feed line, or if there are too many rows.
    """
    reduced = model.reduced
    # Each term's weight is a product of factors (parameter + shift)**power.
    # Each factor is the tuple (parameter, shift, power). Collect those that depend on `axis`.
    factors = set()
    for term in reduced.terms:
        factors |= {factor[1:] for factor in term if model.sources.get(str(factor[0])) == axis}
    row_count = count_points(given)
    if len(factors) != 1 or row_count > _MAX_ROWS or model.line:
        return None
    shift, power = factors.pop()
    # B is found from the matrices at the reference permittivity and at twice that.
    step = (2 * _REFERENCE_EPS + shift) ** power - (_REFERENCE_EPS + shift) ** power

    def expand_row(row: int) -> tuple[np.ndarray, np.ndarray]:
        """Return one row's eigenvalues λₖ, and the flattened matrix of residues of each."""
        points = {**select_points(given, [row, row]), axis: np.array([1, 2]) * _REFERENCE_EPS}
        term_weights = evaluate_weights(reduced.terms, parameter_values(model.sources, points))
        reference, doubled = np.tensordot(term_weights, reduced.matrices, 1)
        eigenvalues, vectors = np.linalg.eig(
            np.linalg.solve(reference, (doubled - reference) / step)
        )
        left = vectors.T @ reduced.loads
        right = np.linalg.solve(reference @ vectors, reduced.loads)
        return eigenvalues, (left[:, :, None] * right[:, None]).reshape(len(left), -1)

    expansions = map_in_threads(expand_row, range(row_count))
    eigenvalues, residues = map(np.array, zip(*expansions, strict=True))
    ports = reduced.loads.shape[1]

    def response(rows: np.ndarray, trial: np.ndarray) -> np.ndarray:
        """Sum the partial fractions for each trial ε, and convert Z to the ports' response."""
        t = (trial + shift) ** power - (_REFERENCE_EPS + shift) ** power
        impedance = 1 / (1 + t[..., None] * eigenvalues[rows, None]) @ residues[rows]
        frequency = np.repeat(given["f"][rows], trial.shape[1])
        outputs = reduced.ports.response(impedance.reshape(-1, ports, ports), frequency)
        return outputs.reshape(*trial.shape, -1)

    return response
