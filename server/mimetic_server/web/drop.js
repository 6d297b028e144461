// Taking files from a drop or from the file chooser.

import * as api from "./api.js";
import { button, byId, element, fill } from "./dom.js";
import { jobFor, mayBeEither, roleOf, withUploads } from "./files.js";
import { isObject } from "./json.js";
import { whole } from "./numbers.js";

const OTHER = { field: "mesh", mesh: "field" };
const MOST_LISTED = 4;
const CLUTTER = /^(\.|Thumbs\.db$|desktop\.ini$)/i;
const byName = new Intl.Collator("en", { numeric: true }).compare;

/** `start(job)` is given the job for the files. Returns a function that tries again, if a key was lacking. */
export function setUpDrop(start) {
  let latest;
  let waiting;

  async function use(entries) {
    [latest, waiting] = [entries, undefined];
    byId("start-error").textContent = "";
    const say = (lines) =>
      latest === entries &&
      fill(
        byId("files"),
        lines.map((line) => element("li", {}, line)),
      );
    const send = (files) =>
      api.uploadAll(files, (done) => {
        if (latest !== entries) throw new Error("Other files were dropped.");
        say([`Sending ${files[1] ? `file ${done + 1} of ${files.length}` : files[0].name}…`]);
      });
    try {
      const { job, lines } = await (entries.some(({ role }) => role === "job")
        ? writtenJob(entries, send)
        : impliedJob(entries, send));
      if (latest !== entries) return;
      say(lines ?? describe(entries));
      start(job);
    } catch (error) {
      if (latest !== entries) return;
      if (error.status === 401) waiting = entries;
      say([]);
      byId("start-error").textContent = error.message;
    }
  }

  function describe(entries) {
    const fields = filesAs("field", entries);
    const many = fields.length > MOST_LISTED;
    const lines = entries
      .filter(({ role }) => !many || role !== "field")
      .map((entry) => {
        const { file, role } = entry;
        const swap = () => use(entries.with(entries.indexOf(entry), { file, role: OTHER[role] }));
        const offer =
          mayBeEither(file) && button(`Read it as a ${OTHER[role]}`, swap, { class: "link" });
        return [`${file.name} is read as a ${role}. `, offer];
      });
    if (!many) return lines;
    const names = `${fields[0].name} to ${fields.at(-1).name}`;
    return [`${whole(fields.length)} files, ${names}, are read as one flow.`, ...lines];
  }

  async function take(found) {
    const unreadable = () => "field";
    const entry = async (file) => ({ file, role: await roleOf(file).catch(unreadable) });
    const entries = [];
    try {
      for (const file of (await found).sort((a, b) => byName(a.name, b.name)))
        entries.push(await entry(file));
    } catch (error) {
      byId("start-error").textContent = error.message;
    }
    if (entries.length) use(entries);
  }

  const picker = byId("picker");
  byId("drop").addEventListener("click", () => picker.click());
  picker.addEventListener("change", () => {
    take([...picker.files]);
    picker.value = "";
  });
  for (const type of ["dragover", "dragleave", "drop"]) {
    window.addEventListener(type, (event) => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dragging", type === "dragover");
      if (type === "drop") take(droppedFiles(event.dataTransfer));
    });
  }
  return () => waiting && use(waiting);
}

/** The files of a drop, with those in a folder in place of the folder. */
async function droppedFiles({ items }) {
  const dropped = [...items]
    .filter(({ kind }) => kind === "file")
    .map((item) => [item.webkitGetAsEntry(), item.getAsFile()]);
  const found = dropped.map(([entry, file]) => (entry?.isDirectory ? filesIn(entry) : file));
  return (await Promise.all(found)).flat();
}

async function filesIn(folder) {
  const [reader, entries] = [folder.createReader(), []];
  const more = () => new Promise((resolve, reject) => reader.readEntries(resolve, reject));
  for (let some = await more(); some.length; some = await more()) entries.push(...some);
  const kept = entries.filter(({ name }) => !CLUTTER.test(name));
  if (!kept.length) throw new Error(`The folder ${folder.name} is empty.`);
  if (kept.some(({ isDirectory }) => isDirectory))
    throw new Error(`The folder ${folder.name} holds folders. Zip it, and drop the archive.`);
  return Promise.all(
    kept.map((entry) => new Promise((resolve, reject) => entry.file(resolve, reject))),
  );
}

const filesAs = (wanted, entries) =>
  entries.filter(({ role }) => role === wanted).map(({ file }) => file);

async function impliedJob(entries, send) {
  const [meshes, fields] = ["mesh", "field"].map((role) => filesAs(role, entries));
  if (meshes.length > 1)
    throw new Error(`${meshes[0].name} and ${meshes[1].name} are both meshes. Drop only one.`);
  const sources = await send([...meshes, ...fields]);
  return { job: jobFor(sources.slice(meshes.length), meshes.length ? sources[0] : undefined) };
}

/** The job in a file. The files that were dropped with it stand for the paths that it names. */
async function writtenJob(entries, send) {
  const [file, second] = filesAs("job", entries);
  if (second) throw new Error(`${file.name} and ${second.name} are both jobs. Drop only one.`);
  const [job, ...others] = await api.jobsIn(file);
  if (!isObject(job)) throw new Error(`${file.name} holds no job: a job is an object with a kind.`);
  const files = entries.map((entry) => entry.file).filter((each) => each !== file);
  const used = await withUploads(job, files, send);
  const which = others.length
    ? `holds ${others.length + 1} jobs; this is the first`
    : "is read as a job";
  const unused = files.filter((each) => !used.includes(each)).map(({ name }) => name);
  const lines = [`${file.name} ${which}.`];
  if (unused.length) lines.push(`It does not name ${unused.slice(0, MOST_LISTED).join(", ")}.`);
  return { job, lines };
}
