// Draws the charts that the server prepares (see charts.py): curves over frequency, in a choice of formats.

import { setOptions } from "../common/dom.js";
import { axisLayout, COLOURS, drawPlot, frequencyAxis, gigahertz } from "../common/plots.js";

const MIN_POINTS_WITHOUT_MARKERS = 15;
const GAP_BETWEEN_PLOTS = 0.06; // as a share of the chart's height

// Return a trace that crosses out a plot's points at the flagged frequencies.
function markFlaggedPoints(chart, curves) {
  const flagged = new Set(chart.flagged_hz);
  const rows = [...chart.f_hz.keys()].filter((row) => flagged.has(chart.f_hz[row]));
  const x = gigahertz(chart);
  return {
    x: Object.values(curves).flatMap(() => rows.map((row) => x[row])),
    y: Object.values(curves).flatMap((values) => rows.map((row) => values[row])),
    name: "flagged", mode: "markers", marker: { symbol: "x-thin", size: 6, line: { width: 1, color: "#5a6578" } },
  };
}

// Draw the plots of one format, one above another. The nth curve of each has the same colour.
function drawFormat(container, chart, plots) {
  const x = gigahertz(chart);
  const mode = x.length < MIN_POINTS_WITHOUT_MARKERS ? "lines+markers" : "lines";
  const layout = { showlegend: true, xaxis: frequencyAxis(x, { anchor: plots.length > 1 ? `y${plots.length}` : "y" }) };
  if (x.length === 1) layout.xaxis.tickvals = x;
  const height = (1 + GAP_BETWEEN_PLOTS) / plots.length;
  const traces = plots.flatMap(({ axis, curves }, index) => {
    const number = index ? index + 1 : "";
    const top = 1 - index * height;
    layout[`yaxis${number}`] = axisLayout(axis, { domain: [Math.max(0, top - height + GAP_BETWEEN_PLOTS), top] });
    const lines = Object.entries(curves).map(([name, y], place) =>
      ({ x, y, name, mode, line: { color: COLOURS[place % COLOURS.length], width: 2 } }));
    if (chart.flagged_hz && chart.flagged_hz.length) {
      lines.push({ ...markFlaggedPoints(chart, curves), showlegend: !index });
    }
    return lines.map((trace) => ({ ...trace, yaxis: `y${number}` }));
  });
  return drawPlot(container, traces, layout);
}

// Draw a chart in `container`, with its formats in the choice beside it. The user's choice lasts while
// the same formats are on offer.
export function showChart(container, chart) {
  const select = container.parentNode.querySelector("select");
  const names = Object.keys(chart.formats);
  if (`${names}` !== `${[...select.options].map((option) => option.value)}`) setOptions(select, { "": names });
  select.onchange = () => drawFormat(container, chart, chart.formats[select.value]);
  return select.onchange();
}
