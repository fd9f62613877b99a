"""The kinds of value that a case file holds, each with its own plain complaint."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationInfo, model_validator

from campaigns.cases.sums import is_sum, parse_sum
from fem.lengths import Length, Sum
from metrology.base.errors import InputError
from metrology.files.text import prefix_errors
from metrology.materials.dispersion import require_passive
from metrology.units import choose, parse_complex, parse_quantity, plain, suggestion
from surrogates.domain import PermittivityAxis

UNKNOWN = "unknown"
MAX_FREQUENCIES = 100_000


class Section(BaseModel):
    model_config = ConfigDict(frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _only_known_keys(cls, given: Any) -> Any:
        return keys_checked(given, list(cls.model_fields))


class Span(NamedTuple):
    low: float
    high: float

    @classmethod
    def of(cls, value: "float | Span") -> "Span":
        return value if isinstance(value, Span) else cls(value, value)


@dataclass(frozen=True)
class Frequencies:
    span: Span
    values: tuple[float, ...] | None  # a campaign's range has none


def keys_checked(given: Any, known: list[str], required: tuple[str, ...] = ()) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise InputError(f"expected a table with keys such as {', '.join(known[:3])}")
    for key in given:
        if key not in known:
            raise InputError(f"unknown key {key!r}; {suggestion(key, known)}")
    for key in required:
        if key not in given:
            raise InputError(f"{key} is missing")
    return given


def real(value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    number = parse_complex(value) if isinstance(value, str) else value
    if isinstance(number, bool) or not isinstance(number, int | float | complex) or number.imag:
        raise InputError(f"{value!r} is not a number")
    if not (low <= number.real <= high and math.isfinite(number.real)):
        allowed = f"at least {low:g}" if math.isinf(high) else f"from {low:g} to {high:g}"
        raise InputError(f"{value!r} is out of range; it must be {allowed}")
    return float(number.real)


def whole(value: Any, low: int, high: int) -> int:
    number = real(value)
    if not number.is_integer() or number < low:
        raise InputError(f"{value!r} must be a whole number of at least {low}")
    if number > high:
        raise InputError(f"{number:,.0f} is over the limit of {high:,}")
    return int(number)


def quantity(value: Any, kind: str = "length", zero: bool = False) -> float:
    number = parse_quantity(value, kind)
    if number < 0 or (number == 0 and not zero):
        raise InputError(f"{value!r} must be {'zero or more' if zero else 'positive'}")
    return number


def span(value: Any, each: Callable[[Any], float]) -> Span:
    if isinstance(value, dict):
        given = keys_checked(value, ["from", "to"], ("from", "to"))
        value = [given["from"], given["to"]]
    ends = value if isinstance(value, list) else [value, value]
    if len(ends) != 2:
        raise InputError(f"a range has two ends, not {len(ends)}; write decimals with a point")
    low, high = map(each, ends)
    if low > high:
        raise InputError(f"the range from {ends[0]!r} to {ends[1]!r} is reversed; swap its ends")
    return Span(low, high)


def permittivity_range(value: Any) -> PermittivityAxis:
    known = ["eps_real", "loss_tangent", "eps_loss", "conductivity"]
    given = keys_checked(value, known, ("eps_real",))
    spans = {}
    for key, ends in given.items():
        with prefix_errors(key):
            in_siemens = partial(quantity, kind="conductivity", zero=True)
            each = in_siemens if key == "conductivity" else partial(real, high=1e9)
            spans[key] = tuple(span(ends, each))
            if key == "eps_real" and spans[key][0] <= 0:
                raise InputError("it must be positive")
            if spans[key][0] < 0:
                raise InputError("negative loss is a gain medium; start the range at 0")
    axis = PermittivityAxis("eps", **spans)  # type: ignore[arg-type]
    if np.greater(*replace(axis, conductivity=None).loss_limits(np.array(axis.eps_real))).any():
        raise InputError("loss_tangent and eps_loss leave no room at one end of eps_real")
    return axis


def permeability_range(value: Any) -> PermittivityAxis:
    given = keys_checked(value, ["mu_real", "loss_tangent", "mu_loss"], ("mu_real",))
    spans: dict[str, Any] = {}
    for key, ends in given.items():
        with prefix_errors(key):
            spans[key] = tuple(span(ends, partial(real, low=-1e9, high=1e9)))
            if key != "mu_real" and spans[key][0] < 0:
                raise InputError("negative loss is a gain medium; start the range at 0")
    axis = PermittivityAxis("mu", spans["mu_real"], spans.get("loss_tangent"), spans.get("mu_loss"))
    if axis.eps_real[0] <= 0 and (axis.loss_tangent or not any(axis.eps_loss or ())):
        raise InputError("where mu_real reaches zero or less, give mu_loss, and no loss_tangent")
    if np.greater(*axis.loss_limits(np.array(axis.eps_real))).any():
        raise InputError("loss_tangent and mu_loss leave no room at one end of mu_real")
    return axis


def signed_medium(value: Any) -> complex | str:
    """A name, or a number whose real part may be negative."""
    if isinstance(value, list):
        raise InputError('write a value as "1.5-1.2j", or a range as { mu_real = [1, 5] }')
    return _named_or_number(value, either_sign=True)


def medium(value: Any) -> complex | str | PermittivityAxis:
    if isinstance(value, dict):
        return permittivity_range(value)
    if isinstance(value, list):
        raise InputError('write a value as "4.49-2.77j", or a range as { eps_real = [2, 20] }')
    return _named_or_number(value)


def _named_or_number(value: Any, either_sign: bool = False) -> complex | str:
    if isinstance(value, str):
        try:
            number = parse_complex(value)
        except ValueError:
            return plain(value)
    else:
        number = complex(value if isinstance(value, complex) else real(value))
    return require_passive(number, either_sign)


def _insulator(value: Any) -> Any:
    if isinstance(value, dict) and list(value) == ["eps_real"]:
        value = value["eps_real"]
    return span(value, partial(real, low=1)) if isinstance(value, dict | list) else medium(value)


def length(
    value: Any, defined: Mapping[str, Length], least: float = -math.inf
) -> Length | Span | str:
    """One value or a sum, a range, or UNKNOWN. `defined` are the case's named parameters."""

    def each(text: Any) -> Length:
        found = (
            parse_sum(text, defined) if is_sum(text, defined) else parse_quantity(text, "length")
        )
        if not isinstance(found, Sum) and found < least:
            raise InputError(f"{text!r} must be {'positive' if least else 'zero or more'}")
        return found

    def end(text: Any) -> float:
        found = each(text)
        if isinstance(found, Sum):
            raise InputError(f"{text!r} varies, so it cannot be the end of a range")
        return found

    if isinstance(value, dict | list):
        return span(value, end)
    return UNKNOWN if isinstance(value, str) and plain(value) == UNKNOWN else each(value)


