"""The commands about materials and their spectra: material, spectrum and concentration.

A *spectrum* is a material's complex permittivity over frequency.
"""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import probefit
from probefit._cli import options, parsers
from probefit._cli.application import command
from probefit._cli.output import output_columns, print_note, require_writable
from probefit._cli.progress import set_stage

_MODELS_WITH_TERMS = (
    "The relaxation model: debye, or debye2 to debye9, for that many Debye terms; or cole-cole, "
    "cole-davidson or havriliak-negami."
)
RelaxationModel = Annotated[str, Option(help=_MODELS_WITH_TERMS)]
SpectrumModel = Annotated[
    str,
    Option(help=f"{_MODELS_WITH_TERMS} For a laminate, wideband-debye is Djordjevic and Sarkar's."),
]
EpsInf = Annotated[
    str | None,
    Option(
        metavar="EPS",
        help="Fix the high-frequency limit of the permittivity at this value, and do not fit it.",
    ),
]


@command("material water 2.45 GHz --temperature 22C")
def material(
    name: Annotated[
        str | None,
        Argument(metavar="NAME", help="A built-in material. Leave it out to list them all."),
    ] = None,
    frequencies: Annotated[
        list[str] | None,
        Argument(metavar="FREQUENCY", help="The frequencies wanted. The default is 1 GHz."),
    ] = None,
    temperature: options.Temperature = None,
) -> None:
    """List the built-in materials, or print the permittivity of one.

    These are the reference materials that can be named as calibration standards, as checks, and in
    case files. The columns eps_real and eps_loss are ε′ and ε″, where ε = ε′ - jε″.
    """
    from metrology.materials.liquids import catalogue

    if name is None:
        output_columns(catalogue())
        return
    hertz = [parsers.quantity(text, "FREQUENCY", "frequency") for text in frequencies or ["1 GHz"]]
    eps = probefit.material(name, hertz, parsers.celsius(temperature or "25") or 0.0)
    # Subtracting from zero keeps a lossless material from being printed as -0.
    output_columns({"f_hz": hertz, "eps_real": eps.real, "eps_loss": 0.0 - eps.imag})


@command("spectrum eps.csv --model cole-cole --conductivity")
def spectrum(
    files: Annotated[
        list[Path],
        Argument(
            metavar="EPS.csv",
            help="Files of permittivity over frequency, from `probefit invert` or from the "
            "software of a commercial probe kit.",
        ),
    ],
    model: SpectrumModel = "debye",
    conductivity: options.Conductivity = False,
    eps_inf: EpsInf = None,
    output: options.Output = None,
    plot: options.Plot = None,
    column: options.Columns = None,
    sheet: options.Sheet = None,
) -> None:
    """Fit a relaxation model to permittivity spectra.

    No starting values are needed, and rows whose status is not "ok" are left out. The result lists
    each parameter with its standard uncertainty. Several spectra are fitted one by one: their plots
    are numbered, and the result adds each parameter's mean and standard deviation (sd) over them.
    """
    import numpy as np

    from measuring.series.spectrum_files import read_all_spectra
    from measuring.whole_sweep.unknowns import parameter_unit

    require_writable(output, plot)
    fixed_eps_inf = parsers.optional_real_number(eps_inf, "--eps-inf")
    spectra = read_all_spectra(files, parsers.column_headings(column), sheet)
    count = len(spectra)
    rows = []
    for number, sample in enumerate(spectra, 1):
        set_stage(f"fitting {sample.name}")
        plot_file = plot.with_stem(f"{plot.stem}-{number}") if plot and count > 1 else plot
        fit = probefit.fit_spectrum(
            sample, model, conductivity=conductivity, eps_inf=fixed_eps_inf, plot=plot_file
        )
        for name, value in fit.parameters.items():
            rows.append((name, value, fit.uncertainties[name], parameter_unit(name), sample.name))
        prefix = f"{sample.name}: " if count > 1 else ""
        print_note(f"{prefix}rms misfit: {fit.misfit:.2%}")
    headings = ["parameter", "value", "uncertainty", "unit", "sample"]
    columns: dict[str, Any] = dict(zip(headings, zip(*rows, strict=True), strict=True))
    if count > 1:
        values = np.reshape(columns["value"], (count, -1))  # one row for each spectrum
        columns["mean"] = np.tile(values.mean(axis=0), count)
        columns["sd"] = np.tile(values.std(axis=0, ddof=1), count)
        columns["n"] = np.full(len(rows), count)
    else:
        del columns["sample"]
    output_columns(columns, output)


@command("concentration x.csv --known 10=a.csv --known 20=b.csv --known 30=c.csv")
def concentration(
    samples: Annotated[
        list[Path],
        Argument(
            metavar="EPS.csv",
            help="The permittivity spectra of the solutions whose concentration is wanted.",
        ),
    ],
    known: Annotated[
        list[str],
        Option(
            metavar="VALUE=EPS.csv",
            help="A known concentration and its spectrum. Give three or more, all in one unit, "
            "which is also the unit of the result.",
        ),
    ],
    model: RelaxationModel = "debye3",
    conductivity: options.Conductivity = False,
    eps_inf: EpsInf = None,
    output: options.Output = None,
    column: options.Columns = None,
    sheet: options.Sheet = None,
) -> None:
    """Estimate the concentration of solutions from their permittivity spectra.

    A relaxation model is fitted to every spectrum. The known concentrations are regressed on the
    fitted parameters, by Blackham's method, and the regression is applied to the other samples.
    """
    from measuring.series.spectrum_files import read_spectra

    known_files = parsers.name_value_pairs(known, "--known", "32.5=syrup.csv")
    require_writable(output)
    headings = parsers.column_headings(column)
    fit = partial(
        probefit.fit_spectrum,
        model=model,
        conductivity=conductivity,
        eps_inf=parsers.optional_real_number(eps_inf, "--eps-inf"),
        columns=headings,
        sheet=sheet,
    )
    known_fits = [(parsers.real_number(value, "--known"), fit(file)) for value, file in known_files]
    spectra = []
    for file in samples:
        spectra += read_spectra(file, headings, sheet)
    result = probefit.concentration(known_fits, [fit(sample) for sample in spectra])
    output_columns({"sample": [sample.name for sample in spectra], **result}, output)
