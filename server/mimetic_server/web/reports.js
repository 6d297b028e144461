// The summary's entries that several kinds share, in plain words. See words.js for findings and tables.

import { counted, number, percent, quantity } from "./numbers.js";

const WARNED = 0.01; // Above this, a warning names the remedy.
const ESTIMATED = {
  helmholtz: "That of the parts, beside the flow's size.",
  eigen: "The largest among the eigenvalues.",
  decompose: "That of the parts, beside the field's size.",
};

export function estimateOf({ estimate, order, samples, time }, job) {
  if (typeof estimate !== "number") return undefined;
  const share =
    estimate < 1e-4
      ? `${number(estimate, 2)} of the result`
      : percent(Number(estimate.toPrecision(2)));
  const asked = typeof job.tolerance === "number" && order;
  const hints = [
    ESTIMATED[job.kind] ?? "Relative, in the L² norm.",
    time?.estimate > 1e-12 && `The time steps alone give ${number(time.estimate, 2)}.`,
    asked
      ? `Order ${order} was chosen for the tolerance of ${number(job.tolerance, 2)}.`
      : estimate > 1e-6 &&
        estimate <= WARNED &&
        !samples &&
        !time &&
        "A higher order or a finer mesh lowers it.",
  ];
  return {
    label: "Estimated error",
    text: estimate < 1e-12 ? "round-off" : share,
    hint: hints.filter(Boolean).join(" "),
  };
}

export const reportsOf = (summary, job) => [
  ...integrals(summary, job),
  ...run(summary),
  forces(summary),
  swings(summary),
];

const largestOf = (values) => values.reduce((a, b) => Math.max(a, Math.abs(b)), 0);
const instant = (value) => `t = ${Number(value.toPrecision(6))}`;

function integrals(summary, job) {
  return Object.entries(summary.integrals ?? {}).map(([label, value]) => {
    const { of, over = "the domain" } = job.integrals[label];
    return { label, text: number(value, 6), hint: `The integral of ${of} over ${over}.` };
  });
}

function run({ time: reached, history }) {
  if (!reached || !history) return [];
  const change = (name) => {
    const values = history[name];
    if (!values?.length) return undefined;
    const [first, last, peak] = [values[0], values.at(-1), largestOf(values)];
    const drift = largestOf(values.map((value) => value - first));
    const label = name[0].toUpperCase() + name.slice(1);
    if (peak && drift < 1e-5 * peak)
      return {
        label,
        text: number(last),
        hint: `It is constant to ${number(drift / peak, 1)} of itself.`,
      };
    const passed = peak > 1.001 * largestOf([first, last]);
    const when = history.time[values.findIndex((value) => Math.abs(value) === peak)];
    return {
      label,
      text: `from ${quantity(first, "", peak)} to ${quantity(last, "", peak)}`,
      hint: passed && `It peaks at ${number(peak)}, at ${instant(when)}.`,
    };
  };
  const steps = reached.step ? ` of up to ${number(reached.step, 3)}` : "";
  return [
    {
      label: reached.finished ? "Ran to" : "Stopped early at",
      text: `${instant(reached.reached)}, in ${counted(reached.steps, "step")}${steps}`,
      hint: "The other numbers are those at that time.",
    },
    change("energy"),
    change("enstrophy"),
  ];
}

function forces({ forces: all = {}, torques = {} }) {
  const largest = largestOf([all, torques].flatMap((group) => Object.values(group).flat()));
  const write = (vector) => {
    const text = [vector].flat().map((each) => quantity(each, "", largest));
    return text.length > 1 ? `(${text.join(", ")})` : text[0];
  };
  return {
    title: "What the fluid exerts on each boundary",
    head: ["Boundary", "Force", "Torque about the origin"],
    rows: Object.keys(all).map((name) => [name, write(all[name]), write(torques[name])]),
  };
}

/** The range of each force once the start is past, as for the lift behind a cylinder. */
function swings({ history }) {
  if (!history?.forces) return undefined;
  const half = (history.time[0] + history.time.at(-1)) / 2;
  const late = Object.entries(history.forces).map(([name, rows]) => [
    name,
    rows.filter((row, i) => history.time[i] >= half && row),
  ]);
  const largest = largestOf(late.flatMap(([, rows]) => rows.flat()));
  const axes = [..."xyz"].slice(0, late[0]?.[1][0]?.length ?? 0);
  const range = (values) =>
    [Math.min(...values), Math.max(...values)]
      .map((end) => quantity(end, "", largest))
      .join(" to ");
  return {
    title: `The range of the forces since ${instant(half)}`,
    head: ["Boundary", ...axes.map((axis) => `Along ${axis}`)],
    rows: late.map(([name, rows]) => [
      name,
      ...axes.map((_, k) => range(rows.map((row) => row[k]))),
    ]),
  };
}
