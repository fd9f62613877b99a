// The previews of the case that is being edited: its drawing, 3D view, response, field and figures.
//
// The editor passes on each *view* of the case that the server returns. It holds either a `problem`, or
// the drawing and what else drawing.py adds. Every other preview is the result of a task. Those tasks
// share a lane on which each request interrupts the one before, so they wait here in a queue.

import { busyIndicator, byId, setChildren, table } from "../common/dom.js";
import { clearFieldProblems, onSubmit, persistForm, readForm } from "../common/forms.js";
import { Panel } from "../common/panel.js";
import { cancelTask, runTask, watchFiles } from "../common/server.js";
import { showChart } from "./chart.js";
import { plotField } from "./field.js";
import { MEND_THE_CASE, ResultPanel } from "./result_panel.js";
import { setUpScene, showScene } from "./scene.js";
import { setUpTolerances, showTolerances } from "./tolerances.js";

const LANE = "preview";
const TYPING_PAUSE_MS = 120; // the solver waits for this long a pause in the typing
const OTHER_TAB_PAUSE_MS = 3000; // about what all the quick previews of a case take
const MIN_LABEL_PX = 12;
const PRESS_SOLVE = "This case needs the 3D solver, which is too slow to run at each edit.";
const SOLVE_STOPPED = "The solve was stopped, because the case changed.";

let view = null;
let drawingPanel = null;
let panels = {}; // the previews that need a task
let queue = []; // each entry is { panel, isAutomatic, isLastTry }, and the first is under way
let pauseTimer = null;
let namedFileVersions = {};

// Whether a panel waits for the user to press its button.
const isOnRequest = (panel) => Boolean(view && view.is_slow) && [panels.response, panels.field].includes(panel);

function showDrawing({ drawing }) {
  const svg = new DOMParser().parseFromString(drawing, "image/svg+xml").documentElement;
  const legibleWidth = Math.ceil((svg.getAttribute("width") * MIN_LABEL_PX) / svg.getAttribute("font-size"));
  byId("drawing").style.setProperty("--legible-width", `${legibleWidth}px`);
  setChildren(byId("drawing"), svg);
}

function showResponse({ chart, numbers }) {
  byId("response").parentNode.hidden = Boolean(numbers);
  if (numbers && byId("response").data) Plotly.purge(byId("response"));
  setChildren(byId("response-numbers"), numbers && table(null, numbers));
  return numbers ? null : showChart(byId("response"), chart);
}

// Run the tasks of the queue in turn, until it is empty or has been replaced.
async function workThroughQueue() {
  const ownQueue = queue;
  while (queue === ownQueue && queue.length) {
    const [entry] = queue;
    const { panel, isAutomatic } = entry;
    const finished = panel.run(panel.options.task, undefined, { isAutomatic });
    if (isOnRequest(panel)) panel.showElapsedTime();
    const outcome = await finished;
    if (outcome && outcome.state === "cancelled" && !entry.isLastTry) {
      // Another tab has taken the lane. It is given time to finish, and is interrupted only once.
      entry.isLastTry = true;
      panel.setState("busy", busyIndicator("Waiting for the solver"));
      await new Promise((resolve) => setTimeout(resolve, OTHER_TAB_PAUSE_MS));
    } else {
      ownQueue.shift();
    }
  }
}

function enqueue(panel, isAutomatic) {
  queue.push({ panel, isAutomatic });
  panel.setState("busy", busyIndicator("Waiting"));
}

// Run a panel's task at the user's request, unless that very request is waiting or under way.
function request(panel) {
  const isWaiting = queue.some((entry) => entry.panel === panel && !panel.request);
  if (isWaiting || panel.isUnderWay()) return;
  enqueue(panel, false);
  if (queue.length === 1) workThroughQueue();
}

function readInputs(panel) {
  const options = panel === panels.figures && view.is_probe ? readForm(byId("sensing-form")) : {};
  return { file: view.file, fingerprint: view.fingerprint, ...options };
}

// Drop the requests for the case as it was, and return the panels for which the user had made one.
function emptyQueue() {
  const interrupted = queue.filter(({ isAutomatic }) => !isAutomatic).map(({ panel }) => panel);
  for (const { panel } of queue) panel.request = null;
  clearTimeout(pauseTimer);
  queue = [];
  return interrupted;
}

