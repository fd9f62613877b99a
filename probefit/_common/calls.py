"""What every public function does around its work: progress, findings and warnings."""

import logging
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from metrology.base.notices import Finding, Notice, send_notices_to
from metrology.base.progress import Progress, send_progress_to
from metrology.files.ledger import BackupWarning
from probefit._common.flags import with_flags

_CALLER = 4  # frames up from here: the context manager, contextlib, the public function
_observer: ContextVar[Callable[[Iterable[Finding]], None] | None] = ContextVar(
    "observer", default=None
)


def finding_of(notice: Notice) -> Finding:
    try:
        from measuring import findings
    except ImportError:  # a user's own measuring.py hides the table, which must not stop a campaign
        return Finding(notice.code, "warning", notice.text, "")
    return findings.finding_of(notice)


class Call:
    """The findings of one public call so far, each once."""

    def __init__(self) -> None:
        self._findings: dict[Finding, None] = {}
        self.warnings: dict[str, type[Warning]] = {}

    @property
    def findings(self) -> tuple[Finding, ...]:
        return tuple(self._findings)

    def hear(self, notice: Notice) -> None:
        """A note is logged at once, since the work may be long. Warnings wait for its end."""
        finding = finding_of(notice)
        if finding in self._findings:
            return
        self.keep([finding])
        if finding.severity == "note":
            logging.getLogger("probefit").info("%s", finding.text)
        else:
            is_moved = finding.code in ("backup", "output-held")
            self.warnings[finding.text] = BackupWarning if is_moved else UserWarning

    def keep(self, findings: Iterable[Finding]) -> None:
        """Put these on the result without announcing them."""
        self._findings.update(dict.fromkeys(findings))


@contextmanager
def public_call(progress: Progress | None = None) -> Iterator[Call]:
    """The only place where findings become warnings. They are issued after an error too."""
    call = Call()
    try:
        with send_progress_to(progress), send_notices_to(call.hear, alone=True):
            yield call
    finally:
        observer = _observer.get()
        if observer:
            observer(call.findings)
        for text, category in call.warnings.items():
            # Warnings were released naming the flags, and programs may filter on their text.
            warnings.warn(with_flags(text), category, stacklevel=_CALLER)


@contextmanager
def observing() -> Iterator[Call]:
    """Gathers the findings of all public calls that end meanwhile, as a command makes several."""
    token = _observer.set((gathered := Call()).keep)
    try:
        yield gathered
    finally:
        _observer.reset(token)


class Result(dict[str, Any]):
    """A dictionary that also has the `findings` of the call that made it."""

    def __init__(self, content: Mapping[str, Any], findings: Iterable[Finding] = ()) -> None:
        super().__init__(content)
        self.findings = tuple(findings)
