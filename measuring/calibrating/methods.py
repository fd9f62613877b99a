"""Every method of calibration, by the name that users and stored calibrations use."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from metrology.base.errors import InputError
from metrology.methods.error_terms import (
    ErrorTerms,
    factor_on_admittance,
    factor_on_reflection,
    three_terms,
)
from metrology.units import choose


@dataclass(frozen=True)
class Method:
    needs: str  # its standards, in words
    accepts: Callable[[list[str]], bool]  # whether standards of these names are those
    error_terms: Callable[[np.ndarray, np.ndarray], ErrorTerms]
    is_closed_form: bool = False  # then it gives ε itself, with nothing to invert


def _is_open_alone(names: list[str]) -> bool:
    return names in (["open"], ["air"])


def _is_a_short_and_three_materials(names: list[str]) -> bool:
    return len(names) == 4 and [name for name in names if name.startswith("short")] == ["short"]


def _is_open_and_three_offset_shorts(names: list[str]) -> bool:
    return len(names) == 4 and _is_open_alone([n for n in names if not n.startswith("short:")])


METHODS = {
    "three-term": Method(
        "three or more standards, such as short, open and water",
        lambda names: len(names) >= 3,
        three_terms,
    ),
    "air": Method("the one standard open", _is_open_alone, factor_on_reflection),
    "air-admittance": Method("the one standard open", _is_open_alone, factor_on_admittance),
    "antenna": Method(
        "a short and three materials",
        _is_a_short_and_three_materials,
        factor_on_admittance,
        is_closed_form=True,
    ),
    "capacitance": Method(
        "open and three offset shorts, such as short:1mm",
        _is_open_and_three_offset_shorts,
        factor_on_admittance,
        is_closed_form=True,
    ),
}


def method_for(wanted: str | None, names: list[str], fits_size: bool) -> str:
    """The method wanted, or the usual one for these standards, if they suit it."""
    method = choose(wanted or ("air" if _is_open_alone(names) else "three-term"), METHODS, "method")
    met = METHODS[method].accepts(names)
    if fits_size and (method != "three-term" or not met):
        raise InputError("`fit_size` needs a three-term calibration and a fourth standard")
    if not met:
        raise InputError(
            f"the {method} calibration needs {METHODS[method].needs}; "
            f"got {', '.join(names) or 'none'}"
        )
    return method
