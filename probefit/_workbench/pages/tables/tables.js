// The Tables area, which runs a campaign, and explores, audits, compares and exports tables.
//
// A *campaign* simulates a fixture over ranges of its parameters, and fits fast models of the
// response, called *tables*. An *audit* measures a table's error against new simulations. Such long
// work is followed through the server's events, so it survives a reload of the page.

import { button, busyIndicator, byId, element, formatNumber, latestOnly, paragraph, setChildren,
  setOptions, table } from "../common/dom.js";
import { axisLayout, drawPlot, frequencyAxis, gigahertz, plotResponses } from "../common/plots.js";
import { cancelTask, downloadFile, fileUrl, onFilesChanged, refreshFiles, runTask,
  runWithStatus, saveChoices, showOutcome, state } from "../common/server.js";
import { onSubmit, persistForm, readForm } from "../common/forms.js";
import { onTaskEvent } from "../common/events.js";

const TASK_TITLES = { run_campaign: "Campaign", audit_table: "Audit of", compare_tables: "Comparison of",
  regenerate_table: "Regenerating" };
let tableFacts = null; // the result of the task "table_facts" for the chosen table
let hasEntered = false;
let isWorking = false;

const chosenTables = () => [byId("table").value, byId("other-table").value].filter(Boolean);
const sliders = () => [...byId("sliders").querySelectorAll("input")];
const defaultOutputFolder = (campaignFile) => campaignFile.replace(/\.toml$/, "-tables");

// Plot the chosen tables' responses over frequency, with the other parameters set by the sliders.
const showResponses = latestOnly(async () => {
  const tables = chosenTables();
  const shares = sliders().map((slider) => Number(slider.value));
  const outcome = await runTask("table_slice", { tables, shares });
  showOutcome(byId("slice-status"), outcome);
  byId("slice").classList.toggle("stale", !outcome.result);
  if (!outcome.result) return;
  for (const slider of sliders()) slider.previousSibling.value = outcome.result.values[slider.name];
  const responses = outcome.result.curves.map(
    (columns, index) => ({ columns, name: tables.length > 1 ? tables[index] : null }));
  await plotResponses(byId("slice"), responses);
});

// Return the factor from SI units, and the unit, in which a column is plotted.
function plottedUnit(column) {
  if (column.endsWith("_hz")) return [1e-9, "GHz"];
  if (column.endsWith("_m")) return [1e3, "mm"];
  return [1, "relative"];
}

// Plot one value for each audited point, on a logarithmic scale, against the chosen parameter.
function plotAuditedPoints(container, values, title) {
  const column = byId("error-axis").value;
  const [factor, unit] = plottedUnit(column);
  const x = tableFacts.samples[column].map((value) => value * factor);
  drawPlot(container, [{ x, y: values, mode: "markers", marker: { size: 5 } }], {
    xaxis: axisLayout(`${tableFacts.sliders[column] || "frequency"} (${unit})`, { exponentformat: "none" }),
    yaxis: axisLayout(title, { type: "log" }),
  });
}

// Plot contours of the error in ε over frequency and ε′. `map.eps_error` has a row for each frequency.
function plotErrorMap(container, map) {
  const logPercent = map.eps_real.map((_, j) => map.eps_error.map((row) => Math.log10(100 * row[j] + 1e-12)));
  const tickvals = [...Array(25).keys()].map((step) => step / 2 - 9); // half decades from 1e-9 to 1e3
  const colorbar = { title: { text: "error in ε (%), at worst", side: "right" }, thickness: 12, tickvals,
    ticktext: tickvals.map((exponent) => formatNumber(10 ** exponent, 1)) };
  const text = logPercent.map((row) => row.map((exponent) => `${formatNumber(10 ** exponent, 2)} %`));
  const contours = { type: "contour", x: gigahertz(map), y: map.eps_real, z: logPercent, text, colorbar,
    colorscale: "Viridis", hoverinfo: "x+y+text", line: { width: 0 } };
  drawPlot(container, [contours], { xaxis: frequencyAxis(gigahertz(map)), yaxis: axisLayout("ε′ (relative)") });
}

