// The names of a mesh's boundaries and regions, for the form to offer.

import * as api from "./api.js";

const known = new Map();

/** {boundaries, regions} of a job's mesh. It rejects if the mesh cannot be built. */
export function namesOf({ mesh, define }) {
  const job = { kind: "topology", mesh, define, order: 1, outputs: [] };
  const text = JSON.stringify(job);
  if (!known.has(text)) {
    known.set(text, find(text));
    known.get(text).catch(() => known.delete(text));
  }
  return known.get(text);
}

/** Only a worker reads a mesh's file, so that takes a job, which is then removed. */
async function find(text) {
  const names = await api.names(text);
  if (names.boundaries && names.regions) return names;
  const { id } = await api.submit(text);
  let last;
  try {
    for await (const record of api.follow(id, new AbortController().signal)) last = record;
  } finally {
    await api.remove(id);
  }
  if (!last.result) throw new Error(last.error?.detail);
  const { boundaries, interfaces, regions } = last.result.summary;
  return {
    boundaries: Object.keys({ ...boundaries, ...interfaces }),
    regions: Object.keys(regions ?? {}),
  };
}
