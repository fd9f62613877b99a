"""NRW on a measured sweep, and on a simulated one to see how far it can be trusted."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from campaigns.cases.case_file import CaseLike
from measuring.filled_line.extraction import LineOptions, measure_filled_line
from measuring.filled_line.holder import Holder
from metrology.base.notices import withhold_notices
from metrology.base.progress import Progress, report_progress
from metrology.files.text import PathLike, prefix_errors
from metrology.methods.nrw import METHODS
from metrology.reading.sweep import Sweep, SweepLike, on_same_frequencies
from metrology.reading.sweep_files import as_sweep
from metrology.units import choose
from probefit._common.calls import Result, public_call
from probefit._measurement.results import Measurement, with_findings


def nrw(
    sample: SweepLike,
    guide: str | tuple[float, float],
    length: float,
    *,
    offsets: tuple[float, float] | None = None,
    method: str = "nrw",
    gap: float = 0.0,
    gaps: tuple[float, float] | None = None,
    radii: tuple[float, float] | None = None,
    empty: SweepLike | None = None,
    branch: int | None = None,
    forward_only: bool = False,
    fit_position: bool = False,
    uncertainty: Mapping[str, float] | None = None,
    progress: Progress | None = None,
) -> Measurement:
    """Find ε and μ of a sample that fills a line, after Nicolson, Ross and Weir.

    Parameters
    ----------
    sample : Sweep, scikit-rf Network, path or open file
        With two ports.
    guide : str or (float, float)
        "coax", a name such as "WR-90", "7 mm" or "type N", or the width and height in metres.
    length : float
        Of the sample, in metres.
    offsets : (float, float), optional
        The empty line before and after the sample, in metres.
    method : str
        "nrw", "nonmagnetic" (μ = 1), or "invariant" (μ = 1, and only the offsets' sum matters).
    gap : float
        The air above the sample in a waveguide, in metres.
    gaps : (float, float), optional
        The air between a coaxial sample and the inner and the outer conductor, in metres.
    radii : (float, float), optional
        Of those conductors, in metres, unless `guide` names the line.
    empty : Sweep, scikit-rf Network, path or open file, optional
        The same line without the sample. Its loss and delay are removed.
    branch : int, optional
        The whole wavelengths in the sample at the lowest frequency. By default they are counted.
    forward_only : bool
        Ignore S12 and S22. Otherwise both directions are averaged.
    fit_position : bool
        Move the sample to where both directions agree, keeping the offsets' sum.
    uncertainty : dict, optional
        Standard uncertainties of "noise", and in metres of "length", "position", "offsets"
        (their sum), "gap" and "gaps" (each). "line_loss" is a multiple of an ordinary line's
        loss: 1 unless `empty` is given, and 0 for a simulated, lossless line.
    progress : callable, optional
        Called with (stage, done, total). Raising from it cancels the work.

    Returns
    -------
    Measurement

    Examples
    --------
    >>> f = np.linspace(1e9, 4e9, 4)
    >>> through = np.exp(-2j * np.pi * f * 0.01 / 299_792_458)  # 10 mm of air
    >>> sweep = probefit.Sweep(f, np.transpose([0 * f, through, through, 0 * f]))
    >>> probefit.nrw(sweep, "coax", 0.01, method="nonmagnetic").eps.real.round(6)
    array([1., 1., 1., 1.])
    """
    with public_call(progress) as call:
        method = choose(method, METHODS, "method")
        sweep = as_sweep(sample)
        call.keep(sweep.findings)
        holder = Holder.of(guide, length, offsets, gap, radii, gaps)
        unfilled = None if empty is None else as_sweep(empty)
        if unfilled:
            call.keep(unfilled.findings)
            sweep, (unfilled,) = on_same_frequencies(sweep, [unfilled])
        report_progress("extracting")
        options = LineOptions(method, branch, forward_only, fit_position, uncertainty)
        return with_findings(_extracted(sweep, holder, options, unfilled), call)


def check_nrw(
    case: CaseLike,
    *,
    method: str = "nrw",
    plot: PathLike | None = None,
    progress: Progress | None = None,
) -> dict[str, np.ndarray]:
    """Simulate a partly filled line, and run NRW on it as if it were filled.

    Parameters
    ----------
    case : path or dict
        A line with one sample.
    method : str
        As in `nrw`.
    plot : path, optional
        A picture to draw.
    progress : callable, optional
        Called with (stage, done, total). Raising from it cancels the work.

    Returns
    -------
    dict of ndarray
        The columns of `nrw`, then those corrected for the air gap, and `error` and
        `corrected_error`, which are |Δε|/|ε|.

    Examples
    --------
    >>> block = {"material": 2.5, "size": ["22.86 mm", "10 mm", "5 mm"]}
    >>> case = {"frequency": "10 GHz", "waveguide": {"standard": "WR-90"}, "block": [block]}
    >>> columns = probefit.check_nrw(case)
    >>> bool(columns["corrected_error"] < columns["error"])
    True
    """
    from campaigns.cases.case import load_case
    from probefit._simulation.solve import solve_case

    with public_call(progress) as call:
        loaded = load_case(case)
        method = choose(method, METHODS, "method")
        with prefix_errors(loaded.label):
            filled = loaded.fixture.as_filled()
        solution = solve_case(loaded)

        def true_eps(frequency: np.ndarray) -> np.ndarray:
            return loaded.fixture.parameters({"f": frequency})[filled.medium]

        gaps = filled.gaps if filled.radii else None
        holders = (
            Holder.of(filled.line, filled.length, None, 0.0),
            Holder.of(filled.line, filled.length, None, filled.gap, filled.radii, gaps),
        )
        with withhold_notices():  # flagged rows are what this is meant to show
            plain, corrected = (_extracted(solution, h, LineOptions(method)) for h in holders)
        if plot:
            from probefit._reports.spectrum_plots import draw_measurements

            both = replace(plain, name=method), replace(corrected, name="with the gap correction")
            draw_measurements(both, plot, true_eps, "true")
        columns = replace(plain, uncertainty=None).columns()
        truth = true_eps(solution.frequency)
        _, *rest = replace(corrected, uncertainty=None).columns().items()
        columns |= {f"corrected_{name}": values for name, values in rest}
        columns["error"] = abs(plain.eps / truth - 1)
        columns["corrected_error"] = abs(corrected.eps / truth - 1)
        return Result(columns, call.findings)


def _extracted(
    sweep: Sweep, holder: Holder, options: LineOptions, empty: Sweep | None = None
) -> Measurement:
    found = measure_filled_line(sweep, holder, options, empty)
    names = ("eps_real", "eps_loss", "mu_real", "mu_loss")
    budget = {
        source: dict(zip(names, u.swapaxes(0, 1).reshape(4, -1), strict=True))
        for source, u in found.sources.items()
    }
    return Measurement(
        sweep.frequency,
        found.status,
        eps=found.values[0],
        mu=found.values[1],
        uncertainty={n: np.hypot.reduce([u[n] for u in budget.values()]) for n in names},
        name=sweep.name,
        budget=budget,
        _record=found.record,
    )
