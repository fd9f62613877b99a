// The results screen: Python's verdict, a plot, the tables and the downloads.
//
// Each way of measuring has its own panel, so a result is never seen under another tab. Files and the
// analyser also share their options. A result has `columns`, which are named as in the command's CSV file,
// and a `key` by which the server finds it again.

import { busyIndicator, byId, commandBox, element, findingParagraphs, paragraph, setChildren } from "../common/dom.js";
import { onTaskEvent } from "../common/events.js";
import { readForm } from "../common/forms.js";
import { Panel } from "../common/panel.js";
import { downloadFile, fileUrl, refreshFiles, runTask, saveChoices, state } from "../common/server.js";
import { readFileArguments } from "./file_uses.js";
import { plotFit, plotFittedSpectra } from "./fit_plots.js";
import { showTables } from "./result_table.js";
import { plotBySample, plotSpectra } from "./spectra.js";

const WAYS = ["invert", "analyser", "nrw", "identify", "characterise"];
const INPUT_LABELS = { roles: "the files’ roles", names: "the samples’ names", sizes: "the lengths beside the files" };
const REPORT_DELAY_MS = 3000; // a result that is replaced sooner needs no report
const panels = {};
let session = null; // { folder, model, thickness } of the session whose result was last asked for

// Return the options that files and the analyser share: at, band, target, group and causal.
export const readResultOptions = () => readForm(byId("options-form"));

export const readResult = (way) => panels[way].result;

// Mark each result as out of date, or as current again, after a script has changed an input.
export const reviewResults = () => Object.values(panels).forEach((panel) => panel.review());

function listForms(way) {
  if (way === "analyser") return [byId("options-form")];
  return [byId("files-form"), byId(`${way}-form`), ...(way === "invert" ? [byId("options-form")] : [])];
}

function readInputs(way) {
  if (way === "analyser") {
    const { folder, model, thickness } = session;
    return { ...readResultOptions(), model, thickness, roles: { [folder]: ["sample", ""] } };
  }
  const options = way === "invert" && readResultOptions();
  return { ...readForm(byId(`${way}-form`)), ...options, ...readFileArguments(way) };
}

async function drawPlots(root, { plot, columns, fit, key }) {
  const main = root.querySelector(".result-plot");
  const second = root.querySelector(".fitted-spectrum");
  main.hidden = !plot;
  second.hidden = !(fit && fit.spectra.length);
  if (plot === "spectra") await plotSpectra(main, columns, key);
  if (plot === "samples") await plotBySample(main, columns);
  if (plot === "fit") await plotFit(main, fit);
  if (!second.hidden) await plotFittedSpectra(second, fit.spectra);
}

function showResult(way, result, source) {
  const { root, notes } = panels[way];
  // The result's own findings speak of the files' roles, where those of the task name flags.
  const warnings = result.findings.filter(({ severity }) => severity === "warning");
  const others = result.findings.filter((finding) => !warnings.includes(finding));
  setChildren(root.querySelector(".result-warnings"), findingParagraphs(warnings));
  setChildren(notes, findingParagraphs(others), commandBox(result.command));
  saveChoices({ [`result-${way}`]: { key: result.key, source } });
  root.querySelector("h2").textContent = `Result: ${result.title}`;
  setChildren(root.querySelector(".verdict"), paragraph(`grade ${result.verdict.grade}`, result.verdict.sentence));
  setChildren(root.querySelector(".download-status"));
  showTables(root, result);
  // A lone sample has no column of names.
  const columns = { sample: result.columns.status.map(() => result.title), ...result.columns };
  return drawPlots(root, { ...result, columns });
}

