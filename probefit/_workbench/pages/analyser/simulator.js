// The form in which the user chooses what is on the simulated analyser's probe, and a mistake to make.
// Its values go with every request for a sweep, so the form always shows what is simulated.

import { byId, element, setChildren } from "../common/dom.js";
import { onSubmit, readForm } from "../common/forms.js";

const option = (value, words = value) => element("option", { value }, words);

export const readSimulator = () => readForm(byId("simulator-form"));

function showPermittivityField() {
  byId("typed-permittivity").hidden = readSimulator().content !== "typed";
}

// Show the form with the server's `choices`, or hide it if there are none. Each connection starts without a mistake.
export function showSimulator(choices) {
  const form = byId("simulator-form");
  const wasShown = !form.classList.contains("closed");
  form.classList.toggle("closed", !choices);
  if (!choices || wasShown) return;
  const groups = Object.entries(choices.materials).map(([label, names]) =>
    element("optgroup", { label }, names.map((name) => option(name))));
  setChildren(form.elements.content, option("", "What the step asks for"), option("air", "Air"),
    option("short", "The short"), option("typed", "A typed permittivity"), groups);
  setChildren(form.elements.mistake, option("", "None"),
    Object.entries(choices.mistakes).map(([name, words]) => option(name, words)));
  showPermittivityField();
}

export function setUpSimulator() {
  onSubmit(byId("simulator-form"), () => null);
  byId("simulator-form").elements.content.addEventListener("input", showPermittivityField);
}
