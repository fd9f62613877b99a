"""A universal table against full FEM solves, each on a mesh of its own probe."""

from dataclasses import replace
from functools import partial

import numpy as np

from campaigns.auditing.audit import compare, full_fem, passivity
from campaigns.auditing.reference import AUDIT_SEED, against_modal_solution
from campaigns.auditing.result import Audit
from campaigns.cases.fixtures.probe import Probe
from campaigns.cases.simulation import FullModel
from campaigns.running.workers import Workers
from campaigns.universal.family import probe_of
from fem.ports import CoaxPort
from fem.probe.shape import LINE
from metrology.base.points import Points, select_points
from metrology.base.progress import report_progress
from surrogates.groups import ProbeFamily
from surrogates.model import Forward

_ORDER = 6  # the polynomial order of the full solves
_CLIMBS = 4
_CLIMBERS = 8
_TRIES = 4


def audit_family(model: Forward, family: ProbeFamily, fresh: int, workers: Workers) -> Audit:
    """At fresh points, the corners and the faces, and then uphill from the worst."""
    rng = np.random.default_rng(AUDIT_SEED)
    largest = family.unit_sample(fresh, AUDIT_SEED + 1, overhang=0.4)
    largest[:, 1] = 1  # the response varies fastest on the edges of this face
    batch = np.vstack(
        [
            rng.random((fresh, family.dimensions)),
            family.unit_corners(),
            family.unit_sample(fresh // 2, AUDIT_SEED, overhang=0.5),
            largest,
        ]
    )
    u = batch[:0]
    truth = np.empty(0, complex)
    for climb in range(_CLIMBS + 1):
        report_progress("solving the audit's points", climb, _CLIMBS + 1)
        tasks = {i: partial(_solved, family, batch[i : i + 4]) for i in range(0, len(batch), 4)}
        solved = dict(workers.each(tasks, processes=True))
        u = np.vstack([u, batch])
        truth = np.concatenate([truth, *(solved[i] for i in tasks)])
        worst = u[np.argsort(-CoaxPort.distance(model(family.from_unit(u)), truth))[:_CLIMBERS]]
        steps = rng.normal(0, 0.08 / (climb + 1), (_CLIMBERS * _TRIES, family.dimensions))
        batch = (np.repeat(worst, _TRIES, axis=0) + steps).clip(0, 1)
    points = family.from_unit(u)
    few = slice(5)
    check = against_modal_solution(probe_of(family, points), select_points(points, few), truth[few])
    audit = compare(model(points), truth, family, points, fresh, model, full_fem(_ORDER, check))
    return replace(audit, passivity=passivity(model(points)))


def _solved(family: ProbeFamily, u: np.ndarray) -> np.ndarray:
    points = (family.from_unit(row[None]) for row in u)
    return np.concatenate([FullModel(_unstretched(family, p), _ORDER)(p) for p in points])


def _unstretched(family: ProbeFamily, point: Points) -> Probe:
    line = {name: float(point[name][0]) for name in LINE}
    return replace(probe_of(family, point).with_sources(**line), axes=())
