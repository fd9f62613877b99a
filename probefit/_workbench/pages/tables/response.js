// The sliders of the chosen table, and the panel that shows its response at their positions.

import { byId, element, formatNumber, latestOnly, paragraph, setChildren, table } from "../common/dom.js";
import { findField, onSubmit, showFieldProblem } from "../common/forms.js";
import { Panel } from "../common/panel.js";
import { listCurves, plotTableResponses } from "./table_plots.js";

let panel = null;
let tables = []; // the names of the chosen table, and of any that lies beside it
let typed = {}; // the values that were typed and are not yet sent, by column

const listSliders = () => [...byId("sliders").querySelectorAll("[type=range]")];

export const canCompare = () => Boolean(panel.result && panel.result.can_compare);

// Return the responses at a single frequency as a table of numbers.
function numbersTable({ curves, names, values }) {
  const rows = curves.map((columns, index) =>
    [names[index], values.f_hz, ...Object.values(listCurves(columns)).map(([value]) => formatNumber(value, 5))]);
  return table(["table", "frequency", ...Object.keys(listCurves(curves[0]))], rows);
}

function showResponse(result, { inputs }) {
  const wasTyped = Object.keys(inputs.typed).length > 0;
  listSliders().forEach((slider, index) => {
    const { column } = slider.dataset;
    const field = findField(byId("sliders"), column);
    if (wasTyped) slider.value = result.shares[index];
    slider.setAttribute("aria-valuetext", result.values[column]);
    const isUsersText = column in inputs.typed || column in typed || field.contains(document.activeElement);
    if (!isUsersText) field.value = result.values[column];
  });
  setChildren(byId("slice-remarks"), result.remark && paragraph("finding warning", result.remark),
    result.curves[0].f_hz.length === 1 && numbersTable(result));
  return plotTableResponses(byId("slice"), result.curves, result.names);
}

const updateResponse = latestOnly(async () => {
  if (!tables.length) return;
  const inputs = { tables, shares: listSliders().map((slider) => Number(slider.value)), typed };
  typed = {};
  const outcome = await panel.run("table_slice", inputs, { isAutomatic: true });
  if (outcome && outcome.field) showFieldProblem([byId("sliders")], outcome.field, outcome.error);
});

// Return a slider, under a field in which its value can be typed.
function makeSlider(column, label, share) {
  const field = column.endsWith("_m") ? element("quantity-input") : element("input", { autocomplete: "off" });
  field.setAttribute("name", column);
  if (column.endsWith("_m")) field.setAttribute("kind", "length");
  const slider = element("input", { type: "range", min: 0, max: 1, step: "any", value: share,
    "data-column": column, "aria-label": `Slider of ${label}`, oninput: updateResponse });
  field.addEventListener("change", () => {
    // An empty field would hide the value at which the response is still drawn.
    if (field.value.trim()) typed[column] = field.value;
    else field.value = slider.getAttribute("aria-valuetext") || "";
    updateResponse();
  });
  // A slider takes no focus from a finger, and its field must follow it all the same.
  slider.onpointerdown = () => slider.focus();
  return element("div", { className: "slider" }, element("label", {}, label, field), slider);
}

// Show the response of the tables `names`. `labels` holds the words for each slider, by column. A slider that
// the previous table had keeps its position.
export function showResponses(names, labels) {
  const form = byId("sliders");
  if (form.dataset.labels !== JSON.stringify(labels)) {
    const shares = Object.fromEntries(listSliders().map((slider) => [slider.dataset.column, slider.value]));
    panel.clear();
    form.dataset.labels = JSON.stringify(labels);
    setChildren(form,
      Object.entries(labels).map(([column, label]) => makeSlider(column, label, shares[column] || 0.5)));
  }
  tables = names;
  typed = {};
  form.hidden = false;
  byId("table-response").classList.remove("closed");
  updateResponse();
}

export function hideResponses() {
  tables = [];
  panel.clear();
  byId("sliders").hidden = true;
  byId("table-response").classList.add("closed");
}

// `onState` is told whenever the panel's state changes.
export function setUpResponses(onState) {
  const forms = [byId("sliders")];
  panel = new Panel(byId("table-response"), { show: showResponse, forms, caption: "Evaluating", onState });
  onSubmit(byId("sliders"), () => null); // Enter in a field sends its change, and must not load another page
}
