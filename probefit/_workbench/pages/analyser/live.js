// The live spectrum. The page asks for a frame only when it has drawn the last one and has rested, so
// frames cannot pile up, a click is always answered soon, and the sweeping ends with the page.

import { byId, capitalise } from "../common/dom.js";
import { describeFields } from "../common/forms.js";
import { readResultOptions } from "../measure/results.js";
import { plotSpectra } from "../measure/spectra.js";
import { runTask } from "../common/server.js";
import { readSimulator } from "./simulator.js";

const MIN_MS_PER_FRAME = 80; // a judgement of what the eye can follow
// A field that may be half typed. An error there is shown in place of the spectrum, and Live goes on.
const TYPED_FIELDS = ["target", "permittivity"];

let currentRun = null; // a token of the loop that may draw, or null if Live is off
let listeners = null;

export const isLive = () => currentRun !== null;

const wait = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
const waitForPaint = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));

function showReading(grade, text, simulated) {
  byId("live-reading").className = `grade ${grade}`;
  byId("live-reading").textContent = capitalise(text);
  byId("live-simulated").textContent = simulated || "";
}

function requestFrame() {
  return runTask("live_frame", {
    ...readSimulator(),
    name: byId("sample-form").elements.name.value,
    at: readResultOptions().at,
    target: readResultOptions().target,
    fields: describeFields([byId("simulator-form"), byId("options-form")]),
  });
}

async function drawFrame({ result, error }) {
  const plot = byId("live-plot");
  plot.style.visibility = result ? "" : "hidden";
  if (!result) {
    showReading("poor", error);
    return;
  }
  showReading(result.grade, result.reading, result.simulated);
  await plotSpectra(plot, result.columns, "live");
  plot.dataset.frames = Number(plot.dataset.frames || 0) + 1; // for tests and benchmarks
}

async function showFrames(run) {
  while (currentRun === run) {
    const requestTime = performance.now();
    const outcome = await requestFrame();
    if (currentRun !== run) return; // the frame that was on its way is dropped
    if (outcome.state !== "done" && !TYPED_FIELDS.includes(outcome.field)) {
      stopLive();
      listeners.onFailure(outcome);
      return;
    }
    const drawingTime = performance.now();
    await drawFrame(outcome);
    await waitForPaint();
    // The page is idle for at least half as long as it was busy, however slow the computer is.
    const now = performance.now();
    await wait(Math.max((now - drawingTime) / 2, requestTime + MIN_MS_PER_FRAME - now));
  }
}

function showLiveState() {
  byId("measure").classList.toggle("is-live", isLive());
  byId("live-view").classList.toggle("closed", !isLive());
  byId("live").textContent = isLive() ? "Stop" : "Live";
  listeners.onToggle();
}

function startLive() {
  currentRun = {};
  showReading("", "Sweeping…");
  byId("live-plot").style.visibility = "hidden"; // it holds the last frame of an earlier run
  showLiveState();
  byId("live").focus();
  byId("live-view").scrollIntoView({ block: "nearest" });
  showFrames(currentRun);
}

export function stopLive() {
  if (!isLive()) return;
  currentRun = null;
  showLiveState();
}

// `onToggle()` is called when Live starts or stops, and `onFailure(outcome)` when an error has stopped it.
export function setUpLive(onToggle, onFailure) {
  listeners = { onToggle, onFailure };
  byId("live").onclick = () => (isLive() ? stopLive() : startLive());
  document.addEventListener("keydown", ({ key }) => key === "Escape" && stopLive());
  document.addEventListener("visibilitychange", stopLive);
}
