"""The figures of a probe that depend on its sample, for `probefit describe`.

The sensing depth and the sensing radius are the thickness and the radius of the sample beyond
which air in its place changes the probe's admittance by less than 1 %. For a sample that is itself
nearly air, the depth is the distance at which a metal plate does so.

The case is the user's description of the probe and its sample. The figures are named numbers for a
printed list of results.
"""

from typing import Any

import numpy as np

from campaigns.cases.case import Case
from campaigns.cases.fixtures.probe.fixture import Probe, vessel_figures
from campaigns.designing.sensed_volume import Sample, sensed_volume
from metrology.arguments import as_number
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.materials.dispersion import warn_outside_band


def sensing_figures(
    case: Case, probe: Probe, material: Any, frequency: float | None
) -> dict[str, float]:
    """Return the sensing depth and radius in metres, to three digits, and any vessel's figures.

    Both lengths are NaN for a probe with no layer in front of it. They are infinite if the
    material has too little loss to hide its own boundary.
    """
    depth = radius = np.nan
    if probe.layers:
        sample = choose_sample(case, probe, material, frequency)
        depth, radius = sensed_volume(probe, sample)
        _explain_figures(probe, sample)
    else:
        notify("no-sensing-depth", f"{case.label} has no layer, so no sensing depth")
    if np.isinf([depth, radius]).any():
        notify(
            "unbounded-sensing", "waves come back from this material however large the sample is"
        )
    return {
        "sensing_depth_m": float(f"{depth:.3g}"),
        **vessel_figures(probe),
        "sensing_radius_m": float(f"{radius:.3g}"),
    }


def _explain_figures(probe: Probe, sample: Sample) -> None:
    """Say what the figures are for, wherever that is not what the user would assume."""
    if sample.is_like_air:
        notify(
            "sensing-sample",
            "this material is so like air that a boundary with air hardly shows; the sensing depth "
            "is the distance at which a metal plate changes the admittance by 1 %, and there is no "
            "sensing radius",
        )
    if probe.faces_one_material:
        return
    text = "the sensing depth and radius are for a half-space of one material, not for the case's"
    if probe.layers[-1].thickness:
        text += (
            " sheet on metal; there a wave runs between the flange and the metal to the rim, so "
            "the flange's size matters far beyond that radius"
        )
        if "flange_radius" not in probe.sources:
            text += "; state it in [probe], as flange_radius or flange_side"
    else:
        text += " layers"
    notify("sensing-sample", text)


def choose_sample(case: Case, probe: Probe, material: Any, frequency: float | None) -> Sample:
    """Return the permittivity and the frequency at which to find the sensed volume.

    If only a frequency is given, the material is the case's own half-space, if it has any.
    A dispersive material with no frequency is taken at the middle of the case's band. Whatever
    is still open is left to the defaults of `Sample`.
    """
    if frequency is not None and not 0 < as_number(frequency, "at") < np.inf:
        raise InputError("`at` is a frequency in hertz, and must be positive")
    stated = (
        probe.sources[probe.layers[0].medium] if frequency and probe.faces_one_material else None
    )
    permittivity = stated if material is None else case.materials.from_argument(material)
    if not callable(permittivity):
        return Sample(frequency=frequency)
    # A material is taken as dispersive if it differs between 0.1 and 10 GHz.
    if frequency is None and permittivity(np.array([1e8])) != permittivity(np.array([1e10])):
        if not case.settings.frequency:
            raise InputError(f"{permittivity.name} varies with frequency; say which, with `at`")
        frequency = float(np.mean(case.settings.frequency.span))
    grid = np.array([frequency or 1e9])  # a constant material may be evaluated anywhere
    if frequency:
        warn_outside_band(permittivity, grid)
    return Sample(complex(permittivity(grid)[0]), frequency)
