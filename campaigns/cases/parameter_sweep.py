"""Turn the swept parameters of `probefit solve` into a case with axes, and the points to solve.

Each swept parameter becomes an axis of the fixture, whatever value the case gave it. One reduced
model can then serve all of its values, wherever the mesh stretches. The rows run through every
combination of the values: the first parameter changes slowest, and the frequency fastest.
"""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from campaigns.cases.binding import parameter_values
from campaigns.cases.case import Case, build_case
from campaigns.cases.fixtures.probe.sections import RADIUS_KEYS
from campaigns.cases.frequency_sweep import list_frequencies, refuse_open_value
from campaigns.cases.parameters import NAMED_PREFIX, strip_part_number
from campaigns.cases.value_types import UNKNOWN, Span, parse_integer
from fem.media import CONDUCTIVITY
from metrology.arguments import as_array
from metrology.base.errors import InputError
from metrology.base.points import Points
from metrology.files.messages import prefix_errors
from metrology.reading.sweep import MAX_POINTS
from metrology.units import suggest_alternatives
from surrogates.axis_names import is_material, is_permittivity

# Each key of [probe] that can be swept, with the solver's parameter and its value per unit.
_PROBE_KEYS = {
    **{key: (name, factor) for name, keys in RADIUS_KEYS.items() for key, factor in keys.items()},
    **{key: (key, 1.0) for key in ("pin_length", "feed_depth", "insulator")},
}
_MATERIAL_PART = re.compile(r"(.+)_(real|loss)")
_MAX_MATERIAL = 1e9  # the largest |ε| or |μ|, as in a case's ranges


class SweepPlan(NamedTuple):
    """What to solve.

    `points` give the frequency and each axis of `case` at every row. `columns` hold the swept
    values at every row, and `steps` each parameter's own values, both by a column's heading.
    """

    case: Case
    points: Points
    columns: dict[str, np.ndarray]
    steps: dict[str, np.ndarray]


class _Swept(NamedTuple):
    """One swept parameter, by the user's `name` and the solver's `parameter`.

    `part` is "length" or "insulator", or for a material "whole", "real", "loss" or "tangent".
    """

    name: str
    parameter: str
    part: str
    values: np.ndarray

    @property
    def is_material(self) -> bool:
        return self.part not in ("length", "insulator")

    @property
    def stem(self) -> str:
        """The name of the material of which this is a part, such as "eps" for "eps_real"."""
        if self.part == "tangent":
            return "eps"
        return self.name.removesuffix(f"_{self.part}")


def is_dimensionless(name: str) -> bool:
    """Return whether the values of a swept parameter are plain numbers, and not lengths."""
    stem = _MATERIAL_PART.fullmatch(name)
    return name in ("insulator", "loss_tangent") or is_material(stem[1] if stem else name)


def plan_sweep(case: Case, sweeps: Mapping[str, Any]) -> SweepPlan:
    """Return the plan for any sweeps, each of which is (first value, last value, count)."""
    if not sweeps:
        names = case.domain.names
        if case.fixture.axes:
            refuse_open_value(case, names[1])
        return SweepPlan(case, {"f": list_frequencies(case)}, {}, {})
    frequency = list_frequencies(case)
    swept = []
    for name, given in sweeps.items():
        with prefix_errors(f"{case.label}: sweep of {name}"):
            parameter, part = _find_parameter(case, str(name))
            swept.append(_Swept(name, parameter, part, _list_values(given, part)))
    _require_independent(swept)
    rows = len(frequency) * math.prod(len(each.values) for each in swept)
    if rows > MAX_POINTS:
        raise InputError(
            f"the sweep has {rows:,} rows, and the limit is {MAX_POINTS:,}; sweep fewer values, or "
            "solve fewer frequencies with `points`"
        )
    grids = np.meshgrid(*(each.values for each in swept), frequency, indexing="ij")
    points = {"f": grids[-1].ravel()}
    at_rows = [
        each._replace(values=grid.ravel()) for each, grid in zip(swept, grids[:-1], strict=True)
    ]
    opened = _open_parameters(case, swept)
    columns = {}
    for each in at_rows:
        axis = opened.fixture.sources.get(each.parameter)
        if not isinstance(axis, str):
            raise InputError(f"{each.name} is fixed by `known`, so it cannot be swept as well")
        if each.is_material:
            parts = [other for other in at_rows if other.parameter == each.parameter]
            points[axis] = _assemble_material(case, parts, points["f"])
            columns[f"{each.stem}_real"] = points[axis].real
            columns[f"{each.stem}_loss"] = 0 - points[axis].imag
        else:
            is_probe_key = each.name in _PROBE_KEYS and each.parameter[0] != NAMED_PREFIX
            points[axis] = each.values * (_PROBE_KEYS[each.name][1] if is_probe_key else 1.0)
        if each.part != "whole":
            columns[_name_column(each)] = each.values
    for open_axis in (*opened.fixture.axes, *opened.fixture.unknowns):
        if open_axis.name not in points:
            refuse_open_value(case, open_axis.name)
    return SweepPlan(opened, points, columns, dict(map(_describe_steps, swept)))


