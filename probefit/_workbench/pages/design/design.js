// The Design area. This file opens, starts, renames and deletes cases, and editor.js edits the open one.
//
// A *case* is a TOML file that describes a fixture and its sample.

import { ask, busyIndicator, byId, element, paragraph, setChildren, setOptions } from "../common/dom.js";
import { onFilesChanged, pickFiles, refreshFiles, runTask, saveChoices, state, uploadFiles, watchFiles }
  from "../common/server.js";
import { setUpPreviews } from "../previews/previews.js";
import { copyTolerances } from "../previews/tolerances.js";
import { mayLeaveCase, openEditor, setUpEditor } from "./editor.js";

let chosenFile = null; // the file of the open case, or of the one that could not be read
let unreadable = null; // { version } of the chosen file, if it could not be read
let closingTasks = 0; // those under way that will close the open case
let requestNumber = 0; // only the latest request may open a case

const isCase = (name) => name.toLowerCase().endsWith(".toml");

function listCases() {
  setOptions(byId("case-file"), { "": state.files.filter(isCase) }, chosenFile, "a case of this folder…");
}

// Show the case of a view. Without a view there is nothing to edit, and `file` is what was asked for.
function showCase(file, view, ...messages) {
  chosenFile = file;
  unreadable = file && !view ? {} : null;
  saveChoices({ case: file });
  setChildren(byId("case-status"), ...messages);
  byId("case-actions").hidden = !view;
  byId("no-case").hidden = Boolean(view);
  openEditor(view);
  return refreshFiles();
}

const showUnreadable = (file, error) => showCase(file, null, paragraph("problem", error));

// Run a task that closes the open case, which must therefore take no keys meanwhile.
async function runWithoutEditor(task, args) {
  closingTasks += 1;
  byId("editor").inert = true;
  const outcome = await runTask(task, args);
  closingTasks -= 1;
  byId("editor").inert = closingTasks > 0;
  return outcome;
}

// Run a task that opens a case, and show that case. `remarks` are shown with it.
async function loadCase(task, args, remarks = []) {
  requestNumber += 1;
  const ownNumber = requestNumber;
  setChildren(byId("case-status"), busyIndicator("Opening"));
  const { result: view, error, isOffline } = await runWithoutEditor(task, args);
  if (ownNumber !== requestNumber) return;
  if (view) {
    await showCase(view.file, view, remarks);
  } else if (task === "open_case" && !isOffline) {
    await showUnreadable(args.file, error);
  } else {
    setChildren(byId("case-status"), paragraph("problem", error));
    listCases();
  }
}

async function openCase(task, args, remarks) {
  if (await mayLeaveCase()) await loadCase(task, args, remarks);
  else listCases();
}

async function reopenCase() {
  await loadCase("open_case", { file: chosenFile });
  byId("undo").focus(); // the button that was pressed has gone
}

// Ask for a name until the task "rename_case" or "duplicate_case" accepts it, or the user cancels.
async function nameCase(task, verb, suffix) {
  if (!await mayLeaveCase()) return;
  const file = chosenFile;
  const input = element("input", { value: file.replace(/^.*\/|\.toml$/gi, "") + suffix, autocomplete: "off" });
  input.onfocus = () => input.select();
  let outcome = {};
  while (!outcome.result) {
    const problem = outcome.error ? [paragraph("problem", outcome.error)] : [];
    input.setAttribute("aria-invalid", problem.length > 0);
    if (!await ask(`${verb} ${file}`, { yes: verb }, element("label", {}, "New name", input), ...problem)) return;
    outcome = await runWithoutEditor(task, { file, name: input.value });
  }
  copyTolerances(file, outcome.result.file);
  await showCase(outcome.result.file, { ...outcome.result, isRenamed: task === "rename_case" });
}

async function deleteCase() {
  const file = chosenFile;
  if (!await mayLeaveCase() || !await ask(`Delete ${file}? A backup is kept.`, { yes: "Delete" })) return;
  const { result, error } = await runWithoutEditor("delete_case", { file });
  if (!result) {
    setChildren(byId("case-status"), paragraph("problem", error));
    return;
  }
  const remark = `${file} is deleted, and kept as ${result.backup} in the folder. To get it back, rename that file.`;
  await showCase(null, null, paragraph("finding", remark));
  byId("case-file").focus();
}

// Copy files into the folder, and open the first that is a case.
async function addFiles(files) {
  if (!await mayLeaveCase()) return;
  const names = await uploadFiles(files, byId("case-status"), "");
  const remarks = [...byId("case-status").children];
  const file = names.find(isCase);
  if (file) {
    await loadCase("open_case", { file }, remarks);
  } else if (names.length) {
    byId("case-status").append(
      paragraph("finding", `Copied ${names.join(", ")} to the folder. Only a .toml file opens as a case.`));
    await refreshFiles();
  }
}

// A file that could not be read is tried again whenever it changes.
function retryUnreadable(versions) {
  const version = versions[chosenFile];
  if (!unreadable || version === undefined) return;
  const hasChanged = "version" in unreadable && version !== unreadable.version;
  unreadable.version = version;
  if (hasChanged && version) loadCase("open_case", { file: chosenFile });
}

// `starters` holds, by heading, the names from which a new case can start.
export function setUpDesign({ starters }) {
  setUpPreviews();
  setUpEditor(reopenCase, showUnreadable);
  setOptions(byId("starter"), starters, "probe-in-liquid");
  onFilesChanged(listCases);
  watchFiles(() => (unreadable ? [chosenFile] : []), retryUnreadable);
  byId("case-file").onchange = ({ target }) => {
    if (target.value) openCase("open_case", { file: target.value });
    else listCases();
  };
  byId("start-case").onclick = () => openCase("start_case", { starter: byId("starter").value });
  byId("add-case").onclick = () => pickFiles(addFiles);
  byId("rename-case").onclick = () => nameCase("rename_case", "Rename", "");
  byId("duplicate-case").onclick = () => nameCase("duplicate_case", "Duplicate", "-copy");
  byId("delete-case").onclick = deleteCase;
}

// Open the case that was last in use, unless one has been chosen.
export function enterDesign() {
  const file = state.choices.case;
  if (!chosenFile && !requestNumber && state.files.includes(file)) loadCase("open_case", { file });
}
