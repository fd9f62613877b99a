// Reads, restores and remembers the forms that are built from fields.html, and shows errors at their fields.

import { element, capitalise } from "./dom.js";
import "./quantity.js";
import { saveChoices, state } from "./server.js";

const PAIR_SEPARATOR = /\s*;\s*|(?<=[^\d\s])\s*,\s*/; // a semicolon, or a comma that follows a unit

const listFields = (form) => [...form.querySelectorAll("[name], [data-pair]")];
const fieldName = (field) => field.dataset.pair || field.name;
const pairInputs = (field) => [...field.querySelectorAll("quantity-input")];

export const findField = (form, name) => listFields(form).find((field) => fieldName(field) === name);

function readField(field) {
  if (field.type === "checkbox") return field.checked;
  if (!field.dataset.pair) return field.value.trim();
  const values = pairInputs(field).map((input) => input.value);
  return values.some(Boolean) ? values.join("; ") : "";
}

function writeField(field, value) {
  if (field.type === "checkbox") {
    field.checked = value;
  } else if (field.dataset.pair) {
    const values = `${value}`.split(PAIR_SEPARATOR);
    pairInputs(field).forEach((input, index) => { input.value = values[index] || ""; });
  } else {
    field.value = value;
  }
}

// Return a form's values by name: a boolean for a checkbox, and otherwise text.
export function readForm(form) {
  return Object.fromEntries(listFields(form).map((field) => [fieldName(field), readField(field)]));
}

// Put values that `readForm` gave back into a form.
export function writeForm(form, values) {
  for (const [name, value] of Object.entries(values || {})) {
    const field = findField(form, name);
    if (field) writeField(field, value);
  }
}

// Restore a form's saved values, and save them again whenever they change.
export function persistForm(form) {
  const id = form.getAttribute("id");
  writeForm(form, state.choices[id]);
  form.addEventListener("input", () => saveChoices({ [id]: readForm(form) }));
}

// Call `action` with a form's values when it is submitted, and stay on the page.
export function onSubmit(form, action) {
  form.onsubmit = (event) => {
    event.preventDefault();
    action(readForm(form));
  };
}

// Return the name, the flag and the label of each field, which the server needs to word its messages.
export function describeFields(forms) {
  return forms.flatMap(listFields).map((field) => {
    const name = fieldName(field);
    const label = field.querySelector("legend") || field.closest("label");
    const texts = [...(label ? label.childNodes : [])].filter((node) => node.nodeType === Node.TEXT_NODE);
    const words = texts.map((node) => node.textContent).join("").trim();
    return { name, flag: field.dataset.flag || name.replace(/_/g, "-"), label: words || name };
  });
}

export function clearFieldProblems(forms) {
  for (const form of forms) {
    for (const message of form.querySelectorAll(".field-problem")) message.remove();
    for (const input of form.querySelectorAll("[aria-invalid]")) input.removeAttribute("aria-invalid");
  }
}

// Show an error at the field `name` until that field is edited, and move the focus there. Return whether
// any of the forms has such a field.
export function showFieldProblem(forms, name, text) {
  const field = forms.map((form) => findField(form, name)).find(Boolean);
  if (!field) return false;
  const row = field.closest("label") || field;
  const inputs = field.matches("input, select") ? [field] : [...field.querySelectorAll("input")];
  const message = element("p", { className: "problem field-problem", role: "alert" }, capitalise(text));
  // In a grid of two columns, the message takes a whole line below both.
  const neighbour = row.parentNode.matches(".pair") && [...row.parentNode.children].indexOf(row) % 2 === 0;
  ((neighbour && row.nextElementSibling) || row).after(message);
  for (const input of inputs) input.setAttribute("aria-invalid", true);
  if (row.closest("details")) row.closest("details").open = true;
  row.addEventListener("input", () => clearFieldProblems(forms), { once: true });
  if (inputs.length) inputs[0].focus({ preventScroll: true });
  message.scrollIntoView({ block: "nearest" });
  return true;
}
