"""The "gp" kind of table: a Gaussian process, which also predicts its own error.

model.py evaluates a process, likelihood.py tunes its hyperparameters, and fit.py picks its points.

A "table" is a fast model that is fitted to simulated responses, and its "axes" are its inputs, such
as f and ε.
"""

import numpy as np

from surrogates.dataset import Dataset
from surrogates.domain import Domain
from surrogates.kinds.export_forms import Form, complex_matrix, real_matrix, transformation_matrices
from surrogates.kinds.gaussian.model import GaussianProcess
from surrogates.kinds.protocol import (
    DEFAULT_TOLERANCE,
    FitOptions,
    Kind,
    fit_each_output,
    limit_rows,
)
from surrogates.model import Forward, Model


def _fit(options: FitOptions, data: Dataset, solver: Forward | None) -> Model:
    """Fit one Gaussian process to each output."""
    from surrogates.kinds.gaussian.fit import fit_gaussian  # imports SciPy, which is slow

    return fit_each_output(fit_gaussian, options, limit_rows(data), solver)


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
    deviation=GaussianProcess.deviation,
    options=frozenset({"max_points"}),
    default_tolerance=DEFAULT_TOLERANCE,
)
