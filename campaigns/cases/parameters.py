"""Gives each material and length of a case a parameter, and each range or unknown an axis."""

import keyword
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from campaigns.cases.binding import Source, Unknown
from campaigns.cases.materials import Materials
from campaigns.cases.value_types import UNKNOWN, Span, keys_checked, length
from fem.lengths import Length, Sum, parameters_in
from metrology.base.errors import InputError
from metrology.files.text import prefix_errors
from metrology.units import UNITS
from surrogates.axis_names import is_permittivity, is_thickness
from surrogates.domain import Axis, PermittivityAxis, RealAxis

Thickness = float | tuple[float, float] | str | None
"""Of the sought layer, in place of the case's. UNKNOWN only fills in a missing one."""

NAMED = "@"  # before a name of [parameters], to keep it apart from the solver's own parameters
_MOST_NAMED = 30
_TAKEN = {"f", "frequency", "insulator", "along", "self", UNKNOWN, *UNITS["length"]}


def named_lengths(section: Any) -> dict[str, Length]:
    """What each name of [parameters] stands for in a sum. It may use those before it."""
    defined: dict[str, Length] = {}
    with prefix_errors("parameters"):
        if (
            len(keys_checked(section, list(section) if isinstance(section, dict) else ["gap"]))
            > _MOST_NAMED
        ):
            raise InputError(f"the limit is {_MOST_NAMED}")
        for name, given in section.items():
            is_plain = re.fullmatch(r"(?!eps|mu(\d|_|$))[a-z][a-z0-9_]{0,30}", name)
            if not is_plain or name in _TAKEN or keyword.iskeyword(name):
                raise InputError(
                    f"{name!r} cannot name a length; use letters, digits and _, and no unit, "
                    "keyword or name of a material's axis"
                )
            with prefix_errors(name):
                value = length(given, defined)
            defined[name] = value if isinstance(value, float | Sum) else Sum.of(NAMED + name)
    return defined


class Parameters:
    """Collects parameters as a case is read, then names the axes."""

    def __init__(
        self,
        materials: Materials,
        thickness: Thickness = None,
        named: Mapping[str, Any] = {},
        fixed: Mapping[str, Any] = {},
    ) -> None:
        """`fixed` holds values by parameter, in place of the case's ranges and unknowns."""
        self._fixed = fixed
        self.materials = materials
        self._thickness = thickness
        self._named = {NAMED + name: value for name, value in named.items()}
        self._given: dict[str, Any] = {}
        self._shared: dict[str, str] = {}
        self._media: set[str] = set()
        self._measured: str | None = None  # the parameter that `thickness` went to

    def add(self, parameter: str, value: Any) -> str:
        self._use(value)
        self._given[parameter] = self._fixed.get(parameter, value)
        return parameter

    def add_length(self, parameter: str, value: Any) -> Length:
        """For a geometry. A range or an unknown is given that parameter."""
        value = self._fixed.get(parameter, value)
        if isinstance(value, Span) or value == UNKNOWN:
            return Sum.of(self.add(parameter, value))
        self._use(value)
        return value

    def add_medium(self, parameter: str, value: Any, shared: bool = True) -> str:
        """Parts that name the same one of the case's own materials share its parameter."""
        if isinstance(value, str) and value in self.materials.defined:
            if shared and self._shared.setdefault(value, parameter) != parameter:
                return self._shared[value]
            value = self.materials.defined[value].value or value
        self._media.add(self.add(parameter, value))
        if not self.is_open(parameter):
            self._given[parameter] = self.materials[self._given[parameter]]
        return parameter

    def add_thickness(self, parameter: str, value: Any, medium: str) -> str:
        """The first layer of a sought `medium` takes the thickness that the caller measured."""
        if self._thickness == UNKNOWN and self.is_open(medium):
            value = UNKNOWN if value is None else value
        elif self._thickness and self.is_open(medium) and not self._measured:
            is_range = isinstance(self._thickness, tuple)
            self._measured = parameter
            value = Span._make(self._thickness) if is_range else self._thickness  # type: ignore[arg-type]
        if value is None:
            raise InputError('thickness is missing; add it, as in thickness = "0.3 mm"')
        return self.add(parameter, value)

    def is_open(self, parameter: str) -> bool:
        value = self._given[parameter]
        return isinstance(value, Span | PermittivityAxis) or value == UNKNOWN

    def resolved(self) -> tuple[dict[str, Source], tuple[Axis, ...], tuple[Unknown, ...]]:
        """The sources of all parameters, the ranged axes, and the unknowns."""
        if self._thickness not in (None, UNKNOWN) and not self._measured:
            raise InputError("`thickness` is that of the unknown layer, and this case has none")
        unused = [
            n for n, v in self._named.items() if isinstance(v, Span | str) and n not in self._given
        ]
        if unused and not self._measured:
            raise InputError(
                f"parameters: {unused[0][1:]} is used in no length; use it, or remove it"
            )
        names = self._axis_names()
        axes = []
        unknowns = []
        for parameter, name in names.items():
            value = self._given[parameter]
            if isinstance(value, Span):
                axes.append(RealAxis(name, "1" if name == "insulator" else "m", *value))
            elif value == UNKNOWN:
                unknowns.append(Unknown(name, parameter in self._media))
            else:
                axes.append(replace(value, name=name))
        axes.sort(key=lambda axis: (not is_permittivity(axis.name), not is_thickness(axis.name)))
        lone = {p: v.lone_parameter for p, v in self._given.items() if isinstance(v, Sum)}
        names |= {parameter: names[other] for parameter, other in lone.items() if other}
        return self._given | names, tuple(axes), tuple(unknowns)

    def _use(self, value: Any) -> None:
        self._given |= {
            name: self._named[name] for name in parameters_in(value) if name in self._named
        }

    def _axis_names(self) -> dict[str, str]:
        """A name drops its layer's number if it is alone, or is the first unknown of its kind."""
        names = {p: p for p in self._given if self.is_open(p) and p not in self._named}
        for kind in {stem(parameter) for parameter in names}:
            alike = [parameter for parameter in names if stem(parameter) == kind]
            leading = [p for p in alike if p == self._measured]
            leading += [p for p in alike if self._given[p] == UNKNOWN]
            if leading or len(alike) == 1:
                names[(leading or alike)[0]] = kind
        named = {parameter: parameter[1:] for parameter in self._given if parameter in self._named}
        shared = set(named.values()) & set(names.values())
        if shared:
            raise InputError(
                f"parameters: {min(shared)} is also the name of another range; rename it"
            )
        return names | named


def stem(parameter: str) -> str:
    return re.sub(r"\d+$", "", parameter)
