"""Find the probe's own ranged values in a case, and write single values in their place.

A *case* describes a probe and its sample. In a case for `probefit characterise`, each range that
belongs to the probe is a tolerance of its drawing, and each range of the sample is kept for the
tables. A *dimension* here is any such value of the probe: a length, or a permittivity.
"""

import copy
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import getitem
from typing import TYPE_CHECKING, Any

import numpy as np

from campaigns.cases.fixtures.probe.fixture import Probe
from metrology.base.errors import InputError
from metrology.units import normalise_text, parse_complex, parse_quantity
from surrogates.axes import PermittivityAxis

if TYPE_CHECKING:
    from campaigns.cases.case import Case

Place = tuple[str | int, ...]
"""The keys and indices that lead to a value in a case, such as ("body", 0, "material")."""

KINDS = ("length", "eps_real", "eps_loss")
# A body whose ε′ may vary by more than this factor holds the sample, as a vial's content does.
_WIDEST_TOLERANCE = 2.0


@dataclass(frozen=True)
class Dimension:
    """One real value of the probe, with the ends of its tolerance in SI units.

    Attributes:
        name: Its name in results, such as "inner_radius", "recess" or "eps3_real".
        place: Where the case holds it.
        kind: One of `KINDS`.
    """

    name: str
    place: Place
    kind: str
    low: float
    high: float

    @property
    def unit(self) -> str:
        return "m" if self.kind == "length" else "1"

    @property
    def nominal(self) -> float:
        """The middle of the tolerance."""
        return (self.low + self.high) / 2

    @property
    def spread(self) -> float:
        """The standard deviation of a value that is equally likely anywhere in the tolerance."""
        return (self.high - self.low) / np.sqrt(12)

    @property
    def can_be_axis(self) -> bool:
        """Whether a range of it is a real axis, as for a length or the line's insulator."""
        return self.kind == "length" or self.place == ("probe", "insulator")

    def read(self, content: Mapping[str, Any]) -> float | None:
        """Return its value in a case, or None if the case has no single value there."""
        try:
            written = reduce(getitem, self.place, content)  # type: ignore[arg-type]
            if self.kind == "length":
                return parse_quantity(written, "length") / self._written_multiple
            eps = parse_complex(str(written))
        except (LookupError, TypeError, InputError):
            return None
        return eps.real if self.kind == "eps_real" else -eps.imag

    def write(self, content: dict[str, Any], value: float | tuple[float, float]) -> None:
        """Put a value or a range into a case's content. A permittivity keeps its other part."""
        parent: Any = reduce(getitem, self.place[:-1], content)  # type: ignore[arg-type]
        key = self.place[-1]
        if isinstance(value, tuple):
            parent[key] = [self._format(end) for end in value]
            return
        if self.can_be_axis:
            parent[key] = self._format(value)
            return
        eps = _middle_permittivity(parent[key])
        eps = complex(value, eps.imag) if self.kind == "eps_real" else complex(eps.real, -value)
        parent[key] = f"{eps:.9g}" if eps.imag else self._format(eps.real)

    def _format(self, value: float) -> str | float:
        """Return a length or a real permittivity as a case writes it."""
        if self.kind == "length":
            return f"{value * self._written_multiple * 1e3:.9g} mm"
        return float(f"{value:.9g}")

    @property
    def _written_multiple(self) -> int:
        """Two if the case gives this radius as a diameter, and otherwise one."""
        return 2 if self.place[0] == "probe" and str(self.place[1]).endswith("diameter") else 1


def fix_dimensions(
    content: Mapping[str, Any], dimensions: Sequence[Dimension], values: Iterable[Any]
) -> dict[str, Any]:
    """Return a copy of a case's content, with a value or a range for each of the dimensions."""
    fixed = copy.deepcopy(dict(content))
    for dimension, value in zip(dimensions, values, strict=True):
        dimension.write(fixed, value)
    return fixed


