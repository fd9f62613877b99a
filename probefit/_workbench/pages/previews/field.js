// Draws the magnitude of the electric field in a plane.

import { axisLayout, drawPlot } from "../common/plots.js";

// Plot |E| from the server's image (see field_image in field_plots.py), under the mesh or the outlines.
export function plotField(container, field) {
  const [[left, right], [bottom, top]] = field.limits;
  const isMesh = field.is_mesh; // whose scale is logarithmic
  const colorbar = { thickness: 12, tickprefix: isMesh ? "1e" : "", dtick: isMesh ? 1 : null,
    title: { text: `|E| relative to the ${isMesh ? "feed" : "incident wave"}`, side: "right" } };
  // An image has no colour bar, so an empty trace supplies one.
  const colourBarTrace = { x: [null], y: [null], mode: "markers", showlegend: false, marker: {
    color: field.scale, cmin: field.scale[0], cmax: field.scale[1], showscale: true, colorbar,
    colorscale: field.colours.map((colour, index) => [index / (field.colours.length - 1), colour]) } };
  const linesTrace = { x: field.lines[0], y: field.lines[1], mode: "lines", hoverinfo: "skip",
    name: isMesh ? "mesh (click to hide); metal is grey" : "sample",
    line: isMesh ? { color: "rgba(150,220,255,0.6)", width: 0.5 } : { color: "#00c8d7", width: 1.5 } };
  const noGrid = { showgrid: false, constrain: "domain" };
  return drawPlot(container, [linesTrace, colourBarTrace], {
    xaxis: axisLayout(`${field.axes[0]} (mm)`, { ...noGrid, range: [left, right] }),
    yaxis: axisLayout(`${field.axes[1]} (mm)`, { ...noGrid, range: [bottom, top], scaleanchor: "x" }),
    showlegend: true,
    images: [{ source: field.image, xref: "x", yref: "y", x: left, y: top, sizex: right - left,
      sizey: top - bottom, sizing: "stretch", layer: "below" }],
  });
}
