"""Read the formulas that an exported polynomial has in its column "definition".

They name each variable's map and scaling, and the quantity that was fitted. The text is matched
with patterns, and is never evaluated.
"""

import re

from metrology.base.errors import InputError
from surrogates.variables import MAPS, Target, Variable, Variables

_VARIABLE = re.compile(
    rf"(power|chebyshev) in \(({'|'.join(MAPS)})\((\w+)\) - ([-+\w.()]+)\) / ([-+\w.]+)"
)
_ADMITTANCE = re.compile(r"y = \(1\.0((?: [*/] \w+)*)\) ([*/]) \(numerator.*\)")
_OUTPUT = re.compile(r"\w+ = (numerator( / denominator)?|\(1 - y\) / \(1 \+ y\))")


def parse_definition(text: str) -> tuple[Variables, Target]:
    """Return the variables and the fitted quantity that one output's formulas define."""
    variables = []
    target = Target()
    for formula in text.split(";"):
        formula = formula.strip()
        if variable := _VARIABLE.fullmatch(formula):
            basis, map_name, axis, centre, scale = variable.groups()
            try:
                variables.append(Variable(axis, map_name, complex(centre), float(scale), basis))
            except ValueError:
                raise InputError(f"the definition {formula!r} holds no proper number") from None
        elif admittance := _ADMITTANCE.fullmatch(formula):
            factors = re.findall(r"([*/]) (\w+)", admittance[1])
            powers = {axis: 1 if operator == "*" else -1 for operator, axis in factors}
            target = Target("admittance" if admittance[2] == "*" else "impedance", powers)
        elif not _OUTPUT.fullmatch(formula):
            raise InputError(
                f"the definition {formula[:80]!r} is not understood; a table over dimensionless "
                "groups cannot be imported, and any other must keep the definition that it was "
                "exported with"
            )
    return tuple(variables), target
