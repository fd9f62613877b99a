// Lays out the form that edits a case file. The server (tasks/case_form.py) decides what is in it.
//
// A form has a *group* for each section of the TOML, and a *field* for each key. Both have a *place*:
// the keys and indices that lead to them, such as ["layer", 0, "thickness"]. Every edit is passed to
// `onChange` as { action, place, values }.

import { button, element, paragraph, setChildren } from "../common/dom.js";

const expandedGroups = new Set(); // those whose "More" is open, which must survive a rebuild
const placeKey = (place) => (place || []).join("-");

// Return a field's inputs: one for a single value, or two for the ends of a range.
function fieldInputs(field, onChange) {
  const id = `field-${placeKey(field.place)}`;
  const oninput = () => onChange({ action: "set", place: field.place, values: inputs.map((input) => input.value) });
  const inputs = field.values.map((value, index) => {
    const isUpperEnd = index > 0;
    const properties = { id: isUpperEnd ? `${id}-end` : id, oninput };
    if (field.choices) {
      const options = ["", ...field.choices].map((choice) => element("option", { selected: choice === value }, choice));
      return element("select", properties, options);
    }
    if (isUpperEnd) properties["aria-label"] = `${field.label}, upper end`;
    if (field.material) properties.list = "materials";
    return element("input", { ...properties, value, placeholder: field.unit, autocomplete: "off" });
  });
  return inputs;
}

// Return a field's row: its label, its inputs and, if it may be a range, a button to switch.
function fieldRow(field, onChange) {
  const key = placeKey(field.place);
  const [first, second] = fieldInputs(field, onChange);
  const toggle = button("range", () => onChange({ action: "toggle", place: field.place }),
    { id: `toggle-${key}`, "aria-pressed": field.ranged, "aria-label": `${field.label} as a range` });
  return element("div", { className: "field", "data-place": key },
    element("label", { htmlFor: `field-${key}` }, field.label),
    element("span", { className: "ends" }, first, second && "to", second),
    field.rangeable && toggle);
}

// Return a group's heading and rows, with its optional fields folded away under "More".
function groupBox(group, onChange) {
  const key = placeKey(group.place);
  const toRow = (field) => fieldRow(field, onChange);
  const mainRows = group.fields.filter((field) => !field.optional).map(toRow);
  const optionalRows = group.fields.filter((field) => field.optional).map(toRow);
  const more = element("details", { open: expandedGroups.has(key) }, element("summary", {}, "More"), optionalRows);
  more.ontoggle = () => (more.open ? expandedGroups.add(key) : expandedGroups.delete(key));
  const remove = button("Remove", () => onChange({ action: "remove", place: group.place }),
    { "aria-label": `Remove ${group.title}` });
  return element("div", { className: "group", "data-place": key },
    element("h3", {}, group.title, group.removable && remove), mainRows, optionalRows.length > 0 && more);
}

// Build the form in `container`, keeping the focus, and clear any problem that it showed. While the
// user is typing the form is not rebuilt, since that would move the cursor.
export function showForm(container, form, onChange, isTyping) {
  if (!isTyping) {
    const focusedId = document.activeElement.id;
    const addButtons = form.addable.map((name) => button(`Add a ${name.replace("surrogate", "table")}`,
      () => onChange({ action: "add", place: [name] }), { id: `add-${name}` }));
    setChildren(container, form.groups.map((group) => groupBox(group, onChange)),
      element("div", { className: "buttons" }, addButtons));
    const focused = focusedId && container.querySelector(`#${CSS.escape(focusedId)}`);
    if (focused) focused.focus();
  }
  for (const problem of container.querySelectorAll(".problem")) problem.remove();
  for (const input of container.querySelectorAll("[aria-invalid]")) input.removeAttribute("aria-invalid");
}

// Show an error message beside the field or group at its place, and return whether there is one.
export function showProblem(container, problem) {
  const row = [...container.querySelectorAll("[data-place]")].find(
    (each) => each.dataset.place === placeKey(problem.place));
  if (!row) return false;
  let { text } = problem;
  if (row.matches(".field")) {
    text = text.replace(/^((\w+( \d+)?): )+/, ""); // beside the field, "layer 1: material: " is not needed
    for (const input of row.querySelectorAll("input")) input.setAttribute("aria-invalid", true);
  }
  const message = paragraph("problem", text);
  message.setAttribute("role", "alert");
  row.append(message);
  if (row.closest("details")) row.closest("details").open = true;
  return true;
}
