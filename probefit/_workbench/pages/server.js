// The page's connection to the server (server.py).
//
// A *task* is a piece of work that the server does on request, and a *lane* is the queue in which it
// runs. A task's *outcome* has a `state` of "done", "failed" or "cancelled", with a `result` and
// `findings` (warnings and notes), or with an `error`. The page's *choices*, such as the values in
// its forms, are stored by the server so that they survive a reload.

import { busyIndicator, byId, commandBox, element, findingParagraphs, latestOnly, paragraph, readForm, setChildren,
  writeForm } from "./dom.js";

// The names of the files in the workbench's folder, and the page's choices.
export const state = { files: [], choices: {} };
const eventListeners = [];
const fileListeners = [];

// Return the server's JSON reply. Any other reply, or none, is turned into a failed outcome.
async function request(method, path, body) {
  try {
    const reply = await fetch(path, { method, body });
    if (reply.headers.get("content-type").includes("json")) return await reply.json();
    return { state: "failed", error: await reply.text() };
  } catch (error) {
    return { state: "failed", error: "the server does not answer; start probefit serve again" };
  }
}

export const runTask = (task, args = {}) => request("POST", `/tasks/${task}`, JSON.stringify(args));
export const cancelTask = (lane) => request("POST", `/cancel/${lane}`);
export const fileUrl = (file) => `/files/${file.split("/").map(encodeURIComponent).join("/")}`;
export const onTaskEvent = (listener) => eventListeners.push(listener);
export const onFilesChanged = (listener) => fileListeners.push(listener);

const sendChoices = latestOnly(() => request("PUT", "/state", JSON.stringify(state.choices)));

// Merge `changes` into the page's choices, and store them on the server.
export function saveChoices(changes) {
  Object.assign(state.choices, changes);
  sendChoices();
}

// Restore a form's saved values, and save them again whenever they change.
export function persistForm(form) {
  writeForm(form, state.choices[form.id]);
  form.addEventListener("input", () => saveChoices({ [form.id]: readForm(form) }));
}

// Show in the element `status` how a task ended: its error, its findings and its command line.
export function showOutcome(status, outcome, ...extraElements) {
  const result = outcome.result || {};
  setChildren(status,
    outcome.state === "failed" && paragraph("problem", outcome.error),
    outcome.state === "cancelled" && paragraph("hint", "Cancelled. What was saved is kept."),
    ...extraElements, findingParagraphs(outcome.findings), commandBox(result.command));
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

// Pass the server's progress events to the listeners, and show a banner if the server stops.
//
// A browser allows only six connections to a server, so its tabs share one stream of events. The tab
// that holds a lock reads the stream and relays it. When that tab closes, another gets the lock.
export function listenForEvents() {
  const tabs = new BroadcastChannel("events");
  const latestByLane = new Map(); // each lane's latest event, as JSON

  function deliver(text) {
    const event = JSON.parse(text);
    if (latestByLane.get(event.lane) === text) return; // it was repeated for the sake of another tab
    latestByLane.set(event.lane, text);
    eventListeners.forEach((listener) => listener(event));
  }

  tabs.onmessage = ({ data }) => data.event && deliver(data.event);
  tabs.postMessage({ isNewTab: true });
  navigator.locks.request("events", () => new Promise((releaseLock) => {
    const events = new EventSource("/events");
    const relay = (text) => tabs.postMessage({ event: text });
    tabs.onmessage = ({ data }) => data.isNewTab && latestByLane.forEach(relay);
    events.onmessage = ({ data }) => {
      relay(data);
      deliver(data);
    };
    events.onerror = () => {
      events.close(); // a restarted server has a new token, so reconnecting would be refused
      byId("offline").hidden = false;
      setChildren(byId("background"));
      releaseLock(); // the next tab then finds out for itself
    };
    window.addEventListener("beforeunload", () => events.close());
  }));
}
