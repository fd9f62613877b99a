"""Which quantity is sought, where, and what is given."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from metrology.inversion import Search
from metrology.units import LIGHT_SPEED, suggestion
from probefit._measuring.subject import Subject
from surrogates.domain import Axis, PermittivityAxis, Points, RealAxis

# Each range of ε′ is searched only for the rows that the one before could not explain.
_PROBE_TIERS = ((1.0, 100.0), (100.0, 1e4))
_GUIDE_TIERS = ((1.0, 5.0), (5.0, 12.0), (12.0, 30.0), (30.0, 90.0))
_MOST_RESONANCES = 100  # with more, a search would take many minutes


@dataclass(frozen=True)
class Unknown:
    name: str
    searches: list[Search]
    open_ended: bool  # whether the searched range is a default, not a table's or the user's


def unknown_of(subject: Subject, frequency: np.ndarray, known: Points, real: bool) -> Unknown:
    """`real` holds ε″ at zero."""
    sought = None if subject.table else subject.problem.unknown
    missing = [name for name in subject.axes if name not in known]
    if sought is None:
        candidates = sorted(n for n in missing if n.startswith(("eps", "thickness")))
        if not candidates:
            raise ValueError(
                f'{subject.label}: nothing is unknown; write material = "unknown" in the case, '
                "or leave one of the table's axes open"
            )
        sought = candidates[0]
    if missing := [name for name in missing if name != sought]:
        flag = "--thickness 0.3mm" if missing[0] == "thickness" else f"--set {missing[0]}=VALUE"
        raise ValueError(
            f"{subject.label}: it ranges over {missing[0]}; give that value, as in {flag}"
        )
    if sought in subject.axes:
        return Unknown(sought, [_within(subject.axes[sought], real)], False)
    stated, problem = subject.case.settings.search, subject.problem
    if sought == "thickness":
        if problem.meshing_axes:
            raise ValueError(
                f"{subject.label}: a shaped probe finds a thickness through a table only"
            )
        radius = problem.coax(known).outer_radius
        span = stated.thickness or (radius / 500, radius)
        return Unknown(sought, [_within(RealAxis(sought, "m", *span), real)], False)
    if stated.material:
        return Unknown(sought, [_within(stated.material, real)], False)
    k0 = 2 * np.pi * frequency / LIGHT_SPEED
    if guide := problem.guide:
        counts = [guide.resonances(k0.max() * tier[1] ** 0.5) for tier in _GUIDE_TIERS]
        tiers = _GUIDE_TIERS[: max(1, sum(count <= _MOST_RESONANCES for count in counts))]
        searches = [_within(PermittivityAxis(sought, tier, (0.0, 0.5)), real) for tier in tiers]
        return Unknown(sought, searches, True)
    size = k0 * problem.coax(known).outer_radius
    return Unknown(sought, [_open_range(tier, size, real) for tier in _PROBE_TIERS], True)


def known_values(subject: Subject, given: Mapping[str, ArrayLike], rows: int) -> Points:
    known = {}
    for name, value in given.items():
        if name not in subject.axes:
            hint = suggestion(name, subject.axes) if subject.axes else "it has none"
            raise ValueError(f"{subject.label}: {name} is not one of its ranges; {hint}")
        values = np.asarray(value, complex if name.startswith("eps") else float)
        if values.shape not in ((), (rows,)) or not (np.isfinite(values) & (values.real > 0)).all():
            raise ValueError(
                f"{name} must be positive: one value, or one for each of the {rows} rows"
            )
        known[name] = np.broadcast_to(values, rows)
    return known


def _within(axis: Axis, real: bool) -> Search:
    if isinstance(axis, RealAxis):
        return Search(lambda rows, u, v: axis.at(u), lambda rows, x: axis.excess(x), True)
    if real or not axis.loss_limits(np.array(axis.eps_real))[1].any():
        return Search(
            lambda rows, u, v: axis.at(u, 0 * v).real + 0j, lambda rows, x: axis.excess(x), True
        )
    return Search(lambda rows, u, v: axis.at(u, v), lambda rows, x: axis.excess(x))


def _open_range(tier: tuple[float, float], size: np.ndarray, real: bool) -> Search:
    """ε″ may be as large as keeps the wavelength in the sample above about twice the radius."""
    reach = np.clip((3 / size) ** 2, 100.0, 1e7)[:, None]
    low, high = tier[0], np.clip(4 * reach, 1.01 * tier[0], tier[1])

    def at(rows: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        part = low * (high[rows] / low) ** u
        return part * (1 - 1j * np.sinh(v * (not real) * np.arcsinh(reach[rows] / part)))

    def excess(rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        return abs(x - (np.clip(x.real, low, high[rows]) - 1j * np.clip(-x.imag, 0, reach[rows])))

    return Search(at, excess, real)
