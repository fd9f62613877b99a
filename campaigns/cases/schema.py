"""The keys of case and campaign files. docs/formats.md describes them for users."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    PlainValidator,
    StrictStr,
    ValidationError,
    create_model,
    field_validator,
    model_validator,
)

from campaigns.cases import value_types
from campaigns.cases.fixtures import FIXTURES
from campaigns.cases.fixtures.protocol import Fixture
from campaigns.cases.materials import MaterialSection
from campaigns.cases.value_types import (
    Band,
    Coordinate,
    Section,
    counting,
    one_of,
    within,
)
from fem.lengths import Length
from metrology.base.errors import InputError
from metrology.units import parse_temperature
from surrogates.dataset import Dataset
from surrogates.domain import MAX_DESIGN_POINTS, Domain
from surrogates.kinds import KINDS
from surrogates.kinds.gaussian.model import MAX_POINTS
from surrogates.kinds.polynomial.model import MAX_COEFFICIENTS, MAX_DEGREE
from surrogates.kinds.protocol import FitOptions
from surrogates.model import Forward, Model
from surrogates.sensitivity import permittivity_axis

VERSION = 1
AUTO = "auto"
_AUTO_TOLERANCE = 1e-3  # no kind of table, but a choice among them
_MAX_PARTS = 50
_OF_EVERY_KIND = {"kind", "tolerance", "eps_tolerance"}


class Search(Section):
    material: Annotated[Any, PlainValidator(value_types.permittivity_range)] = None
    permeability: Annotated[Any, PlainValidator(value_types.permeability_range)] = None
    thickness: Annotated[
        Any, PlainValidator(lambda v: value_types.span(v, value_types.quantity))
    ] = None


def _design_points(value: Any) -> int | dict[str, int]:
    if isinstance(value, dict):
        return {key: value_types.whole(n, 1, MAX_DESIGN_POINTS) for key, n in value.items()}
    return value_types.whole(value, 1, MAX_DESIGN_POINTS)


class Design(Section):
    kind: Annotated[str, one_of("sobol", "grid")] = "sobol"
    points: Annotated[Any, PlainValidator(_design_points)] = None
    seed: Annotated[int, counting(0, 2**32)] = 0


class Surrogate(Section):
    kind: Annotated[str, one_of(AUTO, *KINDS)]
    tolerance: Annotated[float | None, within(1e-9, 1)] = None
    degrees: list[Annotated[int, counting(0, MAX_DEGREE)]] | None = None
    method: Annotated[str, one_of("least-squares", "five-step")] = "least-squares"
    max_coefficients: Annotated[int, counting(1, MAX_COEFFICIENTS)] = 1000
    max_points: Annotated[int, counting(25, MAX_POINTS)] = MAX_POINTS
    eps_tolerance: Annotated[float | None, within(1e-7, 1)] = None
    max_added_solves: Annotated[int, counting(0, MAX_DESIGN_POINTS)] = 2048

    @property
    def options(self) -> FitOptions:
        own = self.model_dump(exclude=_OF_EVERY_KIND | {"max_added_solves"})
        return FitOptions(self.aim if self.eps_tolerance else self.tolerance, **own)

    @property
    def aim(self) -> float:
        """In the response. Where `eps_tolerance` asks for more, a fit is stricter."""
        return self.tolerance or min(self.eps_tolerance or 1.0, _AUTO_TOLERANCE)

    @property
    def gains_from_rows(self) -> bool:
        """Whether more rows let it take more terms."""
        return self.kind == AUTO or (KINDS[self.kind].grows_with_rows and not self.degrees)

    @property
    def wanted_error(self) -> float | None:
        if self.tolerance or self.degrees or self.eps_tolerance:
            return self.tolerance
        return _AUTO_TOLERANCE if self.kind == AUTO else KINDS[self.kind].default_tolerance

    def fit(self, data: Dataset, solver: Forward | None = None, effort: float = 1.0) -> Model:
        """With a `solver`, a kind may add points of its own."""
        return KINDS[self.kind].fit(replace(self.options, effort=effort), data, solver)

    def require_suitable(self, domain: Domain, reflection: bool, reducible: bool) -> None:
        """What can be refused before any solving is done."""
        name = permittivity_axis(domain)
        if self.eps_tolerance and not (name and domain[name].dimensions):
            raise InputError("eps_tolerance needs a material that is a range; use tolerance")
        if self.kind != AUTO:
            KINDS[self.kind].require_suitable(self.options, domain, reflection, reducible)

    @model_validator(mode="after")
    def _options_suit_the_kind(self) -> Self:
        allowed = {*_OF_EVERY_KIND, *(() if self.kind == AUTO else KINDS[self.kind].options)}
        allowed |= {"max_added_solves"} if self.gains_from_rows else set()
        stray = sorted(self.model_fields_set - allowed)
        if stray:
            raise InputError(f"{stray[0]} has no meaning for kind {self.kind!r}; remove it")
        return self


_SECTIONS = {name: kind.sections() for name, kind in FIXTURES.items()}
_HOLDERS = list(dict.fromkeys(next(iter(sections)) for sections in _SECTIONS.values()))
_OfFixtures: Any = create_model(
    "_OfFixtures",
    __base__=Section,
    **{key: field for sections in _SECTIONS.values() for key, field in sections.items()},
)


class Settings(_OfFixtures):
    """The keys that all cases share, and the sections of every fixture."""

    version: Annotated[int, counting(1, VERSION)] = VERSION
    description: StrictStr = ""
    frequency: Band | None = None
    tolerance: Annotated[float | None, within(1e-8, 0.1)] = None
    temperature: Annotated[float, within(-100, 199), BeforeValidator(parse_temperature)] = 25.0
    parameters: dict[str, Coordinate] = {}
    materials: dict[str, MaterialSection] = {}
    search: Search = Search()
    design: Design | None = None
    surrogate: dict[str, Surrogate] = {}

    @field_validator("surrogate")
    @classmethod
    def _names_suit_files(cls, surrogates: dict[str, Surrogate]) -> dict[str, Surrogate]:
        taken = {"audit", "dataset"}
        for name in surrogates:
            if not re.fullmatch(r"\w[\w .-]{0,63}", name) or name.casefold() in taken:
                raise InputError(
                    f"{name!r} cannot name a table's file; use letters, digits and hyphens, "
                    "and no name that is in use, such as audit or dataset"
                )
            taken.add(name.casefold())
        return surrogates

    @property
    def fixture_kind(self) -> type[Fixture]:
        return FIXTURES[self._fixture_name]

    @property
    def _fixture_name(self) -> str:
        given = (name for name in reversed(FIXTURES) if getattr(self, name))
        return next(name for name in given if getattr(self, next(iter(_SECTIONS[name]))))

    @model_validator(mode="after")
    def _has_one_fixture(self) -> Self:
        if sum(bool(getattr(self, name)) for name in _HOLDERS) != 1:
            *others, last = (f"[{name}]" for name in _HOLDERS)
            raise InputError(f"a case needs either {', '.join(others)} or {last}, and only one")
        sections = {key: value for key, value in self if key in _OfFixtures.model_fields and value}
        name = self._fixture_name
        stray = [key for key in sections if key not in _SECTIONS[name]]
        if stray:
            written = f"[{name}]" if name in _HOLDERS else f"[[{name}]]"
            raise InputError(f"{stray[0]} does not go with {written}; remove it")
        if sum(len(parts) for parts in sections.values() if isinstance(parts, list)) > _MAX_PARTS:
            raise InputError(f"the limit is {_MAX_PARTS} layers, bodies, blocks or rods")
        return self


def validated(section: type[Section], given: Any, defined: Mapping[str, Length] = {}) -> Any:
    """The section, or a ValueError that names the first bad key."""
    try:
        return section.model_validate(given, context=defined)
    except ValidationError as failure:
        error = failure.errors()[0]
        where = "".join(f" {p + 1}" if isinstance(p, int) else f": {p}" for p in error["loc"])
        message = {
            "missing": "it is missing; add it",
            "list_type": "expected a list; a repeated section is written [[like.this]]",
        }.get(error["type"], error["msg"].removeprefix("Value error, "))
        raise InputError(f"{where}: {message}".removeprefix(": ")) from None
