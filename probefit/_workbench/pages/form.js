// A case as a form. The server says what fields it has; this only lays them out.

import { button, element, fill, paragraph } from "./dom.js";

const opened = new Set();
const keyOf = (place) => (place || []).join("-");

function inputsOf(field, change) {
  const id = `field-${keyOf(field.place)}`;
  const inputs = field.values.map((value, end) => {
    const shared = { id: end ? `${id}-end` : id,
      oninput: () => change({ action: "set", place: field.place, values: inputs.map((x) => x.value) }) };
    if (field.choices) {
      return element("select", shared, ["", ...field.choices].map((choice) =>
        element("option", { selected: choice === value }, choice)));
    }
    return element("input", { ...shared, value, placeholder: field.unit, autocomplete: "off",
      ...(end && { "aria-label": `${field.label}, upper end` }),
      ...(field.material && { list: "materials" }) });
  });
  return inputs;
}

function rowOf(field, change) {
  const key = keyOf(field.place);
  const [first, second] = inputsOf(field, change);
  const toggle = field.rangeable && button("range", () => change({ action: "toggle", place: field.place }),
    { id: `toggle-${key}`, "aria-pressed": field.ranged, "aria-label": `${field.label} as a range` });
  return element("div", { className: "field", "data-place": key },
    element("label", { htmlFor: `field-${key}` }, field.label),
    element("span", { className: "ends" }, first, second && "to", second), toggle);
}

function groupOf(group, change) {
  const key = keyOf(group.place);
  const rows = (isOptional) =>
    group.fields.filter((field) => field.optional === isOptional).map((field) => rowOf(field, change));
  const more = rows(true).length > 0 && element("details", { open: opened.has(key),
    ontoggle: () => opened[more.open ? "add" : "delete"](key) }, element("summary", {}, "More"), rows(true));
  const remove = group.removable && button("Remove", () => change({ action: "remove", place: group.place }),
    { "aria-label": `Remove ${group.title}` });
  return element("div", { className: "group", "data-place": key },
    element("h3", {}, group.title, remove), rows(false), more);
}

// While someone types in it, the form is left standing, and only its complaint changes.
export function showForm(holder, form, change, isTyping) {
  if (!isTyping) {
    const focused = document.activeElement.id;
    fill(holder, form.groups.map((group) => groupOf(group, change)),
      element("div", { className: "buttons" }, form.addable.map((name) =>
        button(`Add a ${name.replace("surrogate", "table")}`,
          () => change({ action: "add", place: [name] }), { id: `add-${name}` }))));
    if (focused && holder.querySelector(`#${CSS.escape(focused)}`)) document.getElementById(focused).focus();
  }
  holder.querySelectorAll(".problem").forEach((old) => old.remove());
  holder.querySelectorAll("[aria-invalid]").forEach((input) => input.removeAttribute("aria-invalid"));
}

// Whether it found the field, or the group, that the problem is about.
export function showProblem(holder, problem) {
  const row = [...holder.querySelectorAll("[data-place]")].find(
    (each) => each.dataset.place === keyOf(problem.place));
  if (!row) return false;
  const where = /^((\w+( \d+)?): )+/;
  const complaint = paragraph("problem", row.matches(".field") ? problem.text.replace(where, "") : problem.text);
  complaint.setAttribute("role", "alert");
  row.append(complaint);
  if (row.matches(".field")) row.querySelectorAll("input").forEach((x) => x.setAttribute("aria-invalid", true));
  if (row.closest("details")) row.closest("details").open = true;
  return true;
}
