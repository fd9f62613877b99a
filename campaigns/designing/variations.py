"""Find the values of a case that may differ from the drawing, and build fixtures that differ so.

A case is the user's description of a fixture (a probe, line or guide with its sample). A dimension
is one of its lengths, or one of its materials. Its key is the solver's name for it, such as
"thickness2", or a name from [parameters] behind `NAMED_PREFIX`. An axis is a value that is supplied
when the fixture is solved, and a `Span` is a range that makes a length an axis.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from campaigns.cases.case import Case, build_case
from campaigns.cases.fixtures.protocol import Fixture
from campaigns.cases.parameters import NAMED_PREFIX, ParameterCollector, strip_part_number
from campaigns.cases.value_types import Span
from fem.lengths import Length
from fem.media import CONDUCTIVITY
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.materials.dispersion import Material, constant_material
from metrology.units import suggest_alternatives
from surrogates.axis_names import is_permittivity

SAMPLE_AXIS = "eps"
_AIR_MARGIN = 0.01  # a material whose ε is this close to 1 counts as air


@dataclass(frozen=True)
class Dimension:
    """A value of a case. `share` is the change of its key for a unit change of the user's name."""

    key: str
    value: Any  # a number in SI units, or a material
    share: float = 1.0  # one half for a diameter

    @property
    def is_material(self) -> bool:
        return callable(self.value)

    @property
    def unit(self) -> str:
        """The SI unit of its changes."""
        if self.is_material or self.key == "insulator":
            return "1"
        return "S/m" if self.key == CONDUCTIVITY else "m"


@dataclass(frozen=True)
class NominalCase:
    """A case in which everything has one value, and the sample's permittivity is the axis "eps"."""

    case: Case  # with every length of its [parameters] fixed
    fixed: Mapping[str, Any]  # the values that were given for its other ranges, by key
    sample: str  # the key of the sample's permittivity
    material: Material  # of the sample

    @classmethod
    def from_case(cls, case: Case, known: Mapping[str, Any], material: Any = None) -> Self:
        """Fix a case's ranges at the `known` values, and put any `material` in its sample's place.

        The sample is the permittivity that is unknown or a range, or else the first that is not
        air.
        """
        case = case.with_known({n: v for n, v in known.items() if n in case.settings.parameters})
        known = {n: v for n, v in known.items() if n not in case.settings.parameters}
        sources = case.with_known(known).fixture.sources
        axes = {key: axis for key, axis in case.fixture.sources.items() if isinstance(axis, str)}
        media = [key for key in axes if is_permittivity(key)]
        unset = [key for key in media if axes[key] not in known]
        sample = next(iter(unset or media), None) or _choose_sample(case)
        for key, axis in axes.items():
            if axis not in known and key != sample:
                raise InputError(f"{case.label}: {axis} is open; give it one value with `known`")
        if material is None and sample in unset:
            raise InputError(f"{case.label}: its sample is open; name one with `material`")
        stated: Any = sources[sample]
        chosen = stated if material is None else case.materials.from_argument(material)
        fixed = {
            key: complex(known[axis]) if callable(sources.get(key)) else float(known[axis])
            for key, axis in axes.items()
            if key != sample
        }
        return cls(case, fixed, sample, chosen if callable(chosen) else constant_material(chosen))

    def find_dimension(self, name: str) -> Dimension:
        """Return the dimension that a user's name means, or raise InputError."""
        dimensions = self.list_dimensions()
        if name not in dimensions:
            hint = suggest_alternatives(name, list(dimensions))
            raise InputError(f"it has no {name} that could vary; {hint}")
        return dimensions[name]

    def is_derived(self, dimension: Dimension) -> bool:
        """Return whether it is an entry of [parameters] that is defined in terms of others."""
        definitions = self.case.content.get("parameters", {})
        text = str(definitions.get(dimension.key.removeprefix(NAMED_PREFIX), "")).lower()
        return bool(set(re.findall(r"[a-z]\w*", text)) & set(definitions))

    def build_fixture(self, changed: Mapping[str, Any] = {}) -> Fixture:
        """Return the fixture with these values or `Span`s for some keys, or raise InputError."""
        case = self.case
        content = dict(case.content)
        fixed = dict(self.fixed)
        stated = self._read_stated_values()
        for key, value in changed.items():
            if key in stated:
                fixed[key] = value
                continue
            section = "parameters" if key.startswith(NAMED_PREFIX) else "probe"
            is_range = isinstance(value, Span)
            text = [f"{end!r} m" for end in value] if is_range else f"{value!r} m"
            content[section] = content[section] | {key.removeprefix(NAMED_PREFIX): text}
        built = build_case(case.label, content, case.settings.temperature, case.thickness, fixed)
        return built.fixture.with_sources(**{self.sample: SAMPLE_AXIS})

    def list_dimensions(self) -> dict[str, Dimension]:
        """Return every dimension, under each name by which a user may know it."""
        fixture = self.build_fixture()
        values = self._read_stated_values()
        values |= {key: source for key, source in fixture.sources.items() if callable(source)}
        values[self.sample] = self.material
        dimensions = {key: Dimension(key, value) for key, value in values.items()}
        kinds = [strip_part_number(key) for key in values]
        for key, kind in zip(values, kinds, strict=True):
            if kinds.count(kind) == 1:
                dimensions.setdefault(kind, dimensions[key])
            if fixture.is_probe and key in ("inner_radius", "outer_radius", "flange_radius"):
                dimensions[key.replace("radius", "diameter")] = Dimension(key, values[key], 0.5)
        dimensions[SAMPLE_AXIS] = dimensions[self.sample]
        if fixture.sample_thickness:
            dimensions["thickness"] = dimensions[fixture.sample_thickness]
        # A flush pin, for one, is a key of [probe] that the solver has no parameter for.
        for key, value in self.case.settings.probe or ():
            if isinstance(value, float):
                dimensions.setdefault(key, Dimension(key, value))
        for name, value in self.case.fixed_lengths.items():
            dimensions[name] = Dimension(NAMED_PREFIX + name, value)
        return dimensions

    def _read_stated_values(self) -> dict[str, Any]:
        """Return every length and number that the fixture reads from the case, by its key."""
        case = self.case
        recorder = _Recorder(case.materials, case.thickness, case.settings.parameters, self.fixed)
        sources = case.settings.fixture_kind.read(case.settings, recorder).sources
        numbers = {key: each for key, each in sources.items() if isinstance(each, float | complex)}
        return numbers | recorder.lengths


class _Recorder(ParameterCollector):
    """A collector that also keeps the fixed lengths, which do not become a solver's parameters."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.lengths: dict[str, Length] = {}

    def add_length(self, parameter: str, value: Any) -> Length:
        self.lengths[parameter] = super().add_length(parameter, value)
        return self.lengths[parameter]


def _choose_sample(case: Case) -> str:
    """Return the key of the first material that is not air, and say so if there are several."""
    media = {
        key: source
        for key, source in case.fixture.sources.items()
        if is_permittivity(key) and callable(source)
    }
    if not media:
        raise InputError(f"{case.label}: it has no sample; add a layer or a body of some material")
    frequency = np.array([1e9])
    dense = [key for key, each in media.items() if abs(each(frequency)[0] - 1) > _AIR_MARGIN]
    if len(dense) > 1:
        notify(
            "sample-chosen",
            f"the sample is taken to be {dense[0]}, {media[dense[0]].name}, which is the first "
            "material that is not air",
        )
    return (dense or list(media))[0]
