"""Audits of several tables or classical models against one reference, for `probefit compare`.

The models are judged at the same fresh solves of the full FEM, so their errors are comparable.

A table is a quick model fitted to FEM solves over a domain, the ranges of its axes. An audit
measures a model's error. A case, or `campaign`, describes the fixture to solve, and a table usually
stores its own.
"""

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

from campaigns.auditing.audit import audit_model
from campaigns.cases.case import Case
from campaigns.cases.case_file import CaseLike
from campaigns.running import table_audit
from campaigns.workers.pool import Workers
from fem.threads import long_run
from metrology.base.errors import InputError
from metrology.base.progress import report_progress
from metrology.files.messages import prefix_errors
from surrogates.domain import Domain
from surrogates.groups import ProbeFamily
from surrogates.model import Forward, evaluate_in_blocks
from surrogates.table import FittedTable

_TIMED_POINTS = 4096  # enough that the overhead of a call does not count


def compare_models(
    candidates: Mapping[str, FittedTable | str],
    campaign: CaseLike | None,
    points: int,
    workers: Workers,
) -> tuple[dict[str, dict[str, Any]], dict[str, Any]]:
    """Audit and time each candidate over the ranges that all of them share.

    `candidates` maps a label to a table, or to the name of a classical model. Return the audit
    record of each by its label, and the content of the case that was solved.
    """
    tables = [each for each in candidates.values() if isinstance(each, FittedTable)]
    case, domain = shared_case_and_domain(tables, campaign)
    tolerances = map(table_audit.reference_tolerance, tables)
    tolerance = min(tolerances, default=table_audit.CLASSICAL_TOLERANCE)
    models = {label: _prepare_model(each, case) for label, each in candidates.items()}
    records = {}
    with table_audit.open_reference(case, domain, tolerance, points, workers) as reference:
        for done, (label, (model, heading)) in enumerate(models.items()):
            report_progress("comparing", done, len(models))
            windows = getattr(candidates[label], "windows", None)
            result = audit_model(model, reference, windows=windows)
            if result.not_established:
                table_audit.notify_not_established(label, result)
            microseconds = _microseconds_per_point(model, domain)
            heading |= {"name": label, "domain": str(domain), "microseconds": microseconds}
            records[label] = heading | result.to_json()
            candidate = candidates[label]
            if isinstance(candidate, FittedTable):
                records[label] |= table_audit.judge_tolerances(candidate, result, tolerance)
    return records, case.content


def shared_case_and_domain(
    tables: list[FittedTable], campaign: CaseLike | None
) -> tuple[Case, Domain]:
    """Return the case to solve, and the intersection of the tables' domains.

    Tables for different fixtures, axes or outputs are refused.
    """
    if not tables:
        case = table_audit.case_for_classical_model(campaign)
        return case, case.domain
    first = next((table for table in tables if table.case), tables[0])
    case = table_audit.case_for_table(first, campaign)
    for table in tables:
        if isinstance(table.region, ProbeFamily):
            raise InputError(f"{table.name} is over dimensionless groups; audit it by itself")
        own_case = table_audit.case_for_table(table, None) if table.case and not campaign else case
        is_same_fixture = replace(own_case.fixture, axes=()) == replace(case.fixture, axes=())
        if table.axes != first.axes or table.outputs != first.outputs or not is_same_fixture:
            raise InputError(
                f"{table.name} and {first.name} are for different fixtures, samples or axes, so no "
                "solve serves both; audit each by itself"
            )
    domains = [table.region for table in tables]
    if campaign and case.domain.names == domains[0].names:
        domains.append(case.domain)
    with prefix_errors(" and ".join(table.name for table in tables)):
        return case, reduce(Domain.intersect, domains)


def _prepare_model(candidate: FittedTable | str, case: Case) -> tuple[Forward, dict[str, Any]]:
    """Return a candidate's forward model, and the first entries of its audit record."""
    if isinstance(candidate, FittedTable):
        return candidate.model, {"kind": candidate.kind, "size": candidate.model.size}
    model, heading = table_audit.prepare_classical_model(candidate, case)
    return model, heading | {"size": len(heading["constants"])}


def _microseconds_per_point(model: Forward, domain: Domain) -> float:
    """Return the best of up to five timings of a model. A slow model is timed fewer times."""
    points = domain.from_unit(domain.unit_sample(_TIMED_POINTS, 0))
    seconds: list[float] = []
    with long_run(False):  # as in a user's own call, which does not compile any kernels
        while len(seconds) < 5 and sum(seconds) < 0.2:
            start = time.perf_counter()
            evaluate_in_blocks(model, points)
            seconds.append(time.perf_counter() - start)
    return float(f"{1e6 * min(seconds) / _TIMED_POINTS:.3g}")
