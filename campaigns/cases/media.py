"""Gives each material and size of a case a parameter, and each range an axis."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from campaigns.cases.binding import Source
from campaigns.cases.schema import OwnMaterial
from campaigns.cases.value_types import UNKNOWN, Span
from metrology.errors import InputError
from metrology.materials.dispersion import Material, Relaxation, Tabulated, constant
from metrology.materials.liquids import named_material
from metrology.reading.files import naming
from surrogates.domain import Axis, PermittivityAxis, RealAxis


class Media:
    """Collects parameters as a case is read, then names the axes."""

    def __init__(self, own: Mapping[str, OwnMaterial], temperature: float) -> None:
        self._own, self._temperature = own, temperature
        self._given: dict[str, Any] = {}
        self._shared: dict[str, str] = {}

    def add(self, parameter: str, value: Any) -> str:
        self._given[parameter] = value
        return parameter

    def add_medium(self, parameter: str, value: Any, shared: bool = True) -> str:
        """Parts that name the same one of the case's own materials share its parameter."""
        if isinstance(value, str) and value in self._own:
            if shared and self._shared.setdefault(value, parameter) != parameter:
                return self._shared[value]
            value = self._own[value].value or value
        open_ended = isinstance(value, PermittivityAxis) or value == UNKNOWN
        return self.add(parameter, value if open_ended else self.material(value))

    def material(self, value: complex | str) -> Material:
        if not isinstance(value, str):
            return constant(value)
        if value in self._own:
            with naming(f"materials: {value}"):
                return self._own_material(value)
        return named_material(value, self._temperature, [*self._own, "metal", UNKNOWN])

    def fixed_value(self, value: Any) -> complex:
        """For an insulator or a permeability, which may not vary with frequency."""
        material = None if isinstance(value, PermittivityAxis) else self.material(value)
        if not isinstance(material, Relaxation) or material.terms or material.conductivity:
            raise InputError("it must be one number, the same at all frequencies")
        return complex(material.eps_inf, -material.loss)

    def resolved(self) -> tuple[dict[str, Source], tuple[Axis, ...], str | None]:
        """The sources of all parameters, the ranged axes, and the unknown's name."""
        unknowns = [name for name, value in self._given.items() if value == UNKNOWN]
        if len(unknowns) > 1:
            raise InputError(
                f'{len(unknowns)} values are "unknown", and only identify takes more than one; '
                'parts of one material can share [materials.NAME] with value = "unknown"'
            )
        ranged = [n for n, v in self._given.items() if isinstance(v, Span | PermittivityAxis)]
        sources, axes = dict(self._given), []
        for name in ranged:
            alone = [_stem(other) for other in ranged + unknowns].count(_stem(name)) == 1
            sources[name], value = _stem(name) if alone else name, self._given[name]
            unit = "1" if name == "insulator" else "m"
            axes.append(
                RealAxis(sources[name], unit, *value)
                if isinstance(value, Span)
                else replace(value, name=sources[name])
            )
        sources.update({name: _stem(name) for name in unknowns})
        axes.sort(key=lambda a: (not a.name.startswith("eps"), not a.name.startswith("thickness")))
        return sources, tuple(axes), _stem(unknowns[0]) if unknowns else None

    def _own_material(self, name: str) -> Material:
        own = self._own[name]
        if own.eps_inf is not None:
            terms = tuple((term.delta, term.tau, term.alpha) for term in own.terms)
            return Relaxation(name, own.eps_inf, terms, own.conductivity)
        if own.table is None:
            if isinstance(own.value, PermittivityAxis) or own.value in (UNKNOWN, *self._own):
                raise InputError("its value must be a number or a built-in material here")
            return self.material(own.value)
        rows = dict(sorted(own.table, key=lambda row: row[0]))
        if len(rows) < max(2, len(own.table)) or not all(
            isinstance(v, complex) for v in rows.values()
        ):
            raise InputError("a table needs two or more different frequencies, each with a number")
        eps = rows.values()
        real, loss = tuple(e.real for e in eps), tuple(-e.imag for e in eps)
        return Tabulated(name, tuple(rows), real, loss, "your own table")


def _stem(parameter: str) -> str:
    return re.sub(r"\d+$", "", parameter)
