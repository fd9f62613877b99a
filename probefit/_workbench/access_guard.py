"""Lets only the workbench's own pages, in the user's own browser, talk to the server.

The server can read and write files, so neither another user of the computer nor a web site may
reach it. `probefit serve` prints an address with a secret token. The first request brings that
token and gets a cookie, which later requests bring instead.

The workbench is probefit's interface in a web browser, served from the user's own computer.
"""

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# These tell the browser to load nothing from elsewhere, to let no other site frame or embed a
# response, to keep the token's address from other sites, and to revalidate what it has cached.
_SECURITY_HEADERS = {
    # Plotly sets styles inline, and saves a picture of a plot through a blob.
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
        "img-src 'self' data: blob:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-cache",
}


class AccessGuard:
    """ASGI middleware that answers 403 to outsiders and adds security headers to every response."""

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        """Guard the application `app`, which listens on `port`, with the secret `token`."""
        self._app = app
        self._token = token
        self._hosts = {f"127.0.0.1:{port}", f"localhost:{port}"}
        self._cookie_name = f"probefit-{port}"  # browsers share cookies among ports

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Pass one request to the application, or refuse it.

        In ASGI, Python's interface to web servers, `scope` describes the request, and `receive` and
        `send` carry its messages. Anything but HTTP, such as a WebSocket, is dropped.
        """
        if scope["type"] != "http":
            return
        request = HTTPConnection(scope)
        url_has_token = self._is_token(request.query_params.get("token"))
        refusal = self._refusal_message(request, url_has_token)

        async def send_with_headers(message: Message) -> None:
            """Add the security headers, and any cookie, to a response's first message."""
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _SECURITY_HEADERS.items():
                    headers.setdefault(name, value)
                if url_has_token and not refusal:
                    cookie = f"{self._cookie_name}={self._token}; Path=/; HttpOnly; SameSite=Strict"
                    headers.append("set-cookie", cookie)
            await send(message)

        responder = PlainTextResponse(refusal, 403) if refusal else self._app
        await responder(scope, receive, send_with_headers)

    def _refusal_message(self, request: HTTPConnection, url_has_token: bool) -> str | None:
        """Return the reason to refuse a request, or None if it may pass."""
        host = request.headers.get("host")
        # A foreign Host means that a site has pointed its own name at this computer (DNS
        # rebinding). A foreign Origin means that another site's page made the request.
        if host not in self._hosts or request.headers.get("origin") not in (None, f"http://{host}"):
            return "This workbench answers only its own pages, at 127.0.0.1."
        # A page on another local port counts as the same site, so the browser sends it the cookie.
        # The cookie therefore counts only if Sec-Fetch-Site shows our own page, an address that the
        # user opened ("none"), or a client that does not send that header.
        is_own_page = request.headers.get("sec-fetch-site") in (None, "none", "same-origin")
        has_cookie = is_own_page and self._is_token(request.cookies.get(self._cookie_name))
        if not (url_has_token or has_cookie):
            return "Open the address that probefit serve printed; it holds the token."
        return None

    def _is_token(self, text: str | None) -> bool:
        """Compare with the token in constant time, so that the timing gives nothing away."""
        return secrets.compare_digest((text or "").encode(errors="replace"), self._token.encode())
