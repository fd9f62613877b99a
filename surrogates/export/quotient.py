"""One piece of a piecewise table, as exported code takes it."""

from typing import TYPE_CHECKING

from surrogates.domain import Domain
from surrogates.export.forms import Form, sums
from surrogates.variables import Target

if TYPE_CHECKING:  # the kind imports this module
    from surrogates.kinds.piecewise.quotient import Quotient


def describe_quotient(model: "Quotient", domain: Domain) -> Form:
    quotients = [(column, 0) for column in model.numerators]
    return sums(domain, Target(), model.variables, model.degrees, model.coefficients, quotients)
