// From a chart's description (see figures.py) to plotly's traces and layout.

const INK = "#1c2733", MUTED = "#5b6875", RULE = "#e3e7eb", FRAME = "#aab3bc";
const UNIT = 250, TITLE = 30, FOOT = 44; // pixels: a plot of height 1, the room above each, and below the last
const DASHES = { dashed: "dash", dotted: "dot" };
const MARKERS = {
  dots: { size: 5, opacity: 0.35 },
  ring: { symbol: "circle-open", size: 13, line: { width: 2 } },
  cross: { symbol: "x", size: 11 },
};
export const SIGNS = { diamond: "◆", "triangle-down": "▼", dots: "•", ring: "○", cross: "✕" };

// plotly reads its labels as HTML, and ours hold users' text.
const text = (plain) => plain.replace(/[&<>%]/g, (letter) => `&#${letter.charCodeAt(0)};`);

// A time is the site's wall clock, counted as if it were UTC. As text, no zone can be applied to it.
export const place = (axis, value) =>
  axis.time && value !== null ? new Date(value).toISOString().slice(0, 23) : value;
export const unplace = (axis, shown) =>
  axis.time ? Date.parse(shown.replace(" ", "T") + (shown.includes(" ") || shown.includes("T") ? "Z" : "")) : shown;
export const suffix = (number) => (number ? number + 1 : "");

const number = new Intl.NumberFormat("en", { maximumSignificantDigits: 4, roundingPriority: "morePrecision", maximumFractionDigits: 0 });
const day = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeZone: "UTC" });

export function spelt(axis, value, exactly = false) {
  if (!axis.time) return number.format(value);
  const clock = new Date(value).toISOString().slice(11, 19).replace(/:00$/, "");
  return day.format(value) + (exactly ? ` ${clock}` : "");
}

// One point in words: its value, its unit and its interval.
export function valueOf(series, y, index) {
  const unit = !y.unit || y.unit === "ratio" ? "" : y.unit === "%" ? "%" : ` ${y.unit}`;
  const [low, high] = (series.band ?? [[], []]).map((end) => end[index] ?? null);
  const end = high === null ? "" : series.open[index] ? "or more" : `to ${spelt(y, high)}`;
  return spelt(y, series.y[index]) + unit + (low === null || !end ? "" : ` (90%: ${spelt(y, low)} ${end})`);
}

function band(series, x, y, on) {
  const [low, high] = series.band, xs = [], ys = [];
  for (let first = 0, last = 0; first < low.length; first = last + 1) {
    for (last = first; last < low.length && low[last] !== null; last++);
    const run = Array.from({ length: last - first }, (_, n) => first + n), back = [...run].reverse();
    xs.push(...[...run, ...back].map((n) => place(x, series.x[n])), null);
    ys.push(...run.map((n) => place(y, low[n])), ...back.map((n) => place(y, high[n])), null);
  }
  return { ...on, x: xs, y: ys, mode: "none", fill: "toself", fillcolor: `${series.colour}2e`, hoverinfo: "skip" };
}

function line(series, x, y, on, label) {
  const marker = MARKERS[series.style], values = series.y;
  const alone = values.map((value, n) => value !== null && (values[n - 1] ?? null) === null && (values[n + 1] ?? null) === null);
  return {
    ...on,
    x: series.x.map((value) => place(x, value)),
    y: values.map((value) => place(y, value)),
    mode: marker ? "markers" : alone.includes(true) ? "lines+markers" : "lines",
    marker: { color: series.colour, ...(marker ?? { size: alone.map((is) => 5 * is), line: { width: 0 } }) },
    line: { color: series.colour, width: series.width + 0.3, dash: DASHES[series.style], shape: series.style === "steps" ? "hv" : "linear" },
    text: values.map((value, n) => (value === null ? "" : text(`${label}: ${valueOf(series, y, n)}`))),
    hovertemplate: x.time ? "%{text}<extra></extra>" : "At %{x:.4~g}<br>%{text}<extra></extra>",
  };
}

function map(cells) {
  return {
    type: "heatmap",
    z: cells.table,
    x0: cells.first,
    y: cells.phases.map(text),
    zmin: -cells.scale,
    zmax: cells.scale,
    colorscale: [[0, "#2166ac"], [0.5, "#f7f7f7"], [1, "#b2182b"]],
    colorbar: { thickness: 10, ticksuffix: "%", outlinewidth: 0 },
    ygap: 2,
    hoverongaps: false,
    hovertemplate: "Batch %{x}, %{y}: %{z:+.1f}%<extra></extra>",
  };
}

