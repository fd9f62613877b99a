"""A campaign from its file to its audited tables."""

import hashlib
import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from campaigns.auditing import audit
from campaigns.auditing.reference import Reference
from campaigns.cases import schema
from campaigns.cases.binding import ReducedForwardModel
from campaigns.cases.case import Case
from campaigns.cases.value_types import Section
from campaigns.running.chunks import Progress, compute_dataset, stored_simulator
from campaigns.running.design import design_points
from campaigns.running.folder import CampaignFolder
from campaigns.running.provenance import provenance
from campaigns.running.table_file import write_table
from campaigns.running.workers import Workers
from fem.threads import one_blas_thread
from metrology.reading.files import naming
from surrogates.dataset import Dataset
from surrogates.domain import count
from surrogates.kinds import KINDS
from surrogates.model import REFLECTION, Model
from surrogates.table import FittedTable

_SOLVER_REVISION = 1  # raise it when results change, so that no run mixes old chunks with new
_AUDIT_POINTS = 48
_STATED = ("max_error", "rms_error", "points", "max_admittance_error", "eps_error")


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
                    domain, problem.outputs == REFLECTION, not problem.meshing_axes
                )
        if not problem.axes and settings.frequency.values and not settings.design:
            design = schema.Design(kind="grid")
        default = 1024 if problem.meshing_axes else 4096
        points = design_points(domain, design, default, settings.frequency.values)
        problem.warn_of_limits(points)
    results = CampaignFolder(folder, _fingerprint(settings.model_copy(update={"design": design})))
    with workers.active(), results.claimed(list(settings.surrogate), overwrite):
        progress("preparing the solver", 0, 1)
        # Once begun, a dataset keeps its tolerance, whichever tables are asked of it later.
        tolerance = results.manifest.get("tolerance") or _solver_tolerance(case)
        results.record(tolerance=tolerance)
        with naming(case.label):
            simulator = stored_simulator(problem, domain, tolerance, results)
        solver = {
            "tolerance": tolerance,
            "estimated_error": simulator.error,
            "level": simulator.level,
        }
        origin = provenance(
            data="simulated", design=design.model_dump(), solver=solver | simulator.facts
        )
        if "provenance" not in results.manifest:
            results.record(case=case.content, domain=domain.to_json(), provenance=origin)
        empty = np.empty(
            (count(points),) if problem.outputs == REFLECTION else (count(points), 4), complex
        )
        dataset = Dataset(domain, problem.outputs, points, empty)
        dataset = compute_dataset(dataset, simulator.model, results, workers, progress)
        origin["dataset_points"] = len(dataset)

        scout = simulator.model if isinstance(simulator.model, ReducedForwardModel) else None
        reference = Reference(problem, domain, simulator.level + 1, scout, _AUDIT_POINTS, workers)
        tables, audits = {}, {}
        for done, (name, options) in enumerate(settings.surrogate.items()):
            progress("fitting and auditing", done, len(settings.surrogate))
            with naming(case.label), naming(f"surrogate: {name}"), one_blas_thread():
                model = options.fit(dataset, simulator.model)
                found = audit.audit_model(model, reference)
                if scout and model is not scout:
                    found["map"] = audit.precision_map(model, scout, domain)
            tables[name] = audited_table(name, options, model, dataset, found, origin, case.content)
            audits[name] = described(tables[name]) | found
            write_table(tables[name], folder / f"{name}.json")
        yield CampaignResults(tables, audits, origin)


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
    wanted = [s.tolerance / 3 for s in case.settings.surrogate.values() if s.tolerance]
    return case.tolerance(max(min([3e-5, *wanted]), 1e-7))


def audited_table(
    name: str,
    options: schema.Surrogate,
    model: Model,
    dataset: Dataset,
    found: dict[str, Any],
    origin: dict[str, Any],
    case: dict[str, Any] | None,
) -> FittedTable:
    """The table that states what its audit found, with a warning if that misses its tolerance."""
    error = stated_error(found)
    if tolerance := options.tolerance or (
        not options.degrees and KINDS[options.kind].default_tolerance
    ):
        met = {"tolerance": tolerance, "tolerance_met": found["max_error"] <= tolerance}
        error |= met
        found |= met
        if not met["tolerance_met"]:
            warnings.warn(
                f"table {name} reached {found['max_error']:.2g}, not its tolerance of "
                f"{tolerance:g}; narrow its ranges, or allow more points, more coefficients or a "
                "finer solver",
                stacklevel=2,
            )
    origin = origin | {"fit": options.model_dump(exclude_unset=True)}
    return FittedTable(
        name, options.kind, error, origin, dataset.domain, dataset.outputs, model, case
    )


def stated_error(found: dict[str, Any]) -> dict[str, Any]:
    return {key: found[key] for key in _STATED if key in found} | {
        "against": found["reference"]["method"]
    }


def described(table: FittedTable) -> dict[str, Any]:
    return {
        "name": table.name,
        "kind": table.kind,
        "size": table.model.size,
        "domain": str(table.region),
    }
