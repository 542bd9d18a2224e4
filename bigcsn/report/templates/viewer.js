// The viewer: a plane of the grid, the trace under the pointer, and the base map.

const CLASS_COLOURS = ["#7d8a99", "#f2c230", "#2a7fc1", "#2b8a4b", "#c5332b", "#7b52ab", "#8c564b", "#d65fa5", "#17a2b8", "#9a9a1f"];
const evenly = (colours) => colours.map((colour, index) => [index / (colours.length - 1), colour]);
const COLOURS = {
  value: "Viridis",
  spread: evenly(["#000004", "#51127c", "#b73779", "#fc8961", "#fcfdbf"]),
  probability: "Cividis",
  signed: evenly(["#17508f", "#ffffff", "#b2182b"]),
};
const AGES = layerOf("Layers", "relative time (ms)");
const WELLS = CUBE.wells ?? [];
let turn = 0; // A drawing that has been overtaken gives way.
let pointed = null;

const shown = (value) => (Number.isFinite(value) ? String(Number(value.toPrecision(Math.abs(value) < 1e4 ? 4 : 5))) : "no data");
const titled = (axis) => ({ text: asText(CUBE.axes[axis].label) });
const placed = (axis, value) => `${CUBE.axes[axis].label} ${value}`;

function offer(select, labels) {
  const before = select.selectedOptions[0]?.textContent;
  select.replaceChildren(...labels.map((label, index) => new Option(label, index, false, label === before)));
}

function chosen() {
  const view = CUBE.views[byId("view").value];
  const quantity = byId("quantity").selectedOptions[0].textContent;
  const layer = layersOf(quantity)[byId("statistic").value];
  return { view, layer, part: CUBE.parts[view.part], slice: Number(byId("slice").value) };
}

async function plane({ view, part, slice }, layer) {
  const values = await valuesOf(part, layer);
  return part.indices[view.down].map((_, row) =>
    part.indices[view.across].map((_, column) => values[cellOf(part, view, slice, column, row)]),
  );
}

function colouring({ colours, classes }) {
  if (colours !== "classes") return { colorscale: COLOURS[colours], colorbar: { thickness: 12, xpad: 4, exponentformat: "none" } };
  const colorscale = classes.flatMap((_, index) =>
    [index, index + 1].map((end) => [end / classes.length, CLASS_COLOURS[index % CLASS_COLOURS.length]]),
  );
  return { colorscale, colorbar: { thickness: 12, xpad: 4, tickvals: [...classes.keys()], ticktext: classes.map(asText) } };
}

// The well's corner at or above a time's index.
const cornerAt = ({ path }, time) => path.findLast((corner) => corner[2] <= time);

// On a time slice, every well as a dot. On a section, as a line: dotted if it only passes near.
function wellMarks({ view, part, slice }) {
  const index = part.indices[view.step][slice];
  const along = (corners, axis) => corners.map((corner) => CUBE.axes[axis].values[corner[axis]]);
  const traces = [], annotations = [];
  for (const well of WELLS) {
    const corners = view.step === 2 ? [cornerAt(well, index)] : well.path;
    const apart = view.step === 2 ? 0 : Math.min(...corners.map((corner) => Math.abs(corner[view.step] - index)));
    if (apart > 2) continue;
    const [x, y] = [along(corners, view.across), along(corners, view.down)];
    const line = { color: "black", width: 1.5, dash: apart ? "dot" : "solid" };
    const marker = { color: "black", size: 8, line: { color: "white", width: 1 } };
    traces.push({ x, y, mode: view.step === 2 ? "markers" : "lines", line, marker, hoverinfo: "skip" });
    annotations.push({ x: x[0], y: y[0], text: asText(well.name), showarrow: false, yshift: 13, bgcolor: "#ffffffcc" });
  }
  return { traces, annotations };
}

async function curves({ part, layer }, cells, along, upright) {
  const read = async (one) => {
    const values = await valuesOf(part, one);
    return cells.map((cell) => values[cell]);
  };
  const curve = (values, style) => ({ x: upright ? values : along, y: upright ? along : values, mode: "lines", hoverinfo: "none", ...style });
  const own = curve(await read(layer), { line: { color: "#1f6fb2", width: 1.5 } });
  const ends = ["p10", "p90"].map((name) => layerOf(layer.quantity, name));
  if (!ends.every((end) => end && end.scale === layer.scale)) return [own];
  const [low, high] = await Promise.all(ends.map(read));
  const fill = { fill: upright ? "tonextx" : "tonexty", fillcolor: "#1f6fb240" };
  return [curve(low, { line: { width: 0 } }), curve(high, { line: { width: 0 }, ...fill }), own];
}

