"""The "gp" kind of table: a Gaussian process, which also predicts its own error.

model.py evaluates a process, likelihood.py tunes its hyperparameters, and fit.py picks its points.

A "table" is a fast model that is fitted to simulated responses, and its "axes" are its inputs, such
as f and ε.
"""

from functools import partial
from typing import cast

import numpy as np

from metrology.base.points import Points
from surrogates.dataset import Dataset
from surrogates.domain import Domain
from surrogates.kinds.export_forms import Form, complex_matrix, real_matrix, transformation_matrices
from surrogates.kinds.gaussian.model import MAX_POINTS, GaussianProcess
from surrogates.kinds.in_pieces import PieceMethod, fit_whole_or_in_pieces
from surrogates.kinds.protocol import (
    DEFAULT_TOLERANCE,
    FitOptions,
    Kind,
    limit_rows,
)
from surrogates.model import Forward, Model, Stack
from surrogates.partition import Partition


def _fit(options: FitOptions, data: Dataset, solver: Forward | None) -> Model:
    """Fit one Gaussian process to each output, in pieces if one cannot meet the tolerance."""
    from surrogates.kinds.gaussian import fit  # imports SciPy, which is slow

    method = None
    # A user who lowers `max_points` is limiting the size of the table, which pieces would exceed.
    if options.max_points >= MAX_POINTS:
        method = PieceMethod(fit.fit_piece, fit.cost_of_piece, fit.list_targets)
    fit_whole = partial(fit.fit_gaussian, options.max_points)
    tolerance = options.tolerance or DEFAULT_TOLERANCE
    return fit_whole_or_in_pieces(fit_whole, method, tolerance, limit_rows(data), solver)


def _predict_deviation(model: Model, points: Points) -> np.ndarray:
    """Return the standard deviation of each output, from the process that serves each point."""
    if isinstance(model, Partition):
        return model.apply_to_pieces(_predict_deviation, points)
    if isinstance(model, Stack):
        return np.stack([_predict_deviation(part, points) for part in model.parts], axis=-1)
    return cast(GaussianProcess, model).deviation(points)


def _describe_process(process: GaussianProcess, domain: Domain) -> Form:
    """Return the matrices from which exported code evaluates the mean of the process."""
    # Any point will do, since it only shows which variables are complex.
    point = domain.from_unit(np.zeros((1, domain.dimensions)))
    features = []  # the index of a variable, and 0 for its real part or 1 for its imaginary part
    for index, variable in enumerate(process.variables):
        features.append((index, 0))
        if np.iscomplexobj(variable(point)):
            features.append((index, 1))
    matrices = {
        **transformation_matrices(domain, process.target, process.variables),
        "features": real_matrix(np.c_[features, process.lengths], columns=3),
        "centres": real_matrix(process.centres, len(features)),
        "weights": complex_matrix(process.weights),
        "mean": complex_matrix([process.mean]),
    }
    return Form("kernels", matrices)


KIND = Kind(
    _fit,
    GaussianProcess.from_json,
    export=_describe_process,
    deviation=_predict_deviation,
    options=frozenset({"max_points"}),
    default_tolerance=DEFAULT_TOLERANCE,
)
