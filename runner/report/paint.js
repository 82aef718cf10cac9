// Drawing on a canvas, between a scale `across` and a scale `up`.

import { digitsFor, rowsWithin, ticks } from "./axes.js";

/** @import {Plot, Rule, Scale, Trace} from "./axes.js" */
/** @typedef {CanvasRenderingContext2D} Pen */

export const FONT = '12px system-ui, "Segoe UI", Helvetica, Arial, sans-serif';

/** @param {Pen} pen @param {string} color @param {number} width @param {number[]} dashes @param {() => void} path */
function stroke(pen, color, width, dashes, path) {
  Object.assign(pen, { strokeStyle: color, lineWidth: width, lineJoin: "bevel" });
  pen.setLineDash(dashes);
  pen.beginPath();
  path();
  pen.stroke();
}

/** @param {Pen} pen @param {string} color @param {number} x0 @param {number} y0 @param {number} x1 @param {number} y1 @param {number[]} dashes */
function segment(pen, color, x0, y0, x1, y1, dashes = []) {
  /** @param {number} at */
  const crisp = (at) => Math.round(at) + 0.5;
  stroke(pen, color, 1, dashes, () => {
    pen.moveTo(crisp(x0), crisp(y0));
    pen.lineTo(crisp(x1), crisp(y1));
  });
}

/** @param {Pen} pen @param {number} x @param {number} y @param {number} radius */
function dot(pen, x, y, radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
}

/** @type {Record<string, string>} */
export const SHAPES = { cross: "m-4.5 -4.5l9 9m0 -9l-9 9", ring: "m-6 0a6 6 0 0 0 12 0a6 6 0 0 0 -12 0" };

/** @param {Pen} pen @param {Trace} trace @param {number} x @param {number} y */
function outline(pen, { color, marker }, x, y) {
  Object.assign(pen, { strokeStyle: color, lineWidth: 1.6 });
  pen.setLineDash([]);
  pen.stroke(new Path2D(`M${x} ${y}${SHAPES[marker]}`));
}

/** @param {Pen} pen @param {Plot} plot @param {{across: Scale, up: Scale, isCompact: boolean}} frame @param {{value: number, text: string}[]} yTicks */
export function paintAxes(pen, plot, { across, up, isCompact }, yTicks) {
  const width = across.to - across.from;
  const named = plot.categories.length > 0;
  const xTicks = named
    ? plot.categories.map((text, value) => ({ value, text }))
      .filter(({ value }) => value >= across.low && value <= across.high)
    : ticks(across, Math.max(width / (40 + 12 * digitsFor(across, 0)), 2));
  Object.assign(pen, { font: FONT, fillStyle: "#3a404a", textAlign: "center", textBaseline: "middle" });
  for (const { value, text } of xTicks) {
    const x = across.pixel(value);
    if (!named) segment(pen, "#e4e7eb", x, up.from, x, up.to);
    pen.fillText(text, x, up.from + 13, Math.max(width / xTicks.length - 6, 10));
  }
  if (isCompact) pen.fillText(plot.x.label, across.from / 2 - 8, up.from + 13, across.from - 24);
  else {
    pen.fillText(plot.x.label, across.from + width / 2, up.from + 31, width);
    pen.save();
    pen.rotate(-Math.PI / 2);
    pen.fillText(plot.y.label, -(up.from + up.to) / 2, 9, up.from);
    pen.restore();
  }
  pen.textAlign = "right";
  for (const { value, text } of yTicks) {
    const y = up.pixel(value);
    segment(pen, "#e4e7eb", across.from, y, across.to, y);
    pen.fillText(text, across.from - 7, y);
  }
  segment(pen, "#5c6470", across.from, up.to, across.from, up.from);
  segment(pen, "#5c6470", across.from, up.from, across.to, up.from);
}

// The stretches without a gap, as lists of rows. Of the rows in one column of pixels,
// only the first, the lowest, the highest and the last are kept.
/** @param {Trace} trace @param {Scale} across */
function stretches(trace, across) {
  const [first, last] = rowsWithin(trace, across.low, across.high);
  const [low, high = low] = trace.ys;
  /** @type {number[][]} */
  const found = [[]];
  for (let i = first; i < last;) {
    if (Number.isNaN(low[i]) || Number.isNaN(high[i])) {
      if (found.at(-1)?.length) found.push([]);
      i++;
      continue;
    }
    const edge = trace.rising ? across.value(Math.floor(across.pixel(trace.x[i])) + 1) : -Infinity;
    let [start, lowest, highest] = [i, i, i];
    for (i++; i < last && trace.x[i] < edge && !Number.isNaN(low[i]) && !Number.isNaN(high[i]); i++) {
      if (low[i] < low[lowest]) lowest = i;
      if (high[i] > high[highest]) highest = i;
    }
    const rows = found[found.length - 1];
    for (const row of [start, Math.min(lowest, highest), Math.max(lowest, highest), i - 1]) {
      if (row !== rows[rows.length - 1]) rows.push(row);
    }
  }
  return found.filter((rows) => rows.length);
}

