"""Commands about materials and their spectra."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

import probefit
from probefit._cli import options
from probefit._cli.help import example
from probefit._cli.output import emit, note, require_writable
from probefit._cli.progress import working_on

app = Typer()
Relaxation = Annotated[
    str, Option(help="debye, debye2, debye3, cole-cole, cole-davidson or havriliak-negami.")
]
Conductivity = Annotated[bool, Option("--conductivity", help="Fit a conductivity too.")]
EpsInf = Annotated[
    str | None, Option(metavar="EPS", help="Hold the high-frequency permittivity at this value.")
]


@app.command(epilog=example("material water 2.45 GHz --temperature 22C"))
def material(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="Without one, all are listed.")
    ] = None,
    frequencies: Annotated[list[str] | None, Argument(metavar="[FREQUENCY]...")] = None,
    temperature: options.Temperature = None,
) -> None:
    """List the built-in materials, or print one's permittivity."""
    from metrology.materials.liquids import catalogue

    if name is None:
        return emit(catalogue(), None)
    hertz = [options.quantity(text, "FREQUENCY", "frequency") for text in frequencies or ["1 GHz"]]
    eps = probefit.material(name, hertz, options.celsius(temperature or "25") or 0.0)
    return emit({"f_hz": hertz, "eps_real": eps.real, "eps_loss": 0.0 - eps.imag}, None)


@app.command(epilog=example("spectrum eps.csv --model cole-cole --conductivity"))
def spectrum(
    files: Annotated[
        list[Path], Argument(metavar="EPS.csv...", help="From invert, or a probe kit.")
    ],
    model: Relaxation = "debye",
    conductivity: Conductivity = False,
    eps_inf: EpsInf = None,
    output: options.Output = None,
    plot: options.Plot = None,
    column: options.Renames = None,
    sheet: options.Sheet = None,
) -> None:
    """Fit a relaxation model to permittivity spectra."""
    import numpy as np

    from measuring.whole_sweep.unknowns import unit_of
    from probefit._measurement.spectra import spectra_in

    require_writable(output, plot)
    held = options.optional_real(eps_inf, "--eps-inf")
    spectra = spectra_in(files, options.renames(column), sheet)
    several = len(spectra) > 1
    rows = []
    for number, data in enumerate(spectra, 1):
        working_on(f"fitting {data.name}")
        picture = plot.with_stem(f"{plot.stem}-{number}") if plot and several else plot
        fit = probefit.fit_spectrum(
            data, model, conductivity=conductivity, eps_inf=held, plot=picture
        )
        for name, value in fit.parameters.items():
            rows.append((name, value, fit.uncertainties[name], unit_of(name), data.name))
        whose = f"{data.name}: " if several else ""
        note(f"{whose}rms misfit: {fit.misfit:.2%}")
    names = ["parameter", "value", "uncertainty", "unit", "sample"][: 4 + several]
    columns: dict[str, Any] = dict(zip(names, zip(*rows, strict=True), strict=False))
    if several:
        values = np.reshape(columns["value"], (len(spectra), -1))
        spread = {"mean": values.mean(axis=0), "sd": values.std(axis=0, ddof=1)}
        columns |= {name: np.tile(each, len(spectra)) for name, each in spread.items()}
        columns["n"] = np.full(len(rows), len(spectra))
    emit(columns, output)


@app.command(
    epilog=example("concentration x.csv --known 10=a.csv --known 20=b.csv --known 30=c.csv")
)
def concentration(
    samples: Annotated[
        list[Path], Argument(metavar="EPS.csv...", help="Spectra of unknown concentration.")
    ],
    known: Annotated[list[str], Option(metavar="VALUE=EPS.csv", help="Three or more known ones.")],
    model: Relaxation = "debye3",
    conductivity: Conductivity = False,
    eps_inf: EpsInf = None,
    output: options.Output = None,
    column: options.Renames = None,
    sheet: options.Sheet = None,
) -> None:
    """Regress a concentration on fitted relaxation parameters."""
    from probefit._measurement.spectra import read_spectra

    series = options.pairs(known, "--known", "32.5=syrup.csv")
    require_writable(output)
    fit = partial(
        probefit.fit_spectrum,
        model=model,
        conductivity=conductivity,
        eps_inf=options.optional_real(eps_inf, "--eps-inf"),
        columns=options.renames(column),
        sheet=sheet,
    )
    fits = [(options.real(value, "--known"), fit(file)) for value, file in series]
    spectra = [
        data for file in samples for data in read_spectra(file, options.renames(column), sheet)
    ]
    result = probefit.concentration(fits, [fit(data) for data in spectra])
    emit({"sample": [data.name for data in spectra], **result}, output)
