"""Audit a universal table against full FEM solves, each on a mesh made for its own probe.

A universal table covers a family of flanged probes through dimensionless groups (see family.py).
Points are handled in the unit cube of the family's domain.

A table is a quick fitted model of Γ, and an audit measures its error. The unit cube maps each range
to 0..1, and its coordinate 1 is the sample's electrical size |kb|. An `overhang` draws points
beyond the cube and clips them, so that more lie on its faces.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from campaigns.auditing.audit import compare_responses, describe_fem_reference, measure_passivity
from campaigns.auditing.reference import AUDIT_SEED, compare_with_modal_solution
from campaigns.auditing.result import Audit
from campaigns.cases.fixtures.probe.fixture import Probe
from campaigns.cases.simulation import FullModel
from campaigns.universal.family import family_probe
from campaigns.workers.pool import Workers
from fem.ports import CoaxPort
from fem.probe.shape import LINE_PARAMETERS
from metrology.base.points import Points, select_points
from metrology.base.progress import report_progress
from surrogates.groups import ProbeFamily
from surrogates.model import Forward

_ORDER = 6  # the polynomial order of the full solves
# The search for the worst error costs the product of these three in full solves.
_SEARCH_ROUNDS = 4
_WORST_POINTS = 8  # from which each round starts
_STEPS_PER_POINT = 4


def audit_family(model: Forward, family: ProbeFamily, fresh: int, workers: Workers) -> Audit:
    """Return the audit of a model of Γ over a family of probes.

    It is compared with full solves at `fresh` random points, at the corners and on the faces.
    Rounds of ever shorter random steps from the worst points then search for larger errors. A few
    of the full solves are themselves checked against the modal solution.
    """
    rng = np.random.default_rng(AUDIT_SEED)
    # The large overhang puts many points on the faces of the unit cube.
    largest_probes = family.unit_sample(fresh, AUDIT_SEED + 1, overhang=0.4)
    largest_probes[:, 1] = 1  # The response varies fastest on the edges of this face.
    batch = np.vstack(
        [
            rng.random((fresh, family.dimensions)),
            family.unit_corners(),
            family.unit_sample(fresh // 2, AUDIT_SEED, overhang=0.5),
            largest_probes,
        ]
    )
    unit_points = batch[:0]
    truth = np.empty(0, complex)
    for search_round in range(_SEARCH_ROUNDS + 1):
        report_progress("solving the audit's points", search_round, _SEARCH_ROUNDS + 1)
        # Four solves to a task spread the cost of sending it, and still keep the workers busy.
        tasks = {
            i: partial(_solve_in_full, family, batch[i : i + 4]) for i in range(0, len(batch), 4)
        }
        solved = dict(workers.run_tasks(tasks, processes=True))
        unit_points = np.vstack([unit_points, batch])
        truth = np.concatenate([truth, *(solved[i] for i in tasks)])
        errors = CoaxPort.distance(model(family.from_unit(unit_points)), truth)
        worst = unit_points[np.argsort(-errors)[:_WORST_POINTS]]
        # The steps' standard deviation starts at 8 % of each range, and shrinks in every round.
        steps = rng.normal(
            0, 0.08 / (search_round + 1), (_WORST_POINTS * _STEPS_PER_POINT, family.dimensions)
        )
        batch = (np.repeat(worst, _STEPS_PER_POINT, axis=0) + steps).clip(0, 1)
    points = family.from_unit(unit_points)
    # The first five points are compared with mode matching, which is independent of the FEM.
    checked_rows = slice(5)
    check = compare_with_modal_solution(
        family_probe(family, points), select_points(points, checked_rows), truth[checked_rows]
    )
    audit = compare_responses(
        model(points), truth, family, points, fresh, model, describe_fem_reference(_ORDER, check)
    )
    return replace(audit, passivity=measure_passivity(model(points)))


def _solve_in_full(family: ProbeFamily, unit_points: np.ndarray) -> np.ndarray:
    """Return Γ from one full solve at each row of `unit_points`."""
    points = (family.from_unit(row[None]) for row in unit_points)
    return np.concatenate(
        [FullModel(_fixed_probe(family, point), _ORDER)(point) for point in points]
    )


def _fixed_probe(family: ProbeFamily, point: Points) -> Probe:
    """Return the probe with this point's dimensions, which is meshed as it is and not stretched."""
    line = {name: float(point[name][0]) for name in LINE_PARAMETERS}
    return replace(family_probe(family, point).with_sources(**line), axes=())
