// A plot that answers the pointer. Users' text only ever goes into textContent or onto the canvas.

const [LEFT, RIGHT, TOP, BOTTOM] = [72, 18, 8, 42];
const LEAST_DRAG = 6;
const MOST_KEYS = 60;
const MOST_READINGS = 12;

function add(parent, tag, className = "", textContent = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent }));
}

function place(element, left, top, width, height) {
  element.hidden = false;
  for (const [key, value] of Object.entries({ left, top, width, height })) {
    if (value !== undefined) element.style[key] = `${value}px`;
  }
}

class Chart {
  constructor(figure, group) {
    this.figure = figure;
    this.group = group;
    this.plot = JSON.parse(figure.querySelector("script").textContent);
    for (const trace of this.plot.traces) {
      Object.assign(trace, { x: unpack(trace.x), ys: trace.ys.map(unpack) });
    }
    this.hidden = new Set();
    this.xZoom = this.yZoom = this.drag = null;
    this.fullRange = false;
    const parts = document.createDocumentFragment();
    this.buildBar(add(parts, "div", "ml-bar"));
    this.buildStage(add(parts, "div", "ml-stage"));
    figure.querySelector("img").replaceWith(parts);
  }

  buildBar(bar) {
    const items = [...this.plot.traces, ...this.plot.rules].filter((item) => item.label);
    const byLabel = new Map(items.map((item) => [item.label, item]));
    for (const [label, item] of [...byLabel].slice(0, MOST_KEYS)) {
      const key = add(bar, "button", "ml-key");
      const shape = item.marker in SHAPES ? item.marker : item.kind ?? "rule";
      add(key, "i", `ml-${item.dashed ? "dashed" : shape}`).style.color = item.color;
      key.append(label);
      key.title = "Hide or show";
      key.setAttribute("aria-pressed", true);
      key.onclick = () => {
        if (!this.hidden.delete(label)) this.hidden.add(label);
        key.setAttribute("aria-pressed", !this.hidden.has(label));
        this.draw();
      };
    }
    const tools = add(bar, "span", "ml-tools");
    const { yClip, traces, x } = this.plot;
    if (yClip && extent(traces, x.range)?.some((value) => value < yClip[0] || value > yClip[1])) {
      const toggle = add(tools, "button", "ml-unfence", "Full range");
      toggle.onclick = () => {
        this.fullRange = !this.fullRange;
        this.yZoom = null;
        toggle.textContent = this.fullRange ? "Usual range" : "Full range";
        this.draw();
      };
    }
    this.resetButton = add(tools, "button", "ml-reset");
    this.resetButton.title = "Drag to zoom, Shift-drag to pan, double-click to reset";
    this.resetButton.onclick = () => this.reset();
  }

  buildStage(stage) {
    this.stage = stage;
    this.canvas = add(stage, "canvas");
    this.canvas.style.height = `${TOP + this.plot.height + BOTTOM}px`;
    this.canvas.setAttribute("role", "img");
    for (const name of ["cursor", "selection", "readout"]) {
      this[name] = Object.assign(add(stage, "div", `ml-${name}`), { hidden: true });
    }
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

  shown(items) {
    return items.filter((item) => !this.hidden.has(item.label));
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
      range = range.map((value) => clamp(value, ...yClip));
    }
    return padded(range, y.log);
  }

  draw() {
    const { plot, canvas } = this;
    const width = this.stage.clientWidth;
    if (width <= LEFT + RIGHT) return;
    const ratio = window.devicePixelRatio || 1;
    Object.assign(canvas, { width: width * ratio, height: (TOP + plot.height + BOTTOM) * ratio });
    const pen = canvas.getContext("2d");
    pen.scale(ratio, ratio);
    pen.font = FONT;
    let [xRange, yRange] = [this.xZoom ?? plot.x.range, this.yRange()];
    if (plot.equalScales) [xRange, yRange] = evened(xRange, yRange, (width - LEFT - RIGHT) / plot.height);
    const up = (this.up = makeScale(yRange, plot.y.log, TOP + plot.height, TOP));
    const yTicks = ticks(up, Math.max(plot.height / 30, 4));
    const left = Math.max(LEFT, ...yTicks.map(({ text }) => pen.measureText(text).width + 28));
    const across = (this.across = makeScale(xRange, plot.x.log, left, width - RIGHT));
    paintAxes(pen, plot, across, up, yTicks);
    paintData(pen, plot, this.shown(plot.traces), this.shown(plot.rules), across, up);
    const zoomed = Boolean(this.xZoom || this.yZoom);
    this.resetButton.disabled = !zoomed;
    this.resetButton.textContent = zoomed ? "Reset zoom" : "Drag to zoom";
    Object.assign(this.figure.dataset, { x: [across.low, across.high], y: [up.low, up.high] });
    const span = (scale) => `from ${format(scale.low, 6)} to ${format(scale.high, 6)}`;
    canvas.setAttribute("aria-label", `${plot.y.label} ${span(up)}, against ${plot.x.label} ${span(across)}`);
  }

