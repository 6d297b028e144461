// The words under the explorer's plot.

import { STATUS } from "./colours.js";
import { labelOf } from "./fields.js";
import { isNoise } from "./flow.js";
import { number, quantity } from "./numbers.js";

/** With enough digits to tell neighbours apart, however far the domain is from the origin. */
export function coordinateText(axis, value, { overview: { axes, unit, bounds }, plane, window }) {
  const [low, high] = window?.[plane.indexOf(axis)] ?? bounds[axis];
  const decimals = Math.max(0, Math.min(20, Math.ceil(3.3 - Math.log10(high - low || 1))));
  const text = String(Number(value.toFixed(decimals))).replace("-", "−");
  return `${axes[axis]} = ${text}${unit === "°" ? unit : unit ? ` ${unit}` : ""}`;
}

/** A field's components at a point. A field that varies little beside its size gets more digits. */
export function valueText(values, { name, unit }, [least, most]) {
  const size = Math.hypot(...values);
  if (Number.isNaN(size)) return "no value";
  if (name === "status") return STATUS[Math.round(values[0])];
  const more = most - least > 1e-9 * size && Math.floor(Math.log10(size / (most - least)));
  const write = (value) => number(Math.abs(value) < 1e-9 * size ? 0 : value, 4 + Math.max(more, 0));
  const text =
    values.length > 1
      ? `(${values.map(write).join(", ")}), magnitude ${write(size)}`
      : write(values[0]);
  return `${labelOf(name)} ${text}${unit ? ` ${unit}` : ""}`;
}

/** What a view shows and leaves out. `look` is as for its traces. */
export function remarksOn(view, field, { component, scale, floor }, summary) {
  const [least, most] = view.ranges[component];
  const size = Math.max(-least, most);
  const range = `From ${quantity(least, "", size)} to ${quantity(most, field.unit, size)}`;
  const sizes =
    size <= floor
      ? [size ? "This field is zero to round-off." : "This field is zero."]
      : [
          `${range}${scale.clipped ? "; the colours leave out the extremes" : ""}.`,
          isNoise(field.name, summary) && "It is no more than the data's noise.",
        ];
  const remarks = [
    ...(field.name === "status" ? [] : sizes),
    view.stride > 1 && `One sample in ${view.stride} is shown along each axis; zoom in for all.`,
    !view.values[0].some(Number.isFinite) && "There are no values here.",
  ];
  return remarks.filter(Boolean).join(" ");
}