// Ask for the quick previews of a new version of the case, and leave the slow ones to the user.
function renewPreviews(isSameCase) {
  const interrupted = emptyQueue();
  for (const panel of Object.values(panels)) {
    if (!isSameCase || panel.root.hidden) panel.clear();
    if (panel.root.hidden) continue;
    if (!isOnRequest(panel)) enqueue(panel, true);
    else if (view.solver_problem) panel.clear(view.solver_problem);
    else if (isSameCase && interrupted.includes(panel)) panel.clear(SOLVE_STOPPED);
    else if (panel.result && panel.state !== "busy") panel.review();
    else panel.clear(PRESS_SOLVE);
    showButton(panel);
  }
  pauseTimer = setTimeout(workThroughQueue, isSameCase ? TYPING_PAUSE_MS : 0);
}

function clearPreviews() {
  if (emptyQueue().length) cancelTask(LANE);
  setChildren(byId("drawing"));
  for (const panel of [drawingPanel, ...Object.values(panels)]) panel.clear(MEND_THE_CASE);
}

// Show the previews of the server's view of a case, or none if it is null.
export function showPreviews(newView) {
  const oldView = view;
  const isSameCase = Boolean(oldView && newView) && oldView.file === newView.file;
  // While the case is broken, its files are still watched, since the fault may lie in one of them.
  view = newView && { named_files: isSameCase ? oldView.named_files : [], ...newView };
  byId("previews").hidden = !view;
  byId("sensing-form").hidden = !view || Boolean(view.problem) || !view.is_probe;
  showTolerances(view);
  if (!view || view.problem) {
    clearPreviews();
    return;
  }
  byId("previews").classList.toggle("of-guide", view.is_guide);
  panels.scene.root.hidden = !view.is_guide;
  drawingPanel.present({ result: view }, { versions: {} });
  // An edit of a comment, or of the tables that a campaign asks for, changes no preview.
  if (!isSameCase || oldView.problem || oldView.fingerprint !== view.fingerprint) renewPreviews(isSameCase);
}

// Draw the case again if a file that it names, such as a STEP file, has changed.
async function followNamedFiles(versions) {
  const names = view ? view.named_files.filter((name) => name in versions) : [];
  const hasChanged = names.some((name) => name in namedFileVersions && namedFileVersions[name] !== versions[name]);
  namedFileVersions = Object.fromEntries(names.map((name) => [name, versions[name]]));
  if (!hasChanged) return;
  const oldView = view;
  const { result, error } = await runTask("redraw_case", { file: view.file });
  if (view !== oldView) return;
  showPreviews({ file: view.file, ...(result || { problem: { text: error } }) });
  if (error) drawingPanel.showFailure({ error }, [], true);
}

// A panel has a button if its task is slow, or if it has failed or been cancelled.
function showButton(panel) {
  const isWanted = isOnRequest(panel) ? !view.solver_problem : panel.state === "failed";
  const hasOwnForm = panel === panels.figures && !byId("sensing-form").hidden;
  const box = panel.root.querySelector(":scope > .buttons");
  box.hidden = !isWanted || hasOwnForm;
}

function buildPanel(id, task, show, options) {
  const panel = new ResultPanel(byId(`${id}-panel`), {
    task, show, lane: LANE, caption: "Solving", ...options,
    readInputs: () => readInputs(panel),
    onState: () => showButton(panel),
  });
  const startButton = panel.root.querySelector(":scope > .buttons button");
  startButton.onclick = () => request(panel);
  panel.status.onclick = ({ target }) => {
    if (!target.matches("button")) return;
    // The user has pressed Cancel. That button is about to disappear, and must not take the focus with it.
    if (queue.length) queue[0].isLastTry = true;
    startButton.focus();
  };
  return panel;
}

export function setUpPreviews() {
  const form = byId("sensing-form");
  const showFigures = ({ rows }) => setChildren(byId("figures"), table(null, rows));
  drawingPanel = new Panel(byId("drawing-panel"), { show: showDrawing });
  // They are solved in this order, which puts the quickest first.
  panels = {
    scene: buildPanel("scene", "scene", showScene, { caption: "Drawing" }),
    response: buildPanel("response", "response", showResponse),
    field: buildPanel("field", "field", (field) => plotField(byId("field"), field)),
    figures: buildPanel("figures", "sensing", showFigures, { forms: [form] }),
  };
  persistForm(form);
  onSubmit(form, () => request(panels.figures));
  form.addEventListener("input", () => {
    clearFieldProblems([form]);
    if (panels.figures.state === "failed") panels.figures.clear("Press “Update” to see the figures.");
  });
  watchFiles(() => (view ? view.named_files : []), followNamedFiles);
  setUpScene();
  setUpTolerances();
}
