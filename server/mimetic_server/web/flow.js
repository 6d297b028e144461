// A Helmholtz decomposition in plain words. See words.js for findings and tables.

import { counted, number, percent, quantity, whole } from "./numbers.js";
import { loops } from "./parts.js";

const PARTS = {
  divergent: ["Divergent part", "Sources and sinks."],
  rotational: ["Rotational part", "Vortices and shear."],
  harmonic: ["Harmonic part", "Flow through the domain, and circulation round holes."],
};
// The noise is an estimate, so an rms up to this many times it is no sign of a real part.
const WITHIN_NOISE = 1.5;

/** Whether a quantity of a flow is no more than the data's noise would make it. */
export const isNoise = (name, { rms, noise }) =>
  Boolean(noise?.[name]) && rms[name] <= WITHIN_NOISE * noise[name];

export function flowOf(summary) {
  const { rms, noise, energy, units, frames, samples } = summary;
  const extent = summary.measure ** (1 / (summary.betti.length - 1));
  const size = (name, scale) => `rms ${quantity(rms[name], units[name], scale)}`;
  const fromNoise = (name) => {
    if (!noise[name]) return "";
    if (isNoise(name, summary)) return "That is within the data's noise.";
    return `The data's noise alone would give ${number(noise[name], 2)}.`;
  };
  const parts = Object.entries(PARTS).map(([name, [label, meaning]]) => ({
    label,
    share: energy[name],
    text: `${percent(energy[name])} of the energy; ${size(name, rms.field)}`,
    hint: `${meaning} ${fromNoise(name)}`,
  }));
  const rates = ["Vorticity", "Divergence"].map((label) => ({
    label,
    text: size(label.toLowerCase(), rms.field / extent),
    hint: fromNoise(label.toLowerCase()),
  }));
  return [
    { label: "Flow", text: size("field"), hint: units.note && `Here ${units.note}.` },
    frames > 1 && {
      label: "Series",
      text: counted(frames, "frame"),
      hint: "Sizes and shares are over all frames. Circulations and gaps are those of the first.",
    },
    ...parts,
    ...rates,
    summary.pressure && {
      label: "Pressure",
      text: `it balances all but ${percent(summary.pressure.misfit)} of the acceleration`,
      hint: [
        summary.pressure.time_derivative ? "It allows for ∂u/∂t." : "The flow is taken as steady.",
        units.pressure ? `Its unit is ${units.pressure}.` : "",
      ].join(" "),
    },
    ...loops(summary.loops, units.circulation, rms.field * extent),
    samples.outliers > 0 && {
      label: "Spurious vectors",
      text: `${whole(samples.outliers)}, ${samples.used < samples.valid ? "dropped" : "kept"}`,
    },
    {
      title: "The largest gaps",
      head: ["At", "Vectors", "Decision"],
      rows: (samples.gaps ?? []).map((gap) => [
        Object.entries(gap.at)
          .map(([axis, value]) => `${axis} = ${number(value)}`)
          .join(", "),
        whole(gap.samples),
        `${gap.decision}: ${gap.reason}`,
      ]),
    },
  ];
}
