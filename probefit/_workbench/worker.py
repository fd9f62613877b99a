"""A process that works for the server, in its folder. They talk in lines of JSON."""

import json
import os
import queue
import signal
import sys
import threading
import time
import warnings
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from campaigns.running.orphans import exit_with
from fem.memory import keep_freed_memory
from metrology.base.progress import send_progress_to
from metrology.files.allowed_folder import confine_to
from metrology.files.ledger import keeping_ledger
from probefit._workbench.tasks import TASKS

_SECONDS_BETWEEN_REPORTS = 0.1
_NICENESS = 10  # of a campaign, so that the live spectrum and the drawing come first


class CancelledError(Exception):
    pass


class Worker:
    def __init__(self) -> None:
        self._replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # commands print there
        self._waiting: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._is_cancelled = threading.Event()
        self._reported = 0.0

    def run(self) -> None:
        threading.Thread(target=self._listen, daemon=True).start()
        while message := self._waiting.get():
            self.send(self._outcome(message["task"], message["arguments"]))

    def send(self, event: dict[str, Any]) -> None:
        import orjson

        options = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE
        self._replies.write(orjson.dumps(event, lambda array: array.tolist(), options))
        self._replies.flush()

    def _listen(self) -> None:
        for message in map(json.loads, sys.stdin.buffer):
            if message["task"] == "cancel":
                self._is_cancelled.set()
            else:
                self._is_cancelled.clear()
                self._waiting.put(message)
        self._is_cancelled.set()
        self._waiting.put(None)

    def _progress(self, stage: str, done: int, total: int) -> None:
        if self._is_cancelled.is_set():
            raise CancelledError
        if time.monotonic() - self._reported > _SECONDS_BETWEEN_REPORTS:
            self._reported = time.monotonic()
            self.send({"state": "busy", "stage": stage, "done": done, "total": total})

    def _outcome(self, task: str, arguments: dict[str, Any]) -> dict[str, Any]:
        from probefit._cli import message_of
        from probefit._common.calls import observing
        from probefit._common.flags import with_flags

        module = import_module(f"probefit._workbench.tasks.{TASKS[task].module}")
        try:
            with observing() as call, send_progress_to(self._progress), keeping_ledger():
                result = getattr(module, task)(arguments)
                for update in () if isinstance(result, dict) else result:
                    self.send({"state": "busy", "update": update})
        except CancelledError:
            return {"state": "cancelled"}
        except (ValueError, OSError, MemoryError) as error:
            return {"state": "failed", "error": with_flags(message_of(error))}
        except Exception as error:
            return {"state": "failed", "error": f"this request cannot be met ({error!r})"}
        findings = [
            vars(each) | {"text": with_flags(each.text), "remedy": with_flags(each.remedy)}
            for each in call.findings
        ]
        return {
            "state": "done",
            "result": result if isinstance(result, dict) else {},
            "findings": findings,
        }


def main(lane: str, server: int) -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # a Ctrl-C is for the server, which stops us
    warnings.simplefilter("ignore")  # they are findings too
    keep_freed_memory()
    if lane == "campaign":
        with suppress(AttributeError, OSError):
            os.nice(_NICENESS)
    if lane != "analyser":  # which ends by itself, once it has put the analyser's settings back
        exit_with(server)
    worker = Worker()
    import campaigns.shipped
    import fitted

    confine_to(
        Path(),
        fitted.FOLDER,
        campaigns.shipped.CAMPAIGNS,
        campaigns.shipped.CAMPAIGNS.parent / "universal",
    )
    for module in dict.fromkeys(task.module for task in TASKS.values() if task.lane == lane):
        import_module(f"probefit._workbench.tasks.{module}")
    worker.run()


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
