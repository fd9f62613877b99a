// Plots measured spectra. Data arrive as `columns`: arrays named as in probefit's CSV files, with null for
// a missing number. A row is *flagged* if its status is not "ok".

import { axisLayout, COLOURS, DARK, drawPlot, escapeTags, frequencyAxis, gigahertz } from "../common/plots.js";

const MAX_SAMPLES_IN_LEGEND = 12; // with more, the legend and the uncertainty bands are left out
const MIN_POINTS_FOR_BAND = 10; // with fewer, the uncertainty is drawn as error bars
const SYMBOLS = { eps_real: "ε′", eps_loss: "ε″", mu_real: "μ′", mu_loss: "μ″", thickness_m: "thickness" };

// A thickness that has no uncertainty was given, and not measured.
const listQuantities = (columns) =>
  Object.keys(SYMBOLS).filter((name) => name in columns && (name !== "thickness_m" || "u_thickness_m" in columns));
const axisTitle = (quantity) => `${SYMBOLS[quantity]} (${quantity === "thickness_m" ? "m" : "relative"})`;

// Return a pair [name, columns] for each sample in a result.
function splitBySample(columns) {
  const rowsBySample = new Map();
  for (const row of columns.status.keys()) {
    const name = columns.sample ? columns.sample[row] : "result";
    if (!rowsBySample.has(name)) rowsBySample.set(name, []);
    rowsBySample.get(name).push(row);
  }
  const selectRows = (rows) => Object.fromEntries(
    Object.entries(columns).map(([key, values]) => [key, rows.map((row) => values[row])]));
  return [...rowsBySample].map(([name, rows]) => [name, selectRows(rows)]);
}

// Return a shaded band from y - 2u to y + 2u, over the rows where both are known.
function uncertaintyBand(x, y, u, colour) {
  const rows = [...y.keys()].filter((row) => y[row] !== null && u[row] !== null);
  const reversed = [...rows].reverse();
  return {
    x: [...rows, ...reversed].map((row) => x[row]),
    y: [...rows.map((row) => y[row] + 2 * u[row]), ...reversed.map((row) => y[row] - 2 * u[row])],
    fill: "toself", fillcolor: `${colour}30`, mode: "none", hoverinfo: "skip", showlegend: false,
  };
}

// Return the traces of one sample's quantity: a line through the ok rows and, unless the plot is
// crowded, their uncertainty and a cross at each flagged row.
function spectrumTraces(name, columns, quantity, colour, isCrowded) {
  const x = gigahertz(columns);
  const values = columns[quantity];
  const okValues = values.map((value, row) => (columns.status[row] === "ok" ? value : null));
  const uncertainty = columns[`u_${quantity}`];
  const line = { x, y: okValues, name: escapeTags(name), line: { color: colour, width: 1.6 },
    mode: x.length < 30 ? "lines+markers" : "lines" };
  const traces = [line];
  if (uncertainty && !isCrowded) {
    if (x.length < MIN_POINTS_FOR_BAND) line.error_y = { array: uncertainty.map((u) => 2 * u), thickness: 1 };
    else traces.unshift(uncertaintyBand(x, okValues, uncertainty, colour));
    if (okValues.includes(null)) {
      traces.push({ x, y: values.map((value, row) => (okValues[row] === null ? value : null)),
        name: "flagged", text: columns.status, mode: "markers", showlegend: false,
        marker: { symbol: "x-thin", size: 5, line: { width: 1, color: "#5a6578" } } });
    }
  }
  return traces.map((trace) => ({ ...trace, legendgroup: name }));
}

// Return the target material's curve, which is recovered from the relative deviations from it.
function referenceTrace(columns, quantity, deviations) {
  return {
    x: gigahertz(columns),
    y: columns[quantity].map((value, row) => (deviations[row] === null ? 0 : value / (1 + deviations[row]))),
    name: "target",
    mode: deviations.length < MIN_POINTS_FOR_BAND ? "markers" : "lines",
    line: { color: DARK, dash: "dash", width: 1 },
  };
}

// Return an axis range that fits the ok rows, so that wild flagged rows do not flatten the curve.
// If all rows are ok, or none is, the range is left to Plotly.
function rangeOfOkRows(columns, quantity) {
  const okValues = columns[quantity].filter((value, row) => value !== null && columns.status[row] === "ok");
  if (!okValues.length || okValues.length === columns.status.length) return {};
  const low = okValues.reduce((a, b) => Math.min(a, b));
  const high = okValues.reduce((a, b) => Math.max(a, b));
  const margin = 0.15 * (high - low) + 0.03 * Math.abs(high);
  return { range: [low - margin, high + margin] };
}

