"""A campaign's forward model, saved so that a resumed run uses the very same one."""

import json
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from campaigns.cases.binding import ReducedForwardModel
from campaigns.cases.problem import Problem
from campaigns.cases.simulation import FullModel, Simulator, simulate_over
from campaigns.running.folder import CampaignFolder
from surrogates.domain import Domain, Points
from surrogates.partition import partitioned_from_json
from surrogates.search import beside_poles, hiding_places

_CHECKED_POINTS = 4000


def stored_simulator(
    problem: Problem, domain: Domain, tolerance: float, folder: CampaignFolder
) -> Simulator:
    saved = folder.load("solver")
    if saved is None or len(json.loads(saved)) == 4:
        simulator = simulate_over(problem, domain, tolerance)
        if saved is not None:
            earlier = _from_json(json.loads(saved), problem, domain)
            simulator = _rechecked(earlier, simulator, domain, tolerance, folder)
        saved = json.dumps(_to_json(simulator, domain)).encode()
        folder.save("solver", saved)
    return _from_json(json.loads(saved), problem, domain)


def _rechecked(
    earlier: Simulator, fresh: Simulator, domain: Domain, tolerance: float, folder: CampaignFolder
) -> Simulator:
    """A model saved without its hard points was never searched for narrow resonances."""
    if isinstance(fresh.model, FullModel) or isinstance(earlier.model, FullModel):
        return replace(
            earlier, error=max(earlier.error, fresh.error), hard_points=fresh.hard_points
        )
    rng = np.random.default_rng(0)
    near_poles = beside_poles(fresh.model, domain, 16, rng)
    points = domain.from_unit(np.vstack([hiding_places(domain, _CHECKED_POINTS, rng), near_poles]))
    difference = float(abs(earlier.model(points) - fresh.model(points)).max())
    if difference <= tolerance + fresh.error:
        return replace(
            earlier,
            error=max(earlier.error, difference),
            hard_points=fresh.hard_points,
            unsettled=fresh.unsettled,
        )
    warnings.warn(
        f"{folder.path}: its solver is {difference:.1e} off, so its dataset is computed again",
        stacklevel=2,
    )
    folder.discard_chunks()
    return fresh


def _to_json(simulator: Simulator, domain: Domain) -> list[Any]:
    def listed(points: Points | None) -> dict[str, list[float]] | None:
        columns = domain.to_columns(points) if points else {}
        return {name: values.tolist() for name, values in columns.items()} or None

    model = None if isinstance(simulator.model, FullModel) else simulator.model.to_json()
    places = [listed(simulator.hard_points), listed(simulator.unsettled)]
    return [model, simulator.level, simulator.error, simulator.facts, *places]


def _from_json(stored: list[Any], problem: Problem, domain: Domain) -> Simulator:
    reduced, level, error, facts, *places = stored
    hard_points, unsettled = (
        domain.from_columns({name: np.array(v) for name, v in columns.items()}) if columns else None
        for columns in places or (None, None)
    )
    model = (
        partitioned_from_json(reduced, ReducedForwardModel.from_json)
        if reduced
        else FullModel(problem, level)
    )
    return Simulator(model, level, error, facts, hard_points, unsettled)
