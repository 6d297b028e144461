// Exploring a result: its controls, and the loop that fetches and draws what they ask for.

import * as api from "./api.js";
import { Eye, isNarrow, Window } from "./cameras.js";
import { colourAxis, scaleFor } from "./colours.js";
import { button, element, fill } from "./dom.js";
import { componentsOf, floorOf, labelOf } from "./fields.js";
import { whole } from "./numbers.js";
import { coordinateText, remarksOn, valueText } from "./readout.js";
import { nearest, sampleAt, unpack } from "./shapes.js";
import { cage, tracesOf } from "./traces.js";
import { draw, drawsInSpace, keep, labelled, loadViewer } from "./viewer.js";

const STORES = ["fields.nc", "arrays.npz", "snapshots.pvd"];
const ARROW_KEYS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const SLICES = 200;
const FRAME_MILLISECONDS = 120;

/** The explorer of a job that has succeeded; nothing if it has stored no fields. */
export function explorerView(id, result, signal) {
  const stores = result.kind === "helmholtz" ? STORES : [...STORES, "fields.vtu"];
  if (!result.artifacts.some((name) => stores.includes(name))) return undefined;
  const waiting = element("p", { class: "hint" }, "Fetching the fields…");
  const box = element("section", { id: "explorer", "aria-label": "Explorer" }, waiting);
  Promise.all([api.overview(id, signal), loadViewer()])
    .then(([overview]) => signal.aborted || new Explorer(box, id, result, overview, signal))
    .catch((error) => fill(box, element("p", { class: "error" }, error.message)));
  return box;
}

const control = (label, input) => element("label", {}, element("span", {}, label), input);
const options = (words) => words.map((word) => element("option", {}, word));

