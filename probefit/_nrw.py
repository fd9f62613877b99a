"""NRW on a measured sweep, and on a simulated one to see how far it can be trusted."""

import warnings
from dataclasses import replace

import numpy as np

from campaigns.case_file import CaseLike
from metrology.files import PathLike, naming
from metrology.guides import guide_size, moved_planes, phase_constant
from metrology.nrw import METHODS, extract, without_gap
from metrology.sweep import SweepLike, as_sweep, require_two_ports
from metrology.units import LIGHT_SPEED, choose
from probefit._results import Measurement, status_of, warn_of_flags

# Noise gives a lossless sample this much negative loss, relative to ε or μ.
_GAIN_IN_EPS, _GAIN_IN_MU = 2e-3, 5e-3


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
) -> Measurement:
    """ε and μ of a sample `length` metres long that fills a line.

    `guide` is "coax", a name such as "WR-90", or (width, height) in metres. `offsets` are the
    metres of empty line before and after the sample. `method` is "nrw", "nonmagnetic" (μ = 1) or
    "invariant" (μ = 1, and only the offsets' sum matters). `gap` is the air above the sample in
    metres. `branch`, the whole wavelengths in the sample at the lowest frequency, is found if None.
    Both directions are averaged where they were measured, unless `forward_only`.
    """
    method, sweep = choose(method, METHODS, "method"), as_sweep(sample)
    coaxial = isinstance(guide, str) and guide.lower() in ("coax", "coaxial")
    width, height = (
        (np.inf, 0.0) if coaxial else guide_size(guide) if isinstance(guide, str) else guide
    )
    if not (length > 0 and width > 0) or (branch or 0) < 0:
        raise ValueError(
            "the length and the guide's size must be positive, and the branch not negative"
        )
    if gap and not 0 < gap < height:
        raise ValueError("the gap correction is for a waveguide, with a gap less than its height")
    require_two_ports(sweep)
    order, cutoff = np.argsort(sweep.frequency), LIGHT_SPEED / (2 * width)
    frequency, back = sweep.frequency[order], np.argsort(order)
    with naming(sweep.name), np.errstate(all="ignore"):
        s = moved_planes(sweep.s[order], -phase_constant(frequency, cutoff), offsets or (0.0, 0.0))
        if forward_only:
            s[:, 2:] = np.nan
        found = extract(frequency, s, cutoff, length, method, branch)
        eps, mu = without_gap(found.eps, found.mu, gap / height) if gap else (found.eps, found.mu)
    if not coaxial and frequency[-1] > (second := LIGHT_SPEED / max(width, 2 * height)):
        warnings.warn(
            f"a second mode propagates above its cutoff of {second / 1e9:.4g} GHz", stacklevel=2
        )
    gain = (eps.imag > _GAIN_IN_EPS * abs(eps)) | (mu.imag > _GAIN_IN_MU * abs(mu))
    status = status_of(found.flags | {"negative loss": gain})
    return warn_of_flags(
        Measurement(sweep.frequency, status[back], eps[back], mu[back], name=sweep.name)
    )


def check_nrw(
    case: CaseLike, *, method: str = "nrw", plot: PathLike | None = None
) -> dict[str, np.ndarray]:
    """Simulate a waveguide case of one block, and run NRW on it as if it filled the guide.

    Returns the columns of `nrw`, then those corrected for the air above the block, and `error`
    and `corrected_error`, which are |Δε|/|ε|. `plot` is a picture to draw.
    """
    from campaigns.binding import parameters
    from campaigns.case import load_case
    from probefit._solve import solve_case

    loaded, method = load_case(case), choose(method, METHODS, "method")
    guide = loaded.problem.guide
    if guide is None or len(guide.blocks) > 1:
        raise ValueError(f"{loaded.label}: NRW is checked on a [waveguide] with one [[block]]")
    block, solution = guide.blocks[0], solve_case(loaded)
    truth = parameters(loaded.problem.sources, {"f": solution.frequency})[block.medium]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # flagged rows are what this is meant to show
        plain, corrected = (
            nrw(solution, (guide.width, guide.height), block.size[2], method=method, gap=gap)
            for gap in (0.0, max(0.0, guide.height - block.size[1]))
        )
    if plot:
        from probefit._drawing.spectra import draw_measurements

        def true_eps(frequency: np.ndarray) -> np.ndarray:
            return parameters(loaded.problem.sources, {"f": frequency})[block.medium]

        labelled = replace(plain, name=method), replace(corrected, name="with the gap correction")
        draw_measurements(labelled, plot, true_eps, "true")
    columns = {
        f"corrected_{name}": values
        for name, values in corrected.columns().items()
        if name != "f_hz"
    }
    errors = {
        "error": abs(plain.eps / truth - 1),
        "corrected_error": abs(corrected.eps / truth - 1),
    }
    return plain.columns() | columns | errors
