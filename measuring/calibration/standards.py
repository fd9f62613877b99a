"""Turn the name of a calibration standard into its permittivity and its true reflection.

The true reflection Γ is the one at the aperture. It is computed by the model in use, for the
*bare* probe: the probe with the standard's material in place of the sample's layers.

The model is the finite-element solver, a classical formula or a table fitted to the solver's
results. Its *case* is the user's description of the probe, which may define materials of its own.
*Points* are the model's inputs, as arrays by name.
"""

from dataclasses import replace

import numpy as np

from campaigns.cases.fixtures.probe.dimensions import LENGTHS
from measuring.calibration.record import Standard
from measuring.models.protocol import ResponseModel
from metrology.base.errors import InputError
from metrology.base.points import Points, select_points
from metrology.files.messages import prefix_errors
from metrology.materials.dispersion import (
    Material,
    constant_material,
    require_passive,
    warn_outside_band,
)
from metrology.materials.liquids import SOLIDS, find_built_in_material, named_material
from metrology.reading.sweep import Sweep
from metrology.units import normalise_text, parse_complex, parse_quantity, parse_temperature
from surrogates.axis_names import is_thickness
from surrogates.model import Forward

# The relative step of forward differences: far above rounding, and too small to see curvature.
_STEP = 1e-6


def build_standard(
    model: ResponseModel, name: str, sweep: Sweep, temperature: float, known: Points
) -> Standard:
    """Return a measured standard, with the true reflection that the model gives it.

    `name` is "short", "short:1mm" (metal behind that much air), "open" or a material. A liquid is
    at `temperature`, in °C, unless its name has its own, as in "water@22C". `known` holds the
    values of the model's other parameters at each frequency.
    """
    eps = None
    offset = None
    with prefix_errors(f"standard {name}"):
        name, own_temperature = split_temperature(name)
        kind, _, offset_text = name.partition(":")
        if own_temperature is not None:
            temperature = own_temperature
            if name in defined_materials(model) or not find_built_in_material(name, temperature):
                if kind not in ("short", "open"):
                    # An unknown name raises its own, more helpful, error here.
                    standard_material(model, name, temperature)
                raise InputError("only a built-in material can be given a temperature")
        if kind != "short":
            material = standard_material(model, name, temperature)
            warn_outside_band(material, sweep.frequency)
            eps = material(sweep.frequency)
        elif offset_text:
            offset = parse_quantity(offset_text, "length")
            if offset <= 0:
                raise InputError("its offset must be positive")
            eps = np.ones(len(sweep.s), complex)
    # The reading holds the place of the true reflection until that is simulated.
    standard = Standard(
        name,
        reading=sweep.s,
        gamma=sweep.s,
        eps=eps,
        offset=offset,
        noise=sweep.noise,
        temperature=own_temperature,
    )
    return simulate_standard(model, standard, sweep.frequency, known)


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
        return named_material(name, temperature, ["short", "open"])
    return constant_material(require_passive(eps))


def defined_materials(model: ResponseModel) -> list[str]:
    """Return the names of the materials that the model's case file defines."""
    return list(model.case.materials.defined) if model.stored_case else []


def simulate_standard(
    model: ResponseModel, standard: Standard, frequency: np.ndarray, known: Points
) -> Standard:
    """Return the standard with the Γ that it has on this model's bare probe.

    The derivatives of Γ by the permittivity and by the probe's size are computed too, so that
    later steps can perturb the standard without solving again.
    """
    points = {name: np.broadcast_to(values, frequency.shape) for name, values in known.items()}
    points["f"] = frequency
    if standard.eps is None:
        return replace(standard, gamma=model.short_reflection(points))
    points["eps"] = standard.eps
    bare_model = model.for_standard(points, standard.offset, _surrounds_probe(model, standard))
    gamma, slope, growth = np.empty((3, len(frequency)), complex)
    error = 0.0
    # A shipped table serves the frequencies that it covers, and the solver serves the others.
    for rows, forward, part_error in bare_model.partition_points(points):
        part = select_points(points, rows)
        gamma[rows] = forward(part)
        perturbed = forward({**part, "eps": part["eps"] * (1 + _STEP)})
        slope[rows] = (perturbed - gamma[rows]) / (_STEP * part["eps"])
        growth[rows] = size_derivative(forward, part, gamma[rows])
        error = max(error, part_error)
    return replace(standard, gamma=gamma, slope=slope, growth=growth, error=error)


def size_derivative(forward: Forward, points: Points, gamma: np.ndarray) -> np.ndarray:
    """Return dΓ/d(ln s), where s scales all of the probe's dimensions and `gamma` is Γ at `points`.

    By electromagnetic scaling, a probe s times as large acts as the same probe at s times the
    frequency, on layers that are s times thinner. So no other geometry has to be solved.
    """
    scaled = {
        name: values / (1 + _STEP) if _is_sample_length(name, values) else values
        for name, values in points.items()
    }
    scaled["f"] = points["f"] * (1 + _STEP)
    return (forward(scaled) - gamma) / _STEP


def _is_sample_length(name: str, values: np.ndarray) -> bool:
    """Tell whether a parameter is a length of the sample.

    The other parameters are the frequency, the probe's own, materials (which are complex) and
    indices (which are integers).
    """
    is_real = is_thickness(name) or not np.iscomplexobj(values)
    return is_real and name not in ("f", "insulator", *LENGTHS) and values.dtype != int


def _surrounds_probe(model: ResponseModel, standard: Standard) -> bool | None:
    """Tell whether the standard's material lies behind the flange too, as a liquid does.

    A material of the case's own counts as a liquid if it has relaxation terms. None means that
    the material does not show it, as with a plain number, and the case must decide.
    """
    if standard.name in defined_materials(model):
        return True if model.case.materials.defined[standard.name].terms else None
    # Only the material's name is needed, so any temperature will do.
    material = find_built_in_material(standard.name, 25.0)
    return material.name not in SOLIDS if material else None
