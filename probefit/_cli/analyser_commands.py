"""The commands that control a network analyser: capture and measure.

`measure` asks for standards, which are known loads that calibrate the probe, and for checks, which
are known liquids that only test the calibration.
"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import probefit
from probefit._cli import options, parsers
from probefit._cli.application import command
from probefit._cli.output import print_note, require_writable
from probefit._cli.progress import hide_status_line, set_stage
from probefit._cli.summary import summarise_measurements

Address = Annotated[
    str,
    Argument(
        metavar="ADDRESS",
        help="The analyser's address: tcp://HOST:PORT, a serial port such as /dev/ttyACM0 or COM3, "
        "or a VISA resource name. Write simulated to practise without an instrument.",
    ),
]
Band = Annotated[
    str | None,
    Option(
        metavar="FROM,TO",
        help="The band to sweep, as in 0.1GHz,3GHz. The default is the analyser's own setting.",
    ),
]
Points = Annotated[
    int | None,
    Option(help="The number of frequencies in a sweep. The default is the analyser's own setting."),
]
Timeout = Annotated[
    str | None,
    Option(
        metavar="TIME",
        help="How long to wait for one sweep, as in 90s. By default this is estimated.",
    ),
]
Log = Annotated[
    Path | None,
    Option(help="Record all communication with the analyser in this file, for a bug report."),
]
_SWEEPS_HELP = "The number of sweeps to average for each measurement."


@command("capture /dev/ttyACM0 -o water.s1p --band 0.1GHz,1.5GHz --points 201")
def capture(
    address: Address,
    output: Annotated[
        Path, Option("--output", "-o", help="The Touchstone file to write, as .s1p or .s2p.")
    ],
    band: Band = None,
    points: Points = None,
    ports: Annotated[
        str | None,
        Option(
            metavar="1|2|1,2",
            help="The analyser's ports to measure. The default is port 1, or both for a .s2p file.",
        ),
    ] = None,
    sweeps: Annotated[int, Option(help=_SWEEPS_HELP)] = 1,
    timeout: Timeout = None,
    log: Log = None,
) -> None:
    """Take one sweep with a network analyser and save it.

    The analyser's settings are recorded in the file's comments, and are restored afterwards.
    """
    from metrology.reading.grids import describe_grid

    require_writable(output, suffixes=(".s1p", ".s2p"))
    set_stage("sweeping")
    sweep = probefit.capture(
        address,
        output,
        band=parsers.band(band),
        points=points,
        ports=parsers.whole_numbers(ports, "--ports"),
        sweeps=sweeps,
        timeout=parsers.seconds(timeout, "--timeout"),
        log=log,
    )
    print_note(f"{output}: {describe_grid(sweep.frequency)}")


@command("measure RG-402 simulated -o monday")
def measure(
    model: options.Model,
    address: Address,
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            help="The folder for the session's sweeps, calibration, results and report. Give the "
            "same folder again to resume the session.",
        ),
    ],
    standard: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="A calibration standard to ask for. Repeat the option for three or more. The "
            "default is open, short and water.",
        ),
    ] = None,
    check: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="A known liquid with which to test the calibration, or none to skip the test. May "
            "be repeated. The default is methanol.",
        ),
    ] = None,
    temperature: options.Temperature = None,
    thickness: options.Thickness = None,
    band: Band = None,
    points: Points = None,
    sweeps: Annotated[int | None, Option(help=_SWEEPS_HELP)] = None,
    calibration: options.SavedCalibration = None,
    every: Annotated[
        str | None,
        Option(
            metavar="TIME",
            help="Log the permittivity to log.csv at this interval, as in 10s or 2min, instead of "
            "asking for samples.",
        ),
    ] = None,
    count: Annotated[
        int | None,
        Option(help="The number of sweeps to log. By default logging goes on until Ctrl-C."),
    ] = None,
    at: options.At = None,
    target: options.Target = None,
    timeout: Timeout = None,
    log: Log = None,
    in_place: options.InPlace = False,
) -> None:
    """Calibrate a probe and measure samples at an analyser, step by step.

    You are asked to present each calibration standard, then a known liquid that tests the
    calibration, and then your samples. Each sweep is examined for faults and saved as it arrives.
    """
    batch = probefit.measure(
        model,
        address,
        output,
        standards=standard or None,
        checks=check or None,
        temperature=parsers.celsius(temperature),
        band=parsers.band(band),
        points=points,
        sweeps=sweeps,
        every=parsers.seconds(every, "--every"),
        count=count,
        timeout=parsers.seconds(timeout, "--timeout"),
        log=log,
        ask=_ask_user,
        tell=print_note,
        calibration=calibration,
        thickness=parsers.optional_quantity(thickness, "--thickness"),
        at=parsers.frequencies(at),
        target=target,
        in_place=in_place,
    )
    if batch:
        summarise_measurements(batch.results)
        print_note(f"report: {output / 'report.html'}")
    elif every is not None or count:
        print_note(f"log: {output / 'log.csv'}")


def _ask_user(question: str) -> str:
    """Print a question on standard error and return the answer. Raise EOFError if input ends."""
    with hide_status_line():
        print(question, end="" if sys.stdin.isatty() else "\n", file=sys.stderr, flush=True)
        answer = sys.stdin.readline()
    if not answer:
        raise EOFError
    return answer
