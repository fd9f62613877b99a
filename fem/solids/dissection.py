"""A direct solver for a matrix that is a sum of dense element matrices: the multifrontal method.

The mesh is cut in two again and again, down to single elements. Going back up that tree, each node
adds its halves' matrices into a dense *front*, and eliminates the unknowns that no other part of
the mesh shares:

    S = F₂₂ - F₂₁·F₁₁⁻¹·F₁₂.

The work is all in LAPACK, which pivots and runs on several threads at once. Elements of high order
make large fronts, so this is several times faster than NGSolve's own sparse solver. Some unknowns,
such as those on the ports, are *kept*: the result is the matrix that couples them alone.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

# Each half of a cut has at least this share of the elements, which keeps the tree shallow.
_LEAST_SHARE = 0.25
_BYTES_PER_ENTRY = 16
_ROWS_AT_ONCE = 192  # of a triangular product, which is enough for BLAS to reach its full speed


@dataclass
class _Front:
    """One node of the tree. Its unknowns are listed in the order of their elimination."""

    element: int | None  # for a leaf; any other node has two halves
    eliminated: np.ndarray
    remaining: np.ndarray
    # For a leaf, the element's basis functions in that order. Otherwise, for each half, where the
    # unknowns that it passes on lie among `remaining`.
    places: list[np.ndarray]


Tree = list[int | None]
"""The cuts of a mesh in postorder: an element's number for a leaf, and None where halves join."""


def dissect_mesh(unknowns: Sequence[np.ndarray], centres: np.ndarray) -> Tree:
    """Cut up the elements that have these `unknowns`, of which -1 stands for none."""
    rows = np.repeat(np.arange(len(unknowns)), [(each >= 0).sum() for each in unknowns])
    columns = np.concatenate([each[each >= 0] for each in unknowns])
    incidence = sparse.csr_array(
        (np.ones(len(rows)), (rows, columns)), (len(unknowns), columns.max() + 1)
    )
    shared = (incidence @ incidence.T).tocsr()
    return _dissect(np.arange(len(unknowns)), incidence, shared, centres)


class Elimination:
    """The order of elimination for one mesh, which serves any values of its matrices."""

    def __init__(
        self, tree: Tree, unknowns: Sequence[np.ndarray], size: int, kept: np.ndarray
    ) -> None:
        """Plan for `size` unknowns. Any that is in none of the elements is held at zero."""
        self.size = size
        self.kept = kept
        self._fronts = _plan_fronts(tree, unknowns, size, kept)

    @property
    def memory(self) -> float:
        """The bytes that one factorisation takes at its peak."""
        stored = sum(len(each.eliminated) * len(each.remaining) for each in self._fronts)
        largest = max(len(each.eliminated) + len(each.remaining) for each in self._fronts)
        return _BYTES_PER_ENTRY * (stored + 2.0 * largest**2)

    def condense(
        self, element_matrix: Callable[[int], np.ndarray]
    ) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        """Return the matrix between the kept unknowns, and a function that finds all the others.

        That function takes values of the kept unknowns, with the shape (kept, columns). It assumes
        that no other unknown has a load.
        """
        stack: list[np.ndarray] = []
        multipliers = []
        for front in self._fronts:
            count = len(front.eliminated)
            if front.element is not None:
                (order,) = front.places
                matrix = element_matrix(front.element).take(order, 0).take(order, 1)
                pivots, coupling = matrix[:count, :count], matrix[:count, count:]
                multiplier = np.linalg.solve(pivots, coupling)
                schur = matrix[count:, count:] - coupling.T @ multiplier
            else:
                halves = stack[-2:]
                del stack[-2:]
                multiplier, schur = _join(halves, front)
            multipliers.append(multiplier)
            stack.append(schur)

        def expand(kept_values: np.ndarray) -> np.ndarray:
            x = np.zeros((self.size, kept_values.shape[1]), complex)
            x[self.kept] = kept_values
            for front, multiplier in zip(self._fronts[::-1], multipliers[::-1], strict=True):
                x[front.eliminated] = -(multiplier @ x[front.remaining])
            return x

        # The last front lists the kept unknowns in an order of its own.
        order = np.argsort(self._fronts[-1].remaining)[np.argsort(np.argsort(self.kept))]
        return _fill_upper_triangle(stack[0]).take(order, 0).take(order, 1), expand


