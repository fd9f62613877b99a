"""Check the content of a case file, and turn it into a fixture.

A case describes one fixture, its materials and its frequencies. A value in it may be fixed, a range
or "unknown". A campaign is a case that also has points to solve ([design]) and tables to fit
([surrogate]).

The fixture is the probe, line or waveguide with its sample. Each range becomes one of its axes, and
an unknown is a value that a measurement is to find. A table is a quick model fitted to solves over
those ranges.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from campaigns.cases import schema
from campaigns.cases.case_file import CaseLike, read_case
from campaigns.cases.fixtures.protocol import Fixture
from campaigns.cases.fixtures.ranges import require_possible
from campaigns.cases.materials import Materials
from campaigns.cases.parameters import ParameterCollector, Thickness, named_lengths
from campaigns.cases.value_types import Frequencies
from metrology.arguments import as_array, as_number
from metrology.base.errors import InputError
from metrology.files.messages import prefix_errors
from metrology.units import suggest_alternatives
from surrogates.axes import PermittivityAxis, RealAxis
from surrogates.domain import Domain

_PHYSICAL_KEYS = set(schema.Settings.model_fields) - {"design", "surrogate"}


@dataclass(frozen=True)
class Case:
    """A checked case.

    - `label` is what messages call it, such as its file's name.
    - `content` is the case as written, without [design] and [surrogate], for storing or showing.
    - `settings` holds its checked values, in SI units.
    - `thickness` is a measured thickness of the sample, which overrides that in the file.
    - `fixed` holds values, by the solver's parameter, that override those in the file.
    - `settable` has each parameter that could be so fixed, and says whether it is a material.
    """

    label: str
    content: dict[str, Any]
    settings: schema.Settings
    fixture: Fixture  # the probe, line or guide, with its sample
    materials: Materials  # looks up the materials that the case names
    thickness: Thickness = None
    fixed: Mapping[str, Any] = field(default_factory=dict)
    settable: Mapping[str, bool] = field(default_factory=dict)

    @property
    def band(self) -> Frequencies:
        """The case's frequencies. This raises InputError if it has none."""
        if self.settings.frequency is None:
            raise InputError(
                f'{self.label}: frequency is missing; add frequency = {{ from = "1 GHz", '
                'to = "5 GHz", points = 41 } above the first [section]'
            )
        return self.settings.frequency

    @property
    def domain(self) -> Domain:
        """The ranges of the frequency and of the fixture's axes.

        This raises InputError if the frequency is missing, or if a value is "unknown" and so has no
        range.
        """
        span = self.band.span
        if self.fixture.unknowns:
            raise InputError(
                f'{self.label}: a value is "unknown", which only invert and identify accept'
            )
        for axis in self.fixture.axes:
            if isinstance(axis, PermittivityAxis):
                with prefix_errors(self.label):
                    axis.require_consistent_loss_limits(np.array(span))
        return Domain((RealAxis("f", "Hz", *span), *self.fixture.axes))

    @property
    def fixed_lengths(self) -> dict[str, float]:
        """The lengths in [parameters] that have a single value, in metres."""
        return {
            name: value
            for name, value in self.settings.parameters.items()
            if isinstance(value, float)
        }

    def with_known(self, known: Mapping[str, Any]) -> "Case":
        """Return the case with these SI values for named parameters, ranges or unknowns."""
        # Lengths named in [parameters] are rewritten in the content, since sums may use them.
        named = {
            name: _finite_number(value, name)
            for name, value in known.items()
            if name in self.settings.parameters
        }
        content = self.content
        temperature = self.settings.temperature
        case = self
        if named:
            lengths = {name: f"{value!r} m" for name, value in named.items()}
            content = content | {"parameters": content["parameters"] | lengths}
            case = build_case(self.label, content, temperature, self.thickness)
        fixture = case.fixture
        open_axes = [axis.name for axis in (*fixture.axes, *fixture.unknowns)]
        real_axes = fixture.unknown_lengths + [axis.name for axis in fixture.real_axes]
        # Any other name is an axis, and fixes every solver parameter that reads from it.
        fixed: dict[str, Any] = {}
        for name, given in known.items():
            if name in named:
                continue
            if name not in open_axes:
                names = list(dict.fromkeys([*self.settings.parameters, *open_axes]))
                hint = suggest_alternatives(name, names) if names else "it has none"
                raise InputError(
                    f"{self.label}: {name} is none of its parameters or ranges; {hint}"
                )
            value = _finite_number(given, name) if name in real_axes else _one_complex(given, name)
            fixed |= {
                parameter: value for parameter, source in fixture.sources.items() if source == name
            }
        return (
            build_case(self.label, content, temperature, self.thickness, fixed) if fixed else case
        )


def _finite_number(value: Any, name: str) -> float:
    number = as_number(value, name)
    if not math.isfinite(number):
        raise InputError(f"{name} must be finite")
    return float(number)


def _one_complex(value: Any, name: str) -> complex:
    array = as_array(value, name, complex)
    if array.size != 1:
        raise InputError(f"{name} takes one number, not {array.size}")
    return array.item()


def load_case(case: CaseLike) -> Case:
    """Read and check a case, given as a file, the name of a shipped campaign or a dictionary."""
    return build_case(*read_case(case))


def build_case(
    label: str,
    content: dict[str, Any],
    temperature: float | None = None,
    thickness: Thickness = None,
    fixed: Mapping[str, Any] = {},
) -> Case:
    """Check a case's content, and build its fixture.

    `temperature`, in °C, and `thickness` were measured, and take the place of the case's own.
    `fixed` holds values, by the solver's parameter, that take the place of ranges and unknowns.
    """
    with prefix_errors(label):
        overrides = {} if temperature is None else {"temperature": temperature}
        defined = named_lengths(content.get("parameters", {}))
        settings = schema.validate_section(schema.Settings, content | overrides, defined)
        materials = Materials(settings.materials, settings.temperature)
        collected = ParameterCollector(materials, thickness, settings.parameters, fixed)
        fixture = settings.fixture_kind.read(settings, collected)
        require_possible(fixture)
    physical = {key: value for key, value in content.items() if key in _PHYSICAL_KEYS}
    return Case(label, physical, settings, fixture, materials, thickness, fixed, collected.settable)
