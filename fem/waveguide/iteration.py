"""Iterative solution of the waveguide's system, by preconditioned conjugate gradients.

The matrix of `fem.waveguide.weak_form` is never formed. It is applied as that of the empty guide,
which is diagonal in an `EdgeSpace`, plus the ports, plus a correction inside each block.

Throughout, `weights` has the shape (1 + blocks, 2). Its first row multiplies ∫ curl E·curl v and ∫
E·v over the whole guide, and each further row multiplies them over one block.
"""

from collections.abc import Sequence

import numpy as np

from fem.waveguide.geometry import Block
from fem.waveguide.preconditioner import Operator, Preconditioner
from fem.waveguide.space import EdgeSpace, Masses, apply_kronecker, component_factors
from metrology.base.errors import InputError

_MAX_ITERATIONS = 5000  # a solve that needs more is reported as not converging
# The relative residual of a rough solve. It suffices for a reduced model, whose response squares
# the error of the solutions in its basis.
_ROUGH_RESIDUAL = 1e-3


class IterativeSolver:
    """A solver for the fields that the two ports excite, on one grid.

    A rough solver works in single precision, to a loose tolerance. Otherwise the tolerance tightens
    with the polynomial order. If the sample `is_reversible`, port 2's field is the mirror image of
    port 1's.
    """

    def __init__(
        self,
        space: EdgeSpace,
        blocks: Sequence[Block],
        largest_k: float,
        order: int,
        is_rough: bool,
        is_reversible: bool,
    ) -> None:
        self._preconditioner = Preconditioner(space, blocks, largest_k)
        # The residual falls by 0.7 of a digit with each order, as the discretisation improves.
        self._tolerance = _ROUGH_RESIDUAL if is_rough else max(10.0 ** (-2 - 0.7 * order), 1e-10)
        self._working_space = space.to_single_precision() if is_rough else space
        self._working_masses = [self._working_space.masses(block) for block in blocks]
        self._mirror = space.bases[2].mirror() if is_reversible else None
        # The incident TE10 wave at each port, in the shape of a field.
        self._loads = space.te10()[1].T.reshape(2, *space.mass.shape)

    def solve(
        self, weights: np.ndarray, admittance: np.ndarray, max_residual: float = 1.0
    ) -> np.ndarray:
        """Return the field for each port, with shape (2, 3, nx, ny, nz).

        `admittance` holds that of each port mode, with shape (2, nx, ny), TE before TM.
        `max_residual` can tighten the solver's own tolerance.
        """
        tolerance = min(self._tolerance, max_residual)
        dtype = np.result_type(self._working_space.mass, np.complex64)
        operator = self._build_operator(weights.astype(dtype), admittance.astype(dtype))
        inverse = self._preconditioner.inverse(weights, admittance, self._working_space)
        loads = self._loads.astype(dtype, order="C")
        first = _solve_cocg(operator, inverse, loads[0], tolerance)
        if self._mirror is None:
            second = _solve_cocg(operator, inverse, loads[1], tolerance)
        else:
            second = first @ self._mirror
        return np.array([first, second], complex)

    def _build_operator(self, weights: np.ndarray, admittance: np.ndarray) -> Operator:
        """Return a function that multiplies a field by the system's matrix."""
        space = self._working_space
        whole, *blocks = weights
        diagonal = whole[0] * space.stiffness + whole[1] * space.mass

        def apply(x: np.ndarray) -> np.ndarray:
            result = diagonal * x + space.from_port_modes(
                admittance[..., None] * space.to_port_modes(x)
            )
            if np.any(blocks):
                result += apply_block_integrals(
                    space, self._working_masses, blocks, space.to_cartesian(x)
                )
            return result

        return apply


def apply_block_integrals(
    space: EdgeSpace, block_masses: list[Masses], weights: list[np.ndarray], field: np.ndarray
) -> np.ndarray:
    """Return the weighted sum of ∫ curl E·curl v and ∫ E·v over the blocks, for every function v.

    `field` holds the Cartesian coefficients of E, in which the curl is the cross product with κ.
    `weights` has a pair for each block, and `block_masses` its one-dimensional mass matrices.
    """

    def integrate(masses: Masses, vector: np.ndarray, is_edge: bool) -> np.ndarray:
        return np.array(list(map(apply_kronecker, component_factors(masses, is_edge), vector)))

    total = np.zeros_like(field)
    kappa = space.kappa
    for (curl_weight, mass_weight), masses in zip(weights, block_masses, strict=True):
        if mass_weight:
            total += mass_weight * integrate(masses, field, is_edge=True)
        if curl_weight:
            curl = np.cross(kappa, field, axis=0)
            # The transpose of a cross product is its negative.
            total -= curl_weight * np.cross(kappa, integrate(masses, curl, is_edge=False), axis=0)
    return space.from_cartesian(total)


def _solve_cocg(
    operator: Operator, inverse: Operator, load: np.ndarray, tolerance: float
) -> np.ndarray:
    """Solve operator(x) = load to a relative residual, with `inverse` as the preconditioner.

    This is the conjugate orthogonal conjugate gradient method (COCG), which SciPy lacks. It is the
    usual method with unconjugated inner products, as a complex symmetric matrix needs.
    """
    x = np.zeros_like(load)
    residual = load.copy()
    direction = inverse(residual)
    product = residual.ravel() @ direction.ravel()
    goal = tolerance * np.linalg.norm(load)
    for _ in range(_MAX_ITERATIONS):
        applied = operator(direction)
        step = product / (direction.ravel() @ applied.ravel())
        x += step * direction
        residual -= step * applied
        if np.vdot(residual, residual).real < goal**2:
            return x
        preconditioned = inverse(residual)
        previous = product
        product = residual.ravel() @ preconditioned.ravel()
        direction = preconditioned + product / previous * direction
    raise InputError(
        "the waveguide solver did not converge; the sample is too large or too resonant"
    )
