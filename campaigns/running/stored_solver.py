"""A campaign's forward model, saved so that a resumed run uses the very same one."""

import hashlib
import json
from typing import Any

import numpy as np

from campaigns.cases.binding import ReducedForwardModel
from campaigns.cases.fixtures.protocol import Fixture
from campaigns.cases.simulation import FullModel, Simulator, simulate_over
from campaigns.running import migration
from campaigns.running.folder import CampaignFolder
from campaigns.running.provenance import version
from fem.journal import Journal, recording_in
from metrology.base.points import Points
from surrogates.domain import Domain
from surrogates.partition import partitioned_from_json

_JOURNAL = "journal-"


def stored_simulator(
    fixture: Fixture, domain: Domain, tolerance: float, as_table: bool, folder: CampaignFolder
) -> Simulator:
    saved = folder.load("solver")
    if saved is None or migration.lacks_hard_points(saved):
        with recording_in(_journal(folder, tolerance, as_table)):
            simulator = simulate_over(fixture, domain, tolerance, as_table=as_table)
        if saved is not None:
            earlier = _from_json(json.loads(saved), fixture, domain)
            simulator = migration.rechecked(earlier, simulator, domain, tolerance, folder)
        saved = json.dumps(_to_json(simulator, domain)).encode()
        folder.save("solver", saved)
    folder.discard(_JOURNAL)
    return _from_json(json.loads(saved), fixture, domain)


def _journal(folder: CampaignFolder, tolerance: float, as_table: bool) -> Journal:
    """Other versions of the code may take other steps, so each has a journal of its own."""
    versions = json.dumps([tolerance, as_table, *map(version, ("probefit", "numpy", "scipy"))])
    name = f"{_JOURNAL}{hashlib.sha256(versions.encode()).hexdigest()[:12]}-"
    return Journal(
        lambda page: folder.load(f"{name}{page}"),
        lambda page, content: folder.save(f"{name}{page}", content),
    )


def _to_json(simulator: Simulator, domain: Domain) -> list[Any]:
    def listed(points: Points | None) -> dict[str, list[float]] | None:
        columns = domain.to_columns(points) if points else {}
        return {name: values.tolist() for name, values in columns.items()} or None

    model = None if isinstance(simulator.model, FullModel) else simulator.model.to_json()
    places = [listed(simulator.hard_points), listed(simulator.unsettled)]
    return [model, simulator.order, simulator.error, simulator.facts, *places]


def _from_json(stored: list[Any], fixture: Fixture, domain: Domain) -> Simulator:
    reduced, order, error, facts, *places = stored
    hard_points, unsettled = (
        domain.from_columns({name: np.array(v) for name, v in columns.items()}) if columns else None
        for columns in places or (None, None)
    )
    model = (
        partitioned_from_json(reduced, ReducedForwardModel.from_json)
        if reduced
        else FullModel(fixture, order)
    )
    return Simulator(model, order, error, facts, hard_points, unsettled)
