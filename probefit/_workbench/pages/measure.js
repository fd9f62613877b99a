// Measure: files and their roles, and the forms that turn them into a result.

import { setUpAnalyser } from "./analyser.js";
import { byId, element, fill, onSubmit, paragraph, press, restore, valuesOf } from "./dom.js";
import { measure, setUpResults, showLastResult } from "./results.js";
import { ask, choose, onFiles, perform, pickFiles, refreshFiles, remember, state, upload } from "./server.js";

const SWEEP = /\.(s\d+p|ts|csv|cti|prn|txt|dat|xlsx)$|(^|\/)cal[^/]*\.json$/i;
const NOT_A_SWEEP = /^results\/|(^|\/)(dataset|failures|results|log)\.csv$|\/(standards|checks|samples)\//;
const ROLES = { unused: "not used", sample: "sample", standard: "standard", check: "check",
  calibration: "calibration", empty: "empty line" };
let hasEntered = false;

const sweeps = () => state.files.filter((name) => SWEEP.test(name) && !NOT_A_SWEEP.test(name));
const roles = () => Object.fromEntries(Object.entries(state.choices.roles || {}).filter(
  ([file, [role]]) => state.files.includes(file) && role !== "unused"));

function rowOf(file) {
  const [role, material] = roles()[file] || ["unused", ""];
  const update = () => {
    name.hidden = !["standard", "check"].includes(select.value);
    choose({ roles: { ...roles(), [file]: [select.value, name.value] } });
  };
  const select = element("select", { oninput: update, "aria-label": `Role of ${file}` },
    Object.entries(ROLES).map(([value, text]) => element("option", { value, selected: value === role }, text)));
  const name = element("input", { value: material, oninput: update, list: "materials", placeholder: "of what?",
    hidden: !["standard", "check"].includes(role), "aria-label": `Material of ${file}` });
  return element("div", { className: "role" },
    element("span", { title: file }, file.split("/").pop()), select, name);
}

function showRoles() {
  const used = roles();
  const files = [...sweeps().filter((file) => file in used), ...sweeps().filter((file) => !(file in used))];
  fill(byId("roles"), files.length > 0
    && paragraph("hint", `${Object.keys(used).length} of ${files.length} files are used. `
      + "Their roles are guessed from their names; check them before you go on."),
  files.slice(0, 1000).map(rowOf));
}

// New standards begin a new measurement. New samples alone take the place of the old samples.
async function adopt(files) {
  const { result } = await ask("guess_roles", { files: files.filter((file) => !file.endsWith(".json")) });
  const guessed = result ? result.roles : {};
  files.filter((file) => file.endsWith(".json")).forEach((file) => { guessed[file] = ["calibration", ""]; });
  const isNewBench = Object.values(guessed).filter(([role]) => role === "standard").length > 2
    || Object.values(guessed).some(([role]) => role === "calibration");
  const hasSamples = Object.values(guessed).some(([role]) => role === "sample");
  const isMeasured = (file) => file in ((state.choices.result || {}).given || { roles: {} }).roles;
  const kept = Object.entries(roles()).filter(([file, [role]]) =>
    (role === "sample" ? !(hasSamples && isMeasured(file)) : !isNewBench));
  choose({ roles: { ...Object.fromEntries(kept), ...guessed } });
  await refreshFiles();
}

async function add(files) {
  await adopt(await upload(files, byId("upload-status"), "sweeps/"));
}

function showWay(way) {
  const buttons = [...byId("ways").children];
  press(buttons, buttons.find((each) => each.value === way));
  document.querySelectorAll("[data-ways]").forEach((card) => { card.hidden = !card.dataset.ways.includes(way); });
}

export async function openExample() {
  const made = await perform(byId("example-status"), "Simulating the sweeps", "worked_example");
  if (!made) return;
  fill(byId("example-status"));
  const form = byId("invert-form");
  form.reset();
  restore(form, { model: made.model, group: true });
  choose({ roles: {}, way: "invert", [form.id]: valuesOf(form) });
  await adopt(made.files);
  hasEntered = true;
  showWay("invert");
  location.hash = "measure";
  await measure("invert", { ...valuesOf(form), roles: roles() });
}

export function setUpMeasure() {
  byId("ways").onclick = ({ target }) => {
    if (!target.value) return;
    choose({ way: target.value });
    showWay(target.value);
  };
  showWay(state.choices.way || "invert");
  byId("drop").onclick = () => pickFiles(add);
  byId("measure").ondragover = (event) => { event.preventDefault(); byId("drop").classList.add("over"); };
  byId("measure").ondragleave = () => byId("drop").classList.remove("over");
  byId("measure").ondrop = (event) => {
    event.preventDefault();
    byId("drop").classList.remove("over");
    add([...event.dataTransfer.files]);
  };
  for (const task of ["invert", "nrw", "identify"]) {
    remember(byId(`${task}-form`));
    onSubmit(byId(`${task}-form`), (given) => measure(task, { ...given, roles: roles() }));
  }
  onFiles(showRoles);
  setUpResults();
  setUpAnalyser();
}

export function enterMeasure() {
  if (!hasEntered) showLastResult();
  hasEntered = true;
}
