"""A sample's two offsets in a line, from what its full-wave model cannot otherwise explain."""

from dataclasses import dataclass, replace

import numpy as np

from measuring import limits
from measuring.experiment import Experiment
from measuring.per_row.equations import RowSolutions
from measuring.per_row.estimator import Inversion
from measuring.placing import in_millimetres, reconciling_shift
from metrology.base.notices import notify
from metrology.methods.guides import moved_planes
from metrology.methods.root_finding import newton

_PATHS = np.array([[2, 1, 1, 0], [0, 1, 1, 2]])  # how often each S-parameter travels each offset
_SOUND_MISFIT = 0.03  # a median in S, below which the moved sample is believed
_LEAST_GAIN = 1e-3  # in S, beyond halving the misfit: a usual mesh's error
_LEAST_MOVE = 1e-5  # metres: what a micrometer resolves


@dataclass(frozen=True)
class Placed:
    """The sample, moved to planes `further` metres in from where they were."""

    inversion: Inversion
    further: np.ndarray
    u: np.ndarray  # what the fitted offsets leave uncertain in the unknown's two parts, (2, n)

    def is_better_than(self, stated: RowSolutions) -> bool:
        old, new = (np.median(found.roots.misfit) for found in (stated, self.inversion.found))
        has_moved = abs(self.further).max() > _LEAST_MOVE
        return bool(new < _SOUND_MISFIT and old > 2 * new + _LEAST_GAIN and has_moved)


def centred(
    experiment: Experiment, offsets: tuple[float, float]
) -> tuple[Experiment, tuple[float, float]]:
    """A symmetric sample says how far it is misplaced before anything is solved."""
    setup = experiment.setup
    shift = reconciling_shift(experiment.sample, _beta(experiment), offsets, setup.noise, False)
    if not (setup.model.fixture.is_reversible and shift and shift.is_significant):
        return experiment, offsets
    return _moved(experiment, np.array([shift.value, -shift.value])), shift.applied(offsets)


def placed(inversion: Inversion) -> Placed:
    """Gauss-Newton over both offsets, with each row's unknown solved again at every step."""
    experiment = inversion.experiment
    equations = inversion.equations
    found = inversion.found
    beta = _beta(experiment)
    further = np.zeros(2)
    for _ in range(6):
        roots = found.roots
        rows = np.arange(len(beta))
        sound = roots.converged & (roots.misfit <= 3 * np.median(roots.misfit[roots.converged]))
        residual = equations.residual(found.forward)(rows, roots.value[:, None])[sound, 0]
        slope = roots.slope[sound]
        turns = 1j * beta[sound, None] * np.nan_to_num(equations.measured[sound]) * _PATHS[:, None]
        moves = (slope.conj() * turns).sum(axis=-1) / (abs(slope) ** 2).sum(axis=-1)
        rest = (turns - moves[..., None] * slope).reshape(2, -1).view(float)
        information = rest @ rest.T + 1e-6 * np.eye(2)
        step = np.linalg.solve(information, rest @ residual.ravel().view(float))
        further = further + step
        experiment = _moved(experiment, step)
        equations = replace(equations, measured=experiment.sample.s)
        order = np.argsort(beta[sound])
        between = np.interp(beta, beta[sound][order], roots.value[sound][order])
        start = np.where(sound, roots.value, between)[:, None]
        again = newton(equations.residual(found.forward), start, inversion.sought.real)
        found = replace(found, roots=again.first)
        if abs(step).max() < 1e-7 or not found.roots.converged.any():
            break
    # What is left is in part the mesh's, which is smooth, so only some rows count as independent.
    variance = np.mean(abs(residual) ** 2) * max(1, sound.sum() / limits.INDEPENDENT_ROWS)
    covariance = np.linalg.inv(information) * variance
    u = np.zeros((2, len(beta)))
    u[:, sound] = [
        np.sqrt(np.einsum("an,ab,bn->n", m, covariance, m)) for m in (moves.real, moves.imag)
    ]
    return Placed(Inversion(experiment, inversion.sought, equations, found), further, u)


def tell_of_offsets(after: Placed, offsets: tuple[float, float], is_used: bool) -> None:
    text = f"`offsets` {in_millimetres(tuple(np.add(offsets, after.further)))}"
    if is_used:
        notify("position-fitted", f"the fitted position is {text}")
    else:
        notify(
            "misplaced",
            f"{after.inversion.experiment.sample.name}: the block fits far better at {text}; "
            "give those, or add `fit_position=True`",
        )


def _beta(experiment: Experiment) -> np.ndarray:
    return experiment.setup.model.fixture.phase_constant(experiment.sample.frequency)


def _moved(experiment: Experiment, by: np.ndarray) -> Experiment:
    s = moved_planes(experiment.sample.s, -_beta(experiment), (by[0], by[1]))
    return replace(experiment, sample=replace(experiment.sample, s=s))
