"""Collect the solver's parameters while a case is read, and name its axes.

Each material and variable length of a fixture becomes a parameter, such as "eps2" or "thickness1".
A parameter is open if the case gives it as a range or as "unknown". Each open parameter gets an
axis, under the name that users see in tables and results, such as "eps".

A case is the user's description of a fixture (a probe, line or guide with its sample), and a table
is a model fitted over its ranges. A medium is the parameter that holds a part's ε or μ. A `Span` is
a range (low, high), and a `ParameterSum` is a constant plus multiples of parameters.
"""

import keyword
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from campaigns.cases.binding import Source, UnknownAxis
from campaigns.cases.materials import Materials
from campaigns.cases.value_types import UNKNOWN, Span, parse_length
from fem.lengths import Length, ParameterSum, find_length_parameters
from metrology.base.errors import InputError
from metrology.files.messages import prefix_errors
from metrology.units import UNITS
from surrogates.axes import Axis, PermittivityAxis, RealAxis
from surrogates.axis_names import is_permittivity, is_thickness

Thickness = float | tuple[float, float] | str | None
"""The sample's measured thickness or its range, in metres, which overrides that in the case.

UNKNOWN overrides nothing, and only stands in for a thickness that the case leaves out.
"""

# This precedes each name from [parameters], to keep it apart from the solver's own parameters.
NAMED_PREFIX = "@"
# The most entries that [parameters] may have.
_MAX_NAMED = 30
_RESERVED_NAMES = {"f", "frequency", "insulator", "along", "self", UNKNOWN, *UNITS["length"]}


def named_lengths(section: Any) -> dict[str, Length]:
    """Check the names in [parameters], and return the length that each stands for in a sum.

    A definition may use the names before it. A range or an unknown stands for a parameter of its
    own.
    """
    defined: dict[str, Length] = {}
    with prefix_errors("parameters"):
        if not isinstance(section, dict):
            raise InputError("expected a table with keys such as gap")
        if len(section) > _MAX_NAMED:
            raise InputError(f"the limit is {_MAX_NAMED}")
        for name, given in section.items():
            # Names such as eps2, mu or mu_real are kept for the axes of materials.
            is_well_formed = re.fullmatch(r"(?!eps|mu(\d|_|$))[a-z][a-z0-9_]{0,30}", name)
            if not is_well_formed or name in _RESERVED_NAMES or keyword.iskeyword(name):
                raise InputError(
                    f"{name!r} cannot name a length; use letters, digits and _, and no unit, "
                    "keyword or name of a material's axis"
                )
            with prefix_errors(name):
                value = parse_length(given, defined)
            defined[name] = (
                value
                if isinstance(value, float | ParameterSum)
                else ParameterSum.from_parameter(NAMED_PREFIX + name)
            )
    return defined


