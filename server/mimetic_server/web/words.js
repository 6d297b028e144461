// A result in plain words.
//
// A finding is {label, text, hint?, share?}. A table is {title, head, rows}.

import { flowOf } from "./flow.js";
import { counted, number, quantity, whole } from "./numbers.js";
import { partsOf } from "./parts.js";
import { estimateOf, reportsOf } from "./reports.js";

const finding = (label, text, hint) => ({ label, text, hint });

/** {findings, estimate, tables} for a result and the job that it came from. */
export function describe(result, job) {
  const { summary } = result;
  const own = (KINDS[result.kind] ?? anyKind)(summary, job);
  const all = [
    ...own,
    ...reportsOf(summary, job),
    result.kind !== "helmholtz" && samples(summary.samples),
    domain(summary, result.kind, job),
    probes(result, job),
  ];
  const present = all.flat().filter(Boolean);
  return {
    findings: present.filter((entry) => !entry.rows),
    estimate: estimateOf(summary, job),
    tables: present.filter((entry) => entry.rows?.length),
  };
}

const KINDS = {
  helmholtz: flowOf,

  decompose: partsOf,

  topology: (summary) => [
    finding(
      "Shape",
      shape(summary),
      `Betti numbers ${summary.betti.join(", ")}; Euler number ${summary.euler}`,
    ),
    !summary.orientable && finding("Not orientable", "it has one side only, like a Möbius strip"),
    finding("Elements", whole(summary.elements)),
    table("Boundaries", ["Name", "Element sides"], summary.boundaries, whole),
    table("Regions", ["Name", "Elements"], summary.regions, whole),
  ],

  harmonic: (summary) => [
    finding(
      "Harmonic fields",
      summary.dimension
        ? whole(summary.dimension)
        : "none on this domain with these boundary conditions",
      "Fields with neither sources nor swirl that meet the boundary conditions. The domain's shape alone sets their number.",
    ),
    {
      title: "Their integrals over the domain's cycles",
      head: ["Field", ...summary.periods.map((_, i) => `Cycle ${i}`)],
      rows: summary.periods.map((row, i) => {
        const size = Math.hypot(...row);
        return [`basis_${i}`, ...row.map((value) => quantity(value, "", size))];
      }),
    },
  ],

  project: (summary, job) => [
    finding(
      "Projected",
      `onto the ${summary.grid} grid at order ${summary.order ?? job.order}, as ${counted(summary.unknowns, "number")}`,
    ),
    size(summary),
    error(summary, "the given field"),
  ],

  apply: (summary, job) => [
    finding(job.expression, `a ${summary.degree}-form on the ${summary.grid} grid`),
    size(summary),
    "integral" in summary && finding("Its integral", number(summary.integral)),
    error(summary),
  ],

  potential: (summary) => [
    finding(
      "Potential found",
      `its derivative misses the given field by ${number(summary.residual, 2)} of that field's size`,
    ),
    size(summary),
  ],

  solve: (summary) => [
    finding(
      "Solved",
      `for ${counted(summary.unknowns, "unknown")}` +
        (summary.residual == null ? "" : `, to a residual of ${number(summary.residual, 2)}`),
    ),
    size(summary),
    error(summary),
    fluxes("Flux out through each boundary", summary),
    table("The value on each floating boundary", ["Boundary", "Value"], summary.floating, (value) =>
      number(value, 6),
    ),
  ],

  eigen: (summary, { near }) => [
    finding(
      near == null ? "Lowest eigenvalue" : `Lowest of the eigenvalues nearest to ${near}`,
      number(summary.eigenvalues[0], 8),
      "Its square root is the mode's wavenumber.",
    ),
    summary.kernel > 0 &&
      finding("Left out", `${counted(summary.kernel, "harmonic mode")}, with eigenvalue 0`),
    {
      title: "Eigenvalues",
      head: ["Mode", "Eigenvalue", "Square root"],
      rows: summary.eigenvalues.map((value, i) => [
        i,
        number(value, 10),
        number(Math.sqrt(value), 10),
      ]),
    },
  ],

  stokes: computedFlow,

  navier_stokes: computedFlow,

  wave: (summary) => [size(summary), error(summary)],

  converge: (summary) => {
    const best = summary.rows.reduce((a, b) => (b.error.l2 < a.error.l2 ? b : a));
    const hd = "hd" in best.error;
    return [
      finding(
        "Smallest error",
        `${number(best.error.l2, 3)}, at order ${best.order} with ${counted(best.unknowns, "unknown")}`,
      ),
      summary.rates.map(({ order, l2 }) => finding(`Order ${order}`, rate(l2))),
      {
        title: "Errors",
        head: ["Order", "Refinements", "Unknowns", "L² error", ...(hd ? ["HΛ error"] : [])],
        rows: summary.rows.map((row) => [
          ...[row.order, row.refine, whole(row.unknowns), number(row.error.l2, 3)],
          ...(hd ? [number(row.error.hd, 3)] : []),
        ]),
      },
    ];
  },
};

