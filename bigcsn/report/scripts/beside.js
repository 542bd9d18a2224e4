// Beside the plane: the trace under the pointer with its band, and the base map.

import { CUBE, cellOf, coordinatesOf, layerOf, onMap, valuesOf } from "./cube.js";
import { cornerAt, WELLS } from "./marks.js";
import { asText, styled } from "./page.js";

const BARE = { responsive: true, displayModeBar: false, doubleClick: false };

export async function curves({ part, layer }, cells, along, upright) {
  const read = async (one) => {
    const values = await valuesOf(part, one);
    return cells.map((cell) => values[cell]);
  };
  const curve = (values, style) => ({
    x: upright ? values : along,
    y: upright ? along : values,
    mode: "lines",
    hoverinfo: "none",
    ...style,
  });
  const own = curve(await read(layer), { line: { color: "#1f6fb2", width: 1.5 } });
  const ends = ["p10", "p90"].map((name) => layerOf(layer.quantity, name));
  if (!ends.every((end) => end && end.scale === layer.scale)) return [own];
  const [low, high] = await Promise.all(ends.map(read));
  const fill = { fill: upright ? "tonextx" : "tonexty", fillcolor: "#1f6fb240" };
  return [curve(low, { line: { width: 0 } }), curve(high, { line: { width: 0 }, ...fill }), own];
}

export function drawProfile(state, column, row) {
  const { view, part, layer, slice } = state;
  const times = coordinatesOf(part, 2);
  const cells = times.map((_, time) =>
    cellOf(part, view, view.step === 2 ? time : slice, column, view.step === 2 ? row : time),
  );
  const title = { text: asText(layer.scale === layer.quantity ? layer.quantity : layer.statistic) };
  const ticks = layer.classes.length
    ? {
        tickvals: [...layer.classes.keys()],
        ticktext: layer.classes.map(asText),
        range: [-0.5, layer.classes.length - 0.5],
      }
    : {};
  const layout = {
    showlegend: false,
    dragmode: false,
    xaxis: { title, ...ticks },
    yaxis: { range: [times.at(-1), times[0]] },
  };
  return curves(state, cells, times, true).then((data) => Plotly.react("profile", data, styled(layout), BARE));
}

export function drawBaseMap({ view, part, slice }) {
  const { knots, labels } = CUBE.map;
  const through = (traces, style) => {
    const points = traces.map(onMap);
    return { x: points.map(([x]) => x), y: points.map(([, y]) => y), mode: "lines", hoverinfo: "skip", ...style };
  };
  const [rows, columns] = knots.map((known) => known.at(-1));
  const outline = rows
    ? [
        [0, 0],
        [0, columns],
        [rows, columns],
        [rows, 0],
        [0, 0],
      ]
    : knots[1].map((knot) => [0, knot]);
  const data = [through(outline, { line: { color: "#8792a2" } })];
  const index = part.indices[view.step][slice];
  if (rows && view.step < 2) {
    const ends = view.step
      ? [
          [0, index],
          [rows, index],
        ]
      : [
          [index, 0],
          [index, columns],
        ];
    data.push(through(ends, { line: { color: "#c5332b", width: 2.5 } }));
  }
  const heads = WELLS.map((well) => cornerAt(well, CUBE.axes[2].values.length / 2));
  const names = { text: WELLS.map((well) => asText(well.name)), textposition: "top center", cliponaxis: false };
  data.push(through(heads, { mode: "markers+text", marker: { color: "black", size: 7 }, hoverinfo: "none", ...names }));
  const axis = (label) => ({ title: { text: label }, nticks: 3, tickformat: "d" });
  const layout = {
    showlegend: false,
    dragmode: false,
    xaxis: axis(`${labels[0]} across, ${labels[1]} up`),
    yaxis: { ...axis(""), scaleanchor: "x" },
  };
  return Plotly.react("base-map", data, styled(layout), BARE);
}
