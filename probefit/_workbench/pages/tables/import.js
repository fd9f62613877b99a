// The card that brings in a table: probefit's own JSON file, or coefficients from a paper or an export.

import { byId, element, latestOnly, paragraph, setChildren, setOptions } from "../common/dom.js";
import { clearFieldProblems } from "../common/forms.js";
import { pickFiles, refreshFiles, runTask, state, uploadFiles } from "../common/server.js";
import { chooseTable, showTable } from "./explore.js";
import { setOptionsKeeping } from "./files.js";
import { closeWorkUnlessAbout, isWorking, onWorkChanged, startWork } from "./work.js";

const FOLDER = "imported/";
const form = () => byId("import-form");
let chosenFile = "";

const readUnits = () => Object.fromEntries(
  [...byId("import-units").querySelectorAll("select")].map((select) => [select.dataset.variable, select.value]));

// Offer a choice of unit for each of the case's variables that has one.
function showUnits(units) {
  const box = byId("import-units");
  if (box.dataset.units === JSON.stringify(units)) return;
  const earlier = readUnits();
  box.dataset.units = JSON.stringify(units);
  setChildren(box, Object.entries(units).map(([variable, names]) => {
    const words = variable === "f" ? "frequency" : variable;
    const select = element("select", { "data-variable": variable, "aria-label": `Unit of ${words}` });
    setOptions(select, { "": names }, earlier[variable], "SI, or as exported");
    return element("label", {}, words, select);
  }));
  form().elements.units.hidden = !Object.keys(units).length;
}

// List the files of coefficients and the case's variables. That reads many files, so it waits until they are in view.
const showChoices = latestOnly(async () => {
  if (!byId("import-details").open) return;
  const { file, sheet, case: caseField } = form().elements;
  const { result } = await runTask("list_import_choices", { case: caseField.value });
  if (!result) return;
  setOptionsKeeping(file, { "": result.files }, chosenFile, "choose or upload a file");
  sheet.closest("label").hidden = !/\.xlsx$/i.test(file.value);
  showUnits(result.units);
  byId("import-status").querySelectorAll(".case-problem").forEach((each) => each.remove());
  if (result.problem) byId("import-status").append(paragraph("problem case-problem", result.problem));
});

async function uploadCoefficients([file]) {
  const [name] = await uploadFiles([file], byId("import-status"), FOLDER);
  if (!name) return;
  chosenFile = name;
  clearFieldProblems([form()]);
  await refreshFiles();
}

// Return the files under names that are free, since unrelated tables are often all called table.json.
function renameIfTaken(files) {
  const taken = new Set(state.files.map((name) => name.toLowerCase()));
  return files.map((file) => {
    let { name } = file;
    for (let number = 2; taken.has((FOLDER + name).toLowerCase()); number += 1) {
      name = file.name.replace(/(\.[^.]*)?$/, `-${number}$&`);
    }
    taken.add((FOLDER + name).toLowerCase());
    return new File([file], name);
  });
}

async function uploadTables(files) {
  const [name] = await uploadFiles(renameIfTaken(files), byId("upload-table-status"), FOLDER);
  if (!name) return;
  chooseTable(name);
  closeWorkUnlessAbout([name]);
  await refreshFiles();
  await showTable();
  byId("table").focus();
}

function importTable() {
  const { file, sheet, case: caseField } = form().elements;
  const inputs = { file: file.value, case: caseField.value, units: readUnits(),
    sheet: sheet.closest("label").hidden ? "" : sheet.value };
  setChildren(byId("import-status"));
  startWork("import_table", inputs,
    { title: `Import of ${inputs.file}`, files: [inputs.file, inputs.case].filter(Boolean), forms: [form()] });
}

export function listImportCases({ cases }) {
  const select = form().elements.case;
  setOptions(select, { "": cases }, select.value || state.choices.case,
    cases.length ? null : "none yet: start one in Design");
  showChoices();
}

export function setUpImport() {
  const { file, sheet } = form().elements;
  sheet.closest("label").hidden = true;
  file.addEventListener("input", () => {
    chosenFile = file.value;
  });
  form().addEventListener("input", ({ target }) => {
    clearFieldProblems([form()]);
    if (target.matches("select[name]")) {
      setChildren(byId("import-status"));
      showChoices();
    }
  });
  form().onsubmit = (event) => {
    event.preventDefault();
    importTable();
  };
  byId("import-details").ontoggle = showChoices;
  byId("upload-coefficients").onclick = () => pickFiles(uploadCoefficients);
  byId("upload-table").onclick = () => pickFiles(uploadTables);
  onWorkChanged(() => {
    byId("import-table").disabled = isWorking();
  });
}
