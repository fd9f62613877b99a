"""A piecewise table from a solver if there is a quick one, and else from a dataset's rows."""

from typing import cast

import numpy as np

from metrology.base.errors import InputError
from surrogates.dataset import Dataset
from surrogates.kinds.piecewise.fitter import QuotientFitter, bearable_degrees
from surrogates.kinds.piecewise.from_rows import least_rows, piece_from_rows
from surrogates.kinds.piecewise.samples import TrainingRows, distinct_outputs
from surrogates.kinds.piecewise.second_opinion import SecondOpinion
from surrogates.kinds.piecewise.subdivision import subdivided
from surrogates.kinds.piecewise.with_solver import SolverFit, solve_cost
from surrogates.kinds.piecewise.work import Work
from surrogates.model import REFLECTION, Forward, Model, Sized

_WORK_WITH_SOLVER = 25.0
_WORK_FROM_ROWS = 6.0  # less, as cross-validation repeats it


def fit_piecewise(
    data: Dataset, solver: Forward | None, tolerance: float, effort: float = 1.0
) -> Model:
    """The best model found, which on a hopeless domain misses the tolerance."""
    if isinstance(solver, Sized):
        return _fit_to_solver(
            data, cast(Model, solver), tolerance, Work(effort * _WORK_WITH_SOLVER)
        )
    return _fit_to_rows(data, tolerance)


def _fit_to_solver(data: Dataset, solver: Model, tolerance: float, work: Work) -> Model:
    domain = data.domain
    rng = np.random.default_rng(0)
    probed = solver(domain.from_unit(domain.unit_sample(64, seed=0))).reshape(64, -1)
    outputs, numerators = distinct_outputs(probed, 1e-4 * tolerance)
    fitter = QuotientFitter(tolerance, bearable_degrees(domain), work)
    fit = SolverFit(
        fitter,
        solver,
        outputs,
        data.outputs == REFLECTION,
        rng,
        solve_cost(solver, domain),
        data.strictness,
        SecondOpinion(solver),
    )
    return subdivided(fit.piece_by, fitter, domain, fit.first_samples(domain)).best(numerators)[0]


def _fit_to_rows(data: Dataset, tolerance: float) -> Model:
    if len(data) < (needed := least_rows(data.domain)):
        raise InputError(
            f"a piecewise table over these axes needs at least {needed} rows, and there are "
            f'{len(data)}; add points, or use kind = "polynomial"'
        )
    response = data.response.reshape(len(data), -1)
    outputs, numerators = distinct_outputs(response, 0.01 * tolerance)
    rows = TrainingRows(
        data.points, response[:, outputs], data.outputs == REFLECTION, data.strictness(data.points)
    )
    rows = rows[np.random.default_rng(0).permutation(len(rows))]
    fitter = QuotientFitter(
        tolerance, bearable_degrees(data.domain, data.points), Work(_WORK_FROM_ROWS)
    )
    whole = subdivided(piece_from_rows, fitter, data.domain, rows)
    return whole.best(numerators)[0]
