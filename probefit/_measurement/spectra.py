"""The public functions for reference materials, relaxation fits and concentrations."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from measuring.findings import OUTSIDE_KNOWN_RANGE, make_status_finding, select_status
from measuring.series.relaxation import fit_measured_spectrum, with_positive_loss
from measuring.series.spectrum import Spectrum
from measuring.series.spectrum_files import read_spectra
from metrology.arguments import as_array, as_number, as_path, require_type
from metrology.base.errors import InputError
from metrology.files.text import FileLike, InputFile, PathLike, is_open_file
from metrology.materials import relaxation_fit
from metrology.materials.concentration import regress_concentration
from metrology.materials.dispersion import warn_outside_band
from metrology.materials.liquids import named_material
from metrology.materials.relaxation_fit import SPECTRUM_MODELS
from metrology.units import require_choice
from probefit._common.calls import ColumnResult, public_call
from probefit._common.display import HasColumns
from probefit._common.outputs import require_writable, write_outputs
from probefit._measurement.results import save_columns


class RelaxationFit(relaxation_fit.RelaxationFit, HasColumns):
    __doc__ = relaxation_fit.RelaxationFit.__doc__

    def columns(self) -> dict[str, np.ndarray]:
        """Return the columns that the command line prints."""
        from measuring.whole_sweep.unknowns import parameter_unit

        names = list(self.parameters)
        return {
            "parameter": np.array(names),
            "value": np.array([self.parameters[name] for name in names]),
            "uncertainty": np.array([self.uncertainties.get(name, np.nan) for name in names]),
            "unit": np.array([parameter_unit(name) for name in names]),
        }

    save = save_columns


def material(name: str, frequency: ArrayLike, temperature: float = 25.0) -> np.ndarray:
    """Return the permittivity of a built-in material.

    Parameters
    ----------
    name : str
        Give a name such as "water" or "saline:0.5M". `probefit material` lists the materials,
        with their sources.
    frequency : array_like
        These are in hertz. There is a warning outside the band of the material's source.
    temperature : float
        This is the material's temperature, in °C.

    Returns
    -------
    ndarray
        This is the relative permittivity ε′ - jε″, in the shape of `frequency`.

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
    spectrum: Spectrum | FileLike,
    model: str = "debye",
    *,
    conductivity: bool = False,
    eps_inf: float | None = None,
    plot: PathLike | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    output: PathLike | None = None,
) -> RelaxationFit:
    """Fit a relaxation model to a permittivity spectrum, with no starting values.

    Rows that are not "ok" are left out. The rest are weighted by 1/sensitivity, or by 1/|ε|
    where that is not known. Errors that all rows share are not averaged out. A loss that is
    negative throughout is reversed. That gives a warning, as does a fit that misses ε′ or the loss,
    or a parameter that ends at a limit of its search.

    Parameters
    ----------
    spectrum : Measurement, str, path or open file
        Give a result of `invert`, its CSV, or a probe kit's export.
    model : str
        Choose "debye", or "debye2" to "debye9", for that many Debye terms. "cole-cole",
        "cole-davidson" and "havriliak-negami" have one term Δε/(1 + (jωτ)^(1 - alpha))^beta.
        "wideband-debye" is Djordjevic and Sarkar's model of a laminate. Every fit is passive.
    conductivity : bool
        If true, a static conductivity is fitted too, in S/m.
    eps_inf : float, optional
        ε∞ is held at this value, and is not fitted.
    plot : str or path, optional
        The data and the fit are drawn in this file.
    columns : dict, optional
        This names the file's headings where they are not recognised, as in {"eps_real": "Dk"}.
    sheet : str or int, optional
        This selects a workbook's sheet, by its name or by its number from 1. The default is the
        first sheet that holds data.
    output : str or path, optional
        The parameters are also written to this .csv or .xlsx file.

    Returns
    -------
    RelaxationFit
        It holds the parameters and their uncertainties. Relaxation times are in seconds.

    Examples
    --------
    >>> f = np.linspace(1e9, 20e9, 20)
    >>> water = probefit.Measurement(f, np.full(20, "ok"), eps=probefit.material("water", f))
    >>> round(probefit.fit_spectrum(water).parameters["tau_1"] * 1e12, 2)
    8.27
    """
    with public_call() as call:
        require_writable(output, plot)
        model = require_choice(model, SPECTRUM_MODELS, "model")
        eps_inf = None if eps_inf is None else as_number(eps_inf, "eps_inf")
        if not isinstance(spectrum, Spectrum):
            spectrum = _read_one_spectrum(InputFile(spectrum), columns, sheet)
        spectrum = with_positive_loss(spectrum)
        fit = fit_measured_spectrum(spectrum, model, bool(conductivity), eps_inf)
        if plot:
            from probefit._reports.spectrum_plots import draw_measurements

            draw_measurements([spectrum], as_path(plot), fit, model)
    result = RelaxationFit(fit.parameters, fit.uncertainties, fit.misfit, call.findings)
    return write_outputs(result, output)


