// The editor of the open case: its form, its TOML, Undo and Redo, and whether it is saved.
//
// session.js does the saving, and describes a *view* and an *edit*.

import { ask, button, byId, capitalise, element, findingParagraphs, latestOnly, markPressed, paragraph, setChildren }
  from "../common/dom.js";
import { pickFiles, refreshFiles, uploadFiles, watchFiles } from "../common/server.js";
import { showPreviews } from "../previews/previews.js";
import { focusById, showForm, updateSketches } from "./form.js";
import { dropHeldKeys, enterHeldKeys, holdKey } from "./held_keys.js";
import { showProblem } from "./problems.js";
import { CaseSession } from "./session.js";
import { chooseTypedOption, readTypedKey } from "./typed_choice.js";

const SAVE_STATES = { saved: "Saved", saving: "Saving", unsaved: "Not saved" };

let session = null;
let reopenCase = null; // the function that reads the open case from its file again
let preferredEditor = "form";
let visitNumber = 0; // this rises whenever the focus enters another input, which starts a new step
let focusAfterSave = null; // the id of the element that gets the focus when the inputs are unlocked

const formActions = {
  type(place, text) {
    submit({ step: `${visitNumber} ${place}`, change: { action: "set", place, values: [text] } });
  },
  change(change, focus) {
    // A second press, before the form is rebuilt, would act on whatever has taken the first one's place.
    if (!session.isLocked) submit({ change }, focus);
  },
  upload(place, uploadButton) {
    const folder = session.view.file.replace(/[^/]*$/, "");
    pickFiles(async (files) => {
      const [name] = await uploadFiles(files.slice(0, 1), byId("case-notice"), folder);
      const remarks = [...byId("case-notice").children];
      if (name && uploadButton.isConnected) {
        formActions.change({ action: "set", place, values: [name.slice(folder.length)] }, uploadButton.id);
      }
      setChildren(byId("case-notice"), remarks);
      refreshFiles();
    });
  },
};

function submit(edit, focus = document.activeElement.id) {
  if (!edit.step && !session.isLocked) focusAfterSave = focus;
  if (!edit.step || edit.step !== session.openStep) setChildren(byId("case-notice"));
  session.submit(edit);
}

function stepThroughHistory(history) {
  dropHeldKeys();
  if (byId(history).getAttribute("aria-disabled") !== "true") submit({ history });
}

function saveAgain(overwrite) {
  byId("undo").focus(); // the button that was pressed is about to go
  session.send(overwrite);
}

// Say why the last save failed, and offer the ways to go on.
function showFailure({ failure, queue, view, isLocked }) {
  const box = byId("save-problem");
  const wasHidden = box.hidden;
  const description = JSON.stringify([failure, queue.length > 0]);
  box.hidden = !failure;
  if (!failure || (!wasHidden && box.dataset.shown === description)) return;
  box.dataset.shown = description;
  const reason = failure.isConflict
    ? `${view.file} has been changed in another tab or program. If you keep your version, the other gets a backup.`
    : `${capitalise(failure.text)}.`;
  const buttons = failure.isConflict
    ? [button("Keep my version", () => saveAgain(true)), button("Load the other version", reopenCase)]
    : [button("Try again", () => saveAgain(false)), button("Discard my changes", reopenCase)];
  setChildren(box, `Not saved. ${reason}`, queue.length > 0 && element("div", { className: "buttons" }, buttons));
  if (isLocked) buttons[0].focus();
}

function showSaveState() {
  const { failure, queue, sending, isLocked, undoTexts, redoTexts } = session;
  let state = queue.length ? "saving" : "saved";
  if (failure && !sending) state = "unsaved";
  byId("save-state").dataset.state = state;
  byId("save-state").textContent = SAVE_STATES[state];
  // These stay focusable when there is nothing left for them to do, so that the focus is not lost.
  byId("undo").setAttribute("aria-disabled", !undoTexts.length && !queue.length);
  byId("redo").setAttribute("aria-disabled", !redoTexts.length && !queue.some((edit) => edit.history));
  byId("editor-inputs").disabled = isLocked;
  showFailure(session);
  if (state === "unsaved") dropHeldKeys(); // the input for which they were meant has not been made
  if (isLocked) return;
  restoreFocus();
  // The session must first finish with the save that it is reporting.
  setTimeout(() => {
    chooseTypedOption();
    enterHeldKeys();
  });
}

function restoreFocus() {
  const active = document.activeElement;
  const hasMovedOn = active !== document.body && !byId("editor").contains(active);
  if (focusAfterSave && !hasMovedOn && !focusById(focusAfterSave)) byId("undo").focus();
  focusAfterSave = null;
}

// Replace the TOML, and put the cursor where it differs from the old text.
function showText(text) {
  const area = byId("toml");
  const old = area.value;
  if (old === text) return;
  let same = 0;
  while (same < Math.min(old.length, text.length) && old[old.length - 1 - same] === text[text.length - 1 - same]) {
    same += 1;
  }
  area.value = text;
  area.setSelectionRange(text.length - same, text.length - same);
}

