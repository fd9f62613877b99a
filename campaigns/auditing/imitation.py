"""The error of a table that was fitted to another, whose own error it inherits."""

from dataclasses import replace
from typing import Any

import numpy as np

from campaigns.auditing.advice import advice_on_miss
from campaigns.auditing.audit import compare
from campaigns.auditing.reference import AUDIT_SEED
from campaigns.auditing.result import Audit
from campaigns.auditing.worst_point import effort_for, response_distance, unknown_ground
from metrology.base.points import Points, join_points
from surrogates.model import Model, in_blocks
from surrogates.search import beside_poles, survey
from surrogates.table import FittedTable

_FRESH = 256
_PEAKS = 16
_LEAST_SAMPLES = 4000
_POLE_LINES = 50


def against_source(model: Model, source: FittedTable, tolerance: float | None) -> Audit:
    """The difference alone, at fresh points and at the worst that a search finds."""
    domain = source.region
    rng = np.random.default_rng(AUDIT_SEED)

    def difference(points: Points) -> np.ndarray:
        return response_distance(in_blocks(model, points), in_blocks(source.model, points))

    effort = effort_for(model, domain)
    seeds = [beside_poles(each, domain, _POLE_LINES, rng) for each in (model, source.model)]
    effort = replace(effort, samples=max(effort.samples, _LEAST_SAMPLES))
    found = survey(
        difference, domain, effort, rng, [*seeds, unknown_ground(source.model, domain, rng)]
    )
    fresh = domain.from_unit(rng.random((_FRESH, domain.dimensions)), linear=True)
    points = join_points(fresh, domain.from_unit(found.u[found.peaks(_PEAKS)]))
    method = {"method": f"the table {source.name}, and its own error"}
    audit = compare(model(points), source.model(points), domain, points, _FRESH, model, method)
    if tolerance and audit.largest_found > tolerance:
        advice = advice_on_miss(domain, domain.from_unit(found.u), found.scores, tolerance)
        return replace(audit, advice=advice)
    return audit


def with_inherited_error(audit: Audit, source: FittedTable) -> Audit:
    error = source.error
    inherited = source.largest_found
    pairs: Any = audit.max_admittance_error, error.get("max_admittance_error")
    in_eps = audit.eps_error
    if in_eps and "eps_error" in error:
        in_eps = {key: value + error["eps_error"][key] for key, value in in_eps.items()}
    return replace(
        audit,
        largest_found=audit.largest_found + inherited,
        rms_error=float(np.hypot(audit.rms_error, error["rms_error"])),
        max_admittance_error=None if None in pairs else float(np.sum(pairs)),
        eps_error=in_eps if "eps_error" in error else None,
        eps_parts={},
        not_established=source.not_established,
        advice=audit.advice or f"{source.name} is itself off by {inherited:.2g}",
        eps_advice=audit.eps_advice or f"the error of {source.name} counts too",
    )
