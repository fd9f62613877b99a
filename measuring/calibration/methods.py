"""The methods of calibrating a probe, by the names that users and stored calibrations use.

"three-term" is the full one-port calibration. "air" and "air-admittance" use the probe in air to
find a single factor, on the reflection or on the admittance. "antenna" and "capacitance" are
closed formulas for the permittivity. docs/theory/sources.md gives the source of each.

A standard named "short:1mm" is an *offset short*: a metal plate behind that much air.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from metrology.base.errors import InputError
from metrology.methods.error_terms import (
    ErrorTerms,
    admittance_factor_terms,
    reflection_factor_terms,
    solve_error_terms,
)
from metrology.units import require_choice


@dataclass(frozen=True)
class Method:
    """A method of calibration.

    Attributes:
        required_standards: The standards that it needs, in words for an error message.
        accepts: Tells whether standards with the given names are those that it needs.
        error_terms: Computes the directivity, source match and tracking from the standards'
            readings and true reflections, each with shape (standards, frequencies).
        is_closed_form: Whether it gives the permittivity directly, so that no model is inverted.
    """

    required_standards: str
    accepts: Callable[[list[str]], bool]
    error_terms: Callable[[np.ndarray, np.ndarray], ErrorTerms]
    is_closed_form: bool = False


def _is_open_alone(names: list[str]) -> bool:
    return names in (["open"], ["air"])


def _is_short_and_three_materials(names: list[str]) -> bool:
    return len(names) == 4 and [name for name in names if name.startswith("short")] == ["short"]


def _is_open_and_three_offset_shorts(names: list[str]) -> bool:
    others = [name for name in names if not name.startswith("short:")]
    return len(names) == 4 and _is_open_alone(others)


METHODS = {
    "three-term": Method(
        "three or more standards, such as short, open and water",
        lambda names: len(names) >= 3,
        solve_error_terms,
    ),
    "air": Method("the one standard open", _is_open_alone, reflection_factor_terms),
    "air-admittance": Method("the one standard open", _is_open_alone, admittance_factor_terms),
    "antenna": Method(
        "a short and three materials",
        _is_short_and_three_materials,
        admittance_factor_terms,
        is_closed_form=True,
    ),
    "capacitance": Method(
        "open and three offset shorts, such as short:1mm",
        _is_open_and_three_offset_shorts,
        admittance_factor_terms,
        is_closed_form=True,
    ),
}


def select_method(requested: str | None, names: list[str], fits_size: bool) -> str:
    """Return the name of the method to use, and refuse standards that do not suit it.

    `names` are those of the standards. If no method is requested, it is "air" for an open alone,
    and otherwise "three-term". `fits_size` says that the probe's size is to be fitted to one
    further standard, which is not among `names`.
    """
    default = "air" if _is_open_alone(names) else "three-term"
    method = require_choice(requested or default, METHODS, "method")
    is_accepted = METHODS[method].accepts(names)
    if fits_size and (method != "three-term" or not is_accepted):
        raise InputError("`fit_size` needs a three-term calibration and a fourth standard")
    if not is_accepted:
        raise InputError(
            f"the {method} calibration needs {METHODS[method].required_standards}; "
            f"got {', '.join(names) or 'none'}"
        )
    return method
