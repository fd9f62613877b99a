"""The keys of case and campaign files. docs/formats.md describes them for users."""

import re
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    PlainValidator,
    StrictStr,
    ValidationError,
    field_validator,
    model_validator,
)

from campaigns.cases import value_types
from campaigns.cases.value_types import (
    Band,
    Coordinate,
    Dimension,
    Distance,
    Insulator,
    Length,
    Medium,
    Protrusion,
    Section,
    Thickness,
    counting,
    measured_in,
    one_of,
    within,
)
from metrology.errors import InputError
from metrology.reading.units import parse_temperature
from surrogates.dataset import Dataset
from surrogates.domain import MAX_DESIGN_POINTS, Domain
from surrogates.kinds import KINDS
from surrogates.kinds.gaussian.model import MAX_POINTS
from surrogates.kinds.polynomial.model import MAX_COEFFICIENTS, MAX_DEGREE
from surrogates.kinds.protocol import FitOptions
from surrogates.model import Forward, Model

VERSION = 1
AUTO, _AUTO_TOLERANCE = "auto", 1e-3  # no kind of table, but a choice among them
_MAX_PARTS = 50


class Probe(Section):
    inner_radius: Dimension = None
    inner_diameter: Dimension = None
    outer_radius: Dimension = None
    outer_diameter: Dimension = None
    insulator: Insulator
    flange_radius: Dimension = None
    flange_diameter: Dimension = None
    pin_length: Protrusion = 0.0
    pin_tip: Annotated[str, one_of("flat", "cone")] = "flat"
    behind: Annotated[str | None, one_of("air", "sample")] = None
    feed_depth: Distance = 0.0


class Layer(Section):
    material: Medium
    thickness: Thickness = None
    radius: Length | None = None
    in_plane: Medium = None
    permeability: Medium = None


class Vessel(Section):
    radius: Length
    depth: Length
    immersion: Distance = 0.0
    wall: Annotated[str, one_of("metal")] = "metal"


class Body(Section):
    material: Medium
    outline: list[tuple[Distance, Coordinate]]


class Waveguide(Section):
    standard: StrictStr | None = None
    width: Length | None = None
    height: Length | None = None


class Block(Section):
    material: Medium
    permeability: Medium = 1 + 0j
    corner: list[Coordinate] = [0.0, 0.0]
    size: list[Length]


class Term(Section):
    delta: Annotated[float, within(0)]
    tau: Annotated[float, measured_in("time")]
    alpha: Annotated[float, within(0, 0.99)] = 0.0


class OwnMaterial(Section):
    """A relaxation model, a table, or a `value` that several parts share."""

    value: Medium = None
    eps_inf: Annotated[float | None, within(1e-3)] = None
    terms: list[Term] = []
    conductivity: Annotated[float, measured_in("conductivity", zero=True)] = 0.0
    table: list[tuple[Annotated[float, measured_in("frequency")], Medium]] | None = None

    @model_validator(mode="after")
    def _of_one_form(self) -> Self:
        forms = [self.value, self.eps_inf, self.table]
        stray = self.eps_inf is None and (self.terms or self.conductivity)
        if sum(form is not None for form in forms) != 1 or stray:
            raise InputError("give one of: eps_inf with its terms, a table, a file, or a value")
        return self


class Search(Section):
    material: Annotated[Any, PlainValidator(value_types.permittivity_range)] = None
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
    max_points: Annotated[int, counting(25, MAX_POINTS)] = 1000

    @property
    def options(self) -> FitOptions:
        return FitOptions(**self.model_dump(exclude={"kind"}))

    @property
    def wanted_error(self) -> float | None:
        if self.tolerance or self.degrees:
            return self.tolerance
        return _AUTO_TOLERANCE if self.kind == AUTO else KINDS[self.kind].default_tolerance

    def fit(self, data: Dataset, solver: Forward | None = None) -> Model:
        """With a `solver`, a kind may add points of its own."""
        return KINDS[self.kind].fit(self.options, data, solver)

    def require_suitable(self, domain: Domain, reflection: bool, reducible: bool) -> None:
        """What can be refused before any solving is done."""
        if self.kind != AUTO:
            KINDS[self.kind].require_suitable(self.options, domain, reflection, reducible)

    @model_validator(mode="after")
    def _options_suit_the_kind(self) -> Self:
        allowed = {"kind", "tolerance", *(() if self.kind == AUTO else KINDS[self.kind].options)}
        if stray := sorted(self.model_fields_set - allowed):
            raise InputError(f"{stray[0]} has no meaning for kind {self.kind!r}; remove it")
        return self


class Settings(Section):
    version: Annotated[int, counting(1, VERSION)] = VERSION
    description: StrictStr = ""
    frequency: Band | None = None
    tolerance: Annotated[float | None, within(1e-8, 0.1)] = None
    temperature: Annotated[float, within(-100, 199), BeforeValidator(parse_temperature)] = 25.0
    conductivity: Annotated[float | None, measured_in("conductivity")] = None
    probe: Probe | None = None
    layer: list[Layer] = []
    vessel: Vessel | None = None
    body: list[Body] = []
    waveguide: Waveguide | None = None
    block: list[Block] = []
    materials: dict[str, OwnMaterial] = {}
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

    @model_validator(mode="after")
    def _is_a_probe_or_a_guide(self) -> Self:
        if (self.probe is None) == (self.waveguide is None):
            raise InputError("a case needs either [probe] or [waveguide], and not both")
        own, others = (
            ("probe", ["block"])
            if self.probe
            else ("waveguide", ["layer", "vessel", "body", "conductivity"])
        )
        if stray := [key for key in others if getattr(self, key)]:
            raise InputError(f"{stray[0]} does not go with [{own}]; remove it")
        if len(self.layer) + len(self.body) + len(self.block) > _MAX_PARTS:
            raise InputError(f"the limit is {_MAX_PARTS} layers, bodies or blocks")
        return self


def validated(section: type[Section], given: Any) -> Any:
    """The section, or a ValueError that names the first bad key."""
    try:
        return section.model_validate(given)
    except ValidationError as failure:
        error = failure.errors()[0]
        where = "".join(f" {p + 1}" if isinstance(p, int) else f": {p}" for p in error["loc"])
        message = {
            "missing": "it is missing; add it",
            "list_type": "expected a list; a repeated section is written [[like.this]]",
        }.get(error["type"], error["msg"].removeprefix("Value error, "))
        raise InputError(f"{where}: {message}".removeprefix(": ")) from None
