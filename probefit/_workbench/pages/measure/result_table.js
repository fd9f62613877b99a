// Shows the tables of a result, whose text Python has written. Each has `headings` and `rows`.

import { element, paragraph, setChildren, table } from "../common/dom.js";

const MAX_ROWS_AT_FIRST = 60; // with more, several samples are first compared at one frequency
const MAX_ROWS_SHOWN = 3000; // more would make the page slow
const CAPTION = "Intervals are ± two standard uncertainties, about 95 %.";

// Return each sample's row that is nearest to a frequency.
function findNearestRows({ f_hz: frequencies, sample }, wanted) {
  const nearest = new Map();
  const distance = (row) => Math.abs(frequencies[row] - wanted);
  for (const row of frequencies.keys()) {
    const name = sample && sample[row];
    if (!nearest.has(name) || distance(row) < distance(nearest.get(name))) nearest.set(name, row);
  }
  return [...nearest.values()];
}

function showRows(root, result, rows) {
  const { headings, rows: texts } = result.table;
  const shown = rows.slice(0, MAX_ROWS_SHOWN);
  const built = table(headings, shown.map((row) => texts[row]));
  shown.forEach((row, index) => built.rows[index + 1].classList.toggle("flagged", result.columns.status[row] !== "ok"));
  setChildren(root.querySelector(".result-table"), built);
  const omission = shown.length < rows.length ? `Only the first ${shown.length} rows are shown. ` : "";
  const assumption = result.is_nonmagnetic ? "This method assumes that μ = 1. " : "";
  root.querySelector(".result-caption").textContent =
    `${omission}${assumption}${CAPTION} The result is saved as ${result.file}.`;
}

// Show the table of a result in the panel `root`, with a choice of frequency if it has several.
export function showTables(root, result) {
  const { columns, target } = result;
  const allRows = [...columns.status.keys()];
  const frequencies = [...new Set(columns.f_hz)].sort((a, b) => a - b);
  const select = element("select", {}, element("option", { value: "" }, "all frequencies"),
    frequencies.map((value) => element("option", { value }, `${Number((value / 1e9).toPrecision(6))} GHz`)));
  select.oninput = () =>
    showRows(root, result, select.value ? findNearestRows(columns, Number(select.value)) : allRows);
  if (allRows.length > MAX_ROWS_AT_FIRST && frequencies.length > 1 && new Set(columns.sample).size > 1) {
    select.value = frequencies[Math.floor(frequencies.length / 2)];
  }
  select.oninput();
  setChildren(root.querySelector(".result-rows"),
    frequencies.length > 1 && element("label", { className: "inline" }, "Show the table at", select));
  setChildren(root.querySelector(".target-table"), target && [
    element("h3", {}, "Distance from the target"),
    element("div", { className: "scroll" }, table(target.headings, target.rows)),
    paragraph("hint", target.caption),
  ]);
}
