// Runs a measurement from files, and shows its result: the server's verdict, a plot, a table and the
// downloads. A result is a set of `columns`, which are arrays named as in the command's CSV file.

import { byId, element, formatNumber, paragraph, setChildren, table } from "../common/dom.js";
import { readForm } from "../common/forms.js";
import { plotSpectra, splitBySample } from "./spectra.js";
import { downloadFile, runTask, runWithStatus, saveChoices, showOutcome, state } from "../common/server.js";

const MAX_FREQUENCIES_LISTED = 6; // for each sample; if there are more, only the middle one is listed
// The headings of the measured quantities, which have uncertainties, and of the optional columns.
const QUANTITY_HEADINGS = { eps_real: "ε′", eps_loss: "ε″", mu_real: "μ′", mu_loss: "μ″",
  thickness_m: "thickness (m)" };
const EXTRA_HEADINGS = { n: "repeats", sd_eps_real: "sd of ε′", sd_eps_loss: "sd of ε″",
  deviation_real: "ε′ off target", deviation_loss: "ε″ off target" };
// For a parameter's SI unit: the factor to a more convenient unit, and that unit.
const DISPLAY_UNITS = { m: [1e3, "mm"], s: [1e12, "ps"], 1: [1, ""] };

// Return "value ± 2u", with as many decimals as give 2u two significant digits.
function formatWithUncertainty(value, uncertainty) {
  if (value === null || !uncertainty) return formatNumber(value, 5);
  const decimals = Math.min(Math.max(1 - Math.floor(Math.log10(2 * uncertainty)), 0), 12);
  return `${value.toFixed(decimals)} ± ${(2 * uncertainty).toFixed(decimals)}`;
}

// Return a cell of an optional column. A deviation is a fraction, and is shown as a percentage.
function formatExtra(name, value) {
  if (!name.startsWith("deviation") || value === null) return formatNumber(value, 2);
  return `${(Math.round(1000 * value) / 10).toFixed(1)} %`;
}

// Return the table for a result that has a row for each sample and frequency.
function spectrumTable(columns) {
  const quantities = Object.keys(QUANTITY_HEADINGS).filter((name) => name in columns);
  const extras = Object.keys(EXTRA_HEADINGS).filter((name) => name in columns);
  const rows = splitBySample(columns).flatMap(([sampleName, sample]) => {
    const count = sample.status.length;
    const listedRows = count > MAX_FREQUENCIES_LISTED ? [Math.floor(count / 2)] : [...sample.status.keys()];
    return listedRows.map((row) => [
      ...(columns.sample ? [sampleName] : []),
      formatNumber(sample.f_hz[row] / 1e9),
      ...quantities.map((name) => formatWithUncertainty(sample[name][row], (sample[`u_${name}`] || [])[row])),
      ...extras.map((name) => formatExtra(name, sample[name][row])),
      sample.status[row],
    ]);
  });
  return table([
    ...(columns.sample ? ["sample"] : []),
    "f (GHz)",
    ...quantities.map((name) => QUANTITY_HEADINGS[name]),
    ...extras.map((name) => EXTRA_HEADINGS[name]),
    "status",
  ], rows);
}

// Return the table for a result of `identify`, which has a row for each fitted parameter.
function parameterTable(columns) {
  return table(["parameter", "value", "unit", "status"], columns.parameter.map((name, row) => {
    const [factor, unit] = DISPLAY_UNITS[columns.unit[row]] || [1, columns.unit[row]];
    const label = (QUANTITY_HEADINGS[name] || name).replace(/_m$| \(m\)/, "").replace(/_/g, " ");
    const value = formatWithUncertainty(columns.value[row] * factor, columns.uncertainty[row] * factor);
    return [label, value, unit, columns.status[row]];
  }));
}

// Show a result's table and, if it has spectra, their plot. The plot keeps its zoom while `zoomKey`
// stays the same.
export async function showColumns(title, columns, zoomKey) {
  const hasSpectra = "eps_real" in columns || "mu_real" in columns;
  byId("result-title").textContent = title;
  byId("no-result").hidden = true;
  byId("spectrum").hidden = !hasSpectra;
  setChildren(byId("result-table"), columns.parameter ? parameterTable(columns) : spectrumTable(columns),
    element("p", { className: "hint" }, "Bands and ± are two standard uncertainties, about 95 %."));
  if (hasSpectra) await plotSpectra(byId("spectrum"), columns, zoomKey);
}

// Remove the verdict, the findings and the downloads of the previous result.
export function clearResult() {
  byId("downloads").hidden = true;
  for (const id of ["verdict", "result-status", "download-status"]) setChildren(byId(id));
}

// Dim the plot and the table while they show an outdated result, or restore them.
export function markResultStale(isStale) {
  for (const id of ["spectrum", "result-table"]) byId(id).classList.toggle("stale", isStale);
}

// Show a result that is saved in a file.
function showSavedResult({ file, findings, command, columns, verdict }) {
  setChildren(byId("verdict"), paragraph(`grade ${verdict.grade}`, verdict.sentence));
  showOutcome(byId("result-status"), { findings, result: { command } });
  byId("downloads").hidden = false;
  return showColumns(`Result: ${file}`, columns, file);
}

// Run the task "invert", "nrw" or "identify", show its result, and remember how it was made.
export async function runMeasurement(task, args) {
  clearResult();
  markResultStale(true);
  const result = await runWithStatus(byId("verdict"), "Working", task, args, "measuring");
  if (!result) return;
  const { file, findings, command } = result;
  saveChoices({ result: { file, findings, command, task, given: args } });
  markResultStale(false);
  await showSavedResult(result);
}

// Show the latest result again after a reload, if its file is still there.
export async function showLastResult() {
  const saved = state.choices.result;
  if (!saved || !state.files.includes(saved.file)) return;
  const { result } = await runTask("read_result", saved);
  if (result) await showSavedResult({ ...saved, ...result });
}

// Download the result as "csv", "xlsx" or "html". The last two need the measurement to be run again.
async function downloadResult(format) {
  const { task, given, file } = state.choices.result;
  if (format === "csv") {
    downloadFile(file);
    return;
  }
  const result = await runWithStatus(byId("download-status"), "Writing", task, { ...given, download: format });
  if (!result) return;
  showOutcome(byId("download-status"), { result }); // without the findings, which are already shown
  downloadFile(result.file);
}

export function setUpResults() {
  byId("downloads").onclick = ({ target }) => {
    if (target.value) downloadResult(target.value);
  };
}

// Return the options that files and the analyser share: at, band, target, group and causal.
export const readResultOptions = () => readForm(byId("options-form"));

// Invert a session's whole folder, which brings its own standards, with the shared options.
export function showSession({ folder, model, thickness }) {
  return runMeasurement("invert", { ...readResultOptions(), model, thickness, roles: { [folder]: ["sample", ""] } });
}

export function setResultHidden(isHidden) {
  byId("result").classList.toggle("closed", isHidden);
}
