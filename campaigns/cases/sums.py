"""A length written as a sum, such as "(10.16 mm - gap)/2". It is parsed, and never evaluated."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from fem.lengths import Length, Sum
from metrology.base.errors import InputError
from metrology.units import UNITS, parse_quantity, plain, suggestion

_TOKEN = re.compile(r"\s*(?:((?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?)|([a-z_][a-z0-9_]*)|([-+*/()]))")
_LONGEST = 400  # characters


class _Value(NamedTuple):
    amount: Length
    is_length: bool  # or else a plain number


def is_sum(text: object, defined: Mapping[str, Length]) -> bool:
    """Whether it is meant as one. Anything else has a plain length's complaints."""
    if not isinstance(text, str):
        return False
    words = set(re.findall(r"(?<![\d.,])[a-z_]\w*", text := plain(text)))
    has_operator = re.search(r"[a-z)]\s*[*/]|(?<!\de)(?<=[a-z)])\s*[-+]|[*(]", text)
    return bool(
        has_operator or words & set(defined) or (defined and not re.search(r"\d", text[:2]))
    )


def parse_sum(text: str, defined: Mapping[str, Length]) -> Length:
    if len(text) > _LONGEST:
        raise InputError(f"a sum of lengths has at most {_LONGEST} characters")
    tokens = []
    rest = plain(text).replace("×", "*").replace("·", "*")
    while rest.strip():
        match = _TOKEN.match(rest)
        if not match:
            raise InputError(f"{text!r}: {rest.strip()[0]!r} has no place in a sum of lengths")
        tokens.append(match[0].strip())
        rest = rest[match.end() :]
    try:
        parser = _Parser(tokens[::-1], defined)
        value = parser.sum()
        if parser.tokens:
            raise InputError(f"{parser.tokens[-1]!r} is out of place")
        if not value.is_length:
            raise InputError("it has no unit")
        numbers = (
            [value.amount]
            if not isinstance(value.amount, Sum)
            else [value.amount.constant, *dict(value.amount.multiples).values()]
        )
        if not all(map(math.isfinite, numbers)):
            raise InputError("it is too large")
    except InputError as error:
        raise InputError(f'{text!r}: {error}; write a sum such as "10 mm - 2*gap"') from None
    return value.amount if isinstance(value.amount, Sum) else float(f"{value.amount:.15g}")


class _Parser:
    def __init__(self, tokens: list[str], defined: Mapping[str, Length]) -> None:
        self.tokens = tokens
        self._defined = defined  # the next is last

    def sum(self) -> _Value:
        total = self._product()
        while sign := self._take("+", "-"):
            term = self._product()
            if term.is_length != total.is_length:
                raise InputError("a number in it has no unit")
            total = total._replace(amount=total.amount + term.amount * float(f"{sign}1"))
        return total

    def _product(self) -> _Value:
        left = self._factor()
        while operator := self._take("*", "/") or (self._next in self._defined and "*"):
            right = self._factor()
            if right.is_length and (left.is_length or operator == "/"):
                raise InputError("a length can be multiplied or divided only by a number")
            length, number = (right, left) if right.is_length else (left, right)
            assert not isinstance(number.amount, Sum)
            if operator == "/" and not number.amount:
                raise InputError("it divides by zero")
            left = length._replace(
                amount=length.amount * (number.amount if operator == "*" else 1 / number.amount)
            )
        return left

    def _factor(self) -> _Value:
        sign = self._take("+", "-")
        if sign:
            value = self._factor()
            return value._replace(amount=value.amount * float(f"{sign}1"))
        if self._take("("):
            value = self.sum()
            if not self._take(")"):
                raise InputError("a bracket is not closed")
            return value
        if not self.tokens:
            raise InputError("it ends too soon")
        token = self.tokens.pop()
        if token in self._defined:
            return _Value(self._defined[token], True)
        if token[0].isdigit() or token[0] in ".,":
            if self._next[:1].isalpha() and self._next not in self._defined:
                return _Value(parse_quantity(f"{token} {self.tokens.pop()}", "length"), True)
            return _Value(float(token.replace(",", ".")), False)
        if not token[0].isalpha() or token in UNITS["length"]:
            raise InputError(f"{token!r} is out of place")
        hint = suggestion(token, self._defined) if self._defined else "define it in [parameters]"
        raise InputError(f"there is no parameter {token!r} ({hint})")

    @property
    def _next(self) -> str:
        return self.tokens[-1] if self.tokens else ""

    def _take(self, *wanted: str) -> str:
        return self.tokens.pop() if self._next in wanted else ""
