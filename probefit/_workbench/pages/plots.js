// Plots, which all zoom. Plotly is large, so it is loaded after the first page shows.

import { element } from "./dom.js";

export const COLOURS = ["#1f6fb5", "#d9730d", "#2e8b57", "#b3261e", "#7a52b3", "#8c564b", "#c2479b",
  "#5a6578", "#8f9a13", "#12939e"];
const MOST_NAMED = 12;
const SYMBOLS = { eps_real: "ε′", eps_loss: "ε″", mu_real: "μ′", mu_loss: "μ″" };
let loading = null;

export function loadPlotly() {
  loading = loading || new Promise((onload) =>
    document.head.append(element("script", { src: "/pages/plotly.min.js", onload })));
  return loading;
}

// Plotly reads tags in a name.
export const literal = (text) => `${text}`.replace(/&/g, "&amp;").replace(/</g, "&lt;");
export const gigahertz = (columns) => columns.f_hz.map((f) => f / 1e9);
export const axis = (text, more) => ({
  title: { text, standoff: 6 }, gridcolor: "#e6eaf0", linecolor: "#b6bfcd", zeroline: false,
  automargin: true, exponentformat: "power", minorloglabels: "complete", ...more,
});
export const frequencyAxis = (x, more) =>
  axis("frequency (GHz)", { type: x[x.length - 1] > 30 * x[0] ? "log" : "linear",
    exponentformat: "none", ...more });

export async function plot(place, traces, layout) {
  await loadPlotly();
  await Plotly.react(place, traces, {
    font: { family: "system-ui, sans-serif", size: 12, color: "#1c2330" },
    margin: { l: 55, r: 10, t: 28, b: 40 }, colorway: COLOURS,
    legend: { orientation: "h", yref: "container", y: 1, yanchor: "top" }, ...layout,
  }, { responsive: true, displaylogo: false, showSendToCloud: false,
    modeBarButtonsToRemove: ["lasso2d", "select2d", "sendChartToCloud"] });
}

// The real and imaginary part of a probe's Γ, or the magnitudes of a line's S11 and S21.
export function plotResponses(place, responses) {
  const isProbe = "gamma_re" in responses[0].columns;
  const traces = responses.flatMap(({ columns, name }, index) => {
    const size = (s) => columns[`${s}_re`].map((re, row) => Math.hypot(re, columns[`${s}_im`][row]));
    const curves = isProbe ? { "Re Γ": columns.gamma_re, "Im Γ": columns.gamma_im }
      : { "|S11|": size("s11"), ...("s21_re" in columns && { "|S21|": size("s21") }) };
    return Object.entries(curves).map(([label, y], part) => ({
      x: gigahertz(columns), y, name: name ? `${label}, ${literal(name)}` : label,
      mode: y.length > 1 ? "lines" : "markers",
      line: { color: index ? "#1c2330" : COLOURS[part], dash: index ? "dot" : "solid", width: 2 - index },
    }));
  });
  const yaxis = axis(isProbe ? "reflection Γ (ratio)" : "magnitude (ratio)");
  return plot(place, traces, { xaxis: frequencyAxis(traces[0].x), yaxis, showlegend: true });
}

export function plotField(place, field) {
  const [[left, right], [bottom, top]] = field.limits;
  const colorbar = { thickness: 12, tickprefix: field.is_mesh ? "1e" : "", dtick: field.is_mesh ? 1 : null,
    title: { text: `|E| over that of the ${field.is_mesh ? "feed" : "incident wave"}`, side: "right" } };
  const scale = { x: [null], y: [null], mode: "markers", showlegend: false, marker: {
    color: field.scale, cmin: field.scale[0], cmax: field.scale[1], showscale: true, colorbar,
    colorscale: field.colours.map((colour, index) => [index / 10, colour]) } };
  const lines = { x: field.lines[0], y: field.lines[1], mode: "lines", hoverinfo: "skip",
    name: field.is_mesh ? "mesh (click to hide); metal is grey" : "sample",
    line: { color: field.is_mesh ? "rgba(150,220,255,0.6)" : "#00c8d7", width: field.is_mesh ? 0.5 : 1.5 } };
  const fixed = (range) => ({ range, showgrid: false, constrain: "domain" });
  return plot(place, [lines, scale], {
    xaxis: axis(`${field.axes[0]} (mm)`, fixed([left, right])),
    yaxis: axis(`${field.axes[1]} (mm)`, { ...fixed([bottom, top]), scaleanchor: "x" }),
    showlegend: true,
    images: [{ source: field.image, xref: "x", yref: "y", x: left, y: top, sizex: right - left,
      sizey: top - bottom, sizing: "stretch", layer: "below" }],
  });
}

