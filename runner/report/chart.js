// A plot that answers the pointer. Users' text only ever goes into textContent or onto the canvas.

import {
  canResolve, clamp, digitsFor, evened, extent, format, makeScale, nearestRow, padded, ticks, unpack,
} from "./axes.js";
import { FONT, paintAxes, paintData, SHAPES } from "./paint.js";

/** @import {Plot, Range, Scale, Trace} from "./axes.js" */
/** @typedef {{x: number, y: number}} Point */

const [LEFT, RIGHT, TOP, BOTTOM, COMPACT_BOTTOM] = [72, 18, 8, 42, 22];
const EARLIER = "earlier";
const LEAST_DRAG = 6;
const MOST_KEYS = 60;
const MOST_READINGS = 12;

/** @template {keyof HTMLElementTagNameMap} K @param {Element} parent @param {K} tag */
function add(parent, tag, className = "", textContent = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent }));
}

/** @param {HTMLElement} element @param {number} left @param {number} top @param {number} [width] @param {number} [height] */
function place(element, left, top, width, height) {
  element.hidden = false;
  for (const [key, value] of Object.entries({ left, top, width, height })) {
    if (value !== undefined) element.style.setProperty(key, `${value}px`);
  }
}

export class Chart {
  /** @type {Set<string>} */
  hidden = new Set();
  /** @type {Range | null} */
  xZoom = null;
  /** @type {Range | null} */
  yZoom = null;
  /** @type {(Point & {pans: boolean, across: Scale}) | null} */
  drag = null;
  fullRange = false;
  across = makeScale([0, 1], false, 0, 0);
  up = this.across;
  legend = "";

  // A compact chart takes its height from its stage, and has its y label above it.
  // A zoom sends the event "zoom" up from the figure.
  /** @param {HTMLElement} figure @param {Plot} plot @param {Chart[]} group */
  constructor(figure, plot, group, isCompact = false) {
    this.figure = figure;
    this.group = group;
    this.isCompact = isCompact;
    this.plot = plot;
    const bar = add(figure, "div", "ml-bar");
    add(bar, "b", "ml-title").hidden = !isCompact;
    this.keys = add(bar, "span", "ml-keys");
    const tools = add(bar, "span", "ml-tools");
    this.rangeButton = add(tools, "button", "ml-unfence", "Full range");
    this.rangeButton.onclick = () => this.toggleRange();
    this.resetButton = add(tools, "button", "ml-reset");
    this.resetButton.title = "Drag to zoom, Shift-drag to pan, double-click to reset";
    this.resetButton.onclick = () => this.reset();
    this.stage = add(figure, "div", "ml-stage");
    this.canvas = add(this.stage, "canvas");
    this.canvas.setAttribute("role", "img");
    const overlay = (/** @type {string} */ name) => Object.assign(add(this.stage, "div", name), { hidden: true });
    this.cursor = overlay("ml-cursor");
    this.selection = overlay("ml-selection");
    this.readout = overlay("ml-readout");
    this.listen();
    this.setPlot(plot);
  }

  // Other data under the same zoom. Call draw() to show them.
  /** @param {Plot} plot */
  setPlot(plot) {
    const traces = plot.traces.map((trace) => ({ ...trace, x: unpack(trace.x), ys: trace.ys.map(unpack) }));
    this.plot = { ...plot, traces };
    const { yClip, x, y, title, height } = this.plot;
    this.figure.querySelector(".ml-title")?.replaceChildren([title, y.label].filter(Boolean).join(": "));
    if (!this.isCompact) this.canvas.style.height = `${TOP + height + BOTTOM}px`;
    const isClipped = yClip && extent(traces, x.range)?.some((value) => value < yClip[0] || value > yClip[1]);
    this.rangeButton.hidden = !isClipped && !this.fullRange;
    this.buildKeys();
  }

  buildKeys() {
    const { traces, rules } = this.plot;
    const entries = [
      ...traces.filter((trace) => !trace.earlier).map(({ label, color, dashed, marker, kind }) => (
        { label, color, shape: dashed ? "dashed" : marker in SHAPES ? marker : kind }
      )),
      ...rules.map(({ label, color }) => ({ label, color, shape: "rule" })),
      ...traces.filter((trace) => trace.earlier).map(() => ({ label: EARLIER, color: "", shape: "earlier" })),
    ];
    const keys = [...new Map(entries.filter(({ label }) => label).map((entry) => [entry.label, entry])).values()];
    if (this.legend === (this.legend = JSON.stringify(keys))) return;
    this.keys.replaceChildren();
    for (const { label, color, shape } of keys.slice(0, MOST_KEYS)) {
      const key = add(this.keys, "button", "ml-key");
      add(key, "i", `ml-${shape}`).style.color = color;
      key.append(label);
      key.title = "Hide or show";
      key.ariaPressed = String(!this.hidden.has(label));
      key.onclick = () => {
        if (!this.hidden.delete(label)) this.hidden.add(label);
        key.ariaPressed = String(!this.hidden.has(label));
        this.draw();
      };
    }
  }

