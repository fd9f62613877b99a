"""A user's own function as a model. It is guarded, and never stored."""

import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from metrology.base.points import Points, count_points, select_points
from surrogates.domain import Domain, point_in_words

NOT_STORED = (
    "it holds your own code, which is never saved or pickled; "
    'fit(table, "auto") makes a table of it that saves and exports'
)


@dataclass(frozen=True)
class Supplied:
    """Outside its domain, where a search for a root may stray, a failure is NaN and no error."""

    function: Callable[..., Any]  # of one keyword for each axis
    name: str
    domain: Domain
    outputs: int
    refusal: type[ValueError] = ValueError
    size: int = 0  # how many numbers it holds, where that is known

    def __call__(self, points: Points) -> np.ndarray:
        arrays = np.broadcast_arrays(*(points[name] for name in self.domain.names))
        flat = dict(zip(self.domain.names, (array.ravel() for array in arrays), strict=True))
        inside = self.domain.contains(flat)
        response = np.full((count_points(flat), *self._last_axis), np.nan, complex)
        if inside.any():
            response[inside] = self._vouched_for(select_points(flat, inside))
        outside = ~inside & np.isfinite(np.array(list(flat.values()))).all(axis=0)
        if outside.any():
            response[outside] = self._attempted(select_points(flat, outside))[0]
        return response.reshape(arrays[0].shape + self._last_axis)

    def to_json(self) -> dict[str, Any]:
        raise self.refusal(f"{self.name}: {NOT_STORED}")

    @property
    def _last_axis(self) -> tuple[int, ...]:
        return (self.outputs,) if self.outputs > 1 else ()

    def _vouched_for(self, points: Points) -> np.ndarray:
        response, failure = self._attempted(points)
        if failure:
            raise self.refusal(self._blame(points, failure)) from failure
        bad = ~np.isfinite(response).reshape(len(response), -1).all(axis=1)
        if bad.any():
            where = point_in_words(self.domain, points, int(bad.argmax()))
            raise self.refusal(f"{self.name} returned NaN or infinity at {where}")
        return response

    def _attempted(self, points: Points) -> tuple[np.ndarray, Exception | None]:
        shape = (count_points(points), *self._last_axis)
        try:
            given = self.function(**{name: values.copy() for name, values in points.items()})
            if given is None or np.shape(given) != shape:
                found = reprlib.repr(given) if given is None else f"the shape {np.shape(given)}"
                raise _WrongShapeError(f"returned {found}, where the shape {shape} is needed")
            return np.asarray(given, complex), None
        except Exception as error:
            return np.full(shape, np.nan, complex), error

    def _blame(self, points: Points, failure: Exception) -> str:
        """Halves the points until one is left that fails, or until only several together do."""
        while (middle := count_points(points) // 2) and not isinstance(failure, _WrongShapeError):
            for half in (
                select_points(points, slice(middle)),
                select_points(points, slice(middle, None)),
            ):
                again = self._attempted(half)[1]
                if again:
                    points = half
                    failure = again
                    break
            else:
                break
        is_ours = isinstance(failure, _WrongShapeError)
        what = str(failure) if is_ours else f"raised {type(failure).__name__} ({failure})"
        where = point_in_words(self.domain, points, 0)
        if count_points(points) == 1:
            return f"{self.name} {what} at {where}"
        return f"{self.name} {what}, given arrays of {count_points(points)} points that start at {where}"


class _WrongShapeError(Exception):
    pass
