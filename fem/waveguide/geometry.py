"""The geometry of rectangular blocks in a rectangular waveguide.

The axes 0, 1 and 2 are x along the broad wall, y along the narrow wall, and z along the guide.
Lengths are in metres, and each may depend on parameters (see `fem.lengths`). Methods that compare
lengths need plain numbers.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from metrology.base.constants import LIGHT_SPEED
from metrology.base.errors import InputError

TOUCHING = 1e-8  # metres; faces closer than this coincide


@dataclass(frozen=True)
class Block:
    """A block of one medium, given by its corner of least (x, y, z) and its three sizes."""

    medium: str  # the parameter that holds its permittivity
    corner: tuple[Any, ...]
    size: tuple[Any, ...]

    @property
    def far_corner(self) -> np.ndarray:
        return np.add(self.corner, self.size)

    def span(self, axis: int) -> tuple[Any, Any]:
        """Return where the block starts and ends along an axis."""
        return self.corner[axis], self.corner[axis] + self.size[axis]


@dataclass(frozen=True)
class Guide:
    """A waveguide with a broad wall of `width` and a narrow wall of `height`, and its blocks."""

    width: Any
    height: Any
    blocks: tuple[Block, ...]  # the parts of the sample
    view: float = 0.0  # metres of empty guide to mesh on each side, for a picture

    def require_possible(self) -> None:
        """Raise `InputError` unless the blocks lie inside the guide and do not overlap."""
        if not 0 < self.height <= self.width:
            raise InputError(
                "waveguide: height is more than width; the width is the broad wall"
                if self.height > 0
                else "waveguide: height must be positive"
            )
        for number, block in enumerate(self.blocks, 1):
            if min(block.size) <= 0:
                raise InputError(f"block {number}: its size must be positive")
            for axis, (wall, limit) in enumerate((("broad", self.width), ("narrow", self.height))):
                start, end = block.span(axis)
                if start < -TOUCHING or end > limit + TOUCHING:
                    raise InputError(
                        f"block {number} is outside the guide: it spans {start * 1e3:g} to "
                        f"{end * 1e3:g} mm along the {wall} wall of {limit * 1e3:g} mm; "
                        "change its corner or size"
                    )
        for (i, first), (j, second) in itertools.combinations(enumerate(self.blocks, 1), 2):
            start = np.maximum(first.corner, second.corner)
            end = np.minimum(first.far_corner, second.far_corner)
            if (end - start > TOUCHING).all():
                raise InputError(f"blocks {i} and {j} overlap; move one, or change its size")

    @property
    def cutoff(self) -> float:
        """The cutoff frequency of TE10, in hertz."""
        return LIGHT_SPEED / (2 * self.width)

    @property
    def second_cutoff(self) -> float:
        """The cutoff frequency of TE20 or TE01, whichever is lower, in hertz."""
        return LIGHT_SPEED / max(self.width, 2 * self.height)

    @property
    def is_reversible(self) -> bool:
        """Whether all blocks are centred on one plane, so that both ports see the same."""
        # Centres that agree to a picometre differ only by rounding.
        return bool(np.ptp([block.corner[2] + block.size[2] / 2 for block in self.blocks]) < 1e-12)

    def is_centred(self, axis: int) -> bool:
        """Return whether every block is centred in the guide along x (axis 0) or y (axis 1)."""
        middle = (self.width, self.height)[axis] / 2
        return all(
            abs(block.corner[axis] + block.size[axis] / 2 - middle) < TOUCHING
            for block in self.blocks
        )

    def estimate_resonance_count(self, wavenumber: float) -> float:
        """Estimate how many resonances TE10 can excite in the blocks, up to a wavenumber in them.

        It is the product of the half wavelengths along each side, where a side that fills the guide
        counts once.
        """
        sizes = np.array([block.size for block in self.blocks])
        fills = sizes > np.subtract([self.width, self.height, np.inf], TOUCHING)
        return float(np.where(fills, 1, sizes * wavenumber / np.pi).clip(1).prod(axis=1).sum())

    def planes(self, axis: int) -> list[Any]:
        """Return where each block starts and ends along an axis, then any walls across it."""
        walls = [0.0, (self.width, self.height)[axis]] if axis < 2 else []
        return [end for block in self.blocks for end in block.span(axis)] + walls

    @property
    def faces(self) -> tuple[float, float]:
        """The z of the sample's first and last face, which are the reference planes."""
        return min(block.corner[2] for block in self.blocks), max(
            block.far_corner[2] for block in self.blocks
        )
