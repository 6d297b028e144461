// The job as a form. Each row and group carries its JSON pointer, for the errors that name it.

import { choice, controlFor } from "./controls.js";
import { button, element, fill } from "./dom.js";
import { isObject, lineage, pointerTo, put } from "./json.js";
import { namesOf } from "./names.js";

const DEEPEST = 8;
const LEADING = ["kind", "type", "mesh", "order"];
const NAMED_BY_MESH = { boundary: "boundaries", regions: "regions" };
const rank = (name) => (LEADING.includes(name) ? LEADING.indexOf(name) : LEADING.length);

export class Form {
  #count = 0;
  #offers = [];

  /** `holder.job` is edited in place. */
  constructor(container, schema, holder) {
    Object.assign(this, { container, schema, holder });
    container.addEventListener("change", () => this.#offers.forEach((offer) => offer()));
  }

  /** Draws the form anew, and with a pointer puts the focus there. */
  draw(focus) {
    this.#offers = [];
    fill(this.container, this.#entry(this.holder, "job", this.schema.root, "", { required: true }));
    if (focus !== undefined) this.#control(this.#nearest(focus))?.focus();
  }

  /** Shows each error under the field that it names, or under the nearest one round it. */
  showErrors(errors, focus) {
    for (const old of this.container.querySelectorAll(".fault")) old.remove();
    for (const old of this.container.querySelectorAll("[aria-invalid]")) {
      old.removeAttribute("aria-invalid");
    }
    errors.forEach(({ pointer, detail }, index) => {
      const place = this.#nearest(pointer);
      const steps = pointer.slice(place.dataset.pointer.length).split("/").slice(1);
      const within = steps.map((step) => (/^\d+$/.test(step) ? `item ${Number(step) + 1}` : step));
      const text = within.length ? `${within.join(", ")}: ${detail}` : detail;
      const message = element("p", { class: "error fault", id: `fault-${index}` }, text);
      const control = this.#control(place);
      if (place.matches("fieldset")) place.querySelector(":scope > :not(legend)").before(message);
      else place.querySelector(".control").after(message);
      if (place.matches(".row")) control.setAttribute("aria-invalid", "true");
      control?.setAttribute("aria-describedby", message.id);
      if (focus && index === 0) control?.focus();
    });
  }

  #nearest(pointer) {
    const places = [...this.container.querySelectorAll("[data-pointer]")];
    const found = (each) => places.find((place) => place.dataset.pointer === each);
    const place = lineage(pointer).map(found).find(Boolean) ?? places[0];
    for (let node = place; node; node = node.parentElement) {
      if (node.matches("details")) node.open = true;
    }
    return place;
  }

  #control(place) {
    return place.querySelector(".control > :is(input, select, textarea, button), .control input");
  }

  #entry(parent, name, schema, pointer, { required = false, inModel = false, removable = false }) {
    const current = () => (Object.hasOwn(parent, name) ? parent[name] : undefined);
    const field = {
      id: `field-${this.#count++}`,
      ...{ name, schema, pointer, required, inModel, current, value: current() },
      change: (value) => put(parent, name, value),
      redraw: (below = "") => this.draw(pointer + below),
    };
    const remove = () => (field.change(undefined), field.redraw());
    const removal = () =>
      button("remove", remove, { class: "link", "aria-label": `Remove ${name}` });
    if (field.value === undefined) this.#offerGroup(field);
    if (isObject(field.value) && lineage(pointer).length < DEEPEST) {
      const legend = pointer && element("legend", {}, name, !required && removal());
      return element("fieldset", { "data-pointer": pointer }, legend, this.#members(field));
    }
    const controls = [controlFor(field, this.schema), removable && removal()];
    return this.#row(field, controls, name === "source" ? "" : schema?.description);
  }

