// Builds the rows of a case's form. The server (case_fields.py) describes each as a *field*.
//
// A field and each of its inputs have a *place*: the keys and indices that lead to the value in the
// TOML, such as ["layer", 0, "thickness"]. `actions` is what the editor does for the form:
//   type(place, text)       An input has been typed in.
//   change(change, focus)   Anything else has changed. `focus` is the id that then gets the focus.
//   upload(place, button)   A file is to be chosen for a place.

import { button, element } from "../common/dom.js";
import "../common/quantity.js";
import { outlineSketch } from "./sketch.js";

const QUANTITIES = ["length", "frequency", "temperature", "conductivity"];
const END_NAMES = ["lower end", "upper end"];

export const placeKey = (place) => place.join("-");
export const inputId = (place) => `field-${placeKey(place)}`;

// Return the input for one value: a number with its unit, or else plain text.
function valueInput({ kind, placeholder = "", is_list: isList }, { place, text }, label, actions) {
  const isQuantity = QUANTITIES.includes(kind);
  const control = element(isQuantity ? "quantity-input" : "input");
  const attributes = isQuantity ? { kind, label } : { "aria-label": label, autocomplete: "off" };
  for (const [name, value] of Object.entries({ ...attributes, placeholder })) control.setAttribute(name, value);
  if (isList) control.setAttribute("multiple", "");
  if (kind === "material") control.setAttribute("list", "materials");
  control.value = text;
  control.dataset.input = JSON.stringify(place);
  control.addEventListener("input", () => actions.type(place, control.value));
  (control.querySelector("input") || control).id = inputId(place);
  if (isQuantity) control.querySelector("select").id = `unit-${placeKey(place)}`;
  return control;
}

function choiceInput({ place, label, options, inputs, action }, actions) {
  const select = element("select", { id: inputId(place), "aria-label": label, "data-choice": JSON.stringify(place) },
    options.map(([value, words]) => element("option", { value }, words)));
  select.value = inputs[0].text;
  select.onchange = () => actions.change({ action, place, values: [select.value] }, select.id);
  return select;
}

// Return an outline's sketch, and its table with a row for each point.
function outlineInputs(field, actions) {
  const count = field.inputs.length / 2;
  const add = (index) => actions.change({ action: "add", place: [...field.place, index] },
    inputId([...field.place, index, 0]));
  const remove = (index) => actions.change({ action: "remove", place: [...field.place, index] },
    count > 1 ? `remove-${placeKey([...field.place, Math.min(index, count - 2)])}` : inputId(field.place));
  const named = (words) => ({ "aria-label": words, title: words });
  const rows = Array.from({ length: count }, (_, index) => element("tr", {},
    element("th", { scope: "row" }, `${index + 1}`),
    field.axes.map((axis, column) => element("td", {},
      valueInput({ kind: "length" }, field.inputs[2 * index + column], `Point ${index + 1}, ${axis}`, actions))),
    element("td", {},
      button("+", () => add(index + 1), named(`Add a point after point ${index + 1}`)),
      button("×", () => remove(index),
        { id: `remove-${placeKey([...field.place, index])}`, ...named(`Remove point ${index + 1}`) }))));
  const headings = element("tr", {}, element("td"),
    field.axes.map((axis) => element("th", { scope: "col" }, axis)), element("td"));
  return element("div", { className: "outline" }, outlineSketch(field),
    count ? element("table", {}, headings, rows) : button("Add a point", () => add(0), { id: inputId(field.place) }));
}

function fieldInputs(field, actions) {
  if (field.kind === "outline") return outlineInputs(field, actions);
  const box = (...children) => element("span", { className: "inputs" }, ...children);
  if (field.kind === "choice") return box(choiceInput(field, actions));
  if (field.inputs.length === 2) {
    const [lower, upper] = field.inputs.map((input, index) =>
      valueInput({ kind: field.kind }, input, `${field.label}, ${END_NAMES[index]}`, actions));
    return box(lower, "to", upper);
  }
  const upload = field.kind === "file" && button("Upload…", () => actions.upload(field.place, upload),
    { id: `upload-${placeKey(field.place)}`, "aria-label": "Upload a STEP file" });
  return box(field.inputs.map((input) => valueInput(field, input, field.label, actions)), upload);
}

// Return a field's row: its label, its inputs and, if it may be a range, the button that makes it one.
export function fieldRow(field, actions) {
  const key = placeKey(field.place);
  const label = field.key_choice ? choiceInput(field.key_choice, actions)
    : element("label", { htmlFor: field.inputs.length ? inputId(field.inputs[0].place) : "" }, field.label);
  const toggle = button("range", () => actions.change({ action: "toggle", place: field.place }, toggle.id),
    { id: `toggle-${key}`, "aria-pressed": field.is_range, "aria-label": `${field.label} as a range` });
  const row = element("div", { className: "field", "data-place": key, "data-label": field.label },
    label, fieldInputs(field, actions), field.can_be_range && toggle);
  // Two numbers with their units do not fit beside the label.
  row.classList.toggle("two-lines", field.inputs.length === 2 && QUANTITIES.includes(field.kind));
  row.classList.toggle("bound", Boolean(field.is_bound));
  return row;
}