// Show the editor "form" or "toml", and hide the other.
function showEditor(name) {
  byId("form").hidden = name !== "form";
  byId("toml").hidden = name !== "toml";
  markPressed([byId("show-form"), byId("show-toml")], byId(`show-${name}`));
}

// Show a view in the editors and the previews. What the user is typing in is left alone.
function showView(view, { wasTyped, findings, wasChangedElsewhere }) {
  const isTypingToml = wasTyped && byId("form").hidden;
  if (!wasTyped) showEditor(view.form ? preferredEditor : "toml");
  if (!isTypingToml) showText(view.text);
  if (!view.form) {
    setChildren(byId("form"));
  } else if (wasTyped && !isTypingToml) {
    updateSketches(view.form);
  } else {
    const active = document.activeElement;
    if (byId("form").contains(active)) focusAfterSave = focusAfterSave || active.id;
    showForm(byId("form"), view.form, formActions);
  }
  byId("show-form").disabled = !view.form;
  byId("show-form").title = view.form ? "" : "The form needs valid TOML";
  if (wasChangedElsewhere) {
    setChildren(byId("case-notice"),
      paragraph("finding", `${view.file} was changed in another tab or program, and is shown as it is now.`));
  } else if (findings.length) {
    const distinct = new Map(findings.map((finding) => [finding.text, finding]));
    setChildren(byId("case-notice"), findingParagraphs([...distinct.values()]));
  }
  showSaveState();
  showProblem(view.problem);
  showPreviews(view);
}

// Each editor shows the saved text, so the change from one to the other waits for the saves.
async function switchEditor(name) {
  const current = session;
  if (!await current.finishSaving() || current !== session || !current.view.form) return;
  preferredEditor = name;
  showEditor(name);
  showForm(byId("form"), current.view.form, formActions);
  showProblem(current.view.problem);
}

// Edit the case of a view, or close the editor if the view is null.
export function openEditor(view) {
  const earlier = session;
  const whileOpen = (listener) => (...args) => opened === session && listener(...args);
  const opened = view && new CaseSession(view, whileOpen(showView), whileOpen(showSaveState));
  session = opened;
  dropHeldKeys();
  byId("editor").hidden = !view;
  setChildren(byId("case-notice"));
  if (!view) {
    setChildren(byId("form"));
    showPreviews(null);
    return;
  }
  // The history still holds after the case is renamed, or opened again.
  if (earlier && earlier.view.text === view.text && (view.isRenamed || earlier.view.file === view.file)) {
    session.undoTexts = earlier.undoTexts;
    session.redoTexts = earlier.redoTexts;
  }
  showView(view, { wasTyped: false, findings: [] });
}

// Wait for the saves under way. If an edit cannot be saved, ask the user. Return whether to go on.
export async function mayLeaveCase() {
  if (!session || await session.finishSaving()) return true;
  return Boolean(await ask(`Your last changes to ${session.view.file} are not saved.`, { discard: "Discard them" }));
}

function handleShortcut(event) {
  const key = (event.key || "").toLowerCase();
  if (!(event.ctrlKey || event.metaKey) || event.altKey || !["y", "z"].includes(key)) return;
  const isOtherInput = event.target.closest("input, dialog") && !byId("editor").contains(event.target);
  if (!session || byId("design").hidden || isOtherInput) return;
  event.preventDefault();
  stepThroughHistory(key === "y" || event.shiftKey ? "redo" : "undo");
}

// `reopen()` reads the open case from its file again, and `onUnreadable(file, error)` closes it.
export function setUpEditor(reopen, onUnreadable) {
  reopenCase = reopen;
  for (const name of ["form", "toml"]) byId(`show-${name}`).onclick = () => switchEditor(name);
  for (const name of ["undo", "redo"]) byId(name).onclick = () => stepThroughHistory(name);
  document.addEventListener("keydown", handleShortcut);
  document.addEventListener("keydown", readTypedKey);
  document.addEventListener("keydown", (event) =>
    holdKey(event, Boolean(session && session.isLocked && session.sending)));
  byId("editor-inputs").addEventListener("focusin", ({ target, relatedTarget }) => {
    const quantity = target.closest("quantity-input");
    if (!quantity || !quantity.contains(relatedTarget)) visitNumber += 1;
  });
  byId("toml").oninput = ({ target: { value, selectionStart } }) => {
    const line = value.slice(0, selectionStart).split("\n").length; // each line is a step of its own
    submit({ step: `${visitNumber} line ${line}`, text: value });
  };
  window.addEventListener("beforeunload", (event) => {
    if (!session || !session.queue.length) return;
    event.preventDefault();
    event.returnValue = true; // for older browsers
  });
  watchFiles(() => (session ? [session.view.file] : []), latestOnly(async (versions) => {
    const current = session;
    const version = current ? versions[current.view.file] : undefined;
    if (version === undefined || version === current.view.version || current.queue.length) return;
    const error = await current.followFile();
    if (error && current === session) onUnreadable(current.view.file, error);
  }));
}
