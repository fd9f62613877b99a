"""NRW on a measured sweep, and on a simulated one to see how far it can be trusted."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from campaigns.cases.case_file import CaseLike
from measuring.lines.holder import Holder
from measuring.lines.pipeline import LineRequest, measure_filled_line
from measuring.provenance import record_of_line
from metrology.errors import InputError
from metrology.methods.nrw import METHODS
from metrology.reading.files import PathLike
from metrology.reading.sweep import SweepLike
from metrology.reading.sweep_files import as_sweep
from metrology.reading.units import choose
from probefit._results import Measurement, warn_of_flags


def nrw(
    sample: SweepLike,
    guide: str | tuple[float, float],
    length: float,
    *,
    offsets: tuple[float, float] | None = None,
    method: str = "nrw",
    gap: float = 0.0,
    branch: int | None = None,
    forward_only: bool = False,
    fit_position: bool = False,
    uncertainty: Mapping[str, float] | None = None,
) -> Measurement:
    """ε and μ of a sample `length` metres long that fills a line.

    `guide` is "coax", a name such as "WR-90", or (width, height) in metres. `offsets` are the
    metres of empty line before and after the sample. `method` is "nrw", "nonmagnetic" (μ = 1) or
    "invariant" (μ = 1, and only the offsets' sum matters). `gap` is the air above the sample in
    metres. `branch`, the whole wavelengths in the sample at the lowest frequency, is found if None.
    Both directions are averaged where they were measured, unless `forward_only`.
    `fit_position` moves the sample to where they agree, and keeps the offsets' sum. `uncertainty`
    holds standard uncertainties of "noise", and in metres of "length", "position", "offsets"
    (their sum) and "gap".
    """
    method, sweep = choose(method, METHODS, "method"), as_sweep(sample)
    request = LineRequest(method, branch, forward_only, fit_position, uncertainty or {})
    found = measure_filled_line(sweep, Holder.of(guide, length, offsets, gap), request)
    names = ("eps_real", "eps_loss", "mu_real", "mu_loss")
    budget = {s: dict(zip(names, u.reshape(4, -1), strict=True)) for s, u in found.sources.items()}
    result = Measurement(
        sweep.frequency,
        found.status,
        eps=found.values[0],
        mu=found.values[1],
        uncertainty={n: np.hypot.reduce([u[n] for u in budget.values()]) for n in names},
        name=sweep.name,
        budget=budget,
        _record=partial(record_of_line, sweep, found.holder, request),
    )
    return warn_of_flags(result)


def check_nrw(
    case: CaseLike, *, method: str = "nrw", plot: PathLike | None = None
) -> dict[str, np.ndarray]:
    """Simulate a waveguide case of one block, and run NRW on it as if it filled the guide.

    Returns the columns of `nrw`, then those corrected for the air above the block, and `error`
    and `corrected_error`, which are |Δε|/|ε|. `plot` is a picture to draw.
    """
    from campaigns.cases.binding import parameters
    from campaigns.cases.case import load_case
    from probefit._solve import solve_case

    loaded, method = load_case(case), choose(method, METHODS, "method")
    guide = loaded.problem.guide
    if guide is None or len(guide.blocks) > 1:
        raise InputError(f"{loaded.label}: NRW is checked on a [waveguide] with one [[block]]")
    block, solution = guide.blocks[0], solve_case(loaded)
    truth = parameters(loaded.problem.sources, {"f": solution.frequency})[block.medium]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # flagged rows are what this is meant to show
        plain, corrected = (
            nrw(solution, (guide.width, guide.height), block.size[2], method=method, gap=gap)
            for gap in (0.0, max(0.0, guide.height - block.size[1]))
        )
    if plot:
        from probefit._reports.spectrum_plots import draw_measurements

        def true_eps(frequency: np.ndarray) -> np.ndarray:
            return parameters(loaded.problem.sources, {"f": frequency})[block.medium]

        labelled = replace(plain, name=method), replace(corrected, name="with the gap correction")
        draw_measurements(labelled, plot, true_eps, "true")
    columns = {
        f"corrected_{name}": values
        for name, values in corrected.columns().items()
        if name != "f_hz" and not name.startswith("u_")
    }
    errors = {
        "error": abs(plain.eps / truth - 1),
        "corrected_error": abs(corrected.eps / truth - 1),
    }
    return replace(plain, uncertainty=None).columns() | columns | errors
