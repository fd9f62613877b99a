// The plots of a table: its response over frequency, and the errors that its audit found.

import { formatNumber } from "../common/dom.js";
import { axisLayout, drawPlot, frequencyAxis, gigahertz } from "../common/plots.js";

const COLOURS = ["#1f6fb5", "#d9730d"];
const SECOND_COLOURS = ["#0b2f52", "#6b3400"];

// Plotly interprets HTML tags in a trace's name.
const escapeTags = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;");

// Return a response's curves by label: Re Γ and Im Γ for a probe, or |S11| and |S21| for a line.
export function listCurves(columns) {
  if ("gamma_re" in columns) return { "Re Γ": columns.gamma_re, "Im Γ": columns.gamma_im };
  const magnitude = (name) => columns[`${name}_re`].map((re, row) => Math.hypot(re, columns[`${name}_im`][row]));
  return { "|S11|": magnitude("s11"), "|S21|": magnitude("s21") };
}

// Return the traces of one table. Nothing is drawn outside its ranges, and a cross marks each point at
// which its stated error does not hold, such as one in a window around a resonance.
function responseTraces(columns, name, isSecond) {
  const x = gigahertz(columns);
  const { status } = columns;
  const curves = Object.entries(listCurves(columns));
  const lines = curves.map(([label, values], index) => {
    const color = (isSecond ? SECOND_COLOURS : COLOURS)[index];
    return {
      x,
      y: values.map((value, row) => (status[row] === "outside domain" ? null : value)),
      name: name ? `${label}, ${escapeTags(name)}` : label,
      mode: x.length > 1 ? "lines" : "markers",
      line: { color, dash: isSecond ? "dot" : "solid", width: 2 },
      marker: { color, size: 10, symbol: isSecond ? "diamond-open" : "circle" },
    };
  });
  // An error that is not established concerns every point, and the table's verdict says so.
  const reasons = [...new Set(status)].filter((each) => each.includes("resonance"));
  const crosses = reasons.map((reason) => {
    const rows = [...status.keys()].filter((row) => status[row] === reason);
    return {
      x: curves.flatMap(() => rows.map((row) => x[row])),
      y: curves.flatMap(([, values]) => rows.map((row) => values[row])),
      name: `${reason}: error unknown`,
      mode: "markers",
      marker: { symbol: "x-thin", size: 7, line: { width: 1.2, color: "#b3261e" } },
    };
  });
  return [...lines, ...crosses];
}

// Plot the responses of one or two tables over frequency. The second is dotted.
export function plotTableResponses(container, curves, names) {
  const traces = curves.flatMap((columns, index) => responseTraces(columns, names.length > 1 && names[index], index));
  const yaxis = axisLayout("gamma_re" in curves[0] ? "reflection Γ (ratio)" : "magnitude (ratio)");
  return drawPlot(container, traces, { xaxis: frequencyAxis(traces[0].x), yaxis, showlegend: true });
}

// Return the factor from SI units, and the unit, in which a column is plotted.
function plottedUnit(column) {
  if (column.endsWith("_hz")) return [1e-9, "GHz"];
  if (column.endsWith("_m")) return [1e3, "mm"];
  return [1, "relative"];
}

// Plot one value for each audited point, on a logarithmic scale, against the parameter { column, label }.
export function plotAuditedPoints(container, samples, { column, label }, values, title) {
  const [factor, unit] = plottedUnit(column);
  const x = samples[column].map((value) => value * factor);
  return drawPlot(container, [{ x, y: values, mode: "markers", marker: { size: 5 } }], {
    xaxis: axisLayout(`${label} (${unit})`, { exponentformat: "none" }),
    yaxis: axisLayout(title, { type: "log", minorloglabels: "small digits" }),
  });
}

// Plot contours of the error in ε over frequency and ε′. `map.eps_error` has a row for each frequency.
export function plotErrorMap(container, map) {
  const logPercent = map.eps_real.map((_, j) => map.eps_error.map((row) => Math.log10(100 * row[j] + 1e-12)));
  // The contours are half a decade apart, and the top colour reaches the worst value.
  const start = Math.floor(2 * Math.min(...logPercent.flat())) / 2;
  const end = Math.max(Math.ceil(2 * Math.max(...logPercent.flat())) / 2, start + 0.5);
  const tickvals = [...Array(2 * (end - start) + 1).keys()].map((step) => start + step / 2);
  const colorbar = { title: { text: "error in ε (%), at worst", side: "right" }, thickness: 12, tickvals,
    ticktext: tickvals.map((exponent) => formatNumber(10 ** exponent, 1)) };
  const text = logPercent.map((row) => row.map((exponent) => `${formatNumber(10 ** exponent, 2)} %`));
  const contours = { type: "contour", x: gigahertz(map), y: map.eps_real, z: logPercent, text, colorbar,
    colorscale: "Viridis", hoverinfo: "x+y+text", line: { width: 0, smoothing: 0 },
    contours: { start, end, size: 0.5 } };
  return drawPlot(container, [contours],
    { xaxis: frequencyAxis(gigahertz(map)), yaxis: axisLayout("ε′ (relative)") });
}
