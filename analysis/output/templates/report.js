"use strict";
let boxes, charts, logSwitch; // of the report that is shown, which a watch replaces
let choices = {}; // the controls that the reader has set
let views = {}; // each chart's hidden lines and zoom, by its key
const NARROW = 640; // pixels, below which panels are stacked
const NAMED_FEATURES = 10; // as many as Plotly has colours

// Styles arrive in matplotlib's terms.
const DASHES = { "-": "solid", "--": "6px,3px", ":": "2px,3px", "-.": "8px,3px,2px,3px" };
const SYMBOLS = {
  o: "circle", s: "square", D: "diamond", d: "diamond-tall", p: "pentagon", h: "hexagon",
  H: "hexagon2", P: "cross", X: "x", "*": "star", "^": "triangle-up", v: "triangle-down",
  "<": "triangle-left", ">": "triangle-right",
};

// Plotly reads tags and entities in a name.
const asText = (name) => name.replace(/[&<>%]/g, (letter) => `&#${letter.charCodeAt(0)};`);

function baseTrace(own, panel) {
  const name = asText(own.name);
  // On an axis of listed values, x is only a tick's place.
  const at = `${asText(panel.x_label)} = ${panel.ticks ? "%{customdata}" : "%{x:,.4~g}"}`;
  const where = own.is_level ? `whatever ${asText(panel.x_label)} is` : `at ${at}`;
  const hovertemplate = `<b>${name}</b><br>${asText(panel.y_label)}: %{y:,.3~g} ${where}%{text}<extra></extra>`;
  const base = {
    name, legendgroup: own.name, showlegend: false, x: own.x, y: own.y, hovertemplate,
    customdata: panel.ticks && own.x.map((place) => asText(panel.ticks[place])),
    text: own.x.map((x, k) => (panel.kind === "points" ? remarksOn(own, k, panel) : "")),
  };
  if (panel.kind === "coefficients") {
    const place = panel.lines.indexOf(own);
    const color = place < NAMED_FEATURES ? undefined : "#b8bec8";
    return { ...base, mode: "lines", line: { width: 1.4, color } };
  }
  const { color, linestyle, marker } = own.look;
  return {
    ...base,
    mode: "lines+markers",
    line: { color, dash: DASHES[linestyle], width: 1.8, shape: panel.kind === "profile" ? "hv" : "linear" },
    marker: {
      symbol: SYMBOLS[marker], size: 6, maxdisplayed: own.x.length > 12 ? 8 : 0,
      color: linestyle === "-" ? color : "white", line: { color, width: 1 },
    },
  };
}

function remarksOn(own, k, panel) {
  const [lower, upper] = own.band?.map((edge) => edge[k]) ?? [];
  const interval = lower < upper && lower !== null ? `<br>${panel.band_name}: ${lower} to ${upper}` : "";
  return interval + (own.chosen?.[0] === own.x[k] ? "<br>chosen" : "");
}

function pointTraces(own, panel) {
  const base = baseTrace(own, panel);
  if (own.is_level) return [{ ...base, mode: "lines", line: { ...base.line, width: 1.2 } }];
  if (own.band) {
    const [arrayminus, array] = own.band.map((edge) => edge.map((end, k) => (end === null ? 0 : Math.abs(end - own.y[k]))));
    base.error_y = { array, arrayminus, color: base.line.color, thickness: 1, width: 3 };
    base.marker = { ...base.marker, maxdisplayed: 0 }; // Plotly would thin the bars with the markers
  }
  if (!own.chosen) return [base];
  const marker = { symbol: "circle-open", size: 17, color: base.line.color, line: { width: 2 } };
  const [x, y] = own.chosen;
  const { name, legendgroup } = base;
  return [base, { name, legendgroup, showlegend: false, x: [x], y: [y], mode: "markers", marker, hoverinfo: "skip" }];
}

