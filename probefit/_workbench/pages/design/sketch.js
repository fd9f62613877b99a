// Sketches the points of an outline with their numbers, whether or not they make a valid outline.

const WIDTH = 300;
const HEIGHT = 140;
const MARGIN = 22; // room for the numbers
const NUMBER_OFFSET = 11;

function svgElement(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// Return the middle and the extent of some numbers.
function measure(values) {
  const low = Math.min(...values);
  const high = Math.max(...values);
  return { middle: (low + high) / 2, extent: high - low };
}

// Return the sketch of an outline's field. A point is left out while one of its coordinates is no length.
export function outlineSketch({ place, points, axes }) {
  const known = points.map(([x, y], index) => ({ x, y, number: index + 1 }))
    .filter(({ x, y }) => x !== null && y !== null);
  const across = measure(known.map(({ x }) => x));
  const up = measure(known.map(({ y }) => y));
  const unitsPerPixel = Math.max(across.extent / (WIDTH - 4 * MARGIN), up.extent / (HEIGHT - 2 * MARGIN)) || 1;
  const corners = known.map(({ x, y, number }) =>
    ({ x: (x - across.middle) / unitsPerPixel, y: (up.middle - y) / unitsPerPixel, number }));
  const marks = corners.flatMap(({ x, y, number }) => [
    svgElement("circle", { cx: x, cy: y, r: 2.5 }),
    svgElement("text", { x: x + Math.sign(x) * NUMBER_OFFSET, y: y + (y > 0 ? 1 : -1) * NUMBER_OFFSET }, `${number}`),
  ]);
  const left = -WIDTH / 2;
  const bottom = HEIGHT / 2;
  return svgElement("svg",
    { id: `sketch-${place.join("-")}`, viewBox: `${left} ${-bottom} ${WIDTH} ${HEIGHT}`, role: "img",
      "aria-label": "Sketch of the outline" },
    svgElement("polygon", { points: corners.map(({ x, y }) => `${x},${y}`).join(" ") }), ...marks,
    svgElement("text", { x: -left - 18, y: bottom - 10 }, `${axes[0]} →`),
    svgElement("text", { x: left + 16, y: 10 - bottom }, `↑ ${axes[1]}`));
}
