"""The one connection to an analyser, which this worker process holds from one task to the next.

A *session* measures the calibration standards, then a *check* (a known liquid that tests the
calibration), and then samples. Every tab of the workbench shares the connection and its session.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from measuring.session.steps import Session
from measuring.session.verdict import Verdict
from metrology.base.errors import InputError
from metrology.instruments.links import AnalyserError
from probefit._analyser.connection import Analyser
from probefit._common.error_messages import error_message
from probefit._workbench_tasks.messages import FieldError

_HOW_TO_GO_ON = "Everything that was measured is saved. Press “Connect” to go on with the session."


@dataclass
class Report:
    """What the latest step has to tell the user.

    Attributes:
        lines: Each sentence, after its grade: "good", "fair", "poor" or "note".
        verdict: That on the step's sweep, if it took one.
        is_undecided: Whether that sweep is doubtful, and awaits the user's decision.
        changes: The name of each sample that the step changed, and its median and largest change.
        retired: The earlier sweep of a repeated standard, which those samples may take back.
    """

    lines: list[tuple[str, str]] = field(default_factory=list)
    verdict: Verdict | None = None
    is_undecided: bool = False
    changes: list[tuple[str, str, str]] = field(default_factory=list)
    retired: Path | None = None


@dataclass
class OpenConnection:
    """A session and its connected analyser.

    Attributes:
        cleanup: Closing it disconnects the analyser and unlocks the session's folder.
        command: The equivalent command line.
        settings: The folder, the model and the thickness, as the user wrote them.
        skipped_checks: The checks that have been skipped since connecting.
        undecided_samples: The verdict on a sample's latest sweep, by the sample's name, if that
            sweep is doubtful and has been neither kept nor dropped.
        undecided_checks: The checks whose latest sweep is doubtful, and has been neither kept nor
            dropped.
        grades: The grade of each measured standard and check, by its role and name. It is None if
            they must be judged again.
    """

    session: Session
    analyser: Analyser
    cleanup: ExitStack
    command: str
    settings: dict[str, Any]
    report: Report
    skipped_checks: list[str] = field(default_factory=list)
    undecided_samples: dict[str, Verdict] = field(default_factory=dict)
    undecided_checks: set[str] = field(default_factory=set)
    grades: dict[tuple[str, str], str] | None = None


connections: list[OpenConnection] = []
"""It holds at most one, and none after the worker process has been restarted."""


def require_connection() -> OpenConnection:
    if not connections:
        raise InputError(f"the analyser is no longer connected. {_HOW_TO_GO_ON}")
    return connections[0]


def disconnect() -> None:
    """Disconnect the analyser, if one is connected, and unlock the session's folder."""
    if connections:
        with suppress(AnalyserError):  # a link that has broken cannot be closed politely
            connections.pop().cleanup.close()


@contextmanager
def disconnect_on_failure() -> Iterator[None]:
    """Disconnect an analyser that fails in this context, since its next replies may be stale."""
    try:
        yield
    except AnalyserError as error:
        disconnect()
        raise InputError(
            f"the connection to the analyser has failed ({error}). {_HOW_TO_GO_ON}"
        ) from None


@contextmanager
def blame_field(name: str) -> Iterator[None]:
    """Show bad input in this context at the field `name`, unless its message names an option."""
    try:
        yield
    except (InputError, OSError) as error:
        if isinstance(error, FieldError) or ("`" in str(error) and isinstance(error, InputError)):
            raise
        raise FieldError(name, error_message(error)) from None
