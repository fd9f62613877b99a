// The plots of a whole-sweep fit, from the curves that fit_curves.py collects.

import { axisLayout, COLOURS, DARK, drawPlot, escapeTags, frequencyAxis, gigahertz } from "../common/plots.js";

// Plot the measured and the fitted response above their difference, with Re on the left and Im on the right.
export function plotFit(container, { symbol, traces: responses }) {
  const layout = { showlegend: true, margin: { l: 55, r: 10, t: 50, b: 40 } };
  const traces = ["Re", "Im"].flatMap((part, column) => {
    const [x, top, bottom] = column ? ["2", "3", "4"] : ["", "", "2"];
    const domain = column ? [0.57, 1] : [0, 0.43];
    layout[`xaxis${x}`] = frequencyAxis(gigahertz(responses[0]), { domain, anchor: `y${bottom}` });
    layout[`yaxis${top}`] = axisLayout(`${part} ${symbol} (ratio)`, { domain: [0.38, 1], anchor: `x${x}` });
    layout[`yaxis${bottom}`] = axisLayout(column ? "" : "measured − fitted",
      { domain: [0, 0.32], anchor: `x${x}`, zeroline: true });
    return responses.flatMap((response, index) => {
      const name = escapeTags(response.name);
      const measured = response.measured[part];
      const fitted = response.fitted[part];
      const common = { x: gigahertz(response), xaxis: `x${x}`, yaxis: `y${top}` };
      const points = { ...common, mode: "markers", legendgroup: name,
        marker: { color: COLOURS[index % COLOURS.length], size: 5 } };
      return [
        { ...points, y: measured, name, showlegend: !column },
        { ...points, y: measured.map((value, row) => value - fitted[row]), yaxis: `y${bottom}`, name: "residual",
          showlegend: false },
        { ...common, y: fitted, name: "fit", legendgroup: "fit", mode: "lines", line: { color: DARK, width: 1 },
          showlegend: !column && !index },
      ];
    });
  });
  return drawPlot(container, traces, layout);
}

// Plot ε′ and ε″ of each fitted relaxation model.
export function plotFittedSpectra(container, spectra) {
  const traces = spectra.flatMap((spectrum) => Object.entries({ eps_real: "ε′", eps_loss: "ε″" }).map(
    ([quantity, symbol]) => ({ x: gigahertz(spectrum), y: spectrum[quantity], mode: "lines",
      name: `fitted ${symbol}${spectra.length > 1 ? ` of ${escapeTags(spectrum.name)}` : ""}` })));
  return drawPlot(container, traces,
    { xaxis: frequencyAxis(traces[0].x), yaxis: axisLayout("permittivity (relative)"), showlegend: true });
}
