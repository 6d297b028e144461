// A view as the traces of plotly.js.

import { amount, rows } from "./shapes.js";
import { theme } from "./viewer.js";

const ARROW_PITCH = 26; // pixels
const CONES_ACROSS = 18;
const CAGE = [0.0001, 0.2501, 0.5001, 0.7499, 0.9999];
const COLOURED = { coloraxis: "coloraxis" };
const tip = (value) => ({ hovertemplate: `%{${value}:.5~g}<extra></extra>` });

/** `look` has the `component`, the colour `scale`, and whether to draw `arrows` and the `mesh`.
 *
 * For an image it also has the axes of its `plane`, the `window`, and `pixels` per unit on each axis.
 */
export function tracesOf(view, look) {
  const shown = amount(view.values, look.component);
  const arrows = look.arrows && view.values.length > 1;
  if (view.shape === "curve") return [curve(view.points, shown)];
  if (view.shape === "surface") {
    const surface = { ...triangles(view), intensity: shown, ...COLOURED, ...tip("intensity") };
    return [surface, arrows && cones(view, look)].filter(Boolean);
  }
  const { x, y, lines } = view;
  const z = rows(shown, y.length);
  return [
    { type: "heatmap", x, y, z, hoverongaps: false, ...COLOURED, ...tip("z") },
    look.mesh && lines && strokes(lines[0], lines[1], "rgba(0,0,0,0.45)", 0.6),
    arrows && quiver(view, look),
  ].filter(Boolean);
}

/** The boundary of a solid, as the lines along which a few planes cut it.
 *
 * A surface, however clear, would keep the pointer from the slice inside.
 */
export function cage({ points, triangles: [first, second, third] }, bounds) {
  const [x, y, z] = [[], [], []];
  const add = (at) => [x, y, z].forEach((line, k) => line.push(at(points[k])));
  bounds.forEach(([low, high], axis) => {
    for (const share of CAGE) {
      const heights = Float64Array.from(points[axis]).map(
        (each) => each - low - share * (high - low),
      );
      const cross = (a, b) =>
        heights[a] < 0 !== heights[b] < 0 &&
        add((row) => row[a] + ((row[b] - row[a]) * heights[a]) / (heights[a] - heights[b]));
      first.forEach((a, i) => {
        const count = x.length;
        cross(a, second[i]);
        cross(second[i], third[i]);
        cross(third[i], a);
        if (x.length > count) add(() => null);
      });
    }
  });
  const line = { color: "#8b949e", width: 1.5 };
  return { type: "scatter3d", mode: "lines", x, y, z, line, hoverinfo: "skip" };
}

function triangles({ points: [x, y, z], triangles: [i, j, k] }) {
  // The triangles face either way, so that a light from one side would speckle them.
  const lighting = { ambient: 0.92, diffuse: 0.18, specular: 0, fresnel: 0 };
  return { type: "mesh3d", x, y, z, i, j, k, lighting, flatshading: true };
}

function curve([x, y, z], shown) {
  if (!y) return { x, y: shown, mode: "lines", line: { color: theme().accent }, ...tip("y") };
  const marker = { size: z ? 3 : 5, color: shown, ...COLOURED };
  const type = z ? "scatter3d" : "scatter";
  return { type, x, y, ...(z && { z }), mode: "markers", marker, ...tip("marker.color") };
}

const strokes = (x, y, color, width) => ({
  ...{ x, y, mode: "lines", hoverinfo: "skip" },
  line: { color, width, simplify: false },
});

/** The length that a whole arrow stands for: that of the nine-tenths longest. */
function usual(sizes, { floor }) {
  const sorted = Float64Array.from(sizes).sort();
  return Math.max(sorted[Math.floor(0.9 * sorted.length)] || sorted.at(-1) || 1, floor);
}

function quiver(view, look) {
  const { plane, window, pixels, scale } = look;
  const [columns, lines] = [view.x, view.y].map((axis, k) => {
    const [pitch, found] = [ARROW_PITCH / pixels[k], []];
    let next = Math.max(window[k][0], axis[0]) + 0.3 * pitch;
    axis.forEach((at, i) => {
      if (at < next || at > window[k][1]) return;
      found.push(i);
      next = at + 0.9 * pitch;
    });
    return found;
  });
  const [across, up] = view.values.length > 2 && view.position !== null ? plane : [0, 1];
  const arrows = lines
    .flatMap((j) =>
      columns.map((i) => {
        const at = j * view.x.length + i;
        return [view.x[i], view.y[j], view.values[across][at], view.values[up][at]];
      }),
    )
    .filter(([, , u]) => Number.isFinite(u));
  const whole = usual(
    arrows.map(([, , u, v]) => Math.hypot(u, v)),
    look,
  );
  const [xs, ys] = [[], []];
  for (const [x, y, u, v] of arrows) {
    const half = (0.42 * ARROW_PITCH) / Math.max(whole, Math.hypot(u, v));
    // The shaft and the two barbs, along the arrow and across it.
    for (const [s, t] of [
      [-1, 0],
      [1, 0],
      [0.4, 0.3],
      [1, 0],
      [0.4, -0.3],
      [NaN, NaN],
    ]) {
      xs.push(x + (half * (s * u - t * v)) / pixels[0]);
      ys.push(y + (half * (s * v + t * u)) / pixels[1]);
    }
  }
  return strokes(xs, ys, scale.signed ? "rgba(0,0,0,0.7)" : "rgba(255,255,255,0.85)", 1.1);
}

function cones({ points, values }, look) {
  const pitch = Math.max(...look.bounds.map(([low, high]) => high - low)) / CONES_ACROSS;
  const boxes = new Map();
  points[0].forEach((_, i) => {
    const place = points.map((row, k) => (row[i] - look.bounds[k][0]) / pitch);
    const key = place.reduce((sum, each) => 64 * sum + Math.round(each), 0);
    const miss = Math.hypot(...place.map((each) => each - Math.round(each)));
    if (!(boxes.get(key)?.miss < miss)) boxes.set(key, { i, miss });
  });
  const chosen = [...boxes.values()].map(({ i }) => i);
  const sizes = chosen.map((i) => Math.hypot(...values.map((row) => row[i])));
  const whole = usual(sizes, look);
  const [x, y, z] = points.map((row) => chosen.map((i) => row[i]));
  const [u, v, w] = values.map((row) =>
    chosen.map((i, k) => (0.8 * pitch * row[i]) / Math.max(whole, sizes[k])),
  );
  const colorscale = [0, 1].map((end) => [end, look.scale.signed ? "#333" : "#eee"]);
  const style = { sizemode: "raw", anchor: "center", showscale: false, hoverinfo: "skip" };
  return w && chosen.length > 0 && { type: "cone", x, y, z, u, v, w, colorscale, ...style };
}
