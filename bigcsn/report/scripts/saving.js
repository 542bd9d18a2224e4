// A chart's buttons, and its picture: one that says what it is, at the size of a slide.

import { asText } from "./page.js";

const SLIDE = { width: 1600, height: 900 };

function save(chart) {
  const { caption } = chart.dataset;
  const layout = structuredClone(chart.layout);
  const heading = asText(document.querySelector("h1").textContent);
  layout.title = { text: asText(caption), font: { size: 28, weight: 600 }, subtitle: { text: heading }, y: 0.95 };
  Object.assign(layout, { font: { ...layout.font, size: 20 }, margin: { l: 30, r: 30, t: 150, b: 30 } });
  const filename = caption
    .replace(/[^\p{L}\p{N}]+/gu, "-")
    .replace(/^-|-$/g, "")
    .slice(0, 80);
  const data = chart.data.filter((trace) => trace.name !== "pin");
  // A map that keeps its shape would leave its colour bar far off.
  const shape = layout.yaxis.scaleanchor
    ? Math.max(chart.clientWidth / chart.clientHeight, 1)
    : Number.POSITIVE_INFINITY;
  const width = Math.min(SLIDE.width, Math.round(SLIDE.height * shape));
  return Plotly.downloadImage({ data, layout }, { format: "png", filename, ...SLIDE, width });
}

// A chart's element names its picture, in `data-caption`.
export const CONFIG = {
  responsive: true,
  displaylogo: false,
  doubleClick: "reset",
  modeBarButtons: [[{ name: "Save as a picture", icon: Plotly.Icons.camera, click: save }, "resetScale2d"]],
};
