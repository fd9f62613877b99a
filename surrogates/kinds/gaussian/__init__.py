"""A Gaussian process, which also predicts its own error."""

from surrogates.dataset import Dataset
from surrogates.kinds.gaussian.description import describe_process
from surrogates.kinds.gaussian.model import GaussianProcess
from surrogates.kinds.protocol import FitOptions, Kind, affordable_rows, each_output
from surrogates.model import REFLECTION, Forward, Model

_TOLERANCE = 1e-3


def _fit(options: FitOptions, data: Dataset, solver: Forward | None) -> Model:
    from surrogates.kinds.gaussian.fit import fit_gaussian

    def fit_one(one: Dataset, solve: Forward | None) -> Model:
        return fit_gaussian(
            one.domain,
            one.points,
            one.response,
            one.outputs == REFLECTION,
            options.tolerance or _TOLERANCE,
            options.max_points,
            solve,
            one.strictness,
        )

    return each_output(fit_one, affordable_rows(data), solver)


KIND = Kind(
    _fit,
    GaussianProcess.from_json,
    export=describe_process,
    deviation=GaussianProcess.deviation,
    options=frozenset({"max_points"}),
    default_tolerance=_TOLERANCE,
)
