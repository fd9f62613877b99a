"""The public function that simulates one case over its frequencies, and its result.

A case is a TOML file or dictionary that describes a fixture (a probe, line or waveguide), its
sample and its frequencies.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from campaigns.cases.case import build_case, load_case
from campaigns.cases.case_file import CaseLike
from campaigns.cases.fixtures.protocol import Fixture
from campaigns.cases.frequency_sweep import solve_sweep
from metrology.arguments import as_number, require_type
from metrology.base.errors import InputError
from metrology.base.progress import Progress
from metrology.files.backups import TABLE_SUFFIXES, write_columns, write_output
from metrology.files.encoders import complex_columns, touchstone_text
from metrology.files.messages import prefix_errors
from metrology.files.output import require_suffix
from metrology.files.text import PathLike
from metrology.methods.error_terms import admittance
from metrology.reading.sweep import Sweep, count_ports
from metrology.units import require_choice
from probefit._common.calls import public_call
from probefit._simulation.field import Field
from surrogates.model import SCATTERING


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution(Sweep):
    """A simulated sweep. Get it from `solve`.

    Attributes
    ----------
    error : float
        This is the solver's estimate of its own error. It is relative in the admittance for a
        probe, and absolute in the S-parameters for a line.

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
        """The reflection coefficient Γ, or a waveguide's S11, with shape (n,)."""
        return self.s.reshape(len(self.s), -1)[:, 0]

    @property
    def y(self) -> np.ndarray:
        """The admittance, normalised to the line's characteristic admittance, with shape (n,)."""
        return admittance(self.gamma)

    def columns(self) -> dict[str, np.ndarray]:
        """Return the columns that the command line prints."""
        values = {"gamma": self.gamma, "y": self.y}
        if not self._fixture.is_probe:
            values = dict(zip(SCATTERING, self.s.reshape(len(self.s), -1).T, strict=False))
        return {"f_hz": self.frequency} | complex_columns(values)

    def save(self, path: PathLike) -> None:
        """Write a .csv or .xlsx file, or Touchstone: .s1p for one port and .s2p for two."""
        touchstone_suffix = f".s{count_ports(self)}p"
        impedance = self._fixture.impedance
        note = "Simulated by probefit. S is normalised to the line's own mode"
        if impedance is None:
            note += ".\nData is not renormalized: this mode has no one impedance, so R is nominal."
        with public_call():
            if require_suffix(path, *TABLE_SUFFIXES, touchstone_suffix) == touchstone_suffix:
                write_output(path, touchstone_text(self.frequency, self.s, note, impedance or 50.0))
            else:
                write_columns(path, self.columns())

    def plot(
        self, path: PathLike, *, field_at: float | None = None, cut: str | None = None
    ) -> None:
        """Draw the sweep, and beside it |E| at the frequency `field_at`, in hertz.

        For a waveguide, `cut` chooses the plane that is drawn, as in "y=5mm".
        """
        from probefit._reports.field_plots import draw_field
        from probefit._reports.sweep_plots import draw_solution

        with public_call(), prefix_errors(self.name):
            frequency = self._field_frequency(field_at)
            field = self._fixture.field({"f": np.array([frequency])}, cut)
            draw_solution(self, lambda axes: draw_field(axes, field, frequency), path)

    def field(self, frequency: float | None = None) -> Field:
        """Solve for E and H at a frequency in hertz, or by default in the middle of the sweep."""
        with public_call(), prefix_errors(self.name):
            frequency = self._field_frequency(frequency)
            point = {"f": np.array([frequency])}
            self._fixture.check_limits(point)
            sampled = self._fixture.sampled_field(point)
            return Field(
                frequency,
                sampled.points,
                sampled.cells,
                sampled.electric,
                sampled.magnetic,
                sampled.eps[:, 2],  # the component along z
                sampled.mu,
                sampled.absorbed_power_density(frequency),
            )

    def _field_frequency(self, frequency: float | None) -> float:
        """Check the frequency at which a field is wanted, or choose the middle one."""
        if frequency is None:
            frequency = self.frequency[len(self.frequency) // 2]
        if not 0 < as_number(frequency, "frequency") < np.inf:
            raise InputError("the field's frequency must be positive, in hertz")
        return float(frequency)


def solve(
    case: CaseLike,
    *,
    model: str = "fem",
    offsets: tuple[float, float] | None = None,
    known: Mapping[str, complex] | None = None,
    points: int | None = None,
    progress: Progress | None = None,
) -> Solution:
    """Simulate a probe, a coaxial line or a waveguide over the frequencies of a case.

    Parameters
    ----------
    case : path or dict
        Give a case file, or its content.
    model : str
        Choose "fem", or "modal" for the independent solution of a probe on flat layers.
    offsets : (float, float), optional
        A line's reference planes are moved this far outwards from the sample's faces, in metres.
    known : dict, optional
        This gives values to the case's [parameters] and ranges, in SI units.
    points : int, optional
        This many evenly spaced frequencies across the case's band replace its own frequencies.
    progress : callable, optional
        It is called with (stage, done, total). Raising an exception from it cancels the work.

    Returns
    -------
    Solution
        It holds the response at each frequency, and an estimate of its error.

    Examples
    --------
    >>> probe = {"inner_radius": "0.65 mm", "outer_radius": "2.05 mm", "insulator": 2.06}
    >>> case = {"frequency": "1 GHz", "probe": probe, "layer": [{"material": "water"}]}
    >>> probefit.solve(case).gamma.round(2)
    array([0.4-0.87j])
    """
    with public_call(progress) as call:
        require_type(known, Mapping | None, "a dictionary for known")
        loaded = load_case(case)
        band = loaded.settings.frequency
        if points is not None and band:
            low, high = band.span
            even_steps = {"from": f"{low!r} Hz", "to": f"{high!r} Hz", "points": points}
            loaded = build_case(loaded.label, loaded.content | {"frequency": even_steps})
        loaded = loaded.with_known(known or {})
        solver = require_choice(model, ["fem", "modal"], "model")
        frequency, response, error = solve_sweep(loaded, solver, offsets)
        return Solution(
            frequency,
            response,
            name=loaded.label,
            error=error,
            findings=call.findings,
            _fixture=loaded.fixture,
        )
