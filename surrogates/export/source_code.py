"""A polynomial table as a function that needs nothing of probefit."""

import re
from typing import Any

from surrogates.domain import ROUNDING, Domain, PermittivityAxis
from surrogates.export.coefficients import polynomials_of, response_formulas
from surrogates.export.languages import Language
from surrogates.kinds.polynomial.model import Polynomial, Series
from surrogates.model import REFLECTION
from surrogates.table import FittedTable


def source_code(table: FittedTable, language: Language, function: str) -> str:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    if table.outputs != REFLECTION:
        raise ValueError("code is generated for probe tables only; use --format csv")
    polynomial, domain = polynomials_of(table)[0], table.region
    # Only plain characters of a user's name go in, so that it cannot end the comment.
    name = re.sub(r"[^A-Za-z0-9 ._-]", "_", table.name)[:64]
    notes = [
        f"Reflection coefficient from the probefit table '{name}' ({table.kind}).",
        f"Arguments: {', '.join(table.axes)}, in hertz and metres.",
        "Time goes as exp(+j w t), and eps = eps' - j eps''.",
        f"Largest error found in the reflection: {table.error['max_error']:.2g}.",
        "The result is NaN outside the table's domain.",
    ]
    environment = Environment(
        loader=PackageLoader("surrogates.export"),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template(language.template).render(
        notes=notes,
        function=function,
        axes={axis.name: isinstance(axis, PermittivityAxis) for axis in domain.axes},
        limits=[f"({condition})" for condition in _limits(domain, language)],
        variables=_variables(polynomial, language),
        sums=[_sum(name, series) for name, series in polynomial.parts.items()],
        formulas=response_formulas(polynomial, language.dot),
    )


def _variables(polynomial: Polynomial, language: Language) -> list[tuple[str, str]]:
    def mapped(name: str, axis: str) -> str:
        return axis if name == "identity" else f"{language.function_prefix}{name}({axis})"

    return [
        (
            f"u_{v.axis}",
            f"({mapped(v.map, v.axis)} - {language.complex_number.format(v.centre)}) / {v.scale!r}",
        )
        for v in polynomial.numerator.variables
    ]


def _sum(name: str, series: Series) -> dict[str, Any]:
    terms = zip(series.degrees.tolist(), series.coefficients.tolist(), strict=True)
    return {
        "name": name,
        "rows": [[*degrees, c.real, c.imag] for degrees, c in terms],
        "variables": [f"u_{v.axis}" for v in series.variables],
        "chebyshev": [int(v.basis == "chebyshev") for v in series.variables],
    }


def _limits(domain: Domain, language: Language) -> list[str]:
    conditions = []
    for axis in domain.axes:
        size = axis.name
        if isinstance(axis, PermittivityAxis):
            size = f"{language.function_prefix}abs({axis.name})"
            real, loss = (
                f"{language.function_prefix}{part}({axis.name})" for part in ("real", "imag")
            )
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
