// Shows a session as the server describes it (session_view.py): the connection, the standards and
// checks, the saved samples, and the verdict on the latest step.
//
// A button calls `runStep(task, args)`, which asks the server for a step and shows the session again.

import { ask, button, byId, element, paragraph, setChildren, table } from "../common/dom.js";
import { plotSpectra } from "../measure/spectra.js";
import { showSimulator } from "./simulator.js";

const MARKS = { good: "✓", fair: "⚠", poor: "✗" };

const findNextStep = (session) => session.steps.find((step) => !step.done);

// Return the list item of a standard or a check. One that is not yet measured waits for those before it.
function stepItem({ role, name, done, grade, words }, isNext, isEnabled, runStep) {
  const action = done ? "Repeat" : "Measure";
  return element("li", {},
    element("span", { className: grade || "" }, done ? `${MARKS[grade]} ${words}` : words),
    button(action, () => runStep("capture", { role, name }),
      { className: isNext ? "small primary" : "small", disabled: !isEnabled, "aria-label": `${action} ${name}` }),
    isNext && role === "checks"
      && button("Skip", () => runStep("skip_check", { name }), { "aria-label": `Skip ${name}` }));
}

function sweepItem({ file, label }, runStep) {
  const discard = async () => {
    const question = `Discard “${label}”? It no longer counts, and is moved to the session’s folder rejected/.`;
    if (await ask(question, { discard: "Discard" })) runStep("discard_sample", { file });
  };
  return element("li", { "data-file": file }, element("span", {}, label),
    button("Discard", discard, { "aria-label": `Discard ${label}` }));
}

function leftOutItem(name, runStep) {
  return element("li", {}, element("span", { className: "fair" }, `${MARKS.fair} ${name} is left out`),
    button("Keep", () => runStep("keep", { name }), { "aria-label": `Keep ${name}` }),
    button("Drop", () => runStep("drop_sweep", { name }), { "aria-label": `Drop ${name}` }));
}

// Show the samples' sweeps. They are sorted by name, so the list is scrolled to one that is new.
function showSweeps(sweeps, runStep) {
  const list = byId("sample-sweeps");
  const shownFiles = new Set([...list.children].map((item) => item.dataset.file));
  setChildren(list, sweeps.map((sweep) => sweepItem(sweep, runStep)));
  const added = [...list.children].find((item) => !shownFiles.has(item.dataset.file));
  if (added) list.scrollTop = added.offsetTop - list.clientHeight / 2;
}

// Show the cards of a session, or the form that connects if `session` is null.
export function showControls(session, runStep) {
  byId("connection").hidden = Boolean(session);
  byId("connect").textContent = session ? "Disconnect" : "Connect";
  byId("connect").className = session ? "small" : "primary";
  for (const id of ["session-steps", "session-samples"]) byId(id).classList.toggle("closed", !session);
  showSimulator(session && session.simulator);
  setChildren(byId("connection-summary"),
    session && [`Connected: ${session.identity}`, element("span", { className: "hint" }, session.summary)]);
  if (!session) return;
  const next = findNextStep(session);
  setChildren(byId("steps"),
    session.steps.map((step) => stepItem(step, step === next, step.done || step === next, runStep)),
    session.skipped.map((step) => stepItem(step, false, !next, runStep)));
  byId("sample-controls").disabled = Boolean(next);
  byId("samples-hint").hidden = !next;
  setChildren(byId("left-out-sweeps"), session.left_out.map((name) => leftOutItem(name, runStep)));
  showSweeps(session.sweeps, runStep);
}

function decisionButtons({ role, name }, runStep) {
  // A user who has missed the doubt types the next name. Its Enter must not repeat this sample.
  // The handler returns nothing, because `false` would cancel Tab and Enter.
  const onkeydown = ({ key }) => {
    if (role === "samples" && /^\S$/u.test(key)) byId("sample-form").elements.name.focus();
  };
  return element("div", { className: "buttons", onkeydown },
    button("Repeat it", () => runStep("capture", { role, name }), { className: "primary" }),
    button("Keep it anyway", () => runStep("keep"), { className: "" }),
    button("Drop it", () => runStep("drop_sweep"), { className: "" }));
}

// Return the table of the samples that a repeated standard has changed, and the way to undo that.
function changeElements(changes, runStep) {
  return [
    element("div", { className: "scroll" }, table(["sample", "median change of ε", "largest change"], changes)),
    paragraph("note", "That is right if the earlier sweep was faulty. If the bench has changed since these samples "
      + "were measured, as when the cable has moved, they should keep the earlier sweep."),
    button("Keep the earlier sweep for these samples", () => runStep("restore_standard"), { className: "" }),
  ];
}

// Show what the latest step has to say. A doubtful sample is in no result, so it is plotted here.
export async function showVerdict({ lines, changes, verdict, columns }, runStep) {
  const isUndecided = Boolean(verdict) && !verdict.is_kept;
  setChildren(byId("step-verdict"),
    lines.map(({ grade, text }) => paragraph(grade === "note" ? "note" : `grade ${grade}`, text)),
    isUndecided && decisionButtons(verdict, runStep),
    changes.length > 0 && changeElements(changes, runStep));
  byId("step-plot").hidden = !(isUndecided && columns);
  if (!(isUndecided && columns)) return;
  await plotSpectra(byId("step-plot"), { ...columns, sample: columns.status.map(() => verdict.name) }, verdict.name);
}

// Return the control that the user is likely to need next.
export function findNextControl(session) {
  if (!session) return byId("connect");
  const decision = session.verdict && !session.verdict.is_kept && byId("step-verdict").querySelector(".primary");
  return decision || byId("steps").querySelector(".primary") || byId("sample-form").elements.name;
}
