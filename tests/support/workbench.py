"""The real server in a process of its own, and Debian's Chromium on it."""

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

from support import parse_csv

PATIENCE_MS = 1000 * int(os.environ.get("PATIENCE", 90))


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
def chromium():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_MS)
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "install Chromium: apt install chromium"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        yield browser
        browser.close()


@contextmanager
def browsing(server, browser=None, width=1440, height=900):
    """A page on it, which may log no error and ask nothing of anyone else."""
    faults = []
    origin = server.address.partition("/?")[0]

    def note_error(line):
        is_lost_connection = "net::ERR_" in line.text  # a test may stop the server
        if line.type == "error" and not is_lost_connection:
            faults.append(line.text)

    with nullcontext(browser) if browser else chromium() as browser:
        context = browser.new_context(viewport={"width": width, "height": height})
        context.set_default_timeout(PATIENCE_MS)
        context.on("weberror", lambda event: faults.append(event.error))
        context.on("console", note_error)
        context.on(
            "request",
            lambda r: r.url.startswith((origin, "data:", "blob:")) or faults.append(r.url),
        )
        try:
            yield context.new_page()
        finally:
            context.close()
            print(*faults, sep="\n")  # pytest shows these if a test fails before the assertion
    assert faults == []


def look(page, name):
    """Nothing may need scrolling sideways. The screens are saved in the folder PICTURES."""
    original = page.viewport_size
    for width, height in (390, 800), (1024, 768), (1600, 1000):
        page.set_viewport_size({"width": width, "height": height})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        if folder := os.environ.get("PICTURES"):
            page.wait_for_timeout(1000)  # Plotly follows the size of the window
            page.screenshot(path=Path(folder) / f"{name}-{width}.png", full_page=True)
    page.set_viewport_size(original)


def opened(page, server, area=""):
    page.goto(f"{server.address}#{area}")
    page.wait_for_selector("body[data-ready]", state="attached")


def wait_for_value(page, function, argument=None):
    """Poll until a function in the page returns something true, and return that.

    Playwright's own wait_for_function polls with eval, which the page's security policy forbids.
    """
    deadline = time.monotonic() + PATIENCE_MS / 1000
    while not (value := page.evaluate(function, argument)):
        assert time.monotonic() < deadline, function
        page.wait_for_timeout(20)
    return value


def plotted(page, plot, name):
    """The values of each curve of that name."""
    return page.eval_on_selector(
        f"#{plot}", "(e, n) => e.data.filter((t) => t.name === n).map((t) => t.y)", name
    )