/** @param {Pen} pen @param {Trace} trace @param {Scale} across @param {Scale} up */
function paintLine(pen, trace, across, up) {
  /** @param {number} row */
  const x = (row) => across.pixel(trace.x[row]);
  /** @param {number} row */
  const y = (row) => up.pixel(trace.ys[0][row]);
  const runs = stretches(trace, across);
  const width = trace.earlier ? 1 : trace.faint ? 1.2 : 1.6;
  stroke(pen, trace.color, width, trace.dashed && !trace.earlier ? [7, 4] : [], () => {
    for (const rows of runs) {
      let [left, level] = [x(rows[0]), y(rows[0])];
      pen.moveTo(left, level);
      for (let n = 1; n < rows.length; n++) {
        const [right, next] = [x(rows[n]), y(rows[n])];
        // A stroke's time goes with its corners, so those that the eye cannot part are left out.
        const isUnseen = Math.abs(next - level) < 0.25 && Math.abs(right - left) < 2;
        if (isUnseen && n < rows.length - 1) continue;
        if (trace.kind === "steps") pen.lineTo(right, level);
        else if (Math.abs(next - level) > 2) pen.lineTo(x(rows[n - 1]), y(rows[n - 1]));
        pen.lineTo((left = right), (level = next));
      }
    }
  });
  // Show the samples themselves once there is room, and those that have no neighbour to join.
  const [first, last] = rowsWithin(trace, across.low, across.high);
  const sparse = !trace.dashed && last - first < Math.min((across.to - across.from) / 12, trace.x.length);
  for (const rows of runs) {
    if (sparse || rows.length === 1) rows.forEach((row) => dot(pen, x(row), y(row), 2.2));
  }
}

/** @param {Pen} pen @param {Trace} trace @param {Scale} across @param {Scale} up */
function paintBand(pen, trace, across, up) {
  pen.globalAlpha = 0.2;
  pen.beginPath();
  for (const rows of stretches(trace, across)) {
    /** @param {number} side @returns {[number, number][]} */
    const edge = (side) => rows.map((row) => [across.pixel(trace.x[row]), up.pixel(trace.ys[side][row])]);
    const outline = [...edge(0), ...edge(1).reverse()];
    pen.moveTo(...outline[0]);
    outline.forEach((point) => pen.lineTo(...point));
  }
  pen.fill();
}

/** @param {Pen} pen @param {Trace} trace @param {Scale} across @param {Scale} up @param {number} barWidth */
function paintPoints(pen, trace, across, up, barWidth) {
  const [first, last] = rowsWithin(trace, across.low, across.high);
  const radius = last - first <= 60 && !trace.faint ? 3.5 : 1.8;
  const base = up.pixel(0);
  for (let row = first; row < last; row++) {
    const [x, y] = [across.pixel(trace.x[row]), up.pixel(trace.ys[0][row])];
    if (Number.isNaN(y)) continue;
    if (trace.kind === "bars") {
      const [left, right] = [-0.47, 0.47].map((side) => across.pixel(trace.x[row] + side * barWidth));
      pen.fillRect(left, y, Math.max(right - left, 1), base - y);
      continue;
    }
    if (trace.kind === "stems") pen.fillRect(x - 0.6, y, 1.2, base - y);
    if (trace.marker in SHAPES) outline(pen, trace, x, y);
    else dot(pen, x, y, radius);
  }
}

/** @param {Pen} pen @param {Plot} plot @param {Trace[]} traces @param {Rule[]} rules @param {Scale} across @param {Scale} up */
export function paintData(pen, plot, traces, rules, across, up) {
  pen.save();
  pen.beginPath();
  pen.rect(across.from, up.to, across.to - across.from, up.from - up.to);
  pen.clip();
  /** @param {Trace} trace */
  const behind = (trace) => (trace.kind === "band" || trace.earlier ? 0 : 1);
  for (const trace of [...traces].sort((a, b) => behind(a) - behind(b))) {
    Object.assign(pen, { fillStyle: trace.color, globalAlpha: trace.earlier ? 0.5 : trace.faint ? 0.9 : 1 });
    if (trace.kind === "band") paintBand(pen, trace, across, up);
    else if (trace.kind === "line" || trace.kind === "steps") paintLine(pen, trace, across, up);
    else paintPoints(pen, trace, across, up, plot.barWidth);
  }
  pen.globalAlpha = 1;
  for (const { axis, value, color } of rules) {
    if (axis === "x") segment(pen, color, across.pixel(value), up.from, across.pixel(value), up.to, [3, 3]);
    else segment(pen, color, across.from, up.pixel(value), across.to, up.pixel(value), [3, 3]);
  }
  pen.restore();
}
