"""Compares probes that are given by their dimensions, as in 0.65mm,2.05mm,2.06."""

from pathlib import Path

import numpy as np

from campaigns.cases.cables import flanged_probe_case
from metrology.units import parse_quantity


def read_dimensions(model: object) -> list[float] | None:
    """Return the two radii and the insulator's permittivity, if `model` is a text of those."""
    case = flanged_probe_case(model) if isinstance(model, str) else None
    if not case or Path(str(model)).exists():
        return None
    probe = case["probe"]
    radii = [parse_quantity(probe[key], "length") for key in ("inner_radius", "outer_radius")]
    return [*radii, probe["insulator"]]


def has_same_dimensions(model: object, stored: str) -> bool:
    """Return whether both give one probe by its dimensions, in whatever units and spacing."""
    given = read_dimensions(model)
    earlier = read_dimensions(stored)
    return bool(given and earlier and np.allclose(given, earlier, rtol=1e-9, atol=0))
