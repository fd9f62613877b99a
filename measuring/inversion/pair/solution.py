"""Solve for ε and μ with a full-wave model, and repeat that cheaply for the uncertainty budget.

The budget recomputes the result for many perturbed inputs. These are the *readings*, which are the
uncorrected sweeps, and the *influences*, which are uncertain quantities such as a length. `shifts`
gives each influence's change in standard deviations. A *row* is one frequency, and a *pair* is its
ε and μ. An `Experiment` is a sample's sweep with its model and calibration.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from measuring.experiment import Experiment
from measuring.inversion.pair.equations import PairEquations
from measuring.inversion.pair.search import PairRoots, search_pairs
from measuring.inversion.pair.starts import NrwStart, start_from_nrw
from measuring.inversion.root_solution import LINEAR_STEP
from measuring.priors.influences import Parabola
from measuring.solution import Solution
from metrology.methods.propagation import Shifts
from metrology.methods.root_finding import gauss_newton_steps

# A model with one influence changed is trained this near the roots, to this tolerance in S.
_PERTURBED_WIDTH = 0.01
_PERTURBED_TOLERANCE = 1e-4


@dataclass(frozen=True)
class PairSolution(Solution):
    """ε and μ at each frequency, as the roots of that row's equations."""

    experiment: Experiment
    equations: PairEquations
    found: PairRoots
    nrw_start: NrwStart | None

    @cached_property
    def value(self) -> np.ndarray:
        return self.found.pairs.T

    def recompute(self, readings: np.ndarray, shifts: Shifts) -> np.ndarray:
        """Return ε and μ for perturbed inputs: by one linear step, or else by Newton's method."""
        pairs = self.found.pairs
        added = sum(self._influence_effects[name](shift) for name, shift in shifts.items())
        measured = self.experiment.calibrate_readings(readings, shifts) - added
        change = np.nan_to_num(self.equations.measured - measured)
        step = gauss_newton_steps(change, self.found.roots.slope)
        if not (abs(step) > LINEAR_STEP * abs(pairs)).any():
            return (pairs + step).T
        roots = replace(self.equations, measured=measured).solve(self.found.forward, pairs)
        return np.where(roots.converged[:, None], roots.value, pairs + step).T

    def move_to(self, experiment: Experiment) -> Self:
        """Solve the same sweep with the sample at other distances from the ports.

        The result keeps this solution as `better_placed`, so that the two can be compared.
        """
        equations = replace(self.equations, measured=experiment.measured)
        found = replace(self.found, roots=equations.solve(self.found.forward, self.found.trend))
        return replace(
            self, experiment=experiment, equations=equations, found=found, better_placed=self
        )

    @cached_property
    def _influence_effects(self) -> dict[str, Parabola]:
        """What each influence adds to the model's response at each root, on the same mesh.

        Each is a function of the shift, interpolated between solves at minus and plus one standard
        uncertainty, so that no recomputation needs the solver.
        """
        setup = replace(self.experiment.setup, model=self.found.model)
        pairs = np.where(np.isfinite(self.found.pairs), self.found.pairs, self.found.trend)

        def evaluate(name: str, change: float) -> np.ndarray:
            model, known = setup.perturbed_model(name, change)
            changed = replace(self.equations, given={**self.equations.given, **known})
            forward = model.prepare_near(
                changed.sample_near(pairs, _PERTURBED_WIDTH), _PERTURBED_TOLERANCE
            )
            return forward.response(changed.points(changed.rows, pairs))

        return {
            name: Parabola.through(evaluate(name, -u), None, evaluate(name, u))
            for name, u in setup.model_uncertainties.items()
        }


def solve_for_pair(experiment: Experiment, axes: tuple[str, str]) -> PairSolution:
    """Find the ε and μ that the model's `axes` stand for, starting from NRW where possible."""
    setup = experiment.setup
    equations = PairEquations({"f": setup.frequency, **setup.known}, axes, experiment.measured)
    start = start_from_nrw(experiment)
    return PairSolution(experiment, equations, search_pairs(setup.model, equations, start), start)
