"""The server. It hands out pages and files, and passes all other work to its lanes."""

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
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response, StreamingResponse
from starlette.routing import Route

from metrology.base.errors import InputError
from probefit._workbench.folder import MAX_CASE_BYTES, Folder, OutsideError
from probefit._workbench.guard import Guard
from probefit._workbench.lanes import Event, Lane
from probefit._workbench.tasks import TASKS

_PAGES = Path(__file__).parent / "pages"
_TYPES = {
    ".js": "text/javascript",
    ".css": "text/css",
    ".html": "text/html",
    ".svg": "image/svg+xml",
}
# A file of the folder may come from anyone, so as a page it gets no scripts and no origin.
_FILE_POLICY = "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_PATIENCE = {"editor": 5.0, "preview": 0.5, "measuring": 2.0, "campaign": 3.0, "analyser": 30.0}
_MOST_UNSENT = 20  # events for one page; a page that falls behind loses the oldest


class Workbench:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._pages: set[asyncio.Queue[Event | None]] = set()
        self.lanes = {n: Lane(n, folder.root, self._publish, s) for n, s in _PATIENCE.items()}

    def app(self) -> Starlette:
        routes = [
            Route("/", self._page),
            Route("/pages/{name}", self._page),
            Route("/events", self._events),
            Route("/state", self._state, methods=["GET", "PUT"]),
            Route("/files/{name:path}", self._file, methods=["GET", "PUT"]),
            Route("/tasks/{task}", self._task, methods=["POST"]),
            Route("/cancel/{lane}", self._cancel, methods=["POST"]),
        ]
        return Starlette(
            routes=routes, exception_handlers={ValueError: _refused, OSError: _refused}
        )

    async def close(self) -> None:
        self._publish(None)
        await self.lanes["analyser"].cancel()
        await asyncio.gather(*(lane.stop() for lane in self.lanes.values()))

    async def _page(self, request: Request) -> Response:
        name = request.path_params.get("name", "index.html")
        known = {path.name: path for path in _PAGES.iterdir()} | {"plotly.min.js": _plotly()}
        if name not in known:
            return Response(status_code=404)
        return FileResponse(known[name], media_type=_TYPES[known[name].suffix])

    async def _state(self, request: Request) -> Response:
        if request.method == "PUT":
            self._folder.keep_choices(await _json_of(request))
            return JSONResponse({})
        files = await asyncio.to_thread(self._folder.files)
        return JSONResponse(
            {"folder": self._folder.root.name, "files": files, "choices": self._folder.choices()}
        )

    async def _file(self, request: Request) -> Response:
        name = request.path_params["name"]
        if request.method == "PUT":
            size = int(request.headers.get("content-length", 0))
            return JSONResponse(
                {"backup": await self._folder.receive(name, size, request.stream())}
            )
        path = self._folder.path(name)
        if not path.is_file():
            return JSONResponse({"error": f"{name}: there is no such file"}, 404)
        is_page = path.suffix.lower() == ".html"
        return FileResponse(
            path,
            headers={"content-security-policy": _FILE_POLICY},
            media_type="text/html" if is_page else "application/octet-stream",
            filename=None if is_page else path.name,
        )

    async def _task(self, request: Request) -> Response:
        name = request.path_params["task"]
        if name not in TASKS:
            return Response(status_code=404)
        arguments = await _json_of(request)
        lane = self.lanes[TASKS[name].lane]
        if lane.name == "campaign" and lane.is_busy:
            return JSONResponse(
                {
                    "state": "failed",
                    "error": "other long work is running; wait for it, or cancel it",
                }
            )
        if lane.latest.get("task") in TASKS and TASKS[lane.latest["task"]].gives_way:
            await lane.cancel()
        # It goes on if the page is closed, and a later page hears of its end.
        return JSONResponse(await asyncio.shield(lane.run(name, arguments)))

    async def _cancel(self, request: Request) -> Response:
        lane = self.lanes.get(request.path_params["lane"])
        if lane:
            await lane.cancel()
        return JSONResponse({}, 200 if lane else 404)

    async def _events(self, request: Request) -> Response:
        async def stream() -> AsyncIterator[str]:
            self._pages.add(unsent := asyncio.Queue[Event | None]())
            try:
                for lane in self.lanes.values():
                    unsent.put_nowait(_for_all_pages(lane.latest))
                while event := await unsent.get():
                    yield f"data: {json.dumps(event)}\n\n"
            finally:
                self._pages.discard(unsent)

        return StreamingResponse(stream(), media_type="text/event-stream")

    def _publish(self, event: Event | None) -> None:
        for unsent in self._pages if not event or event["lane"] != "editor" else ():
            if unsent.qsize() >= _MOST_UNSENT:
                unsent.get_nowait()
            unsent.put_nowait(event and _for_all_pages(event))


def _for_all_pages(event: Event) -> Event:
    """A result goes to the page that asked, except that of long work, which may outlast it."""
    return (
        event if event["lane"] == "campaign" else {k: v for k, v in event.items() if k != "result"}
    )


async def _json_of(request: Request) -> dict[str, Any]:
    body = bytearray()
    async for chunk in request.stream():
        body = body + chunk
        if len(body) > 2 * MAX_CASE_BYTES:
            raise InputError("this request is over the limit of 20 MB")
    with suppress(ValueError, RecursionError):
        content = json.loads(body)
        if isinstance(content, dict):
            return content
    raise InputError("this request is no JSON object")


async def _refused(request: Request, error: Exception) -> Response:
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return JSONResponse(
        {"state": "failed", "error": text}, 403 if isinstance(error, OutsideError) else 400
    )


def _plotly() -> Path:
    """From the installed package, so that nothing comes from the network."""
    found = find_spec("plotly")
    assert found and found.origin
    return Path(found.origin).parent / "package_data" / "plotly.min.js"


def run_server(folder: Path, port: int, opens_browser: bool) -> None:
    """Until Ctrl-C."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise InputError(
            f"port {port}: {os.strerror(error.errno or 0)}; choose another with --port"
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    port = listener.getsockname()[1]
    token = secrets.token_urlsafe(24)
    print(address := f"http://127.0.0.1:{port}/?token={token}", flush=True)
    print(f"The workbench is open on {folder.resolve()}. Ctrl-C stops it.", file=sys.stderr)
    if opens_browser:
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
    with listener, suppress(KeyboardInterrupt):
        asyncio.run(_serve(Workbench(Folder(folder.resolve())), listener, token))


async def _serve(workbench: Workbench, listener: socket.socket, token: str) -> None:
    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            await workbench.close()  # or the pages' streams would keep it waiting
            await super().shutdown(sockets)

    app = Guard(workbench.app(), token, listener.getsockname()[1])
    config = uvicorn.Config(
        app,
        log_level="error",
        lifespan="off",
        ws="none",
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=2,
    )
    for name in "editor", "preview":
        await workbench.lanes[name].warm_up()
    await Server(config).serve([listener])
