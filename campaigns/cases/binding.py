"""From a table's axes to the solver's parameters. Needs NumPy alone."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, ClassVar

import numpy as np

from fem.affine import Factor
from fem.lengths import Sum, values_of
from fem.ports import CoaxPort, GuidePorts
from fem.probe.stretching import MeshedLine
from fem.reduced import ReducedModel
from metrology.base.errors import InputError
from metrology.base.points import Points, select_points
from metrology.materials.dispersion import Material, material_from_json, material_to_json
from surrogates.arrays import complex_from_json, complex_to_json
from surrogates.axis_names import is_material

Source = str | Material | float | complex | Sum
"""Where a parameter comes from: an axis of that name, a material, a number, or others' sum."""


@dataclass(frozen=True)
class Unknown:
    """A value that a case calls "unknown": an axis with no range."""

    name: str
    is_material: bool


def parameters(
    sources: Mapping[str, Source], points: Points, line: MeshedLine | None = None
) -> Points:
    """With a `line`, as they are on that line."""

    def value(source: Source) -> np.ndarray:
        if isinstance(source, str):
            return points[source]
        return source(points["f"]) if callable(source) else np.full(points["f"].shape, source)

    values = {"f": points["f"]} | {
        n: value(s) for n, s in sources.items() if not isinstance(s, Sum)
    }
    values |= {n: values_of(s, values) for n, s in sources.items() if isinstance(s, Sum)}
    return line.equivalent(values) if line else values


@dataclass(frozen=True)
class ReducedForwardModel:
    """A reduced model as a forward model over axes: what a `reduced` table stores."""

    reduced: ReducedModel
    sources: Mapping[str, Source]
    line: MeshedLine | None = None
    # Projection leaves poles that a zero all but cancels. No training removes the last of them.
    clearance: ClassVar[float] = 1e-4

    @classmethod
    def of(
        cls, reduced: ReducedModel, sources: Mapping[str, Source], line: MeshedLine | None
    ) -> "ReducedForwardModel":
        if line:
            return cls(reduced, sources, line)
        used = {name for term in reduced.terms for factor in term for name, _ in factor.multiples}
        used |= {name for name, source in sources.items() if isinstance(source, str)}
        kept = {
            n: s for n, s in sources.items() if n in used and not isinstance(s, float | complex)
        }
        return cls(reduced, kept)

    @property
    def size(self) -> int:
        return self.reduced.size

    def __call__(self, points: Points) -> np.ndarray:
        return self.reduced(parameters(self.sources, points, self.line))

    def leaner(self, dropped: int) -> "ReducedForwardModel":
        """Without its last vectors: nearly the same response, but other spurious poles."""
        kept = np.eye(self.size, max(self.size - dropped * self.reduced.loads.shape[1] ** 2, 1))
        return replace(self, reduced=self.reduced.projected(kept))

    def poles(self, points: Points, axis: str) -> np.ndarray:
        """Shape (points, k). The matrix is linear in ε, μ or 1/either, nearly so elsewhere."""
        powers = [
            f.power
            for term in self.reduced.terms
            for f in term
            if self.sources.get(f.multiples[0][0]) == axis
        ]
        if is_material(axis):
            return self._linear_poles(points, axis, min(powers, default=1.0))
        poles = self._linear_poles(points, axis, 1.0)
        nearest = np.argsort(abs(poles / points[axis][:, None] - 1), axis=1)[:, :2]
        poles = np.take_along_axis(poles, nearest, axis=1).ravel()
        lines = select_points(points, np.repeat(np.arange(len(nearest)), nearest.shape[1]))
        for _ in range(3):
            start = np.nan_to_num(poles.real).clip(lines[axis] / 2, 2 * lines[axis])
            found = self._linear_poles({**lines, axis: start}, axis, 1.0)
            poles = found[
                np.arange(len(found)),
                np.nan_to_num(abs(found - poles[:, None]), nan=np.inf).argmin(axis=1),
            ]
        return poles.reshape(nearest.shape)

    def _linear_poles(self, points: Points, axis: str, power: float) -> np.ndarray:
        nudge = 1e-5
        moved = {**points, axis: points[axis] * (1 + nudge) ** (1 / power)}
        steps = self.reduced.steps_to_poles(
            *(parameters(self.sources, p, self.line) for p in (points, moved))
        )
        return points[axis][:, None] * (1 + nudge * steps) ** (1 / power)

    def to_json(self) -> dict[str, Any]:
        ports = asdict(self.reduced.ports)
        if "insulator" in ports:
            ports["insulator"] = [ports["insulator"].real, ports["insulator"].imag]
        else:  # less its defaults, so that older releases read a guide's
            ports = {k: v for k, v in ports.items() if (k, v) not in (("length", 0), ("sign", 1))}
        return {
            "type": "reduced",
            "parameters": {name: _source_to_json(source) for name, source in self.sources.items()},
            **({"line": asdict(self.line)} if self.line else {}),
            "ports": ports,
            "terms": [[list(factor) for factor in term] for term in self.reduced.terms],
            "loads": complex_to_json(self.reduced.loads),
            "matrices": complex_to_json(self.reduced.matrices[:, *np.triu_indices(self.size)]),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "ReducedForwardModel":
        if stored["type"] != "reduced":
            raise InputError(f"the model type {stored['type']!r} is unknown")
        given = stored["ports"]
        loads = complex_from_json(stored["loads"])
        coaxial = "insulator" in given
        ports = (
            CoaxPort(**given | {"insulator": complex(*given["insulator"])})
            if coaxial
            else GuidePorts(**given)
        )
        terms = tuple(
            tuple(Factor(_named(name), *rest) for name, *rest in term) for term in stored["terms"]
        )
        upper = complex_from_json(stored["matrices"])
        if upper.shape != (len(terms), len(loads) * (len(loads) + 1) // 2):
            raise InputError("its matrices have the wrong size")
        matrices = np.empty((len(terms), len(loads), len(loads)), complex)
        row, column = np.triu_indices(len(loads))
        matrices[:, row, column] = matrices[:, column, row] = upper
        sources = {name: _source_from_json(s) for name, s in stored["parameters"].items()}
        line = MeshedLine(**stored["line"]) if "line" in stored else None
        return cls(ReducedModel(terms, matrices, loads, ports), sources, line)


def _source_to_json(source: Source) -> Any:
    if isinstance(source, Sum):
        return asdict(source)
    if callable(source):
        return material_to_json(source)
    return source if isinstance(source, str) else source.real


def _source_from_json(stored: Any) -> Source:
    if isinstance(stored, dict) and "multiples" in stored:
        return Sum(float(stored["constant"]), _named(stored["multiples"]))
    return material_from_json(stored) if isinstance(stored, dict) else stored


def _named(stored: Any) -> Any:
    """A parameter's name, or multiples of several."""
    return stored if isinstance(stored, str) else tuple((str(n), float(m)) for n, m in stored)
