// Starts the workbench's page, and switches between its areas: Start, Design, Tables and Measure.
// The fragment of the address, such as #design, names the area that is shown.

import { enterDesign, setUpDesign } from "./design/design.js";
import { byId, element, ignoreRepeatedPresses, setChildren } from "./common/dom.js";
import { listenForEvents } from "./common/events.js";
import { enterMeasure, openExample, setUpMeasure } from "./measure/measure.js";
import { loadPlotly } from "./common/plots.js";
import { loadState, refreshFiles, runTask, saveChoices, startWatchingFiles, state } from "./common/server.js";
import { enterTables, setUpTables } from "./tables/tables.js";

// The function to call on entering each area.
const AREAS = { start: () => null, design: enterDesign, tables: enterTables, measure: enterMeasure };

// Show the area that the address names, or else the one last used, and return its name.
function showArea() {
  const current = [location.hash.slice(1), state.choices.area].find((name) => name in AREAS) || "start";
  for (const area of Object.keys(AREAS)) byId(area).hidden = area !== current;
  for (const link of document.querySelectorAll("nav a")) {
    if (link.hash === `#${current}`) link.setAttribute("aria-current", "page");
    else link.removeAttribute("aria-current");
  }
  window.scrollTo(0, 0);
  return current;
}

// Show an area, and bring its content up to date.
async function enterArea() {
  const area = showArea();
  saveChoices({ area });
  await refreshFiles();
  window.dispatchEvent(new Event("resize")); // plots that were drawn while hidden have the wrong size
  AREAS[area]();
}

async function startPage() {
  history.replaceState(null, "", `/${location.hash}`); // take the secret token out of the address bar
  await loadState();
  byId("folder").textContent = `Folder: ${state.folder}`;
  showArea();
  byId("example").onclick = openExample;
  setUpTables();
  setUpMeasure();
  ignoreRepeatedPresses();
  listenForEvents();
  startWatchingFiles();
  window.onhashchange = enterArea;
  const { result: catalogue } = await runTask("catalogue");
  if (!catalogue) return;
  const materials = [...catalogue.materials, "metal", "unknown"];
  setChildren(byId("materials"), materials.map((value) => element("option", { value })));
  setUpDesign(catalogue);
  await enterArea();
  document.body.dataset.ready = true; // the browser tests wait for this
  loadPlotly();
}

startPage();
