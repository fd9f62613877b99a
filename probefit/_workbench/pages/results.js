// A measurement's result: its verdict, plot, table and downloads.

import { byId, element, fill, number, paragraph, table } from "./dom.js";
import { plotSpectra, samplesOf } from "./plots.js";
import { ask, choose, download, perform, showOutcome, state } from "./server.js";

const MOST_LISTED = 6; // frequencies of each sample; with more, the middle one stands for them
const PARTS = { eps_real: "ε′", eps_loss: "ε″", mu_real: "μ′", mu_loss: "μ″", thickness_m: "thickness (m)" };
const ADDED = { n: "repeats", sd_eps_real: "sd of ε′", sd_eps_loss: "sd of ε″",
  deviation_real: "ε′ off target", deviation_loss: "ε″ off target" };
const UNITS = { m: [1e3, "mm"], s: [1e12, "ps"], 1: [1, ""] };

function withInterval(value, u) {
  if (value === null || !u) return number(value, 5);
  const decimals = Math.min(Math.max(1 - Math.floor(Math.log10(2 * u)), 0), 12);
  return `${value.toFixed(decimals)} ± ${(2 * u).toFixed(decimals)}`;
}

function spectrumTable(columns) {
  const [parts, added] = [PARTS, ADDED].map((names) => Object.keys(names).filter((name) => name in columns));
  const cell = (name, value) => (name.startsWith("dev") && value !== null
    ? `${(Math.round(1000 * value) / 10 + 0).toFixed(1)} %` : number(value, 2));
  const rows = samplesOf(columns).flatMap(([sample, own]) => {
    const all = [...own.status.keys()];
    return (all.length > MOST_LISTED ? [all[all.length >> 1]] : all).map((row) => [
      ...(columns.sample ? [sample] : []), number(own.f_hz[row] / 1e9),
      ...parts.map((name) => withInterval(own[name][row], (own[`u_${name}`] || [])[row])),
      ...added.map((name) => cell(name, own[name][row])), own.status[row]]);
  });
  const headings = [...parts.map((name) => PARTS[name]), ...added.map((name) => ADDED[name])];
  return table([...(columns.sample ? ["sample"] : []), "f (GHz)", ...headings, "status"], rows);
}

function parameterTable(columns) {
  return table(["parameter", "value", "unit", "status"], columns.parameter.map((name, row) => {
    const [factor, unit] = UNITS[columns.unit[row]] || [1, columns.unit[row]];
    const value = withInterval(columns.value[row] * factor, columns.uncertainty[row] * factor);
    return [(PARTS[name] || name).replace(/_m$| \(m\)/, "").replace(/_/g, " "), value, unit, columns.status[row]];
  }));
}

function verdictOn(columns, findings) {
  const sound = columns.status.filter((status) => status === "ok").length;
  const all = columns.status.length;
  const codes = findings.map((finding) => finding.code);
  const remarks = { unchecked: "The calibration is unchecked.", "no-standards": "No standards were given.",
    "calibration-fault": "The calibration has a fault.", "check-passed": "The check came back." };
  const remark = remarks[Object.keys(remarks).find((code) => codes.includes(code))] || "";
  const isWarned = findings.some((finding) => finding.severity === "warning");
  const isClean = sound === all && !isWarned && !codes.some((code) => /unchecked|no-standards/.test(code));
  return paragraph(`grade ${isClean ? "good" : sound > all / 2 ? "fair" : "poor"}`,
    `${sound} of ${all} ${columns.parameter ? "parameters" : "rows"} are ok. ${remark}`
    + (isWarned ? " See the warnings below." : ""));
}

export async function showColumns(title, columns, revision) {
  const isDrawn = "eps_real" in columns || "mu_real" in columns;
  byId("result-title").textContent = title;
  byId("no-result").hidden = true;
  byId("spectrum").hidden = !isDrawn;
  fill(byId("result-table"), columns.parameter ? parameterTable(columns) : spectrumTable(columns),
    element("p", { className: "hint" }, "Bands and ± are two standard uncertainties, about 95 %."));
  if (isDrawn) await plotSpectra(byId("spectrum"), columns, revision);
}

export function clearResult() {
  byId("downloads").hidden = true;
  ["verdict", "result-status", "download-status"].forEach((id) => fill(byId(id)));
}

function showSaved({ file, findings, command }, columns) {
  fill(byId("verdict"), verdictOn(columns, findings));
  showOutcome(byId("result-status"), { findings, result: { command } });
  byId("downloads").hidden = false;
  return showColumns(`Result: ${file}`, columns, file);
}

export async function measure(task, given) {
  clearResult();
  ["spectrum", "result-table"].forEach((id) => byId(id).classList.add("stale"));
  const found = await perform(byId("verdict"), "Working", task, given, "measuring");
  if (!found) return;
  const { columns, ...saved } = found;
  choose({ result: { ...saved, task, given } });
  freshen();
  await showSaved(saved, columns);
}

export function freshen() {
  ["spectrum", "result-table"].forEach((id) => byId(id).classList.remove("stale"));
}

export async function showLastResult() {
  const saved = state.choices.result;
  const { result } = saved && state.files.includes(saved.file) ? await ask("read_result", saved) : {};
  if (result) await showSaved(saved, result.columns);
}

export function setUpResults() {
  byId("downloads").onclick = async ({ target }) => {
    const { task, given, file } = state.choices.result;
    if (target.value === "csv") return download(file);
    const made = target.value
      && await perform(byId("download-status"), "Writing", task, { ...given, download: target.value });
    if (made) showOutcome(byId("download-status"), { result: made });
    return made && download(made.file);
  };
}
