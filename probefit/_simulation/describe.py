"""The figures that characterise a probe."""

from __future__ import annotations

from typing import Any

import numpy as np

from campaigns.cases.case import Case
from campaigns.cases.fixtures.probe import Probe
from campaigns.cases.fixtures.probe.cutoffs import vessel_figures
from campaigns.designing.sensing import Sample, sensed_volume
from measuring.models import ModelLike, model_from, read_model
from metrology.arguments import as_number
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.base.progress import Progress
from metrology.files.text import prefix_errors
from metrology.materials.dispersion import warn_outside_band
from probefit._common.calls import Result, public_call


def describe(
    model: ModelLike,
    *,
    material: str | complex | None = None,
    at: float | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """The figures of a fixture.

    Parameters
    ----------
    model : Table, path or dict
        A table, a case or a campaign.
    material : str or complex, optional
        The sample whose sensing depth and radius are wanted; by default ε = 80.
    at : float, optional
        The frequency for those, in hertz. By default a low one, or for a material that varies
        with frequency, the middle of the band.
    progress : callable, optional
        Called with (stage, done, total). Raising from it cancels the work.

    Returns
    -------
    dict
        For a probe: impedance_ohm, its cutoffs in hertz, sensing_depth_m and sensing_radius_m.
        Those are the thickness and the radius of the sample beyond which air in its place changes
        the admittance by less than 1 %. All are of the whole shape, and the worst over its ranges.
        A vessel adds vessel_cutoff_hz. For a waveguide: its size and cutoffs.

    Examples
    --------
    >>> round(probefit.describe("sma")["impedance_ohm"])
    48
    """
    with public_call(progress) as call:
        described = model_from(read_model(model), thickness="unknown")
        with prefix_errors(described.label):
            figures = described.fixture.figures()
        if described.kind.has_aperture:
            with prefix_errors(described.label):
                figures |= _reach(described.case, described.probe, material, at)
        elif material is not None or at is not None:
            raise InputError(
                f"{described.label}: only a probe has a sensing depth; a line senses all"
            )
        return Result(figures, call.findings)


def _reach(case: Case, probe: Probe, material: Any, at: float | None) -> dict[str, float]:
    depth = radius = np.nan
    if probe.layers:
        depth, radius = sensed_volume(probe, _sample(case, probe, material, at))
    else:
        notify("no-sensing-depth", f"{case.label} has no layer, so no sensing depth")
    if np.isinf([depth, radius]).any():
        notify(
            "unbounded-sensing", "waves come back from this material however large the sample is"
        )
    depth, radius = (float(f"{length:.3g}") for length in (depth, radius))
    return {"sensing_depth_m": depth} | vessel_figures(probe) | {"sensing_radius_m": radius}


def _sample(case: Case, probe: Probe, material: Any, at: float | None) -> Sample:
    if at is not None and not 0 < as_number(at, "at") < np.inf:
        raise InputError("`at` is a frequency in hertz, and must be positive")
    stated = probe.sources[probe.layers[0].medium] if at and probe.has_no_layers else None
    model = stated if material is None else case.materials.asked_for(material)
    if not callable(model):
        return Sample(frequency=at)
    if at is None and model(np.array([1e8])) != model(np.array([1e10])):
        if not case.settings.frequency:
            raise InputError(f"{model.name} varies with frequency; say which, with `at`")
        at = float(np.mean(case.settings.frequency.span))
    if at:
        warn_outside_band(model, np.array([at]))
    return Sample(complex(model(np.array([at or 1e9]))[0]), at)
