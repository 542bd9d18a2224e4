// Reading one cell: under the pointer, or pinned by a click or by the keyboard.

import { drawProfile } from "./beside.js";
import { chosen, goTo } from "./controls.js";
import { CUBE, cellOf, coordinatesOf, layersOf, nearest, placed, valuesOf } from "./cube.js";
import { byId } from "./page.js";

const HINT = byId("readout").textContent;
let pointed = null; // The cell's column and row, and whether it is pinned.

const shown = (value) =>
  Number.isFinite(value) ? String(Number(value.toPrecision(Math.abs(value) < 1e4 ? 4 : 5))) : "no data";

async function described(part, layer, cell) {
  const value = (await valuesOf(part, layer))[cell];
  if (!Number.isFinite(value)) return `${layer.statistic} ${shown(value)}`;
  if (layer.colours === "probability") return `${layer.statistic} ${value.toFixed(2)}`;
  const rough = layer.kind === "u1" && !layer.logarithm;
  return `${layer.statistic} ${layer.classes[value] ?? (rough ? Number(value.toPrecision(2)) : shown(value))}`;
}

// The trace that marks a pinned cell. It is empty if there is none.
export function pinMark({ view, part }) {
  const at = (axis, index) =>
    pointed?.pinned && CUBE.axes[view.down].label.trim() ? [coordinatesOf(part, axis)[index]] : [];
  const marker = { symbol: "circle-open-dot", size: 14, color: "#ff2fa0", line: { width: 2.5 } };
  const [x, y] = [at(view.across, pointed?.column), at(view.down, pointed?.row)];
  return { name: "pin", x, y, mode: "markers", marker, hoverinfo: "skip" };
}

export function unpoint() {
  pointed = null;
  byId("readout").textContent = HINT;
}

const middleOf = ({ view, part }) => ({
  column: part.indices[view.across].length >> 1,
  row: part.indices[view.down].length >> 1,
});

export async function readOut() {
  const state = chosen();
  const { view, part, layer, slice, other } = state;
  const { column, row, pinned } = pointed ?? middleOf(state);
  if (pointed) {
    const cell = cellOf(part, view, slice, column, row);
    const place = [
      [view.step, slice],
      [view.across, column],
      [view.down, row],
    ]
      .sort(([one], [next]) => one - next)
      .filter(([axis]) => CUBE.axes[axis].label.trim())
      .map(([axis, step]) => placed(axis, coordinatesOf(part, axis)[step]));
    const layers = new Set([...layersOf(layer.quantity), other ?? layer]);
    const words = await Promise.all([...layers].map((one) => described(part, one, cell)));
    byId("readout").textContent =
      `${pinned ? "Pinned: " : ""}${place.join(", ")}. ${layer.quantity}: ${words.join("; ")}.`;
  }
  if (CUBE.downward) await drawProfile(state, column, row);
}

function cellAt({ points: [{ x, y }] }) {
  const { view, part } = chosen();
  return { column: nearest(coordinatesOf(part, view.across), x), row: nearest(coordinatesOf(part, view.down), y) };
}

// A new plot has no listeners, so this is called for each.
export function followPointer(redraw) {
  byId("section").on("plotly_hover", (event) => {
    if (pointed?.pinned) return;
    pointed = cellAt(event);
    readOut();
  });
  byId("section").on("plotly_click", (event) => {
    const cell = cellAt(event);
    pointed = { ...cell, pinned: !(pointed?.pinned && pointed.column === cell.column && pointed.row === cell.row) };
    redraw();
  });
}

export function followKeys(redraw) {
  byId("section").addEventListener("keydown", (event) => {
    const state = chosen();
    const { view, part, slice } = state;
    const down = CUBE.downward && view.down === 2 ? 1 : -1;
    const moves = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -down], ArrowDown: [0, down] };
    const [move, turn] = [moves[event.key], { PageUp: -1, PageDown: 1 }[event.key]];
    if (move) {
      const { column, row } = pointed ?? middleOf(state);
      const moved = (index, by, axis) =>
        Math.min(Math.max(index + by * (event.shiftKey ? 10 : 1), 0), part.indices[axis].length - 1);
      pointed = { column: moved(column, move[0], view.across), row: moved(row, move[1], view.down), pinned: true };
    } else if (turn) goTo(slice + turn);
    else if (event.key === "Escape") unpoint();
    else return;
    event.preventDefault();
    redraw();
  });
}
