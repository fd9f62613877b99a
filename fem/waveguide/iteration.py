"""The field of both ports' waves on one grid, by preconditioned conjugate gradients."""

from collections.abc import Sequence

import numpy as np

from fem.waveguide.geometry import Block
from fem.waveguide.preconditioner import Operator, Preconditioner
from fem.waveguide.space import EdgeSpace, Masses, along_axes, component_masses
from metrology.base.errors import InputError

_MAX_ITERATIONS = 5000
_ROUGH_RESIDUAL = 1e-3  # a reduced model squares the error of the solutions that it is made of


class Iteration:
    def __init__(
        self,
        space: EdgeSpace,
        blocks: Sequence[Block],
        fastest: float,
        order: int,
        is_rough: bool,
        is_reversible: bool,
    ) -> None:
        self._preconditioner = Preconditioner(space, blocks, fastest)
        self._residual = _ROUGH_RESIDUAL if is_rough else max(10.0 ** (-2 - 0.7 * order), 1e-10)
        self._working = space.in_single_precision() if is_rough else space
        self._working_masses = [self._working.masses(block) for block in blocks]
        self._mirror = space.lines[2].mirror() if is_reversible else None
        self._loads = space.te10()[1].T.reshape(2, *space.mass.shape)

    def solve(self, weights: np.ndarray, admittance: np.ndarray) -> np.ndarray:
        """Each port's field. `weights` are of the guide's two integrals, then each block's."""
        kind = np.result_type(self._working.mass, np.complex64)
        operator = self._operator(weights.astype(kind), admittance.astype(kind))
        inverse = self._preconditioner.inverse(weights, admittance, self._working)
        loads = self._loads.astype(kind, order="C")
        first = _cocg(operator, inverse, loads[0], self._residual)
        if self._mirror is None:
            second = _cocg(operator, inverse, loads[1], self._residual)
        else:
            second = first @ self._mirror
        return np.array([first, second], complex)

    def _operator(self, weights: np.ndarray, admittance: np.ndarray) -> Operator:
        space = self._working
        (whole, *blocks) = weights
        diagonal = whole[0] * space.stiffness + whole[1] * space.mass

        def apply(x: np.ndarray) -> np.ndarray:
            result = diagonal * x + space.from_ports(admittance[..., None] * space.at_ports(x))
            if np.any(blocks):
                result += space.tested(
                    in_blocks(space, self._working_masses, blocks, space.cartesian(x))
                )
            return result

        return apply


def in_blocks(
    space: EdgeSpace, of_blocks: list[Masses], weights: list[np.ndarray], field: np.ndarray
) -> np.ndarray:
    def integrated(masses: Masses, vector: np.ndarray, edge: bool) -> np.ndarray:
        return np.array(list(map(along_axes, component_masses(masses, edge), vector)))

    total = np.zeros_like(field)
    kappa = space.kappa
    for (of_curl, of_mass), masses in zip(weights, of_blocks, strict=True):
        if of_mass:
            total += of_mass * integrated(masses, field, edge=True)
        if of_curl:
            curl = np.cross(kappa, field, axis=0)
            total -= of_curl * np.cross(kappa, integrated(masses, curl, edge=False), axis=0)
    return total


def _cocg(operator: Operator, inverse: Operator, load: np.ndarray, tolerance: float) -> np.ndarray:
    """Conjugate gradients for complex symmetric systems, which SciPy lacks."""
    x = np.zeros_like(load)
    residual = load.copy()
    direction = inverse(residual)
    product = residual.ravel() @ direction.ravel()
    goal = tolerance * np.linalg.norm(load)
    for _ in range(_MAX_ITERATIONS):
        image = operator(direction)
        step = product / (direction.ravel() @ image.ravel())
        x += step * direction
        residual -= step * image
        if np.vdot(residual, residual).real < goal**2:
            return x
        preconditioned = inverse(residual)
        previous = product
        product = residual.ravel() @ preconditioned.ravel()
        direction = preconditioned + product / previous * direction
    raise InputError(
        "the waveguide solver did not converge; the sample is too large or too resonant"
    )