// Plot the errors that the table's audit found, or show a hint if it has no audit.
function showErrors() {
  const { samples, map } = tableFacts;
  for (const each of document.querySelectorAll(".unaudited")) each.hidden = !samples;
  for (const each of document.querySelectorAll(".audit-hint")) each.hidden = Boolean(samples);
  if (!samples) return;
  plotAuditedPoints(byId("errors"), samples.error, "error in the response");
  if (map) plotErrorMap(byId("precision"), map);
  else plotAuditedPoints(byId("precision"), (samples.eps_error || []).map((error) => 100 * error), "error in ε (%)");
}

// Make a slider for each of the table's parameters. One that the previous table had keeps its position.
function showSliders() {
  const positions = Object.fromEntries(sliders().map((slider) => [slider.name, slider.value]));
  setChildren(byId("sliders"), Object.entries(tableFacts.sliders).map(([name, label]) => {
    const slider = element("input",
      { type: "range", name, min: 0, max: 1, step: 0.01, value: positions[name] || 0.5, oninput: showResponses });
    return element("label", {}, label, element("output"), slider);
  }));
}

// Show everything about the chosen table: its verdict, its ranges, its errors and its response.
const showTable = latestOnly(async () => {
  const name = byId("table").value;
  const outcome = await runTask("table_facts", { table: name, audit: (state.choices.audits || {})[name] });
  byId("table-title").textContent = name;
  if (!outcome.result) {
    showOutcome(byId("table-facts"), outcome);
    return;
  }
  tableFacts = outcome.result;
  const { grade, sentence, kind, size, domain, samples, sliders: labels } = tableFacts;
  setChildren(byId("table-facts"), element("p", { className: `grade ${grade}` }, sentence),
    element("p", { className: "hint" }, `${kind}, of size ${size}. Ranges: ${domain}`));
  showSliders();
  const parameters = Object.keys(samples || {}).filter((column) => column === "f_hz" || column in labels);
  setChildren(byId("error-axis"),
    parameters.map((value) => element("option", { value }, labels[value] || "frequency")));
  updateButtons();
  showErrors();
  await showResponses();
});

// Enable the buttons that can be used now, and offer to resume a campaign that did not finish.
function updateButtons() {
  const { file, output } = byId("campaign-form").elements;
  byId("run").disabled = isWorking || !file.value;
  byId("audit").disabled = isWorking;
  byId("compare").disabled = isWorking || !byId("other-table").value;
  byId("regenerate").disabled = isWorking || !tableFacts || !tableFacts.can_regenerate;
  const isUnfinished = state.files.includes(`${output.value}/dataset.json`)
    && !state.files.includes(`${output.value}/report.html`);
  byId("run").textContent = isUnfinished ? "Resume" : "Run";
}

// Fill in the lists of campaigns and tables, and the models that the Measure area suggests.
async function updateLists() {
  const { file, output } = byId("campaign-form").elements;
  const cases = state.files.filter((name) => name.endsWith(".toml"));
  const lastUsed = (state.choices["campaign-form"] || {}).file || state.choices.case;
  setOptions(file, { "": cases }, lastUsed, cases.length ? null : "none yet: start one in Design");
  output.value = output.value || defaultOutputFolder(file.value);
  const { result: tables } = await runTask("list_tables");
  if (!tables) return;
  const groups = { "In this folder": tables.own, Shipped: tables.shipped };
  setOptions(byId("table"), groups, state.choices.table || "sma");
  setOptions(byId("other-table"), groups, state.choices.other, "no other table");
  const models = [...tables.own, ...cases, ...tables.shipped];
  setChildren(byId("models"), models.map((value) => element("option", { value })));
  updateButtons();
}

