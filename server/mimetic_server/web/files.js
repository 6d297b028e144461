// What a dropped file is, and the job that shows it.

import { isObject } from "./json.js";

const MESH_ENDING =
  /\.(msh|inp|meshb?|obj|ucd|ply|off|stl|vol|su2|bdf|fem|nas|mdpa|xml|xdmf|xmf|f3grid|ugrid|e|exo|ex2|g|gen|med|cgns|h5m|hmf)(\.gz)?$/i;
const TABLE_ENDING = /\.(csv|tsv|txt|vec|raw|npy|npz|nc4?|mat|vc7|xlsx?|ods)$/i;
const MESH_START = /^\s*(\$MeshFormat|\$NOD|MFEM |\*heading|\*node|MeshVersionFormatted)/i;
const VTK_START = /# vtk DataFile|<VTKFile/i;
const LONGEST_LOOK = 64 * 2 ** 20;

/** "job", "mesh" or "field". A VTK file may be either of the last two: vectors make it a field. */
export async function roleOf(file) {
  const head = await file.slice(0, 4096).text();
  if (/\.(jsonl?|ya?ml|toml)$/i.test(file.name)) return "job";
  if (VTK_START.test(head))
    return holdsVectors(await file.slice(0, LONGEST_LOOK).text()) ? "field" : "mesh";
  return MESH_ENDING.test(file.name) || MESH_START.test(head) ? "mesh" : "field";
}

export const mayBeEither = ({ name }) => !MESH_ENDING.test(name) && !TABLE_ENDING.test(name);

function holdsVectors(text) {
  const legacy = text.search(/\n(POINT|CELL)_DATA /i);
  if (legacy >= 0) return /\nVECTORS |\n\S+ [23] \d+ (float|double)/i.test(text.slice(legacy));
  let inData = false;
  for (const [tag, closes, name] of text.matchAll(
    /<(\/?)(PointData|CellData|DataArray)\b[^<>]*>/g,
  )) {
    if (name !== "DataArray") inData = !closes && !tag.endsWith("/>");
    else if (inData && /NumberOfComponents=["'][23]/.test(tag)) return true;
  }
  return false;
}

/** Fields are split into their parts, on the mesh if there is one. A mesh alone is described. */
export function jobFor(fields, source) {
  const mesh = source && { mesh: { type: "file", source } };
  if (!fields.length) return { kind: "topology", ...mesh, order: 2, outputs: ["arrays", "plot"] };
  const samples = { source: fields.length > 1 ? fields : fields[0] };
  return { kind: "helmholtz", samples, ...mesh, outputs: ["arrays", "plot"] };
}

/** The objects in a job that have a `source`, with the samples' before the mesh's. */
export function sourcesIn(value) {
  if (typeof value !== "object" || value === null) return [];
  if (Object.hasOwn(value, "source")) return [value];
  const { mesh, ...others } = Array.isArray(value) && !value.some(isObject) ? {} : value;
  return [...Object.values(others), mesh].flatMap(sourcesIn);
}

/** Sends those of `files` that the job names by a path, and puts the uploads in. Returns them. */
export async function withUploads(job, files, send) {
  const holders = sourcesIn(job);
  const fileAt = (path) => files.find(({ name }) => name === String(path).split(/[\\/]/).at(-1));
  const paths = [...new Set(holders.flatMap(({ source }) => source))].filter(fileAt);
  const used = paths.map(fileAt);
  const twice = used.find((file, index) => used.indexOf(file) < index);
  if (twice) throw new Error(`The job names ${twice.name} in two folders. Rename one of them.`);
  const uploads = await send(used);
  const swap = (path) => uploads[paths.indexOf(path)] ?? path;
  for (const holder of holders)
    holder.source = Array.isArray(holder.source) ? holder.source.map(swap) : swap(holder.source);
  return used;
}
