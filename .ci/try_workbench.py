"""Start the workbench, fetch its page's main files, and draw and solve one example."""

import json
import subprocess
import sys
import tempfile
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit


def try_workbench(address: str) -> None:
    url = urlsplit(address)

    def fetch(path: str, **given: str) -> bytes:
        body = json.dumps(given).encode() if given else None
        with closing(HTTPConnection(url.netloc, timeout=180)) as connection:
            connection.request("POST" if given else "GET", f"{path}?{url.query}", body)
            reply = connection.getresponse()
            assert reply.status == 200, (path, reply.status)
            return reply.read()

    for name in "index.html", "main.js", "common/panel.js", "style.css", "plotly.min.js":
        try:
            assert fetch(f"/pages/{name}")
        except ConnectionError:  # Wine drops a connection now and then, and a browser would retry.
            assert fetch(f"/pages/{name}")
    case = json.loads(fetch("/tasks/start_case", starter="probe-in-liquid"))["result"]
    solved = json.loads(fetch("/tasks/response", file=case["file"]))["result"]
    assert "<svg" in case["drawing"]
    assert len(solved["columns"]["gamma_re"]) == 101


# On Windows the folder cannot be removed until the server's workers have exited.
with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
    command = [sys.executable, "-m", "probefit", "serve", folder, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            try_workbench(server.stdout.readline().strip())
        finally:
            server.terminate()
print(f"The workbench solves on {sys.platform}.")
