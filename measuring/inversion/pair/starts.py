"""Starting values of ε and μ: from NRW, which follows the phase along the sweep, or by a search.

Arrays of *pairs* hold ε and μ, with the shape (rows, 2).

NRW is the Nicolson-Ross-Weir formula, and a *row* is one frequency. The transmission gives the
phase through the sample only up to whole turns, and each number of turns is a *branch* with a root
of its own. The *case* is the user's description of the line and its sample.
"""

from dataclasses import dataclass

import numpy as np

from measuring import limits
from measuring.experiment import Experiment
from measuring.inversion.line_search import COARSEST_ORDER
from measuring.inversion.local_models import TRAINING_POINTS
from measuring.inversion.pair.equations import PairEquations
from measuring.inversion.search import interpolate_median
from measuring.inversion.unknown import MOST_RESONANCES
from measuring.models.full_wave import FemModel
from measuring.models.protocol import ResponseModel
from metrology.base.constants import LIGHT_SPEED
from metrology.base.errors import InputError
from metrology.methods.nrw import extract_eps_mu, reflection_and_transmission, remove_air_gap
from metrology.methods.phase_branch import MAX_PHASE_UNCERTAINTY, Wavenumbers, follow_branch
from metrology.methods.smoothing import evenly_spaced_rows
from surrogates.axes import PermittivityAxis
from surrogates.domain import Domain

# The default ranges are a judgement of what absorbers have.
_HIGHEST_USUAL_EPS = 30.0
# An axis takes its name and the ranges of the real part, the loss tangent and the loss.
_USUAL_MU = PermittivityAxis("mu", (0.3, 4.0), None, (0.0, 3.0))
# The search solves this many rows, each from this many random starts, in a model this loose in S.
_SEARCHED_ROWS = 12
_STARTS_PER_ROW = 40
_SEARCH_TOLERANCE = 1e-2
# So loose a model may put one root this far from itself, or this far outside the ranges.
_SAME_ROOT = 0.05
_ALLOWED_EXCESS = 0.1


@dataclass(frozen=True)
class NrwStart:
    """What NRW makes of a sweep, by taking the sample to fill the line."""

    pairs: np.ndarray  # corrected for a gap above the sample
    wavenumbers: Wavenumbers  # times the sample's length L
    exponent: np.ndarray  # γ·L
    phase_gain: np.ndarray  # the uncertainty of γ·L per unit noise
    is_branch_undecided: np.ndarray
    is_opaque: bool  # whether the phase is lost in the noise at most rows

    @property
    def is_finite(self) -> np.ndarray:
        return np.isfinite(self.pairs).all(axis=1)

    def is_on_branch(self, pairs: np.ndarray) -> np.ndarray:
        """Tell whether each pair's phase through the sample is within a quarter turn of NRW's."""
        k = self.wavenumbers
        # These are β·L for the given pairs and for NRW's. The sign of each root is arbitrary.
        theirs, ours = np.sqrt(k.k0**2 * np.prod([pairs, self.pairs], axis=2) - k.kc**2)
        return np.minimum(abs(theirs - ours), abs(theirs + ours)) < limits.THIN_SAMPLE_PHASE


def start_from_nrw(experiment: Experiment) -> NrwStart | None:
    """Apply NRW to the sweep. Return None if the sample's shape or its loss rules that out."""
    model = experiment.setup.model
    order = np.argsort(experiment.sample.frequency)
    f = experiment.sample.frequency[order]
    s = experiment.measured[order]
    reflections, transmissions = reflection_and_transmission(s, "nrw")
    transmission = transmissions.mean(axis=0)
    # The sample's wave impedance, relative to the empty line's, as seen from port 1.
    impedance = (1 + reflections[:1]) / (1 - reflections[:1])
    u_phase = (experiment.options.stated_noise or limits.ASSUMED_READING_NOISE) / abs(transmission)
    try:
        filled = model.fixture.nrw_sample()
        k0 = 2 * np.pi * f / LIGHT_SPEED
        beta = model.fixture.phase_constant(f)
        cutoff = float(np.sqrt(abs(k0[0] ** 2 - beta[0] ** 2)))
        k = Wavenumbers(k0 * filled.length, cutoff * filled.length)
        exponent, undecided = follow_branch(
            -np.log(transmission), u_phase, impedance, k, True, None
        )
    except InputError:
        return None
    eps, mu = extract_eps_mu(s, k, "nrw", exponent).mean(axis=1)
    if not isinstance(filled.line, str):  # a waveguide, given by its width and height
        corrected = remove_air_gap(eps, mu, filled.gap / filled.line[1])
        if np.nanmedian(corrected[0].real) > 0:  # the correction has a pole at a large ε
            eps, mu = corrected
    unsort = np.argsort(order)
    return NrwStart(
        pairs=np.transpose([eps, mu])[unsort],
        wavenumbers=Wavenumbers(k.k0[unsort], k.kc),
        exponent=exponent[unsort],
        phase_gain=1 / abs(transmission[unsort]),
        is_branch_undecided=undecided[unsort],
        is_opaque=bool((u_phase < MAX_PHASE_UNCERTAINTY).mean() < limits.MAX_UNEXPLAINED_ROW_SHARE),
    )