def _find_parameter(case: Case, name: str) -> tuple[str, str]:
    """Return the solver's parameter that a user's name refers to, and the part that is swept."""
    if name in case.settings.parameters:
        return NAMED_PREFIX + name, "length"
    if case.fixture.is_probe and name in _PROBE_KEYS:
        return _PROBE_KEYS[name][0], "insulator" if name == "insulator" else "length"
    stem, part = name, "whole"
    if name == "loss_tangent":
        stem, part = "eps", "tangent"
    elif match := _MATERIAL_PART.fullmatch(name):
        stem, part = match.groups()
    settable = [each for each in case.settable if each != CONDUCTIVITY]
    # An axis keeps the name under which the case's tables know it.
    found = [each for each in settable if case.fixture.sources.get(each) == stem][:1]
    found = found or [each for each in settable if stem in (each, strip_part_number(each))]
    if len(found) > 1:
        raise InputError(f"the case has several; name one of {', '.join(found)}")
    if not found or (part != "whole" and not case.settable[found[0]]):
        probe_keys = _PROBE_KEYS if case.fixture.is_probe else ()
        names = dict.fromkeys([*case.settings.parameters, *settable, *probe_keys])
        raise InputError(f"the case has no such parameter; {suggest_alternatives(name, names)}")
    return found[0], part if case.settable[found[0]] else "length"


def _list_values(given: Any, part: str) -> np.ndarray:
    """Return the evenly spaced values of (first, last, count). Only a material's are complex."""
    if not isinstance(given, tuple | list) or len(given) != 3:
        raise InputError("give its first value, its last value, and the number of values")
    ends = as_array(given[:2], "each end", complex)
    if ends.shape != (2,) or not np.isfinite(ends).all():
        raise InputError("each end must be one finite number")
    if part != "whole" and ends.imag.any():
        raise InputError("its ends must be real")
    with prefix_errors("the number of values"):
        count = given[2].item() if isinstance(given[2], np.generic) else given[2]
        count = parse_integer(count, 1 if ends[0] == ends[1] else 2, MAX_POINTS)
    values: np.ndarray = np.linspace(ends[0], ends[1], count)
    # Rounding must not leave a sliver of a layer or a pin where the steps pass through zero.
    values[abs(values) < 1e-14 * abs(ends).max()] = 0
    return values if part == "whole" else values.real


def _require_independent(swept: list[_Swept]) -> None:
    """Refuse two sweeps of one quantity. A material's real part and its loss may both be swept."""
    for index, first in enumerate(swept):
        for second in swept[index + 1 :]:
            are_parts = {first.part, second.part} in ({"real", "loss"}, {"real", "tangent"})
            if first.parameter == second.parameter and not are_parts:
                raise InputError(f"{first.name} and {second.name} sweep one value; leave out one")


def _open_parameters(case: Case, swept: list[_Swept]) -> Case:
    """Return the case with an axis for each swept parameter, checked over the lengths' ranges."""
    content = dict(case.content)
    fixed = dict(case.fixed)
    for each in swept:
        if each.is_material:
            fixed[each.parameter] = UNKNOWN
            continue
        span = Span(float(each.values.min()), float(each.values.max()))
        ends = list(span) if each.part == "insulator" else [f"{end!r} m" for end in span]
        if each.parameter.startswith(NAMED_PREFIX):
            content["parameters"] = content["parameters"] | {each.name: ends}
        elif case.fixture.is_probe and each.name in _PROBE_KEYS:
            replaced = RADIUS_KEYS.get(each.parameter, ())
            kept = {key: value for key, value in content["probe"].items() if key not in replaced}
            content["probe"] = kept | {each.name: ends}
        else:
            fixed[each.parameter] = span
    return build_case(case.label, content, case.settings.temperature, case.thickness, fixed)


def _assemble_material(case: Case, parts: list[_Swept], frequency: np.ndarray) -> np.ndarray:
    """Return a material's value at each row. A part that is not swept is the case's own.

    Where the case has only a range, a loss that is not swept is zero.
    """
    given = {each.part: each.values for each in parts}
    stem = parts[0].stem
    source = case.fixture.sources[parts[0].parameter]
    if "whole" in given:
        own = given["whole"]
    elif not isinstance(source, str):
        own = parameter_values({stem: source}, {"f": frequency})[stem]
    elif "real" in given:
        own = np.zeros(len(frequency))
    else:
        raise InputError(f"{case.label}: {stem} has no one value; give it one with `known`")
    real = given.get("real", own.real)
    loss = real * given["tangent"] if "tangent" in given else given.get("loss", -own.imag)
    value: np.ndarray = real - 1j * loss
    if (loss < 0).any():
        raise InputError(f"sweep of {stem}: negative loss is a gain medium; write it as 4.4-0.1j")
    if is_permittivity(stem) and (real <= 0).any():
        raise InputError(f"sweep of {stem}: its real part must be positive")
    if not value.all() or abs(value).max() > _MAX_MATERIAL:
        raise InputError(f"sweep of {stem}: it must not be zero, nor over {_MAX_MATERIAL:g}")
    return value


def _name_column(swept: _Swept) -> str:
    return f"{swept.name}_m" if swept.part == "length" else swept.name


def _describe_steps(swept: _Swept) -> tuple[str, np.ndarray]:
    """Return the heading and the real values against which to plot a swept parameter."""
    if swept.part != "whole":
        return _name_column(swept), swept.values
    if np.ptp(swept.values.real) or not np.ptp(swept.values.imag):
        return f"{swept.name}_real", swept.values.real
    return f"{swept.name}_loss", -swept.values.imag
