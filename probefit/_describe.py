"""The figures that characterise a probe."""

from dataclasses import replace
from typing import Any

import numpy as np

from campaigns.cases.classical import half_space
from campaigns.cases.simulation import simulate_near
from fem.ports import CoaxPort
from fem.probe.coax import Coax
from fem.probe.shape import Layer
from measuring.sensors import ModelLike, sensor_model
from metrology.reading.files import naming


def describe(model: ModelLike) -> dict[str, Any]:
    """The line of a case, campaign or table: impedance_ohm, its cutoffs, and sensing_depth_m.

    The sensing depth is the thickness of water-like ε = 80 beyond which air behind it changes
    the admittance of a flanged probe by less than 1 %, at low frequency. For a waveguide, the
    result is its size and cutoffs.
    """
    sensor = sensor_model(model, "fem", None, thickness="any")
    if guide := sensor.problem.guide:
        cutoffs = {"te10_cutoff_hz": guide.cutoff, "second_cutoff_hz": guide.second_cutoff}
        return {"width_m": guide.width, "height_m": guide.height, **cutoffs}
    with naming(sensor.label):
        coax = sensor.problem.coax()
    return {
        "impedance_ohm": round(coax.impedance, 3),
        "te11_cutoff_hz": float(f"{coax.te11_cutoff:.5g}"),
        "tm01_cutoff_hz": float(f"{coax.tm01_cutoff:.5g}"),
        "sensing_depth_m": float(f"{_sensing_depth(coax):.3g}"),
    }


def _sensing_depth(coax: Coax) -> float:
    depths = coax.outer_radius * np.geomspace(0.02, 5, 40)
    points = {
        "f": np.full(len(depths), coax.te11_cutoff / 1e3),
        "eps": np.full(len(depths), 80 + 0j),
        "depth": depths,
    }
    deep = half_space(coax)
    layered = replace(
        deep.with_sources(depth="depth", behind=1.0),
        layers=(Layer("eps1", "depth"), Layer("behind", None)),
    )
    change = CoaxPort.distance(
        *(simulate_near(p, points, 1e-4).model(points) for p in (layered, deep))
    )
    return float(np.exp(np.interp(-np.log(0.01), -np.log(change), np.log(depths))))