  toggleRange() {
    this.fullRange = !this.fullRange;
    this.yZoom = null;
    this.rangeButton.textContent = this.fullRange ? "Usual range" : "Full range";
    this.draw();
  }

  listen() {
    const { stage } = this;
    stage.onpointerdown = (event) => this.press(event);
    stage.onpointermove = (event) => this.move(this.pointer(event));
    stage.onpointerup = (event) => this.release(this.pointer(event));
    stage.onpointercancel = () => this.release(null);
    stage.onpointerleave = () => this.linked().forEach((chart) => chart.read(null));
    stage.ondblclick = () => this.reset();
    new ResizeObserver(() => this.draw()).observe(stage);
  }

  linked() {
    return this.group.filter((chart) => chart.plot.xAxis === this.plot.xAxis);
  }

  /** @template {{label: string, earlier?: boolean}} T @param {T[]} items */
  shown(items) {
    return items.filter(({ label, earlier }) => !this.hidden.has(label) && !(earlier && this.hidden.has(EARLIER)));
  }

  yRange() {
    const { x, y, yClip, traces } = this.plot;
    if (this.yZoom) return this.yZoom;
    if ((this.plot.equalScales || (!this.xZoom && !this.hidden.size)) && !this.fullRange) return y.range;
    let range = extent(this.shown(traces), this.xZoom ?? x.range);
    if (!range) return y.range;
    if (!y.log && this.shown(traces).some(({ kind }) => kind === "bars" || kind === "stems")) {
      range = [Math.min(range[0], 0), Math.max(range[1], 0)];
    }
    if (yClip && !this.fullRange && range[0] < yClip[1] && range[1] > yClip[0]) {
      range = range.map((value) => clamp(value, yClip[0], yClip[1]));
    }
    return padded(range, y.log);
  }

  draw() {
    const { plot, canvas } = this;
    const width = this.stage.clientWidth;
    const bottom = this.isCompact ? COMPACT_BOTTOM : BOTTOM;
    const height = this.isCompact ? this.stage.clientHeight - TOP - bottom : plot.height;
    const pen = canvas.getContext("2d");
    if (width <= LEFT + RIGHT || height <= 0 || !pen) return;
    const ratio = window.devicePixelRatio || 1;
    Object.assign(canvas, { width: width * ratio, height: (TOP + height + bottom) * ratio });
    pen.scale(ratio, ratio);
    pen.font = FONT;
    let [xRange, yRange] = [this.xZoom ?? plot.x.range, this.yRange()];
    if (plot.equalScales) [xRange, yRange] = evened(xRange, yRange, (width - LEFT - RIGHT) / height);
    const up = (this.up = makeScale(yRange, plot.y.log, TOP + height, TOP));
    const yTicks = ticks(up, Math.max(height / 30, 4));
    const left = Math.max(LEFT, ...yTicks.map(({ text }) => pen.measureText(text).width + 28));
    const across = (this.across = makeScale(xRange, plot.x.log, left, width - RIGHT));
    paintAxes(pen, plot, { across, up, isCompact: this.isCompact }, yTicks);
    paintData(pen, plot, this.shown(plot.traces), this.shown(plot.rules), across, up);
    const zoomed = Boolean(this.xZoom || this.yZoom);
    this.resetButton.disabled = !zoomed;
    this.resetButton.textContent = zoomed ? "Reset zoom" : "Drag to zoom";
    Object.assign(this.figure.dataset, { x: [across.low, across.high], y: [up.low, up.high] });
    /** @param {Scale} scale */
    const span = (scale) => `from ${format(scale.low, 6)} to ${format(scale.high, 6)}`;
    canvas.setAttribute("aria-label", `${plot.y.label} ${span(up)}, against ${plot.x.label} ${span(across)}`);
  }

  /** @param {Range | null} range */
  zoomX(range) {
    for (const chart of this.linked()) {
      chart.xZoom = range;
      chart.draw();
    }
    this.figure.dispatchEvent(new Event("zoom", { bubbles: true }));
  }

