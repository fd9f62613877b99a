"""The workbench's tasks for a session at a network analyser, like that of `probefit measure`.

A *session* measures the calibration standards, then a *check* (a known liquid that tests the
calibration), and then samples. Each sweep is examined as it arrives. A doubtful one is not saved
unless the user keeps it. The analyser stays connected from one task to the next.

The workbench is probefit's interface in a web browser, and a task is work that its page asks for.
"""

import re
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from measuring.series.inversion import apply_output_options, invert_sample
from measuring.session.folder import CHECK, SAMPLE, STANDARD
from measuring.session.steps import Session, Verdict
from metrology.base.errors import InputError
from metrology.base.notices import withhold_notices
from metrology.base.progress import report_progress
from metrology.files.messages import notify_about_input
from probefit._analyser.connection import Analyser
from probefit._cli import parsers
from probefit._common.calls import public_call
from probefit._flags import spell_options_as_flags
from probefit._workbench_tasks.arguments import Arguments, checked_folder, checked_model
from probefit._workbench_tasks.command_runner import format_command, format_flags

# An address with a slash must be a serial port, so that no other file can be opened as one.
_SERIAL_PORT = re.compile(r"/dev/(tty[A-Z]\w*|(cu|tty)\.[\w.-]+|pts/\d+|serial/by-\w+/[\w.:-]+)")
_MIN_SECONDS_PER_FRAME = 0.08  # of the live spectrum; a judgement of what the eye can follow
_NOT_CALIBRATED = "measure the standards first, and measure or skip the check"


@dataclass
class _Connection:
    """A session and its connected analyser.

    Closing `cleanup` disconnects the analyser and unlocks the session's folder. `command` is the
    equivalent command line. `doubtful` is the latest sweep's verdict, if that sweep awaits the
    user's decision.
    """

    session: Session
    analyser: Analyser
    cleanup: ExitStack
    command: str
    doubtful: Verdict | None = None


_connections: list[_Connection] = []  # holds at most one


def open_session(arguments: Arguments) -> dict[str, Any]:
    """Connect to the analyser at `address`, and start or resume the session in folder `output`."""
    close_session(arguments)
    address = arguments["address"].strip()
    model = checked_model(arguments)
    folder = checked_folder(arguments["output"])
    is_network_address = address.lower().startswith("tcp://")
    if "/" in address and not (is_network_address or _SERIAL_PORT.fullmatch(address)):
        raise InputError(f"{address} is not a serial port; write one such as /dev/ttyACM0")
    filled_in = {name: str(value) for name, value in arguments.items() if value}
    points = parsers.whole_numbers(filled_in.get("points"), "--points")
    plan = {
        "temperature": parsers.celsius(filled_in.get("temperature")),
        "band": parsers.band(filled_in.get("band")),
        "points": points[0] if points else None,
        "checks": [filled_in["check"]] if "check" in filled_in else None,
    }
    thickness = parsers.optional_quantity(filled_in.get("thickness"), "--thickness")
    flags = format_flags(arguments, "temperature", "thickness", "band", "points", "check")
    command = format_command("measure", model, address, "-o", folder, *flags)
    with public_call(), ExitStack() as cleanup:
        session = Session(model, Path(folder), plan, {"thickness": thickness})
        analyser = cleanup.enter_context(
            Analyser(address, timeout=None, log=None, model=session.probe)
        )
        cleanup.enter_context(session.folder.lock())
        for message in session.start():
            notify_about_input(message)
        _connections.append(_Connection(session, analyser, cleanup.pop_all(), command))
    return _session_view()


def close_session(_: Arguments) -> dict[str, Any]:
    """Disconnect the analyser, if one is connected, which restores its settings."""
    if _connections:
        _connections.pop().cleanup.close()
    return {}


def capture(arguments: Arguments) -> dict[str, Any]:
    """Sweep the standard, check or sample that `role` and `name` give, and judge the sweep."""
    connection = _current_connection()
    session = connection.session
    role = arguments["role"]
    name = arguments["name"].strip()
    is_allowed = not session.missing if role == SAMPLE else (role, name) in _planned_steps(session)
    if not is_allowed:
        raise InputError(_NOT_CALIBRATED)
    with public_call():
        verdict = session.capture(connection.analyser, role, name)
    connection.doubtful = verdict if verdict.doubts else None
    return _session_view(verdict)


def keep(_: Arguments) -> dict[str, Any]:
    """Save the latest sweep although it was doubtful."""
    connection = _current_connection()
    verdict = connection.doubtful
    if verdict is None:
        raise InputError("no capture is waiting to be kept")
    with public_call():
        connection.session.keep(verdict)
    connection.doubtful = None
    return _session_view(verdict)


def skip_check(arguments: Arguments) -> dict[str, Any]:
    """Go on without measuring the check called `name`."""
    _current_connection().session.skip_check(arguments["name"])
    return _session_view()


def live(arguments: Arguments) -> Iterator[dict[str, Any]]:
    """Sweep and yield the permittivity again and again, until cancelled. Nothing is saved."""
    connection = _current_connection()
    session = connection.session
    if session.missing:
        raise InputError(_NOT_CALIBRATED)
    while True:
        start = time.monotonic()
        report_progress("sweeping")  # this is where the task can be cancelled
        with withhold_notices():
            sweep = session.take_planned_sweep(
                connection.analyser, SAMPLE, arguments.get("name") or "sample"
            ).sweep
            result = invert_sample(session.bench, sweep)
            result = apply_output_options(
                result, session.bench, target=arguments.get("target") or None
            )
        yield {
            name: values
            for name, values in result.columns().items()
            if name.startswith(("f_", "eps", "u_eps", "status", "deviation"))
        }
        time.sleep(max(start + _MIN_SECONDS_PER_FRAME - time.monotonic(), 0))


def _current_connection() -> _Connection:
    """Return the open connection. There is none after the worker process has been restarted."""
    if not _connections:
        raise InputError(
            "the analyser is no longer connected; connect again, and the session will resume"
        )
    return _connections[0]


def _planned_steps(session: Session) -> list[tuple[str, str]]:
    """Return the role and the name of each standard and check, in the order of measuring."""
    standards = [(STANDARD, name) for name in session.plan.standards]
    return standards + [(CHECK, name) for name in session.plan.checks]


def _session_view(verdict: Verdict | None = None) -> dict[str, Any]:
    """Return the session's progress for the page, with the verdict on the latest sweep if given.

    Once the standards and checks are all done, any step but a sample saves the calibration.
    """
    connection = _current_connection()
    session = connection.session
    missing = session.missing
    if not missing and not (verdict and verdict.role == SAMPLE):
        with withhold_notices():
            session.save_calibration()
    view: dict[str, Any] = {
        "identity": connection.analyser.identity,
        "steps": [
            {"role": role, "name": name, "done": (role, name) not in missing}
            for role, name in _planned_steps(session)
        ],
        "samples": [name for name, _ in session.folder.files(SAMPLE)],
        "command": connection.command,
    }
    if verdict:
        view["verdict"] = {
            "role": verdict.role,
            "name": verdict.name,
            "words": spell_options_as_flags(verdict.summary),
            "is_kept": not connection.doubtful,
            "doubts": list(map(spell_options_as_flags, verdict.doubts)),
        }
        view["columns"] = verdict.result and verdict.result.columns()
    return view
