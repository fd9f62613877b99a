"""What went into a measurement, in the words of a report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from measuring import placing
from measuring.budget.defaults import DEFAULTS
from measuring.budget.experiment import Experiment
from measuring.causes import LINE_CAUSES, PROBE_CAUSES
from measuring.checking.verdict import Verdict
from measuring.checking.witnesses import Comparison
from measuring.lines.holder import Holder
from measuring.lines.pipeline import LineRequest
from measuring.sensors import ModelLike
from metrology.reading.files import digest_of
from metrology.reading.sweep import Sweep


@dataclass(frozen=True)
class Record:
    command: str
    setup: dict[str, str]
    files: Mapping[str, str]  # the SHA-256 of each
    causes: Mapping[str, str]  # of each status
    findings: str = ""  # on the calibration
    comparisons: Sequence[Comparison] = field(default_factory=list)


def record_of(model: ModelLike, experiment: Experiment, verdict: Verdict | None) -> Record:
    sensor, calibration = experiment.sensor, experiment.calibration
    files = digest_of(model) if isinstance(model, str | Path) and Path(model).is_file() else {}
    setup = {"Model": sensor.label + f" ({sensor.aperture})" * (sensor.aperture != "fem")}
    if not sensor.table:
        setup["Model"] += ", solved for this measurement"
    else:
        setup["Model"] += f", a table with a largest error of {sensor.table.error['max_error']:.1e}"
    for key in ("probe", "layer", "vessel", "waveguide", "block", "conductivity"):
        if value := (sensor.content or {}).get(key):
            setup[key.capitalize()] = _in_words(value)
    for name, values in experiment.known.items():
        ends = dict.fromkeys(f"{value:.6g}" for value in (values[0], values[-1]))
        setup[f"Given {name} (SI)"] = " to ".join(ends)
    findings = "no calibration was applied; the sweep is taken as it stands, and is unchecked"
    if calibration and verdict:
        standards = ", ".join(standard.name for standard in calibration.original)
        setup["Standards"] = f"{standards}; {calibration.method}, at {calibration.temperature:g} °C"
        if calibration.refreshed:
            setup["Standards"] += f"; refreshed with {calibration.standards[-1].name}"
        if calibration.size != 1:
            setup["Fitted size"] = f"{calibration.size:.3f} times the stated one"
        assumed = {name: u for name, u in DEFAULTS.items() if name not in experiment.stated}
        setup["Assumed uncertainties"] = (
            ", ".join(
                f"{n} {u:g} K" if n == "temperature" else f"{n} {100 * u:g} %"
                for n, u in assumed.items()
            )
            or "none"
        )
        files, findings = files | calibration.files, verdict.findings()
    if layer := experiment.double_layer:
        setup["Electrode polarisation"] = (
            f"removed: {layer.size:.3g}·(jf/{layer.frequency:.4g} Hz)^-{layer.exponent:.2f} "
            "times the line's impedance"
        )
    setup["Stated uncertainties (SI)"] = _in_words(experiment.stated) or "none"
    comparisons = verdict.comparisons if verdict else []
    files = experiment.sample.files | files
    return Record("invert", setup, files, PROBE_CAUSES, findings, comparisons)


def record_of_line(sweep: Sweep, holder: Holder, request: LineRequest) -> Record:
    size = f"{1e3 * holder.width:g} × {1e3 * holder.height:g} mm" if holder.cutoff else "coaxial"
    setup = {
        "Line": size,
        "Sample": f"{1e3 * holder.length:g} mm long"
        + f", under {1e3 * holder.gap:g} mm of air" * bool(holder.gap),
        "Offsets": placing.in_words(holder.offsets) + " (fitted)" * request.fit_position,
        "Method": request.method + ", forward only" * request.forward_only,
        "Branch": "found from the sweep" if request.branch is None else str(request.branch),
        "Stated uncertainties (SI)": _in_words(request.uncertainty) or "none",
    }
    findings = "the analyser's own calibration is taken as it stands, and is unchecked"
    return Record("nrw", setup, sweep.files, LINE_CAUSES, findings)


def _in_words(value: object) -> str:
    if isinstance(value, Mapping):
        parts = (
            f"{key.replace('_', ' ')} "
            + ("({})" if isinstance(own, Mapping) else "{}").format(_in_words(own))
            for key, own in value.items()
        )
        return ", ".join(parts)
    if isinstance(value, list):
        return ("; " if any(isinstance(own, Mapping) for own in value) else ", ").join(
            map(_in_words, value)
        )
    return str(value)
