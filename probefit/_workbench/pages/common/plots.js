// The workbench's plots, drawn by Plotly. Data arrive as `columns`: arrays named as in probefit's CSV
// files, with null for a missing number.

import { element } from "./dom.js";

export const COLOURS = ["#1f6fb5", "#d9730d", "#2e8b57", "#b3261e", "#7a52b3", "#8c564b", "#c2479b",
  "#5a6578", "#8f9a13", "#12939e"];
export const DARK = "#1c2330";
let plotlyLoaded = null;

// Return a promise that Plotly is loaded. It is large, so the page appears without waiting for it.
export function loadPlotly() {
  plotlyLoaded = plotlyLoaded || new Promise((onload) =>
    document.head.append(element("script", { src: "/pages/plotly.min.js", onload })));
  return plotlyLoaded;
}

// Plotly interprets HTML tags in a trace's name.
export const escapeTags = (text) => `${text}`.replace(/&/g, "&amp;").replace(/</g, "&lt;");

export const gigahertz = (columns) => columns.f_hz.map((f) => f / 1e9);

// Return the layout of an axis in the workbench's style.
export const axisLayout = (title, overrides) => ({
  title: { text: title, standoff: 6 }, gridcolor: "#e6eaf0", linecolor: "#b6bfcd", zeroline: false,
  automargin: true, exponentformat: "power", minorloglabels: "complete", ...overrides,
});

// Return the layout of an axis for ascending frequencies in GHz. It is logarithmic for a wide band.
export function frequencyAxis(frequencies, overrides) {
  const isWideBand = frequencies[frequencies.length - 1] > 30 * frequencies[0];
  const scale = isWideBand ? { type: "log", dtick: "D2" } : { type: "linear" }; // D2 labels only 1, 2 and 5
  return axisLayout("frequency (GHz)", { ...scale, exponentformat: "none", ...overrides });
}

// Draw or update a plot in the element `container`.
export async function drawPlot(container, traces, layout) {
  await loadPlotly();
  const style = {
    font: { family: "system-ui, sans-serif", size: 12, color: DARK },
    margin: { l: 55, r: 10, t: 28, b: 40 },
    colorway: COLOURS,
    legend: { orientation: "h", yref: "container", y: 1, yanchor: "top" },
  };
  const config = { responsive: true, displaylogo: false, showSendToCloud: false,
    modeBarButtonsToRemove: ["lasso2d", "select2d", "sendChartToCloud"] };
  await Plotly.react(container, traces, { ...style, ...layout }, config);
}