def _join(halves: list[np.ndarray], front: _Front) -> tuple[np.ndarray, np.ndarray]:
    """Add two halves' matrices, and eliminate. Return F₁₁⁻¹·F₁₂ and the Schur complement S.

    An unknown is eliminated as soon as it can be, so those of this front lead both halves. The
    matrices are symmetric, so only their lower triangles are kept up to date.
    """
    count = len(front.eliminated)
    pivots = _fill_upper_triangle(halves[0][:count, :count] + halves[1][:count, :count])
    coupling = np.zeros((len(front.remaining), count), complex)
    for half, places in zip(halves, front.places, strict=True):
        coupling[places] += half[count:, :count]
    multiplier = np.linalg.solve(pivots, coupling.T)
    np.negative(coupling, out=coupling)
    schur = np.zeros((len(coupling), len(coupling)), complex)
    for start in range(0, len(schur), _ROWS_AT_ONCE):
        stop = start + _ROWS_AT_ONCE
        np.matmul(coupling[start:stop], multiplier[:, :stop], out=schur[start:stop, :stop])
    for half, places in zip(halves, front.places, strict=True):
        # Runs of neighbouring columns are added as slices, which is far quicker than one by one.
        starts = np.flatnonzero(np.diff(places, prepend=-2) != 1)
        for start, stop in pairwise([*starts, len(places)]):
            columns = slice(places[start], places[stop - 1] + 1)
            schur[places[start:], columns] += half[count + start :, count + start : count + stop]
    return multiplier, schur


def _fill_upper_triangle(lower: np.ndarray) -> np.ndarray:
    """Return the symmetric matrix that has this lower triangle."""
    return np.where(np.tri(len(lower), dtype=bool), lower, lower.T)


def _dissect(
    elements: np.ndarray, incidence: sparse.csr_array, shared: sparse.csr_array, centres: np.ndarray
) -> Tree:
    """Return the tree of cuts of these elements, in postorder.

    They are sorted along each axis, and along the smoothest vectors of their graph's Laplacian,
    which follow a graded mesh better. The cut is where the fewest unknowns are shared.
    """
    count = len(elements)
    if count <= 2:
        return [*map(int, elements), *[None] * (count - 1)]
    weights = shared[elements][:, elements].toarray()
    laplacian = np.diag(weights.sum(axis=1)) - weights
    smooth = np.linalg.eigh(laplacian).eigenvectors[:, 1:4]
    own = incidence[elements].tocoo()
    columns = np.unique(own.col, return_inverse=True)[1]
    sizes = np.arange(1, count)
    balance = np.where(
        np.minimum(sizes, count - sizes) >= _LEAST_SHARE * count, sizes * (count - sizes), 0
    )
    cuts = []
    for key in np.hstack([smooth, centres[elements]]).T:
        order = np.argsort(key, kind="stable")
        position = np.argsort(order)[own.row]
        first = np.full(columns.max() + 1, count)
        last = np.zeros_like(first)
        np.minimum.at(first, columns, position)
        np.maximum.at(last, columns, position)
        on_both_sides = np.cumsum(
            np.bincount(first, minlength=count) - np.bincount(last, minlength=count)
        )
        merit = balance / (1 + on_both_sides[:-1])
        cuts.append((merit.max(), np.split(elements[order], [merit.argmax() + 1])))
    halves = max(cuts, key=lambda cut: cut[0])[1]
    return [*(node for half in halves for node in _dissect(half, incidence, shared, centres)), None]


def _plan_fronts(
    tree: Tree, unknowns: Sequence[np.ndarray], size: int, kept: np.ndarray
) -> list[_Front]:
    """Find the unknowns of each node of the tree."""
    # An unknown is eliminated at the first node that holds all of its elements.
    first_leaf = np.full(size, len(tree))
    last_leaf = np.zeros(size, int)
    for index, element in enumerate(tree):
        if element is not None:
            own = unknowns[element][unknowns[element] >= 0]
            first_leaf[own] = np.minimum(first_leaf[own], index)
            last_leaf[own] = index
    node_of = np.full(size, len(tree))
    is_waiting = np.ones(size, bool)
    is_waiting[kept] = False
    subtree_starts: list[int] = []
    for index, element in enumerate(tree):
        if element is None:
            subtree_starts.pop()
        else:
            subtree_starts.append(index)
        is_inside = is_waiting & (first_leaf >= subtree_starts[-1]) & (last_leaf <= index)
        node_of[is_inside] = index
        is_waiting &= ~is_inside
    # Unknowns of the same elements stay together, which makes long runs for `_join`.
    by_rank = np.lexsort((last_leaf, first_leaf, node_of))
    rank = np.argsort(by_rank)

    fronts = []
    stack: list[np.ndarray] = []  # the ranks that each finished subtree passes on
    for index, element in enumerate(tree):
        halves = [] if element is not None else [stack.pop(-2), stack.pop()]
        if element is None:
            ranks = np.union1d(*halves)
        else:
            free = np.flatnonzero(unknowns[element] >= 0)
            order = free[np.argsort(rank[unknowns[element][free]])]
            ranks = rank[unknowns[element][order]]
        count = np.count_nonzero(node_of[by_rank[ranks]] == index)
        places = [np.searchsorted(ranks[count:], half[count:]) for half in halves] or [order]
        fronts.append(_Front(element, by_rank[ranks[:count]], by_rank[ranks[count:]], places))
        stack.append(ranks[count:])
    return fronts