def _read_one_spectrum(
    file: InputFile, columns: Mapping[str, str] | None, sheet: str | int | None
) -> Spectrum:
    """Read a file that must hold the spectrum of exactly one sample."""
    first, *others = read_spectra(file, columns, sheet)
    if others:
        raise InputError(
            f"{file}: it holds {len(others) + 1} samples ({first.name}, {others[0].name}), "
            "where one is needed; give each its own file"
        )
    return first


def concentration(
    known: Sequence[tuple[float, RelaxationFit | Spectrum | FileLike]],
    samples: Sequence[RelaxationFit | Spectrum | FileLike],
    *,
    model: str = "debye3",
    conductivity: bool = False,
    eps_inf: float | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    output: PathLike | None = None,
) -> ColumnResult:
    """Estimate concentrations by Blackham's regression on fitted relaxation parameters.

    Parameters
    ----------
    known : list of (float, RelaxationFit)
        Give three or more concentrations, in any one unit, each with the fit of its spectrum.
    samples : list of RelaxationFit
        These are fits of the same model to the samples whose concentrations are wanted.
    model, conductivity, eps_inf, columns, sheet
        A spectrum or its file may stand in place of any fit. `fit_spectrum` fits it with these.
    output : str or path, optional
        The columns are also written to this .csv or .xlsx file.

    Returns
    -------
    dict of ndarray
        It holds the columns concentration, u_concentration (the leave-one-out rms error) and
        status, in the unit of `known`. It also has `findings`.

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
        require_writable(output)

        def as_fit(given: Any) -> relaxation_fit.RelaxationFit:
            if isinstance(given, relaxation_fit.RelaxationFit):
                return given
            if not is_open_file(given):
                require_type(
                    given, Spectrum | str | os.PathLike, "a spectrum or a result of fit_spectrum"
                )
            fit = fit_spectrum(
                given,
                model,
                conductivity=conductivity,
                eps_inf=eps_inf,
                columns=columns,
                sheet=sheet,
            )
            call.add_findings(fit.findings)
            return fit

        fits = [as_fit(given) for _, given in pairs]
        sample_fits = list(map(as_fit, samples))
        if not samples:
            raise InputError("no sample was given")
        if len({tuple(fit.parameters) for fit in [*fits, *sample_fits]}) > 1:
            raise InputError("all spectra must be fitted with the same model")
        concentrations = as_array([value for value, _ in pairs], "a concentration")
        values, error, extrapolated = regress_concentration(fits, concentrations, sample_fits)
        if extrapolated.any():
            text = f"{extrapolated.sum()} of {len(values)} samples lie outside the known range"
            call.add_findings([make_status_finding(OUTSIDE_KNOWN_RANGE.code, text)])
    estimates = {
        "concentration": values,
        "u_concentration": np.full(len(values), error),
        "status": select_status({OUTSIDE_KNOWN_RANGE: extrapolated}),
    }
    return write_outputs(ColumnResult(estimates, call.findings), output)
