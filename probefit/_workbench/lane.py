"""The server's handle on one worker process.

A *lane* is a queue of tasks with its own worker process (worker.py), which does one task at a time.
The server has several lanes, so that a long simulation does not hold up the editor, and so that a
crash ends only one task. The two processes exchange lines of JSON over pipes.

The server is that of the workbench, probefit's interface in a web browser. A task is a piece of
work that one of its pages asks for.
"""

import asyncio
import json
import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

Event = dict[str, Any]
"""A report on a task. Its "state" is "idle", "busy", "done", "failed" or "cancelled"."""

_MAX_LINE_BYTES = 200_000_000  # a whole result arrives as one line, so this is generous
_CRASH_MESSAGE = (
    "the process that did this work ended unexpectedly, perhaps for lack of memory; what it had "
    "saved is kept, so try again"
)


class Lane:
    """Runs tasks in turn in a worker process, which it starts when needed.

    The worker runs in `folder`. Every event is passed to `publish` and kept as `latest_event`. A
    cancelled task has `grace_seconds` to stop before its process is killed. With `debug`, the
    worker's standard error, where it prints tracebacks, goes to the server's terminal.
    """

    def __init__(
        self,
        name: str,
        folder: Path,
        publish: Callable[[Event], None],
        grace_seconds: float,
        debug: bool,
    ) -> None:
        self.name = name
        self.latest_event: Event = {"lane": name, "state": "idle"}
        self.lock = asyncio.Lock()  # held while a task runs
        self._folder = folder
        self._publish = publish
        self._grace_seconds = grace_seconds
        self._debug = debug
        self._process: asyncio.subprocess.Process | None = None
        self._is_cancelled = False
        self._interruptions = 0

    async def run(self, task: str, arguments: dict[str, Any]) -> Event:
        """Wait for the lane to be free, run a task, and return the event that ends it."""
        async with self.lock:
            self._is_cancelled = False
            # The subject is the page's own label for the work, such as a table's name.
            heading = {
                "lane": self.name,
                "task": task,
                "subject": str(arguments.get("subject", "")),
            }
            self._announce(heading | {"state": "busy"})
            replies = await self.start_worker()
            self._send({"task": task, "arguments": arguments})
            while self._is_working():
                self._announce(heading | await self._read_event(replies))
            return self.latest_event

    async def interrupt_with(self, task: str, arguments: dict[str, Any]) -> Event:
        """Cancel the running task and run this one, unless a later one arrives meanwhile.

        So a burst of requests, such as one for each key that is typed, runs only the last.
        """
        self._interruptions += 1
        own_number = self._interruptions
        await self.cancel()
        if own_number != self._interruptions:
            return {"lane": self.name, "task": task, "state": "cancelled"}
        return await self.run(task, arguments)

    async def cancel(self) -> None:
        """Ask the running task to stop and wait until it has; kill it if it takes too long."""
        if not (self.lock.locked() and self._is_working()):
            return
        self._is_cancelled = True
        self._send({"task": "cancel"})
        deadline = time.monotonic() + self._grace_seconds
        # The next task, if one is waiting, resets the flag when it starts.
        while self._is_cancelled and self._is_working():
            if time.monotonic() > deadline:
                await self.kill_worker()
                break
            await asyncio.sleep(0.01)

    async def start_worker(self) -> asyncio.StreamReader:
        """Start the worker process unless it is running, and return the stream of its replies."""
        if self._process is None or self._process.returncode is not None:
            self._process = await asyncio.create_subprocess_exec(
                sys.executable,
                "-P",  # never import the user's files from the working folder
                "-m",
                "probefit._workbench_tasks.worker",
                self.name,
                str(os.getpid()),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                stderr=None if self._debug else asyncio.subprocess.DEVNULL,
                cwd=self._folder,
                limit=_MAX_LINE_BYTES,
            )
        assert self._process.stdout
        return self._process.stdout

    async def kill_worker(self) -> None:
        """Kill the worker process, if there is one. The next task starts another."""
        process = self._process
        if process:
            self._process = None
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()

    async def _read_event(self, replies: asyncio.StreamReader) -> Event:
        """Return the worker's next event, or one that ends the task if the worker has died."""
        try:
            return json.loads(await replies.readline())
        except ValueError:  # the line is empty, cut short or too long
            await self.kill_worker()
            if self._is_cancelled:
                return {"state": "cancelled"}
            return {"state": "failed", "error": _CRASH_MESSAGE}

    def _is_working(self) -> bool:
        return self.latest_event["state"] == "busy"

    def _send(self, message: dict[str, Any]) -> None:
        if self._process and self._process.stdin and not self._process.stdin.is_closing():
            self._process.stdin.write(json.dumps(message).encode() + b"\n")

    def _announce(self, event: Event) -> None:
        self.latest_event = event
        self._publish(event)
