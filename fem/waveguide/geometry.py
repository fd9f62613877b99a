"""Blocks in a rectangular guide: x along the broad wall, y along the narrow one, z along it.

Each length may be a `Sum` of parameters, until the guide is `placed`.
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
    medium: str  # the parameter that holds its permittivity
    corner: tuple[Any, ...]
    size: tuple[Any, ...]

    @property
    def far_corner(self) -> np.ndarray:
        return np.add(self.corner, self.size)

    def span(self, axis: int) -> tuple[Any, Any]:
        return self.corner[axis], self.corner[axis] + self.size[axis]


@dataclass(frozen=True)
class Guide:
    width: Any
    height: Any
    blocks: tuple[Block, ...]
    view: float = 0.0  # metres of empty guide to mesh on each side, for a picture

    def require_possible(self) -> None:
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
                start = block.corner[axis]
                end = block.far_corner[axis]
                if start < -TOUCHING or end > limit + TOUCHING:
                    raise InputError(
                        f"block {number} is outside the guide: it spans {start * 1e3:g} to "
                        f"{end * 1e3:g} mm along the {wall} wall of {limit * 1e3:g} mm; "
                        "change its corner or size"
                    )
        for (i, first), (j, second) in itertools.combinations(enumerate(self.blocks, 1), 2):
            shared = np.minimum(first.far_corner, second.far_corner) - np.maximum(
                first.corner, second.corner
            )
            if (shared > TOUCHING).all():
                raise InputError(f"blocks {i} and {j} overlap; move one, or change its size")

    @property
    def cutoff(self) -> float:
        """Of TE10, in hertz."""
        return LIGHT_SPEED / (2 * self.width)

    @property
    def second_cutoff(self) -> float:
        """Of TE20 or TE01, whichever is lower, in hertz."""
        return LIGHT_SPEED / max(self.width, 2 * self.height)

    @property
    def is_reversible(self) -> bool:
        """Whether all blocks are centred on one plane, so that both ports see the same."""
        return bool(np.ptp([b.corner[2] + b.size[2] / 2 for b in self.blocks]) < 1e-12)

    def is_centred(self, axis: int) -> bool:
        """Whether every block is its own mirror image across the middle of that wall."""
        middle = (self.width, self.height)[axis] / 2
        return all(abs(b.corner[axis] + b.size[axis] / 2 - middle) < TOUCHING for b in self.blocks)

    def resonances(self, wavenumber: float) -> float:
        """Roughly how many resonances TE10 can excite in the blocks, up to this wavenumber."""
        sizes = np.array([block.size for block in self.blocks])
        fills = sizes > np.subtract([self.width, self.height, np.inf], TOUCHING)
        return float(np.where(fills, 1, sizes * wavenumber / np.pi).clip(1).prod(axis=1).sum())

    def planes(self, axis: int) -> list[Any]:
        """Where each block starts and ends along that axis, and then the walls across it."""
        walls = [0.0, (self.width, self.height)[axis]] if axis < 2 else []
        return [end for block in self.blocks for end in block.span(axis)] + walls

    @property
    def faces(self) -> tuple[float, float]:
        """z of the sample's outermost faces, which are the reference planes."""
        return min(b.corner[2] for b in self.blocks), max(b.far_corner[2] for b in self.blocks)
