"""The worker process, which runs tasks for the workbench's server.

The server starts one worker for each of its *lanes* (queues of tasks; see lane.py), with the
workbench's folder as the working folder. Requests arrive on standard input as lines of JSON,
{"task": ..., "arguments": ...}. Events go back on standard output: any number whose state is
"busy", and then one that is "done", "failed" or "cancelled".

The workbench is probefit's interface in a web browser, and a task is work that its page asks for.
"""

import json
import os
import queue
import signal
import sys
import threading
import time
import traceback
import warnings
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import orjson

import fitted
from campaigns.shipped import CAMPAIGNS
from fem.memory import keep_freed_memory
from metrology.base.orphans import exit_with_parent
from metrology.base.progress import send_progress_to
from metrology.files.allowed_folder import confine_to
from metrology.files.ledger import keep_ledger
from probefit._common.calls import collect_findings
from probefit._workbench.task_list import TASKS
from probefit._workbench_tasks.arguments import Arguments
from probefit._workbench_tasks.messages import describe_failure

_SECONDS_BETWEEN_PROGRESS_EVENTS = 0.1  # often enough for a progress bar to look smooth


class CancelledError(Exception):
    """Raised inside a task, from its progress callback, when the server has cancelled it."""


class Worker:
    """Runs tasks in the main thread, while another thread listens for requests to cancel."""

    def __init__(self) -> None:
        # Commands print on standard output, so keep the pipe to the server under another
        # descriptor, and discard whatever is printed.
        self._replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        # On Windows, a thread that waits on standard input keeps any library from loading.
        self._from_server = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
        self._requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._is_cancelled = threading.Event()
        self._last_progress_time = 0.0
        self._last_stage = ""

    def run(self) -> None:
        """Run each requested task and send its final event, until the server closes the pipe."""
        threading.Thread(target=self._read_requests, daemon=True).start()
        while request := self._requests.get():
            arguments = Arguments({})
            try:
                arguments = Arguments(request["arguments"])
                self._send(self._run_task(request["task"], arguments))
            except CancelledError:
                self._send({"state": "cancelled"})
            except Exception as error:
                traceback.print_exc()  # the server shows this only under --debug
                failure = describe_failure(error, arguments.get("fields", []))
                self._send({"state": "failed"} | failure)

    def _run_task(self, task: str, arguments: Arguments) -> dict[str, Any]:
        """Run one task, and return the "done" event with its result and its findings."""
        function = getattr(import_module(f"{__package__}.{TASKS[task].module}"), task)
        with collect_findings() as call, send_progress_to(self._send_progress), keep_ledger():
            result = function(arguments)
            if not isinstance(result, dict):  # the task is a generator of live updates
                for update in result:
                    self._send({"state": "busy", "update": update})
                result = {}
        findings = [
            vars(finding)
            | {"text": arguments.reword(finding.text), "remedy": arguments.reword(finding.remedy)}
            for finding in call.findings
        ]
        return {"state": "done", "result": result, "findings": findings}

    def _read_requests(self) -> None:
        """Queue each request from the server, but act at once on a request to cancel."""
        for request in map(json.loads, self._from_server):
            if request["task"] == "cancel":
                self._is_cancelled.set()
            else:
                self._is_cancelled.clear()
                self._requests.put(request)
        # The server has gone.
        self._is_cancelled.set()
        self._requests.put(None)

    def _send_progress(self, stage: str, done: int, total: int) -> None:
        """Pass on the task's progress at a limited rate, or stop the task if it was cancelled."""
        if self._is_cancelled.is_set():
            raise CancelledError
        is_due = time.monotonic() - self._last_progress_time > _SECONDS_BETWEEN_PROGRESS_EVENTS
        # A new stage is always sent, since it may be long and report nothing more.
        if is_due or stage != self._last_stage:
            self._last_stage = stage
            self._last_progress_time = time.monotonic()
            self._send({"state": "busy", "stage": stage, "done": done, "total": total})

    def _send(self, event: dict[str, Any]) -> None:
        """Write an event as one line of JSON. Arrays become lists, and NaN becomes null."""
        options = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE
        self._replies.write(orjson.dumps(event, lambda array: array.tolist(), options))
        self._replies.flush()


def main(lane: str, server_pid: int) -> None:
    """Set this process up for a lane, confine it to the working folder, and run its tasks."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which stops workers
    warnings.simplefilter("ignore")  # each warning is also sent, as a finding
    keep_freed_memory()
    if lane == "campaign":
        with suppress(AttributeError, OSError):
            os.nice(10)  # long work must not slow the previews or the live spectrum
    if lane != "analyser":  # that lane must first restore the analyser's settings, and then exits
        exit_with_parent(server_pid)
    worker = Worker()
    confine_to(Path(), fitted.FOLDER, CAMPAIGNS, CAMPAIGNS.parent / "universal")
    for task in TASKS.values():
        if task.lane == lane:
            # Import in advance, so that the first request is quick.
            import_module(f"{__package__}.{task.module}")
    worker.run()


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
