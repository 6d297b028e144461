// The gateway's routes. Addresses are relative, so the page works under any path.

import { askForKey, currentKey } from "./key.js";

/** A refusal by the service; `status` is 0 if it could not be reached. */
export class Problem extends Error {
  constructor(status, detail, errors = []) {
    super(detail);
    this.status = status;
    this.errors = errors;
  }
}

async function request(path, { headers = {}, ...options } = {}) {
  const key = currentKey();
  let response;
  try {
    response = await fetch(new URL(path, new URL("v1/", location.href)), {
      ...options,
      headers: key ? { ...headers, Authorization: `Bearer ${key}` } : headers,
    });
  } catch (error) {
    throw options.signal?.aborted ? error : new Problem(0, "The service cannot be reached.");
  }
  if (response.ok) return response;
  if (response.status === 401) throw new Problem(401, askForKey());
  const problem = await response.json().catch(() => ({}));
  const detail = problem.detail ?? `The service answered with status ${response.status}.`;
  throw new Problem(response.status, detail, problem.errors);
}

const json = async (path, options) => (await request(path, options)).json();
const jobPath = (id) => `jobs/${encodeURIComponent(id)}`;
const artifactPath = (id, name) => `${jobPath(id)}/artifacts/${encodeURIComponent(name)}`;

export const examples = () => json("examples");
export const schema = () => json("schema");
export const spec = (id, signal) => json(`${jobPath(id)}/spec`, { signal });
export const cancel = (id) => json(`${jobPath(id)}/cancel`, { method: "POST" });
export const jobs = (cursor) => json(`jobs?limit=10${cursor ? `&cursor=${cursor}` : ""}`);
export const remove = (id) => request(jobPath(id), { method: "DELETE" });
export const artifactAddress = (id, name) => `v1/${artifactPath(id, name)}`;

// These routes serve the page alone.
const own = (path, options) => json(`../page/${path}`, options);
export const overview = (id, signal) => own(`${jobPath(id)}/overview`, { signal });
export const preview = (source) => own(`preview?source=${encodeURIComponent(source)}`);
export const names = (text) => own("names", { method: "POST", body: text });
export const jobsIn = (file) =>
  own(`job-file?name=${encodeURIComponent(file.name)}`, { method: "POST", body: file });

export function view(id, query, signal) {
  const pairs = Object.entries(query).flatMap(([name, all]) => [all].flat().map((v) => [name, v]));
  return own(`${jobPath(id)}/view?${new URLSearchParams(pairs)}`, { signal });
}

export async function artifact(id, name, signal) {
  return (await request(artifactPath(id, name), { signal })).blob();
}

export function submit(text) {
  return json("jobs", {
    method: "POST",
    body: text,
    headers: { "Content-Type": "application/json" },
  });
}

const fileNames = new Map();

async function upload(file) {
  const record = await json(`files?name=${encodeURIComponent(file.name)}`, {
    method: "POST",
    body: file,
    headers: { "Content-Type": "application/octet-stream" },
  });
  fileNames.set(record.source, record.name);
  return record.source;
}

const AT_ONCE = 4;

/** The sources of files, in their order. `starting(index)` is called before each is sent. */
export async function uploadAll(files, starting) {
  const sources = [];
  let next = 0;
  async function work() {
    while (next < files.length) {
      const index = next++;
      try {
        starting(index);
        sources[index] = await upload(files[index]);
      } catch (error) {
        next = files.length;
        throw error;
      }
    }
  }
  await Promise.all(Array.from({ length: AT_ONCE }, work));
  return sources;
}

/** The name of the file that a `source` or a list of them stands for; nothing if that is unknown. */
export async function fileName(source) {
  if (Array.isArray(source)) {
    const first = await fileName(source[0]);
    return first && source.length > 1 ? `${first} and ${source.length - 1} more` : first;
  }
  if (/^example:/.test(source)) return source.slice("example:".length);
  const id = /^file:([\w-]+)$/.exec(source)?.[1];
  if (id && !fileNames.has(source)) {
    await json(`files/${id}`).then(
      (record) => fileNames.set(source, record.name),
      () => {},
    );
  }
  return fileNames.get(source);
}

export const hasEnded = (record) => !["queued", "running"].includes(record.status);

/** The job's record each time that it changes, until it ends; null while the service is away. */
export async function* follow(id, signal) {
  for (;;) {
    try {
      for await (const record of events(await request(`${jobPath(id)}/events`, { signal }))) {
        yield record;
        if (hasEnded(record)) return;
      }
    } catch (error) {
      if (signal.aborted || (error.status >= 400 && error.status < 500)) throw error;
      yield null;
    }
    await new Promise((resolve) => setTimeout(resolve, 1000));
  }
}

/** EventSource cannot send a key, so the stream is read here. */
async function* events(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (rest + chunk.value).split("\n");
    rest = lines.pop();
    for (const line of lines) if (line.startsWith("data:")) yield JSON.parse(line.slice(5));
  }
}
