"""The materials that a case may name: its own, and the built-in ones at its temperature."""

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
    measured_in,
    medium,
    within,
)
from metrology.base.errors import InputError
from metrology.files.text import prefix_errors
from metrology.materials.dispersion import (
    Material,
    Relaxation,
    Tabulated,
    constant,
    require_passive,
)
from metrology.materials.liquids import named_material
from surrogates.domain import PermittivityAxis


class TermSection(Section):
    delta: Annotated[float, within(0)]
    tau: Annotated[float, measured_in("time")]
    alpha: Annotated[float, within(0, 0.99)] = 0.0


class MaterialSection(Section):
    """A relaxation model, a table, or a `value` that several parts share."""

    value: Medium = None
    eps_inf: Annotated[float | None, within(1e-3)] = None
    terms: list[TermSection] = []
    conductivity: Annotated[float, measured_in("conductivity", zero=True)] = 0.0
    table: list[tuple[Annotated[float, measured_in("frequency")], SignedMedium]] | None = None

    @model_validator(mode="after")
    def _of_one_form(self) -> Self:
        forms = [self.value, self.eps_inf, self.table]
        stray = self.eps_inf is None and (self.terms or self.conductivity)
        if sum(form is not None for form in forms) != 1 or stray:
            raise InputError("give one of: eps_inf with its terms, a table, a file, or a value")
        return self


@dataclass(frozen=True)
class Materials:
    defined: Mapping[str, MaterialSection]
    temperature: float

    def __getitem__(self, value: complex | str) -> Material:
        material = self.of_either_sign(value)
        if isinstance(material, Tabulated):
            with prefix_errors(f"materials: {value}"):
                require_passive(complex(min(material.eps_real)))
        return material

    def asked_for(self, given: Any) -> Material:
        """From an argument or a flag: a name, a number, or a number as text."""
        value = medium(complex(given) if isinstance(given, Complex) else given)
        if isinstance(value, PermittivityAxis):
            raise InputError("one material is needed, not a range")
        return self[value]

    def of_either_sign(self, value: complex | str) -> Material:
        """For a permeability, whose real part may be negative."""
        if not isinstance(value, str):
            return constant(value)
        if value in self.defined:
            with prefix_errors(f"materials: {value}"):
                return self._defined(value)
        return named_material(value, self.temperature, [*self.defined, "metal", UNKNOWN])

    def constant(self, value: Any) -> complex:
        """For a value that may not vary with frequency, such as an insulator's."""
        material = None if isinstance(value, PermittivityAxis) else self[value]
        if not isinstance(material, Relaxation) or material.terms or material.conductivity:
            raise InputError("it must be one number, the same at all frequencies")
        return complex(material.eps_inf, -material.loss)

    def _defined(self, name: str) -> Material:
        given = self.defined[name]
        if given.eps_inf is not None:
            terms = tuple((term.delta, term.tau, term.alpha) for term in given.terms)
            return Relaxation(name, given.eps_inf, terms, given.conductivity)
        if given.table is None:
            if isinstance(given.value, PermittivityAxis) or given.value in (UNKNOWN, *self.defined):
                raise InputError("its value must be a number or a built-in material here")
            return self[given.value]
        rows = dict(sorted(given.table, key=lambda row: row[0]))
        eps = rows.values()
        if len(rows) < max(2, len(given.table)) or not all(isinstance(e, complex) for e in eps):
            raise InputError("a table needs two or more different frequencies, each with a number")
        real = tuple(e.real for e in eps)
        loss = tuple(-e.imag for e in eps)
        return Tabulated(name, tuple(rows), real, loss, "your own table")
