"""The narrow poles of a model, each as the point of the domain at which its resonance peaks.

The "domain" is the range of a model's inputs, or "axes", and a "point" is one value of each. The
"unit cube" has a coordinate from 0 to 1 for each real quantity that varies. A model may consist of
"pieces", each of which covers its own "box" of the domain.
"""

from dataclasses import dataclass

import numpy as np

from metrology.base.points import Points, join_points, select_points
from surrogates.domain import Domain
from surrogates.model import output_models
from surrogates.partition import list_pieces
from surrogates.search import HasPoles, axes_across_poles, choose_pole_lines

# The largest relative half-width of a narrow resonance. It is a judgement: the samples and climbs
# of an ordinary search find the wider ones.
_NARROW = 0.01
_FEWEST_LINES = 8  # for one piece, however many pieces share the lines


@dataclass(frozen=True)
class Poles:
    """Poles that were found along lines through a domain. `+` joins them, and `[]` selects."""

    points: Points  # the point of each line that is nearest to its pole
    axis: np.ndarray  # the name of the axis along which each line runs
    width: np.ndarray  # the pole's distance from that point, relative to the axis's value

    def __len__(self) -> int:
        return len(self.width)

    def __getitem__(self, rows: np.ndarray) -> "Poles":
        return Poles(select_points(self.points, rows), self.axis[rows], self.width[rows])

    def __add__(self, other: "Poles") -> "Poles":
        return Poles(
            join_points(self.points, other.points),
            np.append(self.axis, other.axis),
            np.append(self.width, other.width),
        )

    def move(self, share: np.ndarray | float) -> Points:
        """Return the points, each moved along its line by a share of its value."""
        return {
            name: values * (1 + share * (self.axis == name)) for name, values in self.points.items()
        }


def find_narrow_poles(
    model: object, domain: Domain, lines: int | np.ndarray, rng: np.random.Generator
) -> Poles:
    """Return a model's narrow poles along some lines, or none if it cannot locate its poles.

    `lines` is either a number of random lines, which the pieces share, or the points of the
    domain's unit cube through which the lines pass.
    """
    found = Poles(domain.from_unit(np.empty((0, domain.dimensions))), np.empty(0, str), np.empty(0))
    pieces = list_pieces(model, domain)
    for piece, box in pieces:
        parts = [part for part in output_models(piece) if isinstance(part, HasPoles)]
        for axis in axes_across_poles(box) if parts else ():
            if isinstance(lines, int):
                count = max(lines // len(pieces), _FEWEST_LINES)
                u = choose_pole_lines(box, count, rng)
                # Lines that differ only along their own axis are the same line.
                starts = box.from_unit(u)
                others = [values for name, values in starts.items() if name != axis.name]
                keys = np.column_stack([u[:, box.is_loss], *others])
                starts = select_points(starts, np.unique(keys, axis=0, return_index=True)[1])
            else:
                starts = domain.from_unit(lines)
                starts = select_points(starts, box.contains(starts))
            for part in parts if len(starts["f"]) else ():
                found += _find_along_axis(part, box, starts, axis.name)
    return found


def _find_along_axis(model: HasPoles, box: Domain, starts: Points, axis: str) -> Poles:
    """Return the narrow poles in a box, on the lines through `starts` along one axis."""
    with np.errstate(all="ignore"):
        poles = model.poles(starts, axis)
        is_near = box[axis].excess(poles, starts["f"][:, None]) < _NARROW * abs(poles)
    points = select_points(starts, np.nonzero(is_near)[0])
    poles = poles[is_near]
    on_axis = poles if np.iscomplexobj(starts[axis]) else poles.real
    # The round trip moves a point that is outside the box to its nearest face.
    points = box.from_unit(box.to_unit({**points, axis: on_axis}))
    return Poles(points, np.full(len(poles), axis), abs(points[axis] / poles - 1))
