"""What is uncertain in the best of calibrations, unless the user says otherwise."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from fem.probe.shape import LINE
from measuring.calibrating.record import MeasuredCalibration, Standard
from metrology.materials.reference_errors import change_per_kelvin, reference_errors
from surrogates.axis_names import is_permeability

# Standard uncertainties: in kelvin, relative in the probe's size, and relative in an admittance.
DEFAULTS = {"temperature": 0.1, "size": 2e-3, "repeatability": 3e-4}
OF_STANDARDS = ("liquids", "repeatability", "short", "drift")  # nothing else moves with these
ASSUMED_SIZE = "size: assumed"


def source_of(influence: str) -> str:
    """An influence is named after its source, as in "liquids: water 2"."""
    source = influence.partition(":")[0]
    if is_permeability(source):
        return "permeability"
    is_its_own = source in ("temperature", "polarisation", "reference plane", *OF_STANDARDS)
    return source if is_its_own else "geometry"


def standard_errors(
    calibration: MeasuredCalibration, stated: Mapping[str, float], defined: Collection[str]
) -> dict[str, np.ndarray]:
    """By influence, one standard deviation of the standards' Γ and ε, as (2, standards, n)."""
    standards = calibration.standards
    errors = {}
    for index, standard in enumerate(standards):
        is_defined = standard.name in defined
        for name, gamma, eps in _errors_of(standard, index, calibration, stated, is_defined):
            if name not in errors:
                errors[name] = np.zeros((2, len(standards), len(gamma)), complex)
            errors[name][0, index] = gamma
            errors[name][1, index] = eps
    return {name: error for name, error in errors.items() if error.any()}


def _errors_of(
    standard: Standard,
    index: int,
    calibration: MeasuredCalibration,
    stated: Mapping[str, float],
    is_defined: bool,
) -> Iterator[tuple[str, np.ndarray, np.ndarray | float]]:
    f = calibration.frequency
    celsius = calibration.temperature_of(standard)
    u = DEFAULTS | dict(stated)
    # A short's is a normalised impedance, since its admittance is infinite.
    contact = 2 * standard.gamma if standard.eps is None else (standard.gamma**2 - 1) / 2
    for part, turn in (("real", 1), ("imaginary", 1j)):
        share = turn * u["repeatability"]
        eps = 0.0 if standard.eps is None else share * standard.eps
        yield f"repeatability: {index} {part}", share * contact, eps
    if standard.eps is None:
        return
    if not {"size", *LINE[:2]} & set(stated):
        yield ASSUMED_SIZE, standard.with_size_changed(u["size"]) - standard.gamma, 0.0
    changes = {}
    if not is_defined:
        changes["temperature"] = u["temperature"] * change_per_kelvin(standard.name, celsius, f)
    errors = [] if is_defined else reference_errors(standard.name, celsius, f)
    if "liquids" in stated and (standard.eps != 1).any():
        errors = [stated["liquids"] * standard.eps.real, 1j * stated["liquids"] * standard.eps.imag]
    changes |= {f"liquids: {standard.name} {n}": error for n, error in enumerate(errors)}
    for name, change in changes.items():
        if change.any():
            yield name, standard.with_eps_changed(change) - standard.gamma, change
