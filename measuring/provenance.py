"""Describe what went into a measurement, for its report: the model, standards and input files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from campaigns.cases.fixtures.registry import FIXTURES
from campaigns.cases.fixtures.solids.step_files import without_step_text
from measuring.bench import Bench
from measuring.calibration.record import MeasuredCalibration
from measuring.calibration.redundancy import Comparison
from measuring.experiment import Experiment
from measuring.filled_line.bench import FilledLine
from measuring.position import format_offsets
from measuring.priors.ordinary_bench import ORDINARY_BENCH
from measuring.priors.sheets_and_loads import LOAD_REFLECTION, SHEET_THICKNESS
from measuring.priors.standards import BEST_BENCH
from metrology.reading.sweep import Sweep

# The scale and the unit in which an assumed uncertainty is shown. Any other is a percentage.
_DISPLAY_UNITS = {"temperature": (1, "K"), "short": (1, "Ω"), "drift": (1e12, "ps")}
_TRL_VERDICT = "TRL was applied, and the misfit of its standards is counted in the uncertainty"
_ORDINARY_LINE = (
    "where none is stated, those of an ordinary calibration, drift, sample length, guide width and "
    "gap at the walls; the budget lists each"
)
# The keys of a case file that do not describe the geometry, and are left out.
_OMITTED_CASE_KEYS = (
    "version",
    "description",
    "frequency",
    "tolerance",
    "temperature",
    "materials",
    "search",
)


@dataclass(frozen=True)
class Provenance:
    """How a result was obtained.

    Attributes:
        command: The command that made it, such as "invert".
        setup: The rows of the report's table of settings, as text by heading.
        files: The SHA-256 digest of each input file, by its name.
        verdict: A sentence on how far the calibration can be trusted.
        comparisons: Each check or spare standard against its reference.
    """

    command: str
    setup: dict[str, str]
    files: Mapping[str, str]
    verdict: str = ""
    comparisons: Sequence[Comparison] = ()


def collect_provenance(command: str, bench: Bench, experiment: Experiment) -> Provenance:
    """Describe the measurement of one sample, the `experiment`, on a prepared `bench`."""
    setup = experiment.setup
    files = experiment.sample.files | bench.model_files
    settings = {"Model": setup.model.description}
    case = without_step_text(setup.model.stored_case or {})
    for key in sorted(case, key=lambda key: key not in FIXTURES):  # The fixture comes first.
        if case[key] and key not in _OMITTED_CASE_KEYS:
            settings[key.capitalize()] = describe_value(case[key])

    given = bench.known | bench.named
    if bench.options.thickness is not None:
        given["thickness"] = bench.options.thickness
    for name, values in given.items():
        # Show the first and the last value, or just one if they are the same.
        ends = dict.fromkeys(f"{value:.6g}" for value in np.ravel(values)[[0, -1]])
        settings[f"Given {name} (SI)"] = " to ".join(ends)

    comparisons = setup.check_results.comparisons if setup.check_results else []
    verdict = "no calibration was applied; the sweep is taken as it stands, and is unchecked"
    if setup.calibration and setup.verification:
        settings |= _describe_calibration(
            setup.calibration, setup.options.stated, bool(comparisons)
        )
        files |= setup.calibration.files
        verdict = setup.verification.summary
    if setup.options.trl:
        settings["Standards"] = setup.options.trl.description
        verdict = _TRL_VERDICT
    if not setup.model.fixture_type.is_probe and setup.options.bench_scale:
        settings["Assumed uncertainties"] = _ORDINARY_LINE
    if experiment.sample.gating:
        settings["Time domain"] = str(experiment.sample.gating)
    layer = experiment.double_layer
    if layer:
        settings["Electrode polarisation"] = (
            f"removed: {layer.size:.3g}·(jf/{layer.frequency:.4g} Hz)^-{layer.exponent:.2f} "
            "times the line's impedance"
        )
    settings["Stated uncertainties (SI)"] = describe_value(setup.options.stated) or "none"
    return Provenance(command, settings, files, verdict, comparisons)


def collect_line_provenance(line: FilledLine, empty: Sweep | None) -> Provenance:
    """Describe a measurement by NRW. `empty` is the sweep of the line without its sample."""
    holder = line.holder
    options = line.options
    size = f"{1e3 * holder.width:g} × {1e3 * holder.height:g} mm" if holder.cutoff else "coaxial"
    if holder.radii:
        size += f", of radii {1e3 * holder.radii[0]:g} and {1e3 * holder.radii[1]:g} mm"
    sample = f"{1e3 * holder.length:g} mm long"
    if holder.gap:
        sample += f", under {1e3 * holder.gap:g} mm of air"
    if any(holder.gaps):
        sample += f", with gaps of {1e6 * holder.gaps[0]:g} and {1e6 * holder.gaps[1]:g} µm"
    settings = {
        "Line": "free space" if holder.is_free_space else size,
        "Sample": sample,
        "Offsets": format_offsets(holder.offsets) + (" (fitted)" if options.fit_position else ""),
        "Empty line": empty.name if empty else "not measured",
        "Method": options.method + (", forward only" if options.forward_only else ""),
        "Branch": "found from the sweep" if options.branch is None else str(options.branch),
        "Stated uncertainties (SI)": describe_value(options.stated) or "none",
        "Assumed uncertainties": _ORDINARY_LINE if options.bench_scale else "none",
    }
    verdict = "the analyser's own calibration is taken as it stands, and is unchecked"
    if options.trl:
        settings["Standards"] = options.trl.description
        verdict = _TRL_VERDICT
    return Provenance("nrw", settings, line.sample.files | (empty.files if empty else {}), verdict)


def _describe_calibration(
    calibration: MeasuredCalibration, stated: Mapping[str, float], is_checked: bool
) -> dict[str, str]:
    """Return the report's rows on the standards, and on the uncertainties that were assumed.

    A default is assumed for each uncertainty that the user has not `stated`. The defaults are
    those of an ordinary bench, unless a check has tested the calibration.
    """
    labels = ", ".join(standard.label for standard in calibration.original_standards)
    settings = {"Standards": f"{labels}; {calibration.method}, at {calibration.temperature:g} °C"}
    if calibration.in_place:
        settings["Standards"] += "; measured in the sample's place"
    if calibration.refreshed:
        settings["Standards"] += f"; refreshed with {calibration.standards[-1].full_name}"
    if calibration.size != 1:
        settings["Fitted size"] = f"{calibration.size:.3f} times the stated one"
    assumed = []
    for name, u in (BEST_BENCH if is_checked else ORDINARY_BENCH).items():
        if name not in stated:
            scale, unit = _DISPLAY_UNITS.get(name, (100, "%"))
            assumed.append(f"{name} {u * scale:g} {unit}")
    if "load" not in stated and any(each.is_load for each in calibration.standards):
        assumed.append(f"load {LOAD_REFLECTION:g}")
    if "sheets" not in stated and any(each.offset for each in calibration.standards):
        assumed.append(f"sheets {SHEET_THICKNESS * 1e6:g} µm or less")
    settings["Assumed uncertainties"] = ", ".join(assumed) or "none"
    return settings


def describe_value(value: object) -> str:
    """Return nested tables and lists as one line, such as "cable RG-402, insulator 2.06"."""
    if isinstance(value, Mapping):
        parts = []
        for key, item in value.items():
            text = (
                f"({describe_value(item)})" if isinstance(item, Mapping) else describe_value(item)
            )
            parts.append(f"{key.replace('_', ' ')} {text}")
        return ", ".join(parts)
    if isinstance(value, list):
        separator = "; " if any(isinstance(item, Mapping) for item in value) else ", "
        return separator.join(map(describe_value, value))
    return str(value)
