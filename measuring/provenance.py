"""What went into a measurement, in the words of a report. It is taken as the inputs are read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from campaigns.cases.fixtures import FIXTURES
from measuring.bench import Bench
from measuring.budget.ordinary import ORDINARY
from measuring.budget.priors import DEFAULTS
from measuring.calibrating.record import MeasuredCalibration
from measuring.calibrating.redundancy import Comparison
from measuring.experiment import Experiment

_UNITS = {"temperature": (1, "K"), "short": (1, "Ω"), "drift": (1e12, "ps")}
_NOT_GEOMETRY = (
    "version",
    "description",
    "frequency",
    "tolerance",
    "temperature",
    "materials",
    "search",
)


@dataclass(frozen=True)
class Record:
    command: str
    setup: dict[str, str]
    files: Mapping[str, str]  # the SHA-256 of each
    verdict: str = ""  # on the calibration
    comparisons: Sequence[Comparison] = field(default_factory=list)


def record_of(command: str, bench: Bench, experiment: Experiment) -> Record:
    setup = experiment.setup
    files = experiment.sample.files | bench.model_files
    words = {"Model": setup.model.description}
    case = setup.model.stored_case or {}
    for key in sorted(case, key=lambda key: key not in FIXTURES):
        if case[key] and key not in _NOT_GEOMETRY:
            words[key.capitalize()] = in_words(case[key])
    thickness = bench.options.thickness
    for name, values in (
        bench.known | bench.named | ({} if thickness is None else {"thickness": thickness})
    ).items():
        ends = dict.fromkeys(f"{value:.6g}" for value in np.ravel(values)[[0, -1]])
        words[f"Given {name} (SI)"] = " to ".join(ends)
    verdict = "no calibration was applied; the sweep is taken as it stands, and is unchecked"
    if setup.calibration and setup.verification:
        words |= _of_calibration(setup.calibration, setup.stated, bool(setup.checked))
        files = files | setup.calibration.files
        verdict = setup.verification.summary
    layer = experiment.double_layer
    if layer:
        words["Electrode polarisation"] = (
            f"removed: {layer.size:.3g}·(jf/{layer.frequency:.4g} Hz)^-{layer.exponent:.2f} "
            "times the line's impedance"
        )
    words["Stated uncertainties (SI)"] = in_words(setup.stated) or "none"
    return Record(
        command, words, files, verdict, setup.checked.comparisons if setup.checked else []
    )


def _of_calibration(
    calibration: MeasuredCalibration, stated: Mapping[str, float], is_checked: bool
) -> dict[str, str]:
    standards = ", ".join(standard.label for standard in calibration.original)
    words = {"Standards": f"{standards}; {calibration.method}, at {calibration.temperature:g} °C"}
    if calibration.refreshed:
        words["Standards"] += f"; refreshed with {calibration.standards[-1].name}"
    if calibration.size != 1:
        words["Fitted size"] = f"{calibration.size:.3f} times the stated one"
    assumed = [
        f"{name} {u * scale:g} {unit}"
        for name, u in (DEFAULTS if is_checked else ORDINARY).items()
        for scale, unit in [_UNITS.get(name, (100, "%"))]
        if name not in stated
    ]
    return words | {"Assumed uncertainties": ", ".join(assumed) or "none"}


def in_words(value: object) -> str:
    if isinstance(value, Mapping):
        return ", ".join(
            f"{key.replace('_', ' ')} "
            + (f"({in_words(part)})" if isinstance(part, Mapping) else in_words(part))
            for key, part in value.items()
        )
    if isinstance(value, list):
        separator = "; " if any(isinstance(part, Mapping) for part in value) else ", "
        return separator.join(map(in_words, value))
    return str(value)
