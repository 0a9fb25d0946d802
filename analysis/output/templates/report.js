"use strict";
const { charts, styles } = JSON.parse(document.getElementById("data").textContent);
const boxes = [...document.querySelectorAll(".chart")];
const logSwitch = document.getElementById("log-x");

// Styles arrive in matplotlib's terms.
const DASHES = { "-": "solid", "--": "6px,3px", ":": "2px,3px", "-.": "8px,3px,2px,3px" };
const SYMBOLS = {
  o: "circle", s: "square", D: "diamond", d: "diamond-tall", p: "pentagon", h: "hexagon",
  H: "hexagon2", P: "cross", X: "x", "*": "star", "^": "triangle-up", v: "triangle-down",
  "<": "triangle-left", ">": "triangle-right",
};
const Y_TITLES = {
  convex: "(F − F*) / F*",
  nonconvex: "least |G<sub>k</sub>|² / |G<sub>0</sub>|²",
  profile: "share of problems solved",
};

// Plotly reads tags and entities in a name.
const asText = (name) => name.replace(/[&<>%]/g, (letter) => `&#${letter.charCodeAt(0)};`);

function baseTrace(name, panel) {
  const { color, linestyle, marker } = styles[name];
  return {
    name: asText(name),
    legendgroup: name,
    showlegend: false,
    xaxis: panel ? "x2" : "x",
    yaxis: panel ? "y2" : "y",
    mode: "lines+markers",
    line: { color, dash: DASHES[linestyle], width: 1.8 },
    marker: {
      symbol: SYMBOLS[marker], size: 6, maxdisplayed: 8,
      color: linestyle === "-" ? color : "white", line: { color, width: 1 },
    },
  };
}

// On a log axis, a line from x = 0 would suggest progress long before the first epoch ended.
const withoutStart = (own) => Object.fromEntries(
  Object.entries(own).map(([key, value]) => [key, Array.isArray(value) ? value.slice(1) : value]),
);

function curveTraces(own, panel, label) {
  const base = baseTrace(own.name, panel);
  const solid = own.running.filter((count) => 2 * count >= own.seeds).length;
  const part = (from, to) => ({
    ...base,
    x: own.x.slice(from, to),
    y: own.progress.slice(from, to),
    customdata: own.running.slice(from, to),
    hovertemplate: `<b>${base.name}</b><br>%{y:.2e} after %{x:,.4~r} ${label}<br>` +
      `%{customdata} of ${own.seeds} still running<extra></extra>`,
  });
  const traces = [part(0, solid)];
  if (solid < own.x.length) {
    traces.push({ ...part(Math.max(solid - 1, 0)), mode: "lines", opacity: 0.35 });
  }
  if (own.seeds > 1) {
    const edge = { ...base, x: own.x, mode: "lines", line: { width: 0 }, hoverinfo: "skip" };
    const band = { fill: "tonexty", fillcolor: `${base.line.color}26` };
    traces.push({ ...edge, y: own.lower }, { ...edge, y: own.upper, ...band });
  }
  return traces;
}

function profileTraces(own, panel, problems) {
  const base = baseTrace(own.name, panel);
  const hovertemplate = `<b>${base.name}</b><br>%{y:.0%} within %{x:.3~r} times the best<br>` +
    `run on ${own.attempted} of ${problems}<extra></extra>`;
  return [{ ...base, x: own.x, y: own.y, line: { ...base.line, shape: "hv" }, hovertemplate }];
}

// Plotly's own ticks crowd a logarithmic axis that spans a few decades.
function logScale(lines, key) {
  const values = lines.flatMap((own) => own[key]).filter((value) => value > 0);
  const decades = Math.log10(Math.max(...values) / Math.min(...values));
  return { type: "log", dtick: decades > 1.5 ? Math.ceil(decades / 8) : "D2" };
}

function draw(box) {
  const chart = charts[boxes.indexOf(box)];
  const isProfile = chart.kind === "profile";
  const isLog = isProfile || logSwitch.checked;
  const panels = chart.panels.map(
    (panel) => (isLog && !isProfile ? { ...panel, lines: panel.lines.map(withoutStart) } : panel),
  );
  const hidden = new Set((box.data ?? []).filter((t) => t.visible === "legendonly").map((t) => t.name));
  const listed = new Set();
  const traces = [];
  // Time first: every method has a line there, so it sets the legend's order.
  for (const panel of [1, 0]) {
    const { lines, label, problems } = panels[panel];
    for (const own of lines) {
      const parts = isProfile ? profileTraces(own, panel, problems) : curveTraces(own, panel, label);
      parts[0].showlegend = !listed.has(own.name);
      listed.add(own.name);
      traces.push(...parts.map((t) => ({ ...t, visible: hidden.has(t.name) ? "legendonly" : true })));
    }
  }
  const axis = {
    gridcolor: "#eceef1", linecolor: "#99a1ad", zeroline: false, ticks: "outside",
    exponentformat: "power", minexponent: 1, minorloglabels: "complete",
  };
  const [left, right] = panels.map(({ lines, label }) => ({
    ...axis, ...(isLog ? logScale(lines, "x") : { type: "linear" }), tickformat: ",~g", title: { text: label },
  }));
  const y = { ...axis, ...(isProfile ? { range: [-0.03, 1.03] } : logScale(panels[1].lines, "progress")) };
  Plotly.newPlot(box, traces, {
    margin: { l: 70, r: 10, t: 28, b: 48 },
    font: { family: "system-ui, sans-serif", size: 12 },
    hovermode: "closest",
    showlegend: true,
    legend: { tracegroupgap: 0, itemwidth: 40 },
    xaxis: { ...left, domain: [0, 0.46] },
    xaxis2: { ...right, domain: [0.54, 1], anchor: "y2" },
    yaxis: { ...y, title: { text: Y_TITLES[chart.kind], standoff: 12 }, automargin: true },
    yaxis2: { ...y, anchor: "x2", matches: "y" },
  }, {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  });
}

// The first few charts are drawn at once, and the rest as they come near.
const drawOnce = (box) => box.data || draw(box);
const observer = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach(({ target }) => drawOnce(target)),
  { rootMargin: "600px" },
);
boxes.slice(0, 3).forEach(drawOnce);
boxes.forEach((box) => observer.observe(box));
addEventListener("beforeprint", () => boxes.forEach(drawOnce));

logSwitch.addEventListener("change", () => boxes.filter((box) => box.data).forEach(draw));
