"""A polynomial table as a function that needs nothing of probefit."""

import re
import textwrap

from surrogates.coefficients import polynomials_of, response_formulas
from surrogates.domain import ROUNDING, Domain, PermittivityAxis
from surrogates.languages import Language
from surrogates.polynomial import Polynomial, Series
from surrogates.table import REFLECTION, Table


def source_code(table: Table, language: Language, function: str) -> str:
    if table._outputs != REFLECTION:
        raise ValueError("code is generated for probe tables only; use --format csv")
    polynomial, domain = polynomials_of(table)[0], table._domain
    steps = [language.assign.format(name=n, value=v) for n, v in _variables(polynomial, language)]
    for name, series in polynomial.parts.items():
        steps.append(_sum(name, series, language))
    steps += [
        language.assign.format(name=n, value=v)
        for n, v in response_formulas(polynomial, language.dot)
    ]
    # Only plain characters of a user's name go in, so that it cannot end the comment.
    name = re.sub(r"[^A-Za-z0-9 ._-]", "_", table.name)[:64]
    notes = [
        f"Reflection coefficient from the probefit table '{name}' ({table.kind}).",
        f"Arguments: {', '.join(table.axes)}, in hertz and metres.",
        "Time goes as exp(+j w t), and eps = eps' - j eps''.",
        f"Largest error found in the reflection: {table.error['max_error']:.2g}.",
        "The result is NaN outside the table's domain.",
    ]
    return language.program.format(
        notes="\n".join(f"{language.comment} {note}" for note in notes),
        function=function,
        names=", ".join(table.axes),
        arguments=", ".join(
            language.argument(a.name, isinstance(a, PermittivityAxis)) for a in domain.axes
        ),
        inside=language.conjunction.join(f"({c})" for c in _limits(domain, language)),
        steps=textwrap.indent("\n".join(steps), "    "),
    )


def _variables(polynomial: Polynomial, language: Language) -> list[tuple[str, str]]:
    def mapped(name: str, axis: str) -> str:
        return axis if name == "identity" else f"{language.functions[name]}({axis})"

    return [
        (
            f"u_{v.axis}",
            f"({mapped(v.map, v.axis)} - {language.complex_number(v.centre)}) / {v.scale!r}",
        )
        for v in polynomial.numerator.variables
    ]


def _sum(name: str, series: Series, language: Language) -> str:
    rows = (
        language.table_row.format(", ".join(map(repr, [*degrees, c.real, c.imag])))
        for degrees, c in zip(series.degrees.tolist(), series.coefficients.tolist(), strict=True)
    )
    return language.series.format(
        name=name,
        rows="\n".join(rows),
        terms=len(series.degrees),
        count=len(series.variables),
        variables=", ".join(f"u_{v.axis}" for v in series.variables),
        chebyshev=", ".join(str(int(v.basis == "chebyshev")) for v in series.variables),
    )


def _limits(domain: Domain, language: Language) -> list[str]:
    conditions = []
    for axis in domain.axes:
        size = axis.name
        if isinstance(axis, PermittivityAxis):
            size = f"{language.functions['abs']}({axis.name})"
            real, loss = (f"{language.functions[part]}({axis.name})" for part in ("real", "imag"))
            spans = [(real, axis.eps_real, "")]
            spans += [(f"-{loss}", axis.loss_tangent, f" * {real}")] if axis.loss_tangent else []
            if axis.eps_loss or not axis.loss_tangent:
                spans.append((f"-{loss}", axis.eps_loss or (0.0, 0.0), ""))
        else:
            spans = [(axis.name, (axis.low, axis.high), "")]
        for value, (low, high), unit in spans:
            conditions += [
                f"{value} >= {low!r}{unit} - {ROUNDING} * {size}",
                f"{value} <= {high!r}{unit} + {ROUNDING} * {size}",
            ]
    return conditions
