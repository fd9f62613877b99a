"""A large design, solved on a smaller basis in each cell of its domain.

The cost of a point grows as the cube of the basis, and a cell needs about a third of the vectors.
Every point's residual is watched, and one that stands out is solved on the whole basis.
"""

from dataclasses import dataclass

import numpy as np

from campaigns.cases.binding import ReducedForwardModel, parameters
from fem.affine import weights
from fem.reduced import ReducedModel
from fem.threads import in_threads
from surrogates.domain import Domain, Points
from surrogates.model import Forward
from surrogates.search import beside_poles, hiding_places

SHARE = 0.05  # of the solver's tolerance
_FEWEST_POINTS, _MOST_CELLS, _POLE_LINES = 30_000, 110, 24
_WATCHED, _STANDS_OUT = 4, 2.0


@dataclass(frozen=True)
class Cell:
    matrices: np.ndarray  # (terms, size + watched, size)
    loads: np.ndarray  # (size + watched, ports)
    usual: float = np.inf  # the largest residual where it was checked

    def solve(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The port matrices, and the residuals in the watched rows."""
        terms, rows, size = self.matrices.shape
        matrices = (theta @ self.matrices.reshape(terms, -1)).reshape(-1, rows, size)
        x = np.linalg.solve(matrices[:, :size], self.loads[None, :size])
        residual = np.einsum("nij,njp->nip", matrices[:, size:], x) - self.loads[size:]
        return np.einsum("ip,niq->npq", self.loads[:size], x), abs(residual).max(axis=(1, 2))


@dataclass(frozen=True)
class LocalBases:
    whole: ReducedForwardModel
    domain: Domain
    shape: tuple[int, ...]
    cells: list[Cell | None]

    def __call__(self, points: Points) -> np.ndarray:
        model, values = self.whole.reduced, parameters(self.whole.sources, points, self.whole.line)
        place = (self.domain.to_unit(points) * self.shape).astype(int)
        index = np.ravel_multi_index(tuple(place.T), self.shape, mode="clip")
        order = np.argsort(index, kind="stable")
        theta, ends = weights(model.terms, values)[order], np.bincount(index).cumsum()
        z = np.empty((len(theta), *2 * model.loads.shape[1:]), complex)
        doubted = np.ones(len(theta), bool)
        for cell, start, end in zip(self.cells, [0, *ends], ends, strict=False):
            if cell and start < end:
                z[start:end], residual = cell.solve(theta[start:end])
                doubted[start:end] = ~(residual < _STANDS_OUT * cell.usual)
        z[doubted] = model.loads.T @ model.solve(theta[doubted])
        z[order] = z.copy()
        return model.ports.response(z, values["f"])


def for_many_points(model: Forward, domain: Domain, points: int, tolerance: float) -> Forward:
    """The model itself, if there are few points or a resonance that a cell might miss."""
    if points < _FEWEST_POINTS or not isinstance(model, ReducedForwardModel) or model.size < 16:
        return model
    rng, counts = np.random.default_rng(0), np.ones(domain.dimensions, int)
    while (counts.prod() // counts.min()) * (counts.min() + 1) <= min(_MOST_CELLS, points // 6000):
        counts[counts.argmin()] += 1
    corners = np.array(list(np.ndindex(*counts)))
    drawn = 2 * model.size
    places = [(corner + hiding_places(domain, drawn, rng)) / counts for corner in corners]
    cells = in_threads(lambda u: _cell(model, domain.from_unit(u), SHARE * tolerance), places)
    local = LocalBases(model, domain, tuple(counts), cells)
    if len(near_poles := beside_poles(model, domain, _POLE_LINES, rng)):
        risky = domain.from_unit(near_poles)
        # Beside its own spurious poles, the whole model is itself off by about the tolerance.
        if abs(local(risky) - model(risky)).max() > 3 * tolerance:
            return model
    return local


def _cell(whole: ReducedForwardModel, points: Points, tolerance: float) -> Cell | None:
    """The fewest leading vectors of the cell's solutions that do; a third of them only check."""
    model: ReducedModel = whole.reduced
    values = parameters(whole.sources, points, whole.line)
    theta = weights(model.terms, values)
    x = model.solve(theta)
    exact = model.ports.response(model.loads.T @ x, values["f"])
    snapshots = np.hstack(list(np.delete(x, np.s_[-1::-3], axis=0)))
    vectors = np.linalg.svd(snapshots / np.linalg.norm(snapshots, axis=0), full_matrices=False)[0]
    ordered = model.projected(vectors)
    for size in range(8, min(2 * model.size // 3, ordered.size - _WATCHED), 2):
        rows = size + _WATCHED
        cell = Cell(ordered.matrices[:, :rows, :size].copy(), ordered.loads[:rows])
        z, residual = cell.solve(theta)
        if abs(model.ports.response(z, values["f"]) - exact).max() < tolerance:
            return Cell(cell.matrices, cell.loads, float(residual.max()))
    return None
