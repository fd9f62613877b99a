"""The workbench in Chromium, timed by the page's own clock."""

import shutil
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from support import ROOT
from support.workbench import browsing, opened, serving, wait_for_value
from timing import Result

# The milliseconds from a keystroke until the drawing has changed, and until the curve has.
_EDIT = """async (text) => {
  const field = document.getElementById("field-probe-outer_radius");
  const drawn = new Promise((done) => new MutationObserver(() => requestAnimationFrame(done))
    .observe(document.getElementById("drawing"), { childList: true }));
  const curve = document.getElementById("response");
  const plotted = new Promise((done) => curve.once("plotly_react", done));
  const start = performance.now();
  field.value = text;
  field.dispatchEvent(new Event("input", { bubbles: true }));
  return Promise.all([drawn, plotted].map((shown) => shown.then(() => performance.now() - start)));
}"""

# Notes the time at which the button is next painted as "Live", and counts the frames by then.
_WATCH_STOP = """() => {
  const button = document.getElementById("live");
  const observer = new MutationObserver(() => {
    observer.disconnect();
    requestAnimationFrame(() => setTimeout(() => {
      const { frames } = document.getElementById("live-plot").dataset;
      window.stopped = { time: Date.now(), frames, label: button.textContent };
    }));
  });
  window.stopped = null;
  observer.observe(button, { childList: true });
  const { x, y, width, height } = button.getBoundingClientRect();
  return [x + width / 2, y + height / 2];
}"""


def workbench(folder: Path) -> Iterator[Result]:
    started = time.perf_counter()
    with serving(folder) as server:
        launching = time.perf_counter() - started
        with browsing(server) as page:
            started = time.perf_counter()
            opened(page, server)
            seconds = launching + time.perf_counter() - started
            yield Result("from `probefit serve` to its first page", seconds, "s", at_most=2)
            yield from _editing(page)
            _calibrate(page)
            _start_live(page)
            yield Result("a live spectrum of 401 points", _frame_rate(page), "/s", at_least=5)
            seconds = max(_time_stop(page))
            yield Result(
                "Stop answers, with the processor throttled six times (worst of 12)",
                seconds,
                "s",
                at_most=1,
            )
            _start_live(page)
            shutil.copy(ROOT / "benchmarks" / "campaigns" / "airsheet.toml", folder / "long.toml")
            given = {"file": "long.toml", "output": "long"}
            campaign = threading.Thread(target=server.task, args=["run_campaign"], kwargs=given)
            campaign.start()
            page.wait_for_timeout(3000)
            rate = _frame_rate(page)
            assert campaign.is_alive()
            yield Result("  during a campaign", rate, "/s", at_least=5)
            page.get_by_role("navigation").get_by_text("Tables").click()
            page.locator("#work").get_by_role("button", name="Cancel").click()
            campaign.join()


def _editing(page: Any) -> Iterator[Result]:
    page.get_by_role("navigation").get_by_text("Design").click()
    page.get_by_role("button", name="Start a new case").click()
    times = []
    for step in range(9):
        page.wait_for_selector("#figures-panel[data-state=current]")
        times.append(page.evaluate(_EDIT, f"{2.1 + step / 10:.1f} mm"))
    drawing, curve = np.median(times, axis=0)
    yield Result("the drawing follows an edit (median of 9)", drawing, "ms", at_most=100)
    yield Result("a flat probe's curve does", curve / 1e3, "s", at_most=1)


def _calibrate(page: Any) -> None:
    page.get_by_role("navigation").get_by_text("Measure").click()
    page.get_by_role("button", name="Analyser", exact=True).click()
    page.locator("#analyser-form [name=points]").fill("401")
    page.get_by_role("button", name="Connect").click()
    for name in "open", "short", "water", "methanol":
        page.get_by_label(f"Measure {name}").click()
    page.get_by_label("Sample’s name").fill("ethanol")


def _start_live(page: Any) -> None:
    page.get_by_role("button", name="Live", exact=True).click()
    page.locator("#live-plot").wait_for()  # it is shown with the first frame


def _count_frames(page: Any) -> int:
    return int(page.get_attribute("#live-plot", "data-frames") or 0)


def _frame_rate(page: Any, seconds: int = 5) -> float:
    before = _count_frames(page)
    started = time.perf_counter()
    page.wait_for_timeout(1000 * seconds)
    return (_count_frames(page) - before) / (time.perf_counter() - started)


def _time_stop(page: Any) -> Iterator[float]:
    """Yield the seconds from a click on Stop until the button reads Live and the frames have ended.

    The clicks come at various moments of a run. The first run follows a reload, since the first
    drawing of a plot is the slowest.
    """
    page.reload()
    wait_for_value(page, "() => Boolean(window.Plotly)")
    page.get_by_label("Sample’s name").fill("ethanol")
    devtools = page.context.new_cdp_session(page)
    devtools.send("Emulation.setCPUThrottlingRate", {"rate": 6})
    for attempt in range(12):
        page.get_by_role("button", name="Live", exact=True).click()
        x, y = page.evaluate(_WATCH_STOP)
        time.sleep(0.3 + 0.37 * attempt)
        clicked = time.time()
        page.mouse.click(x, y)
        stopped = wait_for_value(page, "() => window.stopped")
        time.sleep(1)
        assert stopped["label"] == "Live" and int(stopped["frames"] or 0) == _count_frames(page)
        yield stopped["time"] / 1e3 - clicked
    devtools.send("Emulation.setCPUThrottlingRate", {"rate": 1})
