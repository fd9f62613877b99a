// Design: a case in a form or as TOML, with its drawing, response, field and figures.

import { busy, byId, command, fill, number, offer, onSubmit, paragraph, press, sentence, table, valuesOf }
  from "./dom.js";
import { showForm, showProblem } from "./form.js";
import { plotField, plotResponses } from "./plots.js";
import { ask, cancel, choose, onFiles, perform, pickFiles, refreshFiles, remember, showOutcome, state, upload }
  from "./server.js";

const PAUSE = 120; // milliseconds without an edit, before the solver is asked
const FIGURES = {
  impedance_ohm: ["Impedance", 1, "Ω"], te11_cutoff_hz: ["TE11 cutoff", 1e-9, "GHz"],
  tm01_cutoff_hz: ["TM01 cutoff", 1e-9, "GHz"], sensing_depth_m: ["Sensing depth", 1e3, "mm"],
  sensing_radius_m: ["Sensing radius", 1e3, "mm"], vessel_cutoff_hz: ["Vessel’s cutoff", 1e-9, "GHz"],
  width_m: ["Width", 1e3, "mm"], height_m: ["Height", 1e3, "mm"],
  te10_cutoff_hz: ["TE10 cutoff", 1e-9, "GHz"], second_cutoff_hz: ["Second mode’s cutoff", 1e-9, "GHz"],
};
const PANELS = ["response", "field", "figures"];
const unsent = [];
let shown = null;
let generation = 0;
let timer = null;

function showFigures({ figures }) {
  fill(byId("figures"), table(null, Object.entries(figures).map(([key, value]) => {
    const [label, factor, unit] = FIGURES[key] || [key, 1, ""];
    const words = { inf: "unbounded", nan: "none" }[value];
    return [label, words || `${number(value * factor)} ${unit}`];
  })));
}

// The cheapest comes first. A newer edit makes the rest of them give way.
async function preview(panels) {
  const own = ++generation;
  const file = shown.file;
  const sensed = shown.is_probe ? valuesOf(byId("sensing-form")) : {};
  const steps = {
    response: ["response", (found) => plotResponses(byId("response"), [found])],
    field: ["field", (found) => {
      byId("field-title").textContent = `Field at ${number(found.frequency / 1e9)} GHz`;
      return plotField(byId("field"), found);
    }],
    figures: ["sensing", showFigures],
  };
  panels.forEach((panel) => fill(byId(`${panel}-status`), busy("Solving", () => cancel("preview"))));
  for (const panel of panels) {
    const [task, draw] = steps[panel];
    const outcome = await ask(task, { file, ...sensed });
    if (own === generation && outcome.result) await draw(outcome.result);
    if (own !== generation) return;
    byId(panel).classList.toggle("stale", !outcome.result);
    showOutcome(byId(`${panel}-status`), outcome);
  }
}

function show(found, source) {
  shown = found;
  const { problem } = found;
  ["editor", "previews"].forEach((id) => { byId(id).hidden = false; });
  byId("no-case").hidden = true;
  byId("sensing-form").hidden = !found.is_probe && !problem;
  byId("show-form").disabled = !found.form;
  if (source !== "toml") byId("toml").value = found.text;
  if (found.form) showForm(byId("form"), found.form, changeForm, source === "typing");
  else if (!source) switchTo("toml");
  const isBeside = problem && found.form && showProblem(byId("form"), problem) && !byId("form").hidden;
  byId("case-problem").hidden = !problem || isBeside;
  byId("case-problem").textContent = problem ? sentence(problem.text) : "";
  byId("drawing").classList.toggle("stale", Boolean(problem));
  PANELS.forEach((panel) => byId(panel).classList.add("stale"));
  clearTimeout(timer);
  generation += 1;
  if (problem) {
    PANELS.forEach((panel) => fill(byId(`${panel}-status`), paragraph("hint", "Mend the case to see this.")));
    return;
  }
  fill(byId("drawing"), new DOMParser().parseFromString(found.drawing, "image/svg+xml").documentElement);
  fill(byId("drawing-status"), command(found.command));
  timer = setTimeout(() => preview(PANELS), source ? PAUSE : 0);
}

// Edits go one at a time and in order. Of several to one field, only the last need go.
async function edit(given, source) {
  const key = source === "button" ? null : JSON.stringify(given.change ? given.change.place : "text");
  if (key && unsent.length > 1 && unsent[unsent.length - 1].key === key) unsent.pop();
  if (unsent.push({ given: { file: shown.file, ...given }, source, key }) > 1) return;
  let isRebuilt = false;
  while (unsent.length) {
    const outcome = await ask("edit_case", unsent[0].given);
    const sent = unsent.shift();
    isRebuilt = isRebuilt || sent.source === "button";
    if (outcome.error || (outcome.findings || []).length) showOutcome(byId("case-status"), { ...outcome, result: {} });
    if (outcome.result && !unsent.length) show(outcome.result, isRebuilt ? "button" : sent.source);
  }
}

function changeForm(change) {
  edit({ change }, change.action === "set" ? "typing" : "button");
}

function switchTo(name) {
  byId("form").hidden = name !== "form";
  byId("toml").hidden = name !== "toml";
  press([byId("show-form"), byId("show-toml")], byId(`show-${name}`));
  byId("case-problem").hidden = !shown.problem || (name === "form" && !!byId("form").querySelector(".problem"));
}

async function open(task, given) {
  const found = await perform(byId("case-status"), "Opening", task, given);
  if (!found) return;
  fill(byId("case-status"));
  choose({ case: found.file });
  show(found);
  await refreshFiles();
}

export function setUpDesign(starters) {
  offer(byId("starter"), starters, "probe-in-liquid");
  onFiles(() => offer(byId("case-file"), { "": state.files.filter((name) => name.endsWith(".toml")) },
    state.choices.case, "a case of this folder…"));
  byId("case-file").onchange = ({ target }) => target.value && open("open_case", { file: target.value });
  byId("start-case").onclick = () => open("start_case", { starter: byId("starter").value });
  byId("add-case").onclick = () => pickFiles(async (files) => {
    const file = (await upload(files, byId("case-status"), "")).find((name) => name.endsWith(".toml"));
    if (file) open("open_case", { file });
  });
  ["form", "toml"].forEach((name) => { byId(`show-${name}`).onclick = () => switchTo(name); });
  byId("toml").oninput = ({ target }) => edit({ text: target.value }, "toml");
  remember(byId("sensing-form"));
  onSubmit(byId("sensing-form"), () => preview(PANELS.filter(
    (panel) => panel === "figures" || byId(panel).classList.contains("stale"))));
}

export function enterDesign() {
  if (!shown && state.files.includes(state.choices.case)) open("open_case", { file: state.choices.case });
}
