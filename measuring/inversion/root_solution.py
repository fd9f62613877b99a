"""Solve for one unknown by root finding, and repeat that cheaply for the uncertainty budget.

The budget differentiates or samples the result as a function of the readings and the influence
quantities. Each such evaluation repeats the calibration, and then corrects the nominal root. The
FEM is not solved again: the effect of each influence on the response is interpolated from solves
at plus and minus one standard uncertainty.

A *row* is one frequency. The *readings* are the uncorrected sweeps of the sample and the standards.
An *influence* is an uncertain input such as a temperature or a radius, and `shifts` gives each
one's change in standard deviations. The FEM is the finite-element solver, and a *table* is a fit to
its results. A *local* model is one that must be rebuilt around the values at which it is used. A
root's *neighbour* is a value just beside it, which serves to give a slope.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from measuring.cache import points_key
from measuring.calibration.standards import size_derivative
from measuring.experiment import Experiment
from measuring.inversion.equations import Equations, RowRoots
from measuring.inversion.line_search import search_in_line
from measuring.inversion.local_models import build_model_near_roots
from measuring.inversion.search import search_regions
from measuring.inversion.shorted_search import search_shorted_sample
from measuring.inversion.universal_search import search_universal_table
from measuring.inversion.unknown import Unknown
from measuring.models.full_wave import FemModel, UniversalModel
from measuring.models.protocol import ResponseModel
from measuring.polarisation import PolarisationEffect
from measuring.priors.influences import Parabola
from measuring.priors.ordinary_bench import ORDINARY_BENCH, ROUGH_SIZE
from measuring.priors.standards import ASSUMED_SIZE, BEST_BENCH
from measuring.solution import Solution
from metrology.methods.error_terms import admittance
from metrology.methods.objectives import OBJECTIVES
from metrology.methods.propagation import Shifts
from metrology.methods.root_finding import gauss_newton_step, newton

LINEAR_STEP = 1e-4  # relative; after a smaller Newton step, the next is under 1e-8 and is skipped
# An influence's effect is taken at the root and this far beside it, relatively, to get its slope.
_NEIGHBOUR = 1e-3
# The probe is shrunk by this share, and solved to this tolerance, to differentiate by its size.
_SIZE_STEP = 0.02
_SIZE_TOLERANCE = 1e-3


@dataclass(frozen=True)
class RootSolution(Solution):
    """One unknown at each frequency, as the root of that row's equations."""

    experiment: Experiment
    unknown: Unknown
    equations: Equations
    found: RowRoots
    polarisation: PolarisationEffect | None = None  # if it was detected, and not removed
    offset_uncertainty: np.ndarray | None = None  # of the unknown's two parts, from fitted offsets

    @property
    def quantities(self) -> tuple[str, ...]:
        return (self.unknown.quantity,)

    @property
    def is_complex(self) -> bool:
        return not self.unknown.is_real

    @property
    def has_roots(self) -> bool:
        return bool(self.found.roots.converged.any())

    @cached_property
    def value(self) -> np.ndarray:
        return self.found.value

    @cached_property
    def sensitivity(self) -> np.ndarray:
        return super().sensitivity if self.has_roots else np.full(len(self.value), np.nan)

    def recompute(self, readings: np.ndarray, shifts: Shifts) -> np.ndarray:
        """Return the roots for perturbed inputs: by one linear step, or else by Newton's method."""
        root = self._finite_root
        roots = self.found.roots
        objective = self.equations.objective
        is_real = self.unknown.is_real
        measured = self.experiment.calibrate_readings(readings, shifts).reshape(len(root), -1)
        # This is what the influences add to the model, at each root and at its neighbour.
        offset = np.zeros((len(root), 2, measured.shape[1]))
        for name, shift in shifts.items():
            if name in self._influence_effects:
                offset = offset + self._influence_effects[name](shift)
        misfit = objective(self._response_at_root + offset[:, 0], measured)
        step = np.where(roots.converged, gauss_newton_step(misfit, roots.slope, is_real), np.nan)
        if not (abs(step) > LINEAR_STEP * abs(root)).any():
            return root + step
        response = self._anchored_equations.row_response(self.found.forward)

        def residual(rows: np.ndarray, trial: np.ndarray) -> np.ndarray:
            # The influences' effect is extrapolated linearly from the root and its neighbour.
            distance = (trial / root[rows, None] - 1)[..., None] / _NEIGHBOUR
            added = offset[rows, :1] + distance * (offset[rows, 1:] - offset[rows, :1])
            return objective(response(rows, trial) + added, measured[rows, None])

        start = root + step / np.maximum(1, 2 * abs(step / root))  # at most half the root away
        return newton(residual, start[:, None], is_real).first.value

    def change_with_size(self, log_scale: float) -> np.ndarray:
        """Return the change of the sample's Γ on a probe that is exp(`log_scale`) times as large.

        The admittance y is extrapolated as a power of the size, since that is nearly its law.
        """
        gamma = self._response_at_root[:, 0]
        # This is d(ln y)/d(ln size), since y = (1 - Γ)/(1 + Γ).
        power = -2 * self._size_slope / (1 - gamma**2)
        # The map from Γ to y is its own inverse.
        return admittance(admittance(gamma) * np.exp(power * log_scale)) - gamma

    @cached_property
    def _finite_root(self) -> np.ndarray:
        """The roots, with any other row's root standing in where there is none."""
        converged = self.found.roots.converged
        return np.where(converged, self.value, self.value[converged][0])

    @cached_property
    def _anchored_equations(self) -> Equations:
        """The equations, kept smooth around each root even where two pieces of a table meet."""
        return self.equations.anchor_at(self._finite_root)

    @cached_property
    def _response_at_root(self) -> np.ndarray:
        """The model's response at each row's root, with shape (rows, outputs)."""
        response = self._anchored_equations.row_response(self.found.forward)
        return response(self.equations.rows, self._finite_root[:, None])[:, 0]

    @cached_property
    def _size_slope(self) -> np.ndarray:
        """dΓ/d(ln size) of the probe, with the sample's layers as they are.

        Usually this follows from the model's own axes, by scaling. If the FEM has layers of fixed
        thickness, a smaller probe is solved instead, since a larger might not fit its vessel.
        """
        setup = self.experiment.setup
        equations = self._anchored_equations
        probe = setup.model.probe if setup.model.stored_case else None
        if setup.model.is_local and probe and probe.has_fixed_layers and not probe.geometric_axes:
            smaller, _ = setup.perturbed_model("size", np.expm1(-_SIZE_STEP))
            changed = self._evaluate_near_root(smaller, equations, _SIZE_TOLERANCE)[:, 0, 0]
            gamma = self._response_at_root[:, 0]
            power = np.log(admittance(gamma) / admittance(changed)) / _SIZE_STEP
            return -power * (1 - gamma**2) / 2
        points = {**equations.given, self.unknown.name: self._finite_root}
        forward = equations.smooth_response(self.found.forward)
        return size_derivative(forward, points, forward(points))

    @cached_property
    def _influence_effects(self) -> dict[str, Parabola]:
        """What each influence adds to the model's response, at each root and its neighbour."""
        uncertainties = self.experiment.setup.model_uncertainties
        effects = {name: self._fit_influence(name, u) for name, u in uncertainties.items()}
        # The probe's size has two assumed relative uncertainties: that of the best bench, and that
        # of an ordinary one. The effect of each is linear in its shift.
        if ASSUMED_SIZE in self.experiment.influences:
            slope = self._size_slope[:, None, None]
            effects[ASSUMED_SIZE] = Parabola(BEST_BENCH["size"] * slope)
            effects[ROUGH_SIZE] = Parabola(ORDINARY_BENCH["size"] * slope)
        points = {**self.equations.given, self.unknown.name: self._finite_root}
        for name, change in self.experiment.setup.change_with_fitted_dimensions(points).items():
            effects[name] = Parabola(change[:, None, None])
        return effects

    def _fit_influence(self, name: str, u: float) -> Parabola:
        """Solve the model with one influence changed by -u and by +u, and interpolate.

        The curvature needs the nominal response too, from the same kind of model as the other
        two. Where that would cost a further FEM solution for a table, a straight line serves.
        """
        setup = self.experiment.setup
        equations = self._anchored_equations

        def evaluate(change: float) -> np.ndarray:
            variant, known = setup.perturbed_model(name, change)
            given = {**equations.given, **known}
            return self._evaluate_near_root(variant, replace(equations, given=given))

        nominal = None
        if name in setup.known or (name != "temperature" and isinstance(setup.model, FemModel)):
            nominal = self._evaluate_near_root(setup.model, equations)
        elif name != "temperature" and setup.model.is_local:
            nominal = evaluate(0.0)
        return Parabola.through(evaluate(-u), nominal, evaluate(u))

    def _evaluate_near_root(
        self, model: ResponseModel, equations: Equations, tolerance: float | None = None
    ) -> np.ndarray:
        """Return a model's response at each root and its neighbour: (rows, 2, outputs)."""
        root = self._finite_root
        forward = self.found.forward
        is_nominal = model is self.experiment.setup.model
        has_same_points = points_key(equations.given) == points_key(self.equations.given)
        if model.is_local and not (is_nominal and has_same_points):
            forward = build_model_near_roots(model, self.unknown, equations, root, tolerance)
        elif not is_nominal:
            forward = model.prepare_near(equations.given)
        return equations.row_response(forward)(equations.rows, np.outer(root, [1, 1 + _NEIGHBOUR]))


def solve_by_root_finding(experiment: Experiment, unknown: Unknown) -> RootSolution:
    """Set up the equations of each row, and solve them by the search that suits the model."""
    setup = experiment.setup
    model = setup.model
    checks = setup.check_results
    equations = Equations(
        {"f": setup.frequency, **setup.known},
        unknown.name,
        experiment.measured,
        OBJECTIVES[setup.options.objective.lower()],
        setup.options.stated_noise,
        experiment.sample.noise,
        check_error=checks.gamma_error_bound(experiment.measured) if checks else 0.0,
    )
    is_slow_line = model.fixture_type.is_expensive and not model.fixture_type.is_probe
    if isinstance(model, FemModel) and is_slow_line and equations.spare:
        found = search_in_line(model, unknown, equations)
    elif isinstance(model, UniversalModel) and unknown.is_material:
        found = search_universal_table(model, unknown, equations)
    elif setup.slab and setup.slab.is_uniform and unknown.is_permittivity and not equations.spare:
        found = search_shorted_sample(model, unknown, equations, setup.slab)
    else:
        found = search_regions(model.without_universal_table, unknown, equations)
    return RootSolution(experiment, unknown, equations, found)
