"""Commands that start from a measured sweep."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

import probefit
from metrology.reading.files import caution, naming
from metrology.reading.units import parse_complex
from probefit._cli import options
from probefit._cli.help import example
from probefit._cli.output import emit, note, require_writable
from probefit._cli.summary import summarise_rows
from probefit._cli.waiting import working_on

app = Typer()
Model = Annotated[
    str,
    Argument(
        metavar="MODEL",
        help="A table, a cable, radii and insulator (0.65mm,2.05mm,2.06), "
        'or a case with one "unknown".',
    ),
]
Standards = Annotated[
    list[str] | None,
    Option(
        "--standard",
        metavar="NAME=FILE",
        help="short, open, short:1mm or a material; repeats are averaged.",
    ),
]
Method = Annotated[
    str | None, Option(help="three-term, air, air-admittance, antenna or capacitance.")
]
FitSize = Annotated[
    str | None, Option(metavar="NAME", help="Spend this standard on the probe's size.")
]
Aperture = Annotated[
    str | None,
    Option(help="fem, capacitor, capacitor-f2, antenna, virtual-line or blackham-series."),
]
Saved = Annotated[
    Path | None, Option("--calibration", metavar="FILE", help="One saved by calibrate.")
]
Refresh = Annotated[str | None, Option(metavar="NAME=FILE", help="One standard, measured again.")]


@app.command(
    epilog=example(
        "invert sma gel.s1p --standard short=s.s1p --standard open=o.s1p --standard water=w.s1p"
    )
)
def invert(
    model: Model,
    samples: Annotated[list[Path], Argument(metavar="SAMPLE...", help="Sweeps, in any format.")],
    standard: Standards = None,
    thickness: Annotated[str | None, Option(metavar="H", help="Of the unknown layer.")] = None,
    temperature: options.Temperature = None,
    output: options.Output = None,
    plot: options.Plot = None,
    average: Annotated[bool, Option("--average", help="The samples are repeats of one.")] = False,
    calibration: Saved = None,
    method: Method = None,
    refresh: Refresh = None,
    fit_size: FitSize = None,
    aperture: Aperture = None,
    objective: Annotated[str, Option(metavar="gamma|you-a|you-b")] = "gamma",
    known: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="AXIS=VALUE",
            help="A table's other axes; with eps set, the thickness is sought.",
        ),
    ] = None,
    offsets: options.Offsets = None,
    uncertainty: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUE",
            help="Of noise, thickness, temperature, inner_radius, outer_radius or insulator.",
        ),
    ] = None,
    monte_carlo: Annotated[
        int | None, Option(metavar="TRIALS", help="Propagate them by sampling.")
    ] = None,
    smooth: Annotated[
        str | None, Option(metavar="SPAN", help="LOESS over this share of the sweep.")
    ] = None,
    ports: options.Ports = None,
    frequency_unit: options.FrequencyUnit = None,
    layout: options.Layout = None,
    column: options.Renames = None,
) -> None:
    """Find the permittivity of measured samples."""
    import numpy as np

    from measuring.causes import PROBE_CAUSES

    require_writable(output, plot)
    settings: dict[str, Any] = {
        "thickness": options.quantity(thickness, "--thickness") if thickness else None,
        "temperature": options.celsius(temperature),
        "known": _values(known, "--set", "eps=4.4-0.1j"),
        "uncertainty": _values(uncertainty, "--uncertainty", "thickness=5um"),
        "offsets": options.offset_pair(offsets),
        "smooth": options.optional_real(smooth, "--smooth"),
    }
    read = options.Reader(ports, frequency_unit, layout, column)
    sweeps = [read(samples)] if average else read.samples(samples)
    standards = read.standards(standard)
    if standards and not (calibration or method or fit_size or refresh or len(sweeps) > 1):
        settings["standards"] = standards
    elif standards or calibration or method or fit_size or refresh:
        settings["calibration"] = _calibration(
            model,
            standards,
            calibration,
            read.standards([refresh] if refresh else []),
            method=method,
            fit_size=fit_size,
            aperture=aperture or "fem",
            temperature=settings["temperature"],
        )
    settings |= {"aperture": aperture, "objective": objective, "monte_carlo": monte_carlo}
    results = []
    for number, sweep in enumerate(sweeps, 1):
        working_on(f"inverting {number} of {len(sweeps)}: {Path(sweep.name).name}")
        results.append(probefit.invert(model, sweep, **settings))
    if plot:
        from probefit._reports.spectrum_plots import draw_measurements

        draw_measurements(results, plot)
    tables = [result.columns() for result in results]
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    if len(results) > 1:
        columns["sample"] = np.concatenate([np.full(len(r.status), r.name) for r in results])
    emit(columns, output)
    summarise_rows(results, PROBE_CAUSES)


@app.command(epilog=example("calibrate sma -o cal.json --standard open=air.s1p"))
def calibrate(
    model: Annotated[str, Argument(metavar="MODEL", help="A table or a case, for its probe.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE.json")],
    standard: Standards = None,
    temperature: options.Temperature = None,
    method: Method = None,
    fit_size: FitSize = None,
    aperture: Aperture = None,
    calibration: Saved = None,
    refresh: Refresh = None,
    ports: options.Ports = None,
    frequency_unit: options.FrequencyUnit = None,
    layout: options.Layout = None,
    column: options.Renames = None,
) -> None:
    """Save a calibration for later inversions."""
    require_writable(output, suffixes=(".json",))
    read = options.Reader(ports, frequency_unit, layout, column)
    again = read.standards([refresh] if refresh else [])
    made = _calibration(
        model,
        read.standards(standard),
        calibration,
        again,
        method=method,
        fit_size=fit_size,
        aperture=aperture or "fem",
        temperature=options.celsius(temperature),
    )
    made.save(output)
    note(f"{output}: {made.method}, {len(made.frequency)} frequencies")


def _calibration(
    model: str,
    standards: dict[str, Any],
    saved: Path | None,
    again: dict[str, Any],
    **settings: Any,
) -> "probefit.Calibration":
    if saved and (standards or settings["method"] or settings["fit_size"]):
        raise ValueError(
            "--calibration is complete as it is; drop --standard, --method and --fit-size"
        )
    working_on("calibrating")
    made = (
        probefit.load_calibration(saved)
        if saved
        else probefit.calibrate(model, standards, **settings)
    )
    if settings["fit_size"]:
        note(f"the probe's fitted size is {made.size:.3f} times the stated one")
    for name, sweep in again.items():
        made = probefit.refresh(made, name, sweep)
    return made


def _values(texts: list[str] | None, flag: str, example: str) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for given, text in options.pairs(texts, flag, example):
        name = given.lower().replace("-", "_")
        if name.startswith("thickness") or name.endswith(("radius", "length")):
            values[name] = options.quantity(text, f"{flag} {name}")
        elif name.startswith("eps") and flag == "--set":
            with naming(f"{flag} {name}"):
                values[name] = parse_complex(text)
                if values[name].imag > 0:
                    caution(
                        f"{text} is a gain medium; loss is written {values[name].conjugate():g}"
                    )
        else:
            values[name] = options.real(text.rstrip("CK° "), f"{flag} {name}")
    return values
