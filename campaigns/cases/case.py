"""A case file, checked and turned into a fixture."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from campaigns.cases import schema
from campaigns.cases.case_file import CaseLike, read_case
from campaigns.cases.fixtures.protocol import Fixture
from campaigns.cases.materials import Materials
from campaigns.cases.parameters import Parameters, Thickness, named_lengths
from campaigns.cases.ranges import require_possible
from metrology.arguments import as_array, as_number
from metrology.base.errors import InputError
from metrology.files.text import prefix_errors
from metrology.units import suggestion
from surrogates.domain import Domain, PermittivityAxis, RealAxis

_PHYSICAL_KEYS = set(schema.Settings.model_fields) - {"design", "surrogate"}


@dataclass(frozen=True)
class Case:
    label: str
    content: dict[str, Any]  # only to be stored or shown: as written, less design and surrogates
    settings: schema.Settings
    fixture: Fixture
    materials: Materials
    thickness: Thickness = None  # that was measured

    @property
    def domain(self) -> Domain:
        if self.settings.frequency is None:
            raise InputError(
                f'{self.label}: frequency is missing; add frequency = {{ from = "1 GHz", '
                'to = "5 GHz", points = 41 } above the first [section]'
            )
        if self.fixture.unknowns:
            raise InputError(
                f'{self.label}: a value is "unknown", which only invert and identify accept'
            )
        for axis in self.fixture.axes:
            if isinstance(axis, PermittivityAxis):
                with prefix_errors(self.label):
                    axis.require_room(np.array(self.settings.frequency.span))
        return Domain((RealAxis("f", "Hz", *self.settings.frequency.span), *self.fixture.axes))

    @property
    def fixed_lengths(self) -> dict[str, float]:
        """Those of its [parameters] that have one value."""
        return {n: v for n, v in self.settings.parameters.items() if isinstance(v, float)}

    def with_known(self, known: Mapping[str, Any]) -> "Case":
        """With single values in place of named parameters, ranges and unknowns."""
        named = {n: _real(v, n) for n, v in known.items() if n in self.settings.parameters}
        content = with_parameters(self.content, named)
        temperature = self.settings.temperature
        case = case_from(self.label, content, temperature, self.thickness) if named else self
        open_axes = [each.name for each in (*case.fixture.axes, *case.fixture.unknowns)]
        fixed: dict[str, Any] = {}
        for name in (name for name in known if name not in named):
            if name not in open_axes:
                names = list(dict.fromkeys([*self.settings.parameters, *open_axes]))
                hint = suggestion(name, names) if names else "it has none"
                raise InputError(
                    f"{self.label}: {name} is none of its parameters or ranges; {hint}"
                )
            is_length = name in case.fixture.unknown_lengths or any(
                axis.name == name and isinstance(axis, RealAxis) for axis in case.fixture.axes
            )
            value = (
                _real(known[name], name)
                if is_length
                else complex(as_array(known[name], name, complex).item())
            )
            fixed |= {p: value for p, source in case.fixture.sources.items() if source == name}
        return case_from(self.label, content, temperature, self.thickness, fixed) if fixed else case


def _real(value: Any, name: str) -> float:
    if not math.isfinite(number := as_number(value, name)):
        raise InputError(f"{name} must be finite")
    return float(number)


def with_parameters(content: dict[str, Any], values: Mapping[str, float]) -> dict[str, Any]:
    """With those of its [parameters] fixed, in metres."""
    fixed = {name: f"{float(value)!r} m" for name, value in values.items()}
    return content | {"parameters": content["parameters"] | fixed} if fixed else content


def load_case(case: CaseLike) -> Case:
    return case_from(*read_case(case))


def case_from(
    label: str,
    content: dict[str, Any],
    temperature: float | None = None,
    thickness: Thickness = None,
    fixed: Mapping[str, Any] = {},
) -> Case:
    """`temperature` and `thickness` were measured, and take the place of the case's."""
    with prefix_errors(label):
        stated = {} if temperature is None else {"temperature": temperature}
        defined = named_lengths(content.get("parameters", {}))
        settings = schema.validated(schema.Settings, content | stated, defined)
        materials = Materials(settings.materials, settings.temperature)
        collected = Parameters(materials, thickness, settings.parameters, fixed)
        fixture = settings.fixture_kind.read(settings, collected)
        require_possible(fixture)
    physical = {key: value for key, value in content.items() if key in _PHYSICAL_KEYS}
    return Case(label, physical, settings, fixture, materials, thickness)
