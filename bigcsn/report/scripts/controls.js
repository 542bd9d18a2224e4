// The viewer's controls, and what they have chosen.

import { CUBE, coordinatesOf, layerOf, layersOf, nearest } from "./cube.js";
import { byId } from "./page.js";

export const AGES = layerOf("Layers", "relative time (ms)");
const slices = new Map(); // The last one of each cut.
const ranges = new Map(); // The colours' ends that were typed, by scale.
const STACKS = layersOf("Seismic").filter((layer) => layer.statistic.endsWith("stack"));

function offer(select, labels) {
  const before = select.selectedOptions[0]?.textContent;
  select.replaceChildren(...labels.map((label, index) => new Option(label, index, false, label === before)));
}

const quantity = () => byId("quantity").selectedOptions[0].textContent;
const companions = () => [...STACKS, layerOf(quantity(), "background")].filter(Boolean);
const scaleOf = (layer) => layer.scale || layer;

// `other` is a layer to show `over` or beside the chosen one.
export function chosen() {
  const view = CUBE.views[byId("view").value];
  const layer = layersOf(quantity())[byId("statistic").value];
  const other = companions()[byId("other").value - 1];
  const over = Boolean(other) && byId("over").checked;
  const [slice, typed] = [Number(byId("slice").value), ranges.get(scaleOf(layer)) ?? []];
  return { view, part: CUBE.parts[view.part], slice, layer, other, over, typed };
}

export function goTo(slice) {
  byId("slice").value = slice;
  const { view, part, slice: reached } = chosen();
  slices.set(view, reached);
  byId("line").value = coordinatesOf(part, view.step)[reached];
}

function chooseView() {
  const { view, part } = chosen();
  const [own, axis] = [part.indices[view.step], CUBE.axes[view.step]];
  byId("slice").max = own.length - 1;
  goTo(slices.get(view) ?? nearest(own, view.start));
  byId("line").step = axis.values.every(Number.isInteger) && own.length > 1 ? axis.values[1] - axis.values[0] : "any";
  byId("line").min = axis.values[0];
  byId("axis").textContent = axis.label;
  byId("slice-control").hidden = own.length === 1;
  byId("layers-control").hidden = !AGES || view.step === 2;
}

function chooseQuantity() {
  offer(
    byId("statistic"),
    layersOf(quantity()).map((layer) => layer.statistic),
  );
  offer(byId("other"), ["nothing", ...companions().map((layer) => layer.statistic)]);
}

// Show the colours' usual ends, and any that were typed.
export function showRange({ layer, other, typed }, usual) {
  ["least", "most"].forEach((id, end) => {
    Object.assign(byId(id), { placeholder: Number(usual[end].toPrecision(3)), value: typed[end] ?? "" });
  });
  byId("range-control").hidden = layer.colours === "classes";
  byId("over-control").hidden = !other;
}

function typeRange() {
  const ends = ["least", "most"].map((id) => (byId(id).value === "" ? undefined : byId(id).valueAsNumber));
  ranges.set(scaleOf(chosen().layer), ends);
}

function typeLine() {
  const { view, part, slice } = chosen();
  const wanted = byId("line").valueAsNumber;
  goTo(Number.isNaN(wanted) ? slice : nearest(coordinatesOf(part, view.step), wanted));
}

export function startControls(redraw) {
  offer(byId("quantity"), [...new Set(CUBE.layers.map((layer) => layer.quantity))]);
  offer(
    byId("view"),
    CUBE.views.map((view) => view.label),
  );
  byId("view-control").hidden = CUBE.views.length === 1;
  byId("other-control").hidden = !STACKS.length;
  chooseQuantity();
  chooseView();
  const actions = { quantity: chooseQuantity, view: chooseView, line: typeLine, least: typeRange, most: typeRange };
  actions.slice = () => goTo(byId("slice").value);
  for (const control of document.querySelectorAll(".controls select, .controls input")) {
    control.addEventListener(control.type === "number" ? "change" : "input", () => {
      actions[control.id]?.();
      redraw();
    });
  }
}
