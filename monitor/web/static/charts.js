// Each .chart of the page: fetching it, zooming it, and reading it by mouse, finger or keyboard.
import { SIGNS, named, place, plotted, spelt, suffix, unplace, valueOf } from "./plotting.js";

const DAY = 86400000;
const CONFIG = { displayModeBar: false, responsive: true, doubleClick: false, showTips: false };
const touch = matchMedia("(pointer: coarse)").matches;

const PATIENCE = 30; // tries, a second apart, while the historian is busy with other readers

async function describe(box, tries = PATIENCE) {
  if (box.dataset.figure) return JSON.parse(box.dataset.figure);
  const answer = await fetch(box.dataset.source, { redirect: "manual" }).catch(() => {
    throw new Error("The monitor does not answer. Check that it is running.");
  });
  if (answer.type === "opaqueredirect") throw new Error("You were signed out. Open the page again.");
  if (answer.status === 429 && tries) {
    await new Promise((done) => setTimeout(done, 1000));
    return describe(box, tries - 1);
  }
  const found = await answer.json().catch(() => ({ error: `This chart could not be had (${answer.status}).` }));
  if (found.error) throw new Error(found.error);
  return found;
}

class Chart {
  constructor(box, figure) {
    Object.assign(this, { box, figure, x: figure.x, cursor: null });
    for (const part of ["plot", "key", "reading", "stretch", "zoom"]) this[part] = box.querySelector(`.${part}`);
    const all = figure.plots.flatMap((plot) => plot.series);
    this.places = [...new Set(all.flatMap((series) => series.x.filter((_, n) => series.y[n] !== null)))].sort((a, b) => a - b);
    this.exactly = this.x.time && this.places.length > 1 && (this.places.at(-1) - this.places[0]) / this.places.length < DAY / 4;
  }

  async draw() {
    const { data, layout } = plotted(this.figure, { exactly: this.exactly, touch });
    await Plotly.newPlot(this.plot, data, layout, CONFIG);
    this.whole = this.range;
    this.drawKey();
    this.zoom.hidden = false;
    this.zoom.addEventListener("click", ({ target }) => target.dataset.zoom && this.move(target.dataset.zoom));
    this.plot.on("plotly_doubleclick", () => this.move("all"));
    this.plot.on("plotly_relayout", (change) => Object.keys(change).some((key) => key.startsWith("xaxis.range")) && this.moved());
    this.plot.on("plotly_click", ({ points }) => this.x.time && this.read(unplace(this.x, points[0].x)));
    if (!this.places.length) return;
    Object.assign(this.plot, { tabIndex: 0, role: "application" });
    this.plot.ariaLabel = `${this.box.ariaLabel}. Arrow keys read each point, and plus and minus zoom.`;
    this.plot.addEventListener("keydown", (event) => this.press(event));
    if (this.x.time) {
      this.reading.textContent = touch ? "Tap a point to read it." : "Drag to zoom. Click a point, or use the arrow keys, to read it.";
    }
  }

  drawKey() {
    const entries = new Map();
    for (const { series, regions, events, note } of this.figure.plots) {
      for (const { name, colour, style, band } of series) entries.set(name + (band ? ", 90% band" : ""), [colour, style]);
      for (const { name, colour } of regions) entries.set(name, [colour, "region"]);
      for (const { name, colour, marker } of events) entries.set(name, [colour, marker]);
      if (note) this.key.after(Object.assign(document.createElement("p"), { className: "notice blind", textContent: note }));
    }
    for (const [name, [colour, style]] of entries) {
      const sample = document.createElement("i"), item = document.createElement("li");
      Object.assign(sample, { className: style in SIGNS ? "sign" : style, textContent: SIGNS[style] ?? "", ariaHidden: "true" });
      sample.style.color = colour;
      item.append(sample, name);
      this.key.append(item);
    }
  }

  get range() {
    return this.plot.layout.xaxis.range.map((end) => unplace(this.x, end));
  }

  show(first, last) {
    const [start, end] = this.whole, width = Math.min(last - first, end - start);
    first = Math.min(Math.max(first, start), end - width);
    return Plotly.relayout(this.plot, { "xaxis.range": [first, first + width].map((at) => place(this.x, at)) });
  }

