"""What a calibration standard's Γ is, according to the model in use."""

from dataclasses import replace

import numpy as np

from campaigns.cases.fixtures.probe import LENGTHS
from measuring.calibrating.record import Standard
from measuring.models.protocol import ResponseModel
from metrology.base.errors import InputError
from metrology.base.points import Points, select_points
from metrology.files.text import prefix_errors
from metrology.materials.dispersion import Material, constant, require_passive, warn_outside_band
from metrology.materials.liquids import SOLIDS, built_in, named_material
from metrology.reading.sweep import Sweep
from metrology.units import parse_complex, parse_quantity, parse_temperature, plain
from surrogates.axis_names import is_thickness
from surrogates.model import Forward

_STEP = 1e-6


def standard_of(
    model: ResponseModel, name: str, sweep: Sweep, temperature: float, known: Points
) -> Standard:
    """`name` is "short", "short:1mm" (metal behind that much air), "open" or a material.

    A liquid may have its own temperature, as in "water@22C".
    """
    with prefix_errors(f"standard {name}"):
        name, own = with_temperature(name)
        key, _, offset = name.partition(":")
        if own is not None and (name in defined_materials(model) or not built_in(name, own)):
            if key not in ("short", "open"):
                standard_material(model, name, own)  # an unknown name has its own message
            raise InputError("only a built-in material can be given a temperature")
        if key == "short":
            gap = parse_quantity(offset, "length") if offset else None
            if gap is not None and gap <= 0:
                raise InputError("its offset must be positive")
            eps = np.ones(len(sweep.s), complex) if gap else None
        else:
            material = standard_material(model, name, temperature if own is None else own)
            warn_outside_band(material, sweep.frequency)
            eps = material(sweep.frequency)
            gap = None
    described = Standard(name, sweep.s, sweep.s, eps, gap, sweep.noise, temperature=own)
    return recomputed(model, described, sweep.frequency, known)


def with_temperature(name: str) -> tuple[str, float | None]:
    """ "Water@22C" gives "water" and 22."""
    material, at, celsius = plain(name).partition("@")
    return material.strip(), parse_temperature(celsius) if at else None


def standard_material(model: ResponseModel, name: str, temperature: float) -> Material:
    if plain(name) in defined_materials(model):
        return model.case.materials[plain(name)]
    try:
        number = parse_complex(name)
    except ValueError:
        return named_material(name, temperature, ["short", "open"])
    return constant(require_passive(number))


def defined_materials(model: ResponseModel) -> list[str]:
    """The names of its case's own."""
    return list(model.case.materials.defined) if model.stored_case else []


def recomputed(
    model: ResponseModel, standard: Standard, frequency: np.ndarray, known: Points
) -> Standard:
    """With the Γ that its material has on this model's bare probe, and how that Γ moves."""
    points = {**known, "f": frequency}
    if standard.eps is None:
        return replace(standard, gamma=model.short(points))
    points["eps"] = standard.eps
    bare = model.for_standard(points, standard.offset, _immerses(model, standard))
    values = np.empty((3, len(frequency)), complex)
    error = 0.0
    for rows, forward, part_error in bare.in_parts(points):
        at = select_points(points, rows)
        gamma = forward(at)
        by_eps = (forward({**at, "eps": at["eps"] * (1 + _STEP)}) - gamma) / (_STEP * at["eps"])
        values[:, rows] = gamma, by_eps, size_slope(forward, at, gamma)
        error = max(error, part_error)
    return replace(standard, gamma=values[0], slope=values[1], growth=values[2], error=error)


def size_slope(forward: Forward, points: Points, gamma: np.ndarray) -> np.ndarray:
    """dΓ/d ln(size), where `gamma` is Γ.

    A larger probe is the same one at a higher frequency, on layers that are thinner by as much.
    """
    thinner = {n: values / (1 + _STEP) for n, values in points.items() if _is_of_sample(n, values)}
    return (forward({**points, **thinner, "f": points["f"] * (1 + _STEP)}) - gamma) / _STEP


def _is_of_sample(axis: str, values: np.ndarray) -> bool:
    """Whether it is a length, and not one of the probe's own."""
    is_real = is_thickness(axis) or not np.iscomplexobj(values)
    return is_real and axis not in ("f", "insulator", *LENGTHS) and values.dtype != int


def _immerses(model: ResponseModel, standard: Standard) -> bool | None:
    """A liquid surrounds the probe, and a solid does not. Of a bare number, the case must say."""
    if standard.name in defined_materials(model):
        return True if model.case.materials.defined[standard.name].terms else None
    material = built_in(standard.name, 25.0)
    return material.name not in SOLIDS if material else None
