// The server: its tasks, its events, its files, and the choices that it keeps for this page.

import { busy, byId, command, element, fill, findings, latestOnly, paragraph, restore, valuesOf }
  from "./dom.js";

export const state = { files: [], choices: {} };
const listeners = [];
const fileListeners = [];

async function request(method, path, body) {
  try {
    const reply = await fetch(path, { method, body });
    if (reply.headers.get("content-type").includes("json")) return await reply.json();
    return { state: "failed", error: await reply.text() };
  } catch (error) {
    return { state: "failed", error: "the server does not answer; start probefit serve again" };
  }
}

export const ask = (task, given) => request("POST", `/tasks/${task}`, JSON.stringify(given || {}));
export const cancel = (lane) => request("POST", `/cancel/${lane}`);
export const addressOf = (file) => `/files/${file.split("/").map(encodeURIComponent).join("/")}`;
export const onEvent = (listener) => listeners.push(listener);
export const onFiles = (listener) => fileListeners.push(listener);
export const saveChoices = latestOnly(() => request("PUT", "/state", JSON.stringify(state.choices)));

export function choose(changes) {
  Object.assign(state.choices, changes);
  saveChoices();
}

export function remember(form) {
  restore(form, state.choices[form.id]);
  form.addEventListener("input", () => choose({ [form.id]: valuesOf(form) }));
}

export function showOutcome(status, outcome, ...more) {
  const result = outcome.result || {};
  fill(status,
    outcome.state === "failed" && paragraph("problem", outcome.error),
    outcome.state === "cancelled" && paragraph("hint", "Cancelled. What was saved is kept."),
    ...more, findings(outcome.findings), command(result.command));
}

// Asks for a task, and tells in `status` that it runs and how it ended. Gives its result, or nothing.
export async function perform(status, text, task, given, lane) {
  fill(status, busy(text, lane && (() => cancel(lane))));
  const outcome = await ask(task, given);
  showOutcome(status, outcome);
  return outcome.result && { ...outcome.result, findings: outcome.findings };
}

export async function refreshFiles() {
  state.files = (await request("GET", "/state")).files || state.files;
  await Promise.all(fileListeners.map((listener) => listener()));
}

// Gives the names of those that arrived.
export async function upload(files, status, folder) {
  const names = [];
  const remarks = [];
  for (const file of files) {
    fill(status, busy(`Copying ${file.name}`));
    const outcome = await request("PUT", addressOf(folder + file.name), file);
    if (outcome.error) remarks.push(paragraph("problem", outcome.error));
    else names.push(folder + file.name);
    if (outcome.backup) remarks.push(paragraph("finding", `the earlier file is kept as ${outcome.backup}`));
  }
  fill(status, remarks);
  return names;
}

export function pickFiles(action) {
  const picker = byId("picker");
  picker.value = "";
  picker.onchange = () => action([...picker.files]);
  picker.click();
}

export function download(file) {
  element("a", { href: addressOf(file), download: file.split("/").pop() }).click();
}

export async function connect() {
  Object.assign(state, await request("GET", "/state"));
}

export function listen() {
  const events = new EventSource("/events");
  events.onmessage = (message) => listeners.forEach((listener) => listener(JSON.parse(message.data)));
  events.onerror = () => {
    events.close(); // a new server has a new token, so trying again is no use
    byId("offline").hidden = false;
    fill(byId("background"));
  };
  window.addEventListener("beforeunload", () => events.close());
}
