"""The uncertainties of the calibration standards that remain even on the best bench.

They are the contact with each standard, the probe's size, the temperature, and the published
permittivity of each reference liquid. The user can state any of them in place of its default.
"""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from fem.probe.shape import LINE_PARAMETERS
from measuring.calibration.record import MeasuredCalibration, Standard
from metrology.materials.reference_errors import change_per_kelvin, reference_errors
from surrogates.axis_names import is_permeability

# These standard uncertainties are a judgement of what careful work achieves.
BEST_BENCH = {
    "temperature": 0.1,  # kelvin
    "size": 2e-3,  # relative, in all of the probe's dimensions together
    "repeatability": 3e-4,  # relative, in a standard's admittance
}
STANDARD_INFLUENCES = ("liquids", "repeatability", "short", "drift", "fitted", "load", "sheets")
"""The influences that act on the calibration alone, and leave the sample's model as it is."""

ASSUMED_SIZE = "size: assumed"
GEOMETRY = "geometry"
"""The row of the budget that holds the assumed uncertainty of a probe's size."""


def budget_source(influence: str) -> str:
    """Return the row of the budget that an influence counts towards.

    An influence's name starts with its source, as in "liquids: water 2". Each stated value of the
    fixture has a row of its own name. Only an assumed size, such as `ASSUMED_SIZE`, is "geometry".
    """
    source, _, detail = influence.partition(":")
    if is_permeability(source):
        return "permeability"
    return GEOMETRY if source == "size" and detail else source


def is_stated_dimension(influence: str) -> bool:
    """Tell whether an influence is a value of the fixture whose uncertainty the user has stated.

    A budget with such a row has the row "geometry" too, even if it is zero, since released programs
    look for that one.
    """
    general = (GEOMETRY, "permeability", "temperature", "polarisation", *STANDARD_INFLUENCES)
    return budget_source(influence) not in general


def is_size_known(calibration: MeasuredCalibration, stated: Mapping[str, float]) -> bool:
    """Tell whether the uncertainty of the probe's size or of a radius was stated or fitted."""
    is_fitted = calibration.fitted and calibration.fitted.covers_size
    return bool(is_fitted or {"size", *LINE_PARAMETERS[:2]} & set(stated))


def standard_errors(
    calibration: MeasuredCalibration, stated: Mapping[str, float], own_materials: Collection[str]
) -> dict[str, np.ndarray]:
    """Return how one standard deviation of each influence changes the standards' Γ and ε.

    Each change has the shape (2, standards, frequencies). `own_materials` names the materials
    that the user has defined, of which no published uncertainty is known.
    """
    standards = calibration.standards
    errors = {}
    for index, standard in enumerate(standards):
        is_built_in = standard.name not in own_materials
        for name, gamma, eps in _list_errors(standard, index, calibration, stated, is_built_in):
            if name not in errors:
                errors[name] = np.zeros((2, len(standards), len(gamma)), complex)
            errors[name][0, index] = gamma
            errors[name][1, index] = eps
    return {name: error for name, error in errors.items() if error.any()}


def _list_errors(
    standard: Standard,
    index: int,
    calibration: MeasuredCalibration,
    stated: Mapping[str, float],
    is_built_in: bool,
) -> Iterator[tuple[str, np.ndarray, np.ndarray | float]]:
    """Yield each influence on one standard, with the changes that it makes in Γ and in ε."""
    f = calibration.frequency
    celsius = calibration.standard_temperature(standard)
    u = BEST_BENCH | dict(stated)
    # This is dΓ for a relative change of the admittance. A short's admittance is infinite, so its
    # contact is a normalised series impedance instead.
    contact_slope = 2 * standard.gamma if standard.eps is None else (standard.gamma**2 - 1) / 2
    for part, direction in (("real", 1), ("imaginary", 1j)):
        relative = direction * u["repeatability"]
        eps = 0.0 if standard.eps is None else relative * standard.eps
        yield f"repeatability: {index} {part}", relative * contact_slope, eps
    if calibration.fitted and standard.dimension_slopes is not None:
        slopes = stated.get("fitted", 1.0) * standard.dimension_slopes
        for name, change in calibration.fitted.split_into_influences(slopes).items():
            yield name, change, 0.0
    if standard.eps is None:
        return
    if not is_size_known(calibration, stated):
        yield ASSUMED_SIZE, standard.gamma_after_size_change(u["size"]) - standard.gamma, 0.0
    changes = {}
    errors = []
    if is_built_in:
        changes["temperature"] = u["temperature"] * change_per_kelvin(standard.name, celsius, f)
        errors = reference_errors(standard.name, celsius, f)
    if "liquids" in stated and (standard.eps != 1).any():
        errors = [stated["liquids"] * standard.eps.real, 1j * stated["liquids"] * standard.eps.imag]
    changes |= {f"liquids: {standard.name} {n}": error for n, error in enumerate(errors)}
    for name, change in changes.items():
        if change.any():
            yield name, standard.gamma_after_eps_change(change) - standard.gamma, change
