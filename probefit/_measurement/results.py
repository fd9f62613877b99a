"""What `solve`, `invert` and `nrw` return."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from measuring.findings import OK, finding_of_status
from metrology.arguments import as_number
from metrology.base.constants import VACUUM_PERMITTIVITY
from metrology.base.errors import InputError
from metrology.base.notices import Finding
from metrology.files.atomic_write import TABLE_SUFFIXES, write_columns, write_output
from metrology.files.output import complex_columns, require_suffix
from metrology.files.text import PathLike, prefix_errors
from metrology.methods.error_terms import admittance
from metrology.reading.formats.touchstone import touchstone_text
from metrology.reading.sweep import Sweep, ports_of
from probefit._common.calls import Call, public_call
from surrogates.model import SCATTERING

if TYPE_CHECKING:
    from campaigns.cases.fixtures.protocol import Fixture
    from measuring.provenance import Record
    from probefit._simulation.field import Field


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution(Sweep):
    """A simulated sweep. Get it from `solve`.

    Attributes
    ----------
    error : float
        The solver's estimate: relative in y for a probe, and absolute in S for a line.

    Examples
    --------
    >>> probe = {"inner_radius": "0.65 mm", "outer_radius": "2.05 mm", "insulator": 2.06}
    >>> case = {"frequency": "1 GHz", "probe": probe, "layer": [{"material": "water"}]}
    >>> list(probefit.solve(case).columns())
    ['f_hz', 'gamma_re', 'gamma_im', 'y_re', 'y_im']
    """

    error: float
    _fixture: Fixture

    @property
    def gamma(self) -> np.ndarray:
        """Γ, or a waveguide's S11, with shape (n,)."""
        return self.s.reshape(len(self.s), -1)[:, 0]

    @property
    def y(self) -> np.ndarray:
        """The admittance over the line's own, with shape (n,)."""
        return admittance(self.gamma)

    def columns(self) -> dict[str, np.ndarray]:
        """The columns that the command line prints."""
        values = {"gamma": self.gamma, "y": self.y}
        if not self._fixture.has_aperture:
            values = dict(zip(SCATTERING, self.s.reshape(len(self.s), -1).T, strict=False))
        return {"f_hz": self.frequency} | complex_columns(values)

    def save(self, path: PathLike) -> None:
        """Write .csv or .xlsx, or Touchstone: .s1p for a probe, .s2p for a waveguide."""
        touchstone = f".s{ports_of(self)}p"
        note = "Simulated by probefit. S is normalised to the line's own mode"
        if self._fixture.impedance is None:
            note += ".\nData is not renormalized: this mode has no one impedance, so R is nominal."
        with public_call():
            if require_suffix(path, *TABLE_SUFFIXES, touchstone) == touchstone:
                text = touchstone_text(
                    self.frequency, self.s, note, self._fixture.impedance or 50.0
                )
                write_output(path, text)
            else:
                write_columns(path, self.columns())

    def plot(
        self, path: PathLike, *, field_at: float | None = None, cut: str | None = None
    ) -> None:
        """Draw the sweep beside |E| at `field_at` hertz. `cut` is a waveguide's plane, "y=5mm"."""
        from probefit._reports.field_plots import draw_field
        from probefit._reports.sweep_plots import draw_solution

        with public_call(), prefix_errors(self.name):
            point = self._point(field_at)
            field = self._fixture.field(point, cut)
            draw_solution(self, lambda axes: draw_field(axes, field, point["f"][0]), path)

    def field(self, frequency: float | None = None) -> Field:
        """Solve for E and H at `frequency` hertz; by default in the middle of the sweep."""
        from probefit._simulation.field import field_of

        with public_call(), prefix_errors(self.name):
            self._fixture.check_limits(point := self._point(frequency))
            return field_of(self._fixture.sampled_field(point), float(point["f"][0]))

    def _point(self, frequency: float | None) -> dict[str, np.ndarray]:
        if frequency is None:
            return {"f": self.frequency[[len(self.frequency) // 2]]}
        if not 0 < as_number(frequency, "frequency") < np.inf:
            raise InputError("the field's frequency must be positive, in hertz")
        return {"f": np.array([frequency], float)}


@dataclass(frozen=True, eq=False)
class Measurement:
    """A material's properties against frequency. Get it from `invert`, `Bench` or `nrw`.

    Attributes
    ----------
    frequency : ndarray, shape (n,)
        In hertz. Every other array has this shape too.
    status : ndarray of str
        "ok", or what is wrong with the row.
    eps, mu : ndarray of complex, or None
        Relative, as ε′ - jε″.
    thickness : ndarray or None
        In metres, if that was the unknown.
    uncertainty : dict
        Standard uncertainties, by column name.
    sensitivity : ndarray or None
        |d(unknown)/dΓ|.
    budget : dict
        Like `uncertainty`, for each source of error.
    checks : dict
        Each check's found ε over its reference's, less one.
    findings : tuple of Finding
        All that was noted or warned of.

    Examples
    --------
    >>> gamma = probefit.load_table("sma")(f=2e9, eps=20 - 5j)
    >>> result = probefit.invert("sma", probefit.Sweep([2e9], [gamma]))
    >>> result.status.tolist(), result.eps.round(3).tolist()
    (['ok'], [(20-5j)])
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
    findings: tuple[Finding, ...] = ()
    _record: Record | None = field(default=None, repr=False)
    _added: dict[str, np.ndarray] = field(default_factory=dict, repr=False)  # the last columns

    @property
    def ok(self) -> np.ndarray:
        return self.status == OK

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
        return columns | self._added

    def save(self, path: PathLike) -> None:
        """Write .csv or .xlsx."""
        require_suffix(path, *TABLE_SUFFIXES)
        with public_call():
            write_columns(path, self.columns())

    def plot(self, path: PathLike) -> None:
        """Draw each part with its 95 % band, and the Cole-Cole plot."""
        from probefit._reports.spectrum_plots import draw_measurements

        with public_call():
            draw_measurements([self], path)

    def report(self, path: PathLike, *others: Measurement) -> None:
        """Write one self-contained HTML page on it, and on `others` of the same calibration."""
        from probefit._reports.measurement_report import write_report

        results = [self, *others]
        with public_call():
            write_report(path, results, [one._record for one in results if one._record])  # noqa: SLF001


def with_findings(result: Measurement, call: Call) -> Measurement:
    """With those of the call, and one for each status that its rows have."""
    statuses, counts = np.unique(result.status[~result.ok], return_counts=True)
    opening = f"{result.name}: of {len(result.status)} rows, "
    told = []
    for status, count in zip(statuses.tolist(), counts, strict=True):
        told.append(f"{count} {status}")
        call.keep([finding_of_status(status, opening + told[-1])])
    if told:
        call.warnings[opening + ", ".join(told)] = UserWarning
    return replace(result, findings=call.findings)
