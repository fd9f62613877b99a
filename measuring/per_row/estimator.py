"""ε as a function of the raw readings and the influence quantities.

The function repeats the calibration and the inversion for perturbed inputs, starting from the
nominal ε, so that the budget can differentiate or sample it. The FEM is not solved again: the
effect of each influence on Γ is interpolated from solves at ±1 standard uncertainty.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from measuring.budget.influences import Parabola
from measuring.budget.ordinary import ORDINARY, ROUGH_SIZE
from measuring.budget.priors import ASSUMED_SIZE, DEFAULTS
from measuring.cache import key_of
from measuring.calibrating.standards import size_slope
from measuring.experiment import Experiment
from measuring.models.full_wave import FemModel
from measuring.models.protocol import ResponseModel
from measuring.per_row.equations import Equations, RowSolutions
from measuring.per_row.local_models import around_roots
from measuring.per_row.unknown import Sought
from metrology.methods.error_terms import admittance
from metrology.methods.propagation import Shifts
from metrology.methods.root_finding import correction, newton

_BESIDE = 1e-3  # relative: an influence's effect is taken at the root, and this far beside it
_SIZE_STEP = 0.02
_SIZE_TOLERANCE = 1e-3  # smaller, since a larger probe might not fit its vessel
_LINEAR = 1e-4  # a relative step that needs no second one


@dataclass(frozen=True)
class Inversion:
    experiment: Experiment
    sought: Sought
    equations: Equations
    found: RowSolutions

    def __call__(self, readings: np.ndarray, shifts: Shifts) -> np.ndarray:
        root = self._root
        objective = self.equations.objective
        roots = self.found.roots
        measured = self.experiment.response(readings, shifts).reshape(len(root), -1)
        moves = (self._added[name](by) for name, by in shifts.items() if name in self._added)
        offset = np.broadcast_to(sum(moves, np.zeros((1, 1, 1))), (len(root), 2, measured.shape[1]))
        misfit = objective(self._at_root + offset[:, 0], measured)
        step = np.where(roots.converged, correction(misfit, roots.slope, self.sought.real), np.nan)
        if not (abs(step) > _LINEAR * abs(root)).any():
            return root + step
        response = self._anchored.response(self.found.forward)

        def residual(rows: np.ndarray, trial: np.ndarray) -> np.ndarray:
            share = (trial / root[rows, None] - 1)[..., None] / _BESIDE
            added = offset[rows, :1] + share * (offset[rows, 1:] - offset[rows, :1])
            return objective(response(rows, trial) + added, measured[rows, None])

        start = root + step / np.maximum(1, 2 * abs(step / root))
        return newton(residual, start[:, None], self.sought.real).first.value

    def change_with_size(self, by: float) -> np.ndarray:
        """Of the sample's Γ at each root, on a probe exp(`by`) times as large."""
        nominal = self._at_root[:, 0]
        power = -2 * self._size_slope / (1 - nominal**2)
        return admittance(admittance(nominal) * np.exp(power * by)) - nominal

    @cached_property
    def _root(self) -> np.ndarray:
        """Finite at every row."""
        value = self.found.value
        converged = self.found.roots.converged
        return np.where(converged, value, value[converged][0])

    @cached_property
    def _anchored(self) -> Equations:
        return self.equations.anchored(self._root)

    @cached_property
    def _at_root(self) -> np.ndarray:
        rows = np.arange(len(self._root))
        return self._anchored.response(self.found.forward)(rows, self._root[:, None])[:, 0]

    @cached_property
    def _size_slope(self) -> np.ndarray:
        """dΓ/d ln(size), with the layers as they are. A table's fixed ones grow with the probe."""
        setup = self.experiment.setup
        given = self.equations.given
        probe = setup.model.probe if setup.model.stored_case else None
        if setup.model.is_local and probe and probe.has_fixed_layers and not probe.geometric_axes:
            resized = setup.shifted("size", np.expm1(-_SIZE_STEP))[0]
            moved = self._responses(resized, self._anchored, _SIZE_TOLERANCE)[:, 0, 0]
            nominal = self._at_root[:, 0]
            power = np.log(admittance(nominal) / admittance(moved)) / _SIZE_STEP
            return -power * (1 - nominal**2) / 2
        points = {**given, self.sought.name: self._root}
        forward = self._anchored.smooth(self.found.forward)
        return size_slope(forward, points, forward(points))

    @cached_property
    def _added(self) -> dict[str, Parabola]:
        """What each influence adds to the model's response, at each root and beside it."""
        added = {n: self._model_shift(n, u) for n, u in self.experiment.setup.uncertainties.items()}
        if ASSUMED_SIZE in self.experiment.influences:
            for name, u in ((ASSUMED_SIZE, DEFAULTS["size"]), (ROUGH_SIZE, ORDINARY["size"])):
                added[name] = Parabola(u * self._size_slope[:, None, None])
        return added

    def _model_shift(self, name: str, u: float) -> Parabola:
        def response(by: float) -> np.ndarray:
            variant, known = self.experiment.setup.shifted(name, by)
            given = {**self.equations.given, **known}
            return self._responses(variant, replace(self._anchored, given=given))

        setup = self.experiment.setup
        nominal = None
        if name in setup.known or (name != "temperature" and isinstance(setup.model, FemModel)):
            nominal = self._responses(setup.model, self._anchored)
        elif name != "temperature" and setup.model.is_local:
            nominal = response(0.0)  # a curvature needs all three values from one kind of model
        return Parabola.through(response(-u), nominal, response(u))

    def _responses(
        self, model: ResponseModel, equations: Equations, tolerance: float | None = None
    ) -> np.ndarray:
        root = self._root
        forward = self.found.forward
        is_same = model is self.experiment.setup.model
        if model.is_local and not (
            is_same and key_of(equations.given) == key_of(self.equations.given)
        ):
            forward = around_roots(model, self.sought, equations, root, tolerance)
        elif not is_same:
            forward = model.near(equations.given)
        return equations.response(forward)(np.arange(len(root)), np.outer(root, [1, 1 + _BESIDE]))
