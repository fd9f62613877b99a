// The card that follows long work: a campaign, an audit, a comparison, a regeneration or an import.
//
// Such work is followed through the server's events, so that every tab shows it, even after a reload. The
// server repeats the request's `subject` in each event. Here that is a *job* as JSON: the work's title, its
// inputs, the versions of the files that it reads, and an id.

import { busyIndicator, byId, element, paragraph, setChildren, table } from "../common/dom.js";
import { onTaskEvent } from "../common/events.js";
import { clearFieldProblems, describeFields, showFieldProblem } from "../common/forms.js";
import { Panel } from "../common/panel.js";
import { cancelTask, fetchVersions, fileUrl, runTask, saveChoices, state } from "../common/server.js";
import { onFileChange } from "./files.js";

const TASK_NAMES = { run_campaign: "Campaign", audit_table: "Audit", compare_tables: "Comparison",
  regenerate_table: "Regeneration", import_table: "Import" };
const listeners = [];
let panel = null;
let job = null; // the work that the card shows
let progressBar = null; // it exists only while the work runs
let isLaneBusy = false;
let isStarting = false;

export const isWorking = () => isLaneBusy || isStarting;

// Call `listener` when work starts or ends. At its end, it gets { state, job, result, isNew }. `isNew` is false
// if an earlier page has already acted on that outcome.
export const onWorkChanged = (listener) => listeners.push(listener);

const announce = (ending) => listeners.forEach((listener) => listener(ending));

// An error no longer applies once a file that it concerned has changed.
const watchFailedInputs = onFileChange(() => closeWork());

// Close the card unless its work is still running. It stays closed after a reload.
export function closeWork() {
  if (progressBar) return;
  if (job) saveChoices({ closedWork: job.id });
  job = null;
  watchFailedInputs({});
  panel.clear();
  setChildren(byId("work-progress"));
  byId("work").classList.add("closed");
}

// Close the card if it tells of other tables than those that are now chosen.
export function closeWorkUnlessAbout(tables) {
  if (!job || job.task === "run_campaign") return;
  const { inputs } = job;
  const made = (panel.result && panel.result.tables) || [];
  const concerned = [inputs.table, ...(inputs.tables || []), ...made];
  if (!tables.some((name) => concerned.includes(name))) closeWork();
}

// Show a button on the card of the job `id`, such as the one that resumes it.
export function offerAction(id, ...elements) {
  if (job && job.id === id && !progressBar) setChildren(byId("work-progress"), ...elements);
}

function openCard(title) {
  byId("work").classList.remove("closed");
  byId("work-title").textContent = title;
}

const focusCard = () => byId("work-title").focus();

// Start long work that reads `files`. An error about a field of `forms` is shown there.
export async function startWork(task, inputs, { title, files, forms = [] }) {
  if (isWorking()) return;
  isStarting = true;
  clearFieldProblems(forms);
  closeWork();
  openCard(title);
  focusCard(); // the pressed button is about to be disabled
  announce();
  const subject = JSON.stringify({ id: crypto.randomUUID(), title, inputs, versions: await fetchVersions(files) });
  const outcome = await runTask(task, { ...inputs, subject, fields: describeFields(forms) });
  if (!outcome.lane) { // It never started, or the server has stopped, so no event will tell of it.
    isStarting = false;
    if (outcome.isOffline) setChildren(byId("work-progress"));
    panel.showFailure(outcome, [], false);
    announce();
  }
  if (outcome.field) showFieldProblem(forms, outcome.field, outcome.error);
}

// Return the job of an event. Work that a program asked for has only a plain subject.
function readJob({ task, subject }) {
  const plain = { task, id: "", title: `${TASK_NAMES[task]} ${subject}`, inputs: {}, versions: {} };
  return subject.startsWith('{"id"') ? { ...plain, ...JSON.parse(subject) } : plain;
}

// Return words such as "solving: 80 of 256". A stage that has no count, or has finished counting, has only its name.
function describeProgress({ stage = "starting", done, total }) {
  if (!(total > 1 && done < total)) return { text: stage };
  const count = total === 100 ? `${done} %` : `${done.toLocaleString("en")} of ${total.toLocaleString("en")}`;
  return { text: `${stage}: ${count}`, share: done / total };
}

// Show the progress of the work, both on its card and in the page's header.
function showProgress(event) {
  const { text, share } = describeProgress(event);
  byId("background").textContent = `${TASK_NAMES[event.task]}: ${text}`;
  if (!progressBar) { // It is then updated in place, so that its Cancel button can be pressed.
    panel.clear();
    progressBar = busyIndicator(text, () => cancelTask("campaign"));
    setChildren(byId("work-progress"), progressBar);
  }
  progressBar.querySelector("span").textContent = text;
  const bar = progressBar.querySelector("progress");
  bar.setAttribute("aria-label", text);
  if (share === undefined) bar.removeAttribute("value");
  else bar.value = share;
}

function comparisonTable(columns) {
  const rows = columns.table.map((name, row) => [name, columns.kind[row], columns.size[row],
    columns.max_error[row].toExponential(1), columns.rms_error[row].toExponential(1), columns.microseconds[row]]);
  return table(["table", "kind", "size", "largest error", "rms error", "time for a point (µs)"], rows);
}

function showResult({ grade, sentence, columns, tables = [], report }) {
  setChildren(byId("work-result"),
    sentence && paragraph(`grade ${grade}`, sentence),
    columns && comparisonTable(columns),
    tables.length > 0 && element("p", { id: "made-tables", className: "hint" }, `Made: ${tables.join(", ")}`),
    report && element("a", { href: fileUrl(report), target: "_blank" }, "Open the report"));
}

// Show how the work ended, and tell the listeners.
function showEnding(event) {
  const ending = { state: event.state, job, result: event.result, isNew: job.id !== state.choices.endedWork };
  const hadFocus = byId("work-progress").contains(document.activeElement);
  progressBar = null;
  byId("background").textContent = "";
  setChildren(byId("work-progress"));
  if (event.state === "done") panel.present(event, job);
  else panel.showFailure(event, [], true);
  if (event.state === "failed") watchFailedInputs(job.versions);
  if (hadFocus) focusCard();
  saveChoices({ endedWork: job.id });
  // The field shows such an error, on the card that it concerns.
  if (event.field || (job.id && job.id === state.choices.closedWork)) closeWork();
  announce(ending);
}

// Follow an event of the lane that does the long work, which other areas may use too.
function followWork(event) {
  if (event.lane !== "campaign" || event.state === "idle") return;
  const wasBusy = isLaneBusy;
  isLaneBusy = event.state === "busy";
  isStarting = false;
  if (wasBusy !== isLaneBusy) announce();
  if (!(event.task in TASK_NAMES)) return;
  job = readJob(event);
  watchFailedInputs({});
  openCard(job.title);
  byId("close-work").hidden = isLaneBusy;
  if (isLaneBusy) showProgress(event);
  else showEnding(event);
}

export function setUpWork() {
  panel = new Panel(byId("work"), { show: showResult });
  Object.assign(byId("work").querySelector("h2"), { id: "work-title", tabIndex: -1 });
  byId("close-work").onclick = () => {
    closeWork();
    byId("table").focus();
  };
  onTaskEvent(followWork);
}