class ParameterCollector:
    """Collects a fixture's parameters as its sections are read. `resolve` gives the result."""

    def __init__(
        self,
        materials: Materials,
        thickness: Thickness = None,
        named: Mapping[str, Any] = {},
        fixed: Mapping[str, Any] = {},
    ) -> None:
        """Start with no parameters.

        `named` is the checked [parameters] section. `fixed` holds values, by parameter, that take
        the place of the case's ranges and unknowns.
        """
        self._fixed = fixed
        self.materials = materials
        self._thickness = thickness
        self._named = {NAMED_PREFIX + name: value for name, value in named.items()}
        self._values: dict[str, Any] = {}
        self._parameter_by_material: dict[str, str] = {}
        self._media: set[str] = set()
        # Each parameter that `fixed` could set, and whether it is a material.
        self.settable: dict[str, bool] = {}
        self._measured_parameter: str | None = None  # the parameter that `thickness` went to

    def add(self, parameter: str, value: Any) -> str:
        """Add a parameter with a value, a range or UNKNOWN, and return its name."""
        self.settable[parameter] = False
        self._add_named_lengths(value)
        self._values[parameter] = self._fixed.get(parameter, value)
        return parameter

    def add_length(self, parameter: str, value: Any) -> Length:
        """Return a length for a geometry. Only a range or an unknown is added as `parameter`."""
        self.settable[parameter] = False
        value = self._fixed.get(parameter, value)
        if isinstance(value, Span) or value == UNKNOWN:
            return ParameterSum.from_parameter(self.add(parameter, value))
        self._add_named_lengths(value)
        return value

    def add_medium(self, parameter: str, value: Any, shared: bool = True) -> str:
        """Add a permittivity or a permeability, and return the name of its parameter.

        If `shared`, parts that name the same entry of [materials] all get the first one's
        parameter.
        """
        if isinstance(value, str) and value in self.materials.defined:
            if shared and self._parameter_by_material.setdefault(value, parameter) != parameter:
                return self._parameter_by_material[value]
            value = self.materials.defined[value].value or value
        self._media.add(self.add(parameter, value))
        self.settable[parameter] = True
        if not self.is_open(parameter):
            self._values[parameter] = self.materials[self._values[parameter]]
        return parameter

    def add_thickness(self, parameter: str, value: Any, medium: str) -> str:
        """Add the thickness of a layer of `medium`, and return the name of its parameter.

        The first layer whose medium is open is the sample, and takes any measured thickness.
        """
        if self._thickness == UNKNOWN and self.is_open(medium):
            value = UNKNOWN if value is None else value
        elif self._thickness and self.is_open(medium) and not self._measured_parameter:
            is_range = isinstance(self._thickness, tuple)
            self._measured_parameter = parameter
            value = Span._make(self._thickness) if is_range else self._thickness  # type: ignore[arg-type]
        if value is None:
            raise InputError('thickness is missing; add it, as in thickness = "0.3 mm"')
        return self.add(parameter, value)

    def is_open(self, parameter: str) -> bool:
        """Return whether a parameter is a range or an unknown."""
        value = self._values[parameter]
        return isinstance(value, Span | PermittivityAxis) or value == UNKNOWN

    def resolve(self) -> tuple[dict[str, Source], tuple[Axis, ...], tuple[UnknownAxis, ...]]:
        """Return the source of every parameter, the ranged axes, and the unknowns.

        Among the axes, permittivities come first and thicknesses next.
        """
        if not self._measured_parameter:
            if self._thickness not in (None, UNKNOWN):
                raise InputError("`thickness` is that of the unknown layer, and this case has none")
            for name, value in self._named.items():
                if isinstance(value, Span | str) and name not in self._values:
                    raise InputError(
                        f"parameters: {name[1:]} is used in no length; use it, or remove it"
                    )
        names = self._axis_names()
        axes = []
        unknowns = []
        for parameter, name in names.items():
            value = self._values[parameter]
            if isinstance(value, Span):
                axes.append(RealAxis(name, "1" if name == "insulator" else "m", *value))
            elif value == UNKNOWN:
                unknowns.append(UnknownAxis(name, parameter in self._media))
            else:
                axes.append(replace(value, name=name))
        axes.sort(key=lambda axis: (not is_permittivity(axis.name), not is_thickness(axis.name)))
        # A length that merely equals a named length is read directly from the latter's axis.
        for parameter, value in self._values.items():
            if isinstance(value, ParameterSum) and value.lone_parameter:
                names[parameter] = names[value.lone_parameter]
        # The source of an open parameter is its axis's name, which replaces its range.
        return self._values | names, tuple(axes), tuple(unknowns)

    def _add_named_lengths(self, value: Any) -> None:
        """Add the lengths from [parameters] on which `value` depends."""
        self._values |= {
            name: self._named[name] for name in find_length_parameters(value) if name in self._named
        }

    def _axis_names(self) -> dict[str, str]:
        """Return the axis name of each open parameter.

        Of each kind, such as "eps1" and "eps3", one may drop its number: the measured thickness,
        else the first unknown, else a range that is the only one of its kind.
        """
        names = {
            name: name for name in self._values if self.is_open(name) and name not in self._named
        }
        for kind in set(map(strip_part_number, names)):
            same_kind = [name for name in names if strip_part_number(name) == kind]
            preferred = [name for name in same_kind if name == self._measured_parameter]
            preferred += [name for name in same_kind if self._values[name] == UNKNOWN]
            if preferred or len(same_kind) == 1:
                names[(preferred or same_kind)[0]] = kind
        user_names = {name: name[1:] for name in self._values if name in self._named}
        clashes = set(user_names.values()) & set(names.values())
        if clashes:
            raise InputError(
                f"parameters: {min(clashes)} is also the name of another range; rename it"
            )
        return names | user_names


def strip_part_number(parameter: str) -> str:
    """Return a parameter's name without the number of its part, such as "eps" for "eps2"."""
    return re.sub(r"\d+$", "", parameter)
