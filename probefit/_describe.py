"""The figures that characterise a probe."""

from __future__ import annotations

from typing import Any

import numpy as np

from campaigns.cases.fixtures.probe.cutoffs import vessel_figures
from campaigns.cases.sensing_depth import sensing_depth
from fem.progress import Progress
from measuring.models import ModelLike, model_from, read_model
from metrology.notices import notify
from metrology.reading.files import naming
from probefit._calls import Result, public_call


def describe(model: ModelLike, *, progress: Progress | None = None) -> dict[str, Any]:
    """The figures of a fixture.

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
        than 1 %, at low frequency. Both are those of the whole shape, and the worst over
        its ranges. A vessel adds vessel_cutoff_hz. For a waveguide: its size and cutoffs.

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
            probe = described.probe
            if not probe.layers:
                notify("no-sensing-depth", f"{described.label} has no layer, so no sensing depth")
            with naming(described.label):
                depth = sensing_depth(probe) if probe.layers else np.nan
            figures |= {"sensing_depth_m": float(f"{depth:.3g}")} | vessel_figures(probe)
        return Result(figures, call.findings)
