"""One piece of a piecewise table, as exported code takes it."""

from surrogates.domain import Domain
from surrogates.export.forms import Form, sums
from surrogates.kinds.piecewise.quotient import Quotient
from surrogates.variables import Target


def describe_quotient(piece: Quotient, domain: Domain) -> Form:
    quotients = [(column, 0) for column in piece.numerators]
    return sums(domain, Target(), piece.variables, piece.degrees, piece.coefficients, quotients)