function curveTraces(own, panel, isLog) {
  const base = baseTrace(own, panel);
  // On a log axis, a line from x = 0 would suggest progress long before the first epoch ended.
  const first = isLog ? 1 : 0;
  const solid = own.running.filter((count) => 2 * count >= own.seeds).length;
  const part = (from, to) => ({
    ...base,
    x: own.x.slice(from, to),
    y: own.y.slice(from, to),
    customdata: own.running.slice(from, to),
    hovertemplate: `<b>${base.name}</b><br>%{y:.2e} after %{x:,.4~r} ${panel.x_label}<br>` +
      `%{customdata} of ${own.seeds} still running<extra></extra>`,
  });
  const traces = [part(first, solid)];
  if (solid < own.x.length) {
    traces.push({ ...part(Math.max(solid - 1, first)), mode: "lines", opacity: 0.35 });
  }
  if (isLog && solid === 2) { // a lone point gets a stem from the start's level
    traces.push({ ...base, x: [own.x[1], own.x[1]], y: own.y.slice(0, 2), mode: "lines", hoverinfo: "skip", hovertemplate: null });
  }
  if (own.band) {
    const edge = { ...base, x: own.x.slice(first), mode: "lines", line: { width: 0 }, hoverinfo: "skip", hovertemplate: null };
    const fill = { fill: "tonexty", fillcolor: `${base.line.color}26` };
    traces.push({ ...edge, y: own.band[0].slice(first) }, { ...edge, y: own.band[1].slice(first), ...fill });
  }
  return traces;
}

// Plotly's own ticks crowd a logarithmic axis that spans a few decades. On a short one they are best.
function logTicks([low, high]) {
  const span = Math.abs(high - low);
  return span >= 2 ? { dtick: Math.ceil(span / 6) } : span > 0.7 ? { dtick: "D2" } : { nticks: 6 };
}

function logScale(values, top, zoom) {
  const logs = values.filter((value) => value > 0).map(Math.log10);
  const [low, high] = [Math.min(...logs), top ? Math.log10(top) : Math.max(...logs)];
  return { type: "log", ...logTicks(zoom ?? [low, high]), ...(top ? { range: [low - 0.3, high] } : {}) };
}

function axesOf(panel, isLog, sharing, [xZoom, yZoom]) {
  const common = {
    gridcolor: "#eceef1", linecolor: "#99a1ad", zeroline: false, ticks: "outside", automargin: true,
    exponentformat: "power", minexponent: 1, minorloglabels: "complete",
  };
  const xs = panel.lines.flatMap((own) => own.x.slice(panel.kind === "curves" ? 1 : 0));
  const ys = sharing.flatMap((other) => other.lines.flatMap((own) => [own.y, ...(panel.kind === "points" && own.band || [])].flat()));
  const top = Math.max(...sharing.map((other) => other.top ?? 0));
  const listed = panel.ticks && { tickvals: [...panel.ticks.keys()], ticktext: panel.ticks.map(asText), fixedrange: true };
  const linear = panel.kind === "profile" ? { range: [-0.03, 1.03] } : top ? { range: [0, top] } : {};
  const x = listed || { ...(isLog ? logScale(xs, 0, xZoom) : { type: "linear" }), tickformat: ",~g" };
  const plain = panel.kind === "points" && ys.every((value) => !value || value >= 1e-4) && { tickformat: ",~g" };
  const y = panel.log_y ? { ...logScale(ys, top, yZoom), ...plain } : { exponentformat: "e", minexponent: 4, ...linear };
  return [
    { ...common, ...x, title: { text: asText(panel.x_label), standoff: 6 } },
    { ...common, ...y, title: { text: asText(panel.y_label), standoff: 8 } },
  ];
}

