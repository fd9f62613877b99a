"""The workbench's task that finds the error in ε that each tolerance of a case causes."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

import probefit
from campaigns.cases.drawing import format_length
from campaigns.designing.variations import NominalCase
from metrology.base.errors import InputError
from metrology.files.encoders import csv_lines
from metrology.units import parse_complex, parse_quantity
from probefit._cli import parsers
from probefit._workbench_tasks.arguments import Arguments, checked_name
from probefit._workbench_tasks.command_runner import format_command, format_flags
from probefit._workbench_tasks.messages import FieldError
from probefit._workbench_tasks.previews.assumptions import (
    format_settings,
    read_material,
    state_assumptions,
)
from probefit._workbench_tasks.previews.charts import Plot, build_chart
from probefit._workbench_tasks.previews.dimensions import assume_sample_and_others, list_dimensions
from probefit._workbench_tasks.previews.drawing import fingerprint_case, load_case_file
from probefit._workbench_tasks.previews.labels import (
    format_frequency,
    format_number,
    label_key,
    name_material,
)


def tolerances(arguments: Arguments) -> dict[str, Any]:
    """Do as `probefit tolerances` does for the case in `file`, and rank the dimensions.

    `vary` holds the text of each tolerance, by the dimension's name. `material`, `calibrated` and
    `at` are the command's options, with semicolons between the frequencies of `at`.
    """
    file = checked_name(arguments["file"])
    case = load_case_file(file)
    dimensions = {entry["name"]: entry for entry in list_dimensions(case)}
    typed = arguments.read("vary", dict[str, str], {})
    texts = {name: text.removeprefix("±") for name, text in typed.items()}  # as a drawing has it
    if not texts:
        raise InputError("no dimension is ticked; tick at least one, and give it a tolerance")
    changes = {name: _parse_tolerance(name, text, dimensions) for name, text in texts.items()}
    at = [text.strip() for text in arguments.get("at", "").split(";") if text.strip()]
    frequencies = parsers.frequencies(at)
    if frequencies and min(frequencies) <= 0:
        raise FieldError("at", "the frequencies must be positive")
    standards = arguments.read("calibrated", str) or None
    sample, known = assume_sample_and_others(case)
    material = read_material(arguments, case)
    assumed = known if material else sample | known
    material = material or next((f"{value:.6g}" for value in sample.values()), None)
    labels = [dimensions[name]["label"] for name in changes]
    try:
        columns = probefit.tolerances(
            file, changes, calibrated=standards, material=material, known=known, at=frequencies
        )
    except InputError as error:
        labels_by_name = dict(zip(changes, labels, strict=True))
        raise _attribute_error(error, file, labels_by_name, standards, bool(at)) from None

    frequency = columns["f_hz"].reshape(len(changes), -1)[0]
    nominal = NominalCase.from_case(case, known, material)
    errors = _Errors(columns, frequency, abs(nominal.material(frequency)))
    sizes = [_format_tolerance(changes[name], dimensions[name]["kind"]) for name in changes]
    flags = {
        "vary": [f"{name}={text.replace(' ', '')}" for name, text in texts.items()],
        "material": material,
        "calibrated": standards,
        "set": format_settings(known),
        "at": [text.replace(" ", "") for text in at],
    }
    return {
        "chart": errors.build_chart(labels),
        "table": errors.tabulate_worst(labels, sizes),
        "verdict": errors.state_verdict(labels, sizes),
        "caption": _explain_errors(nominal, standards),
        "assumptions": state_assumptions(case, assumed),
        "csv": "".join(csv_lines(columns)),
        "csv_name": f"{Path(file).stem}-tolerances.csv",
        "fingerprint": fingerprint_case(case),
        "command": format_command("tolerances", file, *format_flags(flags)),
    }


class _Errors:
    """The errors in ε, with the shape (dimensions, frequencies). `size` is the sample's |ε|."""

    def __init__(self, columns: Mapping[str, Any], frequency: np.ndarray, size: np.ndarray) -> None:
        rows = {name: values.reshape(-1, len(frequency)) for name, values in columns.items()}
        self.frequency = frequency
        self.real = rows["d_eps_real"]
        self.loss = rows["d_eps_loss"]
        self.percent = 100 * np.hypot(self.real, self.loss) / size
        self.uncalibrated_percent = None
        if "d_eps_real_uncalibrated" in rows:
            error = np.hypot(rows["d_eps_real_uncalibrated"], rows["d_eps_loss_uncalibrated"])
            self.uncalibrated_percent = 100 * error / size
        self.ranking = np.argsort(-self.percent.max(axis=1), kind="stable")

    def build_chart(self, labels: list[str]) -> dict[str, Any]:
        """Return a chart with a curve for each dimension."""

        def plot(axis: str, values: np.ndarray) -> list[Plot]:
            return [Plot(axis, dict(zip(labels, values, strict=True)))]

        formats = {
            "Relative error": plot("|Δε| / |ε| (%)", self.percent),
            "Error in ε′": plot("Δε′ (relative permittivity)", self.real),
            "Error in ε″": plot("Δε″ (relative permittivity)", self.loss),
        }
        return build_chart(self.frequency, formats)

    def tabulate_worst(self, labels: list[str], sizes: list[str]) -> dict[str, Any]:
        """Return a table of each dimension's worst error, with the largest first."""
        headings = ["Dimension", "Tolerance", "Worst error", "At", "Δε′", "Δε″"]
        if self.uncalibrated_percent is not None:
            headings.append("Uncalibrated")
        rows = []
        for index in self.ranking:
            worst = index, self.percent[index].argmax()
            row = [labels[index], sizes[index], _format_percent(self.percent[worst])]
            row.append(format_frequency(self.frequency[worst[1]]))
            row += [format_number(self.real[worst], 3), format_number(self.loss[worst], 3)]
            if self.uncalibrated_percent is not None:
                row.append(_format_percent(self.uncalibrated_percent[index].max()))
            rows.append(row)
        return {"headings": headings, "rows": rows}

    def state_verdict(self, labels: list[str], sizes: list[str]) -> str:
        """Return sentences on the dimension that matters most, and on all of them together."""
        first = self.ranking[0]
        worst = _format_percent(self.percent[first].max())
        at = format_frequency(self.frequency[self.percent[first].argmax()])
        effect = f"a change of {sizes[first]} makes the measured ε wrong by up to {worst}, at {at}."
        if len(labels) == 1:
            return f"{labels[first]}: {effect}"
        together = _format_percent(np.linalg.norm(self.percent, axis=0).max())
        return (
            f"{labels[first]} matters most: {effect} If the errors are independent, together they "
            f"reach {together}."
        )


