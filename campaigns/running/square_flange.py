"""What a square flange means for a table: a larger stated error, and points that are flagged.

The table is fitted to solves of the round flange of equal area, and audited against them. Its
"largest_found" stays the error of that fit. Its "max_error" is that plus "flange_error", which is
the largest error of the approximation at the points that are not flagged.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from campaigns.cases.fixtures.probe.fixture import Probe, as_probe
from campaigns.cases.fixtures.probe.square_flange import (
    estimate_square_flange_error,
    mentions_square_flange,
)
from metrology.base.notices import notify
from metrology.base.points import Points
from surrogates.model import evaluate_in_blocks
from surrogates.table import FittedTable

# The largest error lies where the flags begin, and so it is sought among this many random points.
_SAMPLED_POINTS = 20_000


def add_flange_error(table: FittedTable) -> FittedTable:
    """Return the table with the error of its square flange added, if it has such a flange."""
    from campaigns.cases.simulation import spanning_points

    if not mentions_square_flange(table.case):
        return table
    points = spanning_points(table.region, _SAMPLED_POINTS)
    estimate = estimate_square_flange_error(_build_probe(table), points)
    gamma = evaluate_in_blocks(table.model, points)
    added = estimate.largest_unflagged(estimate.in_reflection(gamma))
    notify(
        "square-flange",
        f"table {table.name} is of the round flange of equal area, so {added:.2g} is added to the "
        f"error of its fit, {table.largest_found:.2g}; its tolerance applies to the fit alone",
    )
    if estimate.is_resonant.any():
        notify(
            "flange-resonance",
            f"part of table {table.name}, from {points['f'][estimate.is_resonant].min() / 1e9:.3g} "
            "GHz, is near or above the resonance of the square flange; its stated error does not "
            "hold there, and such points are flagged when it is used",
        )
    return replace(table, error=with_flange_error(dict(table.error), added))


def with_flange_error(errors: dict[str, Any], added: float | None) -> dict[str, Any]:
    """Return a table's stated errors, or an audit's record, with any error of the flange added."""
    if added is None:
        return errors
    return errors | {
        "max_error": errors["max_error"] + added,
        "largest_found": errors.get("largest_found", errors["max_error"]),
        "flange_error": added,
    }


def find_resonant_points(table: FittedTable, points: Points) -> np.ndarray:
    """Return which points are near or above the resonance of a table's square flange, if any."""
    arrays = dict(
        zip(points, np.broadcast_arrays(*map(np.atleast_1d, points.values())), strict=True)
    )
    if not mentions_square_flange(table.case):
        return np.zeros(arrays["f"].shape, bool)
    return estimate_square_flange_error(_build_probe(table), arrays).is_resonant


def _build_probe(table: FittedTable) -> Probe:
    """Return a table's probe. The schema is imported here because that is slow."""
    from campaigns.cases.case import build_case

    return as_probe(build_case(table.name, dict(table.case or {})).fixture, "flange_side")