export function samplesOf(columns) {
  const rows = new Map();
  columns.status.forEach((_, row) => {
    const name = columns.sample ? columns.sample[row] : "result";
    if (!rows.has(name)) rows.set(name, []);
    rows.get(name).push(row);
  });
  return [...rows].map(([name, own]) => [name, Object.fromEntries(
    Object.entries(columns).map(([key, values]) => [key, own.map((row) => values[row])]))]);
}

function spectrumTraces(name, columns, quantity, colour, isCrowded) {
  const x = gigahertz(columns);
  const values = columns[quantity];
  const sound = values.map((value, row) => (columns.status[row] === "ok" ? value : null));
  const u = columns[`u_${quantity}`];
  const line = { x, y: sound, name: literal(name), legendgroup: name, line: { color: colour, width: 1.6 },
    mode: x.length < 30 ? "lines+markers" : "lines" };
  if (isCrowded || !u) return [line];
  const rows = [...sound.keys()].filter((row) => sound[row] !== null && u[row] !== null);
  if (x.length < 10) line.error_y = { array: u.map((each) => 2 * each), thickness: 1 };
  const back = [...rows].reverse();
  const band = { x: [...rows, ...back].map((row) => x[row]), fill: "toself", fillcolor: `${colour}30`,
    y: [...rows.map((row) => sound[row] + 2 * u[row]), ...back.map((row) => sound[row] - 2 * u[row])],
    mode: "none", hoverinfo: "skip", legendgroup: name, showlegend: false };
  const flagged = { x, y: values.map((value, row) => (sound[row] === null ? value : null)), mode: "markers",
    marker: { symbol: "x-thin", size: 5, line: { width: 1, color: "#5a6578" } }, name: "flagged",
    text: columns.status, legendgroup: name, showlegend: false };
  return [...(x.length < 10 ? [] : [band]), line, ...(sound.includes(null) ? [flagged] : [])];
}

function soundRange(columns, quantity) {
  const sound = columns[quantity].filter((value, row) => value !== null && columns.status[row] === "ok");
  if (!sound.length || sound.length === columns.status.length) return {};
  const [low, high] = [Math.min, Math.max].map((end) => sound.reduce((a, b) => end(a, b)));
  const margin = 0.15 * (high - low) + 0.03 * Math.abs(high);
  return { range: [low - margin, high + margin] };
}

// Bands are ±2u. While `revision` stays the same, a zoom survives new data.
export function plotSpectra(place, columns, revision) {
  const samples = samplesOf(columns);
  const quantities = Object.keys(SYMBOLS).filter((name) => name in columns);
  const across = quantities.length > 2 ? 2 : 1;
  const layout = { uirevision: revision, showlegend: samples.length <= MOST_NAMED,
    grid: { rows: 2, columns: across, roworder: "top to bottom", xgap: 0.24, ygap: 0.07 } };
  const traces = quantities.flatMap((quantity, panel) => {
    const [x, y] = [panel < 2 ? "" : "2", panel % 2 ? "2" : ""];
    const number = across > 1 ? ["", "3", "2", "4"][panel] : y;
    const first = samples[0][1];
    layout[`xaxis${x}`] = frequencyAxis(gigahertz(first), { anchor: `y${across > 1 ? 3 + !!x : 2}` });
    layout[`yaxis${number}`] = axis(`${SYMBOLS[quantity]} (relative)`, soundRange(columns, quantity));
    const own = samples.flatMap(([name, each], index) =>
      spectrumTraces(name, each, quantity, COLOURS[index % COLOURS.length], samples.length > MOST_NAMED));
    const deviation = panel < 2 && first[quantity.replace("eps", "deviation")];
    if (deviation) {
      own.push({ x: gigahertz(first), name: "reference", line: { color: "#1c2330", dash: "dash", width: 1 },
        y: first[quantity].map((value, row) => (deviation[row] === null ? 0 : value / (1 + deviation[row]))),
        mode: first.status.length < 10 ? "markers" : "lines" });
    }
    return own.map((trace) =>
      ({ ...trace, xaxis: `x${x}`, yaxis: `y${number}`, ...(panel && { showlegend: false }) }));
  });
  layout.grid.subplots = across > 1 ? [["xy", "x2y2"], ["xy3", "x2y4"]] : [["xy"], ["xy2"]];
  return plot(place, traces, layout);
}
