"""A campaign from its file to its audited tables."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from campaigns.auditing.reference import Reference
from campaigns.auditing.result import UNBOUNDED
from campaigns.auditing.worst_point import response_distance
from campaigns.cases import schema
from campaigns.cases.case import Case
from campaigns.cases.reducing import PREPARING
from campaigns.cases.value_types import Section
from campaigns.running import local_bases, migration
from campaigns.running.aiming import tolerance_for_eps
from campaigns.running.audited_table import audit_record, audited_table
from campaigns.running.chunks import compute_dataset
from campaigns.running.design import design_points
from campaigns.running.folder import CampaignFolder
from campaigns.running.provenance import provenance
from campaigns.running.refining import refined
from campaigns.running.stored_solver import stored_simulator
from campaigns.running.table_file import write_table
from campaigns.running.workers import Workers
from fem.threads import long_run, meanwhile, one_blas_thread
from metrology.base.notices import notify
from metrology.base.points import Points, count_points
from metrology.base.progress import report_as_one_stage, report_progress
from metrology.files.text import prefix_errors
from surrogates.dataset import Dataset
from surrogates.domain import PermittivityAxis, axis_to_json, point_in_words
from surrogates.model import REFLECTION
from surrogates.table import FittedTable

_SOLVER_REVISION = 1  # raise it when results change, so that no run mixes old chunks with new
_AUDIT_POINTS = 48
_USUAL_POINTS = 4096
_REMESHED_POINTS = 1024  # fewer, since each needs a mesh and a full solve


@dataclass(frozen=True)
class CampaignResults:
    tables: dict[str, FittedTable]
    audits: dict[str, dict[str, Any]]
    provenance: dict[str, Any]


@contextmanager
def run_campaign(
    case: Case, path: Path, workers: Workers, overwrite: bool
) -> Iterator[CampaignResults]:
    """Run or resume a campaign. Its folder stays locked while the caller adds a report."""
    with prefix_errors(case.label):
        _require_suitable_kinds(case)
        design, points = _design(case, path)
    folder = CampaignFolder(path, _fingerprint(case.settings.model_copy(update={"design": design})))
    with workers.active(), long_run(), folder.claimed(list(case.settings.surrogate), overwrite):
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
            with prefix_errors(case.label), prefix_errors(f"surrogate: {name}"), one_blas_thread():
                made = refined(name, options, dataset, reference, folder)
            choice = made.choice
            dataset = made.dataset
            reference = made.reference
            origin |= {"dataset_points": len(dataset)}
            tables[name] = audited_table(name, options, choice, dataset, origin, case.content)
            audits[name] = audit_record(tables[name], choice.audit)
            write_table(tables[name], path / f"{name}.json")
        yield CampaignResults(tables, audits, origin)


def _require_suitable_kinds(case: Case) -> None:
    fixture = case.fixture
    for name, options in case.settings.surrogate.items():
        with prefix_errors(f"surrogate: {name}"):
            options.require_suitable(
                case.domain,
                fixture.outputs == REFLECTION,
                not (fixture.meshing_axes or fixture.meshed_line),
            )


def _design(case: Case, folder: Path) -> tuple[schema.Design, Points]:
    settings = case.settings
    fixture = case.fixture
    assert settings.frequency
    design = settings.design or schema.Design()
    if not fixture.axes and settings.frequency.values and not settings.design:
        design = schema.Design(kind="grid")
    # A dataset that was begun with a mesh for each point keeps its number of points.
    remeshes = fixture.meshing_axes or (
        fixture.geometric_axes and migration.began_remeshing(folder)
    )
    usual = _REMESHED_POINTS if remeshes else _USUAL_POINTS
    points = design_points(case.domain, design, usual, settings.frequency.values)
    fixture.check_limits(points)
    return design, points


def _prepare_solver(case: Case, folder: CampaignFolder, workers: Workers) -> Reference:
    report_progress(PREPARING)
    # Once begun, a dataset keeps its tolerance, whichever tables are asked of it later.
    tolerance = folder.manifest.get("tolerance") or _solver_tolerance(case)
    folder.record(tolerance=tolerance)
    as_table = any(options.kind == "reduced" for options in case.settings.surrogate.values())
    with prefix_errors(case.label):
        simulator = stored_simulator(case.fixture, case.domain, tolerance, as_table, folder)
    return Reference(case.fixture, case.domain, simulator, _AUDIT_POINTS, workers)


def _solve_dataset(
    case: Case, points: Points, reference: Reference, folder: CampaignFolder
) -> tuple[Dataset, dict[str, Any]]:
    """The dataset, and what its provenance says of the solver."""
    outputs = case.fixture.outputs
    whole = reference.simulator.model
    tolerance = folder.manifest["tolerance"]
    shape = (
        (count_points(points),) if outputs == REFLECTION else (count_points(points), len(outputs))
    )
    design = Dataset(case.domain, outputs, points, np.empty(shape, complex))
    # The audit's full solves fill the gaps that the dataset's formatting and hashing leave.
    check = partial(_solver_facts, reference, tolerance, bool(case.settings.surrogate))
    with one_blas_thread(), meanwhile(check) as solver_facts:
        model = local_bases.for_many_points(
            whole, reference.solve, case.domain, len(design), tolerance
        )
        dataset = compute_dataset(design, model, folder, reference.workers)
        with prefix_errors(case.label), report_as_one_stage():
            solver = solver_facts()
    if model is not whole:
        solver["estimated_error"] += local_bases.SHARE * tolerance
    return dataset, solver


def _fingerprint(settings: schema.Settings) -> str:
    """Of what decides the dataset, however it was spelt. Stored folders rely on its staying so."""

    def plain(value: Any) -> Any:
        if isinstance(value, Section):  # less its defaults, so that new keys change nothing
            return {key: v for key, v in value if v != type(value).model_fields[key].default}
        if isinstance(value, PermittivityAxis):
            return axis_to_json(value)
        return [value.real, value.imag + 0] if isinstance(value, complex) else vars(value)

    decisive = settings.model_copy(update={"description": "", "surrogate": {}})
    text = json.dumps([_SOLVER_REVISION, decisive], default=plain)
    rounded = json.loads(text, parse_float=lambda number: f"{float(number):.10g}")
    return hashlib.sha256(json.dumps(rounded, sort_keys=True).encode()).hexdigest()


def _solver_tolerance(case: Case) -> float:
    """As stated, or well below that of the closest table."""
    surrogates = case.settings.surrogate.values()
    wanted = [s.tolerance or s.kind == schema.AUTO and s.wanted_error or 1.0 for s in surrogates]
    closest, usual = case.fixture.tolerances.campaign
    needed = (
        min(wanted) / 3 if wanted and max(wanted) < 1 else min(usual, min(wanted, default=1) / 3)
    )
    in_eps = [s.eps_tolerance for s in surrogates if s.eps_tolerance]
    if in_eps and not case.settings.tolerance:
        with prefix_errors(case.label):
            needed = min(needed, tolerance_for_eps(case.fixture, case.domain, min(in_eps)))
    return case.settings.tolerance or max(needed, closest)


def _solver_facts(reference: Reference, tolerance: float, audited: bool) -> dict[str, Any]:
    """The dataset's error is as estimated, or as the audit's full solves show if that is more."""
    domain = reference.domain
    simulator = reference.simulator
    error = reference.simulator.error
    if audited and reference.reduced:
        points, truth, _ = reference.sample
        error = max(error, float(response_distance(reference.reduced(points), truth).max()))
    facts: dict[str, Any] = {
        "tolerance": tolerance,
        "estimated_error": error,
        "level": simulator.order,
    }
    if simulator.unsettled is not None:
        reason = f"the solver did not settle near {point_in_words(domain, simulator.unsettled, 0)}"
        notify("error-not-established", f"the dataset's error is not established: {reason}")
        facts |= {
            "estimated_error": UNBOUNDED,
            "largest_found": error,
            "not_established": reason,
        }
    elif not error <= 2 * tolerance or not simulator.error <= tolerance:
        notify(
            "solver-tolerance", f"the solver reached {error:.1e}, not the tolerance {tolerance:g}"
        )
    return facts | simulator.facts