  zoomX(range) {
    for (const chart of this.linked()) {
      chart.xZoom = range;
      chart.draw();
    }
  }

  reset() {
    for (const chart of this.linked()) chart.yZoom = null;
    this.zoomX(null);
  }

  pointer(event) {
    const box = this.stage.getBoundingClientRect();
    return {
      x: clamp(event.clientX - box.left, this.across.from, this.across.to),
      y: clamp(event.clientY - box.top, this.up.to, this.up.from),
    };
  }

  press(event) {
    if (event.button) return;
    this.stage.setPointerCapture(event.pointerId);
    this.drag = { ...this.pointer(event), pans: event.shiftKey, across: this.across };
  }

  // A flat drag selects x alone, an upright one y alone, and any other a box.
  selected(at) {
    const [wide, tall] = [Math.abs(at.x - this.drag.x), Math.abs(at.y - this.drag.y)];
    const ordered = (key) => [at[key], this.drag[key]].sort((a, b) => a - b);
    return { x: wide >= LEAST_DRAG ? ordered("x") : null, y: tall >= 4 * LEAST_DRAG ? ordered("y") : null };
  }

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

  release(at) {
    const { x, y } = at && this.drag && !this.drag.pans ? this.selected(at) : {};
    this.drag = null;
    this.selection.hidden = true;
    const [xRange, yRange] = [x?.map(this.across.value), y?.map(this.up.value).reverse()];
    if (yRange && canResolve(yRange)) this.yZoom = yRange;
    if (x || y) this.zoomX(xRange && canResolve(xRange) ? xRange : this.xZoom);
  }

  // Show the samples nearest to a value of x, or nothing for null.
  read(value) {
    const { across, up, readout, plot } = this;
    readout.hidden = this.cursor.hidden = true;
    if (value === null || !across) return;
    const samples = this.shown(plot.traces)
      .filter((trace) => trace.rising && trace.x.length)
      .map((trace) => ({ trace, row: nearestRow(trace, value) }));
    const position = ({ trace, row }) => trace.x[row];
    const distance = (sample) => Math.abs(position(sample) - value);
    const at = samples.length ? position(samples.reduce((a, b) => (distance(b) < distance(a) ? b : a))) : value;
    const name = plot.categories[Math.round(at)] ?? format(at, digitsFor(across, 4));
    readout.replaceChildren();
    add(readout, "div", "", `${plot.x.label || "x"}: ${name}`);
    for (const { trace, row } of samples.slice(0, MOST_READINGS)) {
      const covers = ["line", "steps", "band"].includes(trace.kind) && trace.x[0] <= at && at <= trace.x.at(-1);
      const beside = Math.abs(across.pixel(trace.x[row]) - across.pixel(at)) < 8;
      const grouped = plot.categories.length && Math.round(trace.x[row]) === Math.round(at);
      if (!covers && !beside && !grouped) continue;
      const digits = Math.max(digitsFor(up, 3), 7);
      const line = add(readout, "div");
      add(line, "span", "", "● ").style.color = trace.color;
      line.append(`${trace.label || plot.y.label || "y"}: ${trace.ys.map((y) => format(y[row], digits)).join(" to ")}`);
    }
    const x = clamp(across.pixel(at), across.from, across.to);
    place(this.cursor, x, up.to, 0, up.from - up.to);
    readout.hidden = false;
    place(readout, x > (across.from + across.to) / 2 ? x - readout.offsetWidth - 12 : x + 12, up.to + 4);
  }
}

// A notebook runs this script once for each result, so it takes only the plots that still wait.
for (const holder of document.querySelectorAll(".ml-plots")) {
  const group = [];
  for (const figure of holder.querySelectorAll(".ml-plot")) {
    if (figure.querySelector("img") && figure.querySelector("script")) group.push(new Chart(figure, group));
  }
  group.forEach((chart) => chart.draw());
}
for (const holder of document.querySelectorAll(".ml-diagram")) {
  holder.onclick = () => holder.classList.toggle("ml-full");
}
