// The Measure area: the list of files with their roles, and the forms that turn them into a result.
//
// A file's *role* says how it is used: as a sample, a calibration standard, a check (a known material
// that tests the calibration), a saved calibration, or an empty line. Roles are kept by file as pairs
// [role, material]. A *way* of measuring is one of the area's tabs, such as "invert" or "nrw".

import { setUpAnalyser } from "../analyser/analyser.js";
import { byId, element, markPressed, paragraph, setChildren } from "../common/dom.js";
import { readResultOptions, runMeasurement, setUpResults, showLastResult } from "./results.js";
import { onFilesChanged, pickFiles, refreshFiles, runTask, runWithStatus, saveChoices, state, uploadFiles }
  from "../common/server.js";
import { onSubmit, persistForm, readForm, writeForm } from "../common/forms.js";

// The files that may be sweeps or saved calibrations, and those among them that probefit itself wrote.
const INPUT_FILE = /\.(s\d+p|ts|csv|cti|prn|txt|dat|xlsx)$|(^|\/)cal[^/]*\.json$/i;
const OWN_OUTPUT = /^results\/|(^|\/)(dataset|failures|results|log)\.csv$|\/(standards|checks|samples)\//;
const ROLE_LABELS = { unused: "not used", sample: "sample", standard: "standard", check: "check",
  calibration: "calibration", empty: "empty line" };
const ROLES_WITH_MATERIAL = ["standard", "check"];
const MAX_FILES_LISTED = 1000;
let hasEntered = false;

// Return the roles of the files that are in use and still exist.
const activeRoles = () => Object.fromEntries(Object.entries(state.choices.roles || {}).filter(
  ([file, [role]]) => state.files.includes(file) && role !== "unused"));

// Return the row in which the user chooses a file's role and, where one is needed, its material.
function roleRow(file) {
  const [role, material] = activeRoles()[file] || ["unused", ""];
  const saveRole = () => {
    materialInput.hidden = !ROLES_WITH_MATERIAL.includes(roleSelect.value);
    saveChoices({ roles: { ...activeRoles(), [file]: [roleSelect.value, materialInput.value] } });
  };
  const options = Object.entries(ROLE_LABELS).map(([value, label]) =>
    element("option", { value, selected: value === role }, label));
  const roleSelect = element("select", { oninput: saveRole, "aria-label": `Role of ${file}` }, options);
  const materialInput = element("input", { value: material, oninput: saveRole, list: "materials",
    placeholder: "material", hidden: !ROLES_WITH_MATERIAL.includes(role), "aria-label": `Material of ${file}` });
  return element("div", { className: "role" },
    element("span", { title: file }, file.split("/").pop()), roleSelect, materialInput);
}

// List the folder's input files with their roles, those in use first.
function showRoles() {
  const roles = activeRoles();
  const inputs = state.files.filter((file) => INPUT_FILE.test(file) && !OWN_OUTPUT.test(file));
  const files = [...inputs.filter((file) => file in roles), ...inputs.filter((file) => !(file in roles))];
  const hint = paragraph("hint", `${Object.keys(roles).length} of ${files.length} files are used. `
    + "Their roles are guessed from their names; check them before you go on.");
  setChildren(byId("roles"), files.length > 0 && hint, files.slice(0, MAX_FILES_LISTED).map(roleRow));
}

// Give newly added files the roles that their names suggest. A new calibration, or three or more new
// standards, replace the old standards and checks. New samples replace those already measured.
async function assignRoles(files) {
  const isCalibration = (file) => file.endsWith(".json");
  const { result } = await runTask("guess_roles", { files: files.filter((file) => !isCalibration(file)) });
  const newRoles = result ? result.roles : {};
  for (const file of files.filter(isCalibration)) newRoles[file] = ["calibration", ""];
  const countNew = (wanted) => Object.values(newRoles).filter(([role]) => role === wanted).length;
  const hasNewCalibration = countNew("standard") > 2 || countNew("calibration") > 0;
  const measuredRoles = state.choices.result ? state.choices.result.given.roles : {};
  const keptRoles = Object.entries(activeRoles()).filter(([file, [role]]) => {
    if (role === "sample") return !(countNew("sample") && file in measuredRoles);
    return !hasNewCalibration;
  });
  saveChoices({ roles: { ...Object.fromEntries(keptRoles), ...newRoles } });
  await refreshFiles();
}

async function addSweeps(files) {
  await assignRoles(await uploadFiles(files, byId("upload-status"), "sweeps/"));
}

// Press the tab of one way of measuring, and show only the cards that belong to it.
function showWay(way) {
  const tabs = [...byId("ways").children];
  markPressed(tabs, tabs.find((tab) => tab.value === way));
  for (const card of document.querySelectorAll("[data-ways]")) card.hidden = !card.dataset.ways.includes(way);
}

// Simulate a set of sweeps, go to the Measure area, and invert them.
export async function openExample() {
  const example = await runWithStatus(byId("example-status"), "Simulating the sweeps", "worked_example");
  if (!example) return;
  setChildren(byId("example-status"));
  const form = byId("invert-form");
  form.reset();
  writeForm(form, { model: example.model });
  writeForm(byId("options-form"), { group: true });
  saveChoices({ roles: {}, way: "invert", [form.id]: readForm(form) });
  await assignRoles(example.files);
  hasEntered = true; // so that entering the area does not bring back an older result
  showWay("invert");
  location.hash = "measure";
  await runMeasurement("invert", { ...readResultOptions(), ...readForm(form), roles: activeRoles() });
}

// Let files be added by a click on the drop zone, or by dropping them anywhere in the area.
function setUpDropZone() {
  const zone = byId("drop");
  const area = byId("measure");
  zone.onclick = () => pickFiles(addSweeps);
  area.ondragover = (event) => {
    event.preventDefault();
    zone.classList.add("over");
  };
  area.ondragleave = () => zone.classList.remove("over");
  area.ondrop = (event) => {
    event.preventDefault();
    zone.classList.remove("over");
    addSweeps([...event.dataTransfer.files]);
  };
}

export function setUpMeasure() {
  byId("ways").onclick = ({ target }) => {
    if (!target.value) return;
    saveChoices({ way: target.value });
    showWay(target.value);
  };
  showWay(state.choices.way || "invert");
  setUpDropZone();
  for (const task of ["invert", "nrw", "identify"]) {
    const form = byId(`${task}-form`);
    persistForm(form);
    onSubmit(form, (values) => runMeasurement(task, { ...readResultOptions(), ...values, roles: activeRoles() }));
  }
  onFilesChanged(showRoles);
  setUpResults();
  setUpAnalyser();
}

// On the first visit to the area, bring back the latest result.
export function enterMeasure() {
  if (!hasEntered) showLastResult();
  hasEntered = true;
}
