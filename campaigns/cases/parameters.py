"""Gives each material and length of a case a parameter, and each range or unknown an axis."""

import re
from dataclasses import replace
from typing import Any

from campaigns.cases.binding import Source
from campaigns.cases.fixtures.protocol import Unknown
from campaigns.cases.materials import Materials
from campaigns.cases.value_types import UNKNOWN, Span
from metrology.errors import InputError
from surrogates.axis_names import is_permittivity, is_thickness
from surrogates.domain import Axis, PermittivityAxis, RealAxis

Thickness = float | tuple[float, float] | str | None
"""Of the sought layer, in place of the case's. UNKNOWN only fills in a missing one."""


class Parameters:
    """Collects parameters as a case is read, then names the axes."""

    def __init__(self, materials: Materials, thickness: Thickness = None) -> None:
        self.materials, self._thickness = materials, thickness
        self._given: dict[str, Any] = {}
        self._shared: dict[str, str] = {}
        self._media: set[str] = set()
        self._measured: str | None = None  # the parameter that `thickness` went to

    def add(self, parameter: str, value: Any) -> str:
        self._given[parameter] = value
        return parameter

    def add_medium(self, parameter: str, value: Any, shared: bool = True) -> str:
        """Parts that name the same one of the case's own materials share its parameter."""
        if isinstance(value, str) and value in self.materials.defined:
            if shared and self._shared.setdefault(value, parameter) != parameter:
                return self._shared[value]
            value = self.materials.defined[value].value or value
        self._media.add(self.add(parameter, value))
        return parameter if self.is_open(parameter) else self.add(parameter, self.materials[value])

    def add_thickness(self, parameter: str, value: Any, medium: str) -> str:
        """The first layer of a sought `medium` takes the thickness that the caller measured."""
        if self._thickness == UNKNOWN and self.is_open(medium):
            value = value or UNKNOWN
        elif self._thickness and self.is_open(medium) and not self._measured:
            is_range = isinstance(self._thickness, tuple)
            self._measured = parameter
            value = Span._make(self._thickness) if is_range else self._thickness  # type: ignore[arg-type]
        if not value:
            raise InputError('thickness is missing; add it, as in thickness = "0.3 mm"')
        return self.add(parameter, value)

    def is_open(self, parameter: str) -> bool:
        value = self._given[parameter]
        return isinstance(value, Span | PermittivityAxis) or value == UNKNOWN

    def resolved(self) -> tuple[dict[str, Source], tuple[Axis, ...], tuple[Unknown, ...]]:
        """The sources of all parameters, the ranged axes, and the unknowns."""
        if self._thickness not in (None, UNKNOWN) and not self._measured:
            raise InputError("`thickness` is that of the unknown layer, and this case has none")
        names = self._axis_names()
        axes, unknowns = [], []
        for parameter, name in names.items():
            value = self._given[parameter]
            if isinstance(value, Span):
                axes.append(RealAxis(name, "1" if name == "insulator" else "m", *value))
            elif value == UNKNOWN:
                unknowns.append(Unknown(name, parameter in self._media))
            else:
                axes.append(replace(value, name=name))
        axes.sort(key=lambda axis: (not is_permittivity(axis.name), not is_thickness(axis.name)))
        return self._given | names, tuple(axes), tuple(unknowns)

    def _axis_names(self) -> dict[str, str]:
        """A name drops its layer's number if it is alone, or is the first unknown of its kind."""
        names = {parameter: parameter for parameter in self._given if self.is_open(parameter)}
        for kind in {stem(parameter) for parameter in names}:
            alike = [parameter for parameter in names if stem(parameter) == kind]
            leading = [p for p in alike if p == self._measured]
            leading += [p for p in alike if self._given[p] == UNKNOWN]
            if leading or len(alike) == 1:
                names[(leading or alike)[0]] = kind
        return names


def stem(parameter: str) -> str:
    return re.sub(r"\d+$", "", parameter)
