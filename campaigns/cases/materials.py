"""The materials that a case may name: those of its [materials], and the built-in ones.

A case is the user's TOML description of a fixture and its sample. A `table` here is a list of
permittivities against frequency. A `PermittivityAxis` is a range of permittivities, and so is not
one material.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Complex
from typing import Annotated, Any, Self

from pydantic import model_validator

from campaigns.cases.value_types import (
    UNKNOWN,
    Medium,
    Section,
    SignedMedium,
    parse_medium,
    positive_quantity,
    real_between,
)
from metrology.base.errors import InputError
from metrology.files.messages import prefix_errors
from metrology.materials.dispersion import (
    Material,
    Relaxation,
    Tabulated,
    constant_material,
    require_passive,
)
from metrology.materials.liquids import named_material
from surrogates.axes import PermittivityAxis


class TermSection(Section):
    """One Cole–Cole term, delta / (1 + (jωτ)^(1 − alpha)), with `tau` in seconds."""

    delta: Annotated[float, real_between(0)]
    tau: Annotated[float, positive_quantity("time")]
    alpha: Annotated[float, real_between(0, 0.99)] = 0.0


class MaterialSection(Section):
    """An entry of [materials]: a relaxation model, a table, or a `value` that parts share."""

    value: Medium = None
    eps_inf: Annotated[float | None, real_between(1e-3)] = None
    terms: list[TermSection] = []
    conductivity: Annotated[float, positive_quantity("conductivity", allow_zero=True)] = 0.0
    table: list[tuple[Annotated[float, positive_quantity("frequency")], SignedMedium]] | None = None

    @model_validator(mode="after")
    def _require_one_form(self) -> Self:
        forms = [self.value, self.eps_inf, self.table]
        lacks_eps_inf = self.eps_inf is None and (self.terms or self.conductivity)
        if sum(form is not None for form in forms) != 1 or lacks_eps_inf:
            raise InputError("give one of: eps_inf with its terms, a table, a file, or a value")
        return self


@dataclass(frozen=True)
class Materials:
    """Looks up materials by name or number. Built-in liquids are taken at `temperature`, in °C."""

    defined: Mapping[str, MaterialSection]
    temperature: float

    def __getitem__(self, value: complex | str) -> Material:
        """Return the permittivity with this name or value, whose real part must be positive."""
        material = self.allowing_negative(value)
        if isinstance(material, Tabulated):
            with prefix_errors(f"materials: {value}"):
                require_passive(complex(min(material.eps_real)))
        return material

    def from_argument(self, given: Any) -> Material:
        """Return the material that an argument gives as a name, a number, or a number in text."""
        value = parse_medium(complex(given) if isinstance(given, Complex) else given)
        if isinstance(value, PermittivityAxis):
            raise InputError("one material is needed, not a range")
        return self[value]

    def allowing_negative(self, value: complex | str) -> Material:
        """Return a material whose real part may be negative, as that of a permeability may."""
        if not isinstance(value, str):
            return constant_material(value)
        if value in self.defined:
            with prefix_errors(f"materials: {value}"):
                return self._build_defined(value)
        return named_material(value, self.temperature, [*self.defined, "metal", UNKNOWN])

    def constant(self, value: Any) -> complex:
        """Return the permittivity of a material that must not vary with frequency, such as an
        insulator.
        """
        material = None if isinstance(value, PermittivityAxis) else self[value]
        if not isinstance(material, Relaxation) or material.terms or material.conductivity:
            raise InputError("it must be one number, the same at all frequencies")
        return complex(material.eps_inf, -material.loss)

    def _build_defined(self, name: str) -> Material:
        """Build the material that the case defines under this name."""
        section = self.defined[name]
        if section.eps_inf is not None:
            terms = tuple((term.delta, term.tau, term.alpha) for term in section.terms)
            return Relaxation(name, section.eps_inf, terms, section.conductivity)
        if section.table is None:
            if isinstance(section.value, PermittivityAxis) or section.value in (
                UNKNOWN,
                *self.defined,
            ):
                raise InputError("its value must be a number or a built-in material here")
            return self[section.value]
        rows = dict(sorted(section.table, key=lambda row: row[0]))
        values = rows.values()
        if len(rows) < max(2, len(section.table)) or not all(
            isinstance(eps, complex) for eps in values
        ):
            raise InputError("a table needs two or more different frequencies, each with a number")
        real = tuple(eps.real for eps in values)
        loss = tuple(-eps.imag for eps in values)
        return Tabulated(name, tuple(rows), real, loss, "your own table")
