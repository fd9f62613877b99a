"""Tests that tell an axis's physical quantity from its name.

An axis is one input of a fitted table, such as "f", "eps" or "thickness". A table file records
only the name, so the naming convention carries the meaning, and it is kept here.

A table is a fast model that is fitted to simulated responses.
"""


def is_permittivity(name: str) -> bool:
    """Return whether the axis is a relative permittivity, such as "eps" or "eps2"."""
    return name.startswith("eps")


def is_permeability(name: str) -> bool:
    """Return whether the axis is a relative permeability: "mu", with or without a number."""
    return name.rstrip("0123456789") == "mu"


def is_material(name: str) -> bool:
    """Return whether the axis is a permittivity or a permeability."""
    return is_permittivity(name) or is_permeability(name)


def is_thickness(name: str) -> bool:
    """Return whether the axis is the thickness of a layer."""
    return name.startswith("thickness")
