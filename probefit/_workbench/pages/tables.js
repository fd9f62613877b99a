// Tables: running a campaign, and exploring, auditing, comparing and exporting its result.

import { button, busy, byId, element, fill, latestOnly, number, offer, onSubmit, paragraph, table, valuesOf }
  from "./dom.js";
import { axis, frequencyAxis, gigahertz, plot, plotResponses } from "./plots.js";
import { addressOf, ask, cancel, choose, download, onEvent, onFiles, perform, refreshFiles, remember,
  showOutcome, state } from "./server.js";

const TITLES = { run_campaign: "Campaign", audit_table: "Audit of", compare_tables: "Comparison of",
  regenerate_table: "Regenerating" };
const ERRORS = ["error", "eps_error", "eps_real_error", "eps_loss_error"];
let facts = null;
let hasEntered = false;
let isWorking = false;

const chosenTables = () => [byId("table").value, byId("other-table").value].filter(Boolean);
const sliders = () => [...byId("sliders").querySelectorAll("input")];

const showSlice = latestOnly(async () => {
  const tables = chosenTables();
  const shares = sliders().map((slider) => Number(slider.value));
  const outcome = await ask("table_slice", { tables, shares });
  showOutcome(byId("slice-status"), outcome);
  byId("slice").classList.toggle("stale", !outcome.result);
  if (!outcome.result) return;
  sliders().forEach((x) => { x.previousSibling.value = outcome.result.values[x.name]; });
  await plotResponses(byId("slice"), outcome.result.curves.map(
    (columns, index) => ({ columns, name: tables.length > 1 && tables[index] })));
});

function columnAxis(column) {
  const [factor, unit] = { _hz: [1e-9, "GHz"], _m: [1e3, "mm"] }[column.match(/_[a-z]+$|$/)[0]] || [1, "relative"];
  const x = facts.samples[column].map((value) => value * factor);
  return [x, axis(`${facts.sliders[column] || "frequency"} (${unit})`, { exponentformat: "none" })];
}

function showErrors() {
  document.querySelectorAll(".unaudited").forEach((each) => { each.hidden = !facts.samples; });
  document.querySelectorAll(".audit-hint").forEach((each) => { each.hidden = Boolean(facts.samples); });
  if (!facts.samples) return;
  const { samples, map } = facts;
  const [x, xaxis] = columnAxis(byId("error-axis").value);
  const dots = (y) => [{ x, y, mode: "markers", marker: { size: 5 } }];
  plot(byId("errors"), dots(samples.error), { xaxis, yaxis: axis("error in the response", { type: "log" }) });
  if (!map) {
    const percent = (samples.eps_error || []).map((share) => 100 * share);
    plot(byId("precision"), dots(percent), { xaxis, yaxis: axis("error in ε (%)", { type: "log" }) });
    return;
  }
  const z = map.eps_real.map((_, j) => map.eps_error.map((row) => Math.log10(100 * row[j] + 1e-12)));
  const tickvals = [...Array(25).keys()].map((step) => step / 2 - 9);
  const colorbar = { title: { text: "error in ε (%), at worst", side: "right" }, thickness: 12, tickvals,
    ticktext: tickvals.map((exponent) => number(10 ** exponent, 1)) };
  const text = z.map((row) => row.map((exponent) => `${number(10 ** exponent, 2)} %`));
  plot(byId("precision"), [{ type: "contour", x: gigahertz(map), y: map.eps_real, z, text, colorbar,
    colorscale: "Viridis", hoverinfo: "x+y+text", line: { width: 0 } }],
  { xaxis: frequencyAxis(gigahertz(map)), yaxis: axis("ε′ (relative)") });
}

const showTable = latestOnly(async () => {
  const name = byId("table").value;
  const outcome = await ask("table_facts", { table: name, audit: (state.choices.audits || {})[name] });
  byId("table-title").textContent = name;
  if (!outcome.result) return showOutcome(byId("table-facts"), outcome);
  facts = outcome.result;
  fill(byId("table-facts"), element("p", { className: `grade ${facts.grade}` }, facts.sentence),
    element("p", { className: "hint" }, `${facts.kind}, of size ${facts.size}. Ranges: ${facts.domain}`));
  const kept = Object.fromEntries(sliders().map((slider) => [slider.name, slider.value]));
  fill(byId("sliders"), Object.entries(facts.sliders).map(([column, label]) =>
    element("label", {}, label, element("output"), element("input",
      { type: "range", name: column, min: 0, max: 1, step: 0.01, value: kept[column] || 0.5, oninput: showSlice }))));
  const columns = Object.keys(facts.samples || {}).filter((column) => !ERRORS.includes(column));
  fill(byId("error-axis"), columns.filter((column) => column === "f_hz" || column in facts.sliders).map(
    (value) => element("option", { value }, facts.sliders[value] || "frequency")));
  updateButtons();
  showErrors();
  return showSlice();
});

