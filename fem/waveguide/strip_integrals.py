"""The integrals over the volume of a stretched waveguide, as a short sum of Kronecker products.

The integral of one Cartesian component over a box of strips is X ⊗ Y ⊗ Z, with a one-dimensional
mass matrix for each axis. Boxes that share a weight are merged, and the matrix along an axis that a
box spans is the identity, which costs nothing to apply.

A "term" is one fixed matrix Aᵢ of the system Σ θᵢ·Aᵢ, named by the factors of its scalar weight θᵢ
(see `fem.affine`). `is_edge` selects E itself, as opposed to curl E.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fem.affine import Term
from fem.waveguide.space import EdgeSpace

Box = tuple[tuple[int, ...], ...]  # the numbers of its strips along each axis


class Integrand(NamedTuple):
    """The square of one component of E or of curl E, times `scale`, as a part of one term."""

    term: Term
    is_edge: bool
    component: int
    scale: complex


class StripIntegrals:
    """The matrices of those `terms` that have integrals over the volume."""

    def __init__(
        self,
        space: EdgeSpace,
        breaks: Sequence[np.ndarray],
        parts: Iterable[tuple[Integrand, Box]],
    ) -> None:
        """Collect the integrands and their boxes. `breaks` bound the strips along each axis."""
        self._space = space
        boxes: dict[Integrand, list[Box]] = defaultdict(list)
        for integrand, box in parts:
            boxes[integrand].append(box)
        self.terms = tuple(dict.fromkeys(integrand.term for integrand in boxes))
        self._is_real = not any(integrand.scale.imag for integrand in boxes)

        def mass(integrand: Integrand, axis: int, strips: tuple[int, ...]) -> np.ndarray | None:
            if len(strips) == len(breaks[axis]) - 1:
                return None
            uses_psi = int((axis == integrand.component) == integrand.is_edge)
            pairs = (space.bases[axis].masses(*breaks[axis][each : each + 2]) for each in strips)
            return np.sum([pair[uses_psi] for pair in pairs], axis=0)

        self._factors = {
            integrand: [
                [mass(integrand, axis, strips) for axis, strips in enumerate(box)]
                for box in _merge_boxes(its_boxes)
            ]
            for integrand, its_boxes in boxes.items()
        }

    def apply(self, x: np.ndarray) -> np.ndarray:
        """Return each term's product with a field, with shape (terms, *x.shape).

        A real field gives real products, unless a fixed material is lossy.
        """
        space = self._space
        field = space.to_cartesian(x)
        vectors = np.cross(space.kappa, field, axis=0), field
        products = np.zeros((len(self.terms), *x.shape), x.dtype if self._is_real else complex)
        for (term, is_edge, component, scale), boxes in self._factors.items():
            total = sum(_apply_factors(each, vectors[is_edge][component]) for each in boxes)
            scaled = (scale if scale.imag else scale.real) * np.asarray(total)
            products[self.terms.index(term)] += space.from_component(component, scaled, not is_edge)
        return products


def _merge_boxes(boxes: list[Box]) -> list[Box]:
    """Join the boxes that differ along one axis only, taking z first and x last."""
    for axis in 2, 1, 0:
        joined: dict[Box, list[int]] = defaultdict(list)
        for box in boxes:
            joined[box[:axis] + box[axis + 1 :]] += box[axis]
        boxes = [
            (*others[:axis], tuple(sorted(strips)), *others[axis:])
            for others, strips in joined.items()
        ]
    return boxes


def _apply_factors(matrices: list[np.ndarray | None], values: np.ndarray) -> np.ndarray:
    """Return (X ⊗ Y ⊗ Z)·values for symmetric matrices, where None stands for the identity."""
    x, y, z = matrices
    shape = values.shape
    if x is not None:
        values = (x @ values.reshape(len(x), -1)).reshape(shape)
    if y is not None:
        values = y @ values
    if z is not None:
        values = (values.reshape(-1, len(z)) @ z).reshape(shape)
    return values
