// The shipped examples, each with its picture and its line. `scripts/gallery` makes the pictures.

import { byId, element, fill } from "./dom.js";

const GROUPS = [
  ["Flows from files", ["helmholtz"]],
  ["Computed flows", ["navier_stokes", "stokes"]],
  ["Heat, seepage, fields and waves", ["solve", "wave", "eigen"]],
  ["Parts of a field, and shapes", ["decompose", "harmonic", "potential", "topology"]],
];
const OTHERS = "Calculus and convergence";

/** Pairs of a title and the names of its examples. */
function grouped(examples) {
  const names = Object.keys(examples);
  const of = (kinds) =>
    kinds.flatMap((kind) => names.filter((name) => examples[name].kind === kind));
  const groups = GROUPS.map(([title, kinds]) => [title, of(kinds)]);
  const placed = groups.flatMap(([, own]) => own);
  const rest = names.filter((name) => !placed.includes(name));
  return [...groups, [OTHERS, rest]].filter(([, own]) => own.length);
}

/** Fills the gallery and the list of examples. `run(name)` is called for a card. Returns the first name. */
export function showExamples(examples, run) {
  const groups = grouped(examples);
  fill(
    byId("gallery"),
    groups.map(([title, names]) => [
      element("h3", {}, title),
      element(
        "ul",
        {},
        names.map((name) => element("li", {}, card(name, examples[name], run))),
      ),
    ]),
  );
  fill(
    byId("examples"),
    element("option", { value: "", disabled: true }, "Choose…"),
    groups.map(([label, names]) =>
      element(
        "optgroup",
        { label },
        names.map((name) => element("option", {}, name)),
      ),
    ),
  );
  return groups[0][1][0];
}

function card(name, { kind, description }, run) {
  const src = `static/gallery/${encodeURIComponent(name)}.webp`;
  const onerror = () => picture.replaceWith(element("span", { class: "blank" }, kind));
  const picture = element("img", { alt: "", loading: "lazy", src, onerror });
  return element(
    "button",
    { type: "button", onclick: () => run(name) },
    picture,
    element("strong", {}, name),
    element("span", { class: "hint" }, description),
  );
}
