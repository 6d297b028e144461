// The shapes that the gateway sends (see views/shapes.py), and the values in them.

const TYPES = { f4: Float32Array, f8: Float64Array, u4: Uint32Array };

/** Turns each packed array of a view into its rows. An image's `values` are flat: y, then x. */
export function unpack(view) {
  for (const [name, part] of Object.entries(view)) {
    if (!part?.data && part?.data !== "") continue;
    const all = new TYPES[part.type](bytes(part.data).buffer);
    view[name] = part.shape.length > 1 ? rows(all, part.shape[0]) : all;
  }
  return view;
}

function bytes(base64) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(base64);
  const text = atob(base64);
  return new Uint8Array(text.length).map((_, i) => text.charCodeAt(i));
}

export function rows(all, count) {
  const length = all.length / count;
  return Array.from({ length: count }, (_, i) => all.subarray(i * length, (i + 1) * length));
}

/** One component of `values`; past the last, their magnitude. */
export function amount(values, component) {
  if (component < values.length) return values[component];
  const [u, v, w] = values;
  return Float64Array.from(u).map((x, i) => Math.sqrt(x * x + v[i] ** 2 + (w ? w[i] ** 2 : 0)));
}

/** The index of the entry that is nearest to `x`. */
export function nearest(line, x) {
  let best = 0;
  for (let i = 1; i < line.length; i++)
    if (Math.abs(line[i] - x) < Math.abs(line[best] - x)) best = i;
  return best;
}

/** The position and the components at a flat index. `cut` is the axis that a slice lies across. */
export function sampleAt(view, index, cut) {
  const values = view.values.map((row) => row[index]);
  if (view.points) return { point: view.points.map((row) => row[index]), values };
  const point = [view.x[index % view.x.length], view.y[Math.floor(index / view.x.length)]];
  if (view.position !== null) point.splice(cut, 0, view.position);
  return { point, values };
}
