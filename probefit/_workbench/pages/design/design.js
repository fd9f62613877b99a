// The Design area, which edits a case and previews its drawing, response, field and figures.
//
// A *case* is a TOML file that describes a fixture and its sample. It is edited either in a form or
// as text. The server saves each edit, and returns a *view* of the case: its text, its form, and its
// drawing or else its problem. An edit's *source* is "typing" or "button" in the form, or "toml".

import { busyIndicator, byId, capitalise, commandBox, formatNumber, markPressed, paragraph,
  setChildren, setOptions, table } from "../common/dom.js";
import { showForm, showProblem } from "./form.js";
import { plotField, plotResponses } from "../common/plots.js";
import { cancelTask, onFilesChanged, pickFiles, refreshFiles, runTask, runWithStatus, saveChoices,
  showOutcome, state, uploadFiles } from "../common/server.js";
import { onSubmit, persistForm, readForm } from "../common/forms.js";

const PREVIEW_DELAY_MS = 120; // the solver waits for this long a pause in the typing
// For each figure of `probefit describe`: its label, the factor from SI units, and its unit.
const FIGURES = {
  impedance_ohm: ["Impedance", 1, "Ω"],
  te11_cutoff_hz: ["TE11 cutoff", 1e-9, "GHz"],
  tm01_cutoff_hz: ["TM01 cutoff", 1e-9, "GHz"],
  sensing_depth_m: ["Sensing depth", 1e3, "mm"],
  sensing_radius_m: ["Sensing radius", 1e3, "mm"],
  vessel_cutoff_hz: ["Vessel’s cutoff", 1e-9, "GHz"],
  width_m: ["Width", 1e3, "mm"],
  height_m: ["Height", 1e3, "mm"],
  te10_cutoff_hz: ["TE10 cutoff", 1e-9, "GHz"],
  second_cutoff_hz: ["Second mode’s cutoff", 1e-9, "GHz"],
};
// The preview panels, quickest first, each with its task and the function that shows its result.
const PREVIEWS = {
  response: { task: "response", show: (response) => plotResponses(byId("response"), [response]) },
  field: { task: "field", show: showField },
  figures: { task: "sensing", show: showFigures },
};
const PANELS = Object.keys(PREVIEWS);
const pendingEdits = []; // the first has been sent, and awaits its reply
let currentView = null;
let previewNumber = 0; // this rises whenever the previews under way become outdated
let previewTimer = null;

function showField(field) {
  byId("field-title").textContent = `Field at ${formatNumber(field.frequency / 1e9)} GHz`;
  return plotField(byId("field"), field);
}

function showFigures({ figures }) {
  const rows = Object.entries(figures).map(([key, value]) => {
    const [label, factor, unit] = FIGURES[key] || [key, 1, ""];
    const word = { inf: "unbounded", nan: "none" }[value];
    return [label, word || `${formatNumber(value * factor)} ${unit}`];
  });
  setChildren(byId("figures"), table(null, rows));
}

// Compute and show the given panels in turn, and give up as soon as a newer edit outdates them.
async function updatePreviews(panels) {
  previewNumber += 1;
  const ownNumber = previewNumber;
  const args = { file: currentView.file, ...(currentView.is_probe && readForm(byId("sensing-form"))) };
  for (const panel of panels) {
    setChildren(byId(`${panel}-status`), busyIndicator("Solving", () => cancelTask("preview")));
  }
  for (const panel of panels) {
    const outcome = await runTask(PREVIEWS[panel].task, args);
    if (ownNumber === previewNumber && outcome.result) await PREVIEWS[panel].show(outcome.result);
    if (ownNumber !== previewNumber) return;
    byId(panel).classList.toggle("stale", !outcome.result);
    showOutcome(byId(`${panel}-status`), outcome);
  }
}

// Update the form and the text, except for the one being typed in, and show any problem.
function showEditors({ text, form, problem }, source) {
  byId("show-form").disabled = !form;
  if (source !== "toml") byId("toml").value = text;
  if (form) showForm(byId("form"), form, sendFormChange, source === "typing");
  else if (!source) switchEditor("toml");
  const isShownInForm = problem && form && showProblem(byId("form"), problem) && !byId("form").hidden;
  byId("case-problem").hidden = !problem || isShownInForm;
  byId("case-problem").textContent = problem ? capitalise(problem.text) : "";
}

