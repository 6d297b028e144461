// How a flow's file was read, and the form that corrects it.

import * as api from "./api.js";
import { element, fill } from "./dom.js";
import { put } from "./json.js";
import { counted, whole } from "./numbers.js";
import { tableView } from "./tables.js";

const GROUPS = { coordinates: ["x", "y", "z"], components: ["u", "v", "w"] };
const AXES = { lonlat: ["lon", "lat"], axisymmetric: ["r", "z"] };
const UNITS = {
  length: ["Unit of length", ["m", "cm", "mm", "µm", "km", "px"]],
  value: ["Unit of velocity", ["m/s", "cm/s", "mm/s", "px/frame"]],
};
const CHOICES = {
  coordinates: [
    "The positions are",
    {
      "": "as the file says",
      cartesian: "Cartesian",
      lonlat: "longitude and latitude",
      axisymmetric: "radius and axis",
    },
  ],
  zeros: [
    "A vector of zeros is",
    { "": "as the format has it", masked: "masked", valid: "a value" },
  ],
  gaps: [
    "Gaps are",
    {
      "": "judged one by one",
      bridge: "lost vectors: bridge them",
      holes: "obstacles: leave holes",
    },
  ],
  outliers: ["Spurious vectors are", { "": "dropped", keep: "kept" }],
};
const SPACE = /^(x|y|z|lat|lon|latitude|longitude)$/i;

/** For a `helmholtz` job. `summary` is missing if it failed. `rerun(job)` starts a changed job. */
export function readingView(job, summary, rerun) {
  const body = element("div", {}, element("p", { class: "hint" }, "Looking at the file…"));
  let opened = false;
  async function ontoggle() {
    if (opened) return;
    opened = true;
    const first = [job.samples.source].flat()[0];
    const file = await api.preview(first).catch((error) => ({ names: [], error: error.message }));
    fill(body, correction(job, summary?.samples, file, rerun));
  }
  const title = element("summary", {}, "Correct the columns, units, mask or gaps");
  return element(
    "section",
    { id: "reading", "aria-labelledby": "reading-title" },
    element("h3", { id: "reading-title" }, "How the file was read"),
    summary && element("p", {}, account(summary)),
    element("details", { ontoggle, open: !summary }, title, body),
  );
}

function account({ samples: read, frames }) {
  const { coordinates, components } = read.columns ?? {};
  // On the sphere, the summary's unit of length is that of its results.
  const onSphere = read.coordinates === "lonlat";
  const units = { ...read.units, ...(onSphere && { length: "degrees" }) };
  const unit = (name) => (units[name] ? `in ${units[name]}` : "with no unit");
  const layouts = {
    grid: `a grid of ${read.grid?.map(whole).join(" × ")}`,
    scattered: "scattered points",
    cells: "the file's own cells",
  };
  const parts = [read.format, frames > 1 && counted(frames, "frame"), layouts[read.layout]];
  return [
    `As ${parts.filter(Boolean).join(", ")}.`,
    components &&
      `Positions from ${coordinates.join(", ")}, ${unit("length")}. ` +
        `Velocity from ${components.join(", ")}, ${unit("value")}.`,
    `${whole(read.valid)} of ${counted(read.rows, "point")} are valid` +
      (read.valid_rule ? ` (${read.valid_rule}).` : "."),
  ]
    .filter(Boolean)
    .join(" ");
}

const labelled = (label, ...inputs) => element("label", {}, element("span", {}, label), inputs);
const group = (legend, ...members) =>
  element("fieldset", {}, element("legend", {}, legend), element("div", {}, members));

/** `entries` are pairs of a value and its words. `change` is told the value. */
function select(entries, value, change) {
  const known = entries.some(([each]) => each === value);
  const all = known || value === undefined ? entries : [...entries, [value, String(value)]];
  return element(
    "select",
    { onchange: (event) => change(all[event.target.selectedIndex][0]) },
    all.map(([each, words]) => element("option", { selected: each === value }, words)),
  );
}

