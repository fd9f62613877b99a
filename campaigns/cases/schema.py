"""The keys of case and campaign files, as pydantic models.

docs/reference/case-files.md describes them for users.

A validator raises InputError, which pydantic collects because it is a ValueError.
`validate_section` turns the first such failure back into an InputError that names the key.

A case describes a fixture (a probe, line or guide) and its sample. A campaign is a case with
ranges, which together form its domain. A campaign has two further sections. Its design gives the
points at which to solve. Its surrogates, also called tables, are quick models that are fitted to
those solves. A table's kind is its method of fitting, and its audit measures its error against
further solves. The "response" is Γ, or the S-parameters. A "reduced model" is the finite-element
system projected on a few of its own solutions, which makes it small and quick to solve.
"""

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
from campaigns.cases.fixtures.probe.in_3d import ProbeIn3d
from campaigns.cases.fixtures.protocol import Fixture
from campaigns.cases.fixtures.registry import FIXTURES
from campaigns.cases.materials import MaterialSection
from campaigns.cases.value_types import (
    Band,
    Coordinate,
    Section,
    integer_between,
    one_of,
    real_between,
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

# The newest layout of a case file that can be read.
VERSION = 1
# This is not a kind of table, but asks for the fastest kind that meets the tolerance.
AUTO = "auto"
_AUTO_TOLERANCE = 1e-3  # where a table of kind `auto` states none
# Far more layers, bodies, blocks or rods than a real fixture has.
_MAX_PARTS = 50
_KEYS_OF_EVERY_KIND = {"kind", "tolerance", "eps_tolerance"}


class Search(Section):
    """The [search] section, which gives the ranges in which an inversion looks for its unknowns."""

    # The region of complex ε to search. Here and below, None selects the default region.
    material: Annotated[Any, PlainValidator(value_types.permittivity_range)] = None
    # The region of complex μ.
    permeability: Annotated[Any, PlainValidator(value_types.permeability_range)] = None
    # The least and the greatest thickness of the sample, in metres.
    thickness: Annotated[
        Any,
        PlainValidator(
            lambda value: value_types.parse_span(value, value_types.parse_positive_quantity)
        ),
    ] = None


def _parse_design_points(value: Any) -> int | dict[str, int]:
    """Return the number of points to solve, in total or for each axis."""
    if isinstance(value, dict):
        return {
            key: value_types.parse_integer(count, 1, MAX_DESIGN_POINTS)
            for key, count in value.items()
        }
    return value_types.parse_integer(value, 1, MAX_DESIGN_POINTS)


class Design(Section):
    """The [design] section, which says where in its domain a campaign solves."""

    kind: Annotated[str, one_of("sobol", "grid")] = "sobol"  # quasi-random or regular points
    # The number of points in total or, for a grid, along each axis. None selects a default.
    points: Annotated[Any, PlainValidator(_parse_design_points)] = None
    seed: Annotated[int, integer_between(0, 2**32)] = 0  # of the Sobol sequence


class Surrogate(Section):
    """A [surrogate.NAME] section, which describes one table to fit.

    `tolerance` limits the absolute error in Γ or S, and `eps_tolerance` the relative error in ε
    that results. `max_added_solves` limits the points that are added after a failed audit. The
    other keys each apply to certain kinds.

    Either tolerance may be left out, so three properties fill the gap for different purposes.
    `options` tells the fit what to aim at, `response_target` is an aim that is always a number,
    and `effective_tolerance` is the limit against which the audit judges the finished table.
    """

    kind: Annotated[str, one_of(AUTO, *KINDS)]  # the method of fitting
    tolerance: Annotated[float | None, real_between(1e-9, 1)] = None
    # A fixed polynomial degree for each axis, in place of terms that are chosen adaptively.
    degrees: list[Annotated[int, integer_between(0, MAX_DEGREE)]] | None = None
    # How a nested polynomial is fitted: all at once, or by You et al.'s "five-step" procedure,
    # which fits one axis after another on a grid.
    method: Annotated[str, one_of("least-squares", "five-step")] = "least-squares"
    # The most terms of an adaptive polynomial. More can fit closer, but are slower.
    max_coefficients: Annotated[int, integer_between(1, MAX_COEFFICIENTS)] = 1000
    # The most training points of a Gaussian process, with the same trade.
    max_points: Annotated[int, integer_between(25, MAX_POINTS)] = MAX_POINTS
    eps_tolerance: Annotated[float | None, real_between(1e-7, 1)] = None
    max_added_solves: Annotated[int, integer_between(0, MAX_DESIGN_POINTS)] = 2048

    @property
    def options(self) -> FitOptions:
        """The options that are passed to the fit of this table's kind.

        An `eps_tolerance` works by weighting the errors in the response, so the fit then needs a
        definite target. Otherwise a missing tolerance stays None, and the kind decides what to do.
        """
        own = self.model_dump(exclude=_KEYS_OF_EVERY_KIND | {"max_added_solves"})
        return FitOptions(self.response_target if self.eps_tolerance else self.tolerance, **own)

    @property
    def response_target(self) -> float:
        """The error in the response at which a fit aims.

        Without a stated `tolerance`, it is `eps_tolerance` or 1e-3, whichever is smaller. Where the
        response is insensitive to ε, the weights for `eps_tolerance` tighten this target further.
        """
        return self.tolerance or min(self.eps_tolerance or 1.0, _AUTO_TOLERANCE)

    @property
    def improves_with_more_rows(self) -> bool:
        """Whether a larger dataset lets the fit take more terms."""
        return self.kind == AUTO or (KINDS[self.kind].grows_with_rows and not self.degrees)

    @property
    def effective_tolerance(self) -> float | None:
        """The error in the response that the audit allows, or None if there is no such limit.

        The kind's default applies only if the user asked for nothing. Fixed degrees and the
        five-step method leave the fit no freedom to meet a default, and `eps_tolerance` is a limit
        of its own.
        """
        if self.tolerance or self.degrees or self.eps_tolerance or self.method == "five-step":
            return self.tolerance
        return _AUTO_TOLERANCE if self.kind == AUTO else KINDS[self.kind].default_tolerance

    def fit(self, data: Dataset, solver: Forward | None = None, effort: float = 1.0) -> Model:
        """Fit a model of this kind, which must not be `auto`, to the data.

        With a `solver`, the fit may add points of its own. An `effort` below 1 makes the fit give
        up sooner.
        """
        return KINDS[self.kind].fit(replace(self.options, effort=effort), data, solver)

    def require_suitable(self, domain: Domain, reflection: bool, reducible: bool) -> None:
        """Refuse, before any solving, options that do not suit the domain.

        `reflection` says that the response is a single Γ, and `reducible` that one reduced model
        can serve the domain as a table.
        """
        name = permittivity_axis(domain)
        if self.eps_tolerance and not (name and domain[name].dimensions):
            raise InputError("eps_tolerance needs a material that is a range; use tolerance")
        if self.kind != AUTO:
            KINDS[self.kind].require_suitable(self.options, domain, reflection, reducible)

    @model_validator(mode="after")
    def _require_options_to_suit_kind(self) -> Self:
        """Refuse any stated key that this kind of table would ignore."""
        allowed = set(_KEYS_OF_EVERY_KIND)
        if self.kind != AUTO:
            allowed.update(KINDS[self.kind].options)
        if self.improves_with_more_rows:
            allowed.add("max_added_solves")
        stray = sorted(self.model_fields_set - allowed)
        if stray:
            raise InputError(f"{stray[0]} has no meaning for kind {self.kind!r}; remove it")
        return self


_SECTIONS = {name: kind.sections() for name, kind in FIXTURES.items()}
# The first section of each fixture, of which a case has exactly one. Rods share [waveguide].
# Each fixture lists its main section first, so `next(iter(sections))` is that section's name.
_MAIN_SECTIONS = list(dict.fromkeys(next(iter(sections)) for sections in _SECTIONS.values()))
_FixtureSections: Any = create_model(
    "_FixtureSections",
    __base__=Section,
    **{key: field for sections in _SECTIONS.values() for key, field in sections.items()},
)


class Settings(_FixtureSections):
    """A whole case: the keys that all cases share, and the sections of every fixture."""

    version: Annotated[int, integer_between(1, VERSION)] = VERSION  # of the file's layout
    description: StrictStr = ""  # free text about the case
    frequency: Band | None = None  # a list or a range, in hertz
    # The solver's error, not a table's: relative in a probe's admittance, and otherwise absolute in
    # S. None selects the fixture's default.
    tolerance: Annotated[float | None, real_between(1e-8, 0.1)] = None
    # The temperature of named materials such as water, in °C.
    temperature: Annotated[float, real_between(-100, 199), BeforeValidator(parse_temperature)] = (
        25.0
    )
    # Named lengths or their ranges, for use in other lengths.
    parameters: dict[str, Coordinate] = {}
    materials: dict[str, MaterialSection] = {}  # the user's own materials, by name
    search: Search = Search()  # where an inversion looks for the unknowns
    design: Design | None = None  # where a campaign solves
    surrogate: dict[str, Surrogate] = {}  # the tables that a campaign fits, by name

    @field_validator("surrogate")
    @classmethod
    def _require_valid_file_names(cls, surrogates: dict[str, Surrogate]) -> dict[str, Surrogate]:
        """Require the tables' names to be distinct and usable as file names on any system."""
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
        """The class of the fixture that the case describes."""
        return ProbeIn3d if self.solver else FIXTURES[self._fixture_name]

    @property
    def _fixture_name(self) -> str:
        """The last name in FIXTURES whose own section and main section are both present.

        The last wins because a case with [[rod]] also has a [waveguide], and so matches both
        fixtures. FIXTURES lists the rods later.
        """
        given = (name for name in reversed(FIXTURES) if getattr(self, name))
        # The first key of `_SECTIONS[name]` is that fixture's main section.
        return next(name for name in given if getattr(self, next(iter(_SECTIONS[name]))))

    @model_validator(mode="after")
    def _require_one_fixture(self) -> Self:
        """Require the sections of exactly one fixture, and no others."""
        if sum(bool(getattr(self, name)) for name in _MAIN_SECTIONS) != 1:
            *others, last = (f"[{name}]" for name in _MAIN_SECTIONS)
            raise InputError(f"a case needs either {', '.join(others)} or {last}, and only one")
        sections = {
            key: value for key, value in self if key in _FixtureSections.model_fields and value
        }
        name = self._fixture_name
        stray = [key for key in sections if key not in _SECTIONS[name]]
        if stray:
            written = f"[{name}]" if name in _MAIN_SECTIONS else f"[[{name}]]"
            raise InputError(f"{stray[0]} does not go with {written}; remove it")
        if sum(len(parts) for parts in sections.values() if isinstance(parts, list)) > _MAX_PARTS:
            raise InputError(f"the limit is {_MAX_PARTS} layers, bodies, blocks or rods")
        return self


def validate_section(section: type[Section], given: Any, defined: Mapping[str, Length] = {}) -> Any:
    """Return `given` as a checked section, or raise an InputError that names the first bad key.

    `defined` holds the lengths from [parameters], which sums may use.
    """
    try:
        return section.model_validate(given, context=defined)
    except ValidationError as failure:
        error = failure.errors()[0]
        # pydantic's ("layer", 0, "material") becomes "layer 1: material".
        location = "".join(
            f" {step + 1}" if isinstance(step, int) else f": {step}" for step in error["loc"]
        )
        message = {
            "missing": "it is missing; add it",
            "list_type": "expected a list; a repeated section is written [[like.this]]",
        }.get(error["type"], error["msg"].removeprefix("Value error, "))
        raise InputError(f"{location}: {message}".removeprefix(": ")) from None
