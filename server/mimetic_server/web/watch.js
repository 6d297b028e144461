// Following one job to its end.

import * as api from "./api.js";
import { byId, element, fill } from "./dom.js";
import { addressOf, subjectOf } from "./history.js";
import { seconds } from "./numbers.js";
import { readingView } from "./reading.js";
import { resultView } from "./result.js";

const STAGES = {
  mesh: "building the mesh",
  outputs: "writing the files",
  plot: "drawing the picture",
};

let watching = new AbortController();

/** Shows the job `id`, or the welcome if there is none, in place of what was shown.
 *
 * `listeners` has `onSpec(job)`, `onRecord(record)` and `rerun(job)`. A `remark` takes the welcome's place.
 */
export async function watch(id, listeners, remark = "") {
  watching.abort();
  watching = new AbortController();
  const { signal } = watching;
  byId("welcome").hidden = Boolean(id || remark);
  byId("permalink").hidden = !id;
  byId("result-title").textContent = "Result";
  fill(byId("outcome"));
  showState(id ? "Loading…" : remark);
  if (!id) return;
  byId("permalink").href = addressOf(id);
  byId("cancel").onclick = () => api.cancel(id).catch(showFailure);
  try {
    const job = await api.spec(id, signal);
    const { file: name } = await subjectOf(job);
    signal.throwIfAborted();
    listeners.onSpec(job);
    byId("result-title").textContent = `Result: ${job.kind}${name ? ` of ${name}` : ""}`;
    for await (const record of api.follow(id, signal)) {
      signal.throwIfAborted();
      if (record) show(record, job, signal, listeners);
      else showState("The service cannot be reached. Trying again…");
    }
  } catch (error) {
    if (signal.aborted) return;
    showState("");
    showFailure(error);
  }
}

function show(record, job, signal, listeners) {
  const { status, stage, result, error } = record;
  const texts = {
    queued: () => "Waiting for a worker…",
    running: () => `Running${stage ? `: ${STAGES[stage] ?? stage}` : ""}…`,
    succeeded: () => `Done in ${seconds(result.timings.total)}.`,
    failed: () => "Failed.",
    cancelled: () => "Cancelled.",
  };
  showState(texts[status](), record);
  if (status === "succeeded")
    fill(byId("outcome"), resultView(record, job, signal, listeners.rerun));
  if (status === "failed") showFailure({ message: error.detail });
  if (status === "failed" && job.kind === "helmholtz" && error.type === "input")
    byId("outcome").append(readingView(job, undefined, listeners.rerun));
  listeners.onRecord(record);
}

function showState(text, record) {
  const going = Boolean(record) && !api.hasEnded(record);
  if (!going && document.activeElement === byId("cancel")) byId("result-title").focus();
  if (byId("status").textContent !== text) byId("status").textContent = text;
  byId("status").className = record?.status ?? "";
  byId("cancel").hidden = byId("progress").hidden = !going;
  if (record?.status === "running") byId("progress").value = record.progress;
  else byId("progress").removeAttribute("value");
}

function showFailure(error) {
  fill(byId("outcome"), element("p", { class: "error", role: "alert" }, error.message));
}
