"""The figures that characterise a probe."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from campaigns.cases.fixtures.probe import Probe
from campaigns.cases.simulation import simulate_near
from fem.ports import CoaxPort
from fem.probe.coax import Coax
from fem.probe.shape import Layer
from fem.progress import Progress
from measuring.models import ModelLike, model_from, read_model
from metrology.reading.files import naming
from probefit._calls import Result, public_call


def describe(model: ModelLike, *, progress: Progress | None = None) -> dict[str, Any]:
    """The figures of a fixture's line.

    Parameters
    ----------
    model : Table, path or dict
        A table, a case or a campaign.
    progress : callable, optional
        Called with (stage, done, total). Raising from it cancels the work.

    Returns
    -------
    dict
        For a probe: impedance_ohm, its cutoffs in hertz, and sensing_depth_m. That is the
        thickness of water-like ε = 80 beyond which air behind it changes the admittance by less
        than 1 %, at low frequency. For a waveguide: its size and cutoffs.

    Examples
    --------
    >>> round(probefit.describe("sma")["impedance_ohm"])
    48
    """
    with public_call(progress) as call:
        described = model_from(read_model(model), thickness="unknown")
        with naming(described.label):
            figures = described.fixture.figures()
        if described.kind.has_aperture:
            figures["sensing_depth_m"] = float(f"{_sensing_depth(described.probe.coax()):.3g}")
        return Result(figures, call.findings)


def _sensing_depth(coax: Coax) -> float:
    depths = coax.outer_radius * np.geomspace(0.02, 5, 40)
    points = {
        "f": np.full(len(depths), coax.te11_cutoff / 1e3),
        "eps": np.full(len(depths), 80 + 0j),
        "depth": depths,
    }
    deep = Probe.on_half_space(coax)
    layered = replace(
        deep.with_sources(depth="depth", behind=1.0),
        layers=(Layer("eps1", "depth"), Layer("behind", None)),
    )
    change = CoaxPort.distance(
        *(simulate_near(p, points, 1e-4).model(points) for p in (layered, deep))
    )
    return float(np.exp(np.interp(-np.log(0.01), -np.log(change), np.log(depths))))
