"""The generation of a stand-alone Python, C or MATLAB function that evaluates a fitted table.

The code is in the Jinja templates of templates/. This module supplies the table's numbers, the
names of the arguments, and the comment at the head of the file.

A "table" is a fast model that is fitted to simulated responses, and its "axes" are its inputs, such
as f and ε. Its error is "established" if the comparison with full simulations could put a bound on
it.
"""

import hashlib
import re
import textwrap
from collections.abc import Iterator

import numpy as np

from surrogates.axes import PermittivityAxis
from surrogates.domain import ROUNDING
from surrogates.export import single_precision
from surrogates.export.correction import SAME_FREQUENCY, Correction
from surrogates.export.inverse import inverse_settings
from surrogates.export.languages import Language
from surrogates.export.layout import build_layout
from surrogates.model import REFLECTION
from surrogates.table import FittedTable

INVERSE_FUNCTION = "probe_eps"
ORIGIN_MARKER = "from the probefit table"
"""The words in the first comment of exported code by which probefit recognises its own files."""


def default_function_name(table: FittedTable) -> str:
    """Return the default name of the exported function."""
    return "probe_gamma" if table.outputs == REFLECTION else "guide_s"


def source_code(
    table: FittedTable,
    language: Language,
    function: str,
    *,
    with_inverse: bool = False,
    correction: Correction | None = None,
    is_single: bool = False,
) -> str:
    """Return the text of a file that defines `function`, and optionally the inverse function.

    With a `correction`, the inverse takes raw readings. `is_single` is for C in single precision.
    """
    from jinja2 import Environment, PackageLoader, StrictUndefined

    layout = build_layout(table)
    arguments = language.argument_names(table.axes)
    frequency = table.axes.index("f") if "f" in table.axes else None
    notes = _header_notes(table, arguments)
    rounding_error = 0.0
    if is_single:
        rounding_error = single_precision.estimate_rounding_error(table, layout)
        notes.append(
            f"This file is in single precision, whose rounding adds up to {rounding_error:.1g}. "
            f"That makes the largest error {table.largest_found + rounding_error:.2g}."
        )
    shared = layout.matrices
    inverse = None
    inverse_arguments = []
    if with_inverse:
        inverse = inverse_settings(table, layout, rounding_error)
        shared["boxes"] = inverse.boxes
        unknown = arguments[inverse.axis]
        # The inverse takes the frequency, then gamma, and then the other known axes.
        inverse_arguments = ["gamma", *(name for name in arguments if name != unknown)]
        # The sort is stable, so it only moves f to the front.
        inverse_arguments.sort(key=lambda name: name != "f")
        notes.append(
            f"{INVERSE_FUNCTION}({', '.join(inverse_arguments)}) is the {unknown} in the domain "
            f"whose reflection is nearest to gamma. It is NaN if none is within "
            f"{inverse.accepted:.2g}, or if a distinct one fits too."
        )
        if is_single:
            notes.append(
                f"{INVERSE_FUNCTION}_from also takes a starting value, such as the last result. It "
                "is far quicker, since it returns the root that it reaches from there, and "
                "looks for no second one. If it reaches none, it makes the whole search."
            )
        if correction:
            shared["calibration"] = correction.matrix
            notes.append(correction.note)
    environment = Environment(
        loader=PackageLoader("surrogates.export"),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"lines": _format_numbers, "with_own_prefix": _make_prefix_unique}
    is_complex = [isinstance(axis, PermittivityAxis) for axis in table.region.axes]
    code = environment.get_template(language.template).render(
        # 96 characters leave room for a comment's marker in a line of 100.
        notes=[line for note in notes for line in textwrap.wrap(note, 96)],
        function=function,
        arguments=arguments,
        is_complex=dict(zip(arguments, is_complex, strict=True), gamma=True, start=True),
        frequency=frequency,
        conductive=table.region.has_conductivity,
        outputs=len(table.outputs),
        form=layout.pieces[0].name,
        pieces=[piece.matrices for piece in layout.pieces],
        shared=shared,
        rounding=single_precision.ROUNDING if is_single else ROUNDING,
        is_single=is_single,
        inverse=inverse,
        is_calibrated=correction is not None,
        same_frequency=single_precision.ROUNDING if is_single else SAME_FREQUENCY,
        inverse_arguments=inverse_arguments,
    )
    return single_precision.convert_to_float(code) if is_single else code


def _header_notes(table: FittedTable, arguments: list[str]) -> list[str]:
    """Return the sentences at the head of the file: its origin, units, conventions and error."""
    quantity = "Reflection coefficient"
    subject = "the reflection"
    if table.outputs != REFLECTION:
        quantity = "S11, S21, S12, S22"
        subject = "any of them"
    error = f"Largest error found in {subject}: {table.error['max_error']:.2g}."
    if not table.error.get("established", True):
        # The reason is cut to 400 characters, and the name below to 64, to keep the header short.
        reason = _sanitise_comment(table.not_established or "no reason is stored", 400).rstrip(".")
        error = f"The error in {subject} is not established: {reason}."
    if "flange_error" in table.error:
        error += (
            " That includes solving the square flange as a round one. It does not hold above 0.6 "
            "of the flange's resonance, c / (side sqrt(eps')), which this code does not test."
        )
    if table.windows:
        error += " That leaves out its windows around narrow resonances, where the result is NaN."
    return [
        f"{quantity} {ORIGIN_MARKER} '{_sanitise_comment(table.name, 64)}' ({table.kind}).",
        f"Arguments: {', '.join(arguments)}, in hertz and metres.",
        "Time goes as exp(+j w t), and eps = eps' - j eps''.",
        error,
        "The result is NaN outside the table's domain.",
    ]


def _sanitise_comment(text: object, length: int) -> str:
    """Return a user's text in ASCII, with nothing that could end a comment or set an encoding."""
    spelled = str(text).translate(str.maketrans({"–": "-", "δ": "delta", "ε": "eps", "′": "'"}))
    safe = re.sub(r"[^A-Za-z0-9 .,;:=()'+_-]", "_", spelled)[:length]
    return re.sub(r"coding[:=]", "coding_", safe)


def _format_numbers(values: np.ndarray, separator: str) -> Iterator[str]:
    """Yield a matrix at full precision, a row to a line if that is short, or else eight numbers."""
    width = values.shape[1] if 1 < values.shape[1] <= 12 else 8
    numbers = [repr(number).removesuffix(".0") for number in values.ravel().tolist()]
    for start in range(0, len(numbers), width):
        yield separator.join(numbers[start : start + width])


def _make_prefix_unique(code: str) -> str:
    """Put a hash of the C code into its private names, so that one file can include two tables."""
    return code.replace("pf__", f"pf{hashlib.sha256(code.encode()).hexdigest()[:6]}_")
