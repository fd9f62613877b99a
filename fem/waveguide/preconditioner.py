"""A preconditioner for the waveguide's system, exact for long waves and rough for short ones.

Each basis function of an `EdgeSpace` is a standing wave of wavenumber κ. The long waves hold every
resonance of the sample, which would stall the iteration, so they are solved by a dense
factorisation. For the short waves, the sample is replaced by a uniform filling of the guide, whose
matrix is diagonal. The ports are included exactly for both.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from fem.waveguide.geometry import Block
from fem.waveguide.space import EdgeSpace

Operator = Callable[[np.ndarray], np.ndarray]
# A wave counts as long if its κ is at most this many times the sample's largest wavenumber. More
# long waves mean fewer iterations, but a larger dense matrix.
_LONG_WAVE_LIMIT = 1.4
# A limit on memory: the entries of one integral's dense matrices, over the guide and all blocks.
_MAX_DENSE_ENTRIES = 10_000_000


class Preconditioner:
    """The dense integrals between the long waves, from which preconditioners are built."""

    def __init__(self, space: EdgeSpace, blocks: Sequence[Block], largest_k: float) -> None:
        kappa = np.where(space.mass > 0, np.linalg.norm(space.kappa, axis=0), np.inf)
        max_count = int(np.sqrt(_MAX_DENSE_ENTRIES / (1 + len(blocks))))
        max_kappa = min(_LONG_WAVE_LIMIT * largest_k, np.sort(kappa, axis=None)[:max_count][-1])
        self._space = space
        self._long_waves = np.nonzero(kappa <= max_kappa)
        volume = np.prod([line.weight.sum() for line in space.bases])
        # The fraction of the volume that the guide and each block fill, to average the materials.
        self._volume_shares = np.array([1.0, *(np.prod(block.size) / volume for block in blocks)])
        whole = [np.diag(part[self._long_waves]) for part in (space.stiffness, space.mass)]
        # The shape is (1 + blocks, 2, long waves, long waves), with the curls' integral first.
        self._integrals = np.array(
            [whole, *(space.block_matrices(block, self._long_waves) for block in blocks)]
        )

    def inverse(self, weights: np.ndarray, admittance: np.ndarray, working: EdgeSpace) -> Operator:
        """Return a function that approximately solves the system, in the precision of `working`.

        `weights` has the shape (1 + blocks, 2), and multiplies ∫ curl E·curl v and ∫ E·v over the
        guide and then over each block. `admittance` holds that of each port mode.
        """
        space = self._space
        long_waves = self._long_waves
        curl, mass = self._volume_shares @ weights
        # A little loss keeps the closed cavity, which the diagonal alone describes, off resonance.
        # The last term avoids dividing by zero where a function does not exist.
        short_inverse = 1 / (
            curl * space.stiffness + mass * (1 - 0.02j) * space.mass + (space.mass == 0)
        )
        short_inverse[long_waves] = 0
        # Eliminating the short waves, by the Woodbury identity, leaves each mode a 2 × 2 admittance
        # between the ports.
        admittance = admittance[..., None, None]
        coupling = admittance * np.linalg.inv(
            np.eye(2) + admittance * space.port_gram(short_inverse)
        )
        mode, traces = space.port_traces(long_waves)
        real, imaginary = np.tensordot([weights.real, weights.imag], self._integrals, 2)
        matrix = real + 1j * imaginary
        loaded_traces = np.einsum("apq,aq->ap", coupling.reshape(-1, 2, 2)[mode], traces)
        matrix += (mode[:, None] == mode) * (loaded_traces @ traces.T)
        dtype = np.result_type(working.mass, np.complex64)
        factors = lu_factor(matrix.astype(dtype, copy=False), overwrite_a=True, check_finite=False)
        short_inverse, coupling, loaded_traces = (
            array.astype(dtype) for array in (short_inverse, coupling, loaded_traces)
        )
        add_port_load = working.port_loader(-short_inverse)

        def apply(residual: np.ndarray) -> np.ndarray:
            # Solve for the short waves alone, and then for the long ones under their load.
            x, port_modes = working.scale_and_trace(short_inverse, residual, of_result=True)
            by_mode = port_modes.reshape(-1, 2)
            load = residual[long_waves] - (loaded_traces * by_mode[mode]).sum(axis=1)
            amplitudes = lu_solve(factors, load, check_finite=False)
            # `by_mode` is a view, so this adds the long waves to `port_modes`. The ports then act
            # back on the short waves.
            np.add.at(by_mode, mode, traces * amplitudes[:, None])
            add_port_load(x, (coupling * port_modes[..., None, :]).sum(axis=-1))
            x[long_waves] = amplitudes
            return x

        return apply
