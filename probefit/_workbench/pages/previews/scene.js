// Draws a waveguide and its solids in 3D (see scene.py).
//
// Plotly turns a scene about its own third axis, so its axes x, y and z are the guide's z, x and y.

import { button, byId, setChildren } from "../common/dom.js";
import { drawPlot, escapeTags } from "../common/plots.js";

const WALL_COLOUR = "#7b8596";
// The guide's diagonal in Plotly's units, at which it fits the panel from any side if that is this many pixels wide.
const SIZE = 2;
const FULL_SIZE_WIDTH = 480;
// The direction from which each view looks, as (azimuth, elevation) in degrees. Port 1 is at an azimuth of 180°.
const VIEWS = { "Oblique": [215, 24], "From port 1": [180, 0], "From above": [270, 89.9], "From the side": [270, 0] };
const TURN_DEGREES = 30;

const toRadians = (degrees) => (degrees * Math.PI) / 180;
const toPlotlyAxes = ([x, y, z]) => ({ x: z, y: x, z: y });
const transpose = (points) => [0, 1, 2].map((axis) => points.map((point) => point[axis]));

let eye = findEye(VIEWS.Oblique); // kept, so that an edit does not turn the view back

function findEye([azimuth, elevation]) {
  const radius = 2 * Math.cos(toRadians(elevation));
  return { x: radius * Math.cos(toRadians(azimuth)), y: radius * Math.sin(toRadians(azimuth)),
    z: 2 * Math.sin(toRadians(elevation)) };
}

function lookFrom(newEye) {
  Plotly.relayout(byId("scene-plot"), { "scene.camera.eye": newEye });
}

function turn(degrees) {
  const cosine = Math.cos(toRadians(degrees));
  const sine = Math.sin(toRadians(degrees));
  lookFrom({ x: cosine * eye.x - sine * eye.y, y: sine * eye.x + cosine * eye.y, z: eye.z });
}

// Return the trace of a surface. `corners` holds x, y and z, and each three points make a triangle.
function surfaceTrace(corners, name, color, opacity) {
  const indices = (offset) => Array.from({ length: corners[0].length / 3 }, (_, triangle) => 3 * triangle + offset);
  return { type: "mesh3d", ...toPlotlyAxes(corners), i: indices(0), j: indices(1), k: indices(2),
    name: escapeTags(name), color, opacity, showlegend: true, hoverinfo: "skip",
    lighting: { ambient: 0.72, diffuse: 0.42, specular: 0.05, facenormalsepsilon: 0, vertexnormalsepsilon: 0 } };
}

// Return the traces of the guide's edges, the names of its ends, and any short.
function guideTraces({ guide: [[, width], [, height], ends], has_short: hasShort }) {
  const rim = [[0, 0], [width, 0], [width, height], [0, height], [0, 0]];
  const gap = [null, null, null];
  const edges = [
    ...ends.flatMap((z) => [...rim.map((corner) => [...corner, z]), gap]),
    ...rim.slice(1).flatMap((corner) => [...ends.map((z) => [...corner, z]), gap]),
  ];
  const namePlaces = [[width / 2, 0, ends[0]], [width / 2, height, ends[1]]];
  const traces = [
    { type: "scatter3d", mode: "lines", ...toPlotlyAxes(transpose(edges)), name: "guide", hoverinfo: "skip",
      line: { color: WALL_COLOUR, width: 4 } },
    { type: "scatter3d", mode: "text", ...toPlotlyAxes(transpose(namePlaces)),
      text: ["port 1", hasShort ? "short" : "port 2"], showlegend: false, hoverinfo: "skip" },
  ];
  const plate = transpose([0, 1, 2, 0, 2, 3].map((index) => [...rim[index], ends[1]]));
  return hasShort ? [...traces, surfaceTrace(plate, "short: metal", WALL_COLOUR, 0.5)] : traces;
}

export async function showScene(scene) {
  const container = byId("scene-plot");
  const opacity = scene.solids.length > 1 ? 0.6 : 1; // one solid may lie inside another
  const solids = scene.solids.map(({ corners, label, colour }) => surfaceTrace(corners, label, colour, opacity));
  const margin = 0.04 * scene.guide[0][1];
  const ranges = scene.guide.map(([low, high]) => [low - margin, high + margin]);
  const extents = ranges.map(([low, high]) => high - low);
  const axes = toPlotlyAxes(ranges.map((range, index) => ({ range, title: { text: `${"xyz"[index]} (mm)` },
    nticks: index === 1 ? 4 : 6, tickangle: 0, showspikes: false, zeroline: false, gridcolor: "#e6eaf0" })));
  const size = SIZE * Math.min(1, (container.clientWidth || FULL_SIZE_WIDTH) / FULL_SIZE_WIDTH);
  const isNew = !container.data;
  await drawPlot(container, [...guideTraces(scene), ...solids], {
    margin: { l: 0, r: 0, t: 24, b: 0 },
    showlegend: true,
    modebar: { orientation: "v" },
    scene: { xaxis: axes.x, yaxis: axes.y, zaxis: axes.z, dragmode: "turntable", aspectmode: "manual",
      aspectratio: toPlotlyAxes(extents.map((extent) => (size * extent) / Math.hypot(...extents))),
      camera: { eye, projection: { type: "orthographic" } } },
  });
  if (isNew) container.on("plotly_relayout", () => { eye = { ...container.layout.scene.camera.eye }; });
}

export function setUpScene() {
  const repeatable = { "data-repeatable": "" };
  setChildren(byId("scene-views"),
    Object.entries(VIEWS).map(([label, angles]) => button(label, () => lookFrom(findEye(angles)))),
    button("Turn left", () => turn(TURN_DEGREES), repeatable),
    button("Turn right", () => turn(-TURN_DEGREES), repeatable));
}
