"""Describes the connected session for the page: its steps, its samples and the latest verdict.

A *step* is the measurement of a calibration standard or of a *check*, which is a known liquid that
tests the calibration.
"""

from collections import Counter
from pathlib import Path
from typing import Any

from measuring.session.connection import find_simulated_probe
from measuring.session.folder import CHECK, SAMPLE, STANDARD
from measuring.session.steps import Session
from measuring.session.stored_values import read_record
from metrology.base.errors import InputError
from probefit._workbench_tasks.analyser.open_connection import OpenConnection
from probefit._workbench_tasks.analyser.simulator import list_simulator_choices
from probefit._workbench_tasks.arguments import Arguments

_INSTRUCTIONS = {
    "open": "Leave the probe in air, clean and dry",
    "short": "Press the short firmly on the probe",
}
_DEFAULT_CHECK = "methanol"
_REMARKS = {"good": "", "fair": " is doubtful", "poor": " fails"}


def describe_session(connection: OpenConnection, arguments: Arguments) -> dict[str, Any]:
    """Return all that the page shows of a session."""
    session = connection.session
    report = connection.report
    is_simulated = find_simulated_probe(connection.analyser) is not None
    left_out = _list_left_out_samples(connection)
    lines = report.lines + _warn_of_left_out_checks(connection)
    lines += _warn_of_left_out_samples(left_out)
    if report.changes:  # this line comes last, since it introduces their table
        lines.append(("fair", "The permittivity of these samples has changed:"))
    view: dict[str, Any] = {
        "identity": connection.analyser.identity,
        "summary": _summarise_plan(connection),
        "simulator": list_simulator_choices() if is_simulated else None,
        "steps": [_describe_step(connection, *step) for step in list_planned_steps(session)],
        "skipped": [_describe_step(connection, *step) for step in list_skipped_steps(connection)],
        "samples": [name for name, _ in session.folder.files(SAMPLE)],
        "sweeps": _list_sample_sweeps(session),
        "left_out": left_out,
        "inversion": _describe_inversion(connection),
        "command": connection.command,
        "lines": [{"grade": grade, "text": arguments.reword(text)} for grade, text in lines],
        "changes": report.changes,
    }
    if verdict := report.verdict:
        view["verdict"] = {
            "role": verdict.role,
            "name": verdict.name,
            "words": arguments.reword(verdict.summary),
            "is_kept": not report.is_undecided,
            "doubts": list(map(arguments.reword, verdict.doubts)),
        }
        view["columns"] = verdict.result and verdict.result.columns()
    return view


def list_planned_steps(session: Session) -> list[tuple[str, str]]:
    """Return the role and the name of each standard and check, in the order of measuring."""
    standards = [(STANDARD, name) for name in session.plan.standards]
    return standards + [(CHECK, name) for name in session.plan.checks]


def list_skipped_steps(connection: OpenConnection) -> list[tuple[str, str]]:
    """Return the checks that can still be made up for. A session with none is offered the usual."""
    planned = connection.session.plan.checks
    names = connection.skipped_checks or ([] if planned else [_DEFAULT_CHECK])
    return [(CHECK, name) for name in names if name not in planned]


def _grade_steps(session: Session) -> dict[tuple[str, str], str]:
    """Return the grade of each measured standard and check, by its role and name."""
    grades = {}
    for role, name in list_planned_steps(session):
        path = dict(session.folder.files(role)).get(name)
        if path is None:
            continue
        if role == CHECK and session.judge.does_check_fail(name, path):
            grades[role, name] = "poor"
        else:
            grades[role, name] = "fair" if session.judge.is_doubtful(role, name, path) else "good"
    return grades


def _describe_step(connection: OpenConnection, role: str, name: str) -> dict[str, Any]:
    session = connection.session
    if connection.grades is None:  # judging a check takes too long to do it after every sample
        connection.grades = _grade_steps(session)
    is_done = name in dict(session.folder.files(role))
    grade = connection.grades.get((role, name), "fair") if is_done else None
    if grade:
        words = (f"{name} (check)" if role == CHECK else name) + _REMARKS[grade]
    elif role == STANDARD:
        words = _INSTRUCTIONS.get(name, f"Put the probe in {name}")
    elif name in connection.undecided_checks:
        words = f"The check in {name} was doubtful"
    elif name in session.plan.checks:
        words = f"Check in {name}"
    else:
        words = f"The check in {name} was skipped"
    return {"role": role, "name": name, "done": is_done, "grade": grade, "words": words}


def _list_left_out_samples(connection: OpenConnection) -> list[str]:
    """Return the samples from whose doubtful sweep the user has gone on without a decision."""
    latest = connection.report.verdict
    return [name for name, each in connection.undecided_samples.items() if each is not latest]


def _warn_of_left_out_checks(connection: OpenConnection) -> list[tuple[str, str]]:
    """Warn of each doubtful check from which the user has gone on, since no result shows it."""
    names = set(connection.undecided_checks)
    latest = connection.report.verdict
    if latest and latest.role == CHECK:
        names.discard(latest.name)
    text = (
        "The latest check in {} was doubtful, and the result does not take it into account. "
        "The calibration may be faulty, so measure the check again."
    )
    return [("poor", text.format(name)) for name in sorted(names)]


def _warn_of_left_out_samples(names: list[str]) -> list[tuple[str, str]]:
    if not names:
        return []
    text = (
        f"The result leaves out a doubtful sweep of {', '.join(f'“{name}”' for name in names)}. "
        "Keep or drop it under “Samples”, or measure it again."
    )
    return [("fair", text)]


def _list_sample_sweeps(session: Session) -> list[dict[str, str]]:
    """Return the file of each sample's sweep, labelled with any repeat number and thickness."""
    files = session.folder.files(SAMPLE)
    counts = Counter(name for name, _ in files)
    sweeps = []
    for name, path in files:
        label = f"{name}, sweep {path.stem.rpartition('_')[2]}" if counts[name] > 1 else name
        sweeps.append({"file": path.name, "label": label + _describe_thickness(path)})
    return sweeps


def _describe_thickness(path: Path) -> str:
    """Return the thickness that is stored with a sweep, as an addition to its label."""
    try:
        record = read_record(path)
    except InputError:  # the result reports this, and the sweep must stay in the list
        return ""
    if record and isinstance(record.thickness, float):
        return f" ({1e3 * record.thickness:g} mm)"
    return ""


def _describe_inversion(connection: OpenConnection) -> dict[str, Any]:
    """Return what the results screen needs. Only the sweeps of old folders lack a thickness."""
    files = connection.session.folder.files(SAMPLE)
    if connection.settings["thickness"] and any(read_record(path) is None for _, path in files):
        return connection.settings
    return connection.settings | {"thickness": ""}


def _summarise_plan(connection: OpenConnection) -> str:
    """Return the values that are in force, which a resumed session takes from its folder."""
    session = connection.session
    plan = session.plan
    parts = [f"Probe {connection.settings['model']}", f"{session.probe.temperature:g} °C"]
    if plan.band:
        parts.append(f"{plan.band[0] / 1e9:g} to {plan.band[1] / 1e9:g} GHz")
    if plan.points:
        parts.append(f"{plan.points} points")
    if connection.settings["thickness"]:
        parts.append(f"sheets of {connection.settings['thickness']}")
    return f"{', '.join(parts)}. Saved in {connection.settings['folder']}/."
