"""Commands that talk to an analyser."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import probefit
from probefit._cli import options
from probefit._cli.calibrating import Saved
from probefit._cli.help import example
from probefit._cli.measuring import Model
from probefit._cli.output import note, require_writable
from probefit._cli.progress import silence, working_on
from probefit._cli.summary import summarise_rows

app = Typer()
Address = Annotated[
    str,
    Argument(
        metavar="ADDRESS",
        help="tcp://HOST:PORT, /dev/ttyACM0, COM3, a VISA resource, or simulated.",
    ),
]
Band = Annotated[str | None, Option(metavar="FROM,TO", help="By default the analyser's own.")]
Points = Annotated[int | None, Option(metavar="N", help="By default the analyser's own.")]
Timeout = Annotated[
    str | None, Option(metavar="TIME", help="For a sweep, as in 90s; by default estimated.")
]
Log = Annotated[
    Path | None, Option(metavar="FILE", help="Record the conversation, for a bug report.")
]


@app.command(epilog=example("capture /dev/ttyACM0 -o water.s1p --band 0.1GHz,1.5GHz --points 201"))
def capture(
    address: Address,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="As .s1p or .s2p.")],
    band: Band = None,
    points: Points = None,
    ports: Annotated[
        str | None, Option(metavar="1|2|1,2", help="By default 1, or both for .s2p.")
    ] = None,
    sweeps: Annotated[int, Option(metavar="N", help="How many to average.")] = 1,
    timeout: Timeout = None,
    log: Log = None,
) -> None:
    """Save one fresh sweep from an analyser."""
    from metrology.reading.grids import described

    require_writable(output, suffixes=(".s1p", ".s2p"))
    working_on("sweeping")
    sweep = probefit.capture(
        address,
        output,
        band=options.band_of(band),
        points=points,
        ports=options.whole_numbers(ports, "--ports"),
        sweeps=sweeps,
        timeout=options.duration(timeout, "--timeout"),
        log=log,
    )
    note(f"{output}: {described(sweep.frequency)}")


@app.command(epilog=example("measure RG-402 simulated -o monday"))
def measure(
    model: Model,
    address: Address,
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="Run again, it resumes.")],
    standard: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Three or more; by default open, short and water."),
    ] = None,
    check: Annotated[
        list[str] | None, Option(metavar="NAME", help="By default methanol; or none.")
    ] = None,
    temperature: options.Temperature = None,
    thickness: Annotated[str | None, Option(metavar="H", help="Of the unknown layer.")] = None,
    band: Band = None,
    points: Points = None,
    sweeps: Annotated[int | None, Option(metavar="N", help="How many to average.")] = None,
    calibration: Saved = None,
    every: Annotated[
        str | None, Option(metavar="TIME", help="Log ε this often, as in 10s or 2min.")
    ] = None,
    count: Annotated[
        int | None, Option(metavar="N", help="Sweeps to log; by default until Ctrl-C.")
    ] = None,
    at: options.At = None,
    target: options.Target = None,
    timeout: Timeout = None,
    log: Log = None,
) -> None:
    """Calibrate and measure at an analyser, step by step."""
    batch = probefit.measure(
        model,
        address,
        output,
        standards=standard or None,
        checks=check or None,
        temperature=options.celsius(temperature),
        band=options.band_of(band),
        points=points,
        sweeps=sweeps,
        every=options.duration(every, "--every"),
        count=count,
        timeout=options.duration(timeout, "--timeout"),
        log=log,
        ask=_ask,
        tell=note,
        calibration=calibration,
        thickness=options.quantity(thickness, "--thickness") if thickness else None,
        at=options.frequencies(at),
        target=target,
    )
    if batch:
        summarise_rows(batch.results)
        note(f"report: {output / 'report.html'}")
    elif every or count:
        note(f"log: {output / 'log.csv'}")


def _ask(question: str) -> str:
    with silence():
        print(question, end="" if sys.stdin.isatty() else "\n", file=sys.stderr, flush=True)
        answer = sys.stdin.readline()
        if not answer:
            raise EOFError
    return answer
