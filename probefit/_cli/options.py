"""The arguments and options that several commands share, each with its help.

An option takes its flag from the name of the parameter that it annotates, unless one is given here.
Values with units arrive as text, which parsers.py turns into numbers.

A fixture is a probe, line or waveguide with its sample. A case file describes one, and a table is a
fast model that was fitted to its simulations.
"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

# Where results go.
Output = Annotated[
    Path | None,
    Option("--output", "-o", help="Write the result to this file instead of printing it."),
]
Plot = Annotated[Path | None, Option(help="Plot the result in this .png, .svg or .pdf file.")]
Report = Annotated[
    Path | None, Option(help="Write a self-contained, printable report to this .html file.")
]

# How input files are read.
Ports = Annotated[
    str | None,
    Option(metavar="I[,J]", help="Use this port or pair of ports of each file, counted from 1."),
]
FrequencyUnit = Annotated[
    str | None,
    Option(metavar="UNIT", help="The unit of frequency, such as MHz, in a file that states none."),
]
Layout = Annotated[
    str | None,
    Option(
        metavar="ri|ma|db",
        help="The form of the complex numbers in a file that does not state it: real and imaginary "
        "parts (ri), magnitude and angle (ma), or decibels and angle (db).",
    ),
]
Columns = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=HEADING",
        help="Say what a column holds when its heading is not recognised. For example, "
        "thickness_mm=d reads the column headed d as a thickness in mm. May be repeated.",
    ),
]
Sheet = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="The sheet of an Excel workbook to read, by its name or its number from 1. The "
        "default is the first sheet that holds data.",
    ),
]
Conjugate = Annotated[
    bool,
    Option(
        "--conjugate",
        help="Every sweep of this command is in the exp(-iωt) convention, as some simulators write "
        "it, and is conjugated. A saved calibration is used as it is.",
    ),
]
Delay = Annotated[
    str | None,
    Option(
        metavar="T",
        help="Extend each port by this one-way delay, as in 1.2ns, in every sweep.",
    ),
]
Gate = Annotated[
    str | None,
    Option(
        metavar="START,STOP",
        help="Keep only the echoes between these times, as in 1.5ns,2.5ns, in every sweep of this "
        "command. The times are those that `probefit time-domain` shows with the same --delay. A "
        "saved calibration brings its own delay and gate.",
    ),
]

# The fixture and the sample.
Model = Annotated[
    str,
    Argument(
        metavar="MODEL",
        help="The model of the fixture. Give a fitted table (a JSON file, or a name that "
        "`probefit tables` lists); a cable, such as RG-402; a probe's two radii and its "
        "insulator's permittivity, as in 0.65mm,2.05mm,2.06; or a TOML case file in which the "
        'value to be measured is "unknown".',
    ),
]
Thickness = Annotated[
    str | None,
    Option(metavar="H", help="The thickness of the layer that is being measured, as in 0.3mm."),
]
Temperature = Annotated[
    str | None,
    Option(
        metavar="C",
        help="The temperature of built-in materials such as water, in °C or as in 298K. The "
        "default is 25 °C.",
    ),
]
FixedValues = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="NAME=VALUE",
        help="Fix a parameter that the model leaves open, as in gap=0.1mm or eps=4.4-0.1j. May be "
        "repeated.",
    ),
]
Offsets = Annotated[
    str | None,
    Option(
        metavar="D1,D2",
        help="The lengths of empty line between each port's reference plane and the nearer face of "
        "the sample, as in 82mm,81mm.",
    ),
]

# How the result is computed.
FitPosition = Annotated[
    bool,
    Option(
        "--fit-position",
        help="Find the sample's position in the line by making the forward and reverse "
        "measurements agree.",
    ),
]
Uncertainty = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=VALUE",
        help="State the standard uncertainty of an input, as in noise=1e-3, thickness=5um or "
        "length=10um. May be repeated.",
    ),
]
Average = Annotated[
    bool, Option("--average", help="Treat all the sweeps as repeats of one sample.")
]
Conductivity = Annotated[
    bool, Option("--conductivity", help="Also fit a static conductivity, in S/m.")
]
At = Annotated[
    list[str] | None,
    Option(
        metavar="F",
        help="Give the result only at this frequency, interpolating if need be. May be repeated.",
    ),
]
Target = Annotated[
    str | None,
    Option(
        metavar="MATERIAL",
        help="Add columns with the result's relative deviation from this material, which is a "
        "built-in name or a permittivity.",
    ),
]

# Calibration.
Standards = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=FILE",
        help="A calibration standard and its measured sweep. NAME is short, open, load, an offset "
        "short such as short:1mm, a material such as water or water@22C, or a sheet on metal such "
        "as ptfe:0.5mm. Repeat the option for each standard; sweeps with the same name are "
        "averaged.",
    ),
]
Checks = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=FILE",
        help="A known material, such as methanol or the sheet ptfe:0.5mm, and its measured sweep. "
        "It tests the calibration and takes no part in it. May be repeated.",
    ),
]
InPlace = Annotated[
    bool,
    Option(
        "--in-place",
        help="The standards and checks were measured where the sample lies, with the case's known "
        "layers on, as through a foil or in a vial. A short stays a short at the aperture. By "
        "default they are modelled on the bare probe.",
    ),
]
SavedCalibration = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="Use a calibration that `probefit calibrate` saved, in place of standards.",
    ),
]
CalibrationMethod = Annotated[
    str | None,
    Option(
        help="The calibration method. three-term, the default, removes a one-port error box and "
        "needs three or more standards. air, the default for one standard, scales the reflection "
        "by that of the open, and air-admittance scales the admittance. antenna and capacitance "
        "use closed-form models of the probe. trl calibrates the two ports of a line."
    ),
]
Refresh = Annotated[
    str | None,
    Option(
        metavar="NAME=FILE",
        help="Correct the calibration for drift of the cable, from a new sweep of one standard.",
    ),
]
FitSize = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="Use the standard of this name to fit the probe's effective size, and only the other "
        "standards for the error terms.",
    ),
]
Aperture = Annotated[
    str | None,
    Option(
        help="The model of the probe's aperture: fem (the finite-element model, and the default), "
        "or one of the classical approximations capacitor, capacitor-f2, antenna, virtual-line "
        "and blackham-series."
    ),
]
