// Starts the page, and shows the area that the address names.

import { enterDesign, setUpDesign } from "./design.js";
import { byId, element, fill } from "./dom.js";
import { enterMeasure, openExample, setUpMeasure } from "./measure.js";
import { loadPlotly } from "./plots.js";
import { ask, choose, connect, listen, refreshFiles, state } from "./server.js";
import { enterTables, setUpTables } from "./tables.js";

const AREAS = { start: () => null, design: enterDesign, tables: enterTables, measure: enterMeasure };

function showArea() {
  const name = [location.hash.slice(1), state.choices.area].find((each) => each in AREAS) || "start";
  Object.keys(AREAS).forEach((area) => { byId(area).hidden = area !== name; });
  for (const link of document.querySelectorAll("nav a")) {
    if (link.hash === `#${name}`) link.setAttribute("aria-current", "page");
    else link.removeAttribute("aria-current");
  }
  window.scrollTo(0, 0);
  return name;
}

async function enterArea() {
  const area = showArea();
  choose({ area });
  await refreshFiles();
  window.dispatchEvent(new Event("resize")); // plots that were drawn while hidden
  AREAS[area]();
}

async function start() {
  history.replaceState(null, "", `/${location.hash}`); // the token stays out of the address bar
  await connect();
  byId("folder").textContent = `Folder: ${state.folder}`;
  showArea();
  byId("example").onclick = openExample;
  setUpTables();
  setUpMeasure();
  listen();
  window.onhashchange = enterArea;
  const { result } = await ask("catalogue");
  if (!result) return;
  fill(byId("materials"), [...result.materials, "metal", "unknown"].map((value) => element("option", { value })));
  setUpDesign(result.starters);
  await enterArea();
  document.body.dataset.ready = true;
  loadPlotly();
}

start();
