// Lays out the form that edits a case. The server (case_form.py) decides what is in it.
//
// A form has a *group* for each section of the TOML. fields.js builds its rows, and describes
// `actions` and the *place* of a value.

import { ask, button, byId, element, setChildren } from "../common/dom.js";
import { fieldRow, inputId, placeKey } from "./fields.js";
import { outlineSketch } from "./sketch.js";

const expandedGroups = new Set(); // those whose "More" is open, which must survive a rebuild

const groupId = (place) => `group-${placeKey(place)}`;

// Return the buttons that move a part, such as a layer, up or down the list.
function moveButtons({ place: [name, index], title, count }, actions) {
  return [[-1, "↑", "up"], [1, "↓", "down"]].map(([shift, arrow, direction]) => {
    const to = index + shift;
    const words = `Move ${title} ${direction}`;
    const isAtEnd = to === 0 || to === count - 1;
    const focus = `move-${name}-${to}-${isAtEnd ? -shift : shift}`;
    return button(arrow, () => actions.change({ action: "move", place: [name, index], to }, focus),
      { id: `move-${name}-${index}-${shift}`, disabled: to < 0 || to >= count, title: words, "aria-label": words });
  });
}

// Return a group's heading and rows, with the keys that it seldom needs folded away under "More".
function groupBox(group, actions) {
  const key = placeKey(group.place);
  const toRow = (field) => fieldRow(field, actions);
  const mainRows = group.fields.filter((field) => !field.is_folded).map(toRow);
  const foldedRows = group.fields.filter((field) => field.is_folded).map(toRow);
  const more = element("details", { open: expandedGroups.has(key) },
    element("summary", { id: `more-${key}` }, "More"), foldedRows);
  more.ontoggle = () => (more.open ? expandedGroups.add(key) : expandedGroups.delete(key));
  const remove = button("Remove", () => actions.change({ action: "remove", place: group.place },
    `add-${group.place[0]}`), { "aria-label": `Remove ${group.title}` });
  const box = element("div",
    { className: "group", id: groupId(group.place), "data-place": key, "aria-label": group.title },
    element("div", { className: "group-heading" }, element("h3", {}, group.title),
      group.count > 1 && moveButtons(group, actions), group.is_removable && remove),
    mainRows, foldedRows.length > 0 && more);
  box.setAttribute("role", "group");
  return box;
}

// Ask where a part goes, and return its index, or null if the user cancels.
async function askPosition(name, positions) {
  if (positions.length === 1) return 0;
  const select = element("select", {}, positions.map((words, value) => element("option", { value }, words)));
  select.selectedIndex = name === "layer" ? 0 : positions.length - 1;
  const answer = await ask(`Where does the new ${name} go?`, { add: "Add" }, element("label", {}, "Position", select));
  return answer ? select.selectedIndex : null;
}

async function addParameter(actions) {
  const input = element("input", { required: true, pattern: "[A-Za-z]\\w*", autocomplete: "off",
    title: "A letter, and then letters, digits or _" });
  const question = "A parameter is a named length, which other lengths can use, as in “gap + 1 mm”.";
  const answering = ask(question, { add: "Add" }, element("label", {}, "Name", input));
  input.form.querySelector("button[value='']").formNoValidate = true;
  if (!await answering) return;
  const place = ["parameters", input.value.toLowerCase()];
  if (!focusById(inputId(place))) actions.change({ action: "add", place }, inputId(place));
}

async function addSection({ name, positions }, actions) {
  if (name === "parameters") return addParameter(actions);
  const place = positions ? [name, await askPosition(name, positions)] : [name];
  if (place.includes(null)) return null;
  return actions.change({ action: "add", place }, name === "surrogate" ? `add-${name}` : groupId(place));
}

// Build the form anew. The buttons that add a section follow the last group of the fixture's parts.
export function showForm(container, { groups, additions }, actions) {
  const addButton = (addition) =>
    button(addition.label, () => addSection(addition, actions), { id: `add-${addition.name}` });
  const buttonRow = (chosen, id) => element("div", { className: "buttons", id }, chosen.map(addButton));
  const boxes = groups.map((group) => groupBox(group, actions));
  const partsEnd = Math.max(1, groups.map((group) => Boolean(group.count)).lastIndexOf(true)) + 1;
  setChildren(container,
    boxes.slice(0, partsEnd), buttonRow(additions.filter((each) => each.positions), "add-parts"),
    boxes.slice(partsEnd), buttonRow(additions.filter((each) => !each.positions), "add-sections"));
}

// Draw the outlines again, and leave the inputs as they are, since the user is typing in one.
export function updateSketches({ groups }) {
  for (const field of groups.flatMap((group) => group.fields).filter(({ kind }) => kind === "outline")) {
    const sketch = outlineSketch(field);
    if (byId(sketch.id)) byId(sketch.id).replaceWith(sketch);
  }
}

// Move the focus to the element with an id, or into it if it is a group. Return whether there is one.
export function focusById(id) {
  const found = byId(id);
  const target = found && (found.querySelector("input") || found);
  if (!target) return false;
  if (target.closest("details") && !target.matches("summary")) target.closest("details").open = true;
  target.focus();
  if (target.matches("input")) target.select(); // as Tab does, so that typing replaces a new part's suggested value
  return true;
}
