"""A large design, solved on a smaller basis in each cell of its domain.

The cost of a point grows as the cube of the basis, and a cell needs about a third of the vectors.
Every point's residual is watched, and one that stands out is solved on the whole basis.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from campaigns.auditing.worst_point import response_distance
from campaigns.cases.binding import ReducedForwardModel, parameters
from fem.affine import weights
from fem.reduced import ReducedModel
from fem.threads import in_threads
from metrology.base.points import Points, count_points, select_points
from surrogates.domain import Domain
from surrogates.model import Forward
from surrogates.search import beside_poles, boundary_samples

SHARE = 0.05  # of the solver's tolerance
_FEWEST_POINTS = 30_000  # below which local bases do not repay their making
_POINTS_PER_CELL = 6000
_MOST_CELLS = 40
_POLE_LINES = 24
_MOST_DISPUTES = 6  # points solved in full where the local and whole bases differ
_WATCHED = 4  # rows of the residual that are computed
_STANDS_OUT = 2.0  # times the largest residual at the cell's checked points


@dataclass(frozen=True)
class Cell:
    """The system bordered by its loads. What elimination leaves holds Z, and the residuals."""

    entries: np.ndarray  # (entries, terms and the loads), of the upper triangles
    size: int
    ports: int
    usual: float = np.inf  # the largest residual where it was checked

    @classmethod
    def of(cls, model: ReducedModel, size: int) -> "Cell":
        rows = size + _WATCHED
        ports = model.loads.shape[1]
        bordered = np.zeros((len(model.terms) + 1, rows + ports, rows + ports), complex)
        bordered[:-1, :rows, :rows] = model.matrices[:, :rows, :rows]
        bordered[-1, :rows, rows:] = model.loads[:rows]
        return cls(bordered[:, *np.triu_indices(rows + ports)].T.copy(), size, ports)

    def solve(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The port matrices, and the residuals in the watched rows."""
        from fem.kernels import eliminate_dense

        parts = np.vstack([theta.real.T, np.ones(len(theta)), theta.imag.T, np.zeros(len(theta))])
        real, imag = (rows @ parts for rows in self._as_real)
        eliminate_dense(real, imag, self.size + _WATCHED + self.ports, self.size)
        left = real[self._left] + 1j * imag[self._left]
        return -left[_WATCHED:].transpose(2, 0, 1), abs(left[:_WATCHED]).max(axis=(0, 1))

    @cached_property
    def _as_real(self) -> tuple[np.ndarray, np.ndarray]:
        real = self.entries.real
        imag = self.entries.imag
        return np.hstack([real, -imag]), np.hstack([imag, real])

    @cached_property
    def _left(self) -> np.ndarray:
        """The entries that are left in the loads' columns."""
        order = self.size + _WATCHED + self.ports
        number = np.zeros((order, order), int)
        number[np.triu_indices(order)] = np.arange(len(self.entries))
        return np.maximum(number, number.T)[self.size :, -self.ports :]


@dataclass(frozen=True)
class LocalBases:
    whole: ReducedForwardModel
    domain: Domain
    shape: tuple[int, ...]
    cells: list[Cell | None]

    def __call__(self, points: Points) -> np.ndarray:
        model = self.whole.reduced
        values = parameters(self.whole.sources, points, self.whole.line)
        place = (self.domain.to_unit(points) * self.shape).astype(int)
        index = np.ravel_multi_index(tuple(place.T), self.shape, mode="clip")
        order = np.argsort(index, kind="stable")
        theta = weights(model.terms, values)[order]
        ends = np.bincount(index).cumsum()
        z = np.empty((len(theta), *2 * model.loads.shape[1:]), complex)
        on_whole_basis = np.ones(len(theta), bool)
        for cell, start, end in zip(self.cells, [0, *ends], ends, strict=False):
            if cell and start < end:
                z[start:end], residual = cell.solve(theta[start:end])
                on_whole_basis[start:end] = ~(residual < _STANDS_OUT * cell.usual)
        z[on_whole_basis] = model.loads.T @ model.solve(theta[on_whole_basis])
        z[order] = z.copy()
        return model.ports.response(z, values["f"])


def for_many_points(
    model: Forward, full: Forward, domain: Domain, points: int, tolerance: float
) -> Forward:
    """The model itself, if there are few points or a resonance that a cell might miss."""
    if points < _FEWEST_POINTS or not isinstance(model, ReducedForwardModel) or model.size < 16:
        return model
    rng = np.random.default_rng(0)
    counts = np.ones(domain.dimensions, int)
    most = min(_MOST_CELLS, points // _POINTS_PER_CELL)
    while (counts.prod() // counts.min()) * (counts.min() + 1) <= most:
        counts[counts.argmin()] += 1
    corners = np.array(list(np.ndindex(*counts)))
    drawn = 2 * model.size
    places = [(corner + boundary_samples(domain, drawn, rng)) / counts for corner in corners]
    cells = in_threads(lambda u: _cell(model, domain.from_unit(u), SHARE * tolerance), places)
    local = LocalBases(model, domain, tuple(counts), cells)
    risky = domain.from_unit(beside_poles(model, domain, _POLE_LINES, rng))
    return model if count_points(risky) and _misses_a_pole(local, full, risky, tolerance) else local


def _misses_a_pole(local: LocalBases, full: Forward, risky: Points, tolerance: float) -> bool:
    """The whole model has spurious poles too, so full solves settle which of the two is right."""
    gaps = response_distance(local(risky), local.whole(risky))
    worst = np.argsort(-gaps)[: min(_MOST_DISPUTES, np.count_nonzero(gaps > tolerance))]
    if not len(worst):
        return False
    disputed = select_points(risky, worst)
    truth = full(disputed)
    local_error, whole = (
        response_distance(model(disputed), truth) for model in (local, local.whole)
    )
    return bool((local_error > np.maximum(whole, tolerance)).any())


def _cell(whole: ReducedForwardModel, points: Points, tolerance: float) -> Cell | None:
    """The smallest POD basis that meets `tolerance`, from two thirds of the points."""
    model: ReducedModel = whole.reduced
    values = parameters(whole.sources, points, whole.line)
    theta = weights(model.terms, values)
    x = model.solve(theta)
    exact = model.ports.response(model.loads.T @ x, values["f"])
    snapshots = np.hstack(list(np.delete(x, np.s_[-1::-3], axis=0)))
    vectors = np.linalg.svd(snapshots / np.linalg.norm(snapshots, axis=0), full_matrices=False)[0]
    ordered = model.projected(vectors)
    for size in range(8, min(2 * model.size // 3, ordered.size - _WATCHED), 2):
        cell = Cell.of(ordered, size)
        z, residual = cell.solve(theta)
        if abs(model.ports.response(z, values["f"]) - exact).max() < tolerance:
            return replace(cell, usual=float(residual.max()))
    return None
