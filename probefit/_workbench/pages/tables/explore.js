// Shows the chosen table with its verdict and its audit, and starts the long work on it.

import { byId, element, latestOnly, paragraph, setChildren } from "../common/dom.js";
import { Panel } from "../common/panel.js";
import { fetchVersions, saveChoices, state } from "../common/server.js";
import { clearExport, offerExportOptions, showExportCaution } from "./export.js";
import { onFileChange, setOptionsKeeping } from "./files.js";
import { canCompare, hideResponses, setUpResponses, showResponses } from "./response.js";
import { plotAuditedPoints, plotErrorMap } from "./table_plots.js";
import { closeWorkUnlessAbout, isWorking, onWorkChanged, startWork } from "./work.js";

const FIRST_TABLE = "sma";
let panel = null;

const chosenTables = () => [byId("table").value, byId("other-table").value].filter(Boolean);
const watchTableFiles = onFileChange(() => showTable());

// Enable the buttons that can be used now.
function updateButtons() {
  const facts = panel.result || {};
  byId("audit").disabled = isWorking() || !facts.can_audit;
  byId("compare").disabled = isWorking() || !canCompare();
  byId("regenerate").disabled = isWorking() || !facts.can_regenerate;
  byId("export-table").disabled = !panel.result;
}

// Plot the errors that the table's audit found, or show a hint if it has no audit.
function showErrors() {
  const { samples, map, can_audit: canAudit } = panel.result || {};
  const hasEpsErrors = Boolean(samples && samples.eps_error);
  byId("audit-points").classList.toggle("closed", !samples && !canAudit);
  byId("audit-points").classList.toggle("wide", !hasEpsErrors);
  byId("audit-map").classList.toggle("closed", !hasEpsErrors);
  byId("audited").hidden = !samples;
  byId("unaudited").hidden = Boolean(samples);
  if (!samples) return;
  const [option] = byId("error-axis").selectedOptions;
  const parameter = { column: option.value, label: option.text };
  plotAuditedPoints(byId("errors"), samples, parameter, samples.error, "error in the response");
  if (map) {
    plotErrorMap(byId("precision"), map);
  } else if (hasEpsErrors) {
    const percentages = samples.eps_error.map((error) => 100 * error);
    plotAuditedPoints(byId("precision"), samples, parameter, percentages, "error in ε (%)");
  }
}

function showFacts(facts) {
  offerExportOptions(facts);
  const caution = facts.stale || facts.unchecked;
  setChildren(byId("table-facts"),
    caution && paragraph("grade fair", caution),
    paragraph(caution && facts.grade === "good" ? "grade" : `grade ${facts.grade}`, facts.sentence),
    facts.description && element("p", { className: "hint" }, facts.description),
    paragraph("hint", `Ranges: ${facts.domain}. Kind: ${facts.kind}, of size ${facts.size}. ${facts.origin}`));
  const hasFrequency = facts.has_band || !Object.keys(facts.sliders).length;
  const parameters = { ...(hasFrequency && { f_hz: "frequency" }), ...facts.sliders };
  const earlier = byId("error-axis").value;
  setChildren(byId("error-axis"), Object.entries(parameters).map(([value, label]) =>
    element("option", { value, selected: value === earlier }, label)));
}

// Show everything about the chosen table, or else its error alone. This is repeated whenever its file, that
// of its campaign or that of the table beside it changes.
export const showTable = latestOnly(async () => {
  const tables = chosenTables();
  const [name] = tables;
  if (!name) return;
  const versions = await fetchVersions(tables);
  const inputs = { table: name, audit: (state.choices.audits || {})[name] };
  const { result: facts } = await panel.run("table_facts", inputs, { isAutomatic: true });
  byId("table-summary").querySelector("h2").textContent = name;
  watchTableFiles({ ...versions, ...(facts && facts.versions) });
  showExportCaution(facts && facts.stale);
  showErrors();
  if (facts) showResponses(tables, facts.sliders);
  else hideResponses();
});

// Fill in both lists of tables.
export function listTables({ own, shipped }) {
  const groups = { "In this folder": own, Shipped: shipped };
  setOptionsKeeping(byId("table"), groups, state.choices.table || FIRST_TABLE);
  setOptionsKeeping(byId("other-table"), groups, state.choices.other, "no other table");
}

// Make `name` the chosen table. The lists show it when they are next filled in.
export function chooseTable(name) {
  saveChoices({ table: name, other: state.choices.other === name ? "" : state.choices.other });
  clearExport();
}

export function setUpExploring() {
  panel = new Panel(byId("table-summary"), { show: showFacts, caption: "Reading the table", onState: updateButtons });
  setUpResponses(updateButtons);
  onWorkChanged(updateButtons);
  for (const id of ["table", "other-table"]) {
    byId(id).onchange = () => {
      // A table is not drawn beside itself.
      if (byId("other-table").value === byId("table").value) byId("other-table").value = "";
      saveChoices({ other: byId("other-table").value });
      if (id === "table") chooseTable(byId("table").value);
      setChildren(byId("upload-table-status"));
      closeWorkUnlessAbout(chosenTables());
      showTable();
    };
  }
  byId("error-axis").onchange = showErrors;
  byId("audit").onclick = () => {
    const [table] = chosenTables();
    startWork("audit_table", { table }, { title: `Audit of ${table}`, files: [table] });
  };
  byId("regenerate").onclick = () => {
    const [table] = chosenTables();
    // No file is followed, since the work may itself replace the table.
    startWork("regenerate_table", { table }, { title: `Regeneration of ${table}`, files: [] });
  };
  byId("compare").onclick = () => {
    const tables = chosenTables();
    startWork("compare_tables", { tables }, { title: `Comparison of ${tables.join(" and ")}`, files: tables });
  };
  updateButtons();
}
