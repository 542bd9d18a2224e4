// The viewer: it draws what the controls have chosen.

import { drawBaseMap } from "./beside.js";
import { chosen, goTo, showRange, startControls } from "./controls.js";
import { CUBE, coordinatesOf, limitsOf, nearest, placed } from "./cube.js";
import { cornerAt, WELLS } from "./marks.js";
import { byId, styled } from "./page.js";
import { followKeys, followPointer, pinMark, readOut, unpoint } from "./pointer.js";
import { CONFIG } from "./saving.js";
import { figureOf, nameOf } from "./section.js";

let turn = 0; // A drawing that has been overtaken gives way.
let plotted = {};

function captionOf({ view, part, slice, layer, other, over }) {
  const place = byId("slice-control").hidden ? "" : `, ${placed(view.step, coordinatesOf(part, view.step)[slice])}`;
  return `${nameOf(layer)}${other ? ` ${over ? "over" : "beside"} the ${other.statistic}` : ""}${place}`;
}

async function draw() {
  const [own, state] = [++turn, chosen()];
  byId("viewer").ariaBusy = "true";
  const [[data, layout], usual] = await Promise.all([figureOf(state), limitsOf(state.layer)]);
  if (own !== turn) return;
  showRange(state, usual);
  byId("caption").textContent = byId("section").dataset.caption = captionOf(state);
  // Plotly resets a plot to the axes that it first had, so other axes need a new plot.
  const axes = { view: state.view, paired: "xaxis2" in layout };
  const fresh = axes.view !== plotted.view || axes.paired !== plotted.paired;
  if (axes.view !== plotted.view) unpoint();
  plotted = axes;
  const drawing = (fresh ? Plotly.newPlot : Plotly.react)("section", [...data, pinMark(state)], styled(layout), CONFIG);
  if (fresh) followPointer(draw);
  await drawing;
  if (CUBE.map) await drawBaseMap(state);
  await readOut();
  if (own === turn) byId("viewer").ariaBusy = "false";
}

function goToWell({ points: [{ pointIndex }] }) {
  const { view, part } = chosen();
  if (view.step === 2) return;
  const corner = cornerAt(WELLS[pointIndex], CUBE.axes[2].values.length / 2);
  goTo(nearest(part.indices[view.step], corner[view.step]));
  draw();
}

byId("beside").hidden = !CUBE.downward;
byId("base-map").hidden = !CUBE.map;
Object.assign(byId("thinning"), { textContent: CUBE.thinning, hidden: !CUBE.thinning });
startControls(draw);
followKeys(draw);
await draw();
if (CUBE.map) byId("base-map").on("plotly_click", goToWell);