function computedFlow(summary) {
  if (summary.norm === 0 && !summary.time) {
    return [finding("The fluid is at rest", "its velocity is zero everywhere")];
  }
  return [
    finding(
      "Typical speed",
      number(summary.norm / Math.sqrt(summary.measure)),
      `The root mean square over the domain${summary.time ? ", at the end" : ""}.`,
    ),
    finding(
      "Largest divergence",
      number(summary.divergence, 2),
      "It is zero where no fluid is lost or gained.",
    ),
    error(summary, "the reference velocity"),
    fluxes("Flow out through each boundary", summary),
  ];
}

/** A kind that has no words of its own still shows its numbers. */
function anyKind(summary) {
  const numbers = Object.entries(summary).filter(
    ([name, value]) => typeof value === "number" && name !== "measure",
  );
  return numbers.map(([name, value]) =>
    finding(name, Number.isInteger(value) ? whole(value) : number(value)),
  );
}

function table(title, head, entries, write) {
  return {
    title,
    head,
    rows: Object.entries(entries ?? {}).map(([name, value]) => [name, write(value)]),
  };
}

function fluxes(title, summary) {
  const largest = Object.values(summary.boundary_flux ?? {}).reduce(
    (a, b) => Math.max(a, Math.abs(b)),
    0,
  );
  return table(title, ["Boundary", "Outward"], summary.boundary_flux, (value) =>
    quantity(value, "", largest),
  );
}

function size(summary) {
  return finding(
    "Size",
    number(summary.norm),
    "The L² norm: the square root of the integral of its square.",
  );
}

function error(summary, what = "the reference") {
  if (!summary.error) return undefined;
  const { l2, hd } = summary.error;
  const hint = hd == null ? undefined : `With its derivative's error, ${number(hd, 3)} (HΛ norm).`;
  return finding(`Distance to ${what}`, `${number(l2, 3)} (L² norm)`, hint);
}

function rate(slope) {
  if (slope === null) return "the error is round-off already";
  return `halving the elements divides the error by ${number(2 ** slope, 3)} (rate ${slope.toFixed(2)})`;
}

function shape({ betti, orientable = true }) {
  const [pieces, loops, cavities] = betti;
  const parts = counted(pieces, "connected piece");
  if (betti.length === 2) return `${parts} with ${counted(loops, "closed loop")}`;
  if (betti.length === 4) {
    const closed = betti[3] ? ", closed on itself" : "";
    return `${parts} with ${counted(loops, "tunnel")} and ${counted(cavities, "cavity", "cavities")}${closed}`;
  }
  if (cavities === pieces)
    return `${counted(pieces, "closed surface")} with ${counted(loops / 2, "handle")}`;
  return `${parts} with ${counted(loops, cavities || !orientable ? "independent loop" : "hole")}`;
}

function domain(summary, kind, job) {
  const revolved = Boolean((job?.job ?? job)?.axisymmetric);
  const measure = ["", "length", "area", "volume"][summary.betti.length - 1 + revolved];
  const unit = (summary.units ?? summary.samples?.units)?.measure;
  const extent = `${measure} ${quantity(summary.measure, unit)}`;
  if (kind === "converge" || !summary.cells)
    return finding("Domain", `${shape(summary)}; ${extent}`);
  const cells = counted(summary.cells.at(-1), "cell");
  return finding(
    "Domain",
    kind === "topology" ? `${extent}; ${cells}` : `${shape(summary)}; ${extent}; ${cells}`,
  );
}

function samples(read) {
  if (!read) return undefined;
  const { coordinates, components } = read.columns ?? {};
  const fit =
    typeof read.misfit !== "number"
      ? ""
      : `; the fitted field misses them by ${number(100 * read.misfit, 2)} %`;
  const columns =
    components &&
    `Read as ${read.format}: positions from ${coordinates.join(", ")}; values from ${components.join(", ")}.`;
  return finding(
    "Your file",
    `${whole(read.valid)} of ${counted(read.rows, "point")} are valid${fit}`,
    columns,
  );
}

const MOST_PROBES = 20;

function probes(result, job) {
  const points = job.probes ?? [];
  const names = Object.keys(result.probes);
  if (!points.length || !names.length) return undefined;
  const listed = (values, write) =>
    values.length > 1 ? `(${values.map(write).join(", ")})` : write(values[0]);
  const value = (values) =>
    values ? listed(values, (each) => quantity(each, "", Math.hypot(...values))) : "outside";
  const shown = points.slice(0, MOST_PROBES);
  return {
    title:
      shown.length < points.length
        ? `Values at the first ${MOST_PROBES} probes`
        : "Values at the probes",
    head: ["Field", ...shown.map((point) => `at ${listed(point, String)}`)],
    rows: names.map((name) => [name, ...shown.map((_, i) => value(result.probes[name][i]))]),
  };
}
