"""The workbench's web server. It serves pages and files, and passes all other work to its lanes.

A *task* is a piece of work that a page can ask for (task_list.py lists them). A *lane* runs
tasks one at a time in a worker process (lane.py), and reports on them in *events*.

The workbench is probefit's interface in a web browser. The lane "campaign" runs long simulations,
and "editor" runs the quick tasks, such as editing a case file (the TOML description of a fixture).
"""

import asyncio
import json
import os
import secrets
import socket
import sys
import threading
import webbrowser
from collections.abc import AsyncIterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import orjson
import uvicorn
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, JSONResponse, Response, StreamingResponse
from starlette.routing import Route

from metrology.base.errors import InputError
from probefit._common.error_messages import USER_ERRORS, error_message
from probefit._workbench.access_guard import AccessGuard
from probefit._workbench.folder import MAX_CASE_BYTES, Folder, OutsideFolderError
from probefit._workbench.lane import Event, Lane
from probefit._workbench.page_files import get_page_file
from probefit._workbench.task_list import TASKS

# A file in the folder may come from anyone, so when shown as a page it gets no scripts or origin.
_USER_FILE_POLICY = "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'"
# The seconds that a cancelled task has before it is killed, for each lane. These are judgements: a
# preview has nothing to lose but the libraries that it has loaded, while an analyser must finish
# its sweep and get its settings back.
_GRACE_SECONDS = {
    "editor": 5.0,
    "preview": 2.0,
    "tolerances": 0.5,
    "measuring": 2.0,
    "campaign": 3.0,
    "analyser": 30.0,
}
_MAX_QUEUED_EVENTS = 20  # for each stream; one that falls further behind loses the oldest


class Workbench:
    """The state of the server and the handlers of its routes. `app` is the ASGI application."""

    def __init__(self, folder: Folder, debug: bool) -> None:
        self._folder = folder
        # There is one queue for each stream, which a browser's tabs share. None ends the stream.
        self._event_queues: set[asyncio.Queue[Event | None]] = set()
        self.lanes = {
            name: Lane(name, folder.root, self._publish, seconds, debug)
            for name, seconds in _GRACE_SECONDS.items()
        }
        self.app = Starlette(
            routes=[
                Route("/", get_page_file),
                Route("/pages/{name:path}", get_page_file),
                Route("/events", self._stream_events),
                Route("/state", self._get_or_put_state, methods=["GET", "PUT", "PATCH"]),
                Route("/versions", self._get_versions, methods=["POST"]),
                Route("/files/{name:path}", self._get_or_put_file, methods=["GET", "PUT"]),
                Route("/tasks/{task}", self._run_task, methods=["POST"]),
                Route("/cancel/{lane}", self._cancel_task, methods=["POST"]),
            ],
            exception_handlers=dict.fromkeys(
                [*USER_ERRORS, ClientDisconnect, Exception], _error_response
            ),
        )

    async def close(self) -> None:
        """End the pages' event streams, let the analyser finish cleanly, and kill the workers."""
        for queue in self._event_queues:
            queue.put_nowait(None)
        await self.lanes["analyser"].cancel()
        await asyncio.gather(*(lane.kill_worker() for lane in self.lanes.values()))

    async def _get_or_put_state(self, request: Request) -> Response:
        """Return the page's choices with the list of files, or replace (PUT) or update them."""
        if request.method in ("PUT", "PATCH"):
            choices = await _read_json_object(request)
            if request.method == "PATCH":
                choices = self._folder.load_choices() | choices
            self._folder.save_choices(choices)
            return JSONResponse({})
        return JSONResponse(
            {
                "folder": self._folder.root.name,
                "files": await asyncio.to_thread(self._folder.list_files),
                "choices": self._folder.load_choices(),
            }
        )

    async def _get_versions(self, request: Request) -> Response:
        """Return the version of each file in `names`, by which a page notices changes."""
        names = (await _read_json_object(request)).get("names")
        if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
            raise InputError("this request needs a list of names")
        versions = await asyncio.to_thread(list, map(self._folder.file_version, names))
        return JSONResponse({"versions": dict(zip(names, versions, strict=True))})

    async def _get_or_put_file(self, request: Request) -> Response:
        """Upload (PUT) or download (GET) a file. An HTML report is shown instead of downloaded."""
        name = request.path_params["name"]
        if request.method == "PUT":
            size = int(request.headers.get("content-length", 0))
            backup = await self._folder.save_upload(name, size, request.stream())
            return JSONResponse({"backup": backup})
        path = self._folder.path(name)
        if not path.is_file():
            return JSONResponse({"error": f"{name}: there is no such file"}, 404)
        is_html = path.suffix.lower() == ".html"
        return FileResponse(
            path,
            headers={"content-security-policy": _USER_FILE_POLICY},
            media_type="text/html" if is_html else "application/octet-stream",
            filename=None if is_html else path.name,
        )

    async def _run_task(self, request: Request) -> Response:
        """Run a task on its lane, and answer with the event that ends it."""
        name = request.path_params["task"]
        if name not in TASKS:
            return Response(status_code=404)
        arguments = await _read_json_object(request)
        lane = self.lanes[TASKS[name].lane]
        if lane.name == "campaign" and lane.lock.locked():
            return _failure_response("other long work is running; wait for it, or cancel it", 200)
        previous_task = TASKS.get(lane.latest_event.get("task", ""))
        run = lane.interrupt_with if previous_task and previous_task.is_interruptible else lane.run
        # The shield keeps the task going if the page is closed. A later page is told of its end.
        return JSONResponse(await asyncio.shield(run(name, arguments)))

    async def _cancel_task(self, request: Request) -> Response:
        """Cancel whatever the named lane is running."""
        lane = self.lanes.get(request.path_params["lane"])
        if lane:
            await lane.cancel()
        return JSONResponse({}, 200 if lane else 404)

    async def _stream_events(self, request: Request) -> Response:
        """Send a page each lane's latest event and then all new ones, as server-sent events."""

        async def messages() -> AsyncIterator[str]:
            queue = asyncio.Queue[Event | None]()
            self._event_queues.add(queue)
            try:
                for lane in self.lanes.values():
                    queue.put_nowait(_broadcast_form(lane.latest_event))
                while event := await queue.get():
                    yield f"data: {json.dumps(event)}\n\n"
            finally:
                self._event_queues.discard(queue)

        return StreamingResponse(messages(), media_type="text/event-stream")

    def _publish(self, event: Event) -> None:
        """Queue an event for every open page, unless it is one of the editor's many small tasks."""
        if event["lane"] == "editor":
            return
        for queue in self._event_queues:
            if queue.qsize() >= _MAX_QUEUED_EVENTS:
                queue.get_nowait()
            queue.put_nowait(_broadcast_form(event))


