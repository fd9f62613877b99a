"""Reference materials, and relaxation models fitted to measured spectra."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from metrology.errors import InputError
from metrology.materials.dispersion import warn_outside_band
from metrology.materials.liquids import named_material
from metrology.materials.relaxation_fit import (
    TERMS,
    RelaxationFit,
    fit_relaxation,
    regress_concentration,
)
from metrology.methods.propagation import noise_from_roughness
from metrology.reading.columns import Columns
from metrology.reading.files import PathLike, naming
from metrology.reading.repeats import passes_of, systematic_difference
from metrology.reading.sweep import MAX_POINTS, Sweep
from metrology.reading.units import choose
from probefit._results import Measurement

SpectrumLike = Measurement | PathLike
_OTHER_SAMPLE = 0.02  # a relative difference in ε


def material(name: str, frequency: ArrayLike, temperature: float = 25.0) -> np.ndarray:
    """A built-in material's ε at `frequency` in hertz, in that shape, and `temperature` in °C."""
    hertz = np.asarray(frequency, float)
    if not hertz.size or not (hertz > 0).all():
        raise InputError("frequencies must be positive")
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
    columns: Mapping[str, str] | None = None,
) -> RelaxationFit:
    """Fit "debye", "debye2", "debye3" or "cole-cole" to a result of `invert`, or to its CSV.

    Rows that are not "ok" are left out. The rest are weighted by 1/sensitivity, or by 1/|ε|
    where that is not known. Errors that the rows share count in full. `eps_inf` holds ε∞ at that
    value; `plot` is a picture to draw.
    `columns` names a file's headings where they are not recognised: {"eps_real": "Dk"}.
    """
    model = choose(model, TERMS, "model")
    data, *others = (
        [spectrum] if isinstance(spectrum, Measurement) else read_spectra(spectrum, columns)
    )
    if others:
        raise InputError(
            f"{spectrum}: it holds {len(others) + 1} samples ({data.name}, {others[0].name}), "
            "where one is needed; give each its own file"
        )
    with naming(data.name):
        if data.eps is None:
            raise InputError("it holds no permittivity")
        scale = abs(data.eps) if data.sensitivity is None else data.sensitivity
        rows = data.ok & (data.frequency > 0) & (scale > 0)
        f, eps, common = data.frequency[rows], data.eps[rows], _common_uncertainty(data, rows)
        fit = fit_relaxation(f, eps, 1 / scale[rows], model, conductivity, eps_inf, common)
    if fit.misfit > 0.05:
        warnings.warn(
            f"{data.name}: {model} misses the data by {fit.misfit:.0%} (rms)", stacklevel=2
        )
    if plot:
        from probefit._reports.spectrum_plots import draw_measurements

        draw_measurements([data], plot, fit, model)
    return fit


def _common_uncertainty(data: Measurement, rows: np.ndarray) -> np.ndarray | None:
    """As stated, or else as much of the stated uncertainty as the rows' scatter cannot be."""
    columns = data.columns()
    if "u_common_real" in columns:
        return np.nan_to_num([columns[f"u_common_{part}"][rows] for part in ("real", "loss")])
    if data.eps is None or not {"u_eps_real", "u_eps_loss"} <= set(columns):
        return None
    u = np.nan_to_num([columns[f"u_eps_{part}"][rows] for part in ("real", "loss")])
    with np.errstate(all="ignore"):
        share = noise_from_roughness(data.frequency[rows], data.eps[rows], (u**2).sum(axis=0))
    return None if share is None else u * np.sqrt(np.clip(1 - (1.3 * share) ** 2, 0, 1))


def concentration(
    known: Sequence[tuple[float, RelaxationFit]], samples: Sequence[RelaxationFit]
) -> dict[str, np.ndarray]:
    """Blackham's regression of a concentration on fitted relaxation parameters.

    `known` pairs concentrations, in any one unit, with fits of the same model. Returns the
    columns concentration, u_concentration (the leave-one-out rms error) and status.
    """
    fits = [fit for _, fit in known]
    if len({tuple(fit.parameters) for fit in [*fits, *samples]}) > 1:
        raise InputError("all spectra must be fitted with the same model")
    values, error, extrapolated = regress_concentration(
        fits, np.array([w for w, _ in known], float), samples
    )
    status = np.where(extrapolated, "outside known range", "ok")
    return {
        "concentration": values,
        "u_concentration": np.full(len(values), error),
        "status": status,
    }


def read_spectra(path: PathLike, renamed: Mapping[str, str] | None) -> list[Measurement]:
    """One for each sample of the file."""
    columns = Columns(path, renamed)
    columns.keep_ok()
    f, real, loss = columns.complete(["f_hz", "eps_real", "eps_loss"]).values()
    stated = {n: columns[f"u_{n}"] for n in ("eps_real", "eps_loss") if f"u_{n}" in columns}
    common = {
        f"eps_{part}": columns[f"u_common_{part}"]
        for part in ("real", "loss")
        if "u_common_real" in columns
    }
    sensitivity, eps = columns.get("sensitivity"), real - 1j * loss
    samples = columns.samples()
    if len(samples) == 1:
        samples = _unlabelled_samples(f, eps) or samples
    columns.name_unused()
    return [
        Measurement(
            f[rows],
            np.full(rows.sum(), "ok"),
            eps=eps[rows],
            uncertainty={name: values[rows] for name, values in stated.items()},
            sensitivity=None if sensitivity is None else sensitivity[rows],
            name=label if len(samples) > 1 else str(path),
            budget={"common": {n: values[rows] for n, values in common.items()}} if common else {},
        )
        for label, rows in samples.items()
    ]


def _unlabelled_samples(frequency: np.ndarray, eps: np.ndarray) -> dict[str, np.ndarray]:
    """Passes through the same frequencies whose ε differ by more than repeats do."""
    if (frequency <= 0).any() or not eps.all() or len(frequency) > MAX_POINTS:
        return {}
    passes = passes_of(Sweep(frequency, np.log(eps)))
    if systematic_difference(passes) < _OTHER_SAMPLE:
        return {}
    which = np.arange(len(eps)) // len(passes[0].s)
    return {f"sweep {n + 1}": which == n for n in range(len(passes))}
