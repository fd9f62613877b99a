"""Bind the axes of a table to the parameters of the FEM solver.

The solver knows a fixture by named parameters, such as each layer's permittivity and thickness. The
axes are the few quantities that a case lets vary. Each parameter has a source, which says how to
get its value from a point on those axes. This module needs NumPy alone, so that a stored reduced
model can be evaluated without importing the solver.

A case is the user's description of a fixture (a probe, line or guide with its sample), and a table
is a quick model of it. `points` map "f" and each axis to an array. A reduced model is the FEM
projected onto a small basis. Its matrix is a sum of `terms`, each a fixed matrix times a product of
`Factor`s, and each factor is a power of a weighted sum of parameters (its `multiples`).
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, ClassVar

import numpy as np

from fem.affine import Factor, flatten_points
from fem.derivatives import solve_with_derivatives
from fem.lengths import ParameterSum, evaluate_length
from fem.ports import CoaxPort, GuidePorts
from fem.probe.line_mapping import MeshedLine
from fem.reduced import ReducedModel
from fem.system import System
from metrology.base.errors import InputError
from metrology.base.points import Points, select_points
from metrology.materials.dispersion import Material, material_from_json, material_to_json
from surrogates.arrays import complex_from_json, complex_to_json, pack_complex, round_for_packing
from surrogates.axis_names import is_material

Source = str | Material | float | complex | ParameterSum
"""Where a parameter comes from: the name of an axis, a material, a number, or a sum of lengths."""

# The parameters are smooth formulas of the axes, and are differentiated by central differences. The
# relative step balances truncation against rounding, each of which is then about 1e-10.
_RELATIVE_STEP = 1e-5
_MIN_STEP = 1e-10  # in metres, so that a length of zero has a step too


@dataclass(frozen=True)
class UnknownAxis:
    """A material or a length that a case calls "unknown", and so an axis that has no range."""

    name: str  # of the parameter, such as "eps"
    is_material: bool  # False for a length


def parameter_values(
    sources: Mapping[str, Source], points: Points, line: MeshedLine | None = None
) -> Points:
    """Return the frequency and the value of every parameter at `points`.

    `line` is a meshed feed line that is stretched to represent others. If it is given, the values
    are converted to their equivalents on that line.
    """
    frequency = points["f"]
    values = {"f": frequency}
    for name, source in sources.items():
        if isinstance(source, str):
            values[name] = points[source]
        elif callable(source):
            values[name] = source(frequency)
        elif not isinstance(source, ParameterSum):
            values[name] = np.full(frequency.shape, source)
    # Sums come last, since they refer to the other parameters.
    values |= {
        name: evaluate_length(source, values)
        for name, source in sources.items()
        if isinstance(source, ParameterSum)
    }
    return line.equivalent_points(values) if line else values


def differentiate_along_axes(
    system: System | ReducedModel,
    sources: Mapping[str, Source],
    line: MeshedLine | None,
    points: Points,
    axes: Sequence[str],
) -> np.ndarray:
    """Return a system's response, and then its derivative along each axis, from one solve a point.

    The result has a first axis of 1 + len(axes), and then the shape of the response. An axis may
    move many parameters: the frequency moves each dispersive material, and a radius of a stretched
    `line` moves every equivalent value. Each axis must have varied when the system was assembled.
    """
    flat, shape = flatten_points(points)
    directions = []
    for axis in axes:
        step = np.maximum(_RELATIVE_STEP * abs(flat[axis]), _MIN_STEP)
        above, below = (
            parameter_values(sources, {**flat, axis: flat[axis] + shift}, line)
            for shift in (step, -step)
        )
        directions.append({name: (above[name] - below[name]) / (2 * step) for name in above})
    results = solve_with_derivatives(system, parameter_values(sources, flat, line), directions)
    return results.reshape(len(results), *shape, *results.shape[2:])


@dataclass(frozen=True)
class ReducedForwardModel:
    """A reduced FEM model that is called with points on a table's axes.

    This is what a table of kind `reduced` stores. `sources` and `line` turn the points into the
    parameters of `reduced`.
    """

    reduced: ReducedModel
    sources: Mapping[str, Source]
    line: MeshedLine | None = None
    is_packed: bool = False  # whether its matrices are rounded, and stored compactly
    # Projection leaves spurious poles that a zero all but cancels, and no training removes them
    # all. A search for large errors keeps this relative distance from the poles.
    clearance: ClassVar[float] = 1e-4

    @classmethod
    def from_reduced(
        cls, reduced: ReducedModel, sources: Mapping[str, Source], line: MeshedLine | None
    ) -> "ReducedForwardModel":
        """Wrap a reduced model, keeping only the sources that it needs at evaluation."""
        if line:
            return cls(reduced, sources, line)
        used = {name for name, source in sources.items() if isinstance(source, str)}
        for term in reduced.terms:
            used.update(name for factor in term for name, _ in factor.multiples)
        kept = {
            name: source
            for name, source in sources.items()
            if name in used and not isinstance(source, float | complex)
        }
        return cls(reduced, kept)

    @property
    def size(self) -> int:
        """The number of basis vectors."""
        return self.reduced.size

    def __call__(self, points: Points) -> np.ndarray:
        return self.reduced(parameter_values(self.sources, points, self.line))

    def differentiate(self, points: Points, axes: Sequence[str]) -> np.ndarray:
        """Return the response, and then its derivative along each axis, on a first axis."""
        return differentiate_along_axes(self.reduced, self.sources, self.line, points, axes)

    def round_for_packing(self) -> "ReducedForwardModel":
        """Return nearly the same model, which takes a fifth of the space in a file."""
        rounded = replace(self.reduced, matrices=round_for_packing(self.reduced.matrices))
        return replace(self, reduced=rounded, is_packed=True)

    def leaner(self, dropped: int) -> "ReducedForwardModel":
        """Return the model without its last `dropped` × ports² basis vectors.

        Its response is nearly the same, but its spurious poles lie elsewhere, which tells them from
        true resonances.
        """
        kept = np.eye(self.size, max(self.size - dropped * self.reduced.loads.shape[1] ** 2, 1))
        return replace(self, reduced=self.reduced.project(kept))

    def denominator_phase(self, points: Points) -> np.ndarray:
        """Return the phase of the system's determinant, which locates a table's windows."""
        return self.reduced.determinant_phase(parameter_values(self.sources, points, self.line))

    def poles(self, points: Points, axis: str) -> np.ndarray:
        """Return the complex values of `axis` at the model's poles, with shape (points, poles).

        Errors peak beside poles, so the searches for the largest error start there.

        The system's matrix is linear in ε, μ or their reciprocals, so one eigenproblem gives all
        the poles along a material's axis. Along any other axis, the two nearest are refined by
        linearising the matrix again near each.
        """
        if is_material(axis):
            factors = (factor for term in self.reduced.terms for factor in term)
            powers = [
                factor.power
                for factor in factors
                if self.sources.get(factor.multiples[0][0]) == axis
            ]
            return self._linear_poles(points, axis, min(powers, default=1.0))
        poles = self._linear_poles(points, axis, 1.0)
        nearest = np.argsort(abs(poles / points[axis][:, None] - 1), axis=1)[:, :2]
        poles = np.take_along_axis(poles, nearest, axis=1).ravel()
        repeated = select_points(points, np.repeat(np.arange(len(nearest)), nearest.shape[1]))
        # Linearise at each estimate, kept within a factor of two of the point, and take the new
        # pole that is nearest to it.
        for _ in range(3):
            start = np.nan_to_num(poles.real).clip(repeated[axis] / 2, 2 * repeated[axis])
            candidates = self._linear_poles({**repeated, axis: start}, axis, 1.0)
            distances = np.nan_to_num(abs(candidates - poles[:, None]), nan=np.inf)
            poles = candidates[np.arange(len(candidates)), distances.argmin(axis=1)]
        return poles.reshape(nearest.shape)

    def _linear_poles(self, points: Points, axis: str, power: float) -> np.ndarray:
        """Return the poles along `axis`, taking the matrix to be linear in axis**`power`.

        The matrix at the points and at a slightly moved copy defines a line. `steps_to_poles` gives
        the multiples of that move at which the matrix is singular.
        """
        # The step is small enough to give the tangent, and large enough to stay clear of rounding.
        relative_step = 1e-5
        moved = {**points, axis: points[axis] * (1 + relative_step) ** (1 / power)}
        steps = self.reduced.steps_to_poles(
            *(parameter_values(self.sources, end, self.line) for end in (points, moved))
        )
        return points[axis][:, None] * (1 + relative_step * steps) ** (1 / power)

    def to_json(self) -> dict[str, Any]:
        """Return the model as it is stored.

        Only the upper triangles of its symmetric matrices are kept.
        """
        store_matrices = pack_complex if self.is_packed else complex_to_json
        ports = asdict(self.reduced.ports)
        if "insulator" in ports:
            ports["insulator"] = [ports["insulator"].real, ports["insulator"].imag]
        # Default values are left out, so that older releases can read the table.
        defaults = [("sign", 1)] if "insulator" in ports else [("length", 0), ("sign", 1)]
        ports = dict(item for item in ports.items() if item not in defaults)
        return {
            "type": "reduced",
            "parameters": {name: _source_to_json(source) for name, source in self.sources.items()},
            **({"line": asdict(self.line)} if self.line else {}),
            "ports": ports,
            "terms": [[list(factor) for factor in term] for term in self.reduced.terms],
            "loads": complex_to_json(self.reduced.loads),
            "matrices": store_matrices(self.reduced.matrices[:, *np.triu_indices(self.size)]),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "ReducedForwardModel":
        """Rebuild a model from the result of `to_json`."""
        if stored["type"] != "reduced":
            raise InputError(f"the model type {stored['type']!r} is unknown")
        stored_ports = stored["ports"]
        loads = complex_from_json(stored["loads"])
        is_coaxial = "insulator" in stored_ports
        ports = (
            CoaxPort(**stored_ports | {"insulator": complex(*stored_ports["insulator"])})
            if is_coaxial
            else GuidePorts(**stored_ports)
        )
        terms = tuple(
            tuple(Factor(_name_or_multiples(name), *rest) for name, *rest in term)
            for term in stored["terms"]
        )
        upper = complex_from_json(stored["matrices"])
        if upper.shape != (len(terms), len(loads) * (len(loads) + 1) // 2):
            raise InputError("its matrices have the wrong size")
        matrices = np.empty((len(terms), len(loads), len(loads)), complex)
        row, column = np.triu_indices(len(loads))
        matrices[:, row, column] = upper
        matrices[:, column, row] = upper
        sources = {name: _source_from_json(source) for name, source in stored["parameters"].items()}
        line = MeshedLine(**stored["line"]) if "line" in stored else None
        return cls(
            ReducedModel(terms, matrices, loads, ports),
            sources,
            line,
            isinstance(stored["matrices"], dict),
        )


def _source_to_json(source: Source) -> Any:
    """Return a source as JSON: an axis's name, a real number, or a dict for a sum or material."""
    if isinstance(source, ParameterSum):
        return asdict(source)
    if callable(source):
        return material_to_json(source)
    return source if isinstance(source, str) else source.real


def _source_from_json(stored: Any) -> Source:
    if isinstance(stored, dict) and "multiples" in stored:
        return ParameterSum(float(stored["constant"]), _name_or_multiples(stored["multiples"]))
    return material_from_json(stored) if isinstance(stored, dict) else stored


def _name_or_multiples(stored: Any) -> Any:
    """Read a parameter's name, or a list of (name, multiple) pairs, from JSON."""
    return (
        stored
        if isinstance(stored, str)
        else tuple((str(name), float(multiple)) for name, multiple in stored)
    )
