"""A table as a function that needs nothing of probefit."""

import hashlib
import re
import textwrap
from collections.abc import Iterator

import numpy as np

from surrogates.domain import ROUNDING, PermittivityAxis
from surrogates.export.inverse import Inverse, inverse_of
from surrogates.export.languages import Language
from surrogates.export.layout import layout_of
from surrogates.model import REFLECTION
from surrogates.table import FittedTable

INVERSE_FUNCTION = "probe_eps"
ORIGIN = "from the probefit table"
_WIDEST_ROW = 12
_NUMBERS_PER_LINE = 8


def usual_function(table: FittedTable) -> str:
    return "probe_gamma" if table.outputs == REFLECTION else "guide_s"


def source_code(
    table: FittedTable, language: Language, function: str, *, with_inverse: bool = False
) -> str:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    layout = layout_of(table)
    arguments = language.arguments(table.axes)
    inverse = inverse_of(table, layout) if with_inverse else None
    inverse_arguments = _inverse_arguments(table, arguments, inverse) if inverse else []
    environment = Environment(
        loader=PackageLoader("surrogates.export"),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"lines": _lines, "with_own_prefix": _with_own_prefix}
    is_complex = [isinstance(axis, PermittivityAxis) for axis in table.region.axes]
    notes = _notes(table, arguments)
    if inverse:
        notes += _inverse_notes(inverse, arguments[inverse.axis], inverse_arguments)
    return environment.get_template(language.template).render(
        notes=[line for note in notes for line in textwrap.wrap(note, 96)],
        function=function,
        arguments=arguments,
        is_complex=dict(zip(arguments, is_complex, strict=True)) | {"gamma": True},
        frequency=table.axes.index("f") if "f" in table.axes else None,
        conductive=table.region.has_conductivity,
        outputs=len(table.outputs),
        form=layout.pieces[0].name,
        pieces=[piece.matrices for piece in layout.pieces],
        shared=layout.matrices | ({"boxes": inverse.boxes} if inverse else {}),
        rounding=ROUNDING,
        inverse=inverse,
        inverse_arguments=inverse_arguments,
    )


def _inverse_arguments(table: FittedTable, arguments: list[str], inverse: Inverse) -> list[str]:
    frequency = [name for name, axis in zip(arguments, table.axes, strict=True) if axis == "f"]
    others = [name for name in arguments if name not in (*frequency, arguments[inverse.axis])]
    return [*frequency, "gamma", *others]


def _notes(table: FittedTable, arguments: list[str]) -> list[str]:
    what = "Reflection coefficient"
    where = "the reflection"
    if table.outputs != REFLECTION:
        what = "S11, S21, S12, S22"
        where = "any of them"
    error = f"Largest error found in {where}: {table.error['max_error']:.2g}."
    if not table.error.get("established", True):
        reason = _plain(table.not_established or "no reason is stored", 400).rstrip(".")
        error = f"The error in {where} is not established: {reason}."
    return [
        f"{what} {ORIGIN} '{_plain(table.name, 64)}' ({table.kind}).",
        f"Arguments: {', '.join(arguments)}, in hertz and metres.",
        "Time goes as exp(+j w t), and eps = eps' - j eps''.",
        error,
        "The result is NaN outside the table's domain.",
    ]


def _inverse_notes(inverse: Inverse, unknown: str, arguments: list[str]) -> list[str]:
    return [
        f"{INVERSE_FUNCTION}({', '.join(arguments)}) is the {unknown} in the domain whose "
        f"reflection is nearest to gamma. It is NaN if none is within {inverse.accepted:.2g}, "
        "or if a distinct one fits too."
    ]


def _plain(text: object, length: int) -> str:
    """A user's words, without anything that could end a comment or declare an encoding."""
    spelled = str(text).translate(str.maketrans({"–": "-", "δ": "delta", "ε": "eps", "′": "'"}))
    plain = re.sub(r"[^A-Za-z0-9 .,;:=()'+_-]", "_", spelled)[:length]
    return re.sub(r"coding[:=]", "coding_", plain)


def _lines(values: np.ndarray, separator: str) -> Iterator[str]:
    """Every digit of a matrix, row after row."""
    width = values.shape[1] if 1 < values.shape[1] <= _WIDEST_ROW else _NUMBERS_PER_LINE
    numbers = [repr(number).removesuffix(".0") for number in values.ravel().tolist()]
    return (separator.join(numbers[i : i + width]) for i in range(0, len(numbers), width))


def _with_own_prefix(code: str) -> str:
    """Private names that no other table's code has, so that one C file may include both."""
    return code.replace("pf__", f"pf{hashlib.sha256(code.encode()).hexdigest()[:6]}_")
