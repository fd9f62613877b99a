"""The real server in a process of its own, and Debian's Chromium on it."""

import json
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

from support import parse_csv


@dataclass
class Served:
    process: subprocess.Popen
    address: str
    folder: Path

    def request(self, path, method="GET", body=None, token=True, **headers):
        """The status, the headers and the body."""
        parts = urlsplit(self.address)
        link = HTTPConnection(parts.netloc, timeout=120)
        link.request(method, path + f"?{parts.query}" * token, body, headers)
        with link.getresponse() as reply:
            found = reply.status, reply.headers, reply.read()
        link.close()
        return found

    def task(self, task, /, **arguments):
        return json.loads(self.request(f"/tasks/{task}", "POST", json.dumps(arguments))[2])

    def repeated(self, command):
        """What a command that a page shows prints, without its -o."""
        words = shlex.split(command)
        words = words[: words.index("-o")] if "-o" in words else words
        done = subprocess.run(
            [sys.executable, "-m", *words], cwd=self.folder, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return parse_csv(done.stdout)


@contextmanager
def serving(folder, *flags):
    command = [sys.executable, "-m", "probefit", "serve", folder, "--no-browser", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield Served(process, process.stdout.readline().strip(), Path(folder))
        finally:
            process.send_signal(signal.SIGTERM)
            process.wait(30)


@contextmanager
def browsing(server, width=1440, height=900):
    """A page on it, which may log no error and ask nothing of anyone else."""
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=90_000)
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "install Chromium: apt install chromium"
    faults, origin = [], server.address.partition("/?")[0]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        page = browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(90_000)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on(
            "request",
            lambda r: r.url.startswith((origin, "data:", "blob:")) or faults.append(r.url),
        )
        yield page
        browser.close()
    assert faults == []


def opened(page, server, area=""):
    page.goto(f"{server.address}#{area}")
    page.wait_for_selector("body[data-ready]", state="attached")


def plotted(page, plot, name):
    """The values of each curve of that name."""
    return page.eval_on_selector(
        f"#{plot}", "(e, n) => e.data.filter((t) => t.name === n).map((t) => t.y)", name
    )
