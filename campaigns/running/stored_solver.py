"""Save a campaign's solver in its folder, so that a resumed run uses the very same one.

Preparing a solver can take long. Its steps are therefore recorded in a journal, which is replayed
after an interruption and deleted once the solver is saved.

A campaign solves a fixture at many points of a domain (the ranges of its parameters). Its solver, a
`Simulator`, is usually a reduced model: the FEM projected onto a small basis. A table is a stored
model for users to evaluate.
"""

import hashlib
import json
from dataclasses import replace
from typing import Any

import numpy as np

from campaigns.cases.binding import ReducedForwardModel
from campaigns.cases.fixtures.protocol import Fixture
from campaigns.cases.simulation import FullModel, Simulator, simulate_over
from campaigns.running import migration
from campaigns.running.folder import CampaignFolder
from campaigns.running.provenance import version
from fem.journal import Journal, use_journal
from metrology.base.points import Points
from surrogates.domain import Domain
from surrogates.partition import list_pieces, map_pieces, partition_from_json

_JOURNAL_PREFIX = "journal-"
# Raise this when the steps of preparing a solver change, so that no older journal is replayed.
_JOURNAL_REVISION = 1
# The entries of a reduced model's matrices that take about 5 MB as plain numbers in a file.
_LARGE_MODEL = 200_000
_ROUNDING_POINTS = 300  # at which the effect of rounding them is measured


def load_or_make_simulator(
    fixture: Fixture, domain: Domain, tolerance: float, as_table: bool, folder: CampaignFolder
) -> Simulator:
    """Return the solver that is saved in the folder, making and saving it first if necessary.

    `as_table` says that its reduced model will itself be stored as a table. A new solver is also
    read back from its saved form, so that a first run and a resumed run give identical results.
    """
    saved = folder.load("solver")
    if saved is None or migration.is_from_first_release(saved):
        with use_journal(_open_journal(folder, tolerance, as_table)):
            simulator = simulate_over(fixture, domain, tolerance, as_table=as_table)
        simulator = _pack_if_large(simulator, domain, tolerance)
        if saved is not None:
            earlier = _from_json(json.loads(saved), fixture, domain)
            simulator = migration.reconcile_solvers(earlier, simulator, domain, tolerance, folder)
        saved = json.dumps(_to_json(simulator, domain)).encode()
        folder.save("solver", saved)
    folder.discard(_JOURNAL_PREFIX)
    return _from_json(json.loads(saved), fixture, domain)


def _pack_if_large(simulator: Simulator, domain: Domain, tolerance: float) -> Simulator:
    """Round a large reduced model so that it is stored compactly, if that costs little accuracy.

    It is done before anything is solved, so that the audits see the very model that is stored.
    """
    model = simulator.model
    if isinstance(model, FullModel):
        return simulator
    if sum(piece.reduced.matrices.size for piece, _ in list_pieces(model, domain)) < _LARGE_MODEL:
        return simulator
    packed = map_pieces(ReducedForwardModel.round_for_packing, model)
    points = domain.from_unit(domain.unit_sample(_ROUNDING_POINTS, seed=0))
    change = float(abs(packed(points) - model(points)).max())
    if not change <= min(tolerance / 10, tolerance - simulator.error):
        return simulator
    return replace(simulator, model=packed, error=simulator.error + change)


def _open_journal(folder: CampaignFolder, tolerance: float, as_table: bool) -> Journal:
    """Return the journal that belongs to these settings and software versions.

    Other settings or versions may take other steps, so they must not replay this one.
    """
    versions = json.dumps(
        [_JOURNAL_REVISION, tolerance, as_table, *map(version, ("probefit", "numpy", "scipy"))]
    )
    name = f"{_JOURNAL_PREFIX}{hashlib.sha256(versions.encode()).hexdigest()[:12]}-"
    return Journal(
        lambda page: folder.load(f"{name}{page}"),
        lambda page, content: folder.save(f"{name}{page}", content),
    )


def _to_json(simulator: Simulator, domain: Domain) -> list[Any]:
    """Return the solver as a JSON list. A solver that makes full solves has null for its model.

    The list holds the model, the elements' order, the estimated error, the statistics, the points
    of largest error, and the points at which the error did not settle.
    """

    def to_lists(points: Points | None) -> dict[str, list[float]] | None:
        columns = domain.to_columns(points) if points else {}
        return {name: values.tolist() for name, values in columns.items()} or None

    model = None if isinstance(simulator.model, FullModel) else simulator.model.to_json()
    places = [to_lists(simulator.hard_points), to_lists(simulator.unsettled)]
    return [model, simulator.order, simulator.error, simulator.facts, *places]


def _from_json(stored: list[Any], fixture: Fixture, domain: Domain) -> Simulator:
    """Rebuild a solver from its JSON list. The first release saved no sets of points there."""

    def to_points(columns: dict[str, list[float]] | None) -> Points | None:
        if not columns:
            return None
        return domain.from_columns({name: np.array(values) for name, values in columns.items()})

    reduced, order, error, facts, *point_sets = stored
    model = (
        partition_from_json(reduced, ReducedForwardModel.from_json)
        if reduced
        else FullModel(fixture, order)
    )
    return Simulator(model, order, error, facts, *map(to_points, point_sets))
