"""A table's coefficients as rows and columns."""

import numpy as np

from metrology.base.errors import InputError
from surrogates.export.layout import layout_of
from surrogates.groups import Group
from surrogates.kinds.nested.powers import plain_powers
from surrogates.kinds.polynomial.model import Polynomial
from surrogates.model import parts_of
from surrogates.table import FittedTable


def coefficient_columns(table: FittedTable) -> dict[str, np.ndarray]:
    """One row per term. A `nested` table is given in plain powers of its axes, in SI units."""
    if not _polynomials(table):
        return _matrix_columns(table)
    rows = []
    for output, polynomial in zip(table.outputs, _polynomials(table), strict=True):
        for part, series in polynomial.parts.items():
            degrees = series.degrees
            values = series.coefficients
            if table.kind == "nested":
                values = plain_powers(series, [1.0] * len(series.variables))[tuple(degrees.T)]
            rows += [
                (output, part, *d, c.real, c.imag) for d, c in zip(degrees, values, strict=True)
            ]
    suffix = "power" if table.kind == "nested" else "degree"
    first = _polynomials(table)[0]
    axes = [v.axis for v in first.numerator.variables] if first.groups else table.axes
    names = ["output", "part", *(f"{axis}_{suffix}" for axis in axes), "real", "imag"]
    columns = dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True))
    if table.kind != "nested":  # degrees mean nothing without their variables
        columns["definition"] = np.array(_definitions(table))
    return columns


def paper_columns(table: FittedTable) -> dict[str, np.ndarray]:
    """You's Tables 1 and 2: a column per power of f in Hz, a row per powers of ε and of h in mm."""
    if table.kind != "nested" or table.axes != ("f", "eps", "thickness"):
        raise InputError("the paper's layout is for a nested table over f, eps and thickness")
    plain = plain_powers(_polynomials(table)[0].numerator, [1.0, 1.0, 1e-3])
    eps_power, h_power = np.tile(np.indices(plain.shape[1:]).reshape(2, -1), 2)
    values = np.hstack([part.reshape(len(plain), -1) for part in (plain.real, plain.imag)])
    half = len(eps_power) // 2
    return {
        "table": np.repeat(["real", "imag"], half),
        "n": np.tile(np.arange(half), 2),
        "eps_power": eps_power,
        "h_power": h_power,
        **{f"f^{power}": row for power, row in enumerate(values)},
    }


def _polynomials(table: FittedTable) -> list[Polynomial]:
    return [part for part in parts_of(table.model) if isinstance(part, Polynomial)]


def _matrix_columns(table: FittedTable) -> dict[str, np.ndarray]:
    """One row for each number that exported code holds. Those of the whole table have piece -1."""
    layout = layout_of(table)
    groups = [layout.matrices, *(piece.matrices for piece in layout.pieces)]
    blocks = [
        (
            np.full(values.size, piece),
            np.full(values.size, name, object),
            *np.indices(values.shape).reshape(2, -1),
            values.ravel(),
        )
        for piece, matrices in enumerate(groups, start=-1)
        for name, values in matrices.items()
    ]
    columns = map(np.concatenate, zip(*blocks, strict=True))
    return dict(zip(("piece", "matrix", "row", "column", "value"), columns, strict=True))


def _response_formulas(polynomial: Polynomial) -> list[tuple[str, str]]:
    """Assignments that lead from the sums to the response."""
    t = " / ".join(polynomial.parts)
    scale = " ".join(
        ["1.0", *(f"{'*' if p > 0 else '/'} {a}" for a, p in polynomial.target.powers.items())]
    )
    if polynomial.target.form == "response":
        return [("reflection", t)]
    y = f"({scale}) {'*' if polynomial.target.form == 'admittance' else '/'} ({t})"
    return [("y", y), ("reflection", "(1 - y) / (1 + y)")]


def _definitions(table: FittedTable) -> list[str]:
    """The first row of each output says what its terms are."""
    texts = []
    for output, polynomial in zip(table.outputs, _polynomials(table), strict=True):
        variables = [
            f"{v.basis} in ({v.map}({v.axis}) - {v.centre!r}) / {v.scale!r}"
            for v in polynomial.numerator.variables
        ]
        steps = [f"{n} = {v}" for n, v in _response_formulas(polynomial)]
        texts += [
            "; ".join([*map(_group_formula, polynomial.groups), *variables, *steps]).replace(
                "reflection", output
            )
        ]
        texts += [""] * (polynomial.size - 1)
    return texts


def _group_formula(group: Group) -> str:
    product = " * ".join([repr(group.factor), *(f"{a}^{p:g}" for a, p in group.powers.items())])
    return f"{group.name} = 1 / (1 + {product})" if group.share else f"{group.name} = {product}"
