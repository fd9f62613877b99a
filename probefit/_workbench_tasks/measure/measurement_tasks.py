"""The workbench's tasks that turn files of measured sweeps into a result.

Each runs the commands that the page then shows, and keeps the result (saved_results.py).
command_words.py describes their arguments.

The workbench is probefit's interface in a web browser, and a task is work that its page asks for.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import probefit
from campaigns.cases.case_file import read_case
from measuring.filled_line.holder import build_holder
from measuring.series.listing import natural_sort_key
from metrology.base.errors import InputError
from metrology.base.notices import Finding
from probefit._common.calls import CallFindings, collect_findings
from probefit._workbench_tasks.arguments import Arguments, checked_folder, checked_name
from probefit._workbench_tasks.command_runner import (
    call_command,
    format_command,
    format_flags,
    unused_name,
)
from probefit._workbench_tasks.measure import command_words as words
from probefit._workbench_tasks.measure.fit_curves import collect_fit_curves, label_layer_thicknesses
from probefit._workbench_tasks.measure.name_conflicts import (
    compare_named_lengths,
    compare_named_temperatures,
)
from probefit._workbench_tasks.measure.page_messages import attribute_errors, show_errors_at
from probefit._workbench_tasks.measure.saved_results import choose_result_stem, keep_result
from probefit._workbench_tasks.messages import FieldError


class _Commands:
    """Runs the commands of one result, and remembers them as a user would type them."""

    def __init__(self, arguments: Arguments, call: CallFindings) -> None:
        self._arguments = arguments
        self._call = call
        self._lines: list[str] = []

    def run(self, *command: str) -> Any:
        """Run a probefit command in this process, and return its result."""
        self._lines.append(format_command(*command))
        return call_command(*command)

    def add_findings(self, findings: list[Finding]) -> None:
        """Add findings that no command has made."""
        self._call.add_findings(findings)

    def keep(self, result: Any, **details: Any) -> dict[str, Any]:
        """Keep the final result, with the findings of all the commands."""
        self.add_findings(compare_named_temperatures(self._arguments))
        command = "\n".join(self._lines)
        return keep_result(result, self._call.findings, self._arguments, command=command, **details)


@contextmanager
def _run_commands(arguments: Arguments) -> Iterator[_Commands]:
    with attribute_errors(arguments), collect_findings() as call:
        words.require_whole_pairs(arguments)
        yield _Commands(arguments, call)


def worked_example(_: Arguments) -> dict[str, Any]:
    """Simulate the sweeps of three standards, a check, and two samples with three repeats each."""
    folder = unused_name("simulated-example")
    Path(folder).mkdir()
    files = []
    names = "open short water methanol ethanol_1 ethanol_2 ethanol_3 dmso_1 dmso_2 dmso_3"
    for name in names.split():
        file = f"{folder}/{name}.s1p"
        probefit.capture(f"simulated:{name.partition('_')[0]}", file)
        files.append(file)
    return {"files": files, "model": "sma"}


def invert(arguments: Arguments) -> dict[str, Any]:
    """Run `probefit invert`, which finds the permittivity at each frequency.

    With `group`, files that share one of the `names` are repeats. The sweeps in a folder, and
    all files if there are no `names`, are grouped by the command's own rule.
    """
    with _run_commands(arguments) as commands:
        model = words.format_model(arguments)
        samples = words.find_samples(arguments)
        flags = words.format_references(arguments) + words.format_reading_options(arguments)
        flags += format_flags(arguments, "temperature", "thickness", "band", "target", "causal")
        flags += format_flags(arguments, "offsets", "in_place", "delay", "gate")
        flags += words.format_list(arguments, "at") + words.format_list(arguments, "uncertainty")
        names = _name_samples(arguments, samples)
        unnamed = [checked_name(file) for file in samples if file not in names]
        name = _name_result(samples, names)
        stem = choose_result_stem(name)
        if "names" not in arguments or any(Path(file).is_dir() for file in unnamed):
            flags += format_flags(arguments, "group")
        sample_list = f"{stem}.samples.csv"
        if names:
            words.write_sample_list(sample_list, names)
            flags += ["--samples", sample_list]
        try:
            batch = commands.run("invert", model, *unnamed, *flags, "-o", f"{stem}.csv")
        except Exception:
            Path(sample_list).unlink(missing_ok=True)
            raise
        commands.add_findings(compare_named_lengths(arguments, samples, "thickness"))
        return commands.keep(batch, file=f"{stem}.csv", name=name)


def identify(arguments: Arguments) -> dict[str, Any]:
    """Run `probefit identify`, which fits a few parameters to whole sweeps."""
    with _run_commands(arguments) as commands:
        if not arguments.get("model"):
            raise FieldError("model", "name a case that has “unknown” values, or a table")
        model = words.format_model(arguments)
        samples = words.find_samples(arguments)
        thicknesses = {file: words.read_size(arguments, file) for file in samples}
        for file, thickness in thicknesses.items():
            if not thickness and any(thicknesses.values()):
                raise FieldError(f"size:{file}", "give the thickness of every sample, or of none")
        flags = words.format_references(arguments) + words.format_reading_options(arguments)
        flags += format_flags({"thickness": list(thicknesses.values())})
        flags += words.format_list(arguments, "thickness")
        flags += format_flags({"model": arguments.get("dispersion")})
        flags += format_flags(arguments, "temperature", "offsets", "conductivity", "in_place")
        flags += format_flags(arguments, "delay", "gate")
        flags += words.format_list(arguments, "uncertainty")
        name = ", ".join(Path(file).stem for file in samples)
        file = choose_result_stem(_name_result(samples, {})) + ".csv"
        fit = commands.run("identify", model, *map(checked_name, samples), *flags, "-o", file)
        details = {"fit": collect_fit_curves(fit), "parameter_labels": label_layer_thicknesses(fit)}
        return commands.keep(fit, file=file, name=name, plot="fit", **details)


def nrw(arguments: Arguments) -> dict[str, Any]:
    """Run `probefit nrw` for each sample that fills a line, after any TRL calibration.

    One command would average samples that are nearly alike, so each sample gets its own.
    """
    names = words.read_names(arguments)
    if "names" not in arguments:  # Such a request may list a probe's one-port sweeps too.
        roles = arguments["roles"].items()
        arguments["roles"] = {f: role for f, role in roles if not f.lower().endswith(".s1p")}
    with _run_commands(arguments) as commands:
        guide = arguments.read("guide", str, "")
        if not guide:
            raise FieldError("guide", "name the line, such as WR-90, 7mm or coax")
        with show_errors_at("guide"):
            build_holder(guide, length=1.0)
        words.read_length(arguments.get("length"), "length")
        samples = words.find_samples(arguments)
        files_by_name: dict[str, list[str]] = {}
        for file in _sort_by_name({file: names.get(file, "") for file in samples}):
            files_by_name.setdefault(names.get(file, ""), []).append(checked_name(file))
        name = _name_result(samples, names)
        stem = choose_result_stem(name)
        flags = _format_nrw_options(arguments)
        calibration = _calibrate_line(arguments, commands, f"{stem}.trl.json")
        flags += format_flags({"calibration": calibration})
        if len(files_by_name) == 1:
            flags += ["-o", f"{stem}.csv"]
        measurements: list[probefit.Measurement] = []
        for sample, files in files_by_name.items():
            average = format_flags({"average": bool(sample) and len(files) > 1})
            result = commands.run("nrw", *files, *average, *flags)
            if isinstance(result, probefit.Batch):  # the files name their samples themselves
                measurements += result.results
            else:
                measurements.append(replace(result, name=sample or result.name))
        batch = probefit.Batch(tuple(measurements))
        if len(files_by_name) > 1:
            batch.save(f"{stem}.csv")
        commands.add_findings(compare_named_lengths(arguments, samples, "length"))
        is_nonmagnetic = arguments.get("method") in ("nonmagnetic", "invariant")
        return commands.keep(batch, file=f"{stem}.csv", name=name, is_nonmagnetic=is_nonmagnetic)


def characterise(arguments: Arguments) -> dict[str, Any]:
    """Run `probefit characterise`, which fits a probe's dimensions to its standards."""
    with _run_commands(arguments) as commands:
        if not arguments.get("campaign"):
            raise FieldError("campaign", "name a case in which the probe's tolerances are ranges")
        campaign = checked_name(arguments["campaign"])
        with show_errors_at("campaign"):
            read_case(campaign)
        name = Path(campaign).stem
        with show_errors_at("output"):
            folder = checked_folder(arguments.get("output") or unused_name(f"{name}-fitted"))
        flags = words.format_references(arguments) + words.format_reading_options(arguments)
        flags += format_flags(arguments, "temperature", "in_place", "delay", "gate")
        result = commands.run("characterise", campaign, *flags, "-o", folder)
        file = choose_result_stem(Path(folder).name) + ".csv"
        result.save(file)
        # A table is faster than the case from which it was made.
        model = next((f"{table}.json" for table in result.tables), "probe.toml")
        probe = {
            "model": Path(folder, model).as_posix(),
            "calibration": Path(folder, "calibration.json").as_posix(),
        }
        details = {"probe": probe, "lacks_check": not words.find_files(arguments, "check")}
        return commands.keep(result, file=file, name=f"the probe of {campaign}", **details)


