// The card that exports the chosen table as code or as coefficients.

import { byId, element, paragraph, setChildren, setOptions } from "../common/dom.js";
import { clearFieldProblems, onSubmit, readForm } from "../common/forms.js";
import { Panel } from "../common/panel.js";
import { downloadFile, fileUrl } from "../common/server.js";

const form = () => byId("export-form");
let panel = null;
let hasInverse = true; // whether the chosen table's inverse can be exported

// Return whether each option applies to the chosen format.
function findApplicableOptions() {
  const { language, inverse } = readForm(form());
  const canInvert = language !== "csv" && hasInverse;
  return { precision: language === "c", inverse: canInvert, calibration: canInvert && inverse };
}

function readInputs() {
  const { language, precision, inverse, calibration } = readForm(form());
  const applies = findApplicableOptions();
  return {
    table: byId("table").value,
    language,
    precision: applies.precision && precision ? "single" : null,
    inverse: applies.inverse && inverse,
    calibration: applies.calibration ? calibration : "",
  };
}

function showApplicableOptions() {
  for (const [name, applies] of Object.entries(findApplicableOptions())) {
    form().elements[name].closest("label").hidden = !applies;
  }
}

// Offer only the options that apply to the table with these facts.
export function offerExportOptions(facts) {
  hasInverse = facts.has_inverse;
  showApplicableOptions();
}

// Say here too that the table is out of date, since its verdict may be scrolled out of view.
export function showExportCaution(text) {
  setChildren(byId("export-caution"), text && paragraph("grade fair", text));
}

function showFiles({ files }) {
  setChildren(byId("exported-files"), files.map((file) => {
    const name = file.split("/").pop();
    return element("a", { href: fileUrl(file), download: name }, name);
  }));
}

// Remove the last export's links or error, which concern another table or other options.
export function clearExport() {
  panel.clear();
  clearFieldProblems([form()]);
}

export function listCalibrations({ calibrations }) {
  const select = form().elements.calibration;
  setOptions(select, { "": calibrations }, select.value, "none: it takes calibrated Γ");
}

export function setUpExport() {
  const listFiles = ({ table, calibration }) => [table, calibration].filter(Boolean);
  panel = new Panel(byId("table-export"), { show: showFiles, readInputs, listFiles, caption: "Exporting",
    forms: [form()] });
  form().addEventListener("input", () => {
    clearExport();
    showApplicableOptions();
  });
  onSubmit(form(), async () => {
    const outcome = await panel.run("export_table");
    if (outcome && outcome.result) outcome.result.files.forEach(downloadFile);
  });
  showApplicableOptions();
}
