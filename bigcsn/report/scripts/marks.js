// What is drawn over a plane: wells, outlines, samples, and places to sample next.

import { CUBE, nearest } from "./cube.js";
import { asText } from "./page.js";

export const WELLS = CUBE.wells ?? [];

// The well's corner at or above a time's index.
export const cornerAt = ({ path }, time) => path.findLast((corner) => corner[2] <= time);

// On a time slice, every well as a dot. On a section, as a line: dotted if it only passes near.
export function wellMarks({ view, part, slice }) {
  const index = part.indices[view.step][slice];
  const along = (corners, axis) => corners.map((corner) => CUBE.axes[axis].values[corner[axis]]);
  const [traces, annotations] = [[], []];
  for (const well of WELLS) {
    const corners = view.step === 2 ? [cornerAt(well, index)] : well.path;
    const apart = view.step === 2 ? 0 : Math.min(...corners.map((corner) => Math.abs(corner[view.step] - index)));
    if (apart > 2) continue;
    const [x, y] = [along(corners, view.across), along(corners, view.down)];
    const line = { color: "black", width: 1.5, dash: apart ? "dot" : "solid" };
    const marker = { color: "black", size: 8, line: { color: "white", width: 1 } };
    traces.push({ name: "well", x, y, mode: view.step === 2 ? "markers" : "lines", line, marker, hoverinfo: "skip" });
    annotations.push({ x: x[0], y: y[0], text: asText(well.name), showarrow: false, yshift: 13, bgcolor: "#ffffffcc" });
  }
  return { traces, annotations };
}

// The samples that lie in this slice, in the plane's colours. On a map of exceedance, each is at one end of those.
function sampleMarks({ view, part, slice, layer }, colours) {
  const { places, values, labels } = CUBE.samples;
  const [steps, index] = [CUBE.axes[view.step].values, part.indices[view.step][slice]];
  const within = (row) => steps.length === 1 || nearest(steps, places[view.step][row]) === index;
  const rows = [...values.keys()].filter(within);
  const marker = { color: "white", size: rows.length > 500 ? 5 : 8, line: { color: "#1c2430", width: 1 } };
  if (layer.threshold !== null || layer.scale) {
    const color = rows.map((row) => (layer.threshold === null ? values[row] : Number(values[row] > layer.threshold)));
    Object.assign(marker, { color, colorscale: colours.colorscale, cmin: colours.zmin, cmax: colours.zmax });
    marker.line.color = "white";
  }
  const [x, y] = [view.across, view.down].map((axis) => rows.map((row) => places[axis][row]));
  const text = rows.map((row) => `Sample: ${asText(labels[row])}`);
  return { name: "samples", x, y, text, mode: "markers", marker, hoverinfo: "text" };
}

export function mapMarks(state, colours) {
  const traces = [];
  if (CUBE.outlines && state.view.step === 2) {
    const [x, y] = CUBE.outlines;
    const outline = (color, width) => ({ x, y, mode: "lines", line: { color, width }, hoverinfo: "skip" });
    traces.push(outline("white", 3), outline("#1c2430", 1)); // So that it shows on any colour.
  }
  if (CUBE.samples) traces.push(sampleMarks(state, colours));
  if (CUBE.proposed) {
    const [x, y] = CUBE.proposed;
    const marker = { color: "#e8590c", symbol: "diamond", size: 11, line: { color: "white", width: 1 } };
    traces.push({ x, y, mode: "markers", marker, hoverinfo: "skip" });
  }
  return traces;
}
