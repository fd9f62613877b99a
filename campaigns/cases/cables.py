"""Semi-rigid cables by name, and flanged probes by their three dimensions."""

import re
from typing import Any

from metrology.base.errors import InputError
from metrology.units import parse_quantity, suggestion

PTFE = 2.06
DIAMETERS = {  # of the pin, the PTFE and the jacket, in millimetres
    "RG-402": (0.91, 3.02, 3.58),
    "RG-405": (0.51, 1.68, 2.20),
    "UT-047": (0.287, 0.94, 1.19),
}
_PARTS = ("inner", "outer", "flange")


def cable_radii(name: object) -> list[float]:
    """Those of its pin, its PTFE and its jacket, in metres."""
    for known, diameters in DIAMETERS.items():
        if re.sub(r"[\W_]", "", str(name)).upper() == known.replace("-", ""):
            return [parse_quantity(f"{diameter / 2} mm", "length") for diameter in diameters]
    raise InputError(f"unknown cable {name!r}; {suggestion(str(name), map(str.lower, DIAMETERS))}")


def with_cable_spelt_out(probe: dict[str, Any]) -> dict[str, Any]:
    """A flange or an insulator that the case states takes the place of the cable's."""
    own = dict(probe)
    for part, radius in zip(_PARTS, cable_radii(own.pop("cable")), strict=True):
        if not {f"{part}_radius", f"{part}_diameter"} & set(own):
            own[f"{part}_radius"] = f"{radius * 1e3:.6g} mm"
        elif part != "flange":
            raise InputError(f"a cable has its own {part} radius; give the cable or the radii")
    return {"insulator": PTFE} | own


def case_of_cable(name: str) -> dict[str, Any] | None:
    """For "rg-402", as its table is named: that cable in an unknown liquid."""
    if name not in map(str.lower, DIAMETERS):
        return None
    return {"probe": with_cable_spelt_out({"cable": name}), "layer": [{"material": "unknown"}]}


def case_of_dimensions(text: str) -> dict[str, Any] | None:
    """For "0.65mm,2.05mm,2.06": a flanged probe's radii and insulator, on an unknown liquid."""
    match = re.fullmatch(
        r"(\d[\d.,]* ?[a-zµ]+) ?[,;] ?(\d[\d.,]* ?[a-zµ]+) ?[,;] ?(\d[\d.,]*)", text
    )
    if not (match):
        return None
    inner, outer, insulator = match.groups()
    probe = {
        "inner_radius": inner,
        "outer_radius": outer,
        "insulator": float(insulator.replace(",", ".")),
    }
    return {"probe": probe, "layer": [{"material": "unknown"}]}
