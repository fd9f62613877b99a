// The Analyser tab of the Measure area, which guides a session at a network analyser.
//
// The user measures each calibration standard, then a check (a known liquid that tests the
// calibration), and then samples. The server holds the connection, so every tab of the browser shows
// the same session. The samples' result is shown on the screen that files use too (results.js).

import { byId } from "../common/dom.js";
import { onTaskEvent } from "../common/events.js";
import { describeFields, onSubmit, persistForm } from "../common/forms.js";
import { Panel } from "../common/panel.js";
import { refreshFiles, runTask } from "../common/server.js";
import { clearSession, readResultOptions, setResultHidden, showSession } from "../measure/results.js";
import { isLive, setUpLive, stopLive } from "./live.js";
import { findNextControl, showControls, showVerdict } from "./session_view.js";
import { readSimulator, setUpSimulator } from "./simulator.js";

const TAB_ID = `${Math.random()}`; // it comes back in the events of this tab's own steps
const RESULT_CHANGING_TASKS = ["open_session", "skip_check", "discard_sample", "restore_standard"];

let panel = null;
let session = null; // as the server last described it, or null if no analyser is connected
let isStepRunning = false;
let isResultDue = false; // the session has changed since its result was shown

const isTabShown = () => !byId("analyser-form").closest("[hidden]");
const listForms = (task) =>
  (task === "open_session" ? ["analyser-form"] : ["sample-form", "simulator-form"]).map(byId);

// Bring the result up to date, once it can be seen.
function updateResult() {
  setResultHidden(isLive());
  if (!(session && isResultDue && isTabShown() && !isLive())) return;
  isResultDue = false;
  if (session.samples.length) showSession(session.inversion);
  else clearSession();
}

// Take the server's description of the session. It is empty if no analyser is connected.
function adoptSession(view, task) {
  session = view.identity ? view : null;
  const isSweepKept = ["capture", "keep"].includes(task) && Boolean(view.verdict) && view.verdict.is_kept;
  if (isSweepKept || RESULT_CHANGING_TASKS.includes(task)) isResultDue = true;
  if (!session || session.steps.some((step) => !step.done)) stopLive();
  showControls(session, runStep);
  updateResult();
}

// Ask for the session without taking a step, and return the outcome.
async function readSession(task) {
  const outcome = await runTask("read_session", { fields: describeFields(listForms("open_session")) });
  if (outcome.result) adoptSession(outcome.result, task);
  return outcome;
}

// The analyser may have been lost. If not, the error hides the buttons that decide on a doubtful
// sample, so that sample is listed with those that are left out.
async function recoverFromFailure() {
  await readSession();
  const verdict = session && session.verdict;
  if (!verdict || verdict.is_kept || verdict.role !== "samples") return;
  showControls({ ...session, left_out: [...session.left_out, verdict.name] }, runStep);
}

// Run one step, show the session and the verdict, and move the focus to what comes next.
async function runStep(task, args = {}) {
  if (isStepRunning) return;
  isStepRunning = true;
  stopLive();
  const focusAtStart = document.activeElement;
  const sweepArgs = task === "capture" && { ...readSimulator(), at: readResultOptions().at };
  const outcome = await panel.run(task, { ...args, ...sweepArgs, subject: TAB_ID });
  if (outcome && outcome.state === "done") adoptSession(outcome.result, task);
  else if (session) await recoverFromFailure();
  isStepRunning = false;
  if (!outcome) return;
  if (outcome.field) {
    clearErrorOnEdit(listForms(task)); // that field has the focus already
    return;
  }
  const hasMovedOn = document.activeElement !== focusAtStart && document.activeElement.matches("input, select");
  if (!hasMovedOn && isTabShown()) findNextControl(session).focus();
}

// Remove the panel's copy of an error when the one at its field goes.
function clearErrorOnEdit(forms) {
  for (const form of forms) {
    form.addEventListener("input", () => panel.state === "failed" && panel.clear(), { once: true });
  }
}

async function toggleConnection(settings) {
  if (!session) {
    runStep("open_session", settings);
    return;
  }
  if (isStepRunning) return;
  const outcome = await runTask("close_session", { subject: TAB_ID });
  if (outcome.state !== "done") {
    panel.showFailure(outcome, []);
    return;
  }
  panel.clear();
  adoptSession({});
  refreshFiles();
}

function measureSample({ name }) {
  byId("sample-form").elements.name.select(); // typing then gives the next name, and Enter a repeat
  runStep("capture", { role: "samples", name });
}

// Show the session as another tab has left it with `task`, or as it was before a reload.
async function followSession(task) {
  const outcome = await readSession(task);
  if (isStepRunning || !outcome.result) return;
  if (session) await panel.present(outcome, { task, inputs: {}, versions: {} });
  else panel.clear();
}

// The server first repeats its latest event, which says whether the analyser has been used at all.
function followOtherTabs() {
  let isFirstEvent = true;
  onTaskEvent(({ lane, state, task, subject }) => {
    if (lane !== "analyser") return;
    const isReading = task === "read_session" || task === "live_frame";
    if (isFirstEvent && state !== "idle" && subject !== TAB_ID) followSession("open_session");
    else if (["done", "failed"].includes(state) && subject !== TAB_ID && !isReading) followSession(task);
    isFirstEvent = false;
  });
}

async function showLiveFailure(outcome) {
  panel.showFailure(outcome, listForms("live_frame"));
  await readSession();
  if (!outcome.field) findNextControl(session).focus();
}

export function setUpAnalyser() {
  panel = new Panel(byId("step"),
    { caption: "Working at the analyser", forms: listForms, show: (view) => showVerdict(view, runStep) });
  persistForm(byId("analyser-form"));
  onSubmit(byId("analyser-form"), toggleConnection);
  onSubmit(byId("sample-form"), measureSample);
  setUpSimulator();
  setUpLive(updateResult, showLiveFailure);
  followOtherTabs();
  // These two change their size when the tab, or the whole area, is entered or left.
  const observer = new ResizeObserver(() => setTimeout(() => {
    if (!isTabShown()) stopLive();
    updateResult();
  }));
  for (const id of ["analyser-form", "live-view"]) observer.observe(byId(id));
}
