"""Audits of a finished table or of a classical aperture model, for `probefit audit`.

An audit compares a model with a reference, which is a set of fresh solves of the full FEM. The
audit functions here return a record, which is the model's entry in audit.json, together with the
content of the case that was solved.

A table is a quick model fitted to FEM solves, and its `region` is the ranges of its axes. That is a
`ProbeFamily` if the table serves probes of any size. A case, or `campaign`, describes the fixture
to solve. An error is "established" if the search for its largest value converged. A notice is a
warning to the user.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from campaigns.auditing.audit import audit_model
from campaigns.auditing.error_map import precision_map
from campaigns.auditing.half_space import half_space_study
from campaigns.auditing.reference import Reference, prepare_reference
from campaigns.auditing.result import Audit
from campaigns.cases.case import Case, build_case, load_case
from campaigns.cases.case_file import CaseLike
from campaigns.cases.classical import classical_model
from campaigns.cases.fixtures.registry import fixture_class
from campaigns.cases.fixtures.solids.step_files import note_changed_parts
from campaigns.running.audited_table import audit_record, notify_if_eps_tolerance_missed
from campaigns.running.eps_tolerance import solver_tolerance_for_eps
from campaigns.shipped import CAMPAIGNS
from campaigns.universal.audit import audit_family
from campaigns.workers.pool import Workers
from fem.threads import long_run, one_blas_thread
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.base.progress import report_forward_only
from metrology.files.messages import prefix_errors
from surrogates.domain import Domain
from surrogates.groups import ProbeFamily
from surrogates.model import Forward
from surrogates.table import FittedTable, LazyError
from surrogates.windows import Windows

# A classical model states no error from which to derive the tolerance of its reference. This one
# is far below the error of any such model.
CLASSICAL_TOLERANCE = 1e-5


def audit_table(
    table: FittedTable, campaign: CaseLike | None, points: int, workers: Workers
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Audit a table, and raise a notice if its error is unbounded or larger than it states.

    `campaign` says what to solve, in place of the case that the table holds. `points` is the
    number of uniformly spread points. A table whose error was not yet known takes it from here.
    """
    tolerance = reference_tolerance(table)
    if isinstance(table.region, ProbeFamily):
        content = dict(table.case or {})
        with workers.activate():
            result = audit_family(table.model, table.region, points, workers)
    else:
        case = case_for_table(table, campaign)
        content = case.content
        eps_tolerance = table.error.get("eps_tolerance") if table.is_error_known else None
        if eps_tolerance:
            tightest = fixture_class(table.case, table.outputs).tolerances.audit[0]
            needed = solver_tolerance_for_eps(case.fixture, table.region, eps_tolerance)
            tolerance = max(min(tolerance, needed), tightest)
        result = _audit_with_studies(
            table.model,
            case,
            table.region,
            tolerance,
            points,
            workers,
            eps_tolerance,
            table.windows,
        )
        if not result.not_established:
            notify_if_eps_tolerance_missed(table.name, result)

    if isinstance(table.error, LazyError) and not table.is_error_known:
        table.error.measured = result.stated_error()
    stated_error = table.error["max_error"]
    # The audit solves a square flange as a round one too, so it cannot see that error.
    found_error = result.max_error + table.error.get("flange_error", 0.0)
    if result.not_established:
        notify_not_established(table.name, result)
    # Two audits sample different points, and the reference has an error too, so allow a margin.
    elif found_error > 2 * stated_error + tolerance:
        notify(
            "error-understated",
            f"{table.name} states an error of {stated_error:.2g}, and this audit finds "
            f"{found_error:.2g}",
        )
    record = audit_record(table, result) | judge_tolerances(table, result, tolerance)
    return record | {"stated_max_error": stated_error}, content


def judge_tolerances(table: FittedTable, result: Audit, margin: float) -> dict[str, Any]:
    """Return the entries of a later audit's record that say whether a table meets its tolerances.

    A tolerance that was missed stays missed, since the point that showed it is still there. One
    that was met is missed if this audit exceeds it by more than `margin`, its reference's error.
    """
    if not table.is_error_known or "tolerance_met" not in table.error:
        return {}
    stated = table.error
    verdicts = {key: stated[key] for key in ("tolerance", "eps_tolerance") if key in stated}
    is_exceeded = result.max_error > stated.get("tolerance", np.inf) + margin
    is_met = stated["tolerance_met"] and result.eps_tolerance_met and not is_exceeded
    if "eps_tolerance_met" in stated:
        verdicts["eps_tolerance_met"] = stated["eps_tolerance_met"] and result.eps_tolerance_met
    return verdicts | {"tolerance_met": bool(is_met)}