def _length_from(least: float) -> PlainValidator:
    def validator(value: Any, info: ValidationInfo) -> Any:
        return length(value, info.context or {}, least)

    return PlainValidator(validator)


def _frequencies(value: Any) -> Frequencies:
    hertz = partial(quantity, kind="frequency")
    if not isinstance(value, dict):
        values = tuple(map(hertz, value if isinstance(value, list) else [value]))
        whole(len(values), 1, MAX_FREQUENCIES)
        return Frequencies(Span(min(values), max(values)), values)
    given = keys_checked(value, ["from", "to", "points", "spacing"], ("from", "to"))
    ends = span([given["from"], given["to"]], hertz)
    if "points" not in given:
        return Frequencies(ends, None)
    with prefix_errors("points"):
        points = whole(given["points"], 1 + (ends.high > ends.low), MAX_FREQUENCIES)
    logarithmic = choose(str(given.get("spacing", "linear")), ["linear", "log"], "spacing") == "log"
    return Frequencies(ends, tuple((np.geomspace if logarithmic else np.linspace)(*ends, points)))


def one_of(*known: str) -> PlainValidator:
    return PlainValidator(lambda value: choose(str(value), known, "value"))


def within(low: float, high: float = math.inf) -> PlainValidator:
    return PlainValidator(lambda value: real(value, low, high))


def counting(low: int, high: int) -> PlainValidator:
    return PlainValidator(lambda value: whole(value, low, high))


def measured_in(kind: str, zero: bool = False) -> PlainValidator:
    return PlainValidator(lambda value: quantity(value, kind, zero))


Size = Annotated[Any, _length_from(math.ulp(0.0))]
Distance = Annotated[Any, _length_from(0.0)]
Coordinate = Annotated[Any, _length_from(-math.inf)]
Medium = Annotated[Any, PlainValidator(medium)]
SignedMedium = Annotated[Any, PlainValidator(signed_medium)]
Insulator = Annotated[Any, PlainValidator(_insulator)]
Band = Annotated[Frequencies, PlainValidator(_frequencies)]
