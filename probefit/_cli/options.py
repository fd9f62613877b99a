"""Options that several commands share, and how their text is read."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import probefit
from metrology.base.errors import InputError
from metrology.files.text import caution, prefix_errors
from metrology.units import (
    UNITS,
    parse_complex,
    parse_duration,
    parse_quantity,
    parse_temperature,
    plain,
)
from probefit._cli.progress import working_on
from surrogates.axis_names import is_material

if TYPE_CHECKING:
    from collections.abc import Sequence

    from probefit import Sweep

_LENGTHS = ("radius", "length", "position", "offsets", "gap", "gaps")  # these names need a unit

Jobs = Annotated[int | None, Option(help="Workers; every core by default.")]
Output = Annotated[
    Path | None, Option("--output", "-o", help="Write this file instead of printing.")
]
Plot = Annotated[Path | None, Option(help="Draw the result as .png, .svg or .pdf.")]
Report = Annotated[
    Path | None, Option(metavar="FILE.html", help="Write a self-contained, printable report.")
]
Uncertainty = Annotated[
    list[str] | None,
    Option(metavar="NAME=VALUE", help="A standard uncertainty, as in thickness=5um or noise=1e-3."),
]
FitPosition = Annotated[
    bool, Option("--fit-position", help="Move the sample to where both directions agree.")
]
Offsets = Annotated[
    str | None, Option(metavar="D1,D2", help="From the reference planes to the sample's faces.")
]
Renames = Annotated[
    list[str] | None,
    Option("--column", metavar="NAME=HEADING", help="Name a column, as in thickness_mm=d."),
]
Sheet = Annotated[
    str | None, Option(metavar="NAME", help="Which of a workbook's sheets to read; or its number.")
]
Temperature = Annotated[
    str | None, Option(metavar="C", help="Of named materials, in °C or as 298K (default 25).")
]
Ports = Annotated[str | None, Option(metavar="I[,J]", help="Which of a file's ports to use.")]
Band = Annotated[
    str | None, Option(metavar="FROM,TO", help="Only these frequencies, as in 1GHz,3GHz.")
]
At = Annotated[
    list[str] | None,
    Option(metavar="F", help="The result at this frequency alone; may be repeated."),
]
Target = Annotated[
    str | None, Option(metavar="MATERIAL", help="Add the deviations from this material.")
]
FrequencyUnit = Annotated[str | None, Option(metavar="UNIT", help="For a file that names none.")]
Layout = Annotated[
    str | None, Option(metavar="ri|ma|db", help="For a file whose columns are not named.")
]


def quantity(text: str, flag: str, kind: str = "length") -> float:
    with prefix_errors(flag):
        return parse_quantity(text, kind)


def real(text: str, flag: str) -> float:
    with prefix_errors(flag):
        number = parse_complex(text)
        if number.imag:
            raise InputError(f"{text!r} is not a real number")
    return number.real


def optional_real(text: str | None, flag: str) -> float | None:
    return None if text is None else real(text, flag)


def celsius(text: str | None) -> float | None:
    with prefix_errors("--temperature"):
        return None if text is None else parse_temperature(text)


def offset_pair(text: str | None) -> tuple[float, float] | None:
    return length_pair(text, "--offsets", "82mm,81mm")


def band_of(text: str | None) -> tuple[float, float] | None:
    return length_pair(text, "--band", "0.5GHz,3GHz", "frequency")


def frequencies(texts: list[str] | None) -> list[float] | None:
    return [quantity(text, "--at", "frequency") for text in texts] if texts else None


def duration(text: str | None, flag: str) -> float | None:
    with prefix_errors(flag):
        return None if text is None else 0.0 if text.strip() == "0" else parse_duration(text)


def length_pair(
    text: str | None, flag: str, example: str, kind: str = "length"
) -> tuple[float, float] | None:
    if text is None:
        return None
    parts = re.split(r"(?<=[^\d\s])\s*,|;", text)  # a comma after a digit may be a decimal one
    parts = parts if len(parts) == 2 else text.split(",")
    if len(parts) != 2:
        raise InputError(
            f"{flag}: {text!r} is not two {kind.replace('cy', 'cie')}s; write them as {example}"
        )
    first, second = (0.0 if part.strip() == "0" else quantity(part, flag, kind) for part in parts)
    return first, second


def pairs(texts: list[str] | None, flag: str, example: str) -> list[tuple[str, str]]:
    split = [text.partition("=") for text in texts or []]
    for name, _, value in split:
        if not (name and value):
            raise InputError(f"{flag}: {name + value!r} is not of the form {example}")
    return [(name.strip(), value) for name, _, value in split]


def named_values(texts: list[str] | None, flag: str, example: str) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for given, text in pairs(texts, flag, example):
        name = given.lower().replace("-", "_")
        is_length = name.startswith("thickness") or name.endswith(_LENGTHS)
        if is_length or re.search(rf"[\d.]\s*({'|'.join(UNITS['length'])})$", plain(text)):
            values[name] = 0.0 if text.strip() == "0" else quantity(text, f"{flag} {name}")
        elif name == "drift":
            values[name] = 0.0 if text.strip() == "0" else quantity(text, f"{flag} {name}", "time")
        elif name == "short":
            values[name] = real(re.sub(r"(?i)\s*(ohms?|Ω)$", "", text), f"{flag} {name}")
        elif text.strip().endswith("%"):
            values[name] = real(text.strip()[:-1], f"{flag} {name}") / 100
        elif is_material(name) and flag == "--set":
            with prefix_errors(f"{flag} {name}"):
                values[name] = parse_complex(text)
                if values[name].imag > 0:
                    caution(
                        f"{text} is a gain medium; loss is written {values[name].conjugate():g}"
                    )
        else:
            values[name] = real(text.rstrip("CK° "), f"{flag} {name}")
    return values


def renames(texts: list[str] | None) -> dict[str, str]:
    return dict(pairs(texts, "--column", "thickness_mm=d"))


def whole_numbers(text: str | None, flag: str) -> list[int] | None:
    if text is None:
        return None
    if not all(part.strip().isdecimal() for part in text.split(",")):
        raise InputError(f"{flag}: {text!r} is not whole numbers between commas, such as 1,2")
    return [int(part) for part in text.split(",")]


class Reader:
    """Reads sweeps with the flags that settle what a file leaves open."""

    def __init__(
        self,
        ports: str | None,
        frequency_unit: str | None,
        layout: str | None,
        columns: list[str] | None,
        sheet: str | None,
    ) -> None:
        self.settings: dict[str, Any] = {
            "ports": whole_numbers(ports, "--ports"),
            "frequency_unit": frequency_unit,
            "layout": layout,
            "columns": renames(columns),
            "sheet": sheet,
        }

    def __call__(self, files: "Sequence[str | Path]") -> "Sweep":
        working_on(f"reading {files[0]}")
        return probefit.read_sweep([Path(file).expanduser() for file in files], **self.settings)

    def samples(self, files: "Sequence[Path]") -> "list[Sweep]":
        sweeps = []
        for file in files:
            working_on(f"reading {file}")
            sweeps += probefit.read_samples(file.expanduser(), **self.settings)
        return sweeps

    def standards(self, texts: list[str] | None) -> "dict[str, Sweep]":
        """A name given more than once has its files averaged."""
        return {name: self(files) for name, files in _by_name(texts, "--standard").items()}

    def checks(self, texts: list[str] | None) -> "dict[str, Any]":
        return {
            name: [self([file]) for file in files]
            for name, files in _by_name(texts, "--check").items()
        }


def _by_name(texts: list[str] | None, flag: str) -> dict[str, list[str]]:
    files: dict[str, list[str]] = {}
    for name, file in pairs(texts, flag, "water=water.s1p"):
        files.setdefault(name.lower(), []).append(file)
    return files
