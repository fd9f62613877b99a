"""Parse a length that is written as a sum, such as "(10.16 mm - gap)/2".

The names are those of a case's [parameters]. Only linear expressions are allowed, so the result is
a number of metres or a `ParameterSum` of multiples of parameters. The text is parsed by
recursive descent, and is never run as Python.
"""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from fem.lengths import Length, ParameterSum
from metrology.base.errors import InputError
from metrology.units import UNITS, normalise_text, parse_quantity, suggest_alternatives

# A number, a name or unit, or an operator.
_TOKEN = re.compile(r"\s*(?:((?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?)|([a-z_][a-z0-9_]*)|([-+*/()]))")
# Far longer than any real sum.
_MAX_CHARACTERS = 400


class _Value(NamedTuple):
    """The value of part of an expression, which is either a length or a plain number."""

    amount: Length  # in metres, if it is a length
    is_length: bool  # False for a plain number


def is_sum(text: object, defined: Mapping[str, Length]) -> bool:
    """Return whether the text is meant as a sum. If not, it is read as one number and its unit.

    It is if it has an operator or a `defined` name, or starts with a word in a case that defines
    names.
    """
    if not isinstance(text, str):
        return False
    text = normalise_text(text)
    # Words that do not directly follow a number, as the unit of "2mm" does.
    words = set(re.findall(r"(?<![\d.,])[a-z_]\w*", text))
    # A sign is an operator only after a word or bracket, and not in an exponent such as 1e-3.
    has_operator = re.search(r"[a-z)]\s*[*/]|(?<!\de)(?<=[a-z)])\s*[-+]|[*(]", text)
    starts_with_number = re.search(r"\d", text[:2])
    return bool(has_operator or words & set(defined) or (defined and not starts_with_number))


def parse_sum(text: str, defined: Mapping[str, Length]) -> Length:
    """Return the length that the text describes, in terms of the `defined` names."""
    if len(text) > _MAX_CHARACTERS:
        raise InputError(f"a sum of lengths has at most {_MAX_CHARACTERS} characters")
    tokens = []
    rest = normalise_text(text).replace("×", "*").replace("·", "*")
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
        length = value.amount
        if isinstance(length, ParameterSum):
            numbers = [length.constant, *dict(length.multiples).values()]
        else:
            numbers = [length]
        if not all(map(math.isfinite, numbers)):
            raise InputError("it is too large")
    except RecursionError:
        raise InputError("a sum of lengths has too many nested brackets") from None
    except InputError as error:
        raise InputError(f'{text!r}: {error}; write a sum such as "10 mm - 2*gap"') from None
    # Rounding makes a sum equal to the same length written directly.
    return length if isinstance(length, ParameterSum) else float(f"{length:.15g}")


class _Parser:
    """A recursive-descent parser. It pops `tokens` from the end, so they are in reverse order."""

    def __init__(self, tokens: list[str], defined: Mapping[str, Length]) -> None:
        self.tokens = tokens
        self._defined = defined

    def sum(self) -> _Value:
        """Parse products that are joined by + or -."""
        total = self._product()
        while sign := self._accept("+", "-"):
            term = self._product()
            if term.is_length != total.is_length:
                raise InputError("a number in it has no unit")
            total = total._replace(amount=total.amount + term.amount * float(f"{sign}1"))
        return total

    def _product(self) -> _Value:
        """Parse factors that are joined by * or /.

        The * may be left out before a name, as in "2 gap".
        """
        left = self._factor()
        while self._next in ("*", "/", *self._defined):
            is_division = self._accept("*", "/") == "/"
            right = self._factor()
            if right.is_length and (left.is_length or is_division):
                raise InputError("a length can be multiplied or divided only by a number")
            scaled = right if right.is_length else left
            number = left if right.is_length else right
            assert not isinstance(number.amount, ParameterSum)
            if is_division and not number.amount:
                raise InputError("it divides by zero")
            factor = 1 / number.amount if is_division else number.amount
            left = scaled._replace(amount=scaled.amount * factor)
        return left

    def _factor(self) -> _Value:
        """Parse a signed factor, a sum in brackets, a name, or a number with or without a unit."""
        sign = self._accept("+", "-")
        if sign:
            value = self._factor()
            return value._replace(amount=value.amount * float(f"{sign}1"))
        if self._accept("("):
            value = self.sum()
            if not self._accept(")"):
                raise InputError("a bracket is not closed")
            return value
        if not self.tokens:
            raise InputError("it ends too soon")
        token = self.tokens.pop()
        if token in self._defined:
            return _Value(self._defined[token], is_length=True)
        if token[0].isdigit() or token[0] in ".,":
            if self._next[:1].isalpha() and self._next not in self._defined:
                return _Value(
                    parse_quantity(f"{token} {self.tokens.pop()}", "length"), is_length=True
                )
            return _Value(float(token.replace(",", ".")), is_length=False)
        if not token[0].isalpha() or token in UNITS["length"]:
            raise InputError(f"{token!r} is out of place")
        hint = (
            suggest_alternatives(token, self._defined)
            if self._defined
            else "define it in [parameters]"
        )
        raise InputError(f"there is no parameter {token!r} ({hint})")

    @property
    def _next(self) -> str:
        return self.tokens[-1] if self.tokens else ""

    def _accept(self, *wanted: str) -> str:
        """Consume and return the next token if it is one of `wanted`, and otherwise return ""."""
        return self.tokens.pop() if self._next in wanted else ""
