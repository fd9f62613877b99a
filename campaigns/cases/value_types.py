"""Parse and check the kinds of value that a case file holds.

Each parser takes a value as TOML gives it, and returns it in SI units or raises an InputError that
says how to mend it. At the end they are wrapped as pydantic validators and field types, from which
the sections of a case are declared.

A case file describes a fixture and its sample. "Table" here has TOML's meaning, a set of keys and
values. An axis is a range over which a quantity varies, and UNKNOWN marks a value that a
measurement is to find.
"""

import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationInfo, model_validator

from campaigns.cases.sums import is_sum, parse_sum
from fem.lengths import Length, ParameterSum
from metrology.base.errors import InputError
from metrology.files.messages import prefix_errors
from metrology.materials.dispersion import require_passive
from metrology.units import (
    normalise_text,
    parse_complex,
    parse_quantity,
    require_choice,
    suggest_alternatives,
)
from surrogates.axes import PermittivityAxis

UNKNOWN = "unknown"
# This is more than an ordinary sweep has, and stops a mistyped count from exhausting memory.
MAX_FREQUENCIES = 100_000


class Section(BaseModel):
    """A section of a case file, which refuses an unknown key and suggests the nearest known one."""

    model_config = ConfigDict(frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _require_known_keys(cls, given: Any) -> Any:
        return check_keys(given, list(cls.model_fields))


class Span(NamedTuple):
    """A range of a real value, including both ends."""

    low: float
    high: float


@dataclass(frozen=True)
class Frequencies:
    """A case's frequencies in hertz. `values` is None if only their range is given."""

    span: Span  # the lowest and the highest
    values: tuple[float, ...] | None


def check_keys(given: Any, known: list[str], required: tuple[str, ...] = ()) -> dict[str, Any]:
    """Return `given` if it is a table that has only `known` keys, and all the `required` ones."""
    if not isinstance(given, dict):
        raise InputError(f"expected a table with keys such as {', '.join(known[:3])}")
    for key in given:
        if key not in known:
            raise InputError(f"unknown key {key!r}; {suggest_alternatives(key, known)}")
    for key in required:
        if key not in given:
            raise InputError(f"{key} is missing")
    return given


def parse_real(value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return a finite real number from `low` to `high`, given as a number or as text."""
    number = parse_complex(value) if isinstance(value, str) else value
    if isinstance(number, bool) or not isinstance(number, int | float | complex) or number.imag:
        raise InputError(f"{value!r} is not a number")
    if not (low <= number.real <= high and abs(number.real) <= sys.float_info.max):
        allowed = f"at least {low:g}" if math.isinf(high) else f"from {low:g} to {high:g}"
        raise InputError(f"{value!r} is out of range; it must be {allowed}")
    return float(number.real)


def parse_integer(value: Any, low: int, high: int) -> int:
    """Return a whole number from `low` to `high`."""
    number = parse_real(value)
    if not number.is_integer() or number < low:
        raise InputError(f"{value!r} must be a whole number of at least {low}")
    if number > high:
        raise InputError(f"{number:,.0f} is over the limit of {high:,}")
    return int(number)


def parse_positive_quantity(value: Any, kind: str = "length", allow_zero: bool = False) -> float:
    """Return a positive value with a unit, such as "25 um", in SI units."""
    number = parse_quantity(value, kind)
    if number < 0 or (number == 0 and not allow_zero):
        raise InputError(f"{value!r} must be {'zero or more' if allow_zero else 'positive'}")
    return number


def parse_span(value: Any, parse_end: Callable[[Any], float]) -> Span:
    """Return a range given as [low, high], as {from, to}, or as one value for both ends."""
    if isinstance(value, dict):
        given = check_keys(value, ["from", "to"], ("from", "to"))
        value = [given["from"], given["to"]]
    ends = value if isinstance(value, list) else [value, value]
    if len(ends) != 2:
        raise InputError(f"a range has two ends, not {len(ends)}; write decimals with a point")
    low, high = map(parse_end, ends)
    if low > high:
        raise InputError(f"the range from {ends[0]!r} to {ends[1]!r} is reversed; swap its ends")
    return Span(low, high)


def _material_spans(given: dict[str, Any], real_key: str, lowest: float) -> dict[str, Any]:
    """Parse the range under each key of a material. All but `real_key` are losses."""
    spans = {}
    for key, ends in given.items():
        parse_end = partial(parse_real, low=lowest, high=1e9)
        if key == "conductivity":
            parse_end = partial(parse_positive_quantity, kind="conductivity", allow_zero=True)
        with prefix_errors(key):
            low, high = parse_span(ends, parse_end)
            if key == "eps_real" and low <= 0:
                raise InputError("it must be positive")
            if key != real_key and low < 0:
                raise InputError("negative loss is a gain medium; start the range at 0")
        spans[key] = low, high
    return spans


def permittivity_range(value: Any) -> PermittivityAxis:
    """Return the axis for a table such as { eps_real = [2, 20], loss_tangent = [0, 0.1] }."""
    known = ["eps_real", "loss_tangent", "eps_loss", "conductivity"]
    spans = _material_spans(check_keys(value, known, ("eps_real",)), "eps_real", -math.inf)
    axis = PermittivityAxis("eps", **spans)
    # `loss_limits` gives the least and the greatest ε″ allowed at each end of ε′.
    if np.greater(*replace(axis, conductivity=None).loss_limits(np.array(axis.eps_real))).any():
        raise InputError("loss_tangent and eps_loss leave no room at one end of eps_real")
    return axis


def permeability_range(value: Any) -> PermittivityAxis:
    """Return the axis for a table such as { mu_real = [-2, 5], mu_loss = [0.1, 3] }.

    It has the same class as a permittivity's axis, whose fields are named after ε.
    """
    given = check_keys(value, ["mu_real", "loss_tangent", "mu_loss"], ("mu_real",))
    spans = _material_spans(given, "mu_real", -1e9)
    axis = PermittivityAxis("mu", spans["mu_real"], spans.get("loss_tangent"), spans.get("mu_loss"))
    if axis.eps_real[0] <= 0 and (axis.loss_tangent or not any(axis.eps_loss or ())):
        raise InputError("where mu_real reaches zero or less, give mu_loss, and no loss_tangent")
    if np.greater(*axis.loss_limits(np.array(axis.eps_real))).any():
        raise InputError("loss_tangent and mu_loss leave no room at one end of mu_real")
    return axis


def parse_signed_medium(value: Any) -> complex | str:
    """Return a material's name, or a passive value whose real part may be negative."""
    if isinstance(value, list):
        raise InputError('write a value as "1.5-1.2j", or a range as { mu_real = [1, 5] }')
    return _parse_name_or_number(value, either_sign=True)


def parse_medium(value: Any) -> complex | str | PermittivityAxis:
    """Return a material's name, its permittivity, or the axis of a range of permittivities."""
    if isinstance(value, dict):
        return permittivity_range(value)
    if isinstance(value, list):
        raise InputError('write a value as "4.49-2.77j", or a range as { eps_real = [2, 20] }')
    return _parse_name_or_number(value)


def _parse_name_or_number(value: Any, either_sign: bool = False) -> complex | str:
    """Return a passive complex value, or the text as a name in lower case if it is no number."""
    if isinstance(value, str):
        try:
            number = parse_complex(value)
        except InputError:
            return normalise_text(value)
    else:
        number = complex(value if isinstance(value, complex) else parse_real(value))
    return require_passive(number, either_sign)


def _parse_insulator(value: Any) -> Any:
    """Return a feed line's insulator: a material, or a range of real permittivities."""
    if isinstance(value, dict) and list(value) == ["eps_real"]:
        value = value["eps_real"]
    return (
        parse_span(value, partial(parse_real, low=1))
        if isinstance(value, dict | list)
        else parse_medium(value)
    )


def parse_length(
    value: Any, defined: Mapping[str, Length], least: float = -math.inf
) -> Length | Span | str:
    """Return a length in metres, a sum of lengths, a range, or UNKNOWN.

    `defined` holds the lengths from [parameters]. A fixed length below `least` is refused.
    """

    def parse_one(text: Any) -> Length:
        parsed = (
            parse_sum(text, defined) if is_sum(text, defined) else parse_quantity(text, "length")
        )
        if not isinstance(parsed, ParameterSum) and parsed < least:
            raise InputError(f"{text!r} must be {'positive' if least else 'zero or more'}")
        return parsed

    def parse_end(text: Any) -> float:
        parsed = parse_one(text)
        if isinstance(parsed, ParameterSum):
            raise InputError(f"{text!r} varies, so it cannot be the end of a range")
        return parsed

    if isinstance(value, dict | list):
        return parse_span(value, parse_end)
    return (
        UNKNOWN if isinstance(value, str) and normalise_text(value) == UNKNOWN else parse_one(value)
    )


def _length_validator(least: float) -> PlainValidator:
    """Return a validator for lengths, which finds the case's [parameters] in pydantic's context."""

    def validator(value: Any, info: ValidationInfo) -> Any:
        return parse_length(value, info.context or {}, least)

    return PlainValidator(validator)


def _parse_frequencies(value: Any) -> Frequencies:
    """Parse one frequency, a list of them, or a range with perhaps its points and spacing."""
    parse_hertz = partial(parse_positive_quantity, kind="frequency")
    if not isinstance(value, dict):
        values = tuple(map(parse_hertz, value if isinstance(value, list) else [value]))
        parse_integer(len(values), 1, MAX_FREQUENCIES)
        return Frequencies(Span(min(values), max(values)), values)
    given = check_keys(value, ["from", "to", "points", "spacing"], ("from", "to"))
    ends = parse_span([given["from"], given["to"]], parse_hertz)
    if "points" not in given:
        return Frequencies(ends, None)
    with prefix_errors("points"):
        points = parse_integer(given["points"], 2 if ends.high > ends.low else 1, MAX_FREQUENCIES)
    spacing = require_choice(str(given.get("spacing", "linear")), ["linear", "log"], "spacing")
    spread = np.geomspace if spacing == "log" else np.linspace
    return Frequencies(ends, tuple(spread(*ends, points)))


def one_of(*known: str) -> PlainValidator:
    """Return a validator for one of the `known` words."""
    return PlainValidator(lambda value: require_choice(str(value), known, "value"))


def real_between(low: float, high: float = math.inf) -> PlainValidator:
    """Return a validator for a real number from `low` to `high`."""
    return PlainValidator(lambda value: parse_real(value, low, high))


def integer_between(low: int, high: int) -> PlainValidator:
    """Return a validator for a whole number from `low` to `high`."""
    return PlainValidator(lambda value: parse_integer(value, low, high))


def positive_quantity(kind: str, allow_zero: bool = False) -> PlainValidator:
    """Return a validator for a positive quantity with a unit of this kind, such as "time"."""
    return PlainValidator(lambda value: parse_positive_quantity(value, kind, allow_zero))


# The lengths: a Size is positive, a Distance may also be zero, and a Coordinate has any sign.
Size = Annotated[Any, _length_validator(math.ulp(0.0))]
Distance = Annotated[Any, _length_validator(0.0)]
Coordinate = Annotated[Any, _length_validator(-math.inf)]
Medium = Annotated[Any, PlainValidator(parse_medium)]
SignedMedium = Annotated[Any, PlainValidator(parse_signed_medium)]
Insulator = Annotated[Any, PlainValidator(_parse_insulator)]
Band = Annotated[Frequencies, PlainValidator(_parse_frequencies)]
