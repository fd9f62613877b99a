"""The workbench's tasks for the steps of a session at an analyser, as in `probefit measure`.

A *session* measures the calibration standards, then a *check* (a known liquid that tests the
calibration), and then samples. Each sweep is examined as it arrives. A doubtful one is not used
unless the user keeps it. Every task returns the whole session, as the page shows it.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from measuring.session.folder import CHECK, REJECTED, SAMPLE, STANDARD, escape_name
from measuring.session.revision import compare_samples, invert_saved_samples, judge_checks
from measuring.session.steps import Session
from measuring.session.verdict import Verdict, summarise_result
from metrology.base.errors import InputError
from metrology.base.notices import withhold_notices
from probefit._cli import parsers
from probefit._common.calls import public_call
from probefit._workbench_tasks.analyser.open_connection import (
    OpenConnection,
    Report,
    blame_field,
    disconnect_on_failure,
    require_connection,
)
from probefit._workbench_tasks.analyser.session_view import (
    describe_session,
    list_planned_steps,
    list_skipped_steps,
)
from probefit._workbench_tasks.analyser.simulator import set_scene
from probefit._workbench_tasks.arguments import Arguments
from probefit._workbench_tasks.messages import FieldError

NOT_CALIBRATED = "measure the standards first, and measure or skip the check"


def capture(arguments: Arguments) -> dict[str, Any]:
    """Sweep the standard, check or sample that `role` and `name` give, and judge the sweep."""
    connection = require_connection()
    session = connection.session
    role = arguments["role"]
    name = arguments["name"].strip()
    _require_turn(connection, role, name)
    set_scene(connection, arguments)
    with public_call(), disconnect_on_failure():
        verdict = session.examine(connection.analyser, role, name)
        if verdict.result:
            summary = summarise_result(verdict.result, read_quoted_frequency(arguments))
            verdict = replace(verdict, summary=summary)
    if verdict.doubts:
        if role == SAMPLE:
            connection.undecided_samples[name] = verdict
        elif role == CHECK:
            connection.undecided_checks.add(name)
        lines = [("poor", f"{name} is doubtful: {doubt}") for doubt in verdict.doubts]
        connection.report = Report(lines + _describe_simulation(verdict), verdict, True)
    else:
        connection.report = _accept(connection, verdict, ("good", f"{name}: {verdict.summary}"))
    return describe_session(connection, arguments)


def keep(arguments: Arguments) -> dict[str, Any]:
    """Use a doubtful sweep: the latest one, or that of the sample called `name`."""
    connection = require_connection()
    verdict = _require_undecided(connection, arguments)
    first, *others = verdict.doubts
    line = "fair", f"{verdict.name} is kept, though {first}"
    connection.report = _accept(connection, verdict, line)
    connection.report.lines[1:1] = [("fair", f"There was another doubt: {each}") for each in others]
    return describe_session(connection, arguments)


def drop_sweep(arguments: Arguments) -> dict[str, Any]:
    """Leave a doubtful sweep rejected: the latest one, or that of the sample called `name`."""
    connection = require_connection()
    verdict = _require_undecided(connection, arguments)
    if verdict.role == SAMPLE:
        del connection.undecided_samples[verdict.name]
    elif verdict.role == CHECK:
        connection.undecided_checks.discard(verdict.name)
    connection.session.folder.mark_decided()
    text = f"This sweep of {verdict.name} is not used. It stays in {verdict.path.as_posix()}."
    connection.report = Report([("note", text)])
    return describe_session(connection, arguments)


def skip_check(arguments: Arguments) -> dict[str, Any]:
    """Go on without measuring the check called `name`."""
    connection = require_connection()
    session = connection.session
    name = arguments["name"]
    if (CHECK, name) not in session.missing:
        raise InputError(f"no check in {name} is waiting to be measured")
    session.skip_check(name)
    session.folder.mark_decided()
    connection.skipped_checks.append(name)
    text = f"The check in {name} is skipped. You can still measure it later."
    connection.report = Report([("fair", text)])
    save_calibration(session, connection.report)
    return describe_session(connection, arguments)


def discard_sample(arguments: Arguments) -> dict[str, Any]:
    """Move the sample's sweep that has the name `file` among the rejected ones."""
    connection = require_connection()
    session = connection.session
    file = arguments.read("file", str, "")
    sweeps = {path.name: (name, path) for name, path in session.folder.files(SAMPLE)}
    if file not in sweeps:
        raise InputError(f"this session has no sweep {file}")
    name, path = sweeps[file]
    moved = session.discard_sample(name, path)
    text = f"A sweep of {name} is discarded, and no longer counts. It is now {moved.as_posix()}."
    connection.report = Report([("note", text)])
    return describe_session(connection, arguments)


