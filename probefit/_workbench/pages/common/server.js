// The page's connection to the server (server.py).
//
// A *task* is a piece of work that the server does on request, and a *lane* is the queue in which it
// runs. A task's *outcome* has a `state` of "done", "failed" or "cancelled", with a `result` and
// `findings` (warnings and notes), or with an `error` and perhaps the `field` that it concerns.
// The page's *choices*, such as the values in
// its forms, are stored by the server so that they survive a reload.

import { busyIndicator, byId, commandBox, element, findingParagraphs, latestOnly, paragraph, setChildren }
  from "./dom.js";

const WATCH_INTERVAL_MS = 1000;

// The names of the files in the workbench's folder, and the page's choices.
export const state = { files: [], choices: {} };
const fileListeners = [];
const fileWatchers = [];
let unsentChoices = {};

// Return the server's JSON reply. Any other reply, or none, is turned into a failed outcome.
async function request(method, path, body) {
  try {
    const reply = await fetch(path, { method, body });
    if (reply.headers.get("content-type").includes("json")) return await reply.json();
    return { state: "failed", error: await reply.text() };
  } catch (error) {
    return { state: "failed", error: "the server does not answer; start probefit serve again", isOffline: true };
  }
}

export const runTask = (task, args = {}) => request("POST", `/tasks/${task}`, JSON.stringify(args));
export const cancelTask = (lane) => request("POST", `/cancel/${lane}`);
export const fileUrl = (file) => `/files/${file.split("/").map(encodeURIComponent).join("/")}`;
export const onFilesChanged = (listener) => fileListeners.push(listener);

// Only the changes are sent, so that one tab does not undo the choices of another.
const sendChoices = latestOnly(() => {
  const changes = JSON.stringify(unsentChoices);
  unsentChoices = {};
  return request("PATCH", "/state", changes);
});

// Merge `changes` into the page's choices, and store them on the server.
export function saveChoices(changes) {
  Object.assign(state.choices, changes);
  Object.assign(unsentChoices, changes);
  sendChoices();
}

// Show in the element `status` how a task ended: its error, its findings and its command line.
export function showOutcome(status, outcome, ...extraElements) {
  const result = outcome.result || {};
  setChildren(status,
    outcome.state === "failed" && paragraph("problem", outcome.error),
    outcome.state === "cancelled" && paragraph("hint", "Cancelled. What was saved is kept."),
    ...extraElements, findingParagraphs(outcome.findings), commandBox(result.command));
  if (outcome.state === "failed") status.scrollIntoView({ block: "nearest" });
}

// Run a task while `status` shows `caption`, and then show its outcome there. Naming the task's lane
// adds a Cancel button. Return the result with its findings, or undefined if there is none.
export async function runWithStatus(status, caption, task, args, lane) {
  setChildren(status, busyIndicator(caption, lane && (() => cancelTask(lane))));
  const outcome = await runTask(task, args);
  showOutcome(status, outcome);
  return outcome.result && { ...outcome.result, findings: outcome.findings };
}

// Fetch the list of files again, and wait for every part of the page that shows it to update.
export async function refreshFiles() {
  state.files = (await request("GET", "/state")).files || state.files;
  await Promise.all(fileListeners.map((listener) => listener()));
}

// Copy files into `folder`, which is "" or ends in a slash, and return the names of those that arrived.
export async function uploadFiles(files, status, folder) {
  const names = [];
  const remarks = [];
  for (const file of files) {
    setChildren(status, busyIndicator(`Copying ${file.name}`));
    const reply = await request("PUT", fileUrl(folder + file.name), file);
    if (reply.error) remarks.push(paragraph("problem", reply.error));
    else names.push(folder + file.name);
    if (reply.backup) remarks.push(paragraph("finding", `the earlier file is kept as ${reply.backup}`));
  }
  setChildren(status, remarks);
  return names;
}

// Open the browser's file dialogue, and call `action` with the files that are chosen.
export function pickFiles(action) {
  const picker = byId("picker");
  picker.value = ""; // so that choosing the same file again counts as a change
  picker.onchange = () => action([...picker.files]);
  picker.click();
}

export function downloadFile(file) {
  element("a", { href: fileUrl(file), download: file.split("/").pop() }).click();
}

// Fetch the folder's name, its files and the saved choices.
export async function loadState() {
  Object.assign(state, await request("GET", "/state"));
}

// Return the version of each named file or folder. It changes whenever that is written, and is null if it is absent.
export async function fetchVersions(names) {
  if (!names.length) return {};
  return (await request("POST", "/versions", JSON.stringify({ names }))).versions || {};
}

// Call `listener` about once a second with the versions of the files that `listNames` returns.
export const watchFiles = (listNames, listener) => fileWatchers.push({ listNames, listener });

// Start to look for what other programs and tabs do to the folder.
export function startWatchingFiles() {
  const poll = latestOnly(async () => {
    if (document.hidden || !byId("offline").hidden) return;
    const versions = await fetchVersions([...new Set(fileWatchers.flatMap(({ listNames }) => listNames()))]);
    for (const { listener } of fileWatchers) listener(versions);
  });
  setInterval(poll, WATCH_INTERVAL_MS);
  window.addEventListener("focus", () => {
    poll();
    refreshFiles();
  });
}
