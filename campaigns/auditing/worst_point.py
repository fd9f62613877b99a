"""The search for where a model is furthest from the truth."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from campaigns.auditing.reference import ReducedReference, Reference
from campaigns.cases.binding import ReducedForwardModel
from fem.ports import CoaxPort
from metrology.base.points import Points, count_points, join_points, select_points
from surrogates.dataset import evenly
from surrogates.domain import Domain
from surrogates.model import Forward, Model, Rippled, in_blocks, is_reflection, parts_of
from surrogates.partition import pieces_of
from surrogates.search import Effort, Score, Survey, beside_poles, boundary_samples, survey
from surrogates.supplied import Supplied

_EFFORT = Effort(samples=4, climbers=8, rounds=5)
_POLE_LINES = 200
_MOST_BESIDE_POLES = 400
_POINTS_PER_LINE = 60
_FEW_TERMS = 150  # below which the usual effort finds every ripple
_SAMPLES_PER_TERM = 20
_MOST_SAMPLES = 12_000
_UNKNOWN_SAMPLES = 12_000  # of each scale; a thousandth of the domain then holds a dozen or more
_CONFIRMED = 4  # peaks that are solved in full
_CONFIRMED_IN_ADMITTANCE = 1
_CLIMBERS = 4
_MOST_CLIMBS = 5
_STILL_GROWING = 1.25  # a round that raises the error by more has not settled


@dataclass(frozen=True)
class Evidence:
    """The model's error against full solves, and at many more points against a reduced model."""

    points: Points
    truth: np.ndarray
    errors: np.ndarray
    screened: tuple[Points, np.ndarray]
    is_settled: bool = True
    unit: Score = evenly  # in which the error at each point is counted


def worst_points(model: Forward, reference: Reference, unit: Score = evenly) -> Evidence:
    """The reference's sample, and then the points where the model is at its worst."""
    rng = np.random.default_rng(reference.seed)
    domain = reference.domain
    points, truth, _ = reference.sample
    errors = response_distance(in_blocks(model, points), truth) / unit(points)
    evidence = Evidence(points, truth, errors, (points, errors), unit=unit)
    reduced = reference.reduced
    if reduced:
        if reduced.model is not model:
            evidence = _searched(model, reduced, reference, evidence, rng)
        if all(isinstance(piece, ReducedForwardModel) for piece, _ in pieces_of(model, domain)):
            candidates = ReducedReference(cast(Model, model), domain).spurious_poles(_CONFIRMED)
            evidence = (
                _confirmed(model, reference, evidence, candidates)
                if count_points(candidates)
                else evidence
            )
        reduction_error = response_distance(reduced(evidence.points), evidence.truth)
        if (reduction_error / unit(evidence.points)).max() < 0.25 * evidence.errors.max():
            return evidence
    else:
        largest = domain.from_unit(np.ones((1, domain.dimensions)))
        for geometry in largest, select_points(points, np.argsort(errors)[-1:]):
            evidence = _searched(
                model, reference.reduced_through(geometry), reference, evidence, rng
            )
    return _climbed(model, reference, evidence, rng)


def response_distance(response: np.ndarray, truth: np.ndarray) -> np.ndarray:
    distance = abs(response - truth).reshape(len(truth), -1).max(axis=1)
    return np.nan_to_num(distance, nan=1e9, posinf=1e9)


