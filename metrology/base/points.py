"""Sets of parameter points, at which solvers and tables are evaluated.

A *point* is one value of every parameter, such as a frequency, a permittivity and a thickness. A
*table* is a fast fit to a solver's results.
"""

from collections.abc import Mapping

import numpy as np

Points = Mapping[str, np.ndarray]
"""Each parameter's values in SI units, by name. The arrays broadcast; "f" is the frequency."""


def count_points(points: Points) -> int:
    """Return the number of points, whose arrays must be one-dimensional."""
    return len(points["f"] if "f" in points else next(iter(points.values())))


def select_points(points: Points, rows: np.ndarray | slice | list[int]) -> Points:
    """Return the points at the given indices, or those that a boolean mask selects."""
    return {name: values[rows] for name, values in points.items()}


def join_points(*parts: Points) -> Points:
    """Concatenate several sets of points that have the same parameters."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def make_passive(points: Points) -> Points:
    """Turn any material's gain into as much loss, since the solver is made for passive media."""
    return {
        name: values.real - 1j * abs(values.imag) if np.iscomplexobj(values) else values
        for name, values in points.items()
    }
