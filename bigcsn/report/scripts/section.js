// The figure of one plane, perhaps beside or over another layer's.

import { curves } from "./beside.js";
import { AGES } from "./controls.js";
import { CUBE, cellOf, coordinatesOf, limitsOf, valuesOf } from "./cube.js";
import { mapMarks, wellMarks } from "./marks.js";
import { asText, byId } from "./page.js";

const CLASS_COLOURS = [
  "#7d8a99",
  "#f2c230",
  "#2a7fc1",
  "#2b8a4b",
  "#c5332b",
  "#7b52ab",
  "#8c564b",
  "#d65fa5",
  "#17a2b8",
  "#9a9a1f",
];
const evenly = (colours) => colours.map((colour, index) => [index / (colours.length - 1), colour]);
const COLOURS = {
  value: "Viridis",
  spread: evenly(["#000004", "#51127c", "#b73779", "#fc8961", "#fcfdbf"]),
  probability: "Cividis",
  signed: evenly(["#17508f", "#ffffff", "#b2182b"]),
};
const GREYS = evenly(["#ffffff", "#000000"]);

const titled = (axis) => ({ text: asText(CUBE.axes[axis].label) });

export const nameOf = ({ quantity, statistic }) => `${quantity}: ${statistic}`;

async function plane({ view, part, slice }, layer) {
  const values = await valuesOf(part, layer);
  return part.indices[view.down].map((_, row) =>
    part.indices[view.across].map((_, column) => values[cellOf(part, view, slice, column, row)]),
  );
}

function colouring({ colours, classes, quantity, statistic, scale }) {
  const title = { text: asText(scale === quantity ? quantity : statistic), side: "right" };
  const colorbar = { title, thickness: 12, xpad: 4, exponentformat: "none" };
  if (colours !== "classes") return { colorscale: COLOURS[colours], colorbar };
  const colorscale = classes.flatMap((_, index) =>
    [index, index + 1].map((end) => [end / classes.length, CLASS_COLOURS[index % CLASS_COLOURS.length]]),
  );
  return { colorscale, colorbar: { ...colorbar, tickvals: [...classes.keys()], ticktext: classes.map(asText) } };
}

async function image(state, layer, x, y) {
  const usual = await limitsOf(layer);
  const alike = layer === state.layer || (layer.scale && layer.scale === state.layer.scale);
  const [zmin, zmax] = usual.map((end, index) => (alike ? state.typed[index] : undefined) ?? end);
  const z = await plane(state, layer);
  return { type: "heatmap", x, y, z, zmin, zmax, hoverinfo: "none", ...colouring(layer) };
}

// The layers of a section, or the line where a threshold is as likely passed as not.
async function contours(state, { x, y, z }) {
  const lines = { type: "contour", x, y, hoverinfo: "skip", showscale: false, connectgaps: false };
  if (x.length < 2 || y.length < 2) return [];
  if (state.layer.threshold !== null) {
    const half = { coloring: "none", start: 0.5, end: 0.5, size: 1, showlabels: true, labelfont: { color: "#d7263d" } };
    return [{ ...lines, name: "half", z, autocontour: false, contours: half, line: { color: "#d7263d", width: 2 } }];
  }
  if (!AGES || state.view.step === 2 || !byId("layers").checked) return [];
  const style = { contours: { coloring: "none" }, ncontours: 16, line: { color: "#1c2430a0", width: 0.8 } };
  return [{ ...lines, z: await plane(state, AGES), ...style }];
}

function axesOf(view, x, y) {
  const span = (values) => {
    const half = values.length > 1 ? (values[1] - values[0]) / 2 : 0.5;
    return [values[0] - half, values.at(-1) + half];
  };
  const downward = CUBE.downward && view.down === 2;
  const xaxis = { title: titled(view.across), range: span(x), showgrid: false, constrain: "domain" };
  const yaxis = { title: titled(view.down), range: downward ? span(y).reverse() : span(y), showgrid: false };
  const proportion = Math.abs((y.at(-1) - y[0]) / (x.at(-1) - x[0]));
  const keepsShape = !CUBE.downward && view.step === 2 && proportion > 0.2 && proportion < 5;
  if (keepsShape) Object.assign(yaxis, { scaleanchor: "x", constrain: "domain" });
  byId("section").style.maxWidth = keepsShape ? `${30 / proportion + 12}rem` : "";
  return { xaxis, yaxis };
}

// Put the other layer under the first, in greys; or to its right, on axes that move with it.
function withOther({ other, over }, second, data, layout) {
  if (over) {
    data[0].opacity = 0.55;
    return [[{ ...second, colorscale: GREYS, showscale: false }, ...data], layout];
  }
  const wide = byId("section").clientWidth > 600;
  Object.assign(data[0].colorbar, { x: 0.43 });
  Object.assign(layout.xaxis, { domain: [0, wide ? 0.43 : 0.49] });
  [data[0].showscale, second.showscale] = [wide, wide];
  second.colorbar.title.text = asText(other.statistic);
  const xaxis2 = { ...layout.xaxis, domain: [wide ? 0.57 : 0.51, 1], matches: "x", automargin: true };
  const copies = [second, ...data.slice(1)].map((trace) => ({ ...trace, xaxis: "x2" }));
  return [[...data, ...copies], { ...layout, xaxis2 }];
}

export async function figureOf(state) {
  const { view, part, layer, slice, other } = state;
  const [x, y] = [view.across, view.down].map((axis) => coordinatesOf(part, axis));
  const common = { showlegend: false, uirevision: "the user's zoom stays" };
  if (CUBE.axes[view.down].values.length === 1 && !CUBE.downward) {
    const cells = x.map((_, column) => cellOf(part, view, slice, column, 0));
    const axes = { xaxis: { title: titled(view.across) }, yaxis: { title: { text: asText(layer.quantity) } } };
    return [await curves(state, cells, x, false), { ...common, ...axes, hovermode: "x" }];
  }
  const [first, { traces, annotations }] = [await image(state, layer, x, y), wellMarks(state)];
  const data = [first, ...(await contours(state, first)), ...mapMarks(state, first), ...traces];
  const layout = { ...common, ...axesOf(view, x, y), annotations, plot_bgcolor: "#b8bec7", hoverdistance: 4 };
  return other ? withOther(state, await image(state, other, x, y), data, layout) : [data, layout];
}
