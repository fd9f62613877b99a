"""Reference materials, and relaxation models fitted to measured spectra."""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from metrology.materials.dispersion import warn_outside_band
from metrology.materials.liquids import named_material
from metrology.materials.relaxation_fit import (
    TERMS,
    RelaxationFit,
    fit_relaxation,
    regress_concentration,
)
from metrology.reading.columns import Columns
from metrology.reading.files import PathLike, naming
from metrology.reading.units import choose, plain
from probefit._results import Measurement

SpectrumLike = Measurement | PathLike


def material(name: str, frequency: ArrayLike, temperature: float = 25.0) -> np.ndarray:
    """A built-in material's ε at `frequency` in hertz, in that shape, and `temperature` in °C."""
    hertz = np.asarray(frequency, float)
    if not hertz.size or not (hertz > 0).all():
        raise ValueError("frequencies must be positive")
    model = named_material(name, temperature)
    warn_outside_band(model, hertz)
    return model(hertz)


def fit_spectrum(
    spectrum: SpectrumLike,
    model: str = "debye",
    *,
    conductivity: bool = False,
    eps_inf: float | None = None,
    plot: PathLike | None = None,
) -> RelaxationFit:
    """Fit "debye", "debye2", "debye3" or "cole-cole" to a result of `invert`, or to its CSV.

    Rows that are not "ok" are left out. The rest are weighted by 1/sensitivity, or by 1/|ε|
    where that is not known. `eps_inf` holds ε∞ at that value; `plot` is a picture to draw.
    """
    model, data = choose(model, TERMS, "model"), _measurement(spectrum)
    with naming(data.name):
        if data.eps is None:
            raise ValueError("it holds no permittivity")
        scale = abs(data.eps) if data.sensitivity is None else data.sensitivity
        rows = data.ok & (data.frequency > 0) & (scale > 0)
        fit = fit_relaxation(
            data.frequency[rows], data.eps[rows], 1 / scale[rows], model, conductivity, eps_inf
        )
    if fit.misfit > 0.05:
        warnings.warn(
            f"{data.name}: {model} misses the data by {fit.misfit:.0%} (rms)", stacklevel=2
        )
    if plot:
        from probefit._reports.spectrum_plots import draw_measurements

        draw_measurements([data], plot, fit, model)
    return fit


def concentration(
    known: Sequence[tuple[float, RelaxationFit]], samples: Sequence[RelaxationFit]
) -> dict[str, np.ndarray]:
    """Blackham's regression of a concentration on fitted relaxation parameters.

    `known` pairs concentrations, in any one unit, with fits of the same model. Returns the
    columns concentration, u_concentration (the leave-one-out rms error) and status.
    """
    fits = [fit for _, fit in known]
    if len({tuple(fit.parameters) for fit in [*fits, *samples]}) > 1:
        raise ValueError("all spectra must be fitted with the same model")
    values, error, extrapolated = regress_concentration(
        fits, np.array([w for w, _ in known], float), samples
    )
    status = np.where(extrapolated, "outside known range", "ok")
    return {
        "concentration": values,
        "u_concentration": np.full(len(values), error),
        "status": status,
    }


def _measurement(spectrum: SpectrumLike) -> Measurement:
    if isinstance(spectrum, Measurement):
        return spectrum
    columns = Columns(spectrum)
    if "status" in columns:
        ok = np.array([plain(text) == "ok" for text in columns.texts("status")])
        columns.keep(ok)
        if not ok.all():
            warnings.warn(f"{spectrum}: {(~ok).sum()} flagged rows are left out", stacklevel=3)
    return Measurement(
        columns["f_hz"],
        np.full(len(columns), "ok"),
        eps=columns["eps_real"] - 1j * columns["eps_loss"],
        uncertainty={n: columns[f"u_{n}"] for n in ("eps_real", "eps_loss") if f"u_{n}" in columns},
        sensitivity=columns.get("sensitivity"),
        name=str(spectrum),
    )
