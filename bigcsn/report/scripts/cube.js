// The grid's values, as report/viewer.py has packed them.

import { byId, inflated } from "./page.js";

export const CUBE = JSON.parse(byId("cube").textContent);
const ARRAYS = { u1: Uint8Array, u2: Uint16Array, f4: Float32Array };

async function unpacked({ bytes, low, step, axes }, kind, shape) {
  const raw = new Uint8Array(await inflated(bytes).arrayBuffer());
  const size = ARRAYS[kind].BYTES_PER_ELEMENT;
  const [count, joined] = [raw.length / size, new Uint8Array(raw.length)];
  for (let byte = 0; byte < size; byte++) {
    for (let cell = 0; cell < count; cell++) joined[cell * size + byte] = raw[byte * count + cell];
  }
  const codes = new ARRAYS[kind](joined.buffer);
  if (kind === "f4") return Float64Array.from(codes);
  const gap = 256 ** size - 1;
  for (let cell = 0; cell < count; cell++) codes[cell] -= 128;
  for (const axis of axes) {
    const stride = shape.slice(axis + 1).reduce((product, size) => product * size, 1);
    const block = stride * shape[axis];
    for (let cell = 0; cell < count; cell++) if (cell % block >= stride) codes[cell] += codes[cell - stride];
  }
  return new Float64Array(codes).map((code) => (code === gap ? Number.NaN : low + step * code));
}

export const layersOf = (quantity) => CUBE.layers.filter((layer) => layer.quantity === quantity);
export const layerOf = (quantity, statistic) => layersOf(quantity).find((layer) => layer.statistic === statistic);

// A promise of a layer's values in a part, in their own unit.
export function valuesOf(part, layer) {
  const packed = part.layers[CUBE.layers.indexOf(layer)];
  packed.values ??= (async () => {
    let values = await unpacked(
      packed,
      layer.kind,
      part.indices.map((own) => own.length),
    );
    if (layer.logarithm) values = values.map(Math.exp);
    if (!layer.relative) return values;
    const median = await valuesOf(part, layerOf(layer.quantity, "median"));
    return values.map((ratio, cell) => ratio * median[cell]);
  })();
  return packed.values;
}

// The flat index of the cell of a part at so many steps along a view's three axes.
export function cellOf(part, view, slice, column, row) {
  const place = [];
  [place[view.step], place[view.across], place[view.down]] = [slice, column, row];
  return (place[0] * part.indices[1].length + place[1]) * part.indices[2].length + place[2];
}

export const coordinatesOf = (part, axis) => part.indices[axis].map((index) => CUBE.axes[axis].values[index]);

export const nearest = (values, wanted) =>
  values.reduce((best, value, index) => (Math.abs(value - wanted) < Math.abs(values[best] - wanted) ? index : best), 0);

// The ends of the colours. A few extremes would leave the rest one colour.
export async function limitsOf(layer) {
  if (layer.colours === "probability") return [0, 1];
  if (layer.colours === "classes") return [-0.5, layer.classes.length - 0.5];
  const leader = CUBE.layers.find((other) => other.scale && other.scale === layer.scale) ?? layer;
  leader.limits ??= valuesOf(CUBE.parts[0], leader).then((values) => {
    const every = 2 * Math.floor(values.length / 100000) + 1;
    const sorted = values.filter((value, cell) => cell % every === 0 && Number.isFinite(value)).sort();
    const at = (share) => sorted[Math.round(share * (sorted.length - 1))];
    // Where few cells differ from the rest, as in a change, those few are what there is to see.
    const cut = at(0.995) - at(0.005) < 0.2 * (at(0.9998) - at(0.0002)) ? 0.0002 : 0.005;
    const [low, high] = [at(cut), at(1 - cut)];
    return layer.colours === "signed" ? [-Math.max(-low, high), Math.max(-low, high)] : [low, high];
  });
  return leader.limits;
}

// The map's x and y of a trace, between those of the knots.
export function onMap(indices) {
  const { knots } = CUBE.map;
  const spans = knots.map((known, axis) => {
    const after = Math.max(
      known.findIndex((knot) => knot >= indices[axis]),
      0,
    );
    const before = Math.max(after - 1, 0);
    const share = after === before ? 0 : (indices[axis] - known[before]) / (known[after] - known[before]);
    return [
      [before, 1 - share],
      [after, share],
    ];
  });
  const corners = spans[0].flatMap(([row, one]) =>
    spans[1].map(([column, other]) => [row * knots[1].length + column, one * other]),
  );
  return [CUBE.map.x, CUBE.map.y].map((values) =>
    corners.reduce((sum, [knot, share]) => sum + share * values[knot], 0),
  );
}

// A coordinate in words. An axis of days from a first date gives the date.
export function placed(axis, value) {
  const { label } = CUBE.axes[axis];
  const first = label.match(/^Days from (\d{4}-\d\d-\d\d)(T[\d:]+)?$/);
  if (!first) return `${label} ${value}`;
  const moment = new Date(Date.parse(`${first[1]}${first[2] ?? "T00:00"}Z`) + Math.round(value * 86400) * 1000);
  return moment.toISOString().slice(0, 16).replace("T00:00", "").replace("T", " ");
}
