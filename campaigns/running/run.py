"""Run a campaign, from its checked case file to its audited tables.

A campaign prepares a solver for the case's whole domain, solves a set of points (the design)
to make a dataset, and fits each requested table to it. Each table is then audited, that is,
compared with independent full FEM solves. All work is saved in a folder, from which an interrupted
run resumes.

A case describes a fixture (a probe, line or guide with its sample), and its domain is the ranges of
frequency, ε and dimensions. A table, or surrogate, is a quick fitted model of the response. The
`Reference` holds the solver and supplies the audit's solves. An error is "established" if the
search for its largest value converged.
"""

import hashlib
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from campaigns.auditing.reference import Reference
from campaigns.auditing.result import UNBOUNDED
from campaigns.auditing.worst_point import response_distance
from campaigns.cases import schema
from campaigns.cases.case import Case
from campaigns.cases.greedy_reduction import PREPARING_STAGE
from campaigns.cases.simulation import spanning_points
from campaigns.cases.value_types import Section
from campaigns.running import migration
from campaigns.running.added_solves import fit_with_added_solves
from campaigns.running.audited_table import audit_record, build_audited_table
from campaigns.running.chunks import compute_dataset, write_extended_dataset
from campaigns.running.design import design_points
from campaigns.running.eps_tolerance import solver_tolerance_for_eps
from campaigns.running.folder import CampaignFolder
from campaigns.running.provenance import provenance
from campaigns.running.saved_work import FinishedTable, SolveStore, load_or_make_table
from campaigns.running.stored_solver import load_or_make_simulator
from campaigns.running.table_file import write_table
from campaigns.workers.pool import Workers
from fem.threads import long_run, one_blas_thread, run_in_background
from metrology.base.notices import Notice, notify, send_notices_to
from metrology.base.points import Points, count_points
from metrology.base.progress import (
    name_stages,
    report_as_one_stage,
    report_forward_only,
    report_progress,
)
from metrology.files.messages import prefix_errors
from surrogates.axes import PermittivityAxis, axis_to_json
from surrogates.dataset import Dataset
from surrogates.domain import format_point
from surrogates.kinds.protocol import DEFAULT_TOLERANCE
from surrogates.model import REFLECTION
from surrogates.table import FittedTable

# Raise this when the solver's results change, so that no run mixes old chunks with new ones.
_SOLVER_REVISION = 1
# The random points of an audit. Each costs a full solve, and a search for the worst follows.
_AUDIT_POINTS = 48
# The default sizes of a design: smaller if each point needs its own mesh and a full solve.
_DEFAULT_POINTS = 4096
_REMESHED_POINTS = 1024
# The unknowns, at the lowest order, above which the next order takes minutes to reduce.
_LARGE_MESH = 100_000
_SHARE_IF_LARGE = 0.8  # of a table's tolerance, which such a solver may use


@dataclass(frozen=True)
class CampaignResults:
    """A campaign's tables and their entries in audit.json, both by name, and its provenance."""

    tables: dict[str, FittedTable]
    audits: dict[str, dict[str, Any]]
    provenance: dict[str, Any]  # how and when the results were made


@contextmanager
def run_campaign(
    case: Case,
    path: Path,
    workers: Workers,
    overwrite: bool,
    begin: Callable[[], None] = lambda: None,
) -> Iterator[CampaignResults]:
    """Run or resume a campaign in the folder `path`, and yield its results.

    The folder stays locked within the block, so that the caller can add a report to it. `begin`
    is called once the folder is known to be this campaign's, before anything is solved.
    """
    with prefix_errors(case.label):
        case.fixture.require_solver()
        require_suitable_kinds(case)
        design, points = _choose_design(case, path)
    folder = campaign_folder(case, path)
    with (
        workers.activate(),
        long_run(),
        report_forward_only(),
        folder.claim(list(case.settings.surrogate), overwrite),
    ):
        begin()
        reference = _prepare_solver(case, folder, workers)
        origin = provenance(data="simulated", design=design.model_dump())
        recorded = folder.manifest.get("provenance", origin)
        folder.record(case=case.content, domain=case.domain.to_json(), provenance=recorded)

        dataset, solver = _solve_dataset(case, points, reference, folder)
        folder.record(provenance=recorded | {"solver": solver})
        origin |= {"solver": solver, "dataset_points": len(dataset)}

        tables = {}
        audits = {}
        for done, (name, options) in enumerate(case.settings.surrogate.items()):
            report_progress("fitting and auditing", done, len(case.settings.surrogate))
            make = partial(_make_table, case, name, dataset, reference, origin, folder)
            finished = load_or_make_table(name, options, dataset, folder, make)
            if len(finished.dataset) > len(dataset):
                dataset = write_extended_dataset(finished.dataset, folder)
                reference = replace(reference, seed=finished.seed)
                origin |= {"dataset_points": len(dataset)}
            tables[name] = finished.table
            audits[name] = finished.record
        yield CampaignResults(tables, audits, origin)


