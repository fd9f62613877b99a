"""The wrapper around every public function, which handles its progress, findings and warnings.

Code at any depth raises *notices* (metrology/base/notices.py), each a code and a text. Here a
notice becomes a *finding*, which adds a severity and a remedy. Findings are attached to the
function's result. Those of severity "note" are also logged, and the rest become Python warnings.
"""

from __future__ import annotations

import logging
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

from metrology.base.notices import Finding, Notice, send_notices_to
from metrology.base.progress import Progress, send_progress_to
from metrology.files.ledger import BackupWarning
from probefit._common.display import make_frame, render_summary
from probefit._common.notebook_progress import default_to_notebook_bar
from probefit._flags import spell_options_as_flags

if TYPE_CHECKING:
    from pandas import DataFrame

    from metrology.files.text import PathLike


def notice_to_finding(notice: Notice) -> Finding:
    """Return a notice as a finding, with the severity and the remedy that its code has."""
    try:
        from measuring import findings
    except ImportError:
        # A user's own measuring.py hides our table of codes, which must not stop a simulation.
        return Finding(notice.code, "warning", notice.text, "")
    return findings.make_finding(notice)


class CallFindings:
    """The findings of one call of a public function, in order and without duplicates.

    `warnings` holds the text and category of each warning to be issued when the call ends.
    """

    def __init__(self) -> None:
        self._findings: dict[Finding, None] = {}  # used as an ordered set
        self.warnings: dict[str, type[Warning]] = {}
        self.held_notes: list[str] = []  # logged only if the call succeeds

    @property
    def findings(self) -> tuple[Finding, ...]:
        return tuple(self._findings)

    def add_notice(self, notice: Notice) -> None:
        """Record a notice. A note is logged at once, and a warning is held until the call ends."""
        finding = notice_to_finding(notice)
        if finding in self._findings:
            return
        self.add_findings([finding])
        if finding.code == "similar-name":  # It precedes all checks, and a refusal stands alone.
            self.held_notes.append(finding.text)
        elif finding.severity == "note":
            logging.getLogger("probefit").info("%s", finding.text)
        else:
            is_file_renamed = finding.code in ("backup", "output-held")
            self.warnings[finding.text] = BackupWarning if is_file_renamed else UserWarning

    def add_findings(self, findings: Iterable[Finding]) -> None:
        """Record findings for the result, without logging them or warning of them."""
        self._findings.update(dict.fromkeys(findings))


_collectors: ContextVar[tuple[CallFindings, ...]] = ContextVar("collectors", default=())


@contextmanager
def public_call(progress: Progress | None = None) -> Iterator[CallFindings]:
    """Collect the notices raised in a block, and send the block's progress to `progress`.

    This is the only place where findings become warnings. They are issued when the block ends,
    even if it ends with an error.
    """
    call = CallFindings()
    try:
        with (
            default_to_notebook_bar(progress) as callback,
            send_progress_to(callback),
            send_notices_to(call.add_notice, alone=True),
        ):
            yield call
        for text in call.held_notes:
            logging.getLogger("probefit").info("%s", text)
    except KeyboardInterrupt:
        # A notebook's process lives on, and would keep its workers. They need this module.
        if pool := sys.modules.get("campaigns.workers.pool"):
            pool.stop_worker_processes()
        raise
    finally:
        for collector in _collectors.get():
            collector.add_findings(call.findings)
        for text, category in call.warnings.items():
            # Programs may filter on the text, which names options by their command-line flags.
            # The user's own line is four frames up: here, contextlib, the public function.
            warnings.warn(spell_options_as_flags(text), category, stacklevel=4)


@contextmanager
def collect_findings() -> Iterator[CallFindings]:
    """Gather the findings of all the public calls in a block, since one command makes several."""
    collector = CallFindings()
    token = _collectors.set((*_collectors.get(), collector))
    try:
        yield collector
    finally:
        _collectors.reset(token)


class Result(dict[str, Any]):
    """A dictionary that also has the `findings` of the call that made it."""

    def __init__(self, content: Mapping[str, Any], findings: Iterable[Finding] = ()) -> None:
        super().__init__(content)
        self.findings = tuple(findings)

    def to_frame(self) -> DataFrame:
        """Return a pandas DataFrame of one row, with a column for each entry."""
        return make_frame({name: [value] for name, value in self.items()})

    def _repr_html_(self) -> str:
        return render_summary("Result", self, {}, self.findings)


class ColumnResult(Result):
    """A `Result` whose entries are arrays of one length."""

    def to_frame(self) -> DataFrame:
        """Return the columns as a pandas DataFrame."""
        return make_frame(self)

    def save(self, path: PathLike) -> None:
        """Write the columns to a .csv or .xlsx file."""
        from metrology.files.backups import TABLE_SUFFIXES, write_columns
        from metrology.files.output import require_suffix

        require_suffix(path, *TABLE_SUFFIXES)
        with public_call():
            write_columns(path, self)

    def _repr_html_(self) -> str:
        return render_summary("Result", {}, self, self.findings)
