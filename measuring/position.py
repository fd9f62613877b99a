"""Where a sample sits between the two reference planes of a line or a waveguide.

The *offsets* are the lengths of empty line from each reference plane to the sample's nearer face.
They are taken as the user states them, and can be checked or fitted in two ways:

- A sample that is the same from both ports has S11 = S22 at its faces. A displacement d makes
  S11/S22 = exp(-4jβd), whatever the material. This needs no model, but keeps the offsets' sum.
- With a full-wave model and one unknown, the four S-parameters give spare equations, from which
  both offsets can be fitted.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from measuring import limits
from measuring.experiment import Experiment
from measuring.filled_line.bench import FilledLine
from measuring.inversion.root_solution import RootSolution
from measuring.noise import estimate_noise
from measuring.solution import Solution
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.methods.position import Shift, estimate_shift
from metrology.methods.root_finding import newton

_AnyExperiment = TypeVar("_AnyExperiment", Experiment, FilledLine, Experiment | FilledLine)

# How often S11, S21, S12 and S22 each travel along the first and the second offset.
_PASSES = np.array([[2, 1, 1, 0], [0, 1, 1, 2]])
_SEARCH_REACH = 0.03  # metres beyond the stated offsets; about one wavelength in WR-90
_LEAST_NOISE = 1e-6  # a floor, so that simulated data does not make every displacement significant
_CREDIBLE_MISFIT = 0.03  # the median misfit in S that a moved sample must reach; a judgement
_LEAST_IMPROVEMENT = 1e-3  # in S, beyond halving the misfit; the error of a usual mesh
_LEAST_MOVE = 1e-5  # metres, which is what a micrometer resolves


def place_sample(experiment: _AnyExperiment) -> _AnyExperiment:
    """Refer a sweep to the sample's faces, by the stated offsets or else by fitted ones."""
    options = experiment.options
    if isinstance(experiment, FilledLine):  # whose holder already applies the stated offsets
        return _reconcile_directions(experiment) if options.fit_position else experiment
    if options.offsets is not None:
        experiment = experiment.move_planes(*options.offsets)
    if not options.fit_position:
        return experiment
    if len(experiment.setup.model.outputs) == 1:
        raise InputError("`fit_position` is for waveguides and lines with two ports")
    return centre_sample(experiment)


def centre_sample(experiment: _AnyExperiment) -> _AnyExperiment:
    """Move a symmetric sample to where S11 and S22 agree, if that is significantly elsewhere.

    Otherwise the very same object is returned.
    """
    shift = _find_displacement(experiment)
    is_symmetric = isinstance(experiment, FilledLine) or (
        experiment.setup.model.fixture.is_reversible
    )
    if is_symmetric and shift and shift.is_significant:
        return experiment.move_planes(shift.value, -shift.value)
    return experiment


def centre_magnetic_sample(experiment: Experiment) -> Experiment:
    """Centre a sample whose ε and μ are both unknown, unless `place_sample` has done so.

    Two unknowns leave too few spare equations to fit both offsets, so only symmetry can serve.
    """
    model = experiment.setup.model
    is_symmetric = model.stored_case and model.fixture.is_reversible
    if not experiment.options.fit_position:
        return centre_sample(experiment) if is_symmetric else experiment
    if not (is_symmetric and np.isfinite(experiment.measured).all()):
        raise InputError(
            "with ε and μ both unknown, `fit_position` needs a sample that is the same from both "
            "ports, and all four S-parameters"
        )
    notify("position-fitted", f"the fitted position is {_quote_offsets(experiment)}")
    return experiment


def check_offsets(stated: RootSolution) -> RootSolution:
    """Fit both offsets with the full-wave model, if there are spare equations to do so.

    With `fit_position` the fitted solution is returned. Otherwise the stated one is, with a
    warning if the sample fits far better elsewhere.
    """
    experiment = stated.experiment
    has_spare_equations = experiment.setup.model.stored_case and stated.equations.spare
    if not has_spare_equations or stated.found.roots.converged.sum() <= 2:
        return stated
    fitted = _fit_offsets(stated)
    where = _quote_offsets(fitted.experiment)
    if experiment.options.fit_position:
        notify("position-fitted", f"the fitted position is {where}")
        return fitted
    before = np.median(stated.found.roots.misfit)
    after = np.median(fitted.found.roots.misfit)
    move = abs(np.subtract(fitted.experiment.offsets, experiment.offsets)).max()
    if after < _CREDIBLE_MISFIT and before > 2 * after + _LEAST_IMPROVEMENT and move > _LEAST_MOVE:
        notify(
            "misplaced",
            f"{experiment.sample.name}: the block fits far better at {where}; "
            "give those, or add `fit_position=True`",
        )
        return replace(stated, better_placed=fitted)
    return stated


