"""The search of a domain for where a score, usually an error, is largest.

A fit's error is largest on faces and edges, the lossless ones above all, and beside poles. Uniform
samples miss those, so they are sampled on purpose. A random local search then refines the best.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from metrology.base.points import Points, select_points
from surrogates.domain import Axis, Domain, PermittivityAxis, RealAxis
from surrogates.model import parts_of
from surrogates.partition import pieces_of

RESOLUTION = 1e-6  # relative: no point is sought closer than this to a pole
_NEAR = 0.05  # relative: a pole further from the domain makes a feature that sampling finds
_APART = 0.12  # in the unit cube, between two peaks that count as different

Score = Callable[[Points], np.ndarray]


@runtime_checkable
class HasPoles(Protocol):
    """A model that can locate its poles. A `clearance`, if it has one, replaces RESOLUTION."""

    def poles(self, points: Points, axis: str) -> np.ndarray:
        """For each point, the complex values of `axis` at which the response is infinite."""


@dataclass(frozen=True)
class Effort:
    samples: int
    climbers: int
    rounds: int
    tries: int = 8  # of each climber in each round


@dataclass(frozen=True)
class Survey:
    """Every point that was tried, in the unit cube, and its score."""

    u: np.ndarray
    scores: np.ndarray

    def peaks(self, wanted: int) -> np.ndarray:
        """The rows of the highest scores that are not near each other, highest first."""
        rows: list[int] = []
        left = self.scores.copy()
        while len(rows) < wanted and left.max() > -np.inf:
            rows.append(int(left.argmax()))
            left[abs(self.u - self.u[rows[-1]]).max(axis=1, initial=0) < _APART] = -np.inf
        return np.array(rows, int)


def survey(
    score: Score,
    domain: Domain,
    effort: Effort,
    rng: np.random.Generator,
    seeds: Sequence[np.ndarray] = (),
) -> Survey:
    """`seeds` are points of the unit cube to be tried besides the boundary samples."""

    def scored(u: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.nan_to_num(score(domain.from_unit(u)), nan=1e9, posinf=1e9)

    u = np.vstack([*seeds, boundary_samples(domain, effort.samples, rng)])
    tried = [u]
    scores = [scored(u)]
    best = Survey(u, scores[0]).peaks(effort.climbers)
    at = u[best]
    height = scores[0][best]
    stride = np.full(len(best), 0.1)
    climber = np.arange(len(best))
    for _ in range(effort.rounds if domain.dimensions else 0):
        shape = (len(at), effort.tries, domain.dimensions)
        # Steps along few dimensions keep to an edge or a ridge, and short ones to a sharp peak.
        moving = rng.random(shape)
        moving = moving <= np.maximum(0.4, moving.min(axis=2, keepdims=True))
        length = stride[:, None, None] * 10 ** rng.uniform(-1, 0.3, (*shape[:2], 1))
        steps = (at[:, None] + moving * length * rng.normal(size=shape)).clip(0, 1)
        tried.append(steps.reshape(-1, domain.dimensions))
        scores.append(scored(tried[-1]))
        reached = scores[-1].reshape(shape[:2])
        choice = reached.argmax(axis=1)
        higher = reached[climber, choice] > height
        stride *= np.where(reached[climber, choice] > 1.02 * height, 0.8, 0.4)
        at = np.where(higher[:, None], steps[climber, choice], at)
        height = np.maximum(height, reached[climber, choice])
    return Survey(np.vstack(tried), np.concatenate(scores))


def boundary_samples(domain: Domain, points: int, rng: np.random.Generator) -> np.ndarray:
    """The corners, and in equal shares: anywhere, the lossless face, any faces, and the edges."""
    if not domain.dimensions:
        return np.zeros((1, 0))
    anywhere, lossless, faces, edges = rng.random((4, max(points // 4, 1), domain.dimensions))
    lossless = np.where(domain.is_loss, 0.0, 1.3 * lossless - 0.15)
    along = np.arange(domain.dimensions) == np.arange(len(edges))[:, None] % domain.dimensions
    edges[::2] = np.sin(np.pi / 2 * edges[::2]) ** 2  # a fit errs most just short of a corner
    edges = np.where(along, edges, edges.round())
    return np.vstack(
        [domain.unit_corners(), 1.1 * anywhere - 0.05, lossless, 2 * faces - 0.5, edges]
    ).clip(0, 1)


def chebyshev_samples(domain: Domain, points: int, rng: np.random.Generator) -> np.ndarray:
    """The corners, and points that crowd towards the faces as a polynomial's ripples do."""
    angles = np.pi / 2 * rng.uniform(-0.05, 1.05, (points, domain.dimensions)).clip(0, 1)
    return np.vstack([domain.unit_corners(), np.sin(angles) ** 2])


def beside_poles(model: object, domain: Domain, lines: int, rng: np.random.Generator) -> np.ndarray:
    """Points of the unit cube beside the model's poles, sought along `lines` random lines."""
    found = [np.empty((0, domain.dimensions))]
    for piece, box in pieces_of(model, domain):
        parts = parts_of(piece)
        for part in [part for part in parts if isinstance(part, HasPoles)]:
            for axis in _axes_across_poles(box):
                u = rng.uniform(-0.3, 1.3, (lines, box.dimensions)).clip(0, 1)
                u[:1] = 1.0
                u[1:2] = 0.0
                u[: 3 * lines // 4, box.is_loss] = 0.0
                found.append(domain.to_unit(_beside(part, box.from_unit(u), axis)))
    return np.vstack(found)


def _axes_across_poles(box: Domain) -> Sequence[Axis]:
    media = [a for a in box.axes if isinstance(a, PermittivityAxis) and a.varying[0]]
    if media:
        return media
    return [a for a in box.axes if isinstance(a, RealAxis) and a.dimensions]


def _beside(model: HasPoles, points: Points, axis: Axis) -> Points:
    with np.errstate(all="ignore"):
        poles = model.poles(points, axis.name)
        line, which = np.nonzero(axis.excess(poles, points["f"][:, None]) < _NEAR * abs(poles))
    poles = poles[line, which]
    outside = axis.excess(poles, points["f"][line])
    least = abs(poles) * np.where(outside > 0, RESOLUTION, getattr(model, "clearance", RESOLUTION))
    width = np.maximum(outside, least)
    values = poles + np.array([[-1], [1]]) * width
    # The peak itself is left out where it is too narrow to resolve.
    values = np.vstack([values, np.where(outside > least, poles, poles + 9 * width)])
    return {**select_points(points, np.tile(line, 3)), axis.name: values.ravel()}
