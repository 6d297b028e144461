// The colour scale of a field.

import { plain } from "./viewer.js";

const DIVERGING = ["#2b4b9b", "#7fa8dc", "#f2f1ef", "#ec9a7a", "#a81c2b"];
export const STATUS = ["no value in the file", "used", "dropped as spurious"];
const STATUS_COLOURS = ["#8b949e", "#cfe3f3", "#d1242f"];

/** {low, high, signed, clipped} for a range [least, most, and the same without the extremes].
 *
 * A few extreme values do not take over the scale. It spans at least `floor`, so that round-off
 * is not drawn as structure.
 */
export function scaleFor([least, most, lower, upper], floor) {
  const span = upper - lower;
  const bounded = span > 1e-3 * (most - least);
  let low = bounded && lower - least > 0.5 * span ? lower : least;
  let high = bounded && most - upper > 0.5 * span ? upper : most;
  const size = Math.max(-low, high);
  const signed = Math.min(-low, high) > 0.02 * size;
  const room = Math.max(floor, 1e-8 * size) || 1;
  if (signed) [low, high] = [-Math.max(size, room), Math.max(size, room)];
  else if (high - low < room) high = low + room;
  return { low, high, signed, clipped: least < low || most > high };
}

/** The layout's `coloraxis`. On a narrow screen its bar lies under the plot. */
export function colourAxis(scale, title, narrow, isStatus) {
  const place = narrow
    ? { orientation: "h", yref: "container", y: 0, yanchor: "bottom", ypad: 2 }
    : { xpad: 4 };
  const side = narrow ? "top" : "right";
  const colorbar = { thickness: 12, outlinewidth: 0, exponentformat: "e", ...place };
  if (isStatus) {
    const colorscale = STATUS_COLOURS.flatMap((colour, i) =>
      [i, i + 1].map((k) => [k / 3, colour]),
    );
    const ticks = { tickvals: [0, 1, 2], ticktext: ["no value", "used", "dropped"].map(plain) };
    return { cmin: -0.5, cmax: 2.5, colorscale, colorbar: { ...colorbar, ...ticks } };
  }
  return {
    cmin: scale.low,
    cmax: scale.high,
    colorscale: scale.signed ? DIVERGING.map((colour, i) => [i / 4, colour]) : "Viridis",
    colorbar: { ...colorbar, title: { text: title, side } },
  };
}
