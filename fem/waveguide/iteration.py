"""Iterative solution of the waveguide's system, by preconditioned conjugate gradients.

The matrix of `fem.waveguide.weak_form` is never formed. It is applied as that of the empty guide,
which is diagonal in an `EdgeSpace`, plus the ports, plus a correction inside each block.

Throughout, `weights` has the shape (1 + blocks, 2). Its first row multiplies ∫ curl E·curl v and ∫
E·v over the whole guide, and each further row multiplies them over one block.
"""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from fem.threads import catch_kernel_failure, is_long_run
from fem.waveguide.geometry import Block
from fem.waveguide.preconditioner import Operator, Preconditioner
from fem.waveguide.space import EdgeSpace, Masses, apply_kronecker, component_factors
from metrology.base.errors import InputError

_MAX_ITERATIONS = 5000  # a solve that needs more is reported as not converging
# The relative residual of a rough solve. It suffices for a reduced model, whose response squares
# the error of the solutions in its basis.
_ROUGH_RESIDUAL = 1e-3
# Single precision has seven digits, so one pass in it is asked to gain no more than this factor.
_SINGLE_PRECISION_GAIN = 1e-5
# These limit the passes in single precision, and the iterations of each. Rounding has then stalled
# them, as on a very sharp resonance, and double precision takes over.
_MAX_SINGLE_PASSES = 3
_MAX_SINGLE_ITERATIONS = 600


class IterativeSolver:
    """A solver for the fields that the two ports excite, on one grid.

    It iterates in single precision, and checks and corrects the result in double precision. A rough
    solver has a loose tolerance. Otherwise the tolerance tightens with the polynomial order. If the
    sample `is_reversible`, port 2's field is the mirror image of port 1's.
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
        # The port matrix errs by the square of this, which is a digit less for each order.
        self._port_tolerance = max(10.0 ** (-1 - 0.5 * order), self._tolerance)
        self._spaces = [
            (each, [each.masses(block) for block in blocks])
            for each in (space.to_single_precision(), space)
        ]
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
        return self._solve_ports(weights, admittance, min(self._tolerance, max_residual))[0]

    def solve_port_matrix(self, weights: np.ndarray, admittance: np.ndarray) -> np.ndarray:
        """Return Z = LᵀA⁻¹L, with shape (2, 2).

        For fields X with the residuals R = L - AX, it is LᵀX + XᵀR + RᵀA⁻¹R. The last term is of
        second order, and is left out.
        """
        fields, residuals = self._solve_ports(weights, admittance, self._port_tolerance)
        x = fields.reshape(2, -1)
        return self._loads.reshape(2, -1) @ x.T + x @ residuals.reshape(2, -1).T

    def _solve_ports(
        self, weights: np.ndarray, admittance: np.ndarray, tolerance: float
    ) -> np.ndarray:
        """Return both ports' fields, and then their residuals. A long run uses the kernels."""
        if is_long_run():
            # The kernels run once on their own, so that a solve's own failure is not put on them.
            with catch_kernel_failure():
                from fem.waveguide import kernels

                kernels.compile_all()
        if not is_long_run():
            return self._refine(weights, admittance, tolerance, None)
        return self._refine(weights, admittance, tolerance, kernels)

    def _refine(
        self, weights: np.ndarray, admittance: np.ndarray, tolerance: float, kernels: Any
    ) -> np.ndarray:
        """Return the same as `_solve_ports`, by iterative refinement."""
        (single, single_masses), (double, masses) = (
            (copy.copy(space), each) for space, each in self._spaces
        )
        single.kernels = double.kernels = kernels
        exact = _build_operator(double, masses, weights, admittance)
        operator = _build_operator(single, single_masses, weights, admittance)
        inverse = self._preconditioner.inverse(weights, admittance, single)

        def solve_port(load: np.ndarray) -> np.ndarray:
            goal = tolerance * np.linalg.norm(load)
            x = np.zeros(load.shape, complex)
            residual = load.astype(complex, order="C")
            for _ in range(_MAX_SINGLE_PASSES):
                norm = np.linalg.norm(residual)
                scaled = (residual / norm).astype(np.complex64)
                # Aim a little lower, since the true residual differs by rounding.
                gain = max(0.9 * goal / norm, _SINGLE_PRECISION_GAIN)
                step = _solve_cocg(operator, inverse, scaled, gain, _MAX_SINGLE_ITERATIONS, kernels)
                if step is None:
                    break
                x += norm * step
                residual = load - exact(x)
                if np.linalg.norm(residual) < goal:
                    return np.array([x, residual])
            precise = self._preconditioner.inverse(weights, admittance, double)
            start = load.astype(complex, order="C")
            found = _solve_cocg(exact, precise, start, tolerance, _MAX_ITERATIONS, kernels)
            if found is None:
                raise InputError(
                    "the waveguide solver did not converge; the sample is too large or too resonant"
                )
            return np.array([found, load - exact(found)])

        first = solve_port(self._loads[0])
        if self._mirror is None:
            return np.stack([first, solve_port(self._loads[1])], axis=1)
        second = first.reshape(-1, len(self._mirror)) @ self._mirror
        return np.stack([first, second.reshape(first.shape)], axis=1)


