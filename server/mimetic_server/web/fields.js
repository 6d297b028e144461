// What the explorer says of a result's fields.

const PARTS = ["divergent", "rotational", "harmonic", "nondivergent", "exact", "coexact"];
const LABELS = { field: "flow", form: "field", status: "valid and dropped vectors" };
// The solvers stop at a residual of about 1e-10, so this share of a natural size is not real.
const ROUND_OFF = 1e-8;

export function labelOf(name) {
  if (Object.hasOwn(LABELS, name)) return LABELS[name];
  return PARTS.includes(name) ? `${name} part` : name.replaceAll("_", " ");
}

/** The size under which a field is round-off; 0 where the summary does not tell. */
export function floorOf(name, { rms, norms, measure, betti }) {
  if (norms && Object.hasOwn(norms, name)) return (ROUND_OFF * norms.form) / Math.sqrt(measure);
  if (!rms || name === "status" || name === "pressure") return 0;
  const extent = measure ** (1 / (betti.length - 1));
  const power = { vorticity: -1, divergence: -1 }[name] ?? (Object.hasOwn(rms, name) ? 0 : 1);
  return ROUND_OFF * rms.field * extent ** power;
}

/** The words for each component of a vector, and then for its magnitude. */
export function componentsOf(count, { axes, unit }) {
  if (count === 1) return [];
  const names = unit === "°" ? ["east", "north"] : axes;
  return [
    ...Array.from({ length: count }, (_, k) => `${names[k] ?? "third"} component`),
    "magnitude",
  ];
}
