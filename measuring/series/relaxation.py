"""Fits a relaxation model to a measured spectrum, with weights from its uncertainties.

A *row* is one frequency, and it is "ok" if no test has cast doubt on it. Its *sensitivity* is the
change of ε per unit change of the measured reflection.
"""

from dataclasses import replace

import numpy as np

from measuring.series.spectrum import Columns, Spectrum
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.files.messages import notify_about_input, prefix_errors
from metrology.materials.relaxation_fit import RelaxationFit, fit_relaxation, parameters_at_limit
from metrology.methods.propagation import noise_from_roughness

# A real measurement is off by a few per cent, so a larger relative rms misfit is the model's.
_LARGEST_MISFIT = 0.05
# The same for the loss by itself, which is measured less well. The figure is a judgement.
_LARGEST_LOSS_MISFIT = 0.1
# An error is forgiven up to this share of |ε|, however small the part that it is in. The upper
# figure, an ordinary probe's error, holds for the loss of a lossy spectrum. The lower one holds for
# ε′ and for a spectrum with hardly any loss. It is about the least loss tangent that a broadband
# method resolves. Both are judgements.
_ERROR_FLOORS = (5e-4, 5e-3)


def with_positive_loss(spectrum: Spectrum) -> Spectrum:
    """Return a spectrum with its loss reversed, and a notice, if that is negative throughout.

    Some instruments write the imaginary part of ε′ - jε″ under the heading ε″. A loss that only
    scatters about zero, or that is within its stated uncertainty of zero, is left as it is.
    """
    if spectrum.eps is None:
        return spectrum
    rows = spectrum.ok & np.isfinite(spectrum.eps) & (spectrum.eps.imag != 0)
    eps = spectrum.eps[rows]
    u = np.nan_to_num((spectrum.uncertainty or {}).get("eps_loss", np.zeros(len(rows))))[rows]
    # Rounding in a simulation leaves far less than a millionth of |ε|.
    gains = np.count_nonzero(eps.imag > np.maximum(2 * u, 1e-6 * abs(eps)))
    losses = np.count_nonzero(eps.imag < 0)
    # Noise alone makes the two counts differ by about the root of their sum.
    is_beyond_chance = not losses or gains - losses > 3 * np.sqrt(len(eps))
    if 2 * gains <= len(eps) or not is_beyond_chance:
        return spectrum
    notify_about_input(
        f"{spectrum.name}: its loss is negative in {np.count_nonzero(eps.imag > 0)} of {len(eps)} "
        "rows, which would be gain; ε″ is taken to be written with the opposite sign convention, "
        "and is reversed for the fit. If it is not, check the calibration"
    )
    return replace(spectrum, eps=spectrum.eps.conj())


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
    _report_misfit(f"{spectrum.name}: {model}", fit, columns)
    for name in parameters_at_limit(fit, columns["f_hz"]):
        if name == "eps_inf" and eps_inf is not None:
            continue
        advice = "fit fewer terms" if "tau_2" in fit.parameters else "choose another `model`"
        alternative = "fix it with `eps_inf`" if name == "eps_inf" else "measure a wider band"
        notify(
            "relaxation-at-limit",
            f"{spectrum.name}: {name} = {fit.parameters[name]:.4g} is at the limit of its search, "
            f"so the values and uncertainties of {model} may not describe the material; "
            f"{advice}, or {alternative}",
        )
    return fit


def _report_misfit(subject: str, fit: RelaxationFit, columns: Columns) -> None:
    """Raise a notice if the fit misses ε′, the loss or ε as a whole by more than errors explain.

    Each part is judged against its own size, since a small loss hardly shows in |Δε|/|ε|.
    """
    order = np.argsort(columns["f_hz"], kind="stable")
    eps = (columns["eps_real"] - 1j * columns["eps_loss"])[order]
    fitted = fit(columns["f_hz"][order])
    typical_loss = np.sqrt(np.mean((eps.imag / abs(eps)) ** 2))
    loss_floor = np.clip(_LARGEST_LOSS_MISFIT * typical_loss, *_ERROR_FLOORS)
    parts = [
        ("ε′", "u_eps_real", eps.real, fitted.real, _LARGEST_MISFIT, _ERROR_FLOORS[0] * abs(eps)),
        (
            "the loss",
            "u_eps_loss",
            eps.imag,
            fitted.imag,
            _LARGEST_LOSS_MISFIT,
            loss_floor * abs(eps),
        ),
    ]
    missed = []
    for label, column, data, model, share, floor in parts:
        u = np.nan_to_num(columns[column][order]) if column in columns else 0.0
        size = np.maximum(abs(data), abs(model))
        tolerance = np.sqrt((share * size) ** 2 + floor**2 + (2 * u) ** 2)
        if _exceeds_tolerance(data, model, tolerance):
            relative = np.sqrt(np.mean(((model - data) / np.maximum(size, floor)) ** 2))
            missed.append(f"{label} by {relative:.0%}")
    if missed or _exceeds_tolerance(eps, fitted, _LARGEST_MISFIT * abs(eps)):
        digits = 0 if fit.misfit > _LARGEST_MISFIT else 2
        detail = "".join(f", and {part}" for part in missed)
        notify(
            "relaxation-misfit",
            f"{subject} misses the data by {fit.misfit:.{digits}%} (rms){detail}",
        )


def _exceeds_tolerance(data: np.ndarray, model: np.ndarray, tolerance: np.ndarray) -> bool:
    """Return whether the rms of (model - data)/tolerance exceeds 1 after the noise is taken out.

    The rows are in order of frequency. Noise of variance σ² gives first differences a variance of
    2σ², and second differences one of 6σ². Those of the residual overstate the noise where the
    model is poor, and those of the data where the spectrum is curved, so the lesser is taken.
    """
    residual = (model - data) / tolerance
    variances = [np.mean(abs(np.diff(residual)) ** 2) / 2]
    if len(data) > 2:
        variances.append(np.mean(abs(np.diff(data, 2) / tolerance[1:-1]) ** 2) / 6)
    # The estimate of σ² is itself uncertain by about 1.4/√n, and more where the noise is uneven.
    margin = 1 + 8 / np.sqrt(len(data))
    return bool(np.mean(abs(residual) ** 2) > 1 + margin * min(variances))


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