async function drawSection(state) {
  const { view, part, layer, slice } = state;
  const [x, y] = [view.across, view.down].map((axis) => coordinatesOf(part, axis));
  const layout = { showlegend: false, uirevision: view.label, xaxis: { title: titled(view.across) } };
  if (CUBE.axes[view.down].values.length === 1 && !CUBE.downward) {
    const cells = x.map((_, column) => cellOf(part, view, slice, column, 0));
    return [await curves(state, cells, x, false), { ...layout, hovermode: "x", yaxis: { title: { text: asText(layer.quantity) } } }];
  }
  const [zmin, zmax] = await limitsOf(layer);
  const data = [{ type: "heatmap", x, y, z: await plane(state, layer), zmin, zmax, hoverinfo: "none", ...colouring(layer) }];
  if (AGES && view.step !== 2 && x.length > 1 && byId("layers").checked) {
    const style = { contours: { coloring: "none" }, ncontours: 16, line: { color: "#1c2430a0", width: 0.8 } };
    data.push({ type: "contour", x, y, z: await plane(state, AGES), hoverinfo: "skip", ...style });
  }
  if (CUBE.outlines) {
    const [x, y] = CUBE.outlines;
    data.push({ x, y, mode: "lines", line: { color: "#1c2430", width: 1 }, hoverinfo: "skip" });
  }
  if (CUBE.proposed) {
    const [x, y] = CUBE.proposed;
    const marker = { color: "#e8590c", symbol: "diamond", size: 9, line: { color: "white", width: 1 } };
    data.push({ x, y, mode: "markers", marker, hoverinfo: "skip" });
  }
  if (CUBE.samples) {
    const marker = { color: "white", size: 4, line: { color: "black", width: 0.5 } };
    data.push({ x: CUBE.samples[0], y: CUBE.samples[1], mode: "markers", marker, hoverinfo: "skip" });
  }
  const span = (values) => {
    const half = values.length > 1 ? (values[1] - values[0]) / 2 : 0.5;
    return [values[0] - half, values.at(-1) + half];
  };
  const { traces, annotations } = wellMarks(state);
  const downward = CUBE.downward && view.down === 2;
  const yaxis = { title: titled(view.down), range: downward ? span(y).reverse() : span(y), showgrid: false };
  const proportion = Math.abs((y.at(-1) - y[0]) / (x.at(-1) - x[0]));
  const keepsShape = !CUBE.downward && view.step === 2 && proportion > 0.2 && proportion < 5;
  if (keepsShape) Object.assign(yaxis, { scaleanchor: "x", constrain: "domain" });
  byId("section").style.maxWidth = keepsShape ? `${30 / proportion + 10}rem` : "";
  Object.assign(layout.xaxis, { range: span(x), showgrid: false, constrain: "domain" });
  return [[...data, ...traces], { ...layout, yaxis, annotations, plot_bgcolor: "#b8bec7" }];
}

function drawBaseMap({ view, part, slice }) {
  const { knots, labels } = CUBE.map;
  const through = (traces, style) => {
    const points = traces.map(onMap);
    return { x: points.map(([x]) => x), y: points.map(([, y]) => y), mode: "lines", hoverinfo: "skip", ...style };
  };
  const [rows, columns] = knots.map((known) => known.at(-1));
  const outline = rows ? [[0, 0], [0, columns], [rows, columns], [rows, 0], [0, 0]] : knots[1].map((knot) => [0, knot]);
  const data = [through(outline, { line: { color: "#8792a2" } })];
  const index = part.indices[view.step][slice];
  if (rows && view.step < 2) {
    const ends = view.step ? [[0, index], [rows, index]] : [[index, 0], [index, columns]];
    data.push(through(ends, { line: { color: "#c5332b", width: 2.5 } }));
  }
  const heads = WELLS.map((well) => cornerAt(well, CUBE.axes[2].values.length / 2));
  const names = { text: WELLS.map((well) => asText(well.name)), textposition: "top center", cliponaxis: false };
  data.push(through(heads, { mode: "markers+text", marker: { color: "black", size: 7 }, hoverinfo: "none", ...names }));
  const axis = (label) => ({ title: { text: label }, nticks: 3, tickformat: "d" });
  const layout = { showlegend: false, dragmode: false, xaxis: axis(`${labels[0]} across, ${labels[1]} up`), yaxis: { ...axis(""), scaleanchor: "x" } };
  return Plotly.react("base-map", data, styled(layout), { ...CONFIG, displayModeBar: false });
}

