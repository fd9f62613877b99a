"""What a calibration standard's Γ is, according to the model in use."""

from dataclasses import replace

import numpy as np

from measuring.calibrating.record import Standard
from measuring.models.protocol import ResponseModel
from metrology.errors import InputError
from metrology.materials.dispersion import Material, constant, require_passive, warn_outside_band
from metrology.materials.liquids import SOLIDS, built_in, named_material
from metrology.reading.files import naming
from metrology.reading.sweep import Sweep
from metrology.reading.units import parse_complex, parse_quantity, plain
from surrogates.domain import Points, select
from surrogates.model import Forward

_STEP = 1e-6


def standard_of(
    model: ResponseModel, name: str, sweep: Sweep, temperature: float, known: Points
) -> Standard:
    """`name` is "short", "short:1mm" (metal behind that much air), "open" or a material."""
    key, _, offset = plain(name).partition(":")
    with naming(f"standard {name}"):
        if key == "short":
            gap = parse_quantity(offset, "length") if offset else None
            if gap is not None and gap <= 0:
                raise InputError("its offset must be positive")
            eps = np.ones(len(sweep.s), complex) if gap else None
        else:
            material = standard_material(model, name, temperature)
            warn_outside_band(material, sweep.frequency)
            eps, gap = material(sweep.frequency), None
    described = Standard(plain(name), sweep.s, sweep.s, eps, gap, sweep.noise)
    return recomputed(model, described, sweep.frequency, known)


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
    values, error = np.empty((3, len(frequency)), complex), 0.0
    for rows, forward, part_error in bare.in_parts(points):
        at = select(points, rows)
        gamma = forward(at)
        by_eps = (forward({**at, "eps": at["eps"] * (1 + _STEP)}) - gamma) / (_STEP * at["eps"])
        values[:, rows] = gamma, by_eps, size_slope(forward, at, gamma)
        error = max(error, part_error)
    return replace(standard, gamma=values[0], slope=values[1], growth=values[2], error=error)


def size_slope(forward: Forward, points: Points, gamma: np.ndarray) -> np.ndarray:
    """dΓ/d ln(size), where `gamma` is Γ. A larger probe is the same one at a higher frequency."""
    return (forward({**points, "f": points["f"] * (1 + _STEP)}) - gamma) / _STEP


def _immerses(model: ResponseModel, standard: Standard) -> bool | None:
    """A liquid surrounds the probe, and a solid does not. Of a bare number, the case must say."""
    if standard.name in defined_materials(model):
        return True if model.case.materials.defined[standard.name].terms else None
    material = built_in(standard.name, 25.0)
    return material.name not in SOLIDS if material else None
