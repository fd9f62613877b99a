"""Reference materials, and relaxation models fitted to measured spectra."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from measuring.findings import OUTSIDE_KNOWN_RANGE, finding_of, status_of
from metrology.arguments import as_array, as_number, as_path, require_type
from metrology.base.errors import InputError
from metrology.base.notices import Notice, notify
from metrology.files.text import FileLike, InputFile, PathLike, prefix_errors
from metrology.materials.dispersion import warn_outside_band
from metrology.materials.liquids import named_material
from metrology.materials.relaxation_fit import (
    SKEWED,
    TERMS,
    RelaxationFit,
    fit_relaxation,
    regress_concentration,
)
from metrology.methods.propagation import noise_from_roughness
from metrology.reading.columns import Columns
from metrology.reading.repeats import passes_of, systematic_difference
from metrology.reading.sweep import MAX_POINTS, Sweep
from metrology.reading.tables.source import sheets_of
from metrology.units import choose
from probefit._common.calls import Result, public_call
from probefit._measurement.results import Measurement

SpectrumLike = Measurement | FileLike
_OF_A_BATCH = ("n", "sd_eps_real", "sd_eps_loss", "deviation_real", "deviation_loss")
_OTHER_SAMPLE = 0.02  # relative, in ε: passes that differ by more are not repeats
_POOR_FIT = 0.05  # relative rms: beyond the few per cent that a real bench is off by


def material(name: str, frequency: ArrayLike, temperature: float = 25.0) -> np.ndarray:
    """Give the permittivity of a built-in material.

    Parameters
    ----------
    name : str
        Such as "water" or "saline:0.5M". `probefit material` lists them, with their sources.
    frequency : array_like
        In hertz. There is a warning outside the band of the material's source.
    temperature : float
        In °C.

    Returns
    -------
    ndarray
        The relative permittivity ε′ - jε″, in the shape of `frequency`.

    Examples
    --------
    >>> print(probefit.material("water", [2.45e9]).round(1))
    [77.2-9.2j]
    """
    with public_call():
        require_type(name, str, "a material's name")
        hertz = as_array(frequency, "frequency")
        if not hertz.size or not (hertz > 0).all():
            raise InputError("frequencies must be positive")
        model = named_material(name, as_number(temperature, "temperature"))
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
    sheet: str | int | None = None,
) -> RelaxationFit:
    """Fit a relaxation model to a permittivity spectrum, with no starting values.

    Rows that are not "ok" are left out. The rest are weighted by 1/sensitivity, or by 1/|ε|
    where that is not known. Errors that the rows share count in full.

    Parameters
    ----------
    spectrum : Measurement, str, path or open file
        A result of `invert`, its CSV, or a probe kit's export.
    model : {"debye", "debye2", "debye3", "cole-cole", "cole-davidson", "havriliak-negami"}
        One to three Debye terms, or one term Δε/(1 + (jωτ)^(1 - alpha))^beta.
    conductivity : bool
        Whether to fit a static conductivity too, in S/m.
    eps_inf : float, optional
        Holds ε∞ at this value.
    plot : str or path, optional
        A picture to draw.
    columns : dict, optional
        The file's headings where they are not recognised, as in {"eps_real": "Dk"}.
    sheet : str or int, optional
        A workbook's sheet, by its name or its number from 1. By default the first with a table.

    Returns
    -------
    RelaxationFit
        With its relaxation times in seconds.

    Examples
    --------
    >>> f = np.linspace(1e9, 20e9, 20)
    >>> water = probefit.Measurement(f, np.full(20, "ok"), eps=probefit.material("water", f))
    >>> round(probefit.fit_spectrum(water).parameters["tau_1"] * 1e12, 2)
    8.27
    """
    with public_call() as call:
        model = choose(model, TERMS | SKEWED, "model")
        eps_inf = None if eps_inf is None else as_number(eps_inf, "eps_inf")
        data = (
            spectrum
            if isinstance(spectrum, Measurement)
            else _one_spectrum(spectrum, columns, sheet)
        )
        with prefix_errors(data.name):
            if data.eps is None:
                raise InputError("it holds no permittivity")
            scale = abs(data.eps) if data.sensitivity is None else data.sensitivity
            rows = data.ok & (data.frequency > 0) & (scale > 0)
            f = data.frequency[rows]
            eps = data.eps[rows]
            common = _common_uncertainty(data, rows)
            fit = fit_relaxation(
                f, eps, 1 / scale[rows], model, bool(conductivity), eps_inf, common
            )
        if fit.misfit > _POOR_FIT:
            notify(
                "relaxation-misfit",
                f"{data.name}: {model} misses the data by {fit.misfit:.0%} (rms)",
            )
        if plot:
            from probefit._reports.spectrum_plots import draw_measurements

            draw_measurements([data], as_path(plot), fit, model)
    return replace(fit, findings=call.findings)


def _one_spectrum(
    source: FileLike, columns: Mapping[str, str] | None, sheet: str | int | None
) -> Measurement:
    data, *others = read_spectra(file := InputFile(source), columns, sheet)
    if others:
        raise InputError(
            f"{file}: it holds {len(others) + 1} samples ({data.name}, {others[0].name}), "
            "where one is needed; give each its own file"
        )
    return data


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
) -> Result:
    """Estimate concentrations by Blackham's regression on fitted relaxation parameters.

    Parameters
    ----------
    known : list of (float, RelaxationFit)
        Three or more concentrations, in any one unit, each with the fit of its spectrum.
    samples : list of RelaxationFit
        Fits of the same model, for the unknown concentrations.

    Returns
    -------
    dict of ndarray
        The columns concentration, u_concentration (the leave-one-out rms error) and status, in
        the unit of `known`. It also has `findings`.

    Examples
    --------
    >>> def debye(static):
    ...     return probefit.RelaxationFit({"eps_1": static, "tau_1": 1e-11, "eps_inf": 4}, {}, 0.0)
    >>> known = [(0, debye(80)), (10, debye(75)), (20, debye(70))]
    >>> probefit.concentration(known, [debye(72)])["concentration"].round(3).tolist()
    [16.0]
    """
    with public_call() as call:
        try:
            pairs = [(value, fit) for value, fit in known]
            samples = list(samples)
        except (TypeError, ValueError):
            raise InputError("give a list of (concentration, fit), and a list of fits") from None
        fits = [fit for _, fit in pairs]
        for fit in [*fits, *samples]:
            require_type(fit, RelaxationFit, "a result of fit_spectrum")
        if not samples:
            raise InputError("no sample was given")
        if len({tuple(fit.parameters) for fit in [*fits, *samples]}) > 1:
            raise InputError("all spectra must be fitted with the same model")
        concentrations = as_array([value for value, _ in pairs], "a concentration")
        values, error, extrapolated = regress_concentration(fits, concentrations, samples)
        if extrapolated.any():
            text = f"{extrapolated.sum()} of {len(values)} samples lie outside the known range"
            call.keep([finding_of(Notice(OUTSIDE_KNOWN_RANGE.code, text))])
    columns = {
        "concentration": values,
        "u_concentration": np.full(len(values), error),
        "status": status_of({OUTSIDE_KNOWN_RANGE: extrapolated}),
    }
    return Result(columns, call.findings)


def read_spectra(
    path: FileLike | InputFile, renamed: Mapping[str, str] | None, sheet: str | int | None = None
) -> list[Measurement]:
    """One for each sample of the file."""
    columns = Columns(path, renamed, sheet=sheet)
    columns.keep_ok()
    f, real, loss = columns.complete(["f_hz", "eps_real", "eps_loss"]).values()
    stated = {n: columns[f"u_{n}"] for n in ("eps_real", "eps_loss") if f"u_{n}" in columns}
    common = {
        f"eps_{part}": columns[f"u_common_{part}"]
        for part in ("real", "loss")
        if "u_common_real" in columns
    }
    sensitivity = columns.get("sensitivity")
    eps = real - 1j * loss
    if "sd_eps_real" in columns or "deviation_real" in columns:
        for name in _OF_A_BATCH:  # once read, they cannot be taken for a sample's label
            columns.get(name)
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
            name=label if len(samples) > 1 else columns.path,
            budget={"common": {n: values[rows] for n, values in common.items()}} if common else {},
        )
        for label, rows in samples.items()
    ]


def spectra_in(
    paths: Sequence[Path], renamed: Mapping[str, str] | None, sheet: str | int | None
) -> list[Measurement]:
    """One for each sample of each sheet of each file, under names that tell them apart."""
    spectra = []
    for file in map(InputFile, paths):
        titles = sheets_of(file) if sheet is None else []
        for title in titles if len(titles) > 1 else [sheet]:
            found = read_spectra(file, renamed, title)
            place = f"{file} ({title})" if len(titles) > 1 else file.name
            if len(found) == 1 or len(titles) > 1 or len(paths) > 1:
                found = [
                    replace(x, name=f"{place}: {x.name}" if found[1:] else place) for x in found
                ]
            spectra += found
    return spectra


def _unlabelled_samples(frequency: np.ndarray, eps: np.ndarray) -> dict[str, np.ndarray]:
    """Passes through the same frequencies whose ε differ by more than repeats do."""
    if (frequency <= 0).any() or not eps.all() or len(frequency) > MAX_POINTS:
        return {}
    passes = passes_of(Sweep(frequency, np.log(eps)))
    if systematic_difference(passes) < _OTHER_SAMPLE:
        return {}
    which = np.arange(len(eps)) // len(passes[0].s)
    return {f"sweep {n + 1}": which == n for n in range(len(passes))}
