"""Resuming a folder that an earlier release began."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from campaigns.cases.simulation import FullModel, Simulator
from campaigns.running.folder import DIGEST_BYTES, CampaignFolder
from metrology.base.notices import notify
from surrogates.domain import Domain
from surrogates.search import beside_poles, boundary_samples

_CHECKED_POINTS = 4000
_FIRST_RELEASE_FIELDS = 4  # the model, its order, its error and its facts


def began_remeshing(folder: Path) -> bool:
    """Whether the saved solver has no reduced model, and so meshes each point anew."""
    try:
        return (folder / "chunks" / "solver").read_bytes()[DIGEST_BYTES:].startswith(b"[null")
    except OSError:
        return False


def lacks_hard_points(saved_solver: bytes) -> bool:
    """Such a solver was never searched for narrow resonances."""
    return len(json.loads(saved_solver)) == _FIRST_RELEASE_FIELDS


def rechecked(
    earlier: Simulator, fresh: Simulator, domain: Domain, tolerance: float, folder: CampaignFolder
) -> Simulator:
    """Keep the earlier solver, and so its chunks, unless a fresh one contradicts it."""
    if isinstance(fresh.model, FullModel) or isinstance(earlier.model, FullModel):
        return replace(
            earlier, error=max(earlier.error, fresh.error), hard_points=fresh.hard_points
        )
    rng = np.random.default_rng(0)
    near_poles = beside_poles(fresh.model, domain, 16, rng)
    points = domain.from_unit(
        np.vstack([boundary_samples(domain, _CHECKED_POINTS, rng), near_poles])
    )
    difference = float(abs(earlier.model(points) - fresh.model(points)).max())
    if difference <= tolerance + fresh.error:
        return replace(
            earlier,
            error=max(earlier.error, difference),
            hard_points=fresh.hard_points,
            unsettled=fresh.unsettled,
        )
    notify(
        "recomputed",
        f"{folder.path}: its solver is {difference:.1e} off, so its dataset is computed again",
    )
    folder.discard_chunks()
    return fresh