def restore_standard(arguments: Arguments) -> dict[str, Any]:
    """Let the samples that a repeated standard has just changed keep its earlier sweep."""
    connection = require_connection()
    report = connection.report
    if not (report.retired and report.verdict):
        raise InputError("no standard has just been repeated")
    name = report.verdict.name
    connection.session.folder.reject(report.retired, name)  # this drops the mark from its name
    text = f"The samples so far keep the earlier sweep of {name}. The new one serves later samples."
    connection.report = Report([("note", text)])
    return describe_session(connection, arguments)


def save_calibration(session: Session, report: Report) -> None:
    """Write the calibration if it is complete, or add to the report why that is impossible."""
    if session.missing:
        return
    try:
        with withhold_notices():
            session.save_calibration()
    except InputError as error:  # the session must stay open, so that a standard can be repeated
        report.lines.append(("poor", f"These standards give no calibration: {error}"))


def read_quoted_frequency(arguments: Arguments) -> float | None:
    """Return the first frequency of the result's option `at` in hertz, if it has a usable one."""
    first, *_ = arguments.read_items("at")
    try:
        return parsers.optional_quantity(first.strip() or None, "--at", "frequency")
    except InputError:  # the result reports this, and it must not cost a sweep
        return None


def _require_turn(connection: OpenConnection, role: str, name: str) -> None:
    """Refuse a sweep that the session is not ready for, or a sample that has no usable name."""
    session = connection.session
    missing_roles = {missing_role for missing_role, _ in session.missing}
    if role == SAMPLE:
        if missing_roles:
            raise InputError(NOT_CALIBRATED)
        if not name:
            raise FieldError("name", "give the sample a name")
        with blame_field("name"):
            escape_name(name)
    elif (role, name) not in list_planned_steps(session) + list_skipped_steps(connection):
        raise InputError(f"this session has no step {name}")
    elif role == CHECK and STANDARD in missing_roles:
        raise InputError("measure the standards before the check")


def _require_undecided(connection: OpenConnection, arguments: Arguments) -> Verdict:
    if name := arguments.get("name"):
        if name not in connection.undecided_samples:
            raise InputError(f"no sweep of {name} is waiting to be kept")
        return connection.undecided_samples[name]
    report = connection.report
    if not (report.is_undecided and report.verdict):
        raise InputError("no capture is waiting to be kept")
    return report.verdict


def _accept(connection: OpenConnection, verdict: Verdict, headline: tuple[str, str]) -> Report:
    """Take a sweep into the session, and report what it replaces and what that changes."""
    session = connection.session
    report = Report([headline, *_describe_simulation(verdict)], verdict)
    is_repeat = verdict.name in dict(session.folder.files(verdict.role))
    before = invert_saved_samples(session) if is_repeat and verdict.role == STANDARD else {}
    with withhold_notices():  # the headline already says if the sweep was doubtful
        earlier = session.keep(verdict)
    if verdict.role == SAMPLE:
        connection.undecided_samples.pop(verdict.name, None)
        return report
    if verdict.role == CHECK:
        connection.undecided_checks.discard(verdict.name)
    connection.grades = None
    if is_repeat:
        rejected = (session.folder.path / REJECTED).as_posix()
        text = f"It replaces the earlier sweep in this calibration. That one is now in {rejected}/."
        report.lines.append(("note", text))
    if earlier:
        report.retired = session.retire_standard(verdict.name, earlier)
        report.lines += _judge_checks_again(session)
        changes = compare_samples(before, invert_saved_samples(session))
        report.changes = [
            (name, _format_percentage(np.median(change)), _format_percentage(change.max()))
            for name, change in changes.items()
        ]
    save_calibration(session, report)
    return report


def _judge_checks_again(session: Session) -> list[tuple[str, str]]:
    """Return the verdict on the measured checks, if there are any, with the present standards."""
    if not session.folder.files(CHECK):
        return []
    try:
        has_passed, words = judge_checks(session)
    except InputError as error:
        return [("poor", f"The check cannot be judged with this standard: {error}")]
    if has_passed:
        return [("good", f"The check was judged again, and passes: {words}")]
    return [("poor", f"The check was judged again, and fails: {words}")]


def _describe_simulation(verdict: Verdict) -> list[tuple[str, str]]:
    if not verdict.simulated:
        return []
    return [("note", f"Simulated: the probe touched {verdict.simulated}.")]


def _format_percentage(fraction: float) -> str:
    return "under 0.01 %" if fraction < 1e-4 else f"{100 * fraction:.2f} %"
