"""One filled line from top to bottom: place, follow the phase, extract, budget, judge."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from measuring.lines import budget
from measuring.lines.holder import DIMENSIONS, Holder
from measuring.lines.status import flags_of_noise, flags_of_physics
from measuring.placing import reconciling_shift, tell_of_fit, tell_of_misplacement
from measuring.status import status_of
from metrology.errors import InputError
from metrology.methods.guides import phase_constant
from metrology.methods.nrw import faces_of
from metrology.methods.phase_branch import follow_branch
from metrology.methods.position import Shift
from metrology.methods.smoothing import running_median
from metrology.reading.files import naming
from metrology.reading.sweep import Sweep, require_two_ports

# Of ε or μ: the error that a misplacement may cause, and how far apart the directions may be.
_MISPLACED, _APART = 0.005, 0.05


@dataclass(frozen=True)
class LineRequest:
    """The options of `probefit.nrw`, which documents them."""

    method: str
    branch: int | None
    forward_only: bool
    fit_position: bool
    uncertainty: Mapping[str, float]


@dataclass(frozen=True)
class FilledLine:
    holder: Holder  # with the offsets that were used
    values: np.ndarray  # ε and μ
    sources: dict[str, np.ndarray]
    status: np.ndarray


@dataclass(frozen=True)
class _Followed:
    exponent: np.ndarray  # γ·L
    u: np.ndarray
    undecided: np.ndarray
    noise: np.ndarray


def measure_filled_line(sweep: Sweep, holder: Holder, request: LineRequest) -> FilledLine:
    require_two_ports(sweep)
    budget.require_known(request.uncertainty, holder)
    if (request.branch or 0) < 0:
        raise InputError("the branch must not be negative")
    order = np.argsort(sweep.frequency)
    s = np.where([False, False, *[request.forward_only] * 2], np.nan, sweep.s[order])
    noise = None if sweep.noise is None else sweep.noise[order]
    if "noise" in request.uncertainty:
        noise = np.full(len(s), request.uncertainty["noise"])
    with naming(sweep.name), np.errstate(all="ignore"):
        found = _measured(Sweep(sweep.frequency[order], s, noise, sweep.name), holder, request)
    holder.warn_of_modes(sweep.frequency.max())
    back = np.argsort(order)
    sources = {name: u[..., back] for name, u in found.sources.items()}
    return FilledLine(found.holder, found.values[:, back], sources, found.status[back])


def _measured(sweep: Sweep, holder: Holder, request: LineRequest) -> FilledLine:
    f, s, method, stated = sweep.frequency, sweep.s, request.method, request.uncertainty
    beta = phase_constant(f, holder.cutoff)
    shift = reconciling_shift(
        replace(sweep, s=holder.at_faces(f, s)), beta, holder.offsets, request.fit_position
    )
    if shift and request.fit_position:
        tell_of_fit(shift, holder.offsets)
        holder = replace(holder.moved("position", shift.value), is_reconciled=True)
    followed = _followed(sweep, holder, request)

    def estimate(own: Holder, read: np.ndarray) -> np.ndarray:
        return own.materials(f, read, method, followed.exponent).mean(axis=1)

    directions = replace(holder, is_reconciled=False).materials(f, s, method, followed.exponent)
    values, gain = (
        estimate(holder, s),
        budget.noise_gain(lambda read: estimate(holder, read), s),
    )
    noise = sweep.noise
    if noise is None:
        is_linear = (followed.u < 0.1) & (gain * followed.noise < 0.1 * abs(values)).all(axis=0)
        enough = is_linear.sum() > min(30, len(f) / 2)
        noise = (
            budget.noise_level(f, np.where(is_linear, values, np.nan), gain)
            if enough
            else followed.noise
        )
    sources = {"noise": np.stack([gain * noise] * 2, axis=1)}
    for name in filter(stated.get, DIMENSIONS):
        sources[name] = budget.from_dimension(estimate, holder, s, name, stated[name])

    apart = budget.disagreement(f, directions, gain * noise)
    allowed = (3 if request.fit_position else 1) * _APART * abs(values)
    disagree: np.ndarray = np.logical_or.reduce(apart > allowed)
    if shift and shift.is_significant and not request.fit_position and method != "invariant":
        effect, apart = _misplacement(sweep, holder, request, shift, values, gain * noise)
        sources["position"] = np.hypot(sources.get("position", 0), budget.parts_of(effect))
        disagree |= (abs(effect) > _MISPLACED * abs(values)).any(axis=0)
        tell_of_misplacement(sweep.name, shift, holder.offsets, disagree)
    if apart.any():
        sources["directions"] = np.stack([apart / np.sqrt(3)] * 2, axis=1)

    flags = {
        "unconverged": ~np.isfinite(values).all(axis=0),
        "ambiguous branch": followed.undecided,
    }
    flags |= flags_of_noise(values, gain, noise, followed.exponent, followed.u, method)
    flags["below noise floor"] &= ~flags["unconverged"]
    flags = {"below noise floor": flags["below noise floor"]} | flags
    flags["ambiguous position"] = np.full(
        len(f), bool(request.fit_position and shift and not shift.is_unique)
    )
    flags["directions disagree"] = disagree
    total = np.sqrt(sum(u**2 for u in sources.values()))
    sound = ~np.any(list(flags.values()), axis=0)
    flags |= flags_of_physics(sweep.name, holder, f, values, total, sound)
    return FilledLine(holder, values, sources, status_of(flags))


def _followed(sweep: Sweep, holder: Holder, request: LineRequest) -> _Followed:
    f, method = sweep.frequency, request.method
    s = holder.at_faces(f, sweep.s)
    reflection, transmission = faces_of(s, method)
    mean = transmission.mean(axis=0)
    gain = budget.noise_gain(lambda read: faces_of(read, method)[1].mean(axis=0), s) / abs(mean)
    wrapped, noise = -np.log(mean), sweep.noise
    if noise is None:
        smooth = wrapped.real + 1j * np.unwrap(np.nan_to_num(wrapped.imag))
        noise = budget.noise_level(f, smooth[None], gain[None])
    impedance = (1 + reflection[0]) / (1 - reflection[0])
    impedances = np.array([impedance, 1 / impedance][: 1 + (method == "invariant")])
    # Noise can lift one row's transmission over the floor, but not its neighbours' too.
    u = np.fmax(gain * noise, running_median(np.nan_to_num(gain * noise, nan=np.inf), 7) / 1.2)
    exponent, undecided = follow_branch(
        wrapped, u, impedances, holder.line(f), method == "nrw", request.branch
    )
    return _Followed(exponent, u, undecided, noise)


def _misplacement(
    sweep: Sweep,
    holder: Holder,
    request: LineRequest,
    shift: Shift,
    values: np.ndarray,
    from_noise: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """What the stated position does to the result, and how far apart the directions would stay."""
    f, placed = sweep.frequency, holder.moved("position", shift.value)
    directions = placed.materials(
        f, sweep.s, request.method, _followed(sweep, placed, request).exponent
    )
    return values - directions.mean(axis=1), budget.disagreement(f, directions, from_noise)
