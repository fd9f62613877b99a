"""A session at an analyser, which stays connected between one step and the next."""

import re
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from measuring.session.folder import CHECK, SAMPLE, STANDARD
from metrology.base.errors import InputError
from metrology.base.notices import withhold_notices
from metrology.base.progress import report_progress
from probefit._analyser.connection import Analyser, connected
from probefit._analyser.session import Session, Verdict
from probefit._cli import options
from probefit._common.calls import Call, public_call
from probefit._common.flags import with_flags
from probefit._measurement.invert import inverted
from probefit._workbench.tasks.commands import flags, model_in, sealed, shown

_SERIAL_PORT = re.compile(r"/dev/(tty[A-Z]\w*|(cu|tty)\.[\w.-]+|pts/\d+|serial/by-\w+/[\w.:-]+)")
_SHORTEST_BEAT = 0.08  # seconds; no eye follows more


@dataclass
class _Open:
    session: Session
    analyser: Analyser
    closing: ExitStack
    command: str
    doubtful: Verdict | None = field(default=None)


_open: list[_Open] = []  # at most one


def open_session(given: dict[str, Any]) -> dict[str, Any]:
    close_session({})
    address = given["address"].strip()
    model = model_in(given)
    folder = sealed(given["output"])
    if "/" in address and not (
        address.lower().startswith("tcp://") or _SERIAL_PORT.fullmatch(address)
    ):
        raise InputError(f"{address} is no serial port; write one such as /dev/ttyACM0")
    points = options.whole_numbers(given.get("points") or None, "--points")
    wanted = {
        "temperature": options.celsius(given.get("temperature") or None),
        "band": options.band_of(given.get("band") or None),
        "points": points[0] if points else None,
        "checks": [given["check"]] if given.get("check") else None,
    }
    thickness = (
        options.quantity(given["thickness"], "--thickness") if given.get("thickness") else None
    )
    with public_call(), ExitStack() as closing:
        session = Session(model, Path(folder), wanted, {"thickness": thickness})
        analyser = closing.enter_context(connected(address, None, None, session.probe))
        closing.enter_context(session.folder.claimed())
        words = flags(given, "temperature", "thickness", "band", "points", "check")
        command = shown("measure", model, address, "-o", folder, *words)
        _open.append(_Open(session, analyser, closing.pop_all(), command))
    return _steps()


def close_session(_: dict[str, Any]) -> dict[str, Any]:
    while _open:
        _open.pop().closing.close()
    return {}


def capture(given: dict[str, Any]) -> dict[str, Any]:
    now = _current()
    role = given["role"]
    name = given["name"].strip()
    planned = {STANDARD: now.session.plan.standards, CHECK: now.session.plan.checks, SAMPLE: [name]}
    if name not in planned.get(role, ()) or (role == SAMPLE and now.session.missing):
        raise InputError("measure the standards first, and measure or skip the check")
    with public_call():
        verdict = now.session.capture(now.analyser, role, name)
    now.doubtful = verdict if verdict.doubts else None
    return _steps(verdict)


def keep(_: dict[str, Any]) -> dict[str, Any]:
    verdict = (now := _current()).doubtful
    if verdict is None:
        raise InputError("no capture is waiting to be kept")
    with public_call():
        now.session.keep(verdict)
    now.doubtful = None
    return _steps(verdict)


def skip_check(given: dict[str, Any]) -> dict[str, Any]:
    _current().session.skip(given["name"])
    return _steps()


def live(given: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Nothing of it is saved."""
    from probefit._measurement.series import as_asked

    now = _current()
    if now.session.missing:
        raise InputError("measure the standards first, and measure or skip the check")
    while True:
        started = time.monotonic()
        report_progress("sweeping")
        with withhold_notices():
            sweep = now.session.take(now.analyser, SAMPLE, given.get("name") or "sample").sweep
            result = inverted(now.session.bench, sweep, Call())
            columns = as_asked(
                result, now.session.bench, target=given.get("target") or None
            ).columns()
        yield {
            name: values
            for name, values in columns.items()
            if name.startswith(("f_", "eps", "u_eps", "st", "dev"))
        }
        time.sleep(max(_SHORTEST_BEAT - (time.monotonic() - started), 0))


def _current() -> _Open:
    if not _open:
        raise InputError(
            "the analyser is no longer connected; connect again, and the session goes on"
        )
    return _open[0]


def _steps(verdict: Verdict | None = None) -> dict[str, Any]:
    session = (now := _current()).session
    missing = session.missing
    planned = {STANDARD: session.plan.standards, CHECK: session.plan.checks}
    if not missing and not (verdict and verdict.role == SAMPLE):
        with withhold_notices():
            session.save_calibration()
    found = {
        "identity": now.analyser.identity,
        "steps": [
            {"role": role, "name": n, "done": (role, n) not in missing}
            for role, names in planned.items()
            for n in names
        ],
        "samples": [name for name, _ in session.folder.files(SAMPLE)],
        "command": now.command,
    }
    if verdict is None:
        return found
    said = {
        "role": verdict.role,
        "name": verdict.name,
        "words": with_flags(verdict.words),
        "is_kept": not now.doubtful,
    }
    return found | {
        "verdict": said | {"doubts": list(map(with_flags, verdict.doubts))},
        "columns": verdict.result and verdict.result.columns(),
    }
