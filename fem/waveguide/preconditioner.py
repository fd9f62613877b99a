"""An approximate inverse: exact for the longest waves, and that of a uniform filling for the rest.

The long waves hold every resonance of the sample, which would otherwise stall the iteration.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from fem.waveguide.geometry import Block
from fem.waveguide.space import EdgeSpace

Operator = Callable[[np.ndarray], np.ndarray]
_REACH = 1.4  # a long wave's κ is at most this many times the sample's k
_MOST_ENTRIES = 10_000_000  # in all the dense matrices of one integral


class Preconditioner:
    def __init__(self, space: EdgeSpace, blocks: Sequence[Block], fastest: float) -> None:
        kappa = np.where(space.mass > 0, np.linalg.norm(space.kappa, axis=0), np.inf)
        most = int(np.sqrt(_MOST_ENTRIES / (1 + len(blocks))))
        reach = min(_REACH * fastest, np.sort(kappa, axis=None)[:most][-1])
        self._space = space
        self._long = np.nonzero(kappa <= reach)
        volume = np.prod([line.weight.sum() for line in space.lines])
        self._shares = np.array([1.0, *(np.prod(block.size) / volume for block in blocks)])
        whole = [np.diag(part[self._long]) for part in (space.stiffness, space.mass)]
        self._integrals = np.array([whole, *(space.block_matrices(b, self._long) for b in blocks)])

    def inverse(self, weights: np.ndarray, admittance: np.ndarray, working: EdgeSpace) -> Operator:
        """`weights` are of the curl and mass integrals, over the guide and then over each block.

        It is applied in the precision of `working`.
        """
        space = self._space
        long = self._long
        curl, mass = self._shares @ weights
        # A little loss keeps the closed cavity, which the diagonal alone describes, off resonance.
        short = 1 / (curl * space.stiffness + mass * (1 - 0.02j) * space.mass + (space.mass == 0))
        short[long] = 0
        # Eliminating the short waves leaves each mode a 2 × 2 admittance between the ports.
        admittance = admittance[..., None, None]
        coupling = admittance * np.linalg.inv(np.eye(2) + admittance * space.port_gram(short))
        mode, traces = space.port_traces(long)
        real, imaginary = np.tensordot([weights.real, weights.imag], self._integrals, 2)
        matrix = real + 1j * imaginary
        loaded = np.einsum("apq,aq->ap", coupling.reshape(-1, 2, 2)[mode], traces)
        matrix += (mode[:, None] == mode) * (loaded @ traces.T)
        kind = np.result_type(working.mass, np.complex64)
        factors = lu_factor(matrix.astype(kind, copy=False), overwrite_a=True, check_finite=False)
        short, coupling, loaded = (block.astype(kind) for block in (short, coupling, loaded))

        def apply(residual: np.ndarray) -> np.ndarray:
            x = short * residual
            at_ports = working.at_ports(x)
            flat = at_ports.reshape(-1, 2)
            load = residual[long] - (loaded * flat[mode]).sum(axis=1)
            amplitudes = lu_solve(factors, load, check_finite=False)
            np.add.at(flat, mode, traces * amplitudes[:, None])
            x -= short * working.from_ports((coupling * at_ports[..., None, :]).sum(axis=-1))
            x[long] = amplitudes
            return x

        return apply