class Explorer {
  #plot = element("div", {
    id: "plot",
    tabindex: 0,
    role: "application",
    "aria-label": "The field. Arrow keys move or turn it, plus and minus zoom, and 0 resets it.",
  });
  #readout = element("p", { id: "readout", "aria-live": "polite" });
  #remark = element("p", { id: "remark", class: "hint" });
  #inputs = {};
  #cameras = new Map();
  #view;
  #fetched;
  #cage;
  #scale;
  #pointed;
  #stale = false;
  #busy = false;
  #playing = false;
  #byKeys = false;
  #listening = false;

  constructor(box, id, result, overview, signal) {
    Object.assign(this, { box, id, summary: result.summary, overview, signal });
    const hint =
      "Drag to move. Click, then scroll to zoom. Keys: arrows, + and −, and 0 for the whole.";
    const help = element("p", { class: "hint" }, hint);
    fill(box, this.#controls(), this.#plot, this.#readout, this.#remark, help);
    this.#plot.addEventListener("keydown", (event) => this.#press(event));
    this.#plot.addEventListener("dblclick", () => this.#steer("reset"));
    keep(this.#plot, signal, () => this.#refresh());
    this.#refresh();
  }

  #controls() {
    const { fields, times, frame, dimension, axes, closed } = this.overview;
    const input = (name, tag, attributes, ...children) => {
      const oninput = () => this.#change(name);
      const node = element(tag, { id: `explore-${name}`, oninput, ...attributes }, ...children);
      return (this.#inputs[name] = node);
    };
    const tick = (name, label, checked) =>
      element("label", {}, input(name, "input", { type: "checkbox", checked }), label);
    const slider = (name, max, value) => [
      input(name, "input", { type: "range", min: 0, max, value }),
      element("output", { for: `explore-${name}` }),
    ];
    const modes = Object.entries({
      ...(drawsInSpace() && { slice: "a slice, in space" }),
      flat: "a slice, flat",
      ...(drawsInSpace() && closed && { boundary: "the boundary" }),
    }).map(([value, words]) => element("option", { value }, words));
    const named = fields.map(({ name }) => element("option", { value: name }, labelOf(name)));
    const steer = (text, label, ...how) =>
      button(text, () => this.#steer(...how), { "aria-label": label, title: label });
    this.#inputs.play = button("Play", () => this.#play(!this.#playing));
    const rows = [
      [
        control("Field", input("field", "select", {}, named)),
        input("component", "select", { "aria-label": "Component", hidden: true }),
        tick("arrows", "Arrows", true),
        tick("mesh", "Mesh", fields[0].name === "element size"),
        element(
          "span",
          { class: "zoom" },
          steer("+", "Zoom in", "zoom", 2),
          steer("−", "Zoom out", "zoom", 0.5),
          steer("Whole", "Show the whole", "reset"),
        ),
      ],
      dimension === 3 && [
        control("Show", input("mode", "select", {}, modes)),
        control("across", input("axis", "select", {}, options(axes))),
        control("at", slider("at", SLICES, SLICES / 2)),
      ],
      times.length > 1 && [
        this.#inputs.play,
        control("Frame", slider("frame", times.length - 1, frame)),
        tick("hold", "Keep the colour scale", false),
      ],
    ];
    if (dimension === 3) this.#inputs.axis.selectedIndex = 2;
    return rows.map((row) => row && element("div", { class: "tools" }, row));
  }

  get #field() {
    return this.overview.fields[this.#inputs.field.selectedIndex];
  }

  get #frame() {
    const { frame } = this.#inputs;
    return frame && this.#field.framed ? frame.valueAsNumber : this.overview.frame;
  }

  /** The slice, as the gateway takes it; empty if none is shown. */
  get #cut() {
    const { mode, axis, at } = this.#inputs;
    if (!mode || mode.value === "boundary") return {};
    const [low, high] = this.overview.bounds[axis.selectedIndex];
    return { axis: axis.selectedIndex, at: low + ((high - low) * at.valueAsNumber) / SLICES };
  }

  /** Each way of looking keeps its own place. */
  get #camera() {
    const all = [...this.overview.bounds.keys()];
    const plane = this.#inputs.mode?.value === "flat" ? all.toSpliced(this.#cut.axis, 1) : all;
    const key = plane.join();
    if (!this.#cameras.has(key)) {
      const Camera = plane.length === 3 ? Eye : Window;
      this.#cameras.set(key, new Camera(this.#plot, this.overview, plane));
    }
    return this.#cameras.get(key);
  }

  #change(name) {
    if (name === "field" || name === "component") this.#scale = undefined;
    if (name === "frame") this.#play(false);
    this.#refresh();
  }

  #press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const factor = { "+": 2, "=": 2, "-": 0.5 }[event.key];
    if (ARROW_KEYS[event.key]) this.#steer("move", ...ARROW_KEYS[event.key]);
    else if (factor) this.#steer("zoom", factor);
    else if (event.key === "0") this.#steer("reset");
    else return;
    this.#byKeys = true;
    event.preventDefault();
  }

  #steer(action, ...amounts) {
    this.#camera[action](...amounts);
    this.#refresh();
  }

  #play(playing) {
    this.#playing = playing;
    this.#inputs.play.textContent = playing ? "Pause" : "Play";
    if (playing) this.#refresh();
  }

  /** Brings the plot up to date. One request is under way at a time, and the last wish wins. */
  async #refresh() {
    this.#stale = true;
    this.#label();
    if (this.#busy) return;
    this.box.ariaBusy = this.#busy = true;
    while ((this.#stale || this.#playing) && !this.signal.aborted) {
      const { frame } = this.#inputs;
      if (this.#playing) frame.value = (frame.valueAsNumber + 1) % this.overview.times.length;
      this.#stale = false;
      // The pause also lets the browser take the user's input.
      const pause = new Promise((done) => setTimeout(done, this.#playing ? FRAME_MILLISECONDS : 0));
      try {
        await this.#update();
        this.#plot.classList.remove("outdated");
      } catch (error) {
        this.#plot.classList.add("outdated");
        this.#fetched = this.#view = undefined;
        fill(this.#readout);
        fill(this.#remark, element("span", { class: "error" }, error.message));
        if (error.status !== 422) this.#play(false);
      }
      this.#label();
      await pause;
    }
    this.box.ariaBusy = this.#busy = false;
  }

  async #update() {
    const [camera, field, cut] = [this.#camera, this.#field, this.#cut];
    if (camera instanceof Eye && !drawsInSpace())
      throw new Error("This browser has no WebGL, which a view in space needs.");
    const asked = { field: field.name, frame: this.#frame };
    const query = { ...asked, ...cut, ...camera.query };
    if (JSON.stringify(query) !== this.#fetched) {
      this.#view = unpack(await api.view(this.id, query, this.signal));
      this.#fetched = JSON.stringify(query);
    }
    const encased = camera instanceof Eye && "axis" in cut && this.overview.closed;
    if (encased && !this.#cage)
      this.#cage = cage(unpack(await api.view(this.id, asked, this.signal)), this.overview.bounds);
    // Drawing would take the plot from under the pointer that drags it.
    while (this.#plot._dragging && !this.signal.aborted) await new Promise(requestAnimationFrame);
    if (this.signal.aborted) return;

    const view = this.#view;
    const component = this.#offerComponents(view.values.length);
    const floor = floorOf(field.name, this.summary);
    const held = this.#inputs.hold?.checked && this.#scale;
    const scale = (this.#scale = held || scaleFor(view.ranges[component], floor));
    const { arrows, mesh } = this.#inputs;
    const { plane, window, pixels } = camera;
    const look = { component, scale, floor, plane, window, pixels, bounds: this.overview.bounds };
    const traces = tracesOf(view, { ...look, arrows: arrows.checked, mesh: mesh.checked });
    const title = [labelOf(field.name), field.unit];
    const isStatus = field.name === "status";
    await draw(this.#plot, encased ? [...traces, this.#cage] : traces, {
      ...camera.layout(title),
      coloraxis: colourAxis(scale, labelled(...title), isNarrow(this.#plot), isStatus),
    });
    this.#listen();
    arrows.parentNode.hidden = view.values.length === 1 || view.shape === "curve";
    mesh.parentNode.hidden = !view.lines;
    fill(this.#remark, remarksOn(view, field, look, this.summary));
    this.#aim(view);
  }

  /** plotly.js gives the node its events with the first plot. */
  #listen() {
    if (this.#listening) return;
    this.#listening = true;
    this.#plot.on("plotly_relayout", (change) => this.#camera.follow(change) && this.#refresh());
    this.#plot.on("plotly_hover", ({ points: [{ pointNumber, curveNumber, x, y }] }) => {
      if (!this.#view || curveNumber) return;
      const [row, column] = [pointNumber].flat();
      this.#pointed = column === undefined ? undefined : [x, y];
      this.#read(column === undefined ? row : row * this.#view.x.length + column);
      this.#plot.classList.remove("aimed");
    });
  }

  /** Returns the component that is chosen. */
  #offerComponents(count) {
    const select = this.#inputs.component;
    const words = componentsOf(count, this.overview);
    select.hidden = !words.length;
    if (words.length && select.length !== words.length) {
      fill(select, options(words));
      select.selectedIndex = count;
    }
    return words.length ? select.selectedIndex : 0;
  }

  #label() {
    const { frame, play, at, axis } = this.#inputs;
    const show = (slider, text) => {
      const output = slider.nextSibling;
      slider.ariaValueText = output.value = text;
      // A label that shrank again would move the slider under the pointer.
      output.style.width = `${Math.max(text.length, parseInt(output.style.width) || 0)}ch`;
    };
    if (frame) {
      const { times } = this.overview;
      const [index, time] = [this.#frame, times[this.#frame]];
      const counted = times.every((each, i) => each === i);
      const when = typeof time === "number" ? `t = ${Number(time.toPrecision(7))}` : time;
      frame.disabled = play.disabled = !this.#field.framed;
      if (frame.disabled) this.#play(false);
      const which = `${index} (of 0 to ${whole(times.length - 1)})`;
      show(frame, frame.disabled ? "the end" : counted || !when ? which : `${which}, ${when}`);
    }
    if (at) {
      at.disabled = axis.disabled = !("at" in this.#cut);
      const position = (this.#stale ? undefined : this.#view?.position) ?? this.#cut.at;
      show(at, at.disabled ? "" : coordinateText(this.#cut.axis, position, this.#camera));
    }
  }

  /** Reads out the new value where the user last pointed; after a key, that in the middle. */
  #aim(view) {
    const { centre } = this.#camera;
    const aimed = this.#byKeys && centre && (view.x || view.points.length === 1);
    this.#byKeys &&= this.#stale;
    this.#plot.classList.toggle("aimed", Boolean(aimed));
    if (aimed && view.x) this.#pointed = centre;
    const place = aimed ? centre : view.x && this.#pointed;
    if (!place) return fill(this.#readout);
    const { l, t, r, b } = this.#plot.layout.margin;
    this.#plot.style.setProperty("--aim", `${(l - r) / 2}px ${(t - b) / 2}px`);
    const column = nearest(view.x ?? view.points[0], place[0]);
    return this.#read(view.y ? nearest(view.y, place[1]) * view.x.length + column : column);
  }

  #read(index) {
    const { point, values } = sampleAt(this.#view, index, this.#cut.axis);
    const place = point.map((x, axis) => coordinateText(axis, x, this.#camera)).join(", ");
    fill(this.#readout, `${place}: ${valueText(values, this.#field, this.#view.ranges.at(-1))}`);
  }
}
