// The previews of the case that is being edited: its drawing, response, field and figures.

import { busyIndicator, byId, commandBox, formatNumber, setChildren, table } from "../common/dom.js";
import { onSubmit, persistForm, readForm } from "../common/forms.js";
import { plotField, plotResponses } from "../common/plots.js";
import { cancelTask, runTask, showOutcome } from "../common/server.js";

const PREVIEW_DELAY_MS = 120; // the solver waits for this long a pause in the typing
// For each figure of `probefit describe`: its label, the factor from SI units, and its unit.
const FIGURES = {
  impedance_ohm: ["Impedance", 1, "Ω"],
  te11_cutoff_hz: ["TE11 cutoff", 1e-9, "GHz"],
  tm01_cutoff_hz: ["TM01 cutoff", 1e-9, "GHz"],
  sensing_depth_m: ["Sensing depth", 1e3, "mm"],
  sensing_radius_m: ["Sensing radius", 1e3, "mm"],
  vessel_cutoff_hz: ["Vessel’s cutoff", 1e-9, "GHz"],
  width_m: ["Width", 1e3, "mm"],
  height_m: ["Height", 1e3, "mm"],
  te10_cutoff_hz: ["TE10 cutoff", 1e-9, "GHz"],
  second_cutoff_hz: ["Second mode’s cutoff", 1e-9, "GHz"],
};
// The preview panels, quickest first, each with its task and the function that shows its result.
const PREVIEWS = {
  response: { task: "response", show: (response) => plotResponses(byId("response"), [response]) },
  field: { task: "field", show: showField },
  figures: { task: "sensing", show: showFigures },
};
const PANELS = Object.keys(PREVIEWS);
let currentView = null;
let previewNumber = 0; // this rises whenever the previews under way become outdated
let previewTimer = null;

function showField(field) {
  byId("field-title").textContent = `Field at ${formatNumber(field.frequency / 1e9)} GHz`;
  return plotField(byId("field"), field);
}

function showFigures({ figures }) {
  const rows = Object.entries(figures).map(([key, value]) => {
    const [label, factor, unit] = FIGURES[key] || [key, 1, ""];
    const word = { inf: "unbounded", nan: "none" }[value];
    return [label, word || `${formatNumber(value * factor)} ${unit}`];
  });
  setChildren(byId("figures"), table(null, rows));
}

// Compute and show the given panels in turn, and give up as soon as a newer edit outdates them.
async function updatePreviews(panels) {
  previewNumber += 1;
  const ownNumber = previewNumber;
  const args = { file: currentView.file, ...(currentView.is_probe && readForm(byId("sensing-form"))) };
  for (const panel of panels) {
    setChildren(byId(`${panel}-status`), busyIndicator("Solving", () => cancelTask("preview")));
  }
  for (const panel of panels) {
    const outcome = await runTask(PREVIEWS[panel].task, args);
    if (ownNumber === previewNumber && outcome.result) await PREVIEWS[panel].show(outcome.result);
    if (ownNumber !== previewNumber) return;
    byId(panel).classList.toggle("stale", !outcome.result);
    showOutcome(byId(`${panel}-status`), outcome);
  }
}

// Show the previews of the server's view of a case, or none if it is null.
export function showPreviews(view) {
  currentView = view;
  clearTimeout(previewTimer);
  previewNumber += 1;
  byId("previews").hidden = !view || Boolean(view.problem);
  if (byId("previews").hidden) return;
  byId("sensing-form").hidden = !view.is_probe;
  setChildren(byId("drawing"), new DOMParser().parseFromString(view.drawing, "image/svg+xml").documentElement);
  setChildren(byId("drawing-status"), commandBox(view.command));
  previewTimer = setTimeout(() => updatePreviews(PANELS), PREVIEW_DELAY_MS);
}

export function setUpPreviews() {
  persistForm(byId("sensing-form"));
  onSubmit(byId("sensing-form"), () => updatePreviews(PANELS));
}
