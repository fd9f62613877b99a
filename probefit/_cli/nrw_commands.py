"""The commands for the Nicolson-Ross-Weir (NRW) method, where a sample fills a two-port line."""

from os.path import expanduser
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import probefit
from probefit._cli import options, parsers
from probefit._cli.application import command
from probefit._cli.measured_files import SweepReader, parse_gating
from probefit._cli.measurement_commands import save_plot_and_report
from probefit._cli.output import output_columns, print_note, require_writable
from probefit._cli.summary import summarise_measurements

NrwMethod = Annotated[
    str,
    Option(
        help="nrw finds both ε and μ. nonmagnetic takes μ = 1, and stays stable where the sample "
        "is a multiple of half a wavelength long. invariant also takes μ = 1, and needs only the "
        "sum of the two lengths in --offsets."
    ),
]


@command("nrw slab.s2p --guide WR-90 --length 5mm")
def nrw(
    files: Annotated[
        list[Path],
        Argument(
            metavar="FILE",
            help="A two-port sweep. Files of single S-parameters and of adjacent bands are joined. "
            "Sweeps that all agree are averaged, and otherwise each gets its own result.",
        ),
    ],
    guide: Annotated[
        str,
        Option(
            help="The line that holds the sample: a waveguide, by its name (WR-90) or its width "
            "and height (22.86mmx10.16mm); a coaxial line by its name (7mm); coax for a "
            "coaxial line of any size; or free-space for a plane wave at normal incidence."
        ),
    ],
    length: Annotated[
        str, Option(metavar="L", help="The sample's length along the line, as in 5mm.")
    ],
    offsets: options.Offsets = None,
    method: NrwMethod = "nrw",
    gap: Annotated[
        str | None,
        Option(
            metavar="G", help="Correct for an air gap of this height above a waveguide's sample."
        ),
    ] = None,
    gaps: Annotated[
        str | None,
        Option(
            metavar="INNER,OUTER",
            help="Correct for air gaps of these widths between a coaxial sample and the inner and "
            "outer conductors, as in 20um,30um.",
        ),
    ] = None,
    radii: Annotated[
        str | None,
        Option(
            metavar="A,B",
            help="The radii of a coaxial line's inner and outer conductors, if --guide does not "
            "name the line.",
        ),
    ] = None,
    empty: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            help="A sweep of the same line without the sample, which is used to remove the line's "
            "loss and delay. May be repeated.",
        ),
    ] = None,
    branch: Annotated[
        int | None,
        Option(
            help="The number of whole wavelengths in the sample at the lowest frequency. By "
            "default it is estimated from the sweep."
        ),
    ] = None,
    forward_only: Annotated[
        bool,
        Option("--forward-only", help="Ignore S12 and S22. By default both directions are used."),
    ] = False,
    fit_position: options.FitPosition = False,
    calibration: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Apply this TRL calibration, which `probefit calibrate` saved."
        ),
    ] = None,
    uncertainty: options.Uncertainty = None,
    output: options.Output = None,
    plot: options.Plot = None,
    report: options.Report = None,
    ports: options.Ports = None,
    frequency_unit: options.FrequencyUnit = None,
    layout: options.Layout = None,
    column: options.Columns = None,
    sheet: options.Sheet = None,
    conjugate: options.Conjugate = False,
    delay: options.Delay = None,
    gate: options.Gate = None,
    band: Annotated[
        str | None,
        Option(metavar="FROM,TO", help="Use only the frequencies in this band, as in 9GHz,11GHz."),
    ] = None,
    group: Annotated[
        bool,
        Option(
            "--group",
            help="Treat files as repeats of one sample if their names agree up to the last "
            "underscore, hyphen or space, as P1_a and P1_b do.",
        ),
    ] = False,
    average: options.Average = False,
) -> Any:
    """Find the permittivity and permeability of a sample that fills a line.

    This is the Nicolson-Ross-Weir (NRW) method, for a sample that fills the cross-section of a
    waveguide or a coaxial line, or for a sheet in free space. Without --calibration, the sweep
    must already be calibrated. With μ = 1, S21 alone will do. The result has one row for each
    sample and frequency, with its standard uncertainty and a status, which is "ok" or else names
    the reason to doubt that row.
    """
    require_writable(output, plot, report)
    reader = SweepReader(ports, frequency_unit, layout, column, sheet)
    result = probefit.nrw(
        list(map(expanduser, files)),
        guide,
        parsers.quantity(length, "--length"),
        offsets=parsers.offsets(offsets),
        method=method,
        gap=parsers.quantity(gap, "--gap") if gap else 0.0,
        gaps=parsers.quantity_pair(gaps, "--gaps", "20um,30um"),
        radii=parsers.quantity_pair(radii, "--radii", "1.52mm,3.5mm"),
        empty=list(map(expanduser, empty)) if empty else None,
        branch=branch,
        forward_only=forward_only,
        fit_position=fit_position,
        calibration=calibration,
        uncertainty=parsers.named_values(uncertainty, "--uncertainty", "length=10um"),
        conjugate=conjugate,
        **parse_gating(delay, gate),
        band=parsers.band(band),
        group=group,
        average=average,
        reading=reader.settings,
    )
    save_plot_and_report(result, plot, report)
    output_columns(result.columns(), output)
    summarise_measurements(result.results if isinstance(result, probefit.Batch) else [result])
    return result


@command("check-nrw block.toml --plot check.png")
def check_nrw(
    case: Annotated[
        str,
        Argument(
            metavar="CASE", help="A TOML case file of a waveguide or coaxial line with one sample."
        ),
    ],
    method: NrwMethod = "nrw",
    output: options.Output = None,
    plot: options.Plot = None,
) -> None:
    """Show the error that NRW makes on a sample that does not fill its line.

    The Nicolson-Ross-Weir (NRW) method assumes that the sample fills the line's cross-section.
    This command simulates the real geometry, applies NRW to the simulated S-parameters, and
    compares the result with the true permittivity, both with and without a correction for the gap.
    """
    import numpy as np

    require_writable(output, plot)
    columns = probefit.check_nrw(case, method=method, plot=plot)
    output_columns(columns, output)
    for label, name in (("plain", "error"), ("gap-corrected", "corrected_error")):
        median, worst = np.nanquantile(columns[name], [0.5, 1])
        print_note(f"{label} NRW: eps is off by {median:.1%} (median), {worst:.1%} (worst)")
