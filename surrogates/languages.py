"""Templates of the generated Python, C and MATLAB functions."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Language:
    """How one language spells what the generated function needs."""

    comment: str
    program: str  # a template
    assign: str
    series: str  # a template for one sum
    table_row: str
    functions: dict[str, str]
    conjunction: str
    complex_number: Callable[[complex], str]
    argument: Callable[[str, bool], str] = lambda name, _: name
    dot: str = ""  # in front of element-wise operators


_PYTHON = """\
{notes}
import numpy as np


def _series(variables, chebyshev, terms):
    bases = []
    for axis, u in enumerate(variables):
        basis = [np.ones_like(u), u]
        while len(basis) <= max(term[axis] for term in terms):
            basis.append(2 * u * basis[-1] - basis[-2] if chebyshev[axis] else u * basis[-1])
        bases.append(basis)
    total = 0j
    for *degrees, real, imag in terms:
        product = complex(real, imag)
        for basis, degree in zip(bases, degrees):
            product = product * basis[degree]
        total = total + product
    return total


def {function}({arguments}):
    [{names}] = map(np.asarray, [{names}])
    inside = (
        {inside}
    )
{steps}
    return np.where(inside, reflection, complex(np.nan, np.nan))[()]
"""

_C = """\
{notes}
#include <complex.h>
#include <math.h>

static double complex basis(double complex u, int chebyshev, int degree)
{{
    double complex before = 1, now = u;
    if (degree == 0)
        return 1;
    while (--degree) {{
        double complex next = chebyshev ? 2 * u * now - before : u * now;
        before = now;
        now = next;
    }}
    return now;
}}

static double complex series(
    int count, const double complex *u, const int *chebyshev, int terms, const double *row)
{{
    double complex total = 0;
    for (; terms > 0; terms--, row += count + 2) {{
        double complex product = row[count] + row[count + 1] * I;
        for (int axis = 0; axis < count; axis++)
            product *= basis(u[axis], chebyshev[axis], (int)row[axis]);
        total += product;
    }}
    return total;
}}

double complex {function}({arguments})
{{
    if (!({inside}))
        return NAN + NAN * I;
{steps}
    return reflection;
}}
"""

_MATLAB = """\
function reflection = {function}({arguments})
{notes}
    inside = {inside};
{steps}
    reflection(~inside) = NaN;
end

function total = series(variables, chebyshev, terms)
    count = numel(variables);
    bases = cell(1, count);
    for k = 1:count
        u = variables{{k}};
        basis = {{ones(size(u)), u}};
        for n = 3:max(terms(:, k)) + 1
            basis{{n}} = (1 + chebyshev(k)) * u .* basis{{n - 1}} - chebyshev(k) * basis{{n - 2}};
        end
        bases{{k}} = basis;
    end
    total = 0;
    for row = terms.'
        product = complex(row(end - 1), row(end));
        for k = 1:count
            product = product .* bases{{k}}{{row(k) + 1}};
        end
        total = total + product;
    end
end
"""

_FUNCTIONS = ("log", "sqrt", "real", "imag", "abs")

LANGUAGES = {
    "python": Language(
        comment="#",
        program=_PYTHON,
        assign="{name} = {value}",
        series="{name} = _series([{variables}], [{chebyshev}], [\n{rows}\n])",
        table_row="    ({}),",
        functions={name: f"np.{name}" for name in _FUNCTIONS},
        conjunction="\n        & ",
        complex_number=lambda z: f"complex({z.real!r}, {z.imag!r})",
    ),
    "c": Language(
        comment="//",
        program=_C,
        assign="const double complex {name} = {value};",
        series="static const double {name}_terms[] = {{\n{rows}\n}};\n"
        "const double complex {name} = series({count}, (const double complex[]){{{variables}}},\n"
        "    (const int[]){{{chebyshev}}}, {terms}, {name}_terms);",
        table_row="    {},",
        functions={name: f"c{name}" for name in _FUNCTIONS},
        conjunction="\n          && ",
        complex_number=lambda z: f"({z.real!r} + {z.imag!r} * I)",
        argument=lambda name, is_complex: f"double{' complex' * is_complex} {name}",
    ),
    "matlab": Language(
        comment="%",
        program=_MATLAB,
        assign="{name} = {value};",
        series="{name} = series({{{variables}}}, [{chebyshev}], [\n{rows}\n]);",
        table_row="    {};",
        functions={name: name for name in _FUNCTIONS},
        conjunction=" ...\n        & ",
        complex_number=lambda z: f"complex({z.real!r}, {z.imag!r})",
        dot=".",
    ),
}
