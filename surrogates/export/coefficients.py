"""A polynomial table's coefficients as rows and columns."""

import numpy as np

from surrogates.kinds import KINDS
from surrogates.kinds.nested import plain_powers
from surrogates.kinds.polynomial.model import Polynomial
from surrogates.model import parts_of
from surrogates.table import FittedTable


def coefficient_columns(table: FittedTable) -> dict[str, np.ndarray]:
    """One row per term. A `nested` table is given in plain powers of its axes, in SI units."""
    rows = []
    for output, polynomial in zip(table.outputs, polynomials_of(table), strict=True):
        for part, series in polynomial.parts.items():
            degrees, values = series.degrees, series.coefficients
            if table.kind == "nested":
                values = plain_powers(series, [1.0] * len(series.variables))[tuple(degrees.T)]
            rows += [
                (output, part, *d, c.real, c.imag) for d, c in zip(degrees, values, strict=True)
            ]
    suffix = "power" if table.kind == "nested" else "degree"
    names = ["output", "part", *(f"{axis}_{suffix}" for axis in table.axes), "real", "imag"]
    columns = dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True))
    if table.kind != "nested":  # degrees mean nothing without their variables
        columns["definition"] = np.array(_definitions(table))
    return columns


def paper_columns(table: FittedTable) -> dict[str, np.ndarray]:
    """You's Tables 1 and 2: a column per power of f in Hz, a row per powers of ε and of h in mm."""
    if table.kind != "nested" or table.axes != ("f", "eps", "thickness"):
        raise ValueError("the paper's layout is for a nested table over f, eps and thickness")
    plain = plain_powers(polynomials_of(table)[0].numerator, [1.0, 1.0, 1e-3])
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


def polynomials_of(table: FittedTable) -> list[Polynomial]:
    if (export := KINDS[table.kind].export) is None:
        raise ValueError(
            f"a {table.kind} table has no coefficients to export; fit a polynomial to its dataset"
        )
    return list(map(export, parts_of(table.model)))


def response_formulas(polynomial: Polynomial, dot: str = "") -> list[tuple[str, str]]:
    """Assignments that lead from the sums to the response. `dot` marks element-wise operators."""
    times, over = f"{dot}*", f"{dot}/"
    t = f" {over} ".join(polynomial.parts)
    scale = " ".join(
        ["1.0", *(f"{times if p > 0 else over} {a}" for a, p in polynomial.target.powers.items())]
    )
    if polynomial.target.form == "response":
        return [("reflection", t)]
    y = f"({scale}) {times if polynomial.target.form == 'admittance' else over} ({t})"
    return [("y", y), ("reflection", f"(1 - y) {over} (1 + y)")]


def _definitions(table: FittedTable) -> list[str]:
    """The first row of each output says what its terms are."""
    texts = []
    for output, polynomial in zip(table.outputs, polynomials_of(table), strict=True):
        variables = [
            f"{v.basis} in ({v.map}({v.axis}) - {v.centre!r}) / {v.scale!r}"
            for v in polynomial.numerator.variables
        ]
        steps = [f"{n} = {v}" for n, v in response_formulas(polynomial)]
        texts += ["; ".join(variables + steps).replace("reflection", output)]
        texts += [""] * (polynomial.size - 1)
    return texts
