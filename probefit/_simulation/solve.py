"""The public function that simulates one case over its frequencies, and its result.

A case is a TOML file or dictionary that describes a fixture (a probe, line or waveguide), its
sample and its frequencies.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from campaigns.cases.case import build_case, load_case
from campaigns.cases.case_file import CaseLike
from campaigns.cases.fixtures.probe.fixture import Probe
from campaigns.cases.fixtures.probe.square_flange import (
    estimate_square_flange_error,
    warn_of_resonance,
)
from campaigns.cases.fixtures.protocol import Fixture
from campaigns.cases.frequency_sweep import solve_points
from campaigns.cases.parameter_sweep import plan_sweep
from metrology.arguments import as_number, as_path, require_type
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.base.points import Points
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
from probefit._common.display import HasColumns
from probefit._common.outputs import require_writable, write_outputs
from probefit._simulation.field import Field
from surrogates.model import SCATTERING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Solution(Sweep, HasColumns):
    """A simulated sweep. Get it from `solve`.

    Attributes
    ----------
    error : float
        This is the solver's estimate of its own error. It is relative in the admittance for a
        probe, and absolute in the S-parameters for a line. With a square flange it includes the
        error of solving that as a round one, at the rows whose status is "ok".
    swept : dict of ndarray
        It holds the value of each swept parameter at each row, by the heading of its column.
    status : ndarray of str, or None
        For a square flange, each row is "ok" or "flange resonance". Otherwise it is None.

    Examples
    --------
    >>> probe = {"inner_radius": "0.65 mm", "outer_radius": "2.05 mm", "insulator": 2.06}
    >>> case = {"frequency": "1 GHz", "probe": probe, "layer": [{"material": "water"}]}
    >>> list(probefit.solve(case).columns())
    ['f_hz', 'gamma_re', 'gamma_im', 'y_re', 'y_im']
    """

    error: float
    _fixture: Fixture
    swept: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    status: np.ndarray | None = None
    _steps: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)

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
        status = {} if self.status is None else {"status": self.status}
        return {"f_hz": self.frequency} | complex_columns(values) | self.swept | status

    def save(self, path: PathLike) -> None:
        """Write a .csv or .xlsx file, or Touchstone: .s1p for one port and .s2p for two."""
        touchstone_suffix = f".s{count_ports(self)}p"
        impedance = self._fixture.impedance
        note = "Simulated by probefit. S is normalised to the line's own mode"
        if impedance is None:
            note += ".\nData is not renormalized: this mode has no one impedance, so R is nominal."
        with public_call():
            if require_suffix(path, *TABLE_SUFFIXES, touchstone_suffix) == touchstone_suffix:
                self._require_one_case("a Touchstone file")
                write_output(path, touchstone_text(self.frequency, self.s, note, impedance or 50.0))
            else:
                write_columns(path, self.columns())

    def figure(self, *, field_at: float | None = None, cut: str | None = None) -> Figure:
        """Draw the sweep, and beside it |E| at the frequency `field_at`, in hertz.

        For a waveguide, `cut` chooses the plane that is drawn, as in "y=5mm". With swept
        parameters, the response is drawn against the first of them, and no field is shown.
        """
        from probefit._reports.field_plots import draw_field
        from probefit._reports.figures import make_displayable
        from probefit._reports.sweep_plots import parameter_sweep_figure, solution_figure

        with public_call(), prefix_errors(self.name):
            if self.swept and field_at is None and cut is None:
                figure = parameter_sweep_figure(self, self._steps, self._fixture.is_probe)
                return make_displayable(figure)
            frequency = self._field_frequency(field_at)
            field = self._fixture.field({"f": np.array([frequency])}, cut)
            figure = solution_figure(self, lambda axes: draw_field(axes, field, frequency))
            return make_displayable(figure)

    def plot(
        self, path: PathLike, *, field_at: float | None = None, cut: str | None = None
    ) -> None:
        """Write what `figure` draws to a .png, .svg or .pdf file."""
        from probefit._reports.figures import save_figure

        with public_call():
            save_figure(self.figure(field_at=field_at, cut=cut), path)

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

    def _require_one_case(self, what: str) -> None:
        if self.swept:
            raise InputError(f"{what} is for one value of each parameter; use `known`, not `sweep`")

    def _field_frequency(self, frequency: float | None) -> float:
        """Check the frequency at which a field is wanted, or choose the middle one."""
        self._require_one_case("a field")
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
    sweep: Mapping[str, tuple[complex, complex, int]] | None = None,
    output: PathLike | None = None,
    plot: PathLike | None = None,
    field_at: float | None = None,
    cut: str | None = None,
    field: PathLike | None = None,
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
    sweep : dict, optional
        Each entry, such as {"thickness": (1e-4, 1e-3, 10)}, gives a parameter that many evenly
        spaced values from the first to the second, in SI units. Every combination is solved at
        every frequency. A name may be thickness, eps, eps_real, eps_loss or loss_tangent, an entry
        of [parameters], or a key of [probe].
    output, plot : str or path, optional
        The result's methods `save` and `plot` write these files.
    field_at, cut
        These choose the field that is shown, as in `Solution.figure`.
    field : str or path, optional
        E and H at the frequency `field_at` are written to this .vtu file, for ParaView.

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
        require_type(sweep, Mapping | None, "a dictionary for sweep")
        touchstone = () if sweep else (".s1p", ".s2p")
        require_writable(output, plot, suffixes=(*TABLE_SUFFIXES, *touchstone))
        require_writable(field, suffixes=(".vtu",))
        if sweep and (field or field_at or cut):
            raise InputError("a field is for one value of each parameter; use `known`, not `sweep`")
        loaded = load_case(case)
        band = loaded.settings.frequency
        if points is not None and band:
            low, high = band.span
            even_steps = {"from": f"{low!r} Hz", "to": f"{high!r} Hz", "points": points}
            loaded = build_case(loaded.label, loaded.content | {"frequency": even_steps})
        loaded = loaded.with_known(known or {})
        solver = require_choice(model, ["fem", "modal"], "model")
        repeated = set(known or ()) & set(sweep or ())
        if repeated:
            raise InputError(f"{min(repeated)} is in both `known` and `sweep`; leave out one")
        plan = plan_sweep(loaded, sweep or {})
        response, error = solve_points(plan.case, plan.points, solver, offsets)
        fixture = plan.case.fixture
        status = None
        if isinstance(fixture, Probe) and fixture.approximates_flange:
            added, status = _judge_square_flange(fixture, plan.points, response)
            error += added
        solution = Solution(
            plan.points["f"],
            response,
            name=loaded.label,
            error=error,
            findings=call.findings,
            _fixture=fixture,
            swept=plan.columns,
            status=status,
            _steps=plan.steps,
        )
    # Which Touchstone suffix is right depends on the number of ports, known only after solving.
    require_writable(output, suffixes=(*TABLE_SUFFIXES, f".s{count_ports(solution)}p"))
    if plot is not None:
        solution.plot(as_path(plot), field_at=field_at, cut=cut)
    if field is not None:
        solution.field(field_at).save(as_path(field))
    return write_outputs(solution, output)


def _judge_square_flange(
    probe: Probe, points: Points, gamma: np.ndarray
) -> tuple[float, np.ndarray]:
    """Return the relative error in y from solving a square flange as round, and each status."""
    estimate = estimate_square_flange_error(probe, points)
    # A relative error δ in y changes Γ by δ·|1 - Γ²|/2.
    added = estimate.largest_unflagged(2 * estimate.in_reflection(gamma) / abs(1 - gamma**2))
    notify(
        "square-flange",
        "the square flange is solved as the round one of equal area, which adds "
        f"{added:.1e} to the relative error of the admittance",
    )
    warn_of_resonance(points["f"], estimate.is_resonant)
    return added, np.where(estimate.is_resonant, "flange resonance", "ok")
