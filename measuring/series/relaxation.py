"""Fits a relaxation model to a measured spectrum, with weights from its uncertainties.

A *row* is one frequency, and it is "ok" if no test has cast doubt on it. Its *sensitivity* is the
change of ε per unit change of the measured reflection.
"""

import numpy as np

from measuring.series.spectrum import Columns, Spectrum
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.files.messages import prefix_errors
from metrology.materials.relaxation_fit import RelaxationFit, fit_relaxation
from metrology.methods.propagation import noise_from_roughness

# A real measurement is off by a few per cent, so a larger relative rms misfit is the model's.
_LARGEST_MISFIT = 0.05


def fit_measured_spectrum(
    spectrum: Spectrum, model: str, conductivity: bool, eps_inf: float | None
) -> RelaxationFit:
    """Fit a model such as "debye" to the "ok" rows, and raise a notice if it fits them poorly.

    Each row is weighted by 1/sensitivity, which makes the fit one of least squares in the measured
    reflection. Without a sensitivity the weight is 1/|ε|.
    """
    with prefix_errors(spectrum.name):
        if spectrum.eps is None:
            raise InputError("it holds no permittivity")
        scale = abs(spectrum.eps) if spectrum.sensitivity is None else spectrum.sensitivity
        rows = spectrum.ok & (spectrum.frequency > 0) & (scale > 0)
        columns = {name: values[rows] for name, values in spectrum.columns().items()}
        eps = spectrum.eps[rows]
        common = _common_uncertainty(columns, eps)
        fit = fit_relaxation(
            columns["f_hz"], eps, 1 / scale[rows], model, conductivity, eps_inf, common
        )
    if fit.misfit > _LARGEST_MISFIT:
        notify(
            "relaxation-misfit",
            f"{spectrum.name}: {model} misses the data by {fit.misfit:.0%} (rms)",
        )
    return fit


def _common_uncertainty(columns: Columns, eps: np.ndarray) -> np.ndarray | None:
    """Return the uncertainty that all rows share, for ε′ and ε″, with shape (2, rows).

    A fit cannot average this part out. If only the total is stated, the common part is what
    remains after removing the noise that the roughness of ε shows. The result is None if neither
    is known.
    """
    if "u_common_real" in columns:
        return np.nan_to_num([columns["u_common_real"], columns["u_common_loss"]])
    if "u_eps_real" not in columns or "u_eps_loss" not in columns:
        return None
    total = np.nan_to_num([columns["u_eps_real"], columns["u_eps_loss"]])
    with np.errstate(all="ignore"):
        # With the total variance as the gain, this is the noise as a fraction of the total.
        noise_share = noise_from_roughness(columns["f_hz"], eps, (total**2).sum(axis=0))
    if noise_share is None:
        return None
    # The share is itself an estimate. The margin of 1.3 keeps pure noise from counting as common.
    return total * np.sqrt(np.clip(1 - (1.3 * noise_share) ** 2, 0, 1))