def list_dimensions(case: "Case", probe: Probe, in_place: bool = False) -> list[Dimension]:
    """Return the ranged values of a case that its standards can see.

    Those are the values of the probe itself. If the standards are measured `in_place` of the
    sample, they include those of the known layers.
    """
    sample = _sample_parameter(probe)
    layers = [layer for layer in probe.layers if in_place and layer.medium != sample]
    lengths = probe.on_standard().geometric_axes
    lengths += probe.axes_affecting(
        tuple(probe.length(layer.thickness) for layer in layers if layer.thickness)
    )
    media = {body.medium for body in probe.shape.bodies} - {sample}
    media |= {layer.medium for layer in layers}
    materials = {probe.sources.get(medium) for medium in media}
    for unknown in probe.unknowns:
        if unknown.name in lengths or unknown.name in materials:
            raise InputError(
                f'{unknown.name} is "unknown"; give it the range that the drawing allows'
            )
    dimensions: list[Dimension] = []
    for axis in probe.axes:
        if isinstance(axis, PermittivityAxis):
            if axis.name in materials:
                dimensions += _permittivity_parts(axis, _find_place(case, probe, axis.name))
        elif axis.name in lengths and axis.dimensions:
            kind = "length" if axis.unit == "m" else "eps_real"
            place = _find_place(case, probe, axis.name)
            dimensions.append(Dimension(axis.name, place, kind, axis.low, axis.high))
    return dimensions


def _sample_parameter(probe: Probe) -> str | None:
    """Return the parameter that holds the sample's permittivity.

    That is an unknown material, or else the widest range if it is too wide for a tolerance, or else
    the first layer that is a range, or else the first layer.
    """
    spans = {
        axis.name: axis.eps_real[1] / axis.eps_real[0]
        for axis in probe.axes
        if isinstance(axis, PermittivityAxis) and axis.eps_real[0] > 0
    }
    names = [unknown.name for unknown in probe.unknowns if unknown.is_material]
    wide = [name for name in spans if spans[name] > _WIDEST_TOLERANCE]
    names += sorted(wide, key=lambda name: -spans[name])
    if names:
        return next(each for each, source in probe.sources.items() if source == names[0])
    media = [layer.medium for layer in probe.layers]
    ranged = [medium for medium in media if isinstance(probe.sources[medium], str)]
    return next(iter(ranged or media), None)


def _permittivity_parts(axis: PermittivityAxis, place: Place) -> Iterator[Dimension]:
    """Yield those of a material's ε′ and ε″ that have a range."""
    if axis.conductivity:
        raise InputError(f"{axis.name}: a part of the probe takes no range of conductivity")
    real_varies, loss_varies = axis.varying
    if real_varies:
        yield Dimension(axis.columns[0], place, "eps_real", *axis.eps_real)
    if loss_varies:
        low, high = axis.loss_limits(np.array(np.mean(axis.eps_real)))
        yield Dimension(axis.columns[1], place, "eps_loss", float(low), float(high))


def _middle_permittivity(written: Any) -> complex:
    """Return a permittivity as a case writes it, or the middle of it if it is a range."""
    if not isinstance(written, dict):
        return parse_complex(str(written))
    from campaigns.cases.value_types import permittivity_range

    half = np.array(0.5)
    return complex(permittivity_range(written).at(half, half, linear=True))


def _find_place(case: "Case", probe: Probe, axis: str) -> Place:
    """Return where the case writes the range that became this axis."""
    content = case.content
    if axis in case.settings.parameters:
        return "parameters", axis
    parameter = next(name for name, source in probe.sources.items() if source == axis)
    if corner := re.fullmatch(r"body(\d+)_point(\d+)_(rho|z)", parameter):
        return "body", int(corner[1]) - 1, "outline", int(corner[2]) - 1, int(corner[3] == "z")
    if numbered := re.fullmatch(r"(eps|thickness)(\d+)", parameter):
        # The bodies are numbered on from the layers.
        index = int(numbered[2]) - 1
        layers = len(content.get("layer", []))
        section, index = ("layer", index) if index < layers else ("body", index - layers)
        if numbered[1] == "thickness":
            return section, index, "thickness"
        material = content[section][index]["material"]
        if isinstance(material, str):
            return "materials", normalise_text(material), "value"
        return section, index, "material"
    if parameter.startswith("vessel_"):
        return "vessel", parameter.removeprefix("vessel_")
    spellings = parameter, parameter.replace("radius", "diameter")
    for key in spellings:
        if key in content["probe"]:
            return "probe", key
    raise InputError(f"{axis} cannot be fitted where it stands; name its range in [parameters]")