// What lies over a plot besides its series: regions, levels, events and crossings.
function marks(plot, x, yref, layout) {
  const across = { xref: "paper", x0: 0, x1: 1, yref }, upright = { xref: "x", yref: `${yref} domain`, y0: 0, y1: 1 };
  const note = (words, color, where) =>
    layout.annotations.push({ text: words, font: { color }, showarrow: false, ...where });
  for (const { axis, colour, ends } of plot.regions) {
    const [low, high] = ends.map((end) => place(axis === "x" ? x : plot.y, end));
    const where = axis === "x" ? { ...upright, x0: low, x1: high } : { ...across, y0: low, y1: high };
    layout.shapes.push({ type: "rect", fillcolor: `${colour}1a`, line: { width: 0 }, layer: "below", ...where });
  }
  for (const { name, value, colour, style, side } of plot.levels) {
    layout.shapes.push({ type: "line", ...across, y0: value, y1: value, line: { color: colour, width: 1.3, dash: DASHES[style] } });
    const left = side === "left";
    note(text(name), colour, { xref: "paper", x: 1 - left, xanchor: side, yref, y: value, yanchor: left ? "bottom" : "top" });
  }
  for (const { name, times, colour, marker } of plot.events) {
    for (const time of times) {
      const at = place(x, time), hovertext = `${name}, ${spelt(x, time)}`;
      layout.shapes.push({ type: "line", ...upright, x0: at, x1: at, opacity: 0.45, line: { color: colour, width: 1 } });
      note(SIGNS[marker], colour, { xref: "x", x: at, yref: upright.yref, y: 0, yanchor: "bottom", hovertext });
    }
  }
  for (const { name, level, times, rising } of plot.crossings) {
    const [earliest, likely, latest] = times.map((time) => place(x, time)), at = { xref: "x", x: likely, yref, y: level };
    layout.shapes.push({ type: "line", xref: "x", x0: earliest, x1: latest, yref, y0: level, y1: level, line: { color: INK, width: 4 } });
    const ring = { xsizemode: "pixel", ysizemode: "pixel", xanchor: likely, yanchor: level, x0: -5, x1: 5, y0: -5, y1: 5 };
    layout.shapes.push({ type: "circle", xref: "x", yref, ...ring, fillcolor: "#fff", line: { color: INK, width: 2 } });
    note(`<b>${text(name)}</b>`, INK, { ...at, xanchor: "right", yshift: rising ? 15 : -15 });
  }
  note(text(plot.y.label), INK, { xref: "paper", x: 0, xanchor: "left", yref: upright.yref, y: 1, yanchor: "bottom", yshift: 2 });
}

const scale = (axis) => ({
  type: axis.time ? "date" : "linear",
  zeroline: false,
  automargin: true,
  ticklabelstandoff: 3,
  exponentformat: "power",
  minexponent: 5,
  ...(axis.span && { range: axis.span.map((end) => place(axis, end)) }),
});

export function plotted({ x, plots }, { exactly, touch }) {
  const height = plots.reduce((sum, plot) => sum + UNIT * plot.height + TITLE, 0);
  const layout = {
    height: height + FOOT,
    margin: { l: 44, r: 12, t: 0, b: FOOT },
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: MUTED },
    showlegend: false,
    dragmode: touch ? false : "zoom", // a finger must be able to scroll the page
    hovermode: x.time ? "x unified" : "closest",
    hoversubplots: "axis",
    hoverdistance: 12,
    hoverlabel: { bgcolor: "#fff", bordercolor: FRAME, font: { color: INK, size: 13 } },
    shapes: [],
    annotations: [],
    xaxis: {
      ...scale(x),
      anchor: `y${suffix(plots.length - 1)}`,
      showgrid: false,
      showline: true,
      linecolor: FRAME,
      ticks: "outside",
      tickcolor: FRAME,
      spikethickness: 1,
      ...(x.time ? { hoverformat: exactly ? "%-d %b %Y %H:%M:%S" : "%-d %b %Y" } : { title: { text: text(x.label), font: { size: 12 }, standoff: 4 } }),
    },
  };
  const days = [{ dtickrange: [86400000, 27 * 86400000], value: "%-d %b\n%Y" }, { dtickrange: [60000, 86399999], value: "%H:%M\n%-d %b %Y" }];
  if (x.time) layout.xaxis.tickformatstops = days;
  const data = [];
  let top = height;
  plots.forEach((plot, n) => {
    const on = { xaxis: "x", yaxis: `y${suffix(n)}` }, bottom = top - TITLE - UNIT * plot.height;
    const domain = [Math.max(bottom / height, 0), (top - TITLE) / height];
    const own = plot.cells ? { type: "category", autorange: "reversed", automargin: true, showgrid: false } : scale(plot.y);
    if (plot.y.time) own.tickformat = "%-d %b %y";
    layout[`yaxis${suffix(n)}`] = { ...own, domain, gridcolor: RULE, fixedrange: x.time };
    top = bottom;
    if (plot.cells) data.push(map(plot.cells));
    else if (!plot.series.length) data.push({ ...on, x: [], y: [] });
    for (const series of plot.series) {
      if (series.band) data.push(band(series, x, plot.y, on));
      data.push(line(series, x, plot.y, on, named(series, plot, plots)));
    }
    marks(plot, x, on.yaxis, layout);
  });
  return { data, layout };
}

// Among several plots, the first series of each goes by its plot's name.
export const named = (series, plot, plots) =>
  plots.length > 1 && series === plot.series[0] ? plot.y.label.replace(` (${plot.y.unit})`, "") : series.name;
