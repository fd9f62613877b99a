"""What MODEL names: a table, or a case to be solved by the FEM or by a classical formula."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from fitted import load_table, table_path
from metrology.apertures import FITTED_UP_TO
from metrology.files import PathLike, naming, read_text
from metrology.units import choose
from surrogates.domain import Axis, Points
from surrogates.table import SCATTERING, Table

if TYPE_CHECKING:
    from campaigns.case import Case
    from campaigns.problem import Problem

ModelLike = Table | PathLike | Mapping[str, Any]


@dataclass(frozen=True)
class Forward:
    """A forward model with its error: absolute in the response, and for a probe relative in y."""

    response: Callable[[Points], np.ndarray]
    absolute: float = np.inf
    relative: float = np.inf

    def error(self, measured: np.ndarray) -> np.ndarray:
        if measured.ndim > 1 or np.isinf(self.relative):
            return np.full(len(measured), self.absolute)
        return np.minimum(self.absolute, self.relative * abs(1 - measured**2) / 2)


@dataclass(frozen=True)
class Subject:
    """The solvers are imported only when they are used, which a table alone never does."""

    label: str
    content: Mapping[str, Any] | None  # of the case
    table: Table | None = None
    model: str = "fem"
    changed: "Problem | None" = None  # in place of the case's own problem

    @classmethod
    def of(
        cls,
        given: ModelLike,
        model: str,
        temperature: float | None,
        thickness: float | Literal["any"] | None = None,
    ) -> "Subject":
        """`thickness` is that of a case's unknown layer; "any" if only the probe matters."""
        model, table = choose(model, ["fem", *FITTED_UP_TO], "model"), _table(given)
        if table:
            label, content = table.name, copy.deepcopy(dict(table._case)) if table._case else None
        else:
            from campaigns.case_file import read_case

            label, content = read_case(given)  # type: ignore[arg-type]
            if thickness is not None:
                _set_thickness(label, content, thickness)
        if content and temperature is not None:
            content["temperature"] = temperature
        return cls(label, content, table if model == "fem" else None, model)

    @cached_property
    def case(self) -> "Case":
        from campaigns.case import case_from

        if self.content is None:
            raise ValueError(
                f"{self.label}: this table does not say which probe it is for; "
                "fit it again with --case CAMPAIGN"
            )
        return case_from(self.label, dict(self.content))

    @property
    def problem(self) -> "Problem":
        return self.changed or self.case.problem

    @property
    def axes(self) -> dict[str, Axis]:
        """The ranged parameters other than frequency."""
        return {
            a.name: a for a in (self.table._domain.axes[1:] if self.table else self.problem.axes)
        }

    @property
    def two_port(self) -> bool:
        return (self.table._outputs if self.table else self.problem.outputs) == SCATTERING

    @property
    def temperature(self) -> float:
        if self.table and not isinstance((self.content or {}).get("temperature"), str):
            return float((self.content or {}).get("temperature", 25))
        return self.case.settings.temperature

    @property
    def tolerance(self) -> float:
        return 1e-5 if self.table else self.case.tolerance(1e-5)

    def solving(self, problem: "Problem") -> "Subject":
        """The same kind of model for another problem; a table gives way to the FEM."""
        return replace(self, table=None, changed=problem)

    def near(self, points: Points, tolerance: float | None = None) -> Forward:
        """A model that holds at and between `points`."""
        if self.table:
            error = self.table.error
            return Forward(
                self.table._model, error["max_error"], error.get("max_admittance_error", np.inf)
            )
        from campaigns.classical import classical_model
        from campaigns.simulation import simulate_near

        with naming(self.label):
            if self.model != "fem":
                return Forward(classical_model(self.model, self.problem), 0.0)
            # A sharp resonance magnifies a mesh's error in S, but its sensitivity to ε as much.
            simulator = simulate_near(
                self.problem, points, tolerance or self.tolerance, resonances=not self.two_port
            )
        return Forward(simulator.model, simulator.error, simulator.error)


def _table(given: ModelLike) -> Table | None:
    if isinstance(given, Table | Mapping):
        return given if isinstance(given, Table) else None
    path = table_path(given)
    is_json = path.suffix.lower() == ".json" or read_text(path).lstrip().startswith("{")
    return load_table(path) if is_json else None


def _set_thickness(label: str, content: dict[str, Any], thickness: float | str) -> None:
    """Of the layer whose material is unknown or a range."""
    own, layers = content.get("materials", {}), content.get("layer", [])
    for layer in layers[:-1] if isinstance(layers, list) else []:
        material = layer.get("material") if isinstance(layer, dict) else None
        if (
            isinstance(material, str)
            and isinstance(own, dict)
            and isinstance(own.get(material), dict)
        ):
            material = own[material].get("value")
        if isinstance(material, dict) or str(material).strip().lower() == "unknown":
            layer["thickness"] = (
                layer.get("thickness", "1 mm") if thickness == "any" else f"{thickness!r} m"
            )
            return
    if thickness != "any":
        raise ValueError(
            f"{label}: --thickness is that of the unknown layer, and this case has none"
        )
