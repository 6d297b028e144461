// Joins the parts of the page.

import * as api from "./api.js";
import { byId, fill } from "./dom.js";
import { setUpDrop } from "./drop.js";
import { Editor } from "./editor.js";
import { showExamples } from "./gallery.js";
import {
  addressedJob,
  addressOf,
  loadHistory,
  markCurrent,
  setUpHistory,
  updateHistory,
} from "./history.js";
import { setUpKey } from "./key.js";
import { Schema } from "./schema.js";
import { hideSnippet, setUpSnippets } from "./snippets.js";
import { watch } from "./watch.js";

// Files may be dropped before the schema has come.
const ready = Promise.all([api.schema(), api.examples()]).then(([schema, examples]) => {
  const editor = new Editor(new Schema(schema, examples));
  offerExamples(editor, examples);
  setUpSnippets(() => editor.read());
  return editor;
});
ready.then(openAddress, (error) => fill(byId("start-error"), `${error.message} Reload the page.`));

function offerExamples(editor, examples) {
  const take = (name) => {
    const job = examples[name];
    const outputs = [...new Set([...(job.outputs ?? ["arrays"]), "plot"])];
    load(editor, { ...job, outputs }, name);
    fill(byId("files"));
  };
  take(showExamples(examples, (name) => (take(name), run())));
  byId("examples").addEventListener("change", (event) => take(event.target.value));
}

function load(editor, job, example = "") {
  editor.load(job);
  byId("examples").value = example;
  hideSnippet();
}

let sending = false;

async function run(job) {
  const editor = await ready;
  if (job) load(editor, job);
  else if (sending) return;
  const { text } = editor;
  sending = true;
  editor.showErrors([]);
  try {
    const { id } = await api.submit(text);
    history.pushState(null, "", addressOf(id));
    open(editor, id, text);
    reveal();
    loadHistory();
  } catch (error) {
    // What is shown is the result of another job.
    if (addressedJob()) history.pushState(null, "", "#/");
    markCurrent();
    watch(undefined, {}, `Not run. ${error.message}`);
    if (error.errors?.length) editor.showErrors(error.errors, true);
    else editor.showMessage(error.message);
  } finally {
    sending = false;
  }
}

/** Shows a job. Unless it was just `sent` from the editor, the editor is given it. */
function open(editor, id, sent) {
  markCurrent();
  watch(id, {
    onSpec(job) {
      if (sent !== undefined) return;
      load(editor, job);
      sent = editor.text;
    },
    onRecord(record) {
      updateHistory(record);
      if (record.error && editor.text === sent) editor.showErrors(record.error.errors ?? []);
    },
    rerun: run,
  });
}

async function openAddress() {
  open(await ready, addressedJob());
}

/** Brings the result into sight. Beside the editor, it leaves the focus where the user types. */
function reveal() {
  const [result, start] = ["result", "start"].map((id) => byId(id).getBoundingClientRect());
  if (result.left === start.left) byId("result-title").focus({ preventScroll: true });
  if (result.top < 0 || result.top > innerHeight / 3) byId("result").scrollIntoView();
}

const retryDrop = setUpDrop(run);
setUpHistory();
setUpKey(() => {
  fill(byId("job-errors"));
  loadHistory();
  if (!retryDrop()) openAddress();
});
byId("job").addEventListener("submit", (event) => {
  event.preventDefault();
  run();
});
byId("job").addEventListener("input", hideSnippet);
addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey) || event.defaultPrevented) return;
  if (event.target.closest("a")) return;
  event.preventDefault();
  run();
});
byId("to-gallery").addEventListener("click", () => {
  if (addressedJob()) history.pushState(null, "", "#/");
  markCurrent();
  watch();
  byId("gallery").querySelector("button")?.focus();
});
byId("to-job").addEventListener("click", () => byId("run").focus());
addEventListener("hashchange", () => {
  fill(byId("files"));
  openAddress();
  reveal();
});
loadHistory();
