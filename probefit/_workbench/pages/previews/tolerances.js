// The panel that finds the error in ε that each tolerance of the case causes (see tolerance_tasks.py).
//
// Each dimension has a checkbox "vary-NAME" and a field "tolerance-NAME".

import { button, byId, element, setChildren, table } from "../common/dom.js";
import { onTaskEvent } from "../common/events.js";
import { clearFieldProblems, onSubmit, readForm, writeForm } from "../common/forms.js";
import { cancelTask, saveChoices, state } from "../common/server.js";
import { showChart } from "./chart.js";
import { MEND_THE_CASE, ResultPanel } from "./result_panel.js";

const TASK = "tolerances";
const LANE = "tolerances";
// Measurements and other tabs share the lane. This marks this tab's own requests, which alone it may cancel.
const SUBJECT = `tolerances ${Math.random()}`;

let panel = null;
let view = null; // of the latest case that could be read
let isRunning = false; // whether the server is working on this tab's request
let isAbandoned = false; // whether that request is to be cancelled as soon as it starts

const listNames = (dimensions) => dimensions.map(({ name }) => name).join();
const choiceName = (file) => `tolerances of ${file}`; // under which a case's form is remembered

function readInputs() {
  const values = readForm(byId("tolerance-form"));
  const ticked = view.dimensions.filter(({ name }) => values[`vary-${name}`]);
  return {
    file: view.file,
    fingerprint: view.fingerprint,
    vary: Object.fromEntries(ticked.map(({ name }) => [name, values[`tolerance-${name}`]])),
    material: values.material,
    calibrated: view.is_probe ? values.calibrated : "",
    at: values.at,
    subject: SUBJECT,
  };
}

// Return a dimension's row. Ticking it suggests a tolerance, and typing a tolerance ticks it.
function buildRow({ name, label, kind, suggestion }) {
  const tick = element("input", { type: "checkbox", name: `vary-${name}` });
  const field = kind === "number"
    ? element("input", { autocomplete: "off", "aria-label": `${label}, tolerance` })
    : element("quantity-input");
  const attributes = { name: `tolerance-${name}`, kind, label: `${label}, tolerance` };
  if (kind === "length") attributes.unit = "um";
  for (const [key, value] of Object.entries(attributes)) field.setAttribute(key, value);
  tick.oninput = () => {
    if (tick.checked && !field.value) field.value = suggestion;
  };
  field.oninput = () => { tick.checked = Boolean(field.value); };
  return element("div", { className: "tolerance-row" },
    element("label", { className: "check" }, tick, label, element("span", { className: "hint" })), field);
}

// Remember the form for the open case. The values of dimensions that the case has lost are kept, for Undo.
function saveValues() {
  const name = choiceName(view.file);
  saveChoices({ [name]: { ...state.choices[name], ...readForm(byId("tolerance-form")) } });
}

// List the case's dimensions, with what the user last entered for this case.
function showDimensions(newView) {
  const form = byId("tolerance-form");
  const list = byId("tolerance-dimensions");
  const isSameCase = view && view.file === newView.file;
  if (!isSameCase || listNames(view.dimensions) !== listNames(newView.dimensions)) {
    setChildren(list, newView.dimensions.map(buildRow));
    const values = state.choices[choiceName(newView.file)];
    writeForm(form, { material: "", calibrated: "", at: "", ...values });
  }
  list.querySelectorAll(".hint").forEach((hint, index) => { hint.textContent = newView.dimensions[index].value; });
  byId("tolerance-standards").hidden = !newView.is_probe;
}

function showResult(result) {
  byId("tolerance-verdict").textContent = result.verdict;
  setChildren(byId("tolerance-table"), table(result.table.headings, result.table.rows));
  return showChart(byId("tolerance-plot"), result.chart);
}

function downloadResult() {
  const href = URL.createObjectURL(new Blob([panel.result.csv], { type: "text/csv" }));
  element("a", { href, download: panel.result.csv_name }).click();
  URL.revokeObjectURL(href);
}

function clearProblems() {
  clearFieldProblems([byId("tolerance-form")]);
  if (panel.state === "failed") panel.clear();
}

function abandonRequest() {
  isAbandoned = true;
  if (isRunning) cancelTask(LANE);
}

function addCancelButton() {
  panel.showElapsedTime();
  panel.status.querySelector(".busy").append(button("Cancel", () => {
    abandonRequest();
    panel.showFailure({ state: "cancelled" });
    byId("find-tolerances").focus();
  }));
}

// Return why the tolerances of a case cannot be found, or "" if they can.
function findObstacle(newView) {
  if (!newView || newView.problem) return MEND_THE_CASE;
  if (!newView.dimensions.length) return "The case has no sample whose permittivity could be measured.";
  return newView.solver_problem;
}

// Give a case that has been renamed or duplicated the tolerances of the original.
export function copyTolerances(oldFile, newFile) {
  saveChoices({ [choiceName(newFile)]: state.choices[choiceName(oldFile)] || {} });
}

// Follow the case in the editor. Its result goes out of date with an edit, and is cleared with another case.
export function showTolerances(newView) {
  const form = byId("tolerance-form");
  const obstacle = findObstacle(newView);
  if (obstacle || form.hidden || !view || view.file !== newView.file) {
    const wasBusy = Boolean(panel.request);
    if (wasBusy) abandonRequest();
    clearFieldProblems([form]);
    panel.clear(`${wasBusy ? "The work was stopped, because the case changed. " : ""}${obstacle}`);
  }
  form.hidden = Boolean(obstacle);
  if (obstacle) return;
  if (panel.state === "failed" && view.fingerprint !== newView.fingerprint) clearProblems();
  showDimensions(newView);
  view = newView;
  panel.review();
}

export function setUpTolerances() {
  const form = byId("tolerance-form");
  panel = new ResultPanel(byId("tolerances-panel"), {
    task: TASK, forms: [form], readInputs, show: showResult, caption: "Solving",
    inputLabels: { vary: "the tolerances" },
    onState: (panelState) => panelState === "busy" && addCancelButton(),
  });
  onTaskEvent((event) => {
    if (event.lane !== LANE) return;
    isRunning = event.state === "busy" && event.subject === SUBJECT;
    if (isRunning && isAbandoned) cancelTask(LANE);
  });
  form.addEventListener("input", () => {
    saveValues();
    clearProblems();
  });
  onSubmit(form, async () => {
    if (panel.isUnderWay()) return;
    if (isRunning) {
      panel.clear(); // so that the end of the earlier request is not shown
      await cancelTask(LANE);
    }
    isAbandoned = false;
    panel.run(TASK);
  });
  byId("download-tolerances").onclick = downloadResult;
}