def _name_samples(arguments: Arguments, samples: list[str]) -> dict[str, str]:
    """Return the names of the samples' files that have one, in natural order.

    Without `group`, files that share a name are told apart by their own names.
    """
    given = words.read_names(arguments)
    names = {file: given[file] for file in samples if given.get(file)}
    if not arguments.get("group"):
        shared = list(names.values())
        for file, name in names.items():
            if shared.count(name) > 1:
                names[file] = f"{name} ({Path(file).name})"
    return {file: names[file] for file in _sort_by_name(names)}


def _sort_by_name(names: dict[str, str]) -> list[str]:
    """Return files in the natural order of their samples' names, so that 2 comes before 10."""
    return sorted(names, key=lambda file: natural_sort_key(Path(names[file].replace("/", " "))))


def _name_result(samples: list[str], names: dict[str, str]) -> str:
    """Return the name of the only sample, or else that of the first one's folder."""
    distinct = {names.get(file) or Path(file).stem for file in samples}
    return distinct.pop() if len(distinct) == 1 else Path(samples[0]).parent.name or "samples"


def _format_nrw_options(arguments: Arguments) -> list[str]:
    """Return the words of `nrw` that all samples share, apart from the calibration."""
    flags = format_flags(arguments, "guide", "length", "offsets", "method", "gap", "gaps")
    flags += format_flags(arguments, "radii", "fit_position", "band", "delay", "gate")
    flags += format_flags({"empty": list(map(checked_name, words.find_files(arguments, "empty")))})
    length_uncertainty = arguments.read("length_uncertainty", str, "")
    if length_uncertainty:
        words.read_length(length_uncertainty, "length_uncertainty")
        flags += ["--uncertainty", f"length={length_uncertainty}"]
    flags += words.format_list(arguments, "uncertainty")
    return flags + words.format_reading_options(arguments)


