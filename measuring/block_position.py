"""A block's two offsets, from what its full-wave model cannot otherwise explain."""

import logging
import warnings
from dataclasses import dataclass, replace

import numpy as np

from measuring.budget.experiment import Experiment
from measuring.finding.equations import Equations, RowSolutions
from measuring.placing import in_words, reconciling_shift
from metrology.methods.guides import moved_planes, phase_constant
from metrology.methods.root_finding import newton

_PATHS = np.array([[2, 1, 1, 0], [0, 1, 1, 2]])  # how often each S-parameter travels each offset


@dataclass(frozen=True)
class Placed:
    """The sample, moved to planes `further` metres in from where they were."""

    experiment: Experiment
    equations: Equations
    found: RowSolutions
    further: np.ndarray
    u: np.ndarray  # what the fitted offsets leave uncertain in the unknown's two parts, (2, n)

    def is_better_than(self, stated: RowSolutions) -> bool:
        old, new = (np.median(own.roots.misfit) for own in (stated, self.found))
        return bool(new < 0.03 and old > 2 * new + 1e-3 and abs(self.further).max() > 1e-5)


def centred(
    experiment: Experiment, offsets: tuple[float, float]
) -> tuple[Experiment, tuple[float, float]]:
    """A symmetric sample says how far it is misplaced before anything is solved."""
    guide, sample = experiment.sensor.problem.guide, experiment.sample
    assert guide
    shift = reconciling_shift(sample, _beta(experiment), offsets, is_required=False)
    if not (guide.is_reversible and shift and shift.is_significant):
        return experiment, offsets
    return _moved(experiment, np.array([shift.value, -shift.value])), shift.applied(offsets)


def placed(experiment: Experiment, equations: Equations, found: RowSolutions, real: bool) -> Placed:
    """Gauss-Newton over both offsets, with each row's unknown solved again at every step."""
    beta, further = _beta(experiment), np.zeros(2)
    for _ in range(6):
        roots, rows = found.roots, np.arange(len(beta))
        sound = roots.converged & (roots.misfit <= 3 * np.median(roots.misfit[roots.converged]))
        residual = equations.residual(found.forward)(rows, roots.value[:, None])[sound, 0]
        slope = roots.slope[sound]
        turns = 1j * beta[sound, None] * np.nan_to_num(equations.measured[sound]) * _PATHS[:, None]
        moves = (slope.conj() * turns).sum(axis=-1) / (abs(slope) ** 2).sum(axis=-1)
        rest = (turns - moves[..., None] * slope).reshape(2, -1).view(float)
        information = rest @ rest.T + 1e-6 * np.eye(2)
        step = np.linalg.solve(information, rest @ residual.ravel().view(float))
        further, experiment = further + step, _moved(experiment, step)
        equations = replace(equations, measured=experiment.sample.s)
        start = np.where(
            sound,
            roots.value,
            np.interp(beta, np.sort(beta[sound]), roots.value[sound][np.argsort(beta[sound])]),
        )
        again = newton(equations.residual(found.forward), start[:, None], real)
        found = replace(found, roots=again.at(rows, 0 * rows))
        if abs(step).max() < 1e-7 or not found.roots.converged.any():
            break
    # What is left is in part the mesh's, which is smooth, so only some rows count as independent.
    covariance = np.linalg.inv(information) * np.mean(abs(residual) ** 2) * max(1, sound.sum() / 16)
    u = np.zeros((2, len(beta)))
    u[:, sound] = [
        np.sqrt(np.einsum("an,ab,bn->n", m, covariance, m)) for m in (moves.real, moves.imag)
    ]
    is_unexplained = bool((found.poor_fit | ~found.roots.converged).mean() > 1 / 3)
    return Placed(
        experiment, equations, replace(found, unexplained_sweep=is_unexplained), further, u
    )


def tell_of_offsets(after: Placed, offsets: tuple[float, float], is_used: bool) -> None:
    text = f"--offsets {in_words(tuple(np.add(offsets, after.further)))}"
    if is_used:
        logging.getLogger("probefit").info("the fitted position is %s", text)
    else:
        warnings.warn(
            f"{after.experiment.sample.name}: the block fits far better at {text}; give those, or "
            "add --fit-position",
            stacklevel=6,
        )


def _beta(experiment: Experiment) -> np.ndarray:
    guide = experiment.sensor.problem.guide
    assert guide
    return phase_constant(experiment.sample.frequency, guide.cutoff)


def _moved(experiment: Experiment, by: np.ndarray) -> Experiment:
    s = moved_planes(experiment.sample.s, -_beta(experiment), (by[0], by[1]))
    return replace(experiment, sample=replace(experiment.sample, s=s))
