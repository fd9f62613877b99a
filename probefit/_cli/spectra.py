"""Commands about materials and their spectra."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import probefit
from probefit._cli import options
from probefit._cli.output import emit, note, require_writable

app = Typer()
Relaxation = Annotated[str, Option(metavar="debye|debye2|debye3|cole-cole")]
Conductivity = Annotated[bool, Option("--conductivity", help="Fit a conductivity too.")]
EpsInf = Annotated[float | None, Option(help="Hold the high-frequency permittivity at this value.")]


@app.command()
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


@app.command()
def spectrum(
    file: Annotated[Path, Argument(metavar="EPS.csv", help="As written by invert.")],
    model: Relaxation = "debye",
    conductivity: Conductivity = False,
    eps_inf: EpsInf = None,
    output: options.Output = None,
    plot: options.Plot = None,
) -> None:
    """Fit Debye terms or Cole-Cole to a permittivity spectrum."""
    require_writable(output, plot, inputs=[file])
    fit = probefit.fit_spectrum(file, model, conductivity=conductivity, eps_inf=eps_inf, plot=plot)
    names = list(fit.parameters)
    units = ["s" if n.startswith("tau") else "S/m" if n == "conductivity" else "1" for n in names]
    values, errors = (
        [column[name] for name in names] for column in (fit.parameters, fit.uncertainties)
    )
    emit({"parameter": names, "value": values, "uncertainty": errors, "unit": units}, output)
    note(f"rms misfit: {fit.misfit:.2%}")


@app.command()
def concentration(
    samples: Annotated[
        list[Path], Argument(metavar="EPS.csv...", help="Spectra of unknown concentration.")
    ],
    known: Annotated[list[str], Option(metavar="VALUE=EPS.csv", help="Three or more known ones.")],
    model: Relaxation = "debye3",
    conductivity: Conductivity = False,
    eps_inf: EpsInf = None,
    output: options.Output = None,
) -> None:
    """Regress a concentration on fitted relaxation parameters."""
    series = options.pairs(known, "--known", "32.5=syrup.csv")
    require_writable(output, inputs=[*samples, *(file for _, file in series)])

    def fit(file: str | Path) -> "probefit.RelaxationFit":
        return probefit.fit_spectrum(file, model, conductivity=conductivity, eps_inf=eps_inf)

    fits = [(options.real(value, "--known"), fit(file)) for value, file in series]
    result = probefit.concentration(fits, [fit(sample) for sample in samples])
    emit({"sample": [str(sample) for sample in samples], **result}, output)
