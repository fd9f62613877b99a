"""Turns the Measure area's forms and its list of files into the words of a command.

The argument `roles` gives each file in use a pair [role, material]; role_guesses.py describes the
roles. `names` gives a sample's file the name of its sample, and `sizes` gives a file the length
that stands beside it. The other arguments are the forms' fields, named after the command's options.
"""

import csv
import io
from pathlib import Path
from typing import Any

from measuring.models.factory import read_model
from metrology.base.errors import InputError
from metrology.base.notices import withhold_notices
from metrology.files.output import write_atomically
from metrology.units import parse_complex, parse_quantity
from probefit._workbench_tasks.arguments import (
    Arguments,
    checked_folder,
    checked_model,
    checked_name,
)
from probefit._workbench_tasks.command_runner import format_flags
from probefit._workbench_tasks.measure.page_messages import show_errors_at
from probefit._workbench_tasks.measure.role_guesses import is_after_samples
from probefit._workbench_tasks.messages import FieldError

_PAIR_FIELDS = "band", "offsets", "gaps", "radii", "gate"


def require_whole_pairs(arguments: Arguments) -> None:
    """Refuse a field of two numbers of which only one is given."""
    for field in _PAIR_FIELDS:
        first, separator, second = arguments.read(field, str, "").partition(";")
        if separator and not (first.strip() and second.strip()):
            raise FieldError(field, "give both values, or neither")


def find_files(arguments: Arguments, wanted: str) -> list[str]:
    """Return the files or folders that have one role, as the page names them."""
    files = [file for file, (role, _) in arguments["roles"].items() if role == wanted]
    for file in files:
        if not Path(checked_folder(file)).exists():
            raise FieldError(f"role:{file}", f"{file} is no longer in the folder")
    return files


def find_samples(arguments: Arguments) -> list[str]:
    """Return the files or folders that are marked as samples, of which there must be one."""
    files = find_files(arguments, "sample")
    if not files:
        raise InputError("no file is marked as a sample; choose one in the list of files")
    return files


def find_only_file(arguments: Arguments, role: str) -> str | None:
    """Return the file that has a role which only one may have, as a word of a command."""
    first, *others = find_files(arguments, role) or [""]
    if others:
        raise FieldError(f"role:{others[0]}", f"{first} has this role too; keep only one of them")
    return checked_name(first) if first else None


def read_names(arguments: Arguments) -> dict[str, str]:
    """Return the name that the user gave each sample's file, which may be empty."""
    names = arguments.read("names", dict[str, str], {})
    return {file: " ".join(name.split()) for file, name in names.items()}


def read_size(arguments: Arguments, file: str) -> str:
    """Return the length beside a file, without spaces, or "" if it has none."""
    size = arguments.read("sizes", dict[str, str], {}).get(file, "")
    if size:
        read_length(size, f"size:{file}")
    return size.replace(" ", "")


def read_length(text: Any, field: str) -> float:
    """Return a field's length in metres. It must be given, and be positive."""
    if not text:
        raise FieldError(field, "give this length")
    with show_errors_at(field):
        length = parse_quantity(text, "length")
    if length <= 0:
        raise FieldError(field, "this length must be positive")
    return length


def format_model(arguments: Arguments) -> str:
    """Return the word for the model: its name, or the probe's two radii and its insulator."""
    given_by = arguments.get("given_by")
    if given_by not in ("radius", "diameter"):
        model = checked_model(arguments)
        with show_errors_at("model"), withhold_notices():
            read_model(model)
        return model
    fields = f"inner_{given_by}", f"outer_{given_by}"
    inner, outer = (read_length(arguments.get(field), field) for field in fields)
    if outer <= inner:
        raise FieldError(fields[1], f"the outer {given_by} must be larger than the inner one")
    if not arguments.get("insulator"):
        raise FieldError("insulator", "give the insulator's permittivity, such as 2.06 for PTFE")
    with show_errors_at("insulator"):
        insulator = parse_complex(arguments["insulator"])
    if insulator.imag or insulator.real < 1:
        raise FieldError("insulator", "give a real number of at least 1; a loss needs a case")
    millimetres = 500 if given_by == "diameter" else 1000
    return f"{inner * millimetres:.9g}mm,{outer * millimetres:.9g}mm,{insulator.real:.9g}"


def format_references(arguments: Arguments) -> list[str]:
    """Return the words for a probe's standards and checks, or for its saved calibration."""
    options: dict[str, Any] = {"standard": [], "check": []}
    # The command reads a drift from the order of the checks, and "after" sorts ahead of "before".
    for file in sorted(arguments["roles"], key=is_after_samples):
        role, material = arguments["roles"][file]
        if role not in options:
            continue
        if not material.strip():
            raise FieldError(
                f"material:{file}", f"{file} is a {role}; say which material it is, such as water"
            )
        name = ":".join(filter(None, [material.strip(), read_size(arguments, file)]))
        options[role].append(f"{name}={checked_name(file)}")
    options["calibration"] = find_only_file(arguments, "calibration")
    if options["standard"]:
        refuse_saved_calibration(arguments)
    return format_flags(options)


def refuse_saved_calibration(arguments: Arguments) -> None:
    """Refuse a saved calibration, where standards are marked too."""
    for file in find_files(arguments, "calibration"):
        raise FieldError(f"role:{file}", "use either a saved calibration or standards, not both")


def format_reading_options(arguments: Arguments) -> list[str]:
    """Return the words for the options that say how every sweep is read."""
    return format_flags(arguments, "conjugate", "frequency_unit", "layout", "ports")


def format_list(arguments: Arguments, name: str) -> list[str]:
    """Repeat a flag for each item of a field that holds a list."""
    return format_flags({name: arguments.read_items(name)})


def write_sample_list(file: str, names: dict[str, str]) -> None:
    """Write the list that gives `invert` each sweep's sample."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["file", "sample"])
    for sweep, name in names.items():
        # A listed file is looked for beside the list first, where a result may have its name.
        is_shadowed = (Path(file).parent / sweep).exists() or sweep == Path(file).name
        writer.writerow([f"../{sweep}" if is_shadowed else sweep, name])
    write_atomically(Path(checked_name(file)), text.getvalue())
