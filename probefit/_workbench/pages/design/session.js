// Saves the edits of one open case in order, and keeps their history for Undo and Redo.
//
// The server answers each save with a *view* of the case: its text, its form, and its drawing or its
// problem. An *edit* is { text }, { change } (see case_edits.py) or { history: "undo" or "redo" }.
// An edit that is typed also has a `step`, a name that is the same for all the keys typed in one
// input. They are undone together, and each is applied to the text from before the first of them.
// So erasing a value and typing another leaves its line where it was.

import { runTask } from "../common/server.js";

const MAX_UNDO_STEPS = 500;

export class CaseSession {
  // `onView(view, { wasTyped, findings, wasChangedElsewhere })` is called when the page should show
  // a new view, and `onState()` whenever the queue or the failure has changed.
  constructor(view, onView, onState) {
    this.view = view;
    this.onView = onView;
    this.onState = onState;
    this.queue = []; // the edits that are not yet saved
    this.sending = null; // while the queue is being sent, a promise of the end of that
    this.failure = null; // { text, isConflict }, if the last save failed
    this.undoTexts = [];
    this.redoTexts = [];
    this.openStep = null; // the step that made the latest entry of undoTexts, if it can go on
    this.unshown = { wasTyped: true, findings: [] }; // what has been saved since onView was called
  }

  // Whether the form is about to be rebuilt, so that the places of its inputs may no longer hold.
  get isLocked() {
    return this.queue.some((edit) => !edit.step);
  }

  submit(edit) {
    // An edit that is not yet under way is outdated by the next key in the same input.
    const waiting = this.queue.slice(this.sending ? 1 : 0).pop();
    if (edit.step && waiting && waiting.step === edit.step) this.queue.pop();
    this.queue.push(edit);
    if (this.failure && this.failure.isConflict) this.onState(); // the user has yet to decide
    else this.send();
  }

  // Send the queue. With `overwrite`, a change that was made to the file elsewhere is replaced.
  send(overwrite = false) {
    this.sending = this.sending || this.sendQueue(overwrite).finally(() => {
      this.sending = null;
      if (!this.queue.length) this.showSaved();
      this.onState();
    });
    this.onState();
  }

  // Wait for the saves under way, and return whether every edit is in the file.
  async finishSaving() {
    while (this.sending) await this.sending;
    return !this.queue.length;
  }

  // Look at the file again, and show it if it has changed. Return the error if it cannot be read.
  async followFile() {
    const before = this.view;
    const { result: view, error, isOffline } = await runTask("open_case", { file: before.file });
    // If an edit has come meanwhile, its save finds the change.
    if (this.view !== before || this.queue.length || isOffline) return null;
    if (!view) return error;
    this.view = view;
    if (view.text !== before.text) {
      this.failure = null;
      this.remember({}, before.text, view.text);
      this.onView(view, { wasTyped: false, findings: [], wasChangedElsewhere: true });
    }
    return null;
  }

  async sendQueue(overwrite) {
    let mayOverwrite = overwrite;
    while (this.queue.length) {
      const edit = this.queue[0];
      const { file, text: base } = this.view;
      const request = { file, base, overwrite: mayOverwrite, text: this.findText(edit), change: edit.change };
      const { result, error, findings } = await runTask("edit_case", request);
      if (!result || result.is_conflict) {
        this.fail(error, Boolean(result));
        return;
      }
      mayOverwrite = false;
      this.failure = null;
      this.queue.shift();
      this.remember(edit, base, result.text);
      this.view = result;
      this.unshown.wasTyped = this.unshown.wasTyped && Boolean(edit.step);
      this.unshown.findings.push(...findings);
    }
  }

  // Return the text that an edit saves, or to which its change is made.
  findText(edit) {
    if (edit.text !== undefined) return edit.text;
    let texts = [];
    if (edit.history) texts = edit.history === "undo" ? this.undoTexts : this.redoTexts;
    else if (edit.step && edit.step === this.openStep) texts = this.undoTexts;
    return texts.length ? texts[texts.length - 1] : this.view.text;
  }

  // Enter in the history that an edit has turned the text `before` into `after`.
  remember(edit, before, after) {
    if (edit.history) {
      const isUndo = edit.history === "undo";
      const restored = (isUndo ? this.undoTexts : this.redoTexts).pop();
      if (restored !== undefined) (isUndo ? this.redoTexts : this.undoTexts).push(before);
      this.openStep = null;
    } else if (edit.step && edit.step === this.openStep) {
      if (after !== this.findText({ history: "undo" })) return;
      this.undoTexts.pop(); // the value is as it was, so there is nothing to undo
      this.openStep = null;
    } else if (after !== before) {
      this.undoTexts = [...this.undoTexts, before].slice(-MAX_UNDO_STEPS);
      this.redoTexts = [];
      this.openStep = edit.step;
    }
  }

  fail(text, isConflict) {
    this.failure = { text, isConflict };
    if (isConflict || !this.isLocked) return;
    // What was typed is still on the page, and is kept. The press of a button can be repeated.
    this.queue = this.queue.filter((edit) => edit.step);
    this.unshown.wasTyped = false;
  }

  showSaved() {
    const details = this.unshown;
    this.unshown = { wasTyped: true, findings: [] };
    this.onView(this.view, details);
  }
}
