"""Read the name of a calibration standard, such as "load", "water@22C" or "ptfe:0.5mm".

A material may be built in, a plain permittivity, or one that the model's *case* (the user's
description of the probe) defines.
"""

from typing import NamedTuple

from measuring.models.protocol import ResponseModel
from metrology.base.errors import InputError
from metrology.materials.dispersion import Material, constant_material, require_passive
from metrology.materials.liquids import find_built_in_material, named_material
from metrology.units import normalise_text, parse_complex, parse_quantity, parse_temperature

_KINDS = (
    "a standard is short, open, load, an offset short such as short:1mm, a material such as water, "
    "or a sheet on metal such as ptfe:0.5mm"
)


class StandardName(NamedTuple):
    """What the name of a standard says."""

    name: str  # "short", "load", an offset short such as "short:1mm", or a material
    material: Material | None  # None for a short on the aperture, and for a load
    offset: float | None  # the metres of the material between the aperture and the metal
    temperature: float | None  # in °C, if the name has its own


def parse_standard(model: ResponseModel, text: str, temperature: float) -> StandardName:
    """Read a standard's name. A material is at `temperature`, in °C, unless it has its own."""
    name, offset_text, own_temperature = _split_name(model, text)
    is_defined = name in defined_materials(model)
    if own_temperature is not None:
        temperature = own_temperature
    material = None
    if name != "short" and (name != "load" or is_defined):
        try:
            material = standard_material(model, name, temperature)
        except InputError as error:
            is_unknown = str(error).startswith("unknown material")
            raise InputError(f"{error} ({_KINDS})" if is_unknown else str(error)) from None
    is_built_in = not is_defined and find_built_in_material(name, temperature)
    if own_temperature is not None and not is_built_in:
        raise InputError("only a built-in material can be given a temperature")
    if not offset_text:
        return StandardName(name, material, None, own_temperature)
    if name == "load" and not is_defined:
        raise InputError("a load has no offset; write load")
    if name in ("saline", "nacl") and not is_defined:
        # Names are read in lower case, in which 154 mM and 154 mm look alike.
        raise InputError(
            "write saline's concentration in mol/L, and then any thickness, as in saline:0.154M "
            "or saline:0.154M:1mm"
        )
    offset = parse_quantity(offset_text, "length")
    if offset <= 0:
        raise InputError(f"its {'thickness' if material else 'offset'} must be positive")
    if material is None or (is_built_in and material.name == "air"):
        return StandardName(f"short:{offset_text}", constant_material(1.0), offset, None)
    return StandardName(name, material, offset, own_temperature)


def split_temperature(name: str) -> tuple[str, float | None]:
    """Split a name such as "Water@22C" into "water" and 22 °C. The temperature may be absent."""
    material, separator, temperature = normalise_text(name).partition("@")
    return material.strip(), parse_temperature(temperature) if separator else None


def standard_material(model: ResponseModel, name: str, temperature: float) -> Material:
    """Return the material that a name means: the case's own, a constant, or a built-in one."""
    if normalise_text(name) in defined_materials(model):
        return model.case.materials[normalise_text(name)]
    try:
        eps = parse_complex(name)
    except InputError:
        return named_material(name, temperature, ["short", "open", "load"])
    return constant_material(require_passive(eps))


def defined_materials(model: ResponseModel) -> list[str]:
    """Return the names of the materials that the model's case file defines."""
    return list(model.case.materials.defined) if model.stored_case else []


def _split_name(model: ResponseModel, text: str) -> tuple[str, str, float | None]:
    """Return a name's material, the text of any thickness, and any temperature.

    The thickness may stand before or after the temperature.
    """
    head, at, tail = normalise_text(text).partition("@")
    celsius, colon, thickness = tail.partition(":")
    name, temperature = split_temperature(head + colon + thickness + at + celsius)
    # The colon of a name such as "saline:0.5M" does not start a thickness.
    if ":" not in name or name in defined_materials(model) or find_built_in_material(name, 25.0):
        return name, "", temperature
    material, _, thickness = name.rpartition(":")
    return material.strip(), thickness.strip(), temperature