  /** A missing value that can only be a group is shown as an empty one, and set on first use. */
  #offerGroup(field) {
    const options = this.schema.options(field.schema);
    const onlyObjects = options.length && options.every((option) => option.type === "object");
    if (!onlyObjects || (!field.required && options[0].properties)) return;
    field.value = {};
    if (field.required) field.change(field.value);
  }

  #row(field, controls, hint) {
    return element(
      "div",
      { class: "row", "data-pointer": field.pointer },
      element("label", { for: field.id }, field.name),
      element("div", { class: "control" }, controls),
      element("p", { class: "hint" }, hint?.replaceAll("`", "")),
    );
  }

  #members(field) {
    const { value: object, pointer } = field;
    const union = this.schema.union(field.schema);
    const shape = this.schema.shapeOf(field.schema, object);
    const known = shape?.properties ?? {};
    const required = shape?.required ?? [];
    const entry = (name) => {
      const inModel = Object.hasOwn(known, name);
      const schema = inModel ? known[name] : shape?.additionalProperties || undefined;
      const how = { required: required.includes(name), inModel, removable: !inModel };
      return this.#entry(object, name, schema, pointerTo(pointer, name), how);
    };
    const names = (list) => [...new Set(list)].filter((name) => name !== union?.tag);
    const shown = names([...Object.keys(object), ...required]).sort((a, b) => rank(a) - rank(b));
    const others = names(Object.keys(known)).filter((name) => !shown.includes(name));
    const more = element("summary", {}, `More: ${others.join(", ")}`);
    return [
      union && this.#tag(field, union, shape),
      shown.map(entry),
      others.length > 0 && element("details", {}, more, others.map(entry)),
      !union && !shape?.properties && this.#adder(field, shape),
    ];
  }

  #tag(group, { tag, models }, shape) {
    const pointer = pointerTo(group.pointer, tag);
    const change = (word) => {
      if (models.has(word)) group.change(this.schema.retagged(group.value, tag, models.get(word)));
      this.draw(pointer);
    };
    const id = `field-${this.#count++}`;
    const field = { id, name: tag, pointer, required: true, value: group.value[tag], change };
    return this.#row(field, choice(field, [...models.keys()]), shape?.description);
  }

  #adder(group, shape) {
    const add = (name) => {
      if (!name) return input.focus();
      const [first] = this.schema.options(shape?.additionalProperties);
      const value = first?.enum?.[0] ?? (first?.properties ? {} : "");
      if (!Object.hasOwn(group.value, name)) put(group.value, name, value);
      group.change(group.value);
      this.draw(pointerTo(group.pointer, name));
    };
    const typed = () => add(input.value.trim());
    const onkeydown = (event) => event.key === "Enter" && (event.preventDefault(), typed());
    const label = `A new name in ${group.name}`;
    let input = element("input", { placeholder: "new name", "aria-label": label, onkeydown });
    const submit = button("add", typed, { class: "link", "aria-label": `Add to ${group.name}` });
    const row = element("div", { class: "control" }, input, submit);
    if (!Object.hasOwn(NAMED_BY_MESH, group.name) || group.pointer.includes("/mesh/")) return row;

    // Until the mesh's names are known, and if it cannot be built, a name can be typed.
    const offer = async () => {
      const { job } = this.holder;
      const names = await namesOf(isObject(job.job) ? job.job : job).catch(() => undefined);
      const free = [...(names?.[NAMED_BY_MESH[group.name]] ?? []), "*"].filter(
        (name) => !Object.hasOwn(group.value, name),
      );
      if (!names || (input.matches("input") && input.value)) return;
      const words = (name) => (name === "*" ? "* (all the others)" : name);
      const select = element(
        "select",
        { "aria-label": label, onkeydown },
        element("option", { value: "" }, free.length ? "another name…" : "all names are given"),
        free.map((name) => element("option", { value: name }, words(name))),
      );
      if (select.textContent === input.textContent) return;
      const focused = document.activeElement === input;
      input.replaceWith((input = select));
      if (focused) select.focus();
    };
    this.#offers.push(offer);
    offer();
    return row;
  }
}