function draw(box) {
  const panels = charts.get(box);
  const isStacked = box.clientWidth < NARROW;
  const view = (views[keyOf(box)] ??= { hidden: [], zoom: {} });
  const [traces, listed, layout] = [[], new Set(), { annotations: [] }];
  // The last panel first: against time every method has a line, so it sets the legend's order.
  for (const [place, panel] of [...panels.entries()].reverse()) {
    const isLog = panel.kind !== "curves" || logSwitch.checked;
    const n = place ? place + 1 : "";
    const isShared = panel.kind === "curves" || panel.kind === "profile";
    const [x, y] = axesOf(panel, isLog, isShared ? panels : [panel], [view.zoom[`xaxis${n}`], view.zoom[`yaxis${n}`]]);
    const share = panels.length === 1 ? [0, 1] : [[0, 0.44], [0.56, 1]][place];
    const down = panels.length === 1 ? [0, 1] : [[0.59, 1], [0, 0.41]][place];
    layout[`xaxis${n}`] = { ...x, anchor: `y${n}`, domain: isStacked ? [0, 1] : share };
    layout[`yaxis${n}`] = { ...y, anchor: `x${n}`, domain: isStacked ? down : [0, 1], ...(place && isShared ? { matches: "y" } : {}) };
    const caption = asText(panel.title).replace(/(.{28,}?,) /g, "$1<br>");
    const above = { xref: `x${n} domain`, yref: `y${n} domain`, x: 0, y: 1, xanchor: "left", yanchor: "bottom", align: "left" };
    if (caption) layout.annotations.push({ text: caption, showarrow: false, ...above });
    for (const own of panel.lines) {
      const parts = panel.kind === "curves" ? curveTraces(own, panel, isLog) : pointTraces(own, panel);
      parts[0].showlegend = !listed.has(own.name) && (panel.kind !== "coefficients" || listed.size < NAMED_FEATURES);
      if (parts[0].showlegend) listed.add(own.name);
      const visible = view.hidden.includes(parts[0].name) ? "legendonly" : true;
      traces.push(...parts.map((trace) => ({ ...trace, visible, xaxis: `x${n}`, yaxis: `y${n}` })));
    }
  }
  for (const [axis, range] of Object.entries(view.zoom)) {
    if (layout[axis]) layout[axis] = { ...layout[axis], range: [...range] };
  }
  const below = { orientation: "h", yref: "container", y: 0, yanchor: "bottom", maxheight: 0.45 };
  const height = isStacked ? 270 * panels.length + 30 + 20 * listed.size : 390;
  box.style.height = `${height}px`;
  box.dataset.width = box.clientWidth;
  Plotly.newPlot(box, traces, {
    ...layout,
    height,
    margin: { l: 60, r: 10, t: (panels[0].title ? 54 : 36) + (isStacked && panels[0].title ? 22 : 0), b: 48 },
    font: { family: "system-ui, sans-serif", size: 12 },
    hovermode: "closest",
    // A finger must be able to scroll past the chart, so there a tool holds for one drag.
    dragmode: isStacked ? false : view.tool ?? "zoom",
    showlegend: true,
    legend: { tracegroupgap: 0, itemwidth: 40, ...(isStacked ? below : {}) },
  }, {
    displaylogo: false,
    displayModeBar: isStacked || "hover",
    modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", ...(isStacked ? [] : ["toImage"])]],
  });
  box.on("plotly_restyle", () => {
    view.hidden = box.data.filter((trace) => trace.visible === "legendonly").map((trace) => trace.name);
  });
  box.on("plotly_relayout", (change) => {
    const keys = Object.keys(change);
    view.tool = change.dragmode ?? view.tool;
    // Plotly's reset would go back to the zoom that the chart was drawn with.
    if (keys.some((key) => /\.(autorange|range)$/.test(key))) view.zoom = {};
    for (const [axis, part] of keys.map((key) => key.split("."))) {
      if (!part?.startsWith("range[")) continue;
      const isShared = axis.startsWith("y") && box.layout.yaxis2?.matches;
      for (const own of isShared ? ["yaxis", "yaxis2"] : [axis]) view.zoom[own] = [...box.layout[axis].range];
    }
    if (keys.some((key) => key.includes("range"))) setTimeout(draw, 0, box); // for ticks that suit it
  });
}

