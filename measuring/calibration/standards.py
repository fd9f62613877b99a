"""Turn the name of a calibration standard into its permittivity and its true reflection.

The true reflection Γ is the one at the aperture. It is computed by the model in use, usually for
the *bare* probe: the probe with the standard's material in place of all the case's layers. A
standard that was measured *in place* replaces only the sample, and any foil or vial stays.

The model is the finite-element solver, a classical formula or a table fitted to the solver's
results. Its *case* is the user's description of the probe, which may define materials of its own.
*Points* are the model's inputs, as arrays by name.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from campaigns.cases.fixtures.probe.dimensions import LENGTHS
from campaigns.cases.fixtures.probe.fixture import Probe
from campaigns.cases.fixtures.probe.placement import (
    find_container,
    find_sample_layer,
    has_known_layers,
    remove_container,
    replace_sample,
)
from measuring.calibration.names import defined_materials, parse_standard
from measuring.calibration.record import Standard
from measuring.models.protocol import ResponseModel
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.base.points import Points, select_points
from metrology.files.messages import prefix_errors
from metrology.materials.dispersion import warn_outside_band
from metrology.materials.liquids import SOLIDS, find_built_in_material
from metrology.reading.sweep import Sweep
from surrogates.axis_names import is_thickness
from surrogates.model import Forward

# The relative step of forward differences: far above rounding, and too small to see curvature.
_STEP = 1e-6
# The same for a sheet's thickness. That needs another mesh, whose error the step must exceed.
_THICKNESS_STEP = 0.02


def build_standard(
    model: ResponseModel,
    name: str,
    sweep: Sweep,
    temperature: float,
    known: Points,
    in_place: bool = False,
) -> Standard:
    """Return a measured standard, with the true reflection that the model gives it.

    `name` is "short", "load", "open", a material, "short:1mm" (metal behind that much air) or
    "ptfe:0.5mm" (metal behind a sheet). A liquid is at `temperature`, in °C, unless its name has
    its own, as in "water@22C". `known` holds the values of the model's other parameters at each
    frequency. `in_place` says that the standard was measured where the case's sample lies.
    """
    frequency = sweep.frequency
    standard = read_standard(model, name, sweep, temperature, in_place)
    standard = simulate_standard(model, standard, frequency, known)
    if standard.offset is None:
        return standard
    thinner = replace(standard, offset=standard.offset * (1 - _THICKNESS_STEP))
    change = standard.gamma - simulate_standard(model, thinner, frequency, known).gamma
    thickening = change / -np.log(1 - _THICKNESS_STEP)
    return replace(standard, thickening=thickening, growth=standard.growth - thickening)


def read_standard(
    model: ResponseModel, name: str, sweep: Sweep, temperature: float, in_place: bool
) -> Standard:
    """Return a standard that is not yet simulated. Its reading holds the place of its true Γ."""
    frequency = sweep.frequency
    with prefix_errors(f"standard {name}"):
        parsed = parse_standard(model, name, temperature)
        if parsed.material:
            warn_outside_band(parsed.material, frequency)
    return Standard(
        parsed.name,
        reading=sweep.s,
        gamma=sweep.s,
        eps=parsed.material(frequency) if parsed.material else None,
        offset=parsed.offset,
        noise=sweep.noise,
        temperature=parsed.temperature,
        in_place=in_place,
    )


def standard_fixture(model: ResponseModel, standard: Standard, in_place: bool) -> Probe:
    """Return the model's probe on a standard, whose permittivity is the axis `eps`.

    Nothing is solved, so the probe's own dimensions may be ranges. A short lies on the aperture
    even `in_place`. A load has Γ = 0 on any probe, and so has no fixture.
    """
    probe = model.probe
    if standard.is_load:
        raise ValueError("a load has no fixture")
    if standard.is_short:
        return remove_container(probe).on_short()
    if in_place and not _is_bare(probe):
        with prefix_errors(model.label):
            return replace_sample(probe, standard.offset)
    immersed = _surrounds_probe(model, replace(standard, in_place=in_place))
    return remove_container(probe).on_standard(standard.offset, immersed)


def simulate_standard(
    model: ResponseModel, standard: Standard, frequency: np.ndarray, known: Points
) -> Standard:
    """Return the standard with the Γ that it has on this model's probe.

    The derivatives of Γ by the permittivity and by the probe's size are computed too, so that
    later steps can perturb the standard without solving again.
    """
    points = {name: np.broadcast_to(values, frequency.shape) for name, values in known.items()}
    points["f"] = frequency
    if standard.is_load:
        return replace(standard, gamma=np.zeros(len(frequency), complex))
    if standard.eps is None:
        return replace(standard, gamma=model.short_reflection(points))
    points["eps"] = standard.eps
    perturbed = {**points, "eps": standard.eps * (1 + _STEP)}
    gamma, slope, growth = np.empty((3, len(frequency)), complex)
    error = 0.0
    # A shipped table serves the frequencies that it covers, and the solver serves the others.
    parts = _select_model(model, standard, points).partition_points(points, perturbed)
    for rows, forward, part_error in parts:
        part = select_points(points, rows)
        gamma[rows] = forward(part)
        slope[rows] = (forward(select_points(perturbed, rows)) - gamma[rows]) / (
            _STEP * part["eps"]
        )
        growth[rows] = size_derivative(forward, part, gamma[rows])
        error = max(error, part_error)
    if standard.thickening is not None:
        growth -= standard.thickening  # A sheet does not grow with the probe.
    return replace(standard, gamma=gamma, slope=slope, growth=growth, error=error)


def announce_placement(model: ResponseModel, standards: list[Standard]) -> None:
    """Say how the standards were modelled, if the case leaves room for doubt."""
    materials = [standard for standard in standards if standard.eps is not None]
    if not materials:
        return
    probe = model.probe
    if materials[0].in_place:
        index = find_sample_layer(probe)
        is_finite = index is not None and probe.layers[index].thickness
        filling = [standard.label for standard in materials if not standard.offset]
        if is_finite and filling:
            notify(
                "standards-in-layer",
                f"each of {', '.join(filling)} is modelled as a layer of the sample's thickness, "
                "with whatever the case has behind the sample",
            )
    elif has_known_layers(probe) or find_container(probe):
        left_out = "container" if find_container(probe) else "known layers"
        notify(
            "standards-bare",
            f"the standards are modelled on the bare probe, without the case's {left_out}; if they "
            "were measured where the sample lies, as through a foil or in a vial, add "
            "`in_place=True`",
        )


def changes_in_place(model: ResponseModel, standards: Sequence[Standard]) -> bool:
    """Tell whether standards were measured in a place that differs from the bare probe."""
    return any(standard.in_place for standard in standards) and not _is_bare(model.probe)


def _is_bare(probe: Probe) -> bool:
    """Tell whether the sample alone faces the probe, so that its place is that of any standard."""
    return probe.faces_one_material and find_sample_layer(probe) == 0


def _select_model(model: ResponseModel, standard: Standard, points: Points) -> ResponseModel:
    """Return a model of the probe on a standard's material, which may be a shipped table."""
    if not (changes_in_place(model, [standard]) or find_container(model.probe)):
        return model.for_standard(points, standard.offset, _surrounds_probe(model, standard))
    fixture = standard_fixture(model, standard, standard.in_place)
    for axis in fixture.sources.values():
        if isinstance(axis, str) and axis not in points:
            raise InputError(
                f"{model.label}: the standard {standard.label} depends on {axis} where it was "
                "measured, and that has no value; state it in the case"
            )
    return model.with_fixture(fixture)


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
    if standard.offset:
        return False
    if standard.in_place:
        return None
    if standard.name in defined_materials(model):
        return True if model.case.materials.defined[standard.name].terms else None
    # Only the material's name is needed, so any temperature will do.
    material = find_built_in_material(standard.name, 25.0)
    return material.name not in SOLIDS if material else None
