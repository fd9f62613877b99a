"""Where to start: from NRW, which follows the phase along the sweep, or else from a search."""

from dataclasses import dataclass

import numpy as np

from measuring import limits
from measuring.experiment import Experiment
from measuring.models.full_wave import FemModel
from measuring.models.protocol import ResponseModel
from measuring.per_row.in_line import COARSEST
from measuring.per_row.pair.equations import PairEquations
from measuring.per_row.unknown import MOST_RESONANCES
from metrology.base.constants import LIGHT_SPEED
from metrology.base.errors import InputError
from metrology.methods.nrw import extract, faces_of, without_gap
from metrology.methods.phase_branch import PHASE_LOST, Wavenumbers, follow_branch
from metrology.methods.smoothing import evenly_spaced_rows, running_median
from surrogates.domain import Domain, PermittivityAxis

_USUAL_EPS = 30.0  # the top of its range
_USUAL_MU = PermittivityAxis("mu", (0.3, 4.0), None, (0.0, 3.0))
_SEARCHED_ROWS = 12
_STARTS = 40  # at each of them
_TRAINING_POINTS = 800
_LOOSE = 1e-2  # in S, the tolerance of a model to search in
_SAME = 0.05  # relative, between two roots of such a model
_BEYOND = 0.1  # relative: how far outside the ranges it may put a root that is inside


@dataclass(frozen=True)
class AsFilled:
    """What NRW makes of the sweep, as if the sample filled the line."""

    pairs: np.ndarray  # corrected for a gap above the sample
    line: Wavenumbers
    exponent: np.ndarray  # γ·L
    phase_gain: np.ndarray  # its uncertainty per unit noise
    undecided: np.ndarray
    is_opaque: bool  # whether the phase is lost in the noise at most rows

    def is_on_branch(self, pairs: np.ndarray) -> np.ndarray:
        """Whether each pair's phase through the sample is within a quarter turn of NRW's."""
        found, own = (
            np.sqrt(self.line.k0**2 * x.prod(axis=1) - self.line.kc**2) for x in (pairs, self.pairs)
        )
        return np.minimum(abs(found - own), abs(found + own)) < limits.THIN


def as_filled(experiment: Experiment) -> AsFilled | None:
    """None where NRW cannot be told of the sample, or sees no transmission."""
    setup = experiment.setup
    order = np.argsort(experiment.sample.frequency)
    f = experiment.sample.frequency[order]
    s = experiment.measured[order]
    reflection, transmission = faces_of(s, "nrw")
    through = transmission.mean(axis=0)
    impedance = (1 + reflection[:1]) / (1 - reflection[:1])
    u_phase = (setup.noise or limits.ASSUMED_NOISE) / abs(through)
    try:
        filled = setup.model.fixture.as_filled()
        k0 = 2 * np.pi * f / LIGHT_SPEED
        beta = setup.model.fixture.phase_constant(f)
        cutoff = float(np.sqrt(abs(k0[0] ** 2 - beta[0] ** 2)))
        line = Wavenumbers(k0 * filled.length, cutoff * filled.length)
        exponent, undecided = follow_branch(-np.log(through), u_phase, impedance, line, True, None)
    except InputError:
        return None
    eps, mu = extract(s, line, "nrw", exponent).mean(axis=1)
    if not isinstance(filled.line, str):
        corrected = without_gap(eps, mu, filled.gap / filled.line[1])
        if np.nanmedian(corrected[0].real) > 0:  # the formula has a pole at a large ε
            eps, mu = corrected
    back = np.argsort(order)
    return AsFilled(
        np.transpose([eps, mu])[back],
        Wavenumbers(line.k0[back], line.kc),
        exponent[back],
        1 / abs(through[back]),
        undecided[back],
        bool((u_phase < PHASE_LOST).mean() < limits.UNEXPLAINED_SHARE),
    )


def trend(frequency: np.ndarray, pairs: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """At every row, what its `usable` neighbours hold. Of those there must be one."""
    rows = np.flatnonzero(usable)
    rows = rows[np.argsort(frequency[rows])]
    width = 1 + 2 * min(4, len(rows) // 8)
    smooth = (
        running_median(x.real, width) + 1j * running_median(x.imag, width) for x in pairs[rows].T
    )
    return np.transpose([np.interp(frequency, frequency[rows], x) for x in smooth])


def stated_ranges(model: ResponseModel, names: tuple[str, str]) -> list[PermittivityAxis | None]:
    """Of ε and μ: the model's own, or those of its case's [search]."""
    search = model.case.settings.search if model.unknowns else None
    searched = (search.material, search.permeability) if search else (None, None)
    return [model.axes.get(n, other) for n, other in zip(names, searched, strict=True)]  # type: ignore[misc]


def searched(
    model: ResponseModel, equations: PairEquations, seen: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """A start for each row, and whether another in the ranges fits too. None if none does.

    Unless it is stated, the range of ε reaches beyond the pairs already `seen`.
    """
    f = equations.given["f"]
    stated = stated_ranges(model, equations.names)
    top = (
        max(_USUAL_EPS, 1.5 * np.median(seen[:, 0].real)) if len(seen) > len(f) / 2 else _USUAL_EPS
    )
    eps = stated[0] or PermittivityAxis("eps", (1.0, top), (0.0, 0.5))
    mu = stated[1] or _USUAL_MU
    box = Domain((eps, mu))

    def drawn(count: int, overhang: float) -> np.ndarray:
        return np.transpose([*box.from_unit(box.unit_sample(count, 0, overhang)).values()])

    spread = drawn(_TRAINING_POINTS, 0.15)
    if isinstance(model, FemModel):
        fastest = 2 * np.pi * f.max() / LIGHT_SPEED * abs(spread.prod(axis=1)).max() ** 0.5
        if model.fixture.resonances(fastest) > MOST_RESONANCES:
            return None
        model = model.at_order(COARSEST)
    anchors = np.argsort(f)[evenly_spaced_rows(len(f), _SEARCHED_ROWS)]
    forward = model.near(equations.points(np.resize(anchors, len(spread)), spread), _LOOSE)
    starts = np.tile(drawn(_STARTS, 0.0), (len(anchors), 1))
    roots = equations.solved(forward, starts, np.repeat(anchors, _STARTS))
    excess = np.transpose([eps.excess(roots.value[:, 0]), mu.excess(roots.value[:, 1])])
    fits = roots.converged & (excess < _BEYOND * abs(roots.value)).all(axis=1)
    fits = (fits & (roots.misfit < limits.LARGEST_MISFIT)).reshape(-1, _STARTS)
    has_root = fits.any(axis=1)
    if not has_root.any():
        return None
    anchors = anchors[has_root]
    fits = fits[has_root]
    values = roots.value.reshape(-1, _STARTS, 2)[has_root]
    each = np.arange(len(anchors))
    lowest = values[each, np.where(fits, abs(values.prod(axis=2)), np.inf).argmin(axis=1)]
    has_rival = (fits & (abs(values / lowest[:, None] - 1).max(axis=2) > _SAME)).any(axis=1)
    # A row with rivals takes the root that is most like those of the rows without.
    expected = trend(f[anchors], lowest, has_rival if has_rival.all() else ~has_rival)
    distance = np.where(fits, abs(np.log(values / expected[:, None])).sum(axis=2), np.inf)
    chosen = values[each, distance.argmin(axis=1)]
    start = np.transpose([np.interp(f, f[anchors], x) for x in chosen.T])
    return start, np.interp(f, f[anchors], has_rival * 1.0) > 0
