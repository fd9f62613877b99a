"""A case file, checked and turned into a fixture."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from campaigns.cases import schema
from campaigns.cases.case_file import CaseLike, read_case
from campaigns.cases.fixtures.protocol import Fixture
from campaigns.cases.materials import Materials
from campaigns.cases.parameters import Parameters, Thickness, named_lengths
from campaigns.cases.ranges import require_possible
from metrology.errors import InputError
from metrology.reading.files import naming
from surrogates.domain import Domain, RealAxis

_PHYSICAL_KEYS = set(schema.Settings.model_fields) - {"design", "surrogate"}


@dataclass(frozen=True)
class Case:
    label: str
    content: dict[str, Any]  # only to be stored or shown: as written, less design and surrogates
    settings: schema.Settings
    fixture: Fixture
    materials: Materials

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
        return Domain((RealAxis("f", "Hz", *self.settings.frequency.span), *self.fixture.axes))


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
) -> Case:
    """`temperature` and `thickness` were measured, and take the place of the case's."""
    with naming(label):
        stated = {} if temperature is None else {"temperature": temperature}
        defined = named_lengths(content.get("parameters", {}))
        settings = schema.validated(schema.Settings, content | stated, defined)
        materials = Materials(settings.materials, settings.temperature)
        collected = Parameters(materials, thickness, settings.parameters)
        fixture = settings.fixture_kind.read(settings, collected)
        require_possible(fixture)
    physical = {key: value for key, value in content.items() if key in _PHYSICAL_KEYS}
    return Case(label, physical, settings, fixture, materials)
