// A decomposition in plain words. See words.js for findings and tables.

import { number, percent, quantity } from "./numbers.js";

const GRADIENT = "Curl-free part";
const SWIRL = "Divergence-free part";
const MOST_LISTED = 4;

/** For each part, its name and what it is to someone who thinks in vectors. */
function meanings(degree, dimension, job) {
  const plain = {
    exact: ["Exact part"],
    coexact: ["Coexact part"],
    harmonic: ["Harmonic part"],
    harmonic_absolute: ["Absolute harmonic part"],
    harmonic_relative: ["Relative harmonic part"],
    harmonic_gradient: ["Harmonic gradient"],
  };
  if (degree === 2 && dimension === 3)
    return { ...plain, exact: [`${SWIRL} (exact)`], coexact: [`${GRADIENT} (coexact)`] };
  if (degree !== 1 || dimension === 1) return plain;
  const usual = job.method !== "five" && (job.boundary ?? "absolute") === "absolute";
  return {
    exact: [
      GRADIENT,
      usual
        ? "Sources, sinks, and whatever enters or leaves through the boundary."
        : "Sources and sinks.",
    ],
    coexact: [SWIRL, "Vortices and shear."],
    harmonic: [
      "Harmonic part",
      `Neither sources nor swirl${usual ? ": flow round holes, so there is none without them" : ""}.`,
    ],
    harmonic_absolute: [
      "Round the holes",
      "Circulation round obstacles, with neither sources nor swirl.",
    ],
    harmonic_relative: [
      "Between the walls",
      "Flow from one boundary to another, such as out of a hole.",
    ],
    harmonic_gradient: [
      "Through the boundary",
      "What passes through the domain, driven from outside.",
    ],
  };
}

export function partsOf(summary, job) {
  const { form: whole, ...norms } = summary.norms;
  const unit = summary.samples?.units?.circulation;
  const names = meanings(job.form.degree, summary.cells.length - 1, job);
  const parts = Object.entries(norms).map(([name, norm]) => {
    const [label, hint] = names[name] ?? [name];
    // Only orthogonal parts share out the energy.
    if (!whole || summary.orthogonality > 1e-4)
      return { label, hint, text: `size ${number(norm)}, of the field's ${number(whole)}` };
    const share = (norm / whole) ** 2;
    return { label, hint, share, text: `${percent(share)} of the energy` };
  });
  return [...parts, ...(summary.loops ? loops(summary.loops, unit, whole) : periods(summary))];
}

/** Each loop's circulation and flux. What is round-off beside `size` is 0. */
export function loops(found, unit, size) {
  const write = (value) => quantity(value, unit, size);
  const [holes, rims] = [true, false].map((hole) => found.filter((loop) => loop.hole === hole));
  const named = (group, one, many) =>
    group.map((loop, i) => ({ ...loop, name: group.length > 1 ? `${many} ${i + 1}` : one }));
  const all = [
    ...named(holes, "the hole", "hole"),
    ...named(rims, "the outer boundary", "boundary"),
  ];
  if (all.length > MOST_LISTED) {
    const rows = all.map((loop) => [
      loop.name,
      loop.names.join(", "),
      write(loop.circulation),
      write(loop.flux),
    ]);
    const head = ["Loop", "Named", "Circulation, counter-clockwise", "Net flow out"];
    return [{ title: "Round each boundary; holes are counted from the left", head, rows }];
  }
  return all.map((loop) => {
    const text = write(loop.circulation);
    const turn = loop.circulation < 0 ? "Clockwise" : "Counter-clockwise";
    const sense = /^0( |$)/.test(text) ? "" : `${turn}. `;
    const order = loop.hole && holes.length > 1 ? " Holes are counted from the left." : "";
    return {
      label: `Circulation round ${loop.name}`,
      text,
      hint: `${sense}Net flow out of it: ${write(loop.flux)}.${order}`,
    };
  });
}

function periods({ periods: values = [], samples }) {
  const largest = values.reduce((a, b) => Math.max(a, Math.abs(b)), 0);
  const rows = values.map((value, i) => [i, quantity(value, samples?.units?.periods, largest)]);
  return [
    {
      title: "The harmonic part's circulation or flux over each cycle",
      head: ["Cycle", "Integral"],
      rows,
    },
  ];
}