def _explain_errors(nominal: NominalCase, standards: str | None) -> str:
    """Return sentences on what is measured, and on the sign of its errors."""
    calibration = f"after a calibration with {standards}" if standards else "with no calibration"
    return (
        f"Simulated to first order, {calibration}. The {label_key(nominal.case, nominal.sample)} "
        f"is measured, for a sample of {name_material(nominal.material)}. Δε is the measured ε "
        "less the true one, if the dimension is too large by its tolerance."
    )


def _parse_tolerance(name: str, text: str, dimensions: Mapping[str, Any]) -> float:
    """Return a tolerance in SI units, or refuse it at its field."""
    if name not in dimensions:
        raise InputError(f"the case has no dimension {name}")
    kind = dimensions[name]["kind"]
    try:
        if not text.strip():
            raise InputError("give this dimension a tolerance, or untick it")
        value = parse_complex(text) if kind == "number" else parse_quantity(text, kind)
        if value.imag or not value or not np.isfinite(value):
            raise InputError("a tolerance must be a real number other than zero")
    except InputError as error:
        raise FieldError(f"tolerance-{name}", str(error)) from None
    return value.real


def _attribute_error(
    error: InputError,
    file: str,
    labels: Mapping[str, str],
    standards: str | None,
    has_frequencies: bool,
) -> InputError:
    """Return an error at the field of the dimension, standard or frequency that it names."""
    message = str(error).removeprefix(f"{file}: ")
    words = set(re.findall(r"\w+", message.lower()))
    for name, label in labels.items():
        if name in words:
            message = re.sub(rf"\b{re.escape(name)}\b", f"“{label}”", message)
            return FieldError(f"tolerance-{name}", message)
    if standards and words & {"standard", "standards", *re.findall(r"\w+", standards.lower())}:
        if _lacks_commas(standards):
            message = 'separate three or more standards with commas, as in "short, open, water"'
        return FieldError("calibrated", message)
    if has_frequencies and message.startswith("frequency: "):
        return FieldError("at", message.removeprefix("frequency: "))
    return error


def _lacks_commas(standards: str) -> bool:
    """Return whether there are too few standards, and spaces or semicolons may separate more."""
    names = [name.strip() for name in standards.split(",") if name.strip()]
    return len(names) < 3 and any(re.search(r"[\s;]", name) for name in names)


def _format_tolerance(change: float, kind: str) -> str:
    if kind == "length":
        return format_length(change)
    return format_number(change) + (" S/m" if kind == "conductivity" else "")


def _format_percent(percent: float) -> str:
    rounded = float(f"{percent:.2g}")  # so that 120 is not written as 1.2e+02
    return f"{rounded:g}\N{NO-BREAK SPACE}%"
