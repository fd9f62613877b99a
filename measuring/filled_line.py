"""ε and μ of a sample that fills a coaxial line or a guide."""

import warnings

import numpy as np

from measuring.status import status_of
from metrology.methods.guides import guide_size, moved_planes, phase_constant
from metrology.methods.nrw import extract, without_gap
from metrology.reading.files import naming
from metrology.reading.sweep import Sweep, require_two_ports
from metrology.reading.units import LIGHT_SPEED

# Noise gives a lossless sample this much negative loss, relative to ε or μ.
_GAIN_IN_EPS, _GAIN_IN_MU = 2e-3, 5e-3


def measure_filled_line(
    sweep: Sweep,
    guide: str | tuple[float, float],
    length: float,
    *,
    offsets: tuple[float, float] | None,
    method: str,
    gap: float,
    branch: int | None,
    forward_only: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """ε, μ and each row's status. `probefit.nrw` documents the arguments."""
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
            f"a second mode propagates above its cutoff of {second / 1e9:.4g} GHz", stacklevel=3
        )
    gain = (eps.imag > _GAIN_IN_EPS * abs(eps)) | (mu.imag > _GAIN_IN_MU * abs(mu))
    status = status_of(found.flags | {"negative loss": gain})
    return eps[back], mu[back], status[back]
