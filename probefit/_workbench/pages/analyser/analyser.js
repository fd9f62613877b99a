// The Analyser tab of the Measure area, which guides a session at a network analyser.
//
// The user measures each calibration standard, then a check (a known liquid that tests the
// calibration), and then samples. The server returns a verdict on each sweep, with any doubts.

import { button, byId, commandBox, element, latestOnly, paragraph, setChildren } from "../common/dom.js";
import { clearResult, markResultStale, runMeasurement, showColumns } from "../measure/results.js";
import { cancelTask, runTask, runWithStatus, saveChoices, showOutcome, state }
  from "../common/server.js";
import { onSubmit, persistForm, readForm } from "../common/forms.js";
import { onTaskEvent } from "../common/events.js";

const INSTRUCTIONS = { open: "Leave the probe in air", short: "Press the short on the probe" };
let isConnected = false;
let isLive = false;

// Run one step of the session, and show the session's progress, the verdict and any result.
async function runStep(task, args) {
  clearResult();
  const session = await runWithStatus(byId("verdict"), "Sweeping", task, args, "analyser");
  if (!session) return;
  showSteps(session);
  const { verdict } = session;
  setChildren(byId("verdict"), verdict && verdictElements(verdict));
  setChildren(byId("result-status"), commandBox(session.command));
  if (verdict && !verdict.is_kept) byId("verdict").querySelector("button").focus();
  if (session.columns) {
    markResultStale(false);
    await showColumns(verdict.name, session.columns, verdict.name);
  }
}

// Return the verdict on a sweep. A doubtful one gets buttons to repeat it or to keep it.
function verdictElements({ role, name, words, doubts, is_kept: isKept }) {
  if (!doubts.length) return paragraph("grade good", `${name}: ${words}`);
  if (isKept) return paragraph("grade fair", `${name} is kept, though ${doubts[0]}`);
  const buttons = element("div", { className: "buttons" },
    button("Repeat it", () => runStep("capture", { role, name }), { className: "primary" }),
    button("Keep it anyway", () => runStep("keep"), { className: "" }));
  return [...doubts.map((doubt) => paragraph("grade poor", `${name} is doubtful: ${doubt}`)), buttons];
}

// Return the list item for a standard or a check. Only the next one, and those done, can be measured.
function stepItem(step, isNext) {
  const isCheck = step.role === "checks";
  const instruction = INSTRUCTIONS[step.name] || `${isCheck ? "Check in" : "Put the probe in"} ${step.name}`;
  return element("li", {},
    element("span", { className: step.done ? "done" : "" }, step.done ? `✓ ${step.name}` : instruction),
    isCheck && !step.done && button("Skip", () => runStep("skip_check", step)),
    button(step.done ? "Repeat" : "Measure", () => runStep("capture", step), {
      className: isNext ? "small primary" : "small",
      disabled: !step.done && !isNext,
      "aria-label": `Measure ${step.name}`,
    }));
}

// Show the standards, the checks and the saved samples, and move the focus to what comes next.
function showSteps({ steps, samples }) {
  const nextStep = steps.find((step) => !step.done);
  const sampleInputs = byId("sample-form").elements;
  setChildren(byId("steps"), steps.map((step) => stepItem(step, step === nextStep)));
  for (const input of sampleInputs) input.disabled = Boolean(nextStep);
  byId("summarise").disabled = !samples.length;
  if (nextStep) {
    byId("session-samples").textContent = "Samples follow once these are done.";
    byId("steps").querySelector(".primary").focus();
    return;
  }
  const counts = [...new Set(samples)].map((name) => `${name} (${samples.filter((each) => each === name).length})`);
  byId("session-samples").textContent = `Saved: ${counts.join(", ") || "none yet"}. The same name again is a repeat.`;
  sampleInputs.name.focus();
}

// Show the analyser that has this identity as connected, or none if there is no identity.
function showConnection(identity) {
  isConnected = Boolean(identity);
  byId("connection").hidden = isConnected;
  byId("session").classList.toggle("closed", !isConnected);
  byId("connect").textContent = isConnected ? "Disconnect" : "Connect";
  byId("connect").classList.toggle("primary", !isConnected);
  const folder = byId("analyser-form").elements.output.value;
  if (isConnected) setChildren(byId("connect-status"), paragraph("grade good", `${identity}; saving to ${folder}/`));
}

// Connect with the form's settings, or disconnect if an analyser is connected.
async function toggleConnection(settings) {
  saveChoices({ "analyser-form": settings });
  const task = isConnected ? "close_session" : "open_session";
  const session = await runWithStatus(byId("connect-status"), "Connecting", task, settings);
  showConnection(session && session.identity);
  if (isConnected) showSteps(session);
}

const showLiveFrame = latestOnly(async (columns) => {
  markResultStale(false);
  await showColumns("Live; not saved until you press “Measure”", columns, "live");
  const { dataset } = byId("spectrum");
  dataset.frames = Number(dataset.frames || 0) + 1; // for tests and benchmarks
});

// Start or stop the live spectrum, whose frames arrive as events.
async function toggleLive() {
  if (isLive) {
    cancelTask("analyser");
    return;
  }
  clearResult();
  const outcome = await runTask("live", readForm(byId("sample-form")));
  if (outcome.error) showOutcome(byId("verdict"), outcome);
}

// Invert the session's whole folder, which brings its own standards, and combine the repeats.
function showAllSamples() {
  const { model, output, thickness } = state.choices["analyser-form"];
  const { target } = readForm(byId("sample-form"));
  cancelTask("analyser");
  runMeasurement("invert", { model, thickness, target, group: true, roles: { [output]: ["sample", ""] } });
}

export function setUpAnalyser() {
  persistForm(byId("analyser-form"));
  persistForm(byId("sample-form"));
  onSubmit(byId("analyser-form"), toggleConnection);
  onSubmit(byId("sample-form"), ({ name }) => runStep("capture", { role: "samples", name }));
  byId("live").onclick = toggleLive;
  byId("summarise").onclick = showAllSamples;
  showConnection(null);
  onTaskEvent((event) => {
    if (event.lane !== "analyser") return;
    isLive = event.task === "live" && event.state === "busy";
    byId("live").textContent = isLive ? "Stop" : "Live";
    if (event.update && !byId("measure").hidden) showLiveFrame(event.update);
  });
}