function correction(job, read, file, rerun) {
  const samples = structuredClone(job.samples);
  const setIn = (name, key, value) => {
    put((samples[name] ??= {}), key, value);
    if (!Object.keys(samples[name]).length) delete samples[name];
  };
  const choice = (name) => {
    const entries = Object.entries(CHOICES[name][1]).map(([key, words]) => [
      key || undefined,
      words,
    ]);
    const usual = ["auto", "drop"].includes(samples[name]);
    const change = (value) => put(samples, name, value);
    return labelled(CHOICES[name][0], select(entries, usual ? undefined : samples[name], change));
  };
  const ticks = (name, legend, words) => {
    const chosen = new Set(samples[name]);
    const boxes = [...new Set([...words, ...chosen])].map((word) => {
      const onchange = (event) => {
        chosen[event.target.checked ? "add" : "delete"](word);
        put(samples, name, chosen.size ? [...chosen] : undefined);
      };
      const box = {
        type: "checkbox",
        checked: chosen.has(word),
        "aria-label": `${legend} ${word}`,
      };
      return element("label", {}, element("input", { ...box, onchange }), ` ${word}`);
    });
    return element(
      "div",
      { class: "ticks" },
      element("span", {}, legend),
      element("div", {}, boxes),
    );
  };
  const units = Object.entries(UNITS).map(([name, [label, usual]]) => {
    const input = element("input", {
      ...{ list: `units-${name}`, value: samples.units?.[name], autocapitalize: "off" },
      placeholder: read?.units[name] ?? "none",
      oninput: () => setIn("units", name, input.value.trim() || undefined),
    });
    const offered = usual.map((value) => element("option", { value }));
    return [labelled(label, input), element("datalist", { id: `units-${name}` }, offered)];
  });
  const vectors = [
    [undefined, "the velocity"],
    ...(file.vectors ?? []).map((name) => [name, name]),
  ];
  const { roles, mask } = columns(samples, read, file);
  const selections = Object.entries(file.dimensions ?? {})
    .filter(([name]) => !SPACE.test(name) && !read?.columns?.coordinates.includes(name))
    .map(([name, values]) => {
      const [value, change] = [samples.select?.[name], (own) => setIn("select", name, own)];
      const entries = [[undefined, "all, as frames"], ...values.map((own) => [own, String(own)])];
      if (values.length) return labelled(name, select(entries, value, change));
      const oninput = ({ target: { value: typed } }) =>
        change(
          typed.trim()
            ? Number.isFinite(Number(typed))
              ? Number(typed)
              : typed.trim()
            : undefined,
        );
      return labelled(name, element("input", { value, placeholder: "all, as frames", oninput }));
    });
  const letters = read?.columns?.components.length === 3 ? 3 : 2;
  const axes = AXES[read?.coordinates] ?? GROUPS.coordinates.slice(0, letters);
  const onsubmit = (event) => {
    event.preventDefault();
    rerun({ ...job, samples });
  };
  return element(
    "form",
    { onsubmit },
    file.error && element("p", { class: "hint" }, `Its columns cannot be listed: ${file.error}`),
    file.rows && tableView({ title: "Its first rows", head: file.names, rows: file.rows }),
    group(
      "Columns",
      roles,
      vectors.length > 2 &&
        labelled(
          "Vector",
          select(vectors, samples.field, (name) => put(samples, "field", name)),
        ),
      choice("coordinates"),
      ticks("flip", "Turn the sign of", [...GROUPS.components.slice(0, letters), axes[1]]),
      ticks("periodic", "Periodic along", axes),
    ),
    selections.length > 0 && group("Frames", selections),
    group("Units, which label the results and convert nothing", units),
    group(
      "Mask and gaps",
      mask,
      choice("zeros"),
      fillValues(samples),
      choice("gaps"),
      choice("outliers"),
    ),
    element("button", { class: "primary" }, "Run again"),
  );
}

function fillValues(samples) {
  const input = element("input", {
    value: samples.missing?.join(" "),
    placeholder: "found, such as -9999",
    oninput() {
      const words = input.value
        .replaceAll("−", "-")
        .split(/[\s;]+|,(?=\s|-|$)/)
        .filter(Boolean);
      const numbers = words.map(Number);
      const good = numbers.every(Number.isFinite);
      input.setCustomValidity(good ? "" : "Give numbers with spaces between them, as in -9999 0.5");
      put(samples, "missing", words.length ? numbers : undefined);
    },
  });
  return labelled("Numbers that mean no value", input);
}

/** The choices of a column for each role and for the mask. They edit `samples.columns`. */
function columns(samples, read, { names, rows }) {
  if (!names.length) return {};
  const once = (name) => name && names.indexOf(name) === names.lastIndexOf(name);
  const keys = names.map((name, index) => (once(name) && !/^column \d/.test(name) ? name : index));
  const entries = keys.map((key, index) => [key, names[index] || `column ${index}`]);
  // A summary gives a heading without its unit.
  const keyOf = (column) => {
    if (typeof column !== "string") return keys[column];
    const withUnit = (name) =>
      name.startsWith(column) && /^\s*[[(]/.test(name.slice(column.length));
    return keys[names.includes(column) ? names.indexOf(column) : names.findIndex(withUnit)];
  };
  const given = Array.isArray(samples.columns) ? {} : (samples.columns ?? {});
  const chosen = {};
  for (const [name, letters] of Object.entries(GROUPS))
    letters.forEach((role, k) => (chosen[role] = keyOf(given[role] ?? read?.columns?.[name][k])));
  let [flag, meaning] = [
    keyOf(given.valid ?? given.invalid),
    "valid" in given ? "valid" : "invalid",
  ];

  // A table takes all its roles or none. Labelled arrays find their coordinates by themselves.
  const named = new Set(Array.isArray(samples.columns) ? Object.keys(chosen) : Object.keys(given));
  function store(roles = []) {
    for (const role of roles) named.add(role);
    const pairs = [...Object.entries(chosen).filter(([role]) => named.has(role)), [meaning, flag]];
    const kept = pairs.filter(([, key]) => key !== undefined);
    put(samples, "columns", kept.length ? Object.fromEntries(kept) : undefined);
  }
  const roles = Object.values(GROUPS).flatMap((letters) =>
    letters.map((role) => {
      const change = (key) => ((chosen[role] = key), store(rows ? Object.keys(chosen) : letters));
      return labelled(role, select([[undefined, "–"], ...entries], chosen[role], change));
    }),
  );
  const meanings = [
    ["invalid", "0 is good, the rest masked"],
    ["valid", "above 0 is good"],
  ];
  const mask = [
    labelled(
      "Mask column",
      select([[undefined, "as found"], ...entries], flag, (key) => ((flag = key), store())),
    ),
    labelled(
      "In that column",
      select(meanings, meaning, (word) => ((meaning = word), store())),
    ),
  ];
  return { roles: element("div", { class: "roles" }, roles), mask };
}
