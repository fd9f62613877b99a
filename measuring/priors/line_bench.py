"""The errors that an ordinary analyser is assumed to have when a sample is measured in a line.

No standard is measured with such a sample, so nothing can rule them out. They are what the
analyser's own calibration leaves, and its drift since then. To first order, a residual directivity
D, match M and tracking T change the readings by

    ΔS11 = D₁ + T₁₁·S11 + M₁·S11² + M₂·S21·S12    and    ΔS21 = (T₂₁ + M₁·S11 + M₂·S22)·S21,

and likewise in reverse. The phase of each term is unknown, so each gives two priors: one for its
real part and one for its imaginary part.
"""

import numpy as np

from measuring.options import Options
from measuring.priors.evidence import Priors
from measuring.priors.ordinary_bench import Prior
from metrology.reading.sweep import Sweep

# The magnitudes that remain after a calibration with an ordinary kit: -50 dB, -46 dB and 0.03 dB.
RESIDUAL_DIRECTIVITY = 0.003
RESIDUAL_MATCH = 0.005
RESIDUAL_TRACKING = 0.003
# This is in seconds, there and back, or 0.4° at 10 GHz. A holder is bolted to its cables, so they
# move less than those of a probe, which goes from one standard to the next.
CABLE_DRIFT = 0.1e-12


def analyser_priors(
    sweep: Sweep, options: Options, scale: float, is_normalised: bool = False
) -> Priors:
    """Return the residual errors and the drift of the analyser that has read this sweep.

    `scale` multiplies the ordinary residuals. If the sweep `is_normalised` to the empty line, its
    transmission has no error of tracking.
    """
    frequency = sweep.frequency
    readings = np.nan_to_num(sweep.s.reshape(len(frequency), -1).T)
    # Each column is 1 for one reading, and 0 for the others.
    units = np.eye(len(readings))[..., None]
    changes = {f"tracking {n}": RESIDUAL_TRACKING * unit * readings for n, unit in enumerate(units)}
    if len(readings) == 1:
        changes["directivity"] = RESIDUAL_DIRECTIVITY * units[0]
        changes["match"] = RESIDUAL_MATCH * readings**2
        passes = np.array([[[2]]])
    else:
        s11, s21, s12, s22 = readings
        s12 = np.where(s12 == 0, s21, s12)  # if only one direction was measured
        changes |= {
            "directivity 1": RESIDUAL_DIRECTIVITY * units[0],
            "directivity 2": RESIDUAL_DIRECTIVITY * units[3],
            "match 1": RESIDUAL_MATCH * np.array([s11**2, s11 * s21, s11 * s12, s21 * s12]),
            "match 2": RESIDUAL_MATCH * np.array([s21 * s12, s22 * s21, s22 * s12, s22**2]),
        }
        if is_normalised:
            del changes["tracking 1"], changes["tracking 2"]
        passes = np.array([[2, 1, 1, 0], [0, 1, 1, 2]])[..., None]  # through each port's cable
    priors = [
        Prior(f"calibration: {name} {part}", reading_change=scale * phase * change / np.sqrt(2))
        for name, change in changes.items()
        for part, phase in (("real", 1), ("imaginary", 1j))
        if scale
    ]
    delay = options.stated.get("drift", options.bench_scale * CABLE_DRIFT)
    for port, count in enumerate(passes if delay else (), 1):
        change = -1j * np.pi * frequency * delay * count * readings
        priors.append(Prior(f"drift: port {port}", reading_change=change))
    return Priors(priors)
