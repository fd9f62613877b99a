"""The export of a fitted table's coefficients, as named columns for a CSV file.

A "table" is a fast model that is fitted to simulated responses, and its "axes" are its inputs, such
as f and ε. A "nested" table is You et al.'s polynomial in the plain axes. A "group" is a
dimensionless product of axes, and a "piece" is a model that covers only part of their ranges.
"""

import numpy as np

from metrology.base.errors import InputError
from surrogates.export.layout import build_layout
from surrogates.export.piece_columns import join_pieces
from surrogates.kinds.gaussian.model import GaussianProcess
from surrogates.kinds.nested.powers import plain_powers
from surrogates.kinds.polynomial.model import Polynomial
from surrogates.model import output_models
from surrogates.partition import Partition
from surrogates.table import FittedTable


def coefficient_columns(table: FittedTable) -> dict[str, np.ndarray]:
    """Return a row for each term of a polynomial table, or for each number of another kind.

    A nested table is given in plain powers of its axes, in SI units. Other polynomials are in
    transformed variables, so the first row of each output has a "definition" of those.
    """
    if table.kind == "nested" and isinstance(table.model, Partition):
        return join_pieces(coefficient_columns, table)
    polynomials = _polynomials(table)
    if not polynomials:
        return _matrix_columns(table)
    is_nested = table.kind == "nested"
    rows = []
    definitions = []
    for output, polynomial in zip(table.outputs, polynomials, strict=True):
        definitions += [_define_terms(polynomial, output)] + [""] * (polynomial.size - 1)
        for part, series in polynomial.parts.items():
            values = series.coefficients
            if is_nested:
                values = plain_powers(series, [1.0] * len(table.axes))[tuple(series.degrees.T)]
            for degrees, value in zip(series.degrees, values, strict=True):
                rows.append((output, part, *degrees, value.real, value.imag))
    suffix = "power" if is_nested else "degree"
    first = polynomials[0]
    axes = [variable.axis for variable in first.numerator.variables] if first.groups else table.axes
    names = ["output", "part", *(f"{axis}_{suffix}" for axis in axes), "real", "imag"]
    columns = dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True))
    if not is_nested:
        columns["definition"] = np.array(definitions)
    return columns


def paper_columns(table: FittedTable) -> dict[str, np.ndarray]:
    """Return a nested table's coefficients in the layout of You et al.'s Tables 1 and 2.

    There is a column for each power of f in hertz, and a row for each pair of powers of ε and of
    the thickness h in millimetres. The real parts come first, and then the imaginary parts. A term
    that the fit did not need is zero.
    """
    if table.kind != "nested" or table.axes != ("f", "eps", "thickness"):
        raise InputError("the paper's layout is for a nested table over f, eps and thickness")
    if isinstance(table.model, Partition):
        return join_pieces(paper_columns, table)
    # The list holds the units of f, ε and h. The result is indexed by the powers of those three.
    plain = plain_powers(_polynomials(table)[0].numerator, [1.0, 1.0, 1e-3])
    eps_power, h_power = np.tile(np.indices(plain.shape[1:]).reshape(2, -1), 2)
    by_f_power = plain.reshape(len(plain), -1)
    row_count = by_f_power.shape[1]
    values = np.hstack([by_f_power.real, by_f_power.imag])
    return {
        "table": np.repeat(["real", "imag"], row_count),
        "n": np.tile(np.arange(row_count), 2),
        "eps_power": eps_power,
        "h_power": h_power,
        **{f"f^{power}": column for power, column in enumerate(values)},
    }


def _polynomials(table: FittedTable) -> list[Polynomial]:
    """Return the polynomial of each output, or nothing if the table is of another form."""
    return [part for part in output_models(table.model) if isinstance(part, Polynomial)]


def _matrix_columns(table: FittedTable) -> dict[str, np.ndarray]:
    """Return a row for each number that exported code holds. Piece -1 is the table as a whole."""
    layout = build_layout(table)
    blocks = []
    owners = [layout.matrices, *(piece.matrices for piece in layout.pieces)]
    for matrices, model in zip(owners[1:], layout.models, strict=True):
        if isinstance(model, GaussianProcess):  # No code needs these, but its deviation does.
            matrices["scatter"] = np.array([[model.noise, model.spread]])
    for piece, matrices in enumerate(owners, start=-1):
        for name, values in matrices.items():
            pieces = np.full(values.size, piece)
            names = np.full(values.size, name, object)
            blocks.append((pieces, names, *np.indices(values.shape).reshape(2, -1), values.ravel()))
    columns = map(np.concatenate, zip(*blocks, strict=True))
    return dict(zip(("piece", "matrix", "row", "column", "value"), columns, strict=True))


def _define_terms(polynomial: Polynomial, output: str) -> str:
    """Return formulas for a polynomial's groups and variables, and for the output it leads to.

    They let someone evaluate the coefficients from the CSV file alone.
    """
    formulas = []
    for group in polynomial.groups:
        powers = [f"{axis}^{power:g}" for axis, power in group.powers.items()]
        product = " * ".join([repr(group.factor), *powers])
        formulas.append(f"{group.name} = " + (f"1 / (1 + {product})" if group.share else product))
    for variable in polynomial.numerator.variables:
        mapped = f"{variable.map}({variable.axis})"
        formulas.append(
            f"{variable.basis} in ({mapped} - {variable.centre!r}) / {variable.scale!r}"
        )
    target = polynomial.target
    fitted = " / ".join(polynomial.parts)
    if target.form == "response":
        formulas.append(f"{output} = {fitted}")
    else:
        scale = "1.0"
        for axis, power in target.powers.items():
            scale += f" * {axis}" if power > 0 else f" / {axis}"
        operator = "*" if target.form == "admittance" else "/"
        formulas.append(f"y = ({scale}) {operator} ({fitted}); {output} = (1 - y) / (1 + y)")
    return "; ".join(formulas)
