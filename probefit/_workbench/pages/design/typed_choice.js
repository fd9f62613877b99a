// Lets the user choose an option in the case's form by typing its name.
//
// The browser cannot be left to do this. Its first match would rebuild the form, and it would take the
// next key for the start of another name, so that "WR-62" would choose WR-75.

import { byId } from "../common/dom.js";

const PAUSE_MS = 1000; // as in browsers, a key after a longer pause starts another name

let typed = { id: null, text: "", time: -Infinity, isWaiting: false };

// Choose the option whose name starts with what has been typed, unless the form is being rebuilt.
export function chooseTypedOption() {
  const select = typed.isWaiting && byId(typed.id);
  if (select && select.matches(":disabled")) return;
  typed.isWaiting = false;
  if (!select) return;
  const matches = [...select.options].filter(({ text }) => text.toLowerCase().startsWith(typed.text));
  const match = matches.find(({ text }) => text.toLowerCase() === typed.text) // WR-28 is the start of WR-284
    || matches.find(({ selected }) => selected) || matches[0];
  if (!match || match.selected) return;
  match.selected = true;
  select.dispatchEvent(new Event("change"));
}

// Add a key to the name. This listens to the whole page, which has the focus during a rebuild.
export function readTypedKey(event) {
  const { key = "", target, timeStamp: time } = event;
  if (key === "Shift") return;
  const isInSameChoice = target.id === typed.id || target === document.body;
  const goesOn = isInSameChoice && time - typed.time < PAUSE_MS;
  const starts = target.matches("select[data-choice]") && key !== " "; // a space opens the list
  if (key.length !== 1 || event.ctrlKey || event.metaKey || event.altKey || !(goesOn || starts)) {
    typed.time = -Infinity;
    return;
  }
  event.preventDefault();
  const { id, text } = goesOn ? typed : { id: target.id, text: "" };
  typed = { id, text: text + key.toLowerCase(), time, isWaiting: true };
  chooseTypedOption();
}
