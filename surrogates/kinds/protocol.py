"""The interface that every kind of table implements, and helpers that several kinds share.

A kind is a family of fitted models, such as polynomials or Gaussian processes.

A "table" is a fast model that is fitted to simulated responses, and its "axes" are its inputs, such
as f and ε. A "row" is one set of values of the axes, with its known response. A "campaign" is the
batch of simulations from which tables are made. Its "design" is the list of points that it
simulates. A `Partition` is a model that is cut into separate ones, each for a part of the axes'
ranges.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from metrology.base.errors import InputError
from metrology.base.points import Points
from surrogates.dataset import Dataset
from surrogates.domain import Domain
from surrogates.kinds.export_forms import Form
from surrogates.model import Forward, Model, Stack, evaluate_in_blocks
from surrogates.partition import Partition

MAX_FITTED_POINTS = 20_000
"""The most rows that a fit uses. It bounds time and memory, and is several times the most terms."""

DEFAULT_TOLERANCE = 1e-3
"""The largest error in the response that most kinds aim at, if the user states no tolerance."""

ModelReader = Callable[[dict[str, Any]], Model]


@dataclass(frozen=True)
class FitOptions:
    """The settings of a fit. All but `effort` are keys of a campaign's [surrogate] section.

    Attributes
    ----------
    tolerance
        The largest error in the response to aim at. None selects the kind's default.
    degrees
        A fixed polynomial degree for each axis, in place of terms that are chosen adaptively.
    method
        For a nested polynomial, "least-squares" or "five-step".
    max_coefficients
        The most terms of an adaptive polynomial.
    max_points
        The most points of a Gaussian process.
    effort
        The fraction of its usual computing budget that a piecewise fit may spend.
    """

    tolerance: float | None = None
    degrees: list[int] | None = None
    method: str = "least-squares"
    max_coefficients: int = 1000
    max_points: int = 3000
    effort: float = 1.0


FitFunction = Callable[[FitOptions, Dataset, Forward | None], Model]
"""A function that fits a model to a dataset. If it is given a solver, it may solve more points."""


def central_difference(model: Model, points: Points, along: str) -> np.ndarray:
    """Return the derivative of the response along an axis, with a relative step of 1e-4."""
    if isinstance(model, Partition):  # a difference across a cut would measure the jump there
        return model.apply_to_pieces(partial(central_difference, along=along), points)[()]
    step = 1e-4 * abs(points[along])
    above, below = (
        evaluate_in_blocks(model, {**points, along: points[along] + shift})
        for shift in (step, -step)
    )
    has_several_outputs = np.ndim(above) > np.broadcast(*points.values()).ndim
    if has_several_outputs:
        step = step[..., None]
    return (above - below) / (2 * step)


@dataclass(frozen=True)
class Kind:
    """The operations and properties of one kind of table. A model evaluates and stores itself.

    Attributes
    ----------
    fit
        Fits a model of this kind.
    from_json
        Reads a stored model. It is None if the model is the FEM solver's own.
    export
        Converts one undivided model to the matrices that exported code evaluates.
    differentiate
        Returns the derivative of a model's response along the named axis.
    deviation
        Returns the predicted standard deviation of a model's error, if the kind has one.
    require_suitable
        Raises InputError, before anything is solved, if the kind cannot be used. It is given the
        options, the domain, whether the response is a reflection, and whether the campaign has a
        reduced FEM model.
    options
        The fields of `FitOptions` that the user may set, besides the tolerance.
    default_tolerance
        The tolerance that applies if the user gives neither a tolerance nor degrees.
    grows_with_rows
        Whether a campaign that misses its tolerance should solve more points and fit again.
    """

    fit: FitFunction
    from_json: ModelReader | None
    export: Callable[[Any, Domain], Form] | None = None
    differentiate: Callable[[Model, Points, str], np.ndarray] = central_difference
    deviation: Callable[[Any, Points], np.ndarray] | None = None
    require_suitable: Callable[[FitOptions, Domain, bool, bool], None] = lambda *_, **__: None
    options: frozenset[str] = frozenset()
    default_tolerance: float | None = None
    grows_with_rows: bool = False


def fit_each_output(
    fit_one: FitFunction, options: FitOptions, data: Dataset, solver: Forward | None
) -> Model:
    """Apply a fit of a single output to Γ, or to each of the four S-parameters in turn."""
    if data.is_reflection:
        return fit_one(options, data, solver)

    def fit_output(index: int) -> Model:
        solve_output = solver and (lambda points: solver(points)[:, index])
        return fit_one(options, replace(data, response=data.response[:, index]), solve_output)

    return Stack(tuple(map(fit_output, range(len(data.outputs)))))


def limit_rows(data: Dataset) -> Dataset:
    """Return at most MAX_FITTED_POINTS rows of a dataset.

    The first 64 rows are always kept, since a design starts with the corners of its domain. The
    rest are chosen at random.
    """
    if len(data) <= MAX_FITTED_POINTS:
        return data
    shuffled = np.random.default_rng(0).permutation(np.arange(64, len(data)))
    return data.select_rows(np.append(np.arange(64), shuffled)[:MAX_FITTED_POINTS])


def require_a_degree_per_axis(
    options: FitOptions, domain: Domain, reflection: bool, reducible: bool
) -> None:
    """Raise InputError if degrees are given, but not exactly one for each axis."""
    if options.degrees is not None and len(options.degrees) != len(domain.axes):
        raise InputError(f"degrees needs one number for each of {', '.join(domain.names)}")