async function point(column, row) {
  pointed = [column, row];
  const state = chosen();
  const { view, part, layer, slice } = state;
  const cell = cellOf(part, view, slice, column, row);
  const place = [[view.step, slice], [view.across, column], [view.down, row]]
    .sort(([one], [other]) => one - other)
    .filter(([axis]) => CUBE.axes[axis].label.trim())
    .map(([axis, step]) => placed(axis, coordinatesOf(part, axis)[step]));
  const words = await Promise.all(
    layersOf(layer.quantity).map(async (one) => {
      const value = (await valuesOf(part, one))[cell];
      if (one.colours === "probability") return `${one.statistic} ${value.toFixed(2)}`;
      const rough = one.kind === "u1" && !one.logarithm && Number.isFinite(value);
      return `${one.statistic} ${one.classes[value] ?? (rough ? Number(value.toPrecision(2)) : shown(value))}`;
    }),
  );
  byId("readout").textContent = `${place.join(", ")}. ${layer.quantity}: ${words.join("; ")}.`;
  if (CUBE.downward) await drawProfile(state, column, row);
}

function drawProfile(state, column, row) {
  const { view, part, layer, slice } = state;
  const times = coordinatesOf(part, 2);
  const cells = times.map((_, time) => cellOf(part, view, view.step === 2 ? time : slice, column, view.step === 2 ? row : time));
  const title = { text: asText(layer.scale === layer.quantity ? layer.quantity : layer.statistic) };
  const ticks = layer.classes.length ? { tickvals: [...layer.classes.keys()], ticktext: layer.classes.map(asText), range: [-0.5, layer.classes.length - 0.5] } : {};
  const layout = { showlegend: false, dragmode: false, xaxis: { title, ...ticks }, yaxis: { range: [times.at(-1), times[0]] } };
  return curves(state, cells, times, true).then((data) => Plotly.react("profile", data, styled(layout), { ...CONFIG, displayModeBar: false }));
}

async function draw() {
  const own = ++turn;
  const state = chosen();
  const { view, part, slice } = state;
  byId("viewer").ariaBusy = "true";
  byId("place").textContent = placed(view.step, coordinatesOf(part, view.step)[slice]);
  const [data, layout] = await drawSection(state);
  if (own !== turn) return;
  await Plotly.react("section", data, styled(layout), CONFIG);
  if (CUBE.map) await drawBaseMap(state);
  const middle = [view.across, view.down].map((axis) => part.indices[axis].length >> 1);
  if (pointed) await point(...pointed);
  else if (CUBE.downward) await drawProfile(state, ...middle);
  if (own === turn) byId("viewer").ariaBusy = "false";
}

function chooseView() {
  const view = CUBE.views[byId("view").value];
  const slices = CUBE.parts[view.part].indices[view.step];
  Object.assign(byId("slice"), { max: slices.length - 1, value: nearest(slices, view.start) });
  byId("slice-control").hidden = slices.length === 1;
  byId("layers-control").hidden = !AGES || view.step === 2;
  pointed = null;
}

function chooseQuantity() {
  offer(byId("statistic"), layersOf(byId("quantity").selectedOptions[0].textContent).map((layer) => layer.statistic));
}

async function start() {
  offer(byId("quantity"), [...new Set(CUBE.layers.map((layer) => layer.quantity))]);
  offer(byId("view"), CUBE.views.map((view) => view.label));
  byId("view-control").hidden = CUBE.views.length === 1;
  byId("beside").hidden = !CUBE.downward;
  byId("base-map").hidden = !CUBE.map;
  Object.assign(byId("thinning"), { textContent: CUBE.thinning, hidden: !CUBE.thinning });
  chooseQuantity();
  chooseView();
  byId("quantity").addEventListener("input", chooseQuantity);
  byId("view").addEventListener("input", chooseView);
  document.querySelector(".controls").addEventListener("input", draw);
  await draw();
  for (const event of ["plotly_hover", "plotly_click"]) {
    byId("section").on(event, ({ points: [{ x, y }] }) => {
      const { view, part } = chosen();
      point(nearest(coordinatesOf(part, view.across), x), nearest(coordinatesOf(part, view.down), y));
    });
  }
  if (!CUBE.map) return;
  byId("base-map").on("plotly_click", ({ points: [{ pointIndex }] }) => {
    const { view, part } = chosen();
    if (view.step === 2) return;
    const corner = cornerAt(WELLS[pointIndex], CUBE.axes[2].values.length / 2);
    byId("slice").value = nearest(part.indices[view.step], corner[view.step]);
    draw();
  });
}

start();
