"""The processes that do the work, one task at a time each. A crash ends only that task."""

import asyncio
import json
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

Event = dict[str, Any]
_LONGEST_LINE = 200_000_000
_CRASHED = (
    "the process that did this work ended unexpectedly, perhaps for lack of memory; what it had "
    "saved is kept, so try again"
)


class Lane:
    def __init__(
        self, name: str, folder: Path, publish: Callable[[Event], None], patience: float
    ) -> None:
        """A task that is cancelled has `patience` seconds to end, before its process is killed."""
        self.name = name
        self._folder = folder
        self._publish = publish
        self._patience = patience
        self.latest: Event = {"lane": name, "state": "idle"}
        self._process: asyncio.subprocess.Process | None = None
        self._turn = asyncio.Lock()
        self._is_cancelled = False

    @property
    def is_busy(self) -> bool:
        return self._turn.locked()

    async def warm_up(self) -> None:
        async with self._turn:
            await self._started()

    async def run(self, task: str, arguments: Any) -> Event:
        """Its last event, whose state is "done", "failed" or "cancelled"."""
        async with self._turn:
            self._is_cancelled = False
            heading = {
                "lane": self.name,
                "task": task,
                "subject": str(arguments.get("subject", "")),
            }
            self._tell(heading | {"state": "busy"})
            process = await self._started()
            event = {"state": "busy"}
            assert process.stdout
            self._send({"task": task, "arguments": arguments})
            while event["state"] == "busy":
                try:
                    event = json.loads(await process.stdout.readline())
                except ValueError:
                    await self.stop()
                    event = (
                        {"state": "cancelled"}
                        if self._is_cancelled
                        else {"state": "failed", "error": _CRASHED}
                    )
                self._tell(heading | event)
            return heading | event

    async def cancel(self) -> None:
        if not self.is_busy or self.latest["state"] != "busy":
            return
        self._is_cancelled = True
        self._send({"task": "cancel"})
        deadline = asyncio.get_running_loop().time() + self._patience
        while self._is_cancelled and self.latest["state"] == "busy":
            if asyncio.get_running_loop().time() > deadline:
                await self.stop()
                break
            await asyncio.sleep(0.01)

    async def stop(self) -> None:
        process = self._process
        if process:
            self._process = None
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()

    async def _started(self) -> asyncio.subprocess.Process:
        if self._process is None or self._process.returncode is not None:
            # -P keeps the folder's own files from being imported.
            self._process = await asyncio.create_subprocess_exec(
                *(
                    sys.executable,
                    "-P",
                    "-m",
                    "probefit._workbench.worker",
                    self.name,
                    str(os.getpid()),
                ),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                stderr=asyncio.subprocess.DEVNULL,
                cwd=self._folder,
                limit=_LONGEST_LINE,
            )
        return self._process

    def _send(self, message: Event) -> None:
        if self._process and self._process.stdin and not self._process.stdin.is_closing():
            self._process.stdin.write(json.dumps(message).encode() + b"\n")

    def _tell(self, event: Event) -> None:
        self.latest = event
        self._publish(event)