// Show a view of the case and schedule its previews. A case that was just opened has no `source`.
function showCase(view, source) {
  currentView = view;
  byId("editor").hidden = false;
  byId("previews").hidden = false;
  byId("no-case").hidden = true;
  byId("sensing-form").hidden = !view.is_probe && !view.problem;
  showEditors(view, source);
  byId("drawing").classList.toggle("stale", Boolean(view.problem));
  for (const panel of PANELS) byId(panel).classList.add("stale");
  clearTimeout(previewTimer);
  previewNumber += 1;
  if (view.problem) {
    for (const panel of PANELS) setChildren(byId(`${panel}-status`), paragraph("hint", "Mend the case to see this."));
    return;
  }
  setChildren(byId("drawing"), new DOMParser().parseFromString(view.drawing, "image/svg+xml").documentElement);
  setChildren(byId("drawing-status"), commandBox(view.command));
  previewTimer = setTimeout(() => updatePreviews(PANELS), source ? PREVIEW_DELAY_MS : 0);
}

// Queue an edit, which is { text } or { change }, and send the queue's edits one at a time. An edit
// that is still waiting is dropped if the next one types over the same input.
async function sendEdit(edit, source) {
  const target = JSON.stringify(edit.change ? edit.change.place : "text");
  const inputKey = source === "button" ? null : target;
  const lastWaiting = pendingEdits.slice(1).pop();
  if (inputKey && lastWaiting && lastWaiting.inputKey === inputKey) pendingEdits.pop();
  pendingEdits.push({ args: { file: currentView.file, ...edit }, source, inputKey });
  if (pendingEdits.length > 1) return; // an earlier call is already working through the queue
  let needsNewForm = false;
  while (pendingEdits.length) {
    const outcome = await runTask("edit_case", pendingEdits[0].args);
    const sent = pendingEdits.shift();
    needsNewForm = needsNewForm || sent.source === "button";
    if (outcome.error || (outcome.findings || []).length) showOutcome(byId("case-status"), { ...outcome, result: {} });
    if (outcome.result && !pendingEdits.length) showCase(outcome.result, needsNewForm ? "button" : sent.source);
  }
}

function sendFormChange(change) {
  sendEdit({ change }, change.action === "set" ? "typing" : "button");
}

// Show the editor "form" or "toml", and hide the other.
function switchEditor(name) {
  byId("form").hidden = name !== "form";
  byId("toml").hidden = name !== "toml";
  markPressed([byId("show-form"), byId("show-toml")], byId(`show-${name}`));
  const isShownInForm = name === "form" && Boolean(byId("form").querySelector(".problem"));
  byId("case-problem").hidden = !currentView.problem || isShownInForm;
}

// Show the case that the task "open_case" or "start_case" returns.
async function openCase(task, args) {
  const view = await runWithStatus(byId("case-status"), "Opening", task, args);
  if (!view) return;
  setChildren(byId("case-status"));
  saveChoices({ case: view.file });
  showCase(view);
  await refreshFiles();
}

// `starters` holds, by heading, the names from which a new case can start.
export function setUpDesign({ starters }) {
  const isCase = (name) => name.endsWith(".toml");
  setOptions(byId("starter"), starters, "probe-in-liquid");
  onFilesChanged(() =>
    setOptions(byId("case-file"), { "": state.files.filter(isCase) }, state.choices.case, "a case of this folder…"));
  byId("case-file").onchange = ({ target }) => {
    if (target.value) openCase("open_case", { file: target.value });
  };
  byId("start-case").onclick = () => openCase("start_case", { starter: byId("starter").value });
  byId("add-case").onclick = () => pickFiles(async (files) => {
    const file = (await uploadFiles(files, byId("case-status"), "")).find(isCase);
    if (file) openCase("open_case", { file });
  });
  for (const name of ["form", "toml"]) byId(`show-${name}`).onclick = () => switchEditor(name);
  byId("toml").oninput = ({ target }) => sendEdit({ text: target.value }, "toml");
  persistForm(byId("sensing-form"));
  // Only the figures depend on this form, but any preview that it interrupts must be finished too.
  onSubmit(byId("sensing-form"), () =>
    updatePreviews(PANELS.filter((panel) => panel === "figures" || byId(panel).classList.contains("stale"))));
}

// Open the case that was last in use, unless one is open.
export function enterDesign() {
  if (!currentView && state.files.includes(state.choices.case)) openCase("open_case", { file: state.choices.case });
}
