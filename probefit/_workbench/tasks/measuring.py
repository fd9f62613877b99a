"""Measurements from files. Each is one command, run again for a workbook or a report."""

from pathlib import Path
from typing import Any

import probefit
from metrology.base.errors import InputError
from probefit._workbench.tasks.commands import (
    flags,
    free_name,
    inside,
    model_in,
    result_name,
    run,
    sealed,
)
from probefit._workbench.tasks.results import columns_of

_EXAMPLE = ("open", "short", "water", "methanol", "ethanol", "dmso")
_REPEATS = 3


def worked_example(_: dict[str, Any]) -> dict[str, Any]:
    Path(folder := free_name("simulated-example")).mkdir()
    files = []
    for liquid in _EXAMPLE:
        for name in (
            [f"{liquid}_{n + 1}" for n in range(_REPEATS)] if liquid in _EXAMPLE[4:] else [liquid]
        ):
            files.append(f"{folder}/{name}.s1p")
            probefit.capture(f"simulated:{liquid}", files[-1])
    return {"files": files, "model": "sma"}


def invert(given: dict[str, Any]) -> dict[str, Any]:
    options = flags(given, "temperature", "thickness", "band", "target", "group", "causal")
    options += flags({"at": _listed(given.get("at"))}, "at")
    return _run(
        "invert",
        given,
        [model_in(given), *_samples(given), *_references(given), *options],
    )


def identify(given: dict[str, Any]) -> dict[str, Any]:
    options = flags(
        {"thickness": _listed(given.get("thickness")), "model": given.get("dispersion")},
        "thickness",
        "model",
    )
    options += flags(given, "temperature", "offsets", "conductivity")
    return _run(
        "identify",
        given,
        [model_in(given), *_samples(given), *_references(given), *options],
    )


def nrw(given: dict[str, Any]) -> dict[str, Any]:
    options = flags(given, "guide", "length", "offsets", "method", "gap", "gaps", "fit_position")
    # A probe's sweeps may still be marked in the same list.
    given |= {"roles": {f: r for f, r in given["roles"].items() if not f.lower().endswith(".s1p")}}
    empty = [inside(file) for file, (role, _) in given["roles"].items() if role == "empty"]
    options += flags({"empty": empty}, "empty")
    return _run("nrw", given, [*_samples(given), *options])


def _run(command: str, given: dict[str, Any], words: list[str]) -> dict[str, Any]:
    """`download` is "xlsx" or "html"; without it, the result is written as CSV and returned."""
    samples = _samples(given)
    kind = given.get("download")
    stem = samples[0] if len(samples) == 1 else Path(samples[0]).parent.name or "samples"
    file = result_name(stem, f".{kind}" if kind in ("xlsx", "html") else ".csv")
    typed = run(command, *words, "--report" if kind == "html" else "-o", file)
    return {"command": typed, "file": file} | ({} if kind else {"columns": columns_of(file)})


def _samples(given: dict[str, Any]) -> list[str]:
    files = [sealed(file) for file, (role, _) in given["roles"].items() if role == "sample"]
    if not (files):
        raise InputError("no file is marked as a sample; choose one in the list of files")
    return files


def _references(given: dict[str, Any]) -> list[str]:
    named: dict[str, Any] = {"standard": [], "check": []}
    for file, (role, name) in given["roles"].items():
        if role in named:
            if not name.strip():
                raise InputError(f"{file} is a {role}; say of what, such as water")
            named[role].append(f"{name.strip()}={inside(file)}")
        elif role == "calibration":
            named[role] = inside(file)
    return flags(named, *named)


def _listed(text: str | None) -> list[str]:
    return [part for part in (text or "").replace(", ", ";").split(";") if part.strip()]
