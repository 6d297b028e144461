// What a finished job shows: findings, how far to trust them, the explorer, pictures, tables and downloads.

import * as api from "./api.js";
import { button, element, fill } from "./dom.js";
import { explorerView } from "./explorer.js";
import { pretty } from "./json.js";
import { currentKey } from "./key.js";
import { readingView } from "./reading.js";
import { tableView } from "./tables.js";
import { describe } from "./words.js";

const CONTENTS = {
  "plot.png": "the picture",
  "samples.csv": "the parts at your points",
  "fields.nc": "the parts, as NetCDF",
  "series.csv": "a row for each frame",
  "series.png": "the series",
  "fields.vtu": "for ParaView",
  "arrays.npz": "for NumPy",
  "history.csv": "every step",
  "snapshots.pvd": "opens the snapshots in ParaView",
  "convergence.csv": "the table",
};
const MOST_SNAPSHOTS = 3;
const isSnapshot = (name) => /^snapshot_\d+\./.test(name);

/** `signal` says when the result is no longer shown. `rerun(job)` starts a changed job. */
export function resultView({ id, result }, job, signal, rerun) {
  const { findings, estimate, tables } = describe(result, job);
  const warnings = result.warnings.map((warning) => element("li", {}, warning));
  const numbers = element("pre", { tabindex: 0 });
  const ontoggle = () => fill(numbers, pretty(result, { width: 80 }));
  return [
    element(
      "div",
      { class: "answer" },
      element("ul", { class: "findings" }, findings.map(findingView)),
      element(
        "aside",
        { "aria-label": "How far to trust it" },
        estimate && element("ul", { id: "estimate", class: "findings" }, findingView(estimate)),
        warnings.length > 0 &&
          element("ul", { class: "warnings", "aria-label": "Warnings" }, warnings),
        withoutOutliers(result, job, rerun),
      ),
    ),
    explorerView(id, result, signal),
    job.kind === "helmholtz" && readingView(job, result.summary, rerun),
    result.artifacts
      .filter((name) => /\.(png|gif)$/.test(name))
      .map((name) => picture(id, name, findings, signal)),
    tables.map(tableView),
    downloads(id, result),
    element("details", { ontoggle }, element("summary", {}, "All the numbers"), numbers),
  ];
}

function findingView({ label, text, hint, share }) {
  const bar = element("span");
  bar.style.width = `${Math.min(100, 100 * (share ?? 0))}%`;
  return element(
    "li",
    {},
    element("strong", {}, `${label}: `),
    text,
    share !== undefined && element("span", { class: "share", "aria-hidden": "true" }, bar),
    hint && element("span", { class: "hint" }, hint),
  );
}

function withoutOutliers(result, job, rerun) {
  const samples = job.form?.samples;
  if (!samples || !result.summary.samples?.outliers || samples.outliers === "drop")
    return undefined;
  const changed = { ...job, form: { ...job.form, samples: { ...samples, outliers: "drop" } } };
  return element(
    "p",
    {},
    button("Run again without the outliers", () => rerun(changed)),
  );
}

function picture(id, name, findings, signal) {
  const figure = element("figure", {}, element("p", { class: "hint" }, "Fetching the picture…"));
  const alt = `The result as a picture. ${findings[0].label}: ${findings[0].text}.`;
  api.artifact(id, name, signal).then(
    (blob) => {
      const src = URL.createObjectURL(blob);
      signal.addEventListener("abort", () => URL.revokeObjectURL(src));
      const link = { href: src, target: "_blank", title: "Open at full size" };
      fill(figure, element("a", link, element("img", { src, alt })));
    },
    (error) => fill(figure, element("p", { class: "error" }, `No picture: ${error.message}`)),
  );
  return figure;
}

function downloads(id, result) {
  const note = element("p", { class: "error", role: "alert" });
  const link = (name, href, onclick) =>
    element(
      "a",
      { class: "button", href, download: name, onclick },
      name,
      " ",
      element("small", {}, CONTENTS[name]),
    );
  const linkTo = (name) =>
    link(name, api.artifactAddress(id, name), (event) => {
      if (!currentKey()) return; // A plain link cannot carry a key.
      event.preventDefault();
      api.artifact(id, name).then(
        (blob) => save(blob, name),
        (error) => fill(note, error.message),
      );
    });
  const snapshots = result.artifacts.filter(isSnapshot);
  const folded = snapshots.length > MOST_SNAPSHOTS;
  const links = result.artifacts.filter((name) => !(folded && isSnapshot(name))).map(linkTo);
  const more =
    folded &&
    element(
      "details",
      {},
      element("summary", {}, `${snapshots.length} snapshots`),
      element("p", { class: "actions" }, snapshots.map(linkTo)),
    );
  const text = () => new Blob([`${pretty(result, { width: 80 })}\n`], { type: "application/json" });
  const summary = button("result.json", () => save(text(), "result.json"));
  return [
    element("h3", {}, "Downloads"),
    element("p", { class: "actions" }, links, summary),
    more,
    note,
  ];
}

function save(blob, name) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