def campaign_folder(case: Case, path: Path) -> CampaignFolder:
    """Return the folder `path` as this campaign would use it, without touching it."""
    settings = case.settings.model_copy(update={"design": _applicable_design(case)})
    return CampaignFolder(path, _fingerprint(settings))


def _make_table(
    case: Case,
    name: str,
    dataset: Dataset,
    reference: Reference,
    origin: dict[str, Any],
    folder: CampaignFolder,
) -> FinishedTable:
    """Fit and audit one of the campaign's tables, and write it."""
    options = case.settings.surrogate[name]
    notices: list[Notice] = []
    with send_notices_to(notices.append), name_stages(f" for {name}"):
        with prefix_errors(case.label), prefix_errors(f"surrogate: {name}"), one_blas_thread():
            fit = fit_with_added_solves(name, options, dataset, reference, folder)
        origin = origin | {"dataset_points": len(fit.dataset)}
        table = build_audited_table(name, options, fit.choice, fit.dataset, origin, case.content)
    write_table(table, folder.path / f"{name}.json")
    record = audit_record(table, fit.choice.audit)
    return FinishedTable(table, record, notices, fit.dataset, fit.reference.seed)


def require_suitable_kinds(case: Case) -> None:
    """Refuse, before any solving, a kind of table that cannot represent this case."""
    fixture = case.fixture
    for name, options in case.settings.surrogate.items():
        with prefix_errors(f"surrogate: {name}"):
            options.require_suitable(
                case.domain,
                reflection=fixture.outputs == REFLECTION,
                reducible=not (fixture.meshing_axes or fixture.meshed_line),
            )


def _applicable_design(case: Case) -> schema.Design:
    """Return the case's own design, or the default, which is a grid for a list of frequencies."""
    settings = case.settings
    if settings.design:
        return settings.design
    if not case.fixture.axes and case.band.values:
        return schema.Design(kind="grid")
    return schema.Design()


def _choose_design(case: Case, folder: Path) -> tuple[schema.Design, Points]:
    """Return the design that applies and its points, with notices of any physical limit passed."""
    settings = case.settings
    fixture = case.fixture
    assert settings.frequency
    design = _applicable_design(case)
    # A dataset that was begun with a mesh for each point keeps its number of points.
    remeshes = fixture.meshing_axes or (
        fixture.geometric_axes and migration.began_with_full_solves(folder)
    )
    default_count = _REMESHED_POINTS if remeshes else _DEFAULT_POINTS
    points = design_points(case.domain, design, default_count, settings.frequency.values)
    fixture.check_limits(points)
    return design, points


def _prepare_solver(case: Case, folder: CampaignFolder, workers: Workers) -> Reference:
    """Make or load the campaign's solver, and return it within the reference for the audits."""
    report_progress(PREPARING_STAGE)
    # Once begun, a dataset keeps its tolerance, whichever tables are asked of it later.
    tolerance = folder.manifest.get("tolerance") or _solver_tolerance(case)
    folder.record(tolerance=tolerance)
    as_table = any(options.kind == "reduced" for options in case.settings.surrogate.values())
    with prefix_errors(case.label):
        simulator = load_or_make_simulator(case.fixture, case.domain, tolerance, as_table, folder)
    return Reference(
        case.fixture, case.domain, simulator, _AUDIT_POINTS, workers, store=SolveStore(folder)
    )


def _solve_dataset(
    case: Case, points: Points, reference: Reference, folder: CampaignFolder
) -> tuple[Dataset, dict[str, Any]]:
    """Solve the points, and return the dataset and the solver's entry in its provenance."""
    outputs = case.fixture.outputs
    count = count_points(points)
    shape = (count,) if outputs == REFLECTION else (count, len(outputs))
    design = Dataset(case.domain, outputs, points, np.empty(shape, complex))
    # The audit's full solves run alongside, using cores that formatting and hashing leave idle.
    check = partial(
        _check_solver, reference, folder.manifest["tolerance"], bool(case.settings.surrogate)
    )
    with one_blas_thread(), run_in_background(check) as wait_for_check:
        dataset = compute_dataset(design, reference.simulator.model, folder, reference.workers)
        report_progress("checking the solver")  # or a full bar would stand for all of that time
        with prefix_errors(case.label), report_as_one_stage():
            return dataset, wait_for_check()


