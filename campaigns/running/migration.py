"""Resume a campaign whose folder was begun by an earlier release of probefit.

A folder holds a saved solver (see stored_solver.py) and chunks of the dataset that it computed.
Those chunks are kept unless that solver turns out to be inaccurate.

A campaign solves a fixture at many points of its domain, the ranges of frequency, ε and dimensions.
A chunk is a saved batch of those solves. The solver is usually a reduced model, a quick projection
of the FEM, and otherwise a `FullModel`.
"""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from campaigns.cases.simulation import FullModel, Simulator
from campaigns.running.folder import DIGEST_BYTES, CampaignFolder
from metrology.base.notices import notify
from surrogates.domain import Domain
from surrogates.search import boundary_samples, samples_near_poles

# Two reduced models are compared at this many points, which costs little beside training one.
_CHECKED_POINTS = 4000
# The first release saved only a solver's model, order, error and statistics.
_FIRST_RELEASE_FIELDS = 4


def began_with_full_solves(folder: Path) -> bool:
    """Return whether the folder's saved solver has no reduced model, and so meshes each point."""
    try:
        # After its checksum, the file is a JSON list whose first item is the reduced model.
        return (folder / "chunks" / "solver").read_bytes()[DIGEST_BYTES:].startswith(b"[null")
    except OSError:
        return False


def is_from_first_release(saved_solver: bytes) -> bool:
    """Return whether a saved solver is in the first format, which had no search for resonances."""
    return len(json.loads(saved_solver)) == _FIRST_RELEASE_FIELDS


def reconcile_solvers(
    earlier: Simulator, fresh: Simulator, domain: Domain, tolerance: float, folder: CampaignFolder
) -> Simulator:
    """Return the solver with which to continue, given the saved one and a freshly made one.

    The two are compared on the domain's faces and near the resonances. If they agree, the earlier
    one is kept, with the fresh one's worst points. Otherwise the saved chunks are discarded, and
    the fresh one is returned.
    """
    if isinstance(fresh.model, FullModel) or isinstance(earlier.model, FullModel):
        return replace(
            earlier, error=max(earlier.error, fresh.error), hard_points=fresh.hard_points
        )
    rng = np.random.default_rng(0)
    # Poles are located along 16 random lines through the domain.
    near_poles = samples_near_poles(fresh.model, domain, 16, rng)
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
