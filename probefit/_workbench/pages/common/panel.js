// A panel shows the result of one request, and knows the inputs and the files from which it came.
//
// Its element is made by the macro `panel` in fields.html, and its data-state is one of these:
//   "empty"        Nothing has been asked for.
//   "busy"         A request is under way. An earlier result is dimmed.
//   "current"      The result belongs to the inputs on the page and the files in the folder.
//   "out-of-date"  An input or a file has changed since. The result is dimmed, and a note says why.
//   "failed"       The request failed or was cancelled. Only that is shown.

import { busyIndicator, commandBox, findingParagraphs, paragraph, setChildren } from "./dom.js";
import { clearFieldProblems, describeFields, showFieldProblem } from "./forms.js";
import { cancelTask, fetchVersions, runTask, watchFiles } from "./server.js";

const MAX_CHANGES_NAMED = 4;

const isEqual = (first, second) => JSON.stringify(first) === JSON.stringify(second);

export class Panel {
  // `options` may hold:
  //   show(result, source)  Draws a result in the panel's content. It may be async.
  //   readInputs(task)      Returns the arguments that the page would send now. Without it, only files can change.
  //   listFiles(inputs)     Returns the names of the files and folders that a request reads.
  //   forms                 The forms that hold the inputs, or a function of the task that returns them.
  //   inputLabels           The words for each input that is not a field of a form, by its name.
  //   caption, lane         The words beside the progress bar, and the lane that its Cancel button stops.
  //   onState(state)        Is told of each change of state.
  constructor(root, options) {
    this.root = root;
    this.options = { caption: "Working", forms: [], listFiles: () => [], onState: () => null, ...options };
    this.status = root.querySelector(".panel-status");
    this.notes = root.querySelector(".panel-notes");
    this.source = null; // { task, inputs, versions } of the result that is shown
    this.result = null;
    this.request = null; // { task, inputs } of the request under way
    this.changedFiles = [];
    // Any input of the page may be one of this panel's. The handlers of the input itself run first.
    document.addEventListener("input", () => this.review());
    watchFiles(() => Object.keys(this.source ? this.source.versions : {}), (versions) => this.reviewFiles(versions));
  }

  get state() {
    return this.root.dataset.state;
  }

  setState(state, ...statusElements) {
    this.root.dataset.state = state;
    this.root.classList.toggle("has-result", Boolean(this.result));
    setChildren(this.status, ...statusElements);
    this.options.onState(state);
  }

  listForms(task) {
    const { forms } = this.options;
    return typeof forms === "function" ? forms(task) : forms;
  }

  // Forget the result and any request under way, and show `hint` if there is one.
  clear(hint) {
    this.source = null;
    this.result = null;
    this.request = null;
    setChildren(this.notes);
    this.setState("empty", hint && paragraph("hint", hint));
  }

  // Run a task and show its outcome. Return the outcome, or null if a later request has replaced this one.
  // With `isAutomatic`, the user did not press a button for it, so an error takes neither focus nor scroll.
  async run(task, inputs = this.options.readInputs(task), { isAutomatic = false } = {}) {
    const request = { task, inputs };
    if (!isAutomatic && isEqual(request, this.request)) return null; // the button was pressed twice
    this.request = request;
    const { caption, lane, listFiles } = this.options;
    const forms = this.listForms(task);
    clearFieldProblems(forms);
    this.setState("busy", busyIndicator(caption, lane && (() => cancelTask(lane))));
    if (!isAutomatic) this.status.scrollIntoView({ block: "nearest" });
    const versions = await fetchVersions(listFiles(inputs));
    if (this.request !== request) return null;
    const outcome = await runTask(task, { ...inputs, fields: describeFields(forms) });
    if (this.request !== request) return null;
    if (outcome.state === "done") await this.present(outcome, { task, inputs, versions });
    else this.showFailure(outcome, isAutomatic ? [] : forms, isAutomatic);
    return outcome;
  }

  // Show the outcome { result, findings } of a request that was made from `source`, perhaps before a reload.
  async present({ result, findings }, source) {
    this.request = null;
    this.source = source;
    this.result = result;
    this.changedFiles = [];
    this.root.classList.add("has-result"); // a plot needs its size
    setChildren(this.notes, findingParagraphs(findings), commandBox(result.command));
    await this.options.show(result, source);
    if (this.source !== source || this.request) return;
    this.setState("current");
    this.review();
  }

  showFailure({ state, error, field }, forms, isAutomatic) {
    this.clear();
    if (state === "cancelled") {
      this.setState("failed", paragraph("hint", "Cancelled."));
      return;
    }
    this.setState("failed", paragraph("problem", error));
    if (!showFieldProblem(forms, field, error) && !isAutomatic) this.status.scrollIntoView({ block: "nearest" });
  }

  reviewFiles(versions) {
    if (!this.source) return;
    const known = this.source.versions;
    this.changedFiles = Object.keys(known).filter((file) => file in versions && versions[file] !== known[file]);
    this.review();
  }

  // Mark the result as out of date, or as current again. Call this when a script changes an input.
  review() {
    if (this.state !== "current" && this.state !== "out-of-date") return;
    const changes = [...new Set([...this.listChangedInputs(), ...this.changedFiles])];
    if (!changes.length) {
      if (this.state !== "current") this.setState("current");
      return;
    }
    const named = changes.slice(0, MAX_CHANGES_NAMED).join(", ") + (changes.length > MAX_CHANGES_NAMED ? ", …" : "");
    const text = `Out of date. Changed since this was computed: ${named}.`;
    if (this.status.textContent !== text) this.setState("out-of-date", paragraph("grade fair", text));
  }

  // Return the labels of the inputs that differ from those of the result.
  listChangedInputs() {
    const { readInputs, inputLabels = {} } = this.options;
    if (!readInputs) return [];
    const { task, inputs } = this.source;
    const now = readInputs(task);
    const fieldLabels = describeFields(this.listForms(task)).map(({ name, label }) => [name, `“${label}”`]);
    const labels = { ...Object.fromEntries(fieldLabels), ...inputLabels };
    const changedNames = Object.keys({ ...inputs, ...now }).filter((name) => !isEqual(inputs[name], now[name]));
    return changedNames.map((name) => labels[name] || name);
  }
}