def _searched(
    model: Forward,
    reduced: ReducedReference,
    reference: Reference,
    evidence: Evidence,
    rng: np.random.Generator,
) -> Evidence:
    """The peaks of the difference from the reduced model, confirmed by full solves."""
    box = reduced.box
    (u, known) = reduced.known
    predicted = in_blocks(model, box.from_unit(u))
    first = Survey(u, response_distance(predicted, known) / evidence.unit(box.from_unit(u)))
    near_poles = rng.permutation(beside_poles(model, reference.domain, _POLE_LINES, rng))
    near_poles = box.to_unit(reference.domain.from_unit(near_poles[:_MOST_BESIDE_POLES]))

    def difference(points: Points) -> np.ndarray:
        return response_distance(in_blocks(model, points), reduced(points)) / evidence.unit(points)

    starts = u[first.peaks(_EFFORT.climbers)]
    seeds = [starts, _lines_through(starts[:2]), near_poles, unknown_ground(model, box, rng)]
    found = survey(difference, box, effort_for(model, reference.domain), rng, seeds)
    candidates = [found.u[found.peaks(_CONFIRMED)]]
    if is_reflection(known):
        in_admittance = Survey(u, np.nan_to_num(CoaxPort.distance(predicted, known)))
        candidates.append(u[in_admittance.peaks(_CONFIRMED_IN_ADMITTANCE)])
    seen, scores = evidence.screened
    screened = (
        join_points(seen, box.from_unit(np.vstack([u, found.u]))),
        np.concatenate([scores, first.scores, found.scores]),
    )
    confirmed = _confirmed(model, reference, evidence, box.from_unit(np.vstack(candidates)))
    return replace(confirmed, screened=screened)


def effort_for(model: Forward, domain: Domain) -> Effort:
    """A quotient's error has more ripples the more terms it has, and some are narrow."""
    parts = [part for piece, _ in pieces_of(model, domain) for part in parts_of(piece)]
    terms = sum(part.ripples for part in parts if isinstance(part, Rippled))
    if terms < _FEW_TERMS:
        return _EFFORT
    return Effort(min(_SAMPLES_PER_TERM * terms, _MOST_SAMPLES), climbers=24, rounds=8)


def unknown_ground(model: Forward, box: Domain, rng: np.random.Generator) -> np.ndarray:
    """A user's model may be wrong in a patch that nothing leads to, so it is sampled densely."""
    if not isinstance(model, Supplied):
        return np.empty((0, box.dimensions))
    u = boundary_samples(box, _UNKNOWN_SAMPLES, rng)
    u = np.vstack([u, rng.random((_UNKNOWN_SAMPLES // 2, box.dimensions))])
    return np.vstack([u, box.to_unit(box.from_unit(u, linear=True))])


def _lines_through(u: np.ndarray) -> np.ndarray:
    """Along each dimension. A fit's ripples crowd towards the ends, as Chebyshev nodes do."""
    nodes = np.sin(np.linspace(0, np.pi / 2, _POINTS_PER_LINE)) ** 2
    along = np.eye(u.shape[1], dtype=bool)[:, None]
    lines = np.where(along, nodes[:, None], u[:, None, None])
    return lines.reshape(len(u) * u.shape[1] * len(nodes), u.shape[1])


def _climbed(
    model: Forward, reference: Reference, evidence: Evidence, rng: np.random.Generator
) -> Evidence:
    """Full solves around the worst points, for errors that a reduced model cannot reveal."""
    domain = reference.domain
    climbers = _CLIMBERS if reference.reduced else 3 * _CLIMBERS
    for climb in range(_MOST_CLIMBS if domain.dimensions else 0):
        before = evidence.errors.max()
        known = Survey(domain.to_unit(evidence.points), evidence.errors)
        centres = known.u[np.resize(known.peaks(2), climbers)]
        steps = 0.1 * 0.6**climb * rng.normal(size=centres.shape)
        steps *= rng.random(centres.shape) < np.where((centres > 0) & (centres < 1), 1, 0.4)
        evidence = _confirmed(
            model, reference, evidence, domain.from_unit((centres + steps).clip(0, 1))
        )
        if evidence.errors.max() <= _STILL_GROWING * before:
            return evidence
    return replace(evidence, is_settled=not domain.dimensions)


def _confirmed(model: Forward, reference: Reference, evidence: Evidence, more: Points) -> Evidence:
    truth = reference.solve(more)
    errors = response_distance(in_blocks(model, more), truth) / evidence.unit(more)
    return replace(
        evidence,
        points=join_points(evidence.points, more),
        truth=np.concatenate([evidence.truth, truth]),
        errors=np.append(evidence.errors, errors),
    )