// Plot each sample's ε′ above its ε″, with μ′ and μ″ in a second column if the result has both. The
// user's zoom survives new data while `zoomKey` stays the same.
export function plotSpectra(container, columns, zoomKey) {
  const samples = splitBySample(columns);
  const firstSample = samples[0][1];
  const isCrowded = samples.length > MAX_SAMPLES_IN_LEGEND;
  const quantities = listQuantities(columns);
  const hasTwoColumns = quantities.length > 2;
  const subplots = hasTwoColumns ? [["xy", "x2y2"], ["xy3", "x2y4"]] : [["xy"], ["xy2"]].slice(0, quantities.length);
  const layout = { uirevision: zoomKey, showlegend: !isCrowded, grid: { rows: subplots.length,
    columns: subplots[0].length, subplots, roworder: "top to bottom", xgap: 0.24, ygap: 0.07 } };
  const traces = quantities.flatMap((quantity, panel) => {
    // The panels fill one column and then the next. A subplot "x2y4" uses the axes x2 and y4.
    const column = Math.floor(panel / 2);
    const axisNumbers = (row) => subplots[row][column].slice(1).split("y");
    const [xNumber, yNumber] = axisNumbers(panel % 2);
    const anchor = `y${axisNumbers(subplots.length - 1)[1]}`;
    layout[`xaxis${xNumber}`] = frequencyAxis(gigahertz(firstSample), { anchor });
    layout[`yaxis${yNumber}`] = axisLayout(axisTitle(quantity), rangeOfOkRows(columns, quantity));
    const panelTraces = samples.flatMap(([name, sample], index) =>
      spectrumTraces(name, sample, quantity, COLOURS[index % COLOURS.length], isCrowded));
    const deviations = quantity.startsWith("eps") && firstSample[quantity.replace("eps", "deviation")];
    if (deviations) panelTraces.push(referenceTrace(firstSample, quantity, deviations));
    const placement = { xaxis: `x${xNumber}`, yaxis: `y${yNumber}` };
    if (panel > 0) placement.showlegend = false; // the first panel's legend serves them all
    return panelTraces.map((trace) => ({ ...trace, ...placement }));
  });
  return drawPlot(container, traces, layout);
}

// Plot a result that has one frequency, with its samples side by side in the order of their rows.
export function plotBySample(container, columns) {
  const x = [...columns.status.keys()];
  const names = (columns.sample || ["result"]).map(escapeTags);
  const quantities = listQuantities(columns);
  const yAxes = quantities.map((_, panel) => (panel ? `y${panel + 1}` : "y"));
  const layout = {
    showlegend: true,
    grid: { rows: yAxes.length, columns: 1, subplots: yAxes.map((axis) => [`x${axis}`]), ygap: 0.08 },
    xaxis: axisLayout("sample", { tickvals: x, ticktext: names, range: [-0.5, x.length - 0.5] }),
  };
  const traces = quantities.flatMap((quantity, panel) => {
    layout[yAxes[panel].replace("y", "yaxis")] = axisLayout(axisTitle(quantity));
    const selectRows = (isOk) =>
      columns[quantity].map((value, row) => ((columns.status[row] === "ok") === isOk ? value : null));
    const panelTraces = [{ y: selectRows(true), name: `${Number(gigahertz(columns)[0].toPrecision(6))} GHz`,
      mode: "markers", marker: { color: COLOURS[0], size: 8 },
      error_y: { array: columns[`u_${quantity}`].map((u) => 2 * u), thickness: 1 } }];
    if (columns.status.some((status) => status !== "ok")) {
      panelTraces.push({ y: selectRows(false), name: "flagged", text: columns.status, mode: "markers",
        marker: { symbol: "x-thin", size: 7, line: { width: 1, color: "#5a6578" } } });
    }
    const deviations = quantity.startsWith("eps") && columns[quantity.replace("eps", "deviation")];
    if (deviations) {
      panelTraces.push({ ...referenceTrace(columns, quantity, deviations), mode: x.length > 1 ? "lines" : "markers" });
    }
    return panelTraces.map((trace) => ({ ...trace, x, yaxis: yAxes[panel], showlegend: !panel }));
  });
  return drawPlot(container, traces, layout);
}