function comparisonTable(columns) {
  const rows = columns.table.map((name, row) => [name, columns.kind[row], columns.size[row],
    columns.max_error[row].toExponential(1), columns.rms_error[row].toExponential(1), columns.microseconds[row]]);
  return table(["table", "kind", "size", "largest error", "rms error", "time for a point (µs)"], rows);
}

// Show the progress of long work, both in this area and in the page's header.
function showProgress({ task, stage, done, total }) {
  const status = byId("work-status");
  const isCounted = total > 1;
  const caption = (stage || "starting") + (isCounted ? `: ${done} of ${total}` : "");
  byId("background").textContent = `${TASK_TITLES[task].split(" ")[0]}: ${caption}`;
  // The indicator is updated in place, so that its Cancel button can be clicked.
  if (!status.querySelector("progress")) setChildren(status, busyIndicator(caption, () => cancelTask("campaign")));
  status.querySelector(".busy span").textContent = caption;
  if (isCounted) status.querySelector("progress").value = done / total;
  else status.querySelector("progress").removeAttribute("value");
}

// Show how long work ended, and choose the first table that it made.
async function showWorkOutcome(outcome) {
  const { columns, tables, report, audits } = outcome.result || {};
  const canResume = outcome.task === "run_campaign" && outcome.state === "cancelled";
  byId("background").textContent = "";
  showOutcome(byId("work-status"), outcome,
    columns && comparisonTable(columns),
    canResume && button("Resume", runCampaign),
    tables && !tables.length && paragraph("finding", "this campaign asks for no table; press “Add a table” in Design"),
    report && element("a", { href: fileUrl(report), target: "_blank" }, "Open the report"));
  saveChoices({ audits: { ...state.choices.audits, ...audits }, table: (tables || [])[0] || state.choices.table });
  await refreshFiles();
  if (hasEntered) showTable();
}

// Follow an event of the lane that does the long work.
function followWork(event) {
  if (event.lane !== "campaign" || event.state === "idle") return;
  isWorking = event.state === "busy";
  byId("work").hidden = false;
  byId("work-title").textContent = `${TASK_TITLES[event.task]} ${event.subject}`;
  updateButtons();
  if (isWorking) showProgress(event);
  else showWorkOutcome(event);
}

// Start long work, with `subject` for its title. Its outcome arrives as an event, unless it never starts.
async function startWork(task, args, subject) {
  const outcome = await runTask(task, { ...args, subject });
  if (outcome.error && !outcome.lane) showOutcome(byId("export-status"), outcome);
}

function runCampaign() {
  const form = byId("campaign-form");
  const values = readForm(form);
  form.elements.overwrite.checked = false; // the user must ask for this anew each time
  saveChoices({ [form.id]: readForm(form) });
  startWork("run_campaign", values, values.file);
}

async function exportTable(language) {
  const args = { table: byId("table").value, language };
  const result = await runWithStatus(byId("export-status"), "Exporting", "export_table", args);
  if (result) downloadFile(result.file);
}

export function setUpTables() {
  const form = byId("campaign-form");
  form.elements.file.oninput = ({ target }) => { form.elements.output.value = defaultOutputFolder(target.value); };
  persistForm(form);
  form.addEventListener("input", updateButtons);
  onSubmit(form, runCampaign);
  onFilesChanged(updateLists);
  onTaskEvent(followWork);
  for (const [id, choice] of [["table", "table"], ["other-table", "other"]]) {
    byId(id).onchange = ({ target }) => {
      saveChoices({ [choice]: target.value });
      showTable();
    };
  }
  byId("error-axis").onchange = showErrors;
  const startOnTable = (task) => startWork(task, { table: byId("table").value }, byId("table").value);
  byId("audit").onclick = () => startOnTable("audit_table");
  byId("regenerate").onclick = () => startOnTable("regenerate_table");
  byId("compare").onclick = () => startWork("compare_tables", { tables: chosenTables() }, chosenTables().join(" and "));
  byId("exports").onclick = ({ target }) => {
    if (target.value) exportTable(target.value);
  };
}

export function enterTables() {
  hasEntered = true;
  showTable();
}