function updateButtons() {
  byId("run").disabled = isWorking || !byId("campaign-form").elements.file.value;
  byId("audit").disabled = isWorking;
  byId("compare").disabled = isWorking || !byId("other-table").value;
  byId("regenerate").disabled = isWorking || !facts || !facts.can_regenerate;
  const folder = byId("campaign-form").elements.output.value;
  const isUnfinished = state.files.includes(`${folder}/dataset.json`)
    && !state.files.includes(`${folder}/report.html`);
  byId("run").textContent = isUnfinished ? "Resume" : "Run";
}

async function listTables() {
  const form = byId("campaign-form").elements;
  const cases = state.files.filter((name) => name.endsWith(".toml"));
  offer(form.file, { "": cases }, (state.choices["campaign-form"] || {}).file || state.choices.case,
    !cases.length && "none yet: start one in Design");
  form.output.value = form.output.value || folderFor(form.file.value);
  const { result } = await ask("list_tables");
  if (!result) return;
  const groups = { "In this folder": result.own, Shipped: result.shipped };
  offer(byId("table"), groups, state.choices.table || "sma");
  offer(byId("other-table"), groups, state.choices.other, "no other table");
  fill(byId("models"), [...result.own, ...cases, ...result.shipped].map((value) => element("option", { value })));
  updateButtons();
}

const folderFor = (file) => file.replace(/\.toml$/, "-tables");

function comparison(columns) {
  const rows = columns.table.map((name, row) => [name, columns.kind[row], columns.size[row],
    ...["max_error", "rms_error"].map((key) => columns[key][row].toExponential(1)), columns.microseconds[row]]);
  return table(["table", "kind", "size", "largest error", "rms error", "time for a point (µs)"], rows);
}

async function showWork(event) {
  if (event.lane !== "campaign" || event.state === "idle") return;
  const status = byId("work-status");
  isWorking = event.state === "busy";
  byId("work").hidden = false;
  byId("work-title").textContent = `${TITLES[event.task]} ${event.subject}`;
  const words = `${event.stage || "starting"}${event.total > 1 ? `: ${event.done} of ${event.total}` : ""}`;
  byId("background").textContent = isWorking ? `${TITLES[event.task].split(" ")[0]}: ${words}` : "";
  updateButtons();
  if (isWorking) {
    if (!status.querySelector("progress")) fill(status, busy(words, () => cancel("campaign")));
    status.querySelector(".busy span").textContent = words;
    if (event.total > 1) status.querySelector("progress").value = event.done / event.total;
    else status.querySelector("progress").removeAttribute("value");
    return;
  }
  const result = event.result || {};
  const canResume = event.task === "run_campaign" && event.state === "cancelled";
  showOutcome(status, event, result.columns && comparison(result.columns),
    canResume && button("Resume", runCampaign),
    result.tables && !result.tables.length
      && paragraph("finding", "this campaign asks for no table; press “Add a table” in Design"),
    result.report && element("a", { href: addressOf(result.report), target: "_blank" }, "Open the report"));
  choose({ audits: { ...state.choices.audits, ...result.audits },
    table: (result.tables || [])[0] || state.choices.table });
  await refreshFiles();
  if (hasEntered) showTable();
}

async function start(task, given, subject) {
  const outcome = await ask(task, { ...given, subject });
  if (outcome.error && !outcome.lane) showOutcome(byId("export-status"), outcome);
}

function runCampaign() {
  const form = byId("campaign-form");
  const given = valuesOf(form);
  form.elements.overwrite.checked = false; // it is asked for each time
  choose({ [form.id]: valuesOf(form) });
  start("run_campaign", given, given.file);
}

export function setUpTables() {
  const form = byId("campaign-form");
  form.elements.file.oninput = ({ target }) => { form.elements.output.value = folderFor(target.value); };
  remember(form);
  form.addEventListener("input", updateButtons);
  onSubmit(form, runCampaign);
  onFiles(listTables);
  onEvent(showWork);
  byId("table").onchange = ({ target }) => { choose({ table: target.value }); showTable(); };
  byId("other-table").onchange = ({ target }) => { choose({ other: target.value }); showTable(); };
  byId("error-axis").onchange = showErrors;
  const onTable = (task) => () => start(task, { table: byId("table").value }, byId("table").value);
  byId("audit").onclick = onTable("audit_table");
  byId("regenerate").onclick = onTable("regenerate_table");
  byId("compare").onclick = () => start("compare_tables", { tables: chosenTables() }, chosenTables().join(" and "));
  byId("exports").onclick = async ({ target }) => {
    const given = { table: byId("table").value, language: target.value };
    const found = target.value && await perform(byId("export-status"), "Exporting", "export_table", given);
    if (found) download(found.file);
  };
}

export function enterTables() {
  hasEntered = true;
  showTable();
}