def _build_operator(
    space: EdgeSpace, block_masses: list[Masses], weights: np.ndarray, admittance: np.ndarray
) -> Operator:
    """Return a function that multiplies a field by the matrix, in the space's precision."""
    dtype = np.result_type(space.mass, np.complex64)
    whole, *blocks = weights.astype(dtype)
    admittance = admittance.astype(dtype)
    diagonal = whole[0] * space.stiffness + whole[1] * space.mass
    add_port_load = space.port_loader(1.0)
    # The kernels take the integrals of the fields, and leave those of a magnetic block's curls.
    in_numpy = [each * np.array([1, not space.kernels], dtype) for each in blocks]
    needs_numpy = np.any(in_numpy)

    def apply(x: np.ndarray) -> np.ndarray:
        result, port_modes = space.scale_and_trace(diagonal, x, of_result=False)
        add_port_load(result, admittance[..., None] * port_modes)
        if space.kernels:
            for (_, weight), masses in zip(blocks, block_masses, strict=True):
                space.add_block_mass(result, weight, masses, x)
        if needs_numpy:
            result += apply_block_integrals(space, block_masses, in_numpy, space.to_cartesian(x))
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
    operator: Operator,
    inverse: Operator,
    load: np.ndarray,
    tolerance: float,
    max_iterations: int,
    kernels: Any,
) -> np.ndarray | None:
    """Solve operator(x) = load to a relative residual, or return None if that is not reached.

    This is the conjugate orthogonal conjugate gradient method (COCG), which SciPy lacks. It is the
    usual method with unconjugated inner products, as a complex symmetric matrix needs. `inverse` is
    the preconditioner.
    """

    def add_multiple(target: np.ndarray, factor: complex, source: np.ndarray) -> None:
        if kernels:
            kernels.add_multiple(target.ravel(), factor, source.ravel())
        else:
            target += factor * source

    x = np.zeros_like(load)
    residual = load.copy()
    direction = inverse(residual)
    product = residual.ravel() @ direction.ravel()
    goal = tolerance * np.linalg.norm(load)
    for _ in range(max_iterations):
        applied = operator(direction)
        step = product / (direction.ravel() @ applied.ravel())
        add_multiple(x, step, direction)
        add_multiple(residual, -step, applied)
        if np.vdot(residual, residual).real < goal**2:
            return x
        preconditioned = inverse(residual)
        previous = product
        product = residual.ravel() @ preconditioned.ravel()
        add_multiple(preconditioned, product / previous, direction)
        direction = preconditioned
    return None
