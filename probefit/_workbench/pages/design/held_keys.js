// Keeps the keys that are typed while the case's form is rebuilt, and enters them afterwards.
//
// The inputs are disabled meanwhile. Someone who adds a point and types "4.25" at once would otherwise
// lose the first key, and save .25 mm.

import { byId } from "../common/dom.js";

const EDIT_COMMANDS = { Backspace: "delete", Delete: "forwardDelete" };

let heldKeys = [];

export function dropHeldKeys() {
  heldKeys = [];
}

// Keep a key if the form is being rebuilt, or if earlier keys are still waiting.
export function holdKey(event, isRebuilding) {
  const { key = "", target, shiftKey } = event;
  const isForForm = target === document.body || byId("editor-inputs").contains(target);
  if (!event.isTrusted || event.defaultPrevented || !isForForm || !(isRebuilding || heldKeys.length)) return;
  const isShortcut = (event.ctrlKey || event.metaKey) && !event.getModifierState("AltGraph");
  const isText = key.length === 1 || key in EDIT_COMMANDS;
  // Without a Tab before it, Enter would repeat the press that started the rebuild.
  const isPress = key === "Enter" && heldKeys.some((held) => held.key === "Tab");
  if (isShortcut ? key !== "a" : !(isText || isPress || key === "Tab")) return;
  event.preventDefault();
  heldKeys.push({ key, shiftKey, isSelectAll: isShortcut });
}

// Move the focus as Tab does, to the next control that can take it.
function moveFocus(shift) {
  const start = document.activeElement;
  const controls = [...byId("editor-inputs").querySelectorAll("input, select, button, summary, textarea")];
  for (let index = controls.indexOf(start) + shift; controls[index]; index += shift) {
    controls[index].focus();
    if (document.activeElement === start) continue;
    if (controls[index].matches("input")) controls[index].select();
    return;
  }
}

function enterKey({ key, shiftKey, isSelectAll }) {
  const target = document.activeElement;
  const takesText = target.matches("input, textarea");
  if (isSelectAll) {
    if (takesText) target.select();
    return;
  }
  // The page's own listeners come first, since one of them chooses an option by its typed name.
  if (!target.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true, cancelable: true }))) return;
  if (key === "Tab") {
    moveFocus(shiftKey ? -1 : 1);
  } else if (key === "Enter") {
    if (target.matches("button, summary")) target.click();
  } else if (takesText) {
    document.execCommand(EDIT_COMMANDS[key] || "insertText", false, key);
  }
}

// Enter the held keys where the focus is. If one starts another rebuild, the rest wait for its end.
export function enterHeldKeys() {
  const inputs = byId("editor-inputs");
  while (heldKeys.length && !inputs.disabled) {
    if (inputs.contains(document.activeElement)) enterKey(heldKeys.shift());
    else dropHeldKeys();
  }
}
