"""A Gaussian process's mean, as exported code takes it."""

import numpy as np

from surrogates.domain import Domain
from surrogates.export.forms import Form, fitted_quantity, matrix, pairs
from surrogates.kinds.gaussian.model import GaussianProcess


def describe_process(process: GaussianProcess, domain: Domain) -> Form:
    point = domain.from_unit(np.zeros((1, domain.dimensions)))
    parts = [
        (index, is_imaginary)
        for index, variable in enumerate(process.variables)
        for is_imaginary in range(1 + np.iscomplexobj(variable(point)))
    ]
    particulars = {
        "features": matrix(np.column_stack([parts, process.lengths]), 3),
        "centres": matrix(process.centres, len(parts)),
        "weights": pairs(process.weights),
        "mean": pairs([process.mean]),
    }
    return Form("kernels", fitted_quantity(domain, process.target, process.variables) | particulars)
