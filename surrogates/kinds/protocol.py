"""What a kind of table must offer."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from metrology.base.errors import InputError
from metrology.base.points import Points
from surrogates.dataset import Dataset
from surrogates.domain import Domain
from surrogates.export.forms import Form
from surrogates.model import REFLECTION, Forward, Model, Stack, in_blocks
from surrogates.partition import Partition

MAX_FITTED_POINTS = 20_000
ModelReader = Callable[[dict[str, Any]], Model]


@dataclass(frozen=True)
class FitOptions:
    """The keys of a campaign's [surrogate] section."""

    tolerance: float | None = None
    degrees: list[int] | None = None
    method: str = "least-squares"
    max_coefficients: int = 1000
    max_points: int = 3000
    effort: float = 1.0  # no key: the share of its usual work that a search may take


def central_difference(model: Model, points: Points, along: str) -> np.ndarray:
    if isinstance(model, Partition):  # a difference across a cut would measure the jump there
        return model.by_piece(
            lambda piece, inside: central_difference(piece, inside, along), points
        )[()]
    step = 1e-4 * abs(points[along])
    above, below = (in_blocks(model, {**points, along: points[along] + s}) for s in (step, -step))
    several_outputs = np.ndim(above) > np.broadcast(*points.values()).ndim
    return (above - below) / (2 * step[..., None] if several_outputs else 2 * step)


def no_objection(options: FitOptions, domain: Domain, reflection: bool, reducible: bool) -> None:
    pass


@dataclass(frozen=True)
class Kind:
    """A model evaluates and stores itself; its kind does the rest."""

    fit: Callable[[FitOptions, Dataset, Forward | None], Model]  # the last may solve new points
    from_json: ModelReader | None  # None if the model is the solver's own
    export: Callable[[Any, Domain], Form] | None = None  # one piece, or one part of a stack
    differentiate: Callable[[Model, Points, str], np.ndarray] = central_difference
    deviation: Callable[[Any, Points], np.ndarray] | None = None
    require_suitable: Callable[[FitOptions, Domain, bool, bool], None] = no_objection
    options: frozenset[str] = frozenset()  # those of FitOptions that it takes, besides tolerance
    default_tolerance: float | None = None
    grows_with_rows: bool = False  # whether a larger dataset lets it take more terms


def each_output(
    fit_one: Callable[[Dataset, Forward | None], Model], data: Dataset, solver: Forward | None
) -> Model:
    """One model for Γ, or a stack of one for each S-parameter."""
    if data.outputs == REFLECTION:
        return fit_one(data, solver)

    def part(index: int) -> Model:
        def solve(points: Points) -> np.ndarray:
            assert solver
            return solver(points)[:, index]

        return fit_one(replace(data, response=data.response[:, index]), solver and solve)

    return Stack(tuple(map(part, range(len(data.outputs)))))


def affordable_rows(data: Dataset) -> Dataset:
    """The first rows, which are a design's corners, and a random share of the rest."""
    if len(data) <= MAX_FITTED_POINTS:
        return data
    rows = np.random.default_rng(0).permutation(np.arange(64, len(data)))
    return data.rows(np.append(np.arange(64), rows[: MAX_FITTED_POINTS - 64]))


def require_a_degree_per_axis(
    options: FitOptions, domain: Domain, reflection: bool, reducible: bool
) -> None:
    if options.degrees is not None and len(options.degrees) != len(domain.axes):
        raise InputError(f"degrees needs one number for each of {', '.join(domain.names)}")