  move(how) {
    const [first, last] = this.range, width = last - first;
    const centre = this.cursor !== null && first <= this.cursor && this.cursor <= last ? this.cursor : first + width / 2;
    const ranges = {
      in: [centre - width / 4, centre + width / 4],
      out: [centre - width, centre + width],
      earlier: [first - width / 2, last - width / 2],
      later: [first + width / 2, last + width / 2],
      all: this.whole,
    };
    if (how !== "in" || width > (this.x.time ? 1000 : 1e-6 * (this.whole[1] - this.whole[0]))) this.show(...ranges[how]);
  }

  // The y axes follow what is in view, and so does the link to the signals.
  moved() {
    const [first, last] = this.range, whole = last - first > 0.999 * (this.whole[1] - this.whole[0]), change = {};
    this.figure.plots.forEach(({ y, series, cells }, n) => {
      const axis = `yaxis${suffix(n)}`;
      if (whole && y.span) change[`${axis}.range`] = y.span.map((end) => place(y, end));
      else if (whole) change[`${axis}.autorange`] = cells ? "reversed" : true;
      else if (this.x.time) {
        const inView = (one) => [one.y, ...(one.band ?? [])].flatMap((values) => values.filter((v, i) => v !== null && first <= one.x[i] && one.x[i] <= last));
        const values = series.flatMap(inView).sort((a, b) => a - b), room = 0.12 * (values.at(-1) - values[0]);
        if (room > 0) change[`${axis}.range`] = [values[0] - room, values.at(-1) + room].map((end) => place(y, end));
      }
    });
    Plotly.relayout(this.plot, change);
    if (this.stretch) this.stretch.href = this.signals(first, last);
  }

  signals(first, last) {
    const address = new URL(this.stretch.href);
    address.search = new URLSearchParams({ from: place(this.x, first).slice(0, 19), to: place(this.x, last + 999).slice(0, 19) });
    return address.href;
  }

  // Say what each series holds at the point nearest to `wanted`.
  read(wanted) {
    const at = this.places.reduce((best, next) => (Math.abs(next - wanted) < Math.abs(best - wanted) ? next : best));
    const { plots } = this.figure, [first, last] = this.range, said = [];
    for (const plot of plots) {
      for (const series of plot.series) {
        const n = series.style === "steps" ? series.x.findLastIndex((x) => x <= at) : series.x.indexOf(at);
        if ((series.y[n] ?? null) !== null) said.push(`${named(series, plot, plots)} ${valueOf(series, plot.y, n)}`);
      }
    }
    this.cursor = at;
    this.reading.replaceChildren(Object.assign(document.createElement("b"), { textContent: `${spelt(this.x, at, this.exactly)}: ${said.join("; ")}. ` }));
    if (this.stretch && !this.exactly) {
      const link = { href: this.signals(at - DAY, at - 999), textContent: "See the signals behind it" }; // an estimate bears the time of its data's end
      this.reading.append(Object.assign(document.createElement("a"), link));
    }
    if (at < first || at > last) this.show(at - (last - first) / 2, at + (last - first) / 2);
    return at;
  }

  press(event) {
    const zoom = { "+": "in", "=": "in", "-": "out", 0: "all" }[event.key];
    const step = { ArrowLeft: -1, ArrowRight: 1, PageUp: -30, PageDown: 30, Home: -Infinity, End: Infinity }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || !(zoom || step)) return;
    event.preventDefault();
    if (zoom) return this.move(zoom);
    const latest = this.figure.plots[0].series[0]?.x.at(-1) ?? this.places.at(-1); // the last that is no forecast
    const now = this.places.indexOf(this.cursor), next = Math.min(Math.max(now + step, 0), this.places.length - 1);
    const at = this.read(now < 0 && Number.isFinite(step) ? latest : this.places[next]);
    if (this.x.time) Plotly.Fx.hover(this.plot, { xval: at });
  }
}

for (const box of document.querySelectorAll(".chart")) {
  describe(box)
    .then((figure) => new Chart(box, figure).draw())
    .catch((error) => {
      box.classList.add("down");
      box.querySelector(".reading").textContent = error.message.replaceAll("`", "");
    })
    .finally(() => (box.ariaBusy = "false"));
}