def pair_trend(frequency: np.ndarray, pairs: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Return, at every row, a running median of the `usable` pairs, of which there must be one."""
    rows = np.flatnonzero(usable)
    return np.transpose([interpolate_median(frequency, values, rows) for values in pairs.T])


def stated_ranges(model: ResponseModel, names: tuple[str, str]) -> list[PermittivityAxis | None]:
    """Return the ranges of ε and μ: the model's own, or else those of its case's [search]."""
    search = model.case.settings.search if model.unknowns else None
    searched = (search.material, search.permeability) if search else (None, None)
    return [model.axes.get(n, other) for n, other in zip(names, searched, strict=True)]  # type: ignore[misc]


def search_for_starts(
    model: ResponseModel, equations: PairEquations, credible: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Search the ranges of ε and μ at a few rows, and interpolate the roots to all rows.

    Return those starts, and the rows at which a second root fits too. Return None if no root fits,
    or if the ranges hold too many resonances. The default range of ε is widened to include the
    `credible` pairs that are already known.
    """
    f = equations.given["f"]
    highest_eps = _HIGHEST_USUAL_EPS
    if len(credible) > len(f) / 2:
        highest_eps = max(highest_eps, 1.5 * np.median(credible[:, 0].real))
    eps, mu = stated_ranges(model, equations.names)
    eps = eps or PermittivityAxis("eps", (1.0, highest_eps), (0.0, 0.5))
    mu = mu or _USUAL_MU
    box = Domain((eps, mu))

    def draw_pairs(count: int, overhang: float) -> np.ndarray:
        """Return pairs spread over both ranges. An `overhang` puts some on their edges."""
        return np.transpose([*box.from_unit(box.unit_sample(count, 0, overhang)).values()])

    training = draw_pairs(TRAINING_POINTS, 0.15)
    if isinstance(model, FemModel):
        largest_k = 2 * np.pi * f.max() / LIGHT_SPEED * abs(training.prod(axis=1)).max() ** 0.5
        if model.fixture.estimate_resonance_count(largest_k) > MOST_RESONANCES:
            return None
        model = model.with_order(COARSEST_ORDER)
    rows = np.argsort(f)[evenly_spaced_rows(len(f), _SEARCHED_ROWS)]
    points = equations.points(np.resize(rows, len(training)), training)
    forward = model.prepare_near(points, _SEARCH_TOLERANCE)
    starts = np.tile(draw_pairs(_STARTS_PER_ROW, 0.0), (len(rows), 1))
    roots = equations.solve(forward, starts, np.repeat(rows, _STARTS_PER_ROW))
    excess = np.transpose([eps.excess(roots.value[:, 0]), mu.excess(roots.value[:, 1])])
    fits = roots.converged & (excess < _ALLOWED_EXCESS * abs(roots.value)).all(axis=1)
    fits = (fits & (roots.misfit < limits.MAX_S_MISFIT)).reshape(-1, _STARTS_PER_ROW)
    has_root = fits.any(axis=1)
    if not has_root.any():
        return None
    solved_f = f[rows[has_root]]
    values = roots.value.reshape(-1, _STARTS_PER_ROW, 2)
    chosen, has_rival = _choose_roots(solved_f, values[has_root], fits[has_root])
    start = np.transpose([np.interp(f, solved_f, part) for part in chosen.T])
    return start, np.interp(f, solved_f, has_rival) > 0


def _choose_roots(
    f: np.ndarray, values: np.ndarray, fits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Choose one of the roots that fit at each row, and tell whether it has a rival.

    `values` has the shape (rows, starts, 2). A row with rivals takes the root that is most like
    those of the rows without. If all have rivals, the roots of the least ε·μ serve as the guide.
    """
    rows = np.arange(len(f))
    lowest = values[rows, np.where(fits, abs(values.prod(axis=2)), np.inf).argmin(axis=1)]
    is_different = abs(values / lowest[:, None] - 1).max(axis=2) > _SAME_ROOT
    has_rival = (fits & is_different).any(axis=1)
    expected = pair_trend(f, lowest, has_rival if has_rival.all() else ~has_rival)
    distance = np.where(fits, abs(np.log(values / expected[:, None])).sum(axis=2), np.inf)
    return values[rows, distance.argmin(axis=1)], has_rival