// Compute the result of one way of measuring from what the page now shows.
export async function computeResult(way, options) {
  const panel = panels[way];
  if (way === "analyser" && !session) {
    panel.clear("Connect to the analyser and measure a sample first. An earlier session is listed under Files.");
    return;
  }
  const outcome = await panel.run(way === "analyser" ? "invert" : way, readInputs(way), options);
  if (!outcome || !outcome.result) return;
  // The report is written ahead of its download, so that it outlasts the server.
  setTimeout(() => {
    if (panel.result !== outcome.result || panel.request) return;
    runTask("save_result", { key: outcome.result.key, format: "html" });
  }, REPORT_DELAY_MS);
  await refreshFiles();
}

// Invert a session's whole folder, which brings its own standards, with the shared options.
export function showSession({ folder, model, thickness }) {
  session = { folder, model, thickness };
  return computeResult("analyser", { isAutomatic: true });
}

// Forget the result of a session, as when another one starts.
export function clearSession() {
  panels.analyser.clear();
  session = null;
}

// Hide the session's result, as while the live spectrum is shown, or show it again.
export function setResultHidden(isHidden) {
  const { root } = panels.analyser;
  if (root.classList.contains("closed") === isHidden) return;
  root.classList.toggle("closed", isHidden);
  window.dispatchEvent(new Event("resize")); // a plot that was drawn while hidden has the wrong size
}

// After a reload, show the result that this way of measuring last had, unless there is a newer one.
export async function restoreResult(way) {
  const panel = panels[way];
  const saved = state.choices[`result-${way}`];
  if (!saved || panel.state !== "empty") return;
  const { result } = await runTask("read_result", { key: saved.key });
  if (!result || panel.state !== "empty" || panel.source || state.choices[`result-${way}`] !== saved) return;
  const { model, thickness, roles } = saved.source.inputs;
  if (way === "analyser") session = { folder: Object.keys(roles)[0], model, thickness };
  await panel.present({ result }, saved.source);
}

// Download the result on screen as "csv", "xlsx" or "html", or else "open" its report in a new tab.
async function downloadResult(panel, action) {
  const status = panel.root.querySelector(".download-status");
  if (status.querySelector(".busy")) return;
  setChildren(status, busyIndicator("Writing"));
  const format = action === "open" ? "html" : action;
  const { result, error } = await runTask("save_result", { key: panel.result.key, format });
  if (!result) {
    setChildren(status, paragraph("problem", error || "Cancelled."));
    status.scrollIntoView({ block: "nearest" });
    return;
  }
  // The link remains, in case the browser blocks a tab that opens so long after the click.
  const link = element("a", { href: fileUrl(result.file), target: "_blank" }, result.file);
  setChildren(status, element("p", { className: "hint" }, "Saved as ", link));
  if (action === "open") link.click();
  else downloadFile(result.file);
}

function setUpPanel(way) {
  const root = byId(`result-${way}`);
  const panel = new Panel(root, {
    lane: "measuring",
    forms: listForms(way),
    inputLabels: INPUT_LABELS,
    readInputs: () => readInputs(way),
    listFiles: ({ roles, model, campaign }) => [...Object.keys(roles), model, campaign].filter(Boolean),
    show: (result, source) => showResult(way, result, source),
    onState: (panelState) => {
      if (panelState !== "failed" && panelState !== "empty") return;
      root.querySelector("h2").textContent = "Result";
      saveChoices({ [`result-${way}`]: null });
    },
  });
  root.querySelector(".downloads").onclick = ({ target }) => target.value && downloadResult(panel, target.value);
  for (const form of listForms(way)) form.addEventListener("input", () => clearFailure(way));
  panels[way] = panel;
}

// Remove an error once the user has changed something, since it may no longer apply.
export function clearFailure(way) {
  if (panels[way].state === "failed") panels[way].clear();
}

export function setUpResults() {
  WAYS.forEach(setUpPanel);
  onTaskEvent(({ lane, task, stage, done, total }) => {
    const caption = lane === "measuring" && stage && task in panels && panels[task].status.querySelector(".busy span");
    if (caption) caption.textContent = `Working: ${stage}${total > 1 ? `, ${done} of ${total}` : ""}`;
  });
}