def find_misplaced_rows(solution: Solution, already_flagged: np.ndarray) -> np.ndarray:
    """Return the rows whose ε or μ a misplacement changes notably, and tell the user of it.

    The message is a warning if any of those rows, or of the `already_flagged` ones, exists.
    """
    if not solution.better_placed:
        return np.zeros_like(already_flagged)
    change = abs(solution.value - solution.better_placed.value)
    misplaced = (change > limits.MAX_POSITION_ERROR_SHARE * abs(solution.value)).any(axis=0)
    flagged = misplaced | already_flagged
    rows = f" in {flagged.sum()} of {len(flagged)} rows" if flagged.any() else ""
    notify(
        "misplaced" if flagged.any() else "position-off",
        f"{solution.experiment.sample.name}: forward and reverse disagree{rows}, as if the sample "
        f"sat at {_quote_offsets(solution.better_placed.experiment)}; give those, or add "
        "`fit_position=True`",
    )
    return misplaced


def format_offsets(offsets: tuple[float, float]) -> str:
    """Write two offsets as the command line takes them, such as "1.5mm,20mm"."""
    return ",".join(f"{round(1e3 * offset, 3) + 0.0:g}mm" for offset in offsets)


def _quote_offsets(experiment: Experiment | FilledLine) -> str:
    return f"`offsets` {format_offsets(experiment.offsets)}"


def _find_displacement(experiment: Experiment | FilledLine) -> Shift | None:
    """Return the displacement towards port 2 that makes S11 and S22 agree, or None without S22."""
    s = experiment.measured
    beta = experiment.phase_constant
    if not np.isfinite(s[:, 3]).all():
        return None
    sample = experiment.sample
    # |S11| - |S22| is zero wherever the sample sits, so its roughness is the noise alone.
    noise = estimate_noise(
        sample.frequency,
        abs(s[:, 0]) - abs(s[:, 3]),
        np.full(len(s), 2.0),
        experiment.options.stated_noise,
        sample.noise,
    )
    reach = sum(map(abs, experiment.offsets)) + _SEARCH_REACH
    return estimate_shift(s, beta, np.maximum(noise.level, _LEAST_NOISE), reach)


def _reconcile_directions(line: FilledLine) -> FilledLine:
    """Move the sample of a filled line to where both directions agree, and average the two."""
    shift = _find_displacement(line)
    if not shift:
        raise InputError(
            f"{line.sample.name}: `fit_position` needs S22 too; measure both directions, and use "
            "them"
        )
    line = line.move_planes(shift.value, -shift.value)
    notify(
        "position-fitted",
        f"the fitted position is {_quote_offsets(line)}, within {1e6 * shift.uncertainty:.2g} um",
    )
    holder = replace(line.holder, is_reconciled=True)
    return replace(line, holder=holder, is_position_ambiguous=not shift.is_unique)


def _fit_offsets(solution: RootSolution) -> RootSolution:
    """Fit both offsets by Gauss-Newton steps, solving for each row's unknown after every step.

    Moving a plane by d multiplies an S-parameter by exp(jβd) for each pass along that offset.
    Part of that change can be absorbed by the row's unknown. Only the rest says anything about
    the offsets, so the step is the least-squares fit of the residual to that rest.
    """
    experiment = solution.experiment
    equations = solution.equations
    found = solution.found
    beta = experiment.phase_constant
    rows = np.arange(len(beta))
    for _ in range(6):
        roots = found.roots
        used = roots.converged & (roots.misfit <= 3 * np.median(roots.misfit[roots.converged]))
        residual = equations.residual(found.forward)(rows, roots.value[:, None])[used, 0]
        slope = roots.slope[used]
        # The derivatives by each offset: of S, of the unknown, and of what the unknown leaves.
        d_s = 1j * beta[used, None] * np.nan_to_num(equations.measured[used]) * _PASSES[:, None]
        d_unknown = (slope.conj() * d_s).sum(axis=-1) / (abs(slope) ** 2).sum(axis=-1)
        jacobian = (d_s - d_unknown[..., None] * slope).reshape(2, -1).view(float)
        information = jacobian @ jacobian.T + 1e-6 * np.eye(2)
        step = np.linalg.solve(information, jacobian @ residual.ravel().view(float))
        experiment = experiment.move_planes(*step)
        equations = replace(equations, measured=experiment.sample.s)
        order = np.argsort(beta[used])
        interpolated = np.interp(beta, beta[used][order], roots.value[used][order])
        start = np.where(used, roots.value, interpolated)[:, None]
        moved = newton(equations.residual(found.forward), start, solution.unknown.is_real)
        found = replace(found, roots=moved.first)
        if abs(step).max() < 1e-7 or not found.roots.converged.any():
            break
    # The residual is partly the mesh's error, which is smooth, so few rows are independent.
    variance = np.mean(abs(residual) ** 2) * max(
        1, used.sum() / limits.MAX_INDEPENDENT_RESIDUAL_ROWS
    )
    covariance = np.linalg.inv(information) * variance
    uncertainty = np.zeros((2, len(beta)))
    for part, derivative in enumerate((d_unknown.real, d_unknown.imag)):
        uncertainty[part, used] = np.sqrt(
            np.einsum("an,ab,bn->n", derivative, covariance, derivative)
        )
    return RootSolution(
        experiment, solution.unknown, equations, found, offset_uncertainty=uncertainty
    )
