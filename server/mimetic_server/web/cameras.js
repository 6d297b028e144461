// What part of a result is in sight: a window on a plane, or an eye in space. Both have the same members.

import { labelled, theme } from "./viewer.js";

const NARROW = 520; // pixels
const PIXELS_PER_VALUE = 1.4;
const LONGEST = 15; // A domain that is longer than this many times its width is stretched.
const span = ([low, high]) => high - low;
const middle = ([low, high]) => (low + high) / 2;
const about = (centre, width) => [centre - width / 2, centre + width / 2];

export const isNarrow = (node) => node.clientWidth < NARROW;

function axis(name, unit) {
  const { line } = theme();
  const title = { text: labelled(name, unit), standoff: 6 };
  return { title, gridcolor: line, linecolor: line, zeroline: false, exponentformat: "e" };
}

export class Window {
  /** `plane` is the two axes that are seen, or the one axis of a line. */
  constructor(node, overview, plane) {
    Object.assign(this, { node, overview, plane });
    this.bounds = plane.map((k) => overview.bounds[k]);
    this.reset();
  }

  get #margin() {
    const bar = this.plane.length > 1;
    return isNarrow(this.node)
      ? { l: 50, r: 8, t: 10, b: bar ? 96 : 42 }
      : { l: 62, r: bar ? 96 : 12, t: 10, b: 42 };
  }

  /** How much longer a unit is up than across. Null if each axis fills its side. */
  get #stretch() {
    const [x, y] = this.bounds;
    if (!y || Math.max(span(x) / span(y), span(y) / span(x)) > LONGEST) return null;
    return this.overview.unit === "°" ? 1 / Math.cos((middle(y) * Math.PI) / 180) : 1;
  }

  /** The width and the height of the axes, in pixels. */
  get #size() {
    const width = Math.max(this.node.clientWidth - this.#margin.l - this.#margin.r, 50);
    const aspect = this.#stretch
      ? (this.#stretch * span(this.bounds[1])) / span(this.bounds[0])
      : 0.5;
    return [width, Math.round(Math.max(140, Math.min(aspect * width, 0.62 * innerHeight, 620)))];
  }

  /** The limits on each axis: those that were asked for, widened so that shapes are true. */
  get window() {
    if (!this.#stretch) return this.limits;
    const [[width, height], [x, y]] = [this.#size, this.limits];
    const unit = Math.max(span(x) / width, (this.#stretch * span(y)) / height);
    return [about(middle(x), unit * width), about(middle(y), (unit * height) / this.#stretch)];
  }

  get pixels() {
    return this.window.map((limits, k) => this.#size[k] / span(limits));
  }

  get centre() {
    return this.limits.map(middle);
  }

  /** What to ask the gateway for. */
  get query() {
    const { pixels, window, bounds } = this;
    const [width, height = 2] = window.map(([low, high], k) => {
      const seen = Math.min(high, bounds[k][1]) - Math.max(low, bounds[k][0]);
      return Math.min(1200, Math.max(2, Math.round((seen * pixels[k]) / PIXELS_PER_VALUE)));
    });
    return { window: [...window[0], ...(window[1] ?? [0, 1])], width, height };
  }

  /** `value` names the upright axis of a line. */
  layout(value) {
    const { axes, unit } = this.overview;
    const [xaxis, yaxis] = this.window.map((range, k) => ({
      ...axis(axes[this.plane[k]], unit),
      ...{ range: [...range], showgrid: this.plane.length === 1, ticks: "outside" },
    }));
    const margin = { ...this.#margin, autoexpand: false };
    return {
      xaxis,
      yaxis: yaxis ?? { ...axis(...value), fixedrange: true },
      ...{ margin, height: this.#size[1] + margin.t + margin.b, dragmode: "pan" },
    };
  }

  /** Takes over what the user did with the pointer. Returns whether other values are needed. */
  follow() {
    const { xaxis, yaxis } = this.node.layout;
    this.#limit([xaxis, yaxis].slice(0, this.plane.length).map(({ range }) => [...range]));
    return true;
  }

  move(...steps) {
    this.#limit(
      this.window.map((own, k) => about(middle(own) + 0.1 * steps[k] * span(own), span(own))),
    );
  }

  zoom(factor) {
    this.#limit(this.window.map((own) => about(middle(own), span(own) / factor)));
  }

  reset() {
    this.limits = this.bounds.map((own) => (span(own) ? own : about(own[0], 1)));
  }

  #limit(limits) {
    const fits = (own, k) => Math.abs(Math.log10(span(own) / (span(this.bounds[k]) || 1)) + 3) < 5;
    if (limits.every(fits)) this.limits = limits;
  }
}

export class Eye {
  query = {};

  constructor(node, overview) {
    Object.assign(this, { node, overview });
    this.reset();
  }

  layout() {
    const { axes, unit, bounds } = this.overview;
    const longest = Math.max(...bounds.map(span));
    const ranges = bounds.map((own) => about(middle(own), span(own) + 0.06 * longest));
    const [xaxis, yaxis, zaxis] = ranges.map((range, k) => ({
      ...axis(axes[k], unit),
      ...{ range, showspikes: false, nticks: 5, showbackground: false },
    }));
    const diagonal = Math.hypot(...ranges.map(span));
    const [x, y, z] = ranges.map((range) => (1.7 * span(range)) / diagonal);
    const scene = { xaxis, yaxis, zaxis, aspectmode: "manual", aspectratio: { x, y, z } };
    const narrow = isNarrow(this.node);
    return {
      scene: { ...scene, camera: structuredClone(this.camera), dragmode: "turntable" },
      margin: { l: 0, r: narrow ? 0 : 96, t: 0, b: narrow ? 56 : 0, autoexpand: false },
      height: Math.max(300, Math.min(this.node.clientWidth, 0.66 * innerHeight, 620)),
    };
  }

  follow(change) {
    this.camera = structuredClone(change["scene.camera"] ?? this.camera);
    return false;
  }

  move(across, up) {
    this.#place(({ turn, tilt, far }) => ({
      turn: turn + 0.2 * across,
      tilt: tilt + 0.2 * up,
      far,
    }));
  }

  zoom(factor) {
    this.#place((place) => ({ ...place, far: place.far / Math.sqrt(factor) }));
  }

  reset() {
    this.camera = { eye: { x: 1.25, y: -1.7, z: 1.2 }, center: { x: 0, y: 0, z: -0.1 } };
  }

  #place(change) {
    const { x, y, z } = this.camera.eye;
    const now = {
      turn: Math.atan2(y, x),
      tilt: Math.atan2(z, Math.hypot(x, y)),
      far: Math.hypot(x, y, z),
    };
    const { turn, tilt, far } = change(now);
    const held = Math.max(-1.5, Math.min(tilt, 1.5));
    const level = far * Math.cos(held);
    this.camera.eye = {
      x: level * Math.cos(turn),
      y: level * Math.sin(turn),
      z: far * Math.sin(held),
    };
  }
}
