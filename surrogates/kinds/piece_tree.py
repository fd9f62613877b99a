"""The adaptive subdivision of a domain into pieces that each have their own fit, of any kind.

The piece with the largest error is cut in two, repeatedly, until all pieces are accurate enough or
the budget no longer allows that.

The "domain" is the range of the model's inputs, and a "box" is the part of it that one piece
covers. A "row" is one set of inputs with its known response. The "budget" is the computing work
that the fit may spend.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from metrology.base.progress import report_progress
from surrogates.domain import Domain
from surrogates.kinds.budget import Budget
from surrogates.model import Model
from surrogates.partition import Cut, Partition

ROOT_SHARE = 0.2
"""The share of the reported progress that the fit of the whole domain takes, before any cut."""


Rows = TypeVar("Rows")
Fitted = TypeVar("Fitted", bound=Model)


@dataclass(eq=False)
class Node(Generic[Rows, Fitted]):
    """A node of the tree of cuts: one box of the domain, and its fit.

    Attributes
    ----------
    rows
        The training rows inside the box.
    error
        The estimated largest error of `model` in the box.
    is_divisible
        Whether cutting the box may still be tried.
    depth
        The number of cuts that led to this box.
    halves
        Once the box has been cut: the cut, the node below it and the node above it.
    """

    box: Domain  # the ranges of the axes that this node covers
    rows: Rows
    model: Fitted  # the function that is fitted in the box
    error: float
    is_divisible: bool = True
    depth: int = 0
    halves: "Halves | None" = None

    def best_model(self) -> tuple[Model, float]:
        """Return the model of this box and its error, leaving out any cut that did not help."""
        if self.halves:
            cut, below, above = self.halves
            below_model, below_error = below.best_model()
            above_model, above_error = above.best_model()
            error = max(below_error, above_error)
            if error < self.error:
                return Partition(cut, below_model, above_model), error
        return self.model, self.error


Halves = tuple[Cut, Node[Any, Any], Node[Any, Any]]


def report_fitting(share: float) -> None:
    """Report the share of a fit's work that is done, in per cent. The fit may be cancelled here."""
    report_progress("fitting", int(100 * min(share, 1)), 100)


def cut_until_accurate(
    root: Node[Rows, Fitted],
    halve: Callable[[Node[Rows, Fitted]], Halves | None],
    accepted: float,
    budget: Budget,
    most_cuts: int,
) -> Model:
    """Return a model of the root's box whose pieces have an error of at most `accepted`, if it can.

    `halve` cuts a node and fits both halves, or returns None if it cannot. It charges its work to
    the `budget`. `most_cuts` limits the cuts between the root and any one piece, which ends the
    pursuit of a singularity.
    """
    leaves = [root]
    while failing := [leaf for leaf in leaves if leaf.error > accepted and leaf.is_divisible]:
        report_fitting(ROOT_SHARE + (1 - ROOT_SHARE) * budget.spent / budget.allowed)
        # Stop if the budget cannot pay for even one more fit for each failing piece.
        # A binary tree with n leaves has 2n - 1 nodes, each of which has been fitted once.
        cost_per_fit = budget.spent / (2 * len(leaves) - 1)
        if budget.left < cost_per_fit * len(failing):
            break
        worst = max(failing, key=lambda node: node.error)
        worst.halves = halve(worst) if worst.depth < most_cuts else None
        if worst.halves is None:
            worst.is_divisible = False
            continue
        _, below, above = worst.halves
        below.depth = above.depth = worst.depth + 1
        leaves.remove(worst)
        leaves += [below, above]
    return root.best_model()[0]
