// The Measure area: its tabs, the adding of files, and the forms that turn those into a result.
// A *way* of measuring is one of the tabs, such as "invert" or "nrw".

import { setUpAnalyser } from "../analyser/analyser.js";
import { busyIndicator, byId, element, markPressed, paragraph, setChildren } from "../common/dom.js";
import { clearFieldProblems, onSubmit, persistForm, readForm, writeForm } from "../common/forms.js";
import { onFilesChanged, pickFiles, refreshFiles, runWithStatus, saveChoices, state, uploadFiles }
  from "../common/server.js";
import { revealFiles, showFileList, showSummary } from "./file_list.js";
import { changeUses, proposeUses, readUses, saveUses } from "./file_uses.js";
import { clearFailure, computeResult, readResult, restoreResult, reviewResults, setUpResults } from "./results.js";

const FILE_WAYS = ["invert", "nrw", "identify", "characterise"];
let way = "invert";
let listedFiles = ""; // the files, other than tables of results, from which the list was built

const listInputFiles = () => state.files.filter((file) => !/^results\/.*\.(csv|xlsx|html)/.test(file)).join("\n");

// Build the list of files again, after a script has changed their uses.
function showFiles() {
  listedFiles = listInputFiles();
  if (FILE_WAYS.includes(way)) showFileList(way, { guess: guessUses, release: releaseFiles });
  reviewResults();
}

// Propose a use for each of some files, and say what that changes.
async function guessUses(files, chosenWay = way) {
  setChildren(byId("role-remarks"), busyIndicator("Reading the files"));
  const remarks = await proposeUses(chosenWay, files);
  const hasNames = way === "invert" || way === "nrw";
  const hint = `Check the guessed roles.${hasNames ? " Files that share a sample’s name are its repeats." : ""}`;
  setChildren(byId("role-remarks"), chosenWay === way && [...remarks, paragraph("hint", hint)]);
  clearFailure(chosenWay);
  showFiles();
  if (chosenWay === way) revealFiles(files);
}

function releaseFiles(files) {
  changeUses(way, Object.fromEntries(files.map((file) => [file, null])));
  setChildren(byId("role-remarks"));
  clearFailure(way);
  showFiles();
}

async function addSweeps(files) {
  if (!files.length) return;
  if (!FILE_WAYS.includes(way)) showWay("invert"); // so that the files are seen
  const chosenWay = way;
  const names = await uploadFiles(files, byId("upload-status"), "sweeps/");
  await refreshFiles();
  await guessUses(names, chosenWay);
  byId("role-remarks").scrollIntoView({ block: "nearest" });
}

// Press the tab of one way of measuring, and show only the cards that belong to it.
function showWay(chosenWay) {
  const tabs = [...byId("ways").children];
  const pressed = tabs.find((tab) => tab.value === chosenWay) || tabs[0];
  way = pressed.value;
  markPressed(tabs, pressed);
  if (state.choices.way !== way) saveChoices({ way });
  for (const card of byId("measure").querySelectorAll("[data-ways]")) {
    card.hidden = !card.dataset.ways.split(" ").includes(way);
  }
  byId("compute").textContent = way === "analyser" ? "Update the result" : "Confirm the roles and invert";
  byId("compute").classList.toggle("primary", way !== "analyser");
  for (const id of ["upload-status", "role-remarks"]) setChildren(byId(id));
  clearFieldProblems([byId("options-form")]);
  showFiles();
  window.dispatchEvent(new Event("resize")); // a plot that was drawn while hidden has the wrong size
}

// Show only the fields of the chosen description of the probe, and the sentence on the chosen NRW method.
function showDependentFields() {
  const givenBy = byId("invert-form").elements.given_by.value || "name";
  for (const part of byId("invert-form").querySelectorAll("[data-given-by]")) {
    part.hidden = !part.dataset.givenBy.split(" ").includes(givenBy);
  }
  for (const sentence of byId("nrw-form").querySelectorAll("[data-method]")) {
    sentence.hidden = sentence.dataset.method !== byId("nrw-form").elements.method.value;
  }
}

// Put values into a form as if the user had typed them.
function fillForm(form, values) {
  writeForm(form, values);
  form.dispatchEvent(new Event("input", { bubbles: true }));
}

function emptyForm(form) {
  const values = Object.entries(readForm(form)).map(([name, value]) => [name, typeof value === "string" ? "" : false]);
  writeForm(form, Object.fromEntries(values));
}

// Simulate a set of sweeps, go to the Measure area, and invert them.
export async function openExample() {
  if (byId("example-status").querySelector(".busy")) return;
  const example = await runWithStatus(byId("example-status"), "Simulating the sweeps", "worked_example");
  if (!example) return;
  setChildren(byId("example-status"));
  emptyForm(byId("invert-form"));
  emptyForm(byId("options-form"));
  fillForm(byId("invert-form"), { given_by: "name", model: example.model });
  fillForm(byId("options-form"), { group: true });
  saveUses("invert", {});
  showWay("invert");
  await refreshFiles();
  await guessUses(example.files);
  location.hash = "measure";
  await computeResult("invert");
}

// Go to Files, with the probe that was just fitted and its calibration in place of any standards.
function useFittedProbe() {
  const { model, calibration } = readResult("characterise").probe;
  const samples = Object.entries(readUses("invert")).filter(([, { role }]) => role === "sample");
  saveUses("invert", { ...Object.fromEntries(samples), [calibration]: { role: "calibration" } });
  fillForm(byId("invert-form"), { given_by: "name", model, temperature: "" });
  showWay("invert");
  setChildren(byId("role-remarks"), paragraph("finding",
    `The probe is now ${model}, with its own calibration and temperature. Add or mark the samples.`));
  byId("drop").focus();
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

function setUpForms() {
  for (const name of [...FILE_WAYS, "options"]) {
    const form = byId(`${name}-form`);
    persistForm(form);
    form.addEventListener("input", showDependentFields);
    // An option that is in force must not be out of sight.
    for (const more of form.querySelectorAll(".more")) more.open = Object.values(readForm(more)).some(Boolean);
  }
  for (const name of [...FILE_WAYS, "options", "files"]) onSubmit(byId(`${name}-form`), () => computeResult(way));
  byId("options-form").addEventListener("input", () => way === "invert" && showSummary(way));
  showDependentFields();
}

export function setUpMeasure() {
  byId("ways").onclick = ({ target }) => {
    if (!target.value || target.value === way) return;
    showWay(target.value);
    restoreResult(way);
  };
  byId("use-probe").onclick = useFittedProbe;
  setUpDropZone();
  setUpForms();
  setUpResults();
  showWay(state.choices.way);
  onFilesChanged(() => {
    const cases = state.files.filter((file) => /\.toml$/i.test(file));
    setChildren(byId("tolerance-cases"), cases.map((value) => element("option", { value })));
    if (listInputFiles() !== listedFiles) showFiles(); // otherwise the user may go on typing in the list
  });
  setUpAnalyser();
}

// On entering the area after a reload, bring back the latest result.
export function enterMeasure() {
  restoreResult(way);
}
