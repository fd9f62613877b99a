"""The windows of a table: thin layers around its sharpest resonances, where its error is unknown.

A mesh's error shifts a resonance by some small share d of its frequency. That changes the response
S by d·|dS/d ln f|, which no table can keep small if the resonance is narrow enough. A reduced model
also has narrow spurious poles, which the fixture does not have.

A resonance moves with ε and with the dimensions, so it is a surface in the domain. The windows are
therefore stored as a test on the table's own model, at the frequencies f and f·(1 ± r). A point is
in a window if either of these holds.

- The response is steep: |S(f·(1 ± r)) - S(f)| > steepness·r, for some output and either sign.
- A pole lies within r·f of f, however weak it is. The phase of the model's denominator then turns
  by more than a right angle from f·(1 - r) to f·(1 + r), by Thales' theorem.

A "table" is a fast model that stands in for simulations. It may consist of "pieces", each for a
part of its "domain", which is the range of its inputs. A "point" is one value of each input.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from metrology.base.errors import InputError
from metrology.base.points import Points, count_points, select_points
from surrogates.model import Model, evaluate_in_blocks
from surrogates.partition import Partition


@runtime_checkable
class HasDenominator(Protocol):
    """A model whose poles are the zeros of one function, which all its outputs share."""

    def denominator_phase(self, points: Points) -> np.ndarray:
        """Return a complex number with the phase of that function, for each point."""


@dataclass(frozen=True)
class Windows:
    """The two limits that define a table's windows, and how much of its domain those cover."""

    radius: float  # r, as a share of the frequency
    steepness: float  # the largest |dS/d ln f| outside the windows
    share: float = 0.0  # of the domain's volume, on linear scales

    def contains(self, model: Model, points: Points) -> np.ndarray:
        """Return whether each point lies in a window of the model, in the shape of the points."""

        def test_piece(piece: Any, rows: Points) -> np.ndarray:
            inside = _steepness_of_piece(piece, rows, self.radius) > self.steepness
            if not inside.all():
                inside[~inside] = _is_near_pole(piece, select_points(rows, ~inside), self.radius)
            return inside

        return _apply_to_pieces(test_piece, model, points)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Windows":
        """Return the windows that a table's stated error describes, after checking them."""
        windows = cls(*(float(stored[key]) for key in ("radius", "steepness", "share")))
        is_valid = 0 < windows.radius < 1 and 0 < windows.steepness < np.inf
        if not (is_valid and 0 <= windows.share <= 1):
            raise InputError("the limits of its windows are out of range")
        return windows


def can_have_windows(model: object) -> bool:
    """Return whether every piece of a model has the denominator that the test needs."""
    if isinstance(model, Partition):
        return can_have_windows(model.below) and can_have_windows(model.above)
    return isinstance(model, HasDenominator)


def measure_steepness(model: Model, points: Points, radius: float) -> np.ndarray:
    """Return the largest |S(f·(1 ± radius)) - S(f)|/radius of any output, at each point."""
    return _apply_to_pieces(
        lambda piece, rows: _steepness_of_piece(piece, rows, radius), model, points
    )


def is_near_pole(model: Model, points: Points, radius: float) -> np.ndarray:
    """Return whether the model has a pole within radius·f of each point's frequency f."""
    return _apply_to_pieces(lambda piece, rows: _is_near_pole(piece, rows, radius), model, points)


def describe_share(share: float) -> str:
    """Return the share of a domain that windows cover, as in "0.25 %"."""
    return f"{100 * share:.2g} %"


def _apply_to_pieces(
    function: Callable[[Any, Points], np.ndarray], model: Model, points: Points
) -> np.ndarray:
    """Call `function` with each piece and its points, so that a step in f never crosses a cut."""

    def apply_to_block(rows: Points) -> np.ndarray:
        if not count_points(rows):
            return np.zeros(0, bool)
        if isinstance(model, Partition):
            return model.apply_to_pieces(function, rows)
        return function(model, rows)

    return evaluate_in_blocks(apply_to_block, points)


def _either_side(points: Points, radius: float) -> list[Points]:
    return [{**points, "f": points["f"] * (1 + step)} for step in (-radius, radius)]


def _steepness_of_piece(piece: Model, points: Points, radius: float) -> np.ndarray:
    centre = piece(points)
    changes = np.array([abs(piece(side) - centre) for side in _either_side(points, radius)])
    return changes.reshape(2, len(centre), -1).max(axis=(0, 2)) / radius


def _is_near_pole(piece: HasDenominator, points: Points, radius: float) -> np.ndarray:
    below, above = (piece.denominator_phase(side) for side in _either_side(points, radius))
    return (above * below.conj()).real < 0
