// The list of earlier jobs, and each job's address.

import * as api from "./api.js";
import { byId, element, fill } from "./dom.js";
import { sourcesIn } from "./files.js";
import { counted } from "./numbers.js";

export const addressOf = (id) => `#/jobs/${id}`;

/** The job that the page's address names. */
export const addressedJob = () => /^#\/jobs\/([\w-]+)$/.exec(location.hash)?.[1];

/** What a job was run on: its file, or else its description. */
export async function subjectOf(job) {
  const file = await api.fileName(sourcesIn(job)[0]?.source);
  return { file, words: file ?? job.description };
}

const subjects = new Map();

/** A node that is given the job's subject, once that is known. */
function subject(id) {
  const node = element("span", { class: "subject" });
  if (!subjects.has(id)) subjects.set(id, api.spec(id).then(subjectOf));
  subjects.get(id).then(
    ({ words }) => fill(node, words),
    () => subjects.delete(id),
  );
  return node;
}

let cursor = null;
let turn = 0;

export function setUpHistory() {
  byId("refresh").addEventListener("click", () => loadHistory());
  byId("older").addEventListener("click", () => loadHistory(cursor));
}

/** The newest jobs; or with a cursor, those after the ones that are listed. */
export async function loadHistory(after) {
  const mine = ++turn;
  let page = { jobs: [], next: after };
  let note = "";
  try {
    page = await api.jobs(after);
  } catch (error) {
    note = error.message;
  }
  if (mine !== turn) return;
  const items = page.jobs.map(item);
  if (after) byId("jobs").append(...items);
  else fill(byId("jobs"), items);
  if (after) items[0]?.firstChild.focus();
  cursor = page.next;
  byId("older").hidden = !cursor;
  byId("history-note").textContent = note || (byId("jobs").firstChild ? "" : "There are none yet.");
  markCurrent();
}

/** Brings a listed job's entry up to date. */
export function updateHistory(record) {
  const link = links().find((each) => each.hash === addressOf(record.id));
  if (link) fill(link, contents(record));
}

export function markCurrent() {
  for (const link of links()) link.ariaCurrent = link.hash === location.hash ? "true" : null;
}

const links = () => [...byId("jobs").querySelectorAll("a")];

const item = (record) =>
  element("li", {}, element("a", { href: addressOf(record.id) }, contents(record)));

function contents({ id, kind, status, created, result }) {
  const when = new Date(created).toLocaleString(undefined, {
    dateStyle: "medium",
    timeStyle: "short",
  });
  const { samples, cells } = result?.summary ?? {};
  const size = samples ? counted(samples.rows, "point") : cells && counted(cells.at(-1), "cell");
  return [
    element("strong", {}, kind),
    element("span", { class: status }, status),
    element("span", { class: "hint" }, [id.slice(0, 6), size].filter(Boolean).join(" · ")),
    element("time", { class: "hint", datetime: created }, when),
    subject(id),
  ];
}