def _calibrate_line(arguments: Arguments, commands: _Commands, output: str) -> str | None:
    """Return the file of the line's calibration, if any. If TRL standards are marked, make it."""
    standards = []
    missing = []
    for role in "thru", "reflect", "line":
        files = words.find_files(arguments, role)
        if not files:
            missing.append(role)
        for file in files:
            size = words.read_size(arguments, file)
            if role == "line" and not size:
                raise FieldError(f"size:{file}", "give the line's extra length over the thru")
            standards.append(f"{role}{':' if size else ''}{size}={checked_name(file)}")
    terms = [words.find_only_file(arguments, role) for role in ("forward", "reverse")]
    if not standards and not any(terms):
        return words.find_only_file(arguments, "calibration")
    words.refuse_saved_calibration(arguments)
    if missing:
        raise InputError(
            f"TRL needs a thru, a reflect and a line; mark the {' and the '.join(missing)} too, or "
            "mark none of them if the sweeps are already calibrated"
        )
    if any(terms) and not all(terms):
        raise InputError("mark both switch terms, the forward and the reverse one, or neither")
    flags = format_flags({"standard": standards, "switch_terms": ",".join(filter(None, terms))})
    flags += words.format_reading_options(arguments)
    commands.run("calibrate", arguments["guide"], "--method", "trl", *flags, "-o", output)
    return output
