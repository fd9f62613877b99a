"""Which quantity is sought, where, and what is given."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from measuring.sensors.model import SensorModel
from metrology.errors import InputError
from metrology.methods.root_finding import SearchRegion
from metrology.reading.units import suggestion
from surrogates.domain import Axis, Points, RealAxis


@dataclass(frozen=True)
class Unknown:
    name: str
    regions: list[SearchRegion]
    open_ended: bool  # whether the searched range is a default, not a table's or the user's

    @property
    def real(self) -> bool:
        return self.regions[0].real


def unknown_of(sensor: SensorModel, frequency: np.ndarray, known: Points, real: bool) -> Unknown:
    """`real` holds ε″ at zero."""
    sought = None if sensor.table else sensor.problem.unknown
    missing = [name for name in sensor.axes if name not in known]
    if sought is None:
        candidates = sorted(n for n in missing if n.startswith(("eps", "thickness")))
        if not candidates:
            raise InputError(
                f'{sensor.label}: nothing is unknown; write material = "unknown" in the case, '
                "or leave one of the table's axes open"
            )
        sought = candidates[0]
    if missing := [name for name in missing if name != sought]:
        flag = "--thickness 0.3mm" if missing[0] == "thickness" else f"--set {missing[0]}=VALUE"
        raise InputError(
            f"{sensor.label}: it ranges over {missing[0]}; give that value, as in {flag}"
        )
    if sought in sensor.axes:
        return Unknown(sought, [region_within(sensor.axes[sought], real)], False)
    stated, problem = sensor.case.settings.search, sensor.problem
    if sought == "thickness":
        if problem.meshing_axes:
            raise InputError(
                f"{sensor.label}: a shaped probe finds a thickness through a table only"
            )
        radius = problem.coax(known).outer_radius
        span = stated.thickness or (radius / 500, radius)
        return Unknown(sought, [region_within(RealAxis(sought, "m", *span), real)], False)
    if stated.material:
        return Unknown(sought, [region_within(stated.material, real)], False)
    return Unknown(sought, sensor.default_regions(frequency, known, real), True)


def known_values(sensor: SensorModel, given: Mapping[str, ArrayLike], rows: int) -> Points:
    known = {}
    for name, value in given.items():
        if name not in sensor.axes:
            hint = suggestion(name, sensor.axes) if sensor.axes else "it has none"
            raise InputError(f"{sensor.label}: {name} is not one of its ranges; {hint}")
        values = np.asarray(value, complex if name.startswith("eps") else float)
        if values.shape not in ((), (rows,)) or not (np.isfinite(values) & (values.real > 0)).all():
            raise InputError(
                f"{name} must be positive: one value, or one for each of the {rows} rows"
            )
        known[name] = np.broadcast_to(values, rows)
    return known


def region_within(axis: Axis, real: bool) -> SearchRegion:
    if isinstance(axis, RealAxis):
        return SearchRegion(lambda rows, u, v: axis.at(u), lambda rows, x: axis.excess(x), True)
    if real or not axis.loss_limits(np.array(axis.eps_real))[1].any():
        return SearchRegion(
            lambda rows, u, v: axis.at(u, 0 * v).real + 0j, lambda rows, x: axis.excess(x), True
        )
    return SearchRegion(lambda rows, u, v: axis.at(u, v), lambda rows, x: axis.excess(x))
