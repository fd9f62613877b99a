"""What `solve`, `invert` and `nrw` return."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from metrology.methods.error_terms import admittance
from metrology.reading.files import PathLike
from metrology.reading.formats.touchstone import touchstone_text
from metrology.reading.replacing import TABLE_SUFFIXES, write_columns, write_output
from metrology.reading.sweep import Sweep
from metrology.reading.units import VACUUM_PERMITTIVITY
from metrology.reading.writing import complex_columns, require_suffix
from surrogates.model import SCATTERING

if TYPE_CHECKING:
    from measuring.provenance import Record


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution(Sweep):
    """A simulated sweep. `error` is the solver's estimate: relative in y, or absolute in S."""

    error: float
    _draw_field: Callable[[Any, float | None, str | None], None]
    _impedance: float | None = None  # of a probe's line, in ohms

    @property
    def gamma(self) -> np.ndarray:
        """Γ, or a waveguide's S11, with shape (n,)."""
        return self.s if self.s.ndim == 1 else self.s[:, 0]

    @property
    def y(self) -> np.ndarray:
        """The admittance over the line's own, with shape (n,)."""
        return admittance(self.gamma)

    def columns(self) -> dict[str, np.ndarray]:
        """The columns that the command line prints."""
        probe = self.s.ndim == 1
        values = (
            {"gamma": self.gamma, "y": self.y}
            if probe
            else dict(zip(SCATTERING, self.s.T, strict=True))
        )
        return {"f_hz": self.frequency} | complex_columns(values)

    def save(self, path: PathLike) -> None:
        """Write .csv or .xlsx, or Touchstone: .s1p for a probe, .s2p for a waveguide."""
        touchstone = ".s1p" if self.s.ndim == 1 else ".s2p"
        if require_suffix(path, *TABLE_SUFFIXES, touchstone) != touchstone:
            write_columns(path, self.columns())
            return
        note = "Simulated by probefit. S is normalised to the line's own mode"
        if self._impedance is None:
            note += ".\nData is not renormalized: this mode has no one impedance, so R is nominal."
        write_output(path, touchstone_text(self.frequency, self.s, note, self._impedance or 50.0))

    def plot(
        self, path: PathLike, *, field_at: float | None = None, cut: str | None = None
    ) -> None:
        """Draw the sweep beside |E| at `field_at` hertz. `cut` is a waveguide's plane, "y=5mm"."""
        from probefit._reports.sweep_plots import draw_solution

        draw_solution(self, lambda axes: self._draw_field(axes, field_at, cut), path)


@dataclass(frozen=True, eq=False)
class Measurement:
    """A material's properties against `frequency` in hertz. All arrays have shape (n,).

    `status` is "ok" or says what is wrong with a row. An inversion has `eps`, or `thickness` in
    metres if that was the unknown; NRW also has `mu`. `uncertainty` holds standard
    uncertainties by column name, and `budget` the same for each source of error. `sensitivity`
    is |d(unknown)/dΓ|. `checks` holds each check's found ε over its reference's, less one.
    """

    frequency: np.ndarray
    status: np.ndarray
    eps: np.ndarray | None = None
    mu: np.ndarray | None = None
    thickness: np.ndarray | None = None
    uncertainty: dict[str, np.ndarray] | None = None
    sensitivity: np.ndarray | None = None
    name: str = "sample"
    budget: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)
    checks: dict[str, np.ndarray] = field(default_factory=dict)
    _record: "Callable[[], Record] | None" = field(default=None, repr=False)

    @property
    def ok(self) -> np.ndarray:
        return self.status == "ok"

    def columns(self) -> dict[str, np.ndarray]:
        """The columns that the command line prints."""
        columns = {"f_hz": self.frequency}
        for name, values in (("eps", self.eps), ("mu", self.mu)):
            if values is not None:
                columns |= {f"{name}_real": values.real, f"{name}_loss": 0.0 - values.imag}
        if self.eps is not None and self.mu is None:
            columns["loss_tangent"] = columns["eps_loss"] / columns["eps_real"]
        if self.thickness is not None:
            columns["thickness_m"] = self.thickness
        columns["status"] = self.status
        columns |= {f"u_{name}": values for name, values in (self.uncertainty or {}).items()}
        if self.sensitivity is not None:
            columns["sensitivity"] = self.sensitivity
        if self.eps is not None and self.mu is None:
            omega = 2 * np.pi * self.frequency
            columns["sigma_s_per_m"] = omega * VACUUM_PERMITTIVITY * columns["eps_loss"]
            for part in ("real", "loss") if self.budget else ():
                common = [
                    u[f"eps_{part}"] for source, u in self.budget.items() if source != "noise"
                ]
                columns[f"u_common_{part}"] = np.hypot.reduce([0 * omega, *common])
        return columns

    def save(self, path: PathLike) -> None:
        """Write .csv or .xlsx."""
        require_suffix(path, *TABLE_SUFFIXES)
        write_columns(path, self.columns())

    def plot(self, path: PathLike) -> None:
        """Draw each part with its 95 % band, and the Cole-Cole plot."""
        from probefit._reports.spectrum_plots import draw_measurements

        draw_measurements([self], path)

    def report(self, path: PathLike, *others: "Measurement") -> None:
        """Write one self-contained HTML page on it, and on `others` of the same calibration."""
        from probefit._reports.measurement_report import write_report

        results = [self, *others]
        write_report(path, results, [one._record() for one in results if one._record])  # noqa: SLF001


def warn_of_flags(result: Measurement) -> Measurement:
    if not result.ok.all():
        kinds, counts = np.unique(result.status[~result.ok], return_counts=True)
        listed = ", ".join(f"{n} {kind}" for kind, n in zip(kinds, counts, strict=True))
        warnings.warn(f"{result.name}: of {len(result.status)} rows, {listed}", stacklevel=3)
    return result