  reset() {
    for (const chart of this.linked()) chart.yZoom = null;
    this.zoomX(null);
  }

  /** @param {PointerEvent} event */
  pointer(event) {
    const box = this.stage.getBoundingClientRect();
    return {
      x: clamp(event.clientX - box.left, this.across.from, this.across.to),
      y: clamp(event.clientY - box.top, this.up.to, this.up.from),
    };
  }

  /** @param {PointerEvent} event */
  press(event) {
    if (event.button) return;
    this.stage.setPointerCapture(event.pointerId);
    this.drag = { ...this.pointer(event), pans: event.shiftKey, across: this.across };
  }

  // A flat drag selects x alone, an upright one y alone, and any other a box.
  /** @param {Point} at */
  selected(at) {
    const start = this.drag ?? at;
    const [wide, tall] = [Math.abs(at.x - start.x), Math.abs(at.y - start.y)];
    /** @param {"x" | "y"} key */
    const ordered = (key) => [at[key], start[key]].sort((a, b) => a - b);
    return { x: wide >= LEAST_DRAG ? ordered("x") : null, y: tall >= 4 * LEAST_DRAG ? ordered("y") : null };
  }

  /** @param {Point} at */
  move(at) {
    const { drag, across, up } = this;
    for (const chart of this.linked()) chart.read(drag ? null : across.value(at.x));
    if (drag?.pans) {
      this.zoomX([across.from, across.to].map((edge) => drag.across.value(edge + drag.x - at.x)));
    } else if (drag) {
      const { x, y } = this.selected(at);
      const [[left, right], [top, bottom]] = [x ?? [across.from, across.to], y ?? [up.to, up.from]];
      place(this.selection, left, top, right - left, bottom - top);
      this.selection.hidden = !x && !y;
    }
  }

  /** @param {Point | null} at */
  release(at) {
    const { x, y } = at && this.drag && !this.drag.pans ? this.selected(at) : {};
    this.drag = null;
    this.selection.hidden = true;
    const [xRange, yRange] = [x?.map(this.across.value), y?.map(this.up.value).reverse()];
    if (yRange && canResolve(yRange)) this.yZoom = yRange;
    if (x || y) this.zoomX(xRange && canResolve(xRange) ? xRange : this.xZoom);
  }

  // Show the samples nearest to a value of x, or nothing for null.
  /** @param {number | null} value */
  read(value) {
    const { across, up, readout, plot } = this;
    readout.hidden = this.cursor.hidden = true;
    if (value === null || !across.to) return;
    const samples = this.shown(plot.traces)
      .filter((trace) => trace.rising && trace.x.length)
      .map((trace) => ({ trace, row: nearestRow(trace, value) }));
    /** @param {{trace: Trace, row: number}} sample */
    const position = ({ trace, row }) => trace.x[row];
    /** @param {{trace: Trace, row: number}} sample */
    const distance = (sample) => Math.abs(position(sample) - value);
    const at = samples.length ? position(samples.reduce((a, b) => (distance(b) < distance(a) ? b : a))) : value;
    const name = plot.categories[Math.round(at)] ?? format(at, digitsFor(across, 4));
    readout.replaceChildren();
    add(readout, "div", "", `${plot.x.label || "x"}: ${name}`);
    for (const { trace, row } of samples.slice(0, MOST_READINGS)) {
      const covers = ["line", "steps", "band"].includes(trace.kind) && trace.x[0] <= at && at <= trace.x[trace.x.length - 1];
      const beside = Math.abs(across.pixel(trace.x[row]) - across.pixel(at)) < 8;
      const grouped = plot.categories.length && Math.round(trace.x[row]) === Math.round(at);
      if (!covers && !beside && !grouped) continue;
      const digits = Math.max(digitsFor(up, 3), 7);
      const line = add(readout, "div");
      add(line, "span", "", trace.earlier ? "○ " : "● ").style.color = trace.color;
      const label = (trace.label || plot.y.label || "y") + (trace.earlier ? ", earlier" : "");
      line.append(`${label}: ${trace.ys.map((y) => format(y[row], digits)).join(" to ")}`);
    }
    const x = clamp(across.pixel(at), across.from, across.to);
    place(this.cursor, x, up.to, 0, up.from - up.to);
    readout.hidden = false;
    place(readout, x > (across.from + across.to) / 2 ? x - readout.offsetWidth - 12 : x + 12, up.to + 4);
  }
}
