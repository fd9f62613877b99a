"""The decision to abandon a growing fit that will not meet its tolerance.

The cost of a fit grows as the square or the cube of its size n, the number of its terms or points.
Most of the time is therefore saved by stopping early. The least error so far, e, is extrapolated to
the largest size N that is allowed:

    e(N) = e·(n/N)^p,

where p is deliberately optimistic. The fit is abandoned if even that exceeds the tolerance.

The "domain" is the range of a model's inputs, and a "piece" is a model of a part of it.
"""

import math
from dataclasses import dataclass, field

from surrogates.kinds.piece_tree import ROOT_SHARE, report_fitting

# p is this many times the order that was seen since the fit had half its size, since the order
# rises as a fit resolves its function. It is a judgement.
_OPTIMISM = 1.5


@dataclass
class Convergence:
    """The errors of one model's outputs, which are fitted in turn, as each grows.

    Attributes
    ----------
    least_size
        No smaller fit is abandoned. It costs little, and shows too little of its order.
    least_order
        The lowest p that is assumed.
    share
        The share of the work that is reported as done when a fit reaches its limit, if any.
    """

    tolerance: float
    least_size: int
    least_order: float
    share: float = 0.0
    _history: list[tuple[int, float]] = field(default_factory=list)  # sizes and least errors
    _earlier_error: float = 0.0  # the largest error of the outputs that are finished
    _largest_size: int = 0  # of any output, so that progress never moves back
    _is_abandoned: bool = False

    @classmethod
    def build_for_whole_domain(cls, tolerance: float) -> "Convergence":
        """Return a test that abandons a fit late, since one piece is the simplest to use.

        On You et al.'s ranges, a nested polynomial converges with an order of about 2.3 under an
        infinite flange, and of about 1.2 under one that resonates.
        """
        return cls(tolerance, least_size=400, least_order=2.0, share=ROOT_SHARE)

    @classmethod
    def build_for_piece(cls, tolerance: float) -> "Convergence":
        """Return a test that abandons a fit early, since doing so wrongly only costs a cut."""
        return cls(tolerance, least_size=100, least_order=3.0)

    @property
    def error(self) -> float:
        """The largest error of any output, as its own fit estimates it."""
        return max(self._earlier_error, self._history[-1][1] if self._history else 0.0)

    def start_next_output(self) -> None:
        """Close the record of one output, and start that of the next."""
        self._earlier_error = self.error
        self._history = []

    def should_abandon(self, size: int, limit: int, error: float) -> bool:
        """Record the error at one size, and return whether growing to `limit` is hopeless."""
        if self.share:
            self._largest_size = max(self._largest_size, size)
            report_fitting(self.share * self._largest_size / limit)
        least = min(error, self._history[-1][1]) if self._history else error
        earlier = [entry for entry in self._history if entry[0] <= size / 2]
        self._history.append((size, least))
        if size < self.least_size or least <= self.tolerance:
            return False
        order = self.least_order
        if earlier:
            earlier_size, earlier_error = earlier[-1]
            seen = math.log(earlier_error / least) / math.log(size / earlier_size)
            order = max(order, _OPTIMISM * seen)
        # Once one output has failed, the model has, so the others need not grow either.
        self._is_abandoned |= least * (size / limit) ** order > self.tolerance
        return self._is_abandoned
