"""Exported C in single precision, for a microcontroller whose hardware has no doubles.

The code is that of the usual C file, with each type, function and number turned into its `float`
form. Whether a table survives that is found by evaluating it here in the same precision and order.
"""

import re

import numpy as np

from metrology.base.errors import InputError
from metrology.base.points import Points
from surrogates.export.layout import Layout
from surrogates.kinds.export_forms import NO_DENOMINATOR
from surrogates.partition import list_pieces, trees_by_output
from surrogates.table import FittedTable

ROUNDING = 1e-6
"""The relative margin of the domain and of a calibration's frequencies, about 16 roundings."""

_TEST_POINTS = 4000  # shared among the pieces
# The largest rounding error found is multiplied by this, for the points that were not tried and for
# another compiler's order of operations.
_MARGIN = 2.0
# Rounding may add as much error as the table has, or this much, which no analyser would notice.
_NEGLIGIBLE_ERROR = 1e-4
_LARGEST_NUMBER = 1e30  # stands for "no limit", and leaves room to multiply it by a permittivity
_SMALLEST_NUMBER = float(np.finfo(np.float32).tiny)
_FUNCTIONS = [
    "asinh",
    "atan2",
    "cos",
    "exp",
    "fabs",
    "fmax",
    "fmin",
    "hypot",
    "log",
    "pow",
    "sin",
    "sinh",
    "sqrt",
]
_FLOAT_FORMS = {"double": "float", "HUGE_VAL": "HUGE_VALF"} | {f: f"{f}f" for f in _FUNCTIONS}
_TOKEN = re.compile(r"//.*|[A-Za-z_]\w*|(?P<number>\d+\.?\d*(?:e[-+]?\d+)?)")
_ADVICE = (
    "a piecewise table usually survives it, as may a polynomial of a looser tolerance; make one "
    "by `probefit fit TABLE --kind piecewise -o NEW`"
)


def convert_to_float(code: str) -> str:
    """Return C code with every double in it made a float. Comments stay as they are."""

    def convert(token: re.Match[str]) -> str:
        text = token[0]
        if not token["number"]:
            return _FLOAT_FORMS.get(text, text)
        if text.isdigit() and int(text) < 2**24:  # A small integer converts exactly.
            return text
        value = min(float(text), _LARGEST_NUMBER)
        return f"{np.float32(value if value >= _SMALLEST_NUMBER else 0)!s}f"

    return _TOKEN.sub(convert, code)


def estimate_rounding_error(table: FittedTable, layout: Layout) -> float:
    """Return the error that single precision adds to the response, or refuse the table."""
    form = layout.pieces[0].name
    if form == "kernels":
        raise InputError(f"a Gaussian process's weights cancel in single precision; {_ADVICE}")
    if form == "system":
        raise InputError(
            f"a reduced table needs the heap, and more than single precision; {_ADVICE}"
        )
    if table.windows:
        raise InputError(
            "single precision cannot locate its narrow resonances; give the sample some loss, or "
            "narrow the ranges to leave them out"
        )
    domain = table.region
    pieces = [each for part in trees_by_output(table.model) for each in list_pieces(part, domain)]
    largest = 0.0
    for (model, box), described in zip(pieces, layout.pieces, strict=True):
        u = box.unit_sample(max(_TEST_POINTS // len(pieces), 200), seed=0)
        points = box.from_unit(np.vstack([u, box.unit_corners()]))
        with np.errstate(all="ignore"):
            rounded = _evaluate_sums(
                described.matrices, {name: points[name] for name in domain.names}
            )
        differences = abs(rounded - model(points).reshape(rounded.shape))
        largest = max(largest, _MARGIN * np.nan_to_num(differences, nan=np.inf).max())
    if largest > max(table.largest_found, _NEGLIGIBLE_ERROR):
        effect = f"would add an error of {largest:.1g}" if largest < 1 else "cannot evaluate it"
        raise InputError(f"single precision {effect}; {_ADVICE}")
    return float(largest)


def _evaluate_sums(matrices: dict[str, np.ndarray], points: Points) -> np.ndarray:
    """Return the outputs of the form "sums" as forms.c.j2 finds them, in single precision."""
    m = {name: values.astype(np.float32) for name, values in matrices.items()}
    x = [values.astype(np.complex64) for values in points.values()]
    if "groups" in m:
        products = [row[0] * _multiply_powers(x, row[4:]) for row in m["groups"]]
        x = [1 / (1 + q) if row[1] else q for q, row in zip(products, m["groups"], strict=True)]
    degrees = m["degrees"].astype(int)
    terms = np.ones((len(degrees), len(x[0])), np.complex64)
    for column, (axis, code, real, imaginary, scale, is_chebyshev) in enumerate(m["variables"]):
        mapped = (np.asarray, np.log, np.sqrt)[int(code)](x[int(axis)])
        u = (mapped - np.complex64(real + 1j * imaginary)) * (1 / scale)
        basis = [np.ones_like(u), u]
        for _ in range(degrees[:, column].max() - 1):
            basis.append(2 * u * basis[-1] - basis[-2] if is_chebyshev else u * basis[-1])
        terms *= np.array(basis)[degrees[:, column]]
    # The terms are added one after another, as in C. A matrix product would round less.
    sums = [(terms * each[:, None]).sum(axis=0) for each in m["coefficients"].view(np.complex64).T]
    form, *powers = m["target"][0]
    s = _multiply_powers(x, np.array(powers))
    outputs = []
    for above, below in m["quotients"].astype(int):
        t = sums[above] if below == NO_DENOMINATOR else _divide(sums[above], sums[below])
        outputs.append((t, _divide(1 - t * s, 1 + t * s), _divide(t - s, t + s))[int(form)])
    return np.stack(outputs, axis=-1)


def _multiply_powers(x: list[np.ndarray], powers: np.ndarray) -> np.ndarray:
    product = np.ones_like(x[0])
    for values, power in zip(x, powers, strict=True):
        product = product * values**power
    return product


def _divide(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Divide as the exported code does, whose squares can overflow where NumPy's would not."""
    return a * b.conj() * (1 / (b.real**2 + b.imag**2))
