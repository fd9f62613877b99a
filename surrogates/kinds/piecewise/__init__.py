"""The "piecewise" kind of table: a domain cut into boxes, with a rational function in each.

Rational functions can follow the resonances that polynomials cannot. subdivision.py cuts the domain
until every piece meets the tolerance. A piece is fitted by with_solver.py if there is a quick
solver that can supply more points, and by from_rows.py if there are only the rows of a dataset.

A "table" is a fast model that is fitted to simulated responses, and its "axes" are its inputs, such
as f and ε. A "piece" is a model that covers only part of the table's range of inputs, and that part
is its "box". A "row" is one set of values of the axes, with its known response. A "quick" solver is
a reduced FEM model or another table.
"""

from typing import cast

import numpy as np

from metrology.base.errors import InputError
from surrogates.dataset import Dataset
from surrogates.domain import Domain
from surrogates.kinds.budget import Budget
from surrogates.kinds.export_forms import Form, series_form
from surrogates.kinds.piecewise.fitter import QuotientFitter, degree_limits
from surrogates.kinds.piecewise.from_rows import fit_piece_to_rows, least_rows
from surrogates.kinds.piecewise.quotient import Quotient
from surrogates.kinds.piecewise.samples import TrainingRows, distinct_outputs
from surrogates.kinds.piecewise.spurious_poles import SpuriousPoleFilter
from surrogates.kinds.piecewise.subdivision import fit_by_subdivision
from surrogates.kinds.piecewise.with_solver import SolverFit
from surrogates.kinds.protocol import DEFAULT_TOLERANCE, FitOptions, Kind, limit_rows
from surrogates.model import Forward, Model, QuickModel
from surrogates.variables import Target

# The budgets of a whole fit, in roughly the seconds of one core. They are judgements of how long
# a user will wait. A fit to rows gets less, because cross-validation repeats it.
_BUDGET_WITH_SOLVER = 25.0
_BUDGET_FROM_ROWS = 6.0


def _fit(options: FitOptions, data: Dataset, solver: Forward | None) -> Model:
    """Return the best model found within the budget, which may miss the tolerance."""
    tolerance = options.tolerance or DEFAULT_TOLERANCE
    if isinstance(solver, QuickModel):
        budget = Budget(options.effort * _BUDGET_WITH_SOLVER)
        return _fit_to_solver(data, cast(Model, solver), tolerance, budget)
    return _fit_to_rows(limit_rows(data), tolerance)


def _fit_to_solver(data: Dataset, solver: Model, tolerance: float, budget: Budget) -> Model:
    """Fit to points that are solved as they are needed. The dataset's own rows are not used."""
    domain = data.domain
    # A small sample shows which outputs are equal to well within the tolerance, as S21 and S12 are.
    response = solver(domain.from_unit(domain.unit_sample(64, seed=0))).reshape(64, -1)
    outputs, numerators = distinct_outputs(response, 1e-4 * tolerance)
    fitter = QuotientFitter(tolerance, degree_limits(domain), budget)
    rng = np.random.default_rng(0)
    fit = SolverFit(fitter, solver, data, outputs, SpuriousPoleFilter(solver), rng)
    return fit_by_subdivision(fit.fit_piece, fitter, domain, fit.first_rows(), numerators)


def _fit_to_rows(data: Dataset, tolerance: float) -> Model:
    """Fit to the rows of a dataset alone."""
    needed = least_rows(data.domain)
    if len(data) < needed:
        raise InputError(
            f"a piecewise table over these axes needs at least {needed} rows, and there are "
            f'{len(data)}; add points, or use kind = "polynomial"'
        )
    response = data.response.reshape(len(data), -1)
    # Outputs that agree to a hundredth of the tolerance can share a fit at no real cost.
    outputs, numerators = distinct_outputs(response, 0.01 * tolerance)
    rows = TrainingRows(data.points, response[:, outputs], data.is_reflection, data.row_strictness)
    rows = rows.shuffle(np.random.default_rng(0))
    # An axis's distinct values must outnumber its degree.
    distinct = [len(np.unique(data.points[name])) - 1 for name in data.domain.names]
    highest = np.minimum(degree_limits(data.domain), distinct)
    fitter = QuotientFitter(tolerance, highest, Budget(_BUDGET_FROM_ROWS))
    return fit_by_subdivision(fit_piece_to_rows, fitter, data.domain, rows, numerators)


def _describe_quotient(piece: Quotient, domain: Domain) -> Form:
    """Return the matrices from which exported code evaluates one piece."""
    # Each output is a column of the coefficients divided by column 0, the shared denominator.
    quotients = [(column, 0) for column in piece.numerators]
    return series_form(
        domain, Target(), piece.variables, piece.degrees, piece.coefficients, quotients
    )


KIND = Kind(
    _fit,
    Quotient.from_json,
    export=_describe_quotient,
    default_tolerance=DEFAULT_TOLERANCE,
    grows_with_rows=True,
)
