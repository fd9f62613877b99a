"""Short ways to name a probe: by its semi-rigid cable, or by its radii and insulator.

Each name expands to a case: the dictionary that a TOML file describing the probe and its sample
would give. The material "unknown" marks the sample whose permittivity is to be measured.
"""

import re
from pathlib import Path
from typing import Any

from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.units import parse_complex, parse_quantity, suggest_alternatives

# The relative permittivity that is assumed for a cable's insulator.
PTFE_PERMITTIVITY = 2.06
CABLE_DIAMETERS = {  # of the pin, the PTFE and the jacket, in millimetres
    "RG-402": (0.91, 3.02, 3.58),
    "RG-405": (0.51, 1.68, 2.20),
    "UT-047": (0.287, 0.94, 1.19),
}
_PARTS = ("inner", "outer", "flange")
# Both names are released, so neither can be withdrawn.
_SIMILAR_NAMES = {
    "rg402": "rg402 is a 48 ohm line with an infinite flange and an insulator of 2.15; for a cut "
    "RG-402 cable, without a flange, write rg-402",
    "rg-402": "rg-402 is a cut 50 ohm cable without a flange; rg402, without the hyphen, is "
    "another probe, with an infinite flange",
}


def note_similar_name(name: object, even_for_cable: bool = False) -> None:
    """Say which probe a shipped name means, if a hyphen would make it mean another.

    Whoever writes the cable's own name, with its hyphen, gets the cable, and so needs no note
    unless `even_for_cable`.
    """
    text = _SIMILAR_NAMES.get(name.lower()) if isinstance(name, str) else None
    if text and (even_for_cable or "-" not in str(name)) and not Path(str(name)).is_file():
        notify("similar-name", text)


def cable_radii(name: object) -> list[float]:
    """Return the radii of a cable's pin, PTFE and jacket in metres, ignoring case and hyphens."""
    for known, diameters in CABLE_DIAMETERS.items():
        if re.sub(r"[\W_]", "", str(name)).upper() == known.replace("-", ""):
            return [parse_quantity(f"{diameter / 2} mm", "length") for diameter in diameters]
    raise InputError(
        f"unknown cable {name!r}; "
        + suggest_alternatives(str(name), map(str.lower, CABLE_DIAMETERS))
    )


def expand_cable(probe: dict[str, Any]) -> dict[str, Any]:
    """Return a [probe] section with its `cable` replaced by that cable's radii and insulator.

    A flange or an insulator that the section states takes the place of the cable's.
    """
    section = dict(probe)
    for part, radius in zip(_PARTS, cable_radii(section.pop("cable")), strict=True):
        if not {f"{part}_radius", f"{part}_diameter", f"{part}_side"} & set(section):
            section[f"{part}_radius"] = f"{radius * 1e3:.6g} mm"
        elif part != "flange":
            raise InputError(f"a cable has its own {part} radius; give the cable or the radii")
    return {"insulator": PTFE_PERMITTIVITY} | section


def cable_case(name: str) -> dict[str, Any] | None:
    """Return the case of a cable such as "rg-402" in an unknown liquid, or else None."""
    if name not in map(str.lower, CABLE_DIAMETERS):
        return None
    return {"probe": expand_cable({"cable": name}), "layer": [{"material": "unknown"}]}


def flanged_probe_case(text: str) -> dict[str, Any] | None:
    """Return the case of a flanged probe on an unknown liquid, or None if `text` describes none.

    The text gives the two radii and the insulator's permittivity, as in "0.65mm,2.05mm,2.06".
    """
    match = re.fullmatch(
        r"(\d[\d.,]* ?[a-zµ]+) ?[,;] ?(\d[\d.,]* ?[a-zµ]+) ?[,;] ?(\d[\d.,]*)", text
    )
    if not match:
        return None
    inner, outer, insulator = match.groups()
    probe = {
        "inner_radius": inner,
        "outer_radius": outer,
        "insulator": parse_complex(insulator).real,
    }
    return {"probe": probe, "layer": [{"material": "unknown"}]}
