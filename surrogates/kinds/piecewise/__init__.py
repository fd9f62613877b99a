"""An adaptive partition of the domain, with a rational function in each piece."""

from surrogates.dataset import Dataset
from surrogates.kinds.piecewise.description import describe_quotient
from surrogates.kinds.piecewise.fit import fit_piecewise
from surrogates.kinds.piecewise.quotient import Quotient
from surrogates.kinds.protocol import FitOptions, Kind, affordable_rows
from surrogates.model import Forward, Model

_TOLERANCE = 1e-3


def _fit(options: FitOptions, data: Dataset, solver: Forward | None) -> Model:
    return fit_piecewise(
        affordable_rows(data), solver, options.tolerance or _TOLERANCE, options.effort
    )


KIND = Kind(
    _fit,
    Quotient.from_json,
    export=describe_quotient,
    default_tolerance=_TOLERANCE,
    grows_with_rows=True,
)
