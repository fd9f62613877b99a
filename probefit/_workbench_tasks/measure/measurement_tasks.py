"""The workbench's tasks that turn files of measured sweeps into a result.

The argument `roles` gives each file in use a pair [role, material]. The role is "sample",
"standard" (a known load that calibrates), "check" (a known material that tests the calibration),
"calibration" (a saved one) or "empty" (a line without its sample). Only standards and checks have a
material. The other arguments are the fields of the page's form, named after the command's options.

The workbench is probefit's interface in a web browser, and a task is work that its page asks for.
"""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import probefit
from metrology.base.errors import InputError
from metrology.materials.liquids import find_built_in_material
from probefit._common.calls import collect_findings
from probefit._workbench_tasks.arguments import (
    Arguments,
    checked_folder,
    checked_model,
    checked_name,
)
from probefit._workbench_tasks.command_runner import (
    format_flags,
    new_result_name,
    read_result_columns,
    run_command,
    unused_name,
)

_STANDARDS_BY_WORD = {"short": "short", "open": "open", "air": "open", "water": "water"}
# Words that a standard's file name may have besides, as in "DI water 25 C".
_IGNORED_WORDS = {"cal", "std", "standard", "di", "distilled", "dry", "c", "r"}
# What a verdict says of the calibration, by a finding's code. The first that applies is used.
_CALIBRATION_REMARKS = {
    "unchecked": " The calibration is unchecked.",
    "no-standards": " No standards were given.",
    "calibration-fault": " The calibration has a fault.",
    "check-passed": " The check passed.",
}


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


def guess_roles(arguments: Arguments) -> dict[str, Any]:
    """Guess the role of each of `files` from its name, for the user to confirm."""
    return {"roles": {file: _guess_role(file) for file in arguments["files"]}}


def invert(arguments: Arguments) -> dict[str, Any]:
    """Run `probefit invert`, which finds the permittivity at each frequency."""
    flags = format_flags(arguments, "temperature", "thickness", "band", "target", "group", "causal")
    flags += format_flags({"at": _split_list(arguments.get("at", ""))})
    return _run_measurement("invert", arguments, _input_words(arguments) + flags)


def identify(arguments: Arguments) -> dict[str, Any]:
    """Run `probefit identify`, which fits a few parameters to whole sweeps."""
    thicknesses = _split_list(arguments.get("thickness", ""))
    flags = format_flags({"thickness": thicknesses, "model": arguments.get("dispersion")})
    flags += format_flags(arguments, "temperature", "offsets", "conductivity")
    return _run_measurement("identify", arguments, _input_words(arguments) + flags)


def nrw(arguments: Arguments) -> dict[str, Any]:
    """Run `probefit nrw`, for a sample that fills a line."""
    # A probe's one-port sweeps may still have roles in the same list of files.
    arguments["roles"] = {
        file: role for file, role in arguments["roles"].items() if not file.lower().endswith(".s1p")
    }
    flags = format_flags(
        arguments, "guide", "length", "offsets", "method", "gap", "gaps", "fit_position"
    )
    flags += format_flags({"empty": _files_with_role(arguments, "empty")})
    return _run_measurement("nrw", arguments, _sample_files(arguments) + flags)


def read_result(arguments: Arguments) -> dict[str, Any]:
    """Read the earlier result in `file`, and judge it with the `findings` that the page kept."""
    return _result_view(checked_name(arguments["file"]), arguments.get("findings", []))


def _guess_role(file: str) -> list[str]:
    """Return [role, material] from the words in a file's name. Methanol is the usual check."""
    words = re.findall(r"[^\W\d_]+", Path(file).stem.casefold())
    if {"check", "methanol", "meoh"} & set(words):
        return [
            "check",
            next((word for word in words if find_built_in_material(word, 25.0)), "methanol"),
        ]
    name = " ".join(word for word in words if word not in _IGNORED_WORDS)
    if name in _STANDARDS_BY_WORD:
        return ["standard", _STANDARDS_BY_WORD[name]]
    return ["sample", ""]


def _run_measurement(command: str, arguments: Arguments, words: list[str]) -> dict[str, Any]:
    """Run a command with its output in results/, and return the command and the file's name.

    If the argument `download` is "xlsx" or "html", the file is a workbook or a report. Otherwise it
    is CSV, and its columns and a verdict on them are returned too.
    """
    samples = _sample_files(arguments)
    source = samples[0]
    if len(samples) > 1:
        source = Path(source).parent.name or "samples"
    download = arguments.get("download")
    file = new_result_name(source, f".{download}" if download in ("xlsx", "html") else ".csv")
    with collect_findings() as call:
        typed = run_command(command, *words, "--report" if download == "html" else "-o", file)
    result = {"command": typed, "file": file}
    return result if download else result | _result_view(file, map(vars, call.findings))


def _result_view(file: str, findings: Iterable[Mapping[str, str]]) -> dict[str, Any]:
    """Return the columns of a result's CSV file, with a verdict on the result as a whole.

    The verdict has a sentence and a grade. It is "good" if every row is ok, nothing was warned of,
    and the calibration is neither missing nor unchecked. Otherwise it is "fair" if more than half
    of the rows are ok, and "poor" if not.
    """
    columns = read_result_columns(file)
    statuses = list(columns.get("status", ()))
    ok_count = statuses.count("ok")
    severities = {finding.get("code"): finding.get("severity") for finding in findings}
    has_warning = "warning" in severities.values()
    is_untested = "unchecked" in severities or "no-standards" in severities
    if ok_count == len(statuses) and not has_warning and not is_untested:
        grade = "good"
    else:
        grade = "fair" if ok_count > len(statuses) / 2 else "poor"
    noun = "parameters" if "parameter" in columns else "rows"
    sentence = f"{ok_count} of {len(statuses)} {noun} are ok."
    sentence += next(
        (text for code, text in _CALIBRATION_REMARKS.items() if code in severities), ""
    )
    if has_warning:
        sentence += " See the warnings below."
    return {"columns": columns, "verdict": {"grade": grade, "sentence": sentence}}


def _files_with_role(arguments: Arguments, wanted: str) -> list[str]:
    return [
        checked_folder(file) for file, (role, _) in arguments["roles"].items() if role == wanted
    ]


def _sample_files(arguments: Arguments) -> list[str]:
    """Return the files or folders that are marked as samples, of which there must be one."""
    files = _files_with_role(arguments, "sample")
    if not files:
        raise InputError("no file is marked as a sample; choose one in the list of files")
    return files


def _input_words(arguments: Arguments) -> list[str]:
    """Return a command's words for the model, the samples, and the files that calibrate them."""
    words = [checked_model(arguments), *_sample_files(arguments)]
    options: dict[str, Any] = {"standard": [], "check": []}
    for file, (role, material) in arguments["roles"].items():
        if role == "calibration":
            options[role] = checked_name(file)
        elif role in options:
            if not material.strip():
                raise InputError(f"{file} is a {role}; say which material it is, such as water")
            options[role].append(f"{material.strip()}={checked_name(file)}")
    return words + format_flags(options)


def _split_list(text: str) -> list[str]:
    """Split a field such as "1 GHz, 2,45 GHz". A comma with no space after it is a decimal one."""
    return re.split(", |;", text)
