"""A wrapper that lets a user's own Python function serve as the model of a table.

The wrapper checks what the function returns, and turns its failures into messages that name the
point at which it failed. Such a model is never stored, since that would mean storing code.

A "table" is a fast model that stands in for the simulation. Its "axes" are its inputs, their ranges
are its "domain", and a "point" is one value of each.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from metrology.base.errors import InputError
from metrology.base.points import Points, count_points, select_points
from surrogates.domain import Domain, format_point
from surrogates.model import flatten_points

NOT_STORED = (
    "it holds your own code, which is never saved or pickled; "
    'fit(table, "auto") makes a table of it that saves and exports'
)


class _WrongShapeError(Exception):
    """The user's function returned something other than one response for each point."""


@dataclass(frozen=True)
class UserModel:
    """A user's function as a model.

    A failure inside the domain raises InputError. Outside the domain, where a search for a root
    may stray, a failure gives NaN.

    Attributes
    ----------
    function
        It takes one keyword for each axis, with arrays of shape (points,).
    name
        What messages call the function.
    outputs
        1 for a reflection, or 4 for S-parameters.
    size
        The number of values that the model holds, or 0 if that is unknown.
    """

    function: Callable[..., Any]
    name: str
    domain: Domain  # the ranges of the axes, over which the function must work
    outputs: int
    size: int = 0

    def __call__(self, points: Points) -> np.ndarray:
        flat, shape = flatten_points({name: points[name] for name in self.domain.names})
        inside = self.domain.contains(flat)
        response = np.full((count_points(flat), *self._output_shape), np.nan, complex)
        if inside.any():
            response[inside] = self._evaluate_or_raise(select_points(flat, inside))
        outside = ~inside & np.isfinite(list(flat.values())).all(axis=0)
        if outside.any():
            response[outside], _ = self._try_function(select_points(flat, outside))
        return response.reshape(shape + self._output_shape)

    def to_json(self) -> dict[str, Any]:
        raise InputError(f"{self.name}: {NOT_STORED}")

    @property
    def _output_shape(self) -> tuple[int, ...]:
        return (self.outputs,) if self.outputs > 1 else ()

    def _evaluate_or_raise(self, points: Points) -> np.ndarray:
        """Return the response, or raise InputError if the function fails or is not finite."""
        response, failure = self._try_function(points)
        if failure:
            raise InputError(self._describe_failure(points, failure)) from failure
        is_finite = np.isfinite(response).reshape(len(response), -1).all(axis=1)
        if not is_finite.all():
            where = format_point(self.domain, points, int(is_finite.argmin()))
            raise InputError(f"{self.name} returned NaN or infinity at {where}")
        return response

    def _try_function(self, points: Points) -> tuple[np.ndarray, Exception | None]:
        """Return the response and None or, if the function fails, NaN and its exception."""
        shape = (count_points(points), *self._output_shape)
        try:
            # The function is given copies, in case it changes its arguments.
            result = self.function(**{name: values.copy() for name, values in points.items()})
            if np.shape(result) != shape:
                found = "None" if result is None else f"the shape {np.shape(result)}"
                raise _WrongShapeError(f"returned {found}, where the shape {shape} is needed")
            return np.asarray(result, complex), None
        except Exception as error:
            return np.full(shape, np.nan, complex), error

    def _describe_failure(self, points: Points, failure: Exception) -> str:
        """Return a message that says how the function failed, and at which point.

        The points are bisected until a single failing one is left, or until neither half fails.
        """
        count = count_points(points)
        problem = str(failure)
        if not isinstance(failure, _WrongShapeError):
            problem = f"raised {type(failure).__name__} ({failure})"
            for rows in (slice(count // 2), slice(count // 2, None)) if count > 1 else ():
                half = select_points(points, rows)
                _, half_failure = self._try_function(half)
                if half_failure:
                    return self._describe_failure(half, half_failure)
        where = format_point(self.domain, points, 0)
        if count == 1:
            return f"{self.name} {problem} at {where}"
        return f"{self.name} {problem}, given arrays of {count} points that start at {where}"