def _broadcast_form(event: Event) -> Event:
    """Return an event without its result, which only the page that asked for it needs.

    The result of long work is kept, since the page that asked may have been closed meanwhile.
    """
    if event["lane"] == "campaign":
        return event
    return {key: value for key, value in event.items() if key != "result"}


async def _read_json_object(request: Request) -> dict[str, Any]:
    """Return a request's body, which must be a JSON object of limited size."""
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > 2 * MAX_CASE_BYTES:  # room for a whole case file, with JSON's escapes
            raise InputError("this request is over the limit of 20 MB")
    # Unlike json, orjson refuses NaN and broken Unicode, which no response could carry back.
    with suppress(orjson.JSONDecodeError):
        content = orjson.loads(body)
        if isinstance(content, dict):
            return content
    raise InputError("this request is not a JSON object")


async def _error_response(request: Request, error: Exception) -> Response:
    """Answer 403 to a path outside the folder, 400 to any other bad request, and 500 to a bug."""
    if isinstance(error, OutsideFolderError):
        return _failure_response(str(error), 403)
    if isinstance(error, ClientDisconnect):
        return _failure_response("the request was broken off", 400)
    if isinstance(error, OSError) and error.strerror:
        return _failure_response(error.strerror, 400)  # without the file's absolute path
    return _failure_response(error_message(error), 400 if isinstance(error, USER_ERRORS) else 500)


def _failure_response(message: str, status: int) -> Response:
    return JSONResponse({"state": "failed", "error": message}, status)


def run_server(folder: Path, port: int, opens_browser: bool, debug: bool) -> None:
    """Serve the workbench on 127.0.0.1 until Ctrl-C. Port 0 means any free port.

    With `debug`, the tracebacks of errors in the server and its workers are printed.
    """
    folder.mkdir(parents=True, exist_ok=True)
    folder = folder.resolve()
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise InputError(
            f"port {port}: {os.strerror(error.errno or 0)}; choose another with --port"
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # send small replies at once
    port = listener.getsockname()[1]
    token = secrets.token_urlsafe(24)
    address = f"http://127.0.0.1:{port}/?token={token}"
    print(address, flush=True)
    print(f"The workbench is open on {folder}. Ctrl-C stops it.", file=sys.stderr)
    if opens_browser:
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
    workbench = Workbench(Folder(folder), debug)
    config = uvicorn.Config(
        AccessGuard(workbench.app, token, port),
        log_level="error" if debug else "critical",
        lifespan="off",
        ws="none",
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=2,
    )
    with listener, suppress(KeyboardInterrupt):
        asyncio.run(_serve(workbench, config, listener))


async def _serve(workbench: Workbench, config: uvicorn.Config, listener: socket.socket) -> None:
    """Start the two workers that a page needs first, and run Uvicorn until it is stopped."""

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            await workbench.close()  # otherwise Uvicorn would wait for the event streams to end
            await super().shutdown(sockets)

    for name in "editor", "preview":
        await workbench.lanes[name].start_worker()
    await Server(config).serve([listener])
