"""The public function that writes a campaign file for a new user to start from.

A campaign is a TOML file that describes a probe, the ranges of frequency and ε over which to
simulate it, and the fast model to fit to the results.
"""

from __future__ import annotations

from campaigns.cases import starter
from metrology.arguments import as_number, as_path, require_type
from metrology.files.text import PathLike
from probefit._common.calls import public_call


def init(
    output: PathLike | None = None,
    *,
    inner_radius: float = 0.45925e-3,
    outer_radius: float = 1.4925e-3,
    insulator: float = 2.15,
    flange_radius: float | None = None,
    sample: str = "liquid",
    cable: str | None = None,
) -> str:
    """Write a first campaign for a probe, with comments that explain its keys.

    Parameters
    ----------
    output : str or path, optional
        The campaign is also written to this file, which must not exist yet.
    inner_radius, outer_radius : float
        These are the radii of the line's conductors, in metres.
    insulator : float
        This is the relative permittivity between the conductors.
    flange_radius : float, optional
        Give the flange's radius in metres, or `inf`. By default a liquid gets a bare cable of 1.2
        times the outer radius, and a sheet gets an infinite flange.
    sample : {"liquid", "sheet"}
        This says what the probe measures.
    cable : {"RG-402", "RG-405", "UT-047"}, optional
        This cable's dimensions take the place of the radii and the insulator.

    Returns
    -------
    str
        This is the campaign, as TOML.

    Examples
    --------
    >>> "[probe]" in probefit.init(cable="RG-402")
    True
    """
    require_type(cable, str | None, "a cable's name")
    with public_call():
        return starter.init(
            None if output is None else as_path(output),
            inner_radius=as_number(inner_radius, "inner_radius"),
            outer_radius=as_number(outer_radius, "outer_radius"),
            insulator=as_number(insulator, "insulator"),
            flange_radius=flange_radius and as_number(flange_radius, "flange_radius"),
            sample=sample,
            cable=cable,
        )
