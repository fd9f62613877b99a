"""The audit of a table that was fitted to another table, its "source", rather than to the FEM.

Its error is its difference from the source, plus the source's own error.

A table is a quick fitted model of Γ or the S-parameters, and an audit measures its error. A point
is one value of the frequency and of each ranged quantity.
"""

from dataclasses import replace

import numpy as np

from campaigns.auditing.advice import narrowing_advice
from campaigns.auditing.audit import compare_responses
from campaigns.auditing.reference import AUDIT_SEED
from campaigns.auditing.result import Audit
from campaigns.auditing.worst_point import choose_effort, response_distance, samples_for_user_model
from metrology.base.points import Points, join_points
from surrogates.model import Model, evaluate_in_blocks
from surrogates.search import samples_near_poles, search_for_maxima
from surrogates.table import FittedTable

# These sizes are judgements. Both models are quick, so the search can afford many samples.
_UNIFORM_POINTS = 256  # from which the rms error is taken
_PEAKS = 16  # of the search, which are added to those
_LEAST_SAMPLES = 4000  # random points from which the search starts
_POLE_LINES = 50  # random lines through the domain, along which poles are located


def audit_against_source(model: Model, source: FittedTable, tolerance: float | None) -> Audit:
    """Return the model's difference from the source, at random points and at a search's worst."""

    def difference(points: Points) -> np.ndarray:
        return response_distance(
            evaluate_in_blocks(model, points), evaluate_in_blocks(source.model, points)
        )

    domain = source.region
    rng = np.random.default_rng(AUDIT_SEED)
    seeds = [samples_near_poles(each, domain, _POLE_LINES, rng) for each in (model, source.model)]
    seeds.append(samples_for_user_model(source.model, domain, rng))
    effort = choose_effort(model, domain)
    effort = replace(effort, samples=max(effort.samples, _LEAST_SAMPLES))
    found = search_for_maxima(difference, domain, effort, rng, seeds)
    uniform = domain.from_unit(rng.random((_UNIFORM_POINTS, domain.dimensions)), linear=True)
    points = join_points(uniform, domain.from_unit(found.peak_positions(_PEAKS)))
    method = {"method": f"the table {source.name}, and its own error"}
    truth = source.model(points)
    audit = compare_responses(model(points), truth, domain, points, _UNIFORM_POINTS, model, method)
    if tolerance and audit.largest_found > tolerance:
        advice = narrowing_advice(domain, domain.from_unit(found.u), found.scores, tolerance)
        return replace(audit, advice=advice)
    return audit


def add_source_error(audit: Audit, source: FittedTable) -> Audit:
    """Return the audit with the source's own errors added.

    Largest errors add, and rms errors add in quadrature. A figure that either lacks is dropped.
    """
    inherited = source.error
    admittance_error = inherited.get("max_admittance_error")
    if admittance_error is None or audit.max_admittance_error is None:
        admittance_error = None
    else:
        admittance_error += audit.max_admittance_error
    eps_error = None
    if audit.eps_error and "eps_error" in inherited:
        eps_error = {key: own + inherited["eps_error"][key] for key, own in audit.eps_error.items()}
    reason = source.not_established
    if source.windows and not reason:
        reason = f"it copies {source.name}, whose error is unknown inside its windows"
    return replace(
        audit,
        largest_found=audit.largest_found + source.largest_found,
        rms_error=float(np.hypot(audit.rms_error, inherited["rms_error"])),
        max_admittance_error=admittance_error,
        eps_error=eps_error,
        eps_parts={},
        not_established=reason,
        advice=audit.advice or f"{source.name} is itself off by {source.largest_found:.2g}",
        eps_advice=audit.eps_advice or f"the error of {source.name} counts too",
    )
