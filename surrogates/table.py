"""A coefficient table: a fitted model with its domain, its origin and its measured error."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from surrogates.domain import Domain, PermittivityAxis, Points, select
from surrogates.gaussian import GaussianProcess
from surrogates.polynomial import Polynomial

FORMAT, VERSION = "probefit-table", 1
KINDS = ("nested", "polynomial", "rational", "gp", "reduced")
REFLECTION, SCATTERING = ("gamma",), ("s11", "s21", "s12", "s22")
_CONVENTIONS = {
    "time": "exp(+j omega t)",
    "permittivity": "eps = eps_real - j eps_loss",
    "units": "SI",
    "reference": "a probe's TEM mode at the aperture; a guide's TE10 mode at the sample's faces",
}
_BLOCK = 2048  # points; their intermediate arrays stay in the processor's cache


class Model(Protocol):
    """A forward model that can be stored."""

    @property
    def size(self) -> int: ...

    def __call__(self, points: Points) -> np.ndarray: ...

    def to_json(self) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Stack:
    """One model for each S-parameter."""

    parts: tuple[Model, ...]

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    def __call__(self, points: Points) -> np.ndarray:
        return np.stack([part(points) for part in self.parts], axis=-1)

    def to_json(self) -> dict[str, Any]:
        return {"type": "stack", "parts": [part.to_json() for part in self.parts]}


@dataclass(frozen=True, repr=False, eq=False)
class Table:
    """A fitted forward model. Get one from `load_table`, `run` or `fit`.

    Call it with one keyword per axis: `table(f=2e9, eps=4.4 - 0.1j, thickness=2e-4)`. Values are
    in hertz and metres, ε is ε′ - jε″, and arrays broadcast. The result is Γ in that shape, or
    for a waveguide S11, S21, S12, S22 along one more axis.
    """

    name: str
    kind: str
    error: Mapping[str, Any]  # max_error and rms_error of |ΔΓ|, and how they were measured
    provenance: Mapping[str, Any]
    _domain: Domain
    _outputs: tuple[str, ...]
    _model: Model
    _case: Mapping[str, Any] | None  # what was simulated, in the form of a campaign file

    @property
    def axes(self) -> tuple[str, ...]:
        """The keywords to call it with."""
        return tuple(self._domain.names)

    @property
    def domain(self) -> str:
        """The ranges of the axes, in words."""
        return str(self._domain)

    @property
    def description(self) -> str:
        return str((self._case or {}).get("description", ""))

    def __repr__(self) -> str:
        return f"<Table {self.name!r}: {self.kind}, {self._domain}>"

    def __call__(self, **axes: ArrayLike) -> np.ndarray:
        """The response. Points outside the domain are extrapolated, with a warning."""
        return in_blocks(self._model, self._checked(axes))

    def contains(self, **axes: ArrayLike) -> np.ndarray:
        """Whether each point lies in the domain."""
        return self._domain.contains(self._points(axes))

    def derivative(self, along: str = "eps", /, **axes: ArrayLike) -> np.ndarray:
        """dΓ/dε, or the derivative along another axis, in the shape of the response."""
        points = self._checked(axes)
        if along not in points:
            raise ValueError(f"{along!r} is not among the table's axes, {', '.join(self.axes)}")
        step = 1e-4 * abs(points[along])
        above, below = (
            in_blocks(self._model, {**points, along: points[along] + s}) for s in (step, -step)
        )
        return (above - below) / (2 * step if self._outputs == REFLECTION else 2 * step[..., None])

    def std(self, **axes: ArrayLike) -> np.ndarray:
        """A `gp` table's predictive standard deviation σ: 95 % of |ΔΓ| are within 1.96 σ."""
        parts = self._model.parts if isinstance(self._model, Stack) else (self._model,)
        processes = [part for part in parts if isinstance(part, GaussianProcess)]
        if not processes:
            raise ValueError(f"only a gp table has a standard deviation; this one is {self.kind}")
        points = self._checked(axes)
        deviations = [in_blocks(process.deviation, points) for process in processes]
        return deviations[0] if len(parts) == 1 else np.stack(deviations, axis=-1)

    def _points(self, axes: Mapping[str, ArrayLike]) -> Points:
        if set(axes) != set(self.axes):
            raise ValueError(
                f"table {self.name} takes {', '.join(self.axes)}; "
                f"got {', '.join(axes) or 'nothing'}"
            )
        return {
            a.name: np.asarray(axes[a.name], complex if isinstance(a, PermittivityAxis) else float)
            for a in self._domain.axes
        }

    def _checked(self, axes: Mapping[str, ArrayLike]) -> Points:
        points = self._points(axes)
        if not (inside := in_blocks(self._domain.contains, points)).all():
            warnings.warn(
                f"{inside.size - inside.sum()} of {inside.size} points are outside the domain of "
                f"table {self.name} ({self._domain}), where its error is unknown",
                stacklevel=3,
            )
        return points


def in_blocks(function: Callable[[Points], np.ndarray], points: Points) -> np.ndarray:
    arrays = np.broadcast_arrays(*points.values())
    flat = dict(zip(points, (array.ravel() for array in arrays), strict=True))
    starts = range(0, max(arrays[0].size, 1), _BLOCK)
    with np.errstate(all="ignore"):  # far outside the domain, which is reported as such
        result = np.concatenate([function(select(flat, slice(i, i + _BLOCK))) for i in starts])
    return result.reshape(arrays[0].shape + result.shape[1:])[()]


def table_to_json(table: Table) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": VERSION,
        "name": table.name,
        "kind": table.kind,
        "conventions": _CONVENTIONS,
        "case": table._case,
        "domain": table._domain.to_json(),
        "outputs": list(table._outputs),
        "error": dict(table.error),
        "provenance": dict(table.provenance),
        "model": table._model.to_json(),
    }


def table_from_json(
    stored: dict[str, Any], other_model: Callable[[dict[str, Any]], Model]
) -> Table:
    """`other_model` reads a type of model that is not a regression."""

    def model(part: dict[str, Any]) -> Model:
        if part["type"] == "stack":
            return Stack(tuple(map(model, part["parts"])))
        known: dict[str, Callable[[dict[str, Any]], Model]] = {
            "polynomial": Polynomial.from_json,
            "gaussian-process": GaussianProcess.from_json,
        }
        return known.get(part["type"], other_model)(part)

    domain, outputs = Domain.from_json(stored["domain"]), tuple(stored["outputs"])
    if stored["kind"] not in KINDS or outputs not in (REFLECTION, SCATTERING):
        raise ValueError("its kind or outputs are unknown")
    error = {
        **stored["error"],
        **{k: float(stored["error"][k]) for k in ("max_error", "rms_error")},
    }
    fitted = model(stored["model"])
    centre = fitted(domain.from_unit(np.full((1, domain.dimensions), 0.5)))
    if centre.size != len(outputs) or not np.isfinite(centre).all():
        raise ValueError("its model does not evaluate")
    return Table(
        str(stored["name"]),
        stored["kind"],
        error,
        dict(stored["provenance"]),
        domain,
        outputs,
        fitted,
        stored["case"],
    )