def _fingerprint(settings: schema.Settings) -> str:
    """Return a hash of the settings that decide the dataset, however they were spelt.

    Stored folders are recognised by it, so it must not change between releases.
    """

    def to_json(value: Any) -> Any:
        if isinstance(value, Section):  # Defaults are left out, so that new keys change nothing.
            fields = type(value).model_fields
            return {key: item for key, item in value if item != fields[key].default}
        if isinstance(value, PermittivityAxis):
            return axis_to_json(value)
        return [value.real, value.imag + 0] if isinstance(value, complex) else vars(value)

    decisive = settings.model_copy(update={"description": "", "surrogate": {}})
    text = json.dumps([_SOLVER_REVISION, decisive], default=to_json)
    rounded = json.loads(text, parse_float=lambda number: f"{float(number):.10g}")
    return hashlib.sha256(json.dumps(rounded, sort_keys=True).encode()).hexdigest()


def _solver_tolerance(case: Case) -> float:
    """Return the solver's tolerance: the case's own, or a third of that of its strictest table.

    A very large solver gets more than a third. If any table states no tolerance, the result is no
    looser than the fixture's default. It is never stricter than the fixture's solver can reach.
    """
    if case.settings.tolerance:
        return case.settings.tolerance
    tables = case.settings.surrogate.values()
    stated = [
        table.effective_tolerance if table.kind == schema.AUTO else table.tolerance
        for table in tables
    ]
    # A value of 1 stands for a table that states no tolerance.
    tolerances = [tolerance or 1.0 for tolerance in stated] or [1.0]
    strictest, default = case.fixture.tolerances.campaign
    needed = min(tolerances) * (_SHARE_IF_LARGE if _keeps_large_solver(case) else 1 / 3)
    if max(tolerances) >= 1:
        needed = min(needed, default)
    eps_tolerances = [table.eps_tolerance for table in tables if table.eps_tolerance]
    if eps_tolerances:
        with prefix_errors(case.label):
            needed = min(
                needed, solver_tolerance_for_eps(case.fixture, case.domain, min(eps_tolerances))
            )
    return max(needed, strictest)


def _keeps_large_solver(case: Case) -> bool:
    """Tell whether the mesh is very large, and the reduced model itself may serve as each table.

    No share of the tolerance need then be kept for a fit, which often saves an order of elements.
    """
    fixture = case.fixture
    kinds = {table.kind for table in case.settings.surrogate.values()}
    if not (fixture.is_expensive and kinds and kinds <= {schema.AUTO, "reduced"}):
        return False
    points = spanning_points(case.domain)
    if fixture.meshing_axes or fixture.find_crossing(points):
        return False
    with prefix_errors(case.label):
        meshes, _ = fixture.discretisations(points, DEFAULT_TOLERANCE)
        return len(meshes.system(meshes.orders[0]).loads) > _LARGE_MESH


def _check_solver(reference: Reference, tolerance: float, audited: bool) -> dict[str, Any]:
    """Return the solver's entry in the provenance, with a notice if it missed its tolerance.

    Its error is its own estimate or, if the campaign is `audited`, the largest difference from the
    audit's full solves, whichever is greater.
    """
    simulator = reference.simulator
    error = simulator.error
    if audited and reference.reduced:
        points, truth, _ = reference.sample
        error = max(error, float(response_distance(reference.reduced(points), truth).max()))
    facts: dict[str, Any] = {
        "tolerance": tolerance,
        "estimated_error": error,
        "level": simulator.order,
    }
    if simulator.unsettled is not None:
        place = format_point(reference.domain, simulator.unsettled, 0)
        reason = f"the solver did not settle near {place}"
        notify("error-not-established", f"the dataset's error is not established: {reason}")
        facts |= {
            "estimated_error": UNBOUNDED,
            "largest_found": error,
            "not_established": reason,
        }
    # The measured error includes that of the audit's own solves, so it is allowed twice the
    # tolerance. Negating the comparisons catches NaN too.
    elif not error <= 2 * tolerance or not simulator.error <= tolerance:
        notify(
            "solver-tolerance", f"the solver reached {error:.1e}, not the tolerance {tolerance:g}"
        )
    return facts | simulator.facts