def audit_classical_model(
    name: str, campaign: CaseLike | None, points: int, workers: Workers
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Audit a classical model, such as "capacitor", on the probe and ranges of a campaign."""
    case = case_for_classical_model(campaign)
    model, heading = prepare_classical_model(name, case)
    result = _audit_with_studies(model, case, case.domain, CLASSICAL_TOLERANCE, points, workers)
    return heading | result.to_json(), case.content


def notify_not_established(name: str, result: Audit) -> None:
    """Raise the notice that an audit could not bound a model's error, with its reason."""
    notify(
        "error-not-established", f"the error of {name} is not established: {result.not_established}"
    )


def reference_tolerance(table: FittedTable) -> float:
    """Return a solver tolerance that keeps the reference's error well below the table's.

    It is a fifth of the table's error, within the range that the fixture allows for audits.
    """
    tightest, loosest = fixture_class(table.case, table.outputs).tolerances.audit
    # If the table's error is unknown, take a value near the loose, cheap end of that range.
    tolerance = table.largest_found / 5 if table.is_error_known else loosest / 3
    return float(np.clip(tolerance, tightest, loosest))


def case_for_table(table: FittedTable, campaign: CaseLike | None) -> Case:
    """Return the case to solve for a table's reference: the given campaign, or else its own."""
    if campaign is None and table.case is None:
        raise InputError(
            f"{table.name}: this table does not say what was simulated; add `case=CAMPAIGN`"
        )
    case = load_case(campaign) if campaign else build_case(table.name, dict(table.case or {}))
    note_changed_parts(table.case or {}, case.content if campaign else None)
    varying_axes = {axis.name for axis in table.region.axes if axis.dimensions} | {"f"}
    if not varying_axes <= set(case.domain.names) <= set(table.axes):
        raise InputError(
            f"{case.label}: it must range over the table's axes, {', '.join(table.axes)}"
        )
    return case


def case_for_classical_model(campaign: CaseLike | None) -> Case:
    """Load the campaign, or by default Ellison and Moreau's probe and ranges."""
    return load_case(campaign or CAMPAIGNS / "ellison.toml")


def prepare_classical_model(name: str, case: Case) -> tuple[Forward, dict[str, Any]]:
    """Return a classical model of the case's probe, and the first entries of its audit record."""
    with prefix_errors(case.label):
        model = classical_model(name, case.fixture)
        if case.domain.names != ["f", "eps"]:
            raise InputError("a classical model is audited over ranges of frequency and material")
    return model, {
        "name": name,
        "kind": "classical",
        "constants": list(model.constants),
        "domain": str(case.domain),
    }


@contextmanager
def open_reference(
    case: Case, domain: Domain, tolerance: float, points: int, workers: Workers
) -> Iterator[Reference]:
    """Solve a reference, and keep the workers running for the further solves of the audits."""
    with workers.activate(), long_run(), one_blas_thread(), report_forward_only():
        with prefix_errors(case.label):
            reference = prepare_reference(case.fixture, domain, tolerance, points, workers)
        yield reference


def _audit_with_studies(
    model: Forward,
    case: Case,
    domain: Domain,
    tolerance: float,
    points: int,
    workers: Workers,
    eps_tolerance: float | None = None,
    windows: Windows | None = None,
) -> Audit:
    """Audit a model, and add the studies that the report plots.

    The studies need thousands of solves, so they are made only if the reference has a reduced
    model. A probe on a half-space also gets Ellison and Moreau's study of its capacitances.
    """
    with open_reference(case, domain, tolerance, points, workers) as reference:
        result = audit_model(model, reference, eps_tolerance=eps_tolerance, windows=windows)
        if not reference.reduced:
            return result
        studies: dict[str, Any] = {"map": precision_map(model, reference.reduced, domain, result)}
        # That study needs f, ε′ and ε″ all to vary, with limits on ε that do not depend on f.
        is_box_in_f_and_eps = domain.names == ["f", "eps"] and not domain.has_conductivity
        if case.fixture.is_half_space and is_box_in_f_and_eps and domain.dimensions == 3:
            studies["half_space"] = half_space_study(reference.reduced.model, domain)
            studies["capacitances"] = studies["half_space"].pop("capacitances")
    return replace(result, studies=studies)