// A name for a part of the report that stays when problems and sections come and go.
function keyOf(part) {
  const section = part.closest("section");
  const title = section?.querySelector("h3")?.textContent ?? part.id;
  const place = section && [...section.querySelectorAll(".chart")].indexOf(part);
  return JSON.stringify([title, part.closest("[data-tol]")?.dataset.tol, place]);
}

const landmarks = () => [...document.querySelectorAll("h2, section:has(h3), .chart")].filter(isShown);
const topOf = (part) => part.getBoundingClientRect().top;

function currentPlace() {
  const [nearest] = landmarks().sort((a, b) => Math.abs(topOf(a)) - Math.abs(topOf(b)));
  const landmark = scrollY && nearest ? { key: keyOf(nearest), top: topOf(nearest) } : null;
  return { choices, views, landmark, scroll: scrollY };
}

function scrollBack({ landmark, scroll }) {
  const part = landmark && landmarks().find((own) => keyOf(own) === landmark.key);
  scrollTo(0, part ? scrollY + topOf(part) - landmark.top : scroll);
}

const isShown = (box) => box.clientWidth > 0;
const refresh = (box) => isShown(box) && Number(box.dataset.width) !== box.clientWidth && draw(box);
const observer = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach(({ target }) => refresh(target)),
  { rootMargin: "600px" },
);
addEventListener("beforeprint", () => boxes.forEach(refresh));
addEventListener("resize", () => boxes.filter((box) => box.data).forEach(refresh));

const selects = () => [...document.querySelectorAll("select[data-shows]")];

// The page shows what its controls say, whether the reader or the browser has set them.
function obeyControls() {
  for (const { dataset: { shows: key }, value } of selects()) {
    document.querySelectorAll(`[data-${key}]`).forEach((part) => {
      part.hidden = part.getAttribute(`data-${key}`) !== value;
    });
  }
  if (logSwitch && logSwitch.checked !== (choices.log ?? true)) {
    choices.log = logSwitch.checked;
    Object.values(views).forEach((view) => { view.zoom = {}; }); // it was in the other scale
    boxes.forEach((box) => { box.dataset.width = ""; }); // a hidden one is drawn again when shown
    boxes.filter((box) => box.data).forEach(refresh);
  }
}
// After Back or Forward, a browser restores the controls late, and sends no event for them.
for (const type of ["pageshow", "popstate"]) addEventListener(type, () => setTimeout(obeyControls));

function connectControls() {
  logSwitch = document.getElementById("log-x");
  if (logSwitch) logSwitch.checked = choices.log ?? true;
  logSwitch?.addEventListener("change", obeyControls);
  for (const select of selects()) {
    const key = select.dataset.shows;
    if ([...select.options].some((option) => option.value === choices[key])) select.value = choices[key];
    select.addEventListener("change", () => {
      choices[key] = select.value;
      obeyControls();
    });
  }
  obeyControls();
  const caveats = document.getElementById("caveats");
  if (caveats) { // on a phone they would push the verdict off the screen
    caveats.open = choices.caveats ?? document.body.clientWidth >= NARROW;
    caveats.querySelector("summary").addEventListener("click", () => { choices.caveats = !caveats.open; });
  }
}

// `place` is where the reader was in the report that this one replaces.
function start(place) {
  ({ choices, views } = place ?? { choices, views });
  boxes = [...document.querySelectorAll(".chart")];
  charts = new Map(boxes.map((box) => [box, JSON.parse(box.textContent)]));
  connectControls();
  if (place) scrollBack(place);
  // The first few charts, or those in sight, are drawn at once, and the rest as they come near.
  const isInSight = (box) => topOf(box) < innerHeight && topOf(box) > -box.clientHeight;
  const shown = boxes.filter(isShown);
  (place ? shown.filter(isInSight) : shown.slice(0, 3)).forEach(refresh);
  observer.disconnect();
  boxes.forEach((box) => observer.observe(box));
}

start(history.state?.place);
if (history.state?.place) {
  history.replaceState(null, "");
  history.scrollRestoration = "auto";
}
