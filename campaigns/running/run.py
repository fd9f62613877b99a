"""A campaign from its file to its audited tables."""

import hashlib
import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from campaigns.auditing import audit
from campaigns.auditing.advice import point_in_words
from campaigns.auditing.reference import Reference
from campaigns.auditing.worst_point import response_distance
from campaigns.cases import schema
from campaigns.cases.case import Case
from campaigns.cases.value_types import Section
from campaigns.running import local_bases
from campaigns.running.choosing import fitted_and_audited
from campaigns.running.chunks import compute_dataset
from campaigns.running.design import design_points
from campaigns.running.folder import CampaignFolder
from campaigns.running.progress import Progress
from campaigns.running.provenance import provenance
from campaigns.running.stating import audited_table, described
from campaigns.running.stored_solver import stored_simulator
from campaigns.running.table_file import write_table
from campaigns.running.workers import Workers
from fem.system import long_run
from fem.threads import meanwhile, one_blas_thread
from metrology.reading.files import naming
from surrogates.dataset import Dataset
from surrogates.domain import count
from surrogates.model import REFLECTION, Model
from surrogates.table import FittedTable

_SOLVER_REVISION = 1  # raise it when results change, so that no run mixes old chunks with new
_AUDIT_POINTS = 48


@dataclass(frozen=True)
class CampaignResults:
    tables: dict[str, FittedTable]
    audits: dict[str, dict[str, Any]]
    provenance: dict[str, Any]


@contextmanager
def run_campaign(
    case: Case, folder: Path, workers: Workers, overwrite: bool, progress: Progress
) -> Iterator[CampaignResults]:
    """The folder stays locked while the caller adds its report."""
    settings, problem, domain = case.settings, case.problem, case.domain
    assert settings.frequency
    design = settings.design or schema.Design()
    with naming(case.label):
        for name, options in settings.surrogate.items():
            with naming(f"surrogate: {name}"):
                options.require_suitable(
                    domain, problem.outputs == REFLECTION, not problem.geometric_axes
                )
        if not problem.axes and settings.frequency.values and not settings.design:
            design = schema.Design(kind="grid")
        default = (
            1024
            if problem.meshing_axes or (problem.meshed_line and _began_remeshing(folder))
            else 4096
        )
        points = design_points(domain, design, default, settings.frequency.values)
        problem.warn_of_limits(points)
    results = CampaignFolder(folder, _fingerprint(settings.model_copy(update={"design": design})))
    with workers.active(), long_run(), results.claimed(list(settings.surrogate), overwrite):
        progress("preparing the solver", 0, 1)
        # Once begun, a dataset keeps its tolerance, whichever tables are asked of it later.
        tolerance = results.manifest.get("tolerance") or _solver_tolerance(case)
        results.record(tolerance=tolerance)
        with naming(case.label):
            simulator = stored_simulator(problem, domain, tolerance, results)
        reference = Reference(problem, domain, simulator, _AUDIT_POINTS, workers)
        origin = provenance(data="simulated", design=design.model_dump())
        recorded = results.manifest.get("provenance", origin)
        results.record(case=case.content, domain=domain.to_json(), provenance=recorded)
        empty = np.empty(
            (count(points),) if problem.outputs == REFLECTION else (count(points), 4), complex
        )
        dataset = Dataset(domain, problem.outputs, points, empty)
        # The audit's full solves fill the gaps that the dataset's formatting and hashing leave.
        facts = partial(_solver_facts, reference, tolerance, bool(settings.surrogate))
        with one_blas_thread(), meanwhile(facts) as solver_facts:
            model = local_bases.for_many_points(
                simulator.model, reference.solve, domain, len(dataset), tolerance
            )
            dataset = compute_dataset(dataset, model, results, workers, progress)
            with naming(case.label):
                solver = solver_facts()
        if model is not simulator.model:
            solver["estimated_error"] += local_bases.SHARE * tolerance
        results.record(provenance=recorded | {"solver": solver})
        origin |= {"solver": solver, "dataset_points": len(dataset)}

        def check(options: schema.Surrogate, model: Model) -> dict[str, Any]:
            return audit.audit_model(model, reference, options.wanted_error)

        tables, audits, scout = {}, {}, reference.scout
        for done, (name, options) in enumerate(settings.surrogate.items()):
            progress("fitting and auditing", done, len(settings.surrogate))
            with naming(case.label), naming(f"surrogate: {name}"), one_blas_thread():
                choice = fitted_and_audited(options, dataset, simulator.model, check)
                if scout and choice.model is not scout.model:
                    choice.found["map"] = audit.precision_map(choice.model, scout, domain)
            tables[name] = audited_table(name, options, choice, dataset, origin, case.content)
            audits[name] = described(tables[name]) | choice.found
            write_table(tables[name], folder / f"{name}.json")
        yield CampaignResults(tables, audits, origin)


def _began_remeshing(folder: Path) -> bool:
    """A dataset that was begun with a mesh for each point keeps its number of points."""
    try:
        return (folder / "chunks" / "solver").read_bytes()[32:].startswith(b"[null")
    except OSError:
        return False


def _fingerprint(settings: schema.Settings) -> str:
    """Of what decides the dataset, however it was spelt. Stored folders rely on its staying so."""

    def plain(value: Any) -> Any:
        if isinstance(value, Section):  # less its defaults, so that new keys change nothing
            return {key: v for key, v in value if v != type(value).model_fields[key].default}
        return [value.real, value.imag + 0] if isinstance(value, complex) else vars(value)

    decisive = settings.model_copy(update={"description": "", "surrogate": {}})
    text = json.dumps([_SOLVER_REVISION, decisive], default=plain)
    rounded = json.loads(text, parse_float=lambda number: f"{float(number):.10g}")
    return hashlib.sha256(json.dumps(rounded, sort_keys=True).encode()).hexdigest()


def _solver_tolerance(case: Case) -> float:
    """As stated, or well below that of the closest table."""
    surrogates = case.settings.surrogate.values()
    wanted = [s.tolerance or s.kind == schema.AUTO and s.wanted_error or 1.0 for s in surrogates]
    usual, closest = (1e-3, 1e-4) if case.problem.guide else (3e-5, 1e-7)
    return case.settings.tolerance or max(min(usual, min(wanted, default=1.0) / 3), closest)


def _solver_facts(reference: Reference, tolerance: float, audited: bool) -> dict[str, Any]:
    """The dataset's error is as estimated, or as the audit's full solves show if that is more."""
    domain, simulator, error = reference.domain, reference.simulator, reference.simulator.error
    if audited and reference.scout:
        points, truth = reference.sample
        error = max(error, float(response_distance(reference.scout(points), truth).max()))
        reference.own_error  # noqa: B018 (it is cached for the audits)
    facts: dict[str, Any] = {
        "tolerance": tolerance,
        "estimated_error": error,
        "level": simulator.level,
    }
    if simulator.unsettled is not None:
        doubt = f"the solver did not settle near {point_in_words(domain, simulator.unsettled, 0)}"
        warnings.warn(f"the dataset's error is not established: {doubt}", stacklevel=2)
        facts |= {
            "estimated_error": audit.UNBOUNDED,
            "largest_found": error,
            "not_established": doubt,
        }
    elif not error <= 2 * tolerance or not simulator.error <= tolerance:
        warnings.warn(
            f"the solver reached {error:.1e}, not the tolerance {tolerance:g}", stacklevel=2
        )
    return facts | simulator.facts
