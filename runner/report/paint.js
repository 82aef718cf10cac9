// Drawing on a canvas, between a scale `across` and a scale `up`.

const FONT = '12px system-ui, "Segoe UI", Helvetica, Arial, sans-serif';

function stroke(pen, color, width, dashes, path) {
  Object.assign(pen, { strokeStyle: color, lineWidth: width, lineJoin: "bevel" });
  pen.setLineDash(dashes);
  pen.beginPath();
  path();
  pen.stroke();
}

function segment(pen, color, x0, y0, x1, y1, dashes = []) {
  const crisp = (at) => Math.round(at) + 0.5;
  stroke(pen, color, 1, dashes, () => {
    pen.moveTo(crisp(x0), crisp(y0));
    pen.lineTo(crisp(x1), crisp(y1));
  });
}

function dot(pen, x, y, radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
}

const SHAPES = { cross: "m-4.5 -4.5l9 9m0 -9l-9 9", ring: "m-6 0a6 6 0 0 0 12 0a6 6 0 0 0 -12 0" };

function outline(pen, { color, marker }, x, y) {
  Object.assign(pen, { strokeStyle: color, lineWidth: 1.6 });
  pen.setLineDash([]);
  pen.stroke(new Path2D(`M${x} ${y}${SHAPES[marker]}`));
}

function paintAxes(pen, plot, across, up, yTicks) {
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
  pen.fillText(plot.x.label, across.from + width / 2, up.from + 31, width);
  pen.save();
  pen.rotate(-Math.PI / 2);
  pen.fillText(plot.y.label, -(up.from + up.to) / 2, 9, up.from);
  pen.restore();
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
function stretches(trace, across) {
  const [first, last] = rowsWithin(trace, across.low, across.high);
  const [low, high = low] = trace.ys;
  const found = [[]];
  for (let i = first; i < last;) {
    if (Number.isNaN(low[i]) || Number.isNaN(high[i])) {
      if (found.at(-1).length) found.push([]);
      i++;
      continue;
    }
    const edge = trace.rising ? across.value(Math.floor(across.pixel(trace.x[i])) + 1) : -Infinity;
    let [start, lowest, highest] = [i, i, i];
    for (i++; i < last && trace.x[i] < edge && !Number.isNaN(low[i]) && !Number.isNaN(high[i]); i++) {
      if (low[i] < low[lowest]) lowest = i;
      if (high[i] > high[highest]) highest = i;
    }
    found.at(-1).push(...new Set([start, lowest, highest, i - 1].sort((a, b) => a - b)));
  }
  return found.filter((rows) => rows.length);
}

function paintLine(pen, trace, across, up) {
  const x = (row) => across.pixel(trace.x[row]);
  const y = (row) => up.pixel(trace.ys[0][row]);
  const runs = stretches(trace, across);
  stroke(pen, trace.color, trace.faint ? 1.2 : 1.6, trace.dashed ? [7, 4] : [], () => {
    for (const rows of runs) {
      pen.moveTo(x(rows[0]), y(rows[0]));
      for (let n = 1; n < rows.length; n++) {
        if (trace.kind === "steps") pen.lineTo(x(rows[n]), y(rows[n - 1]));
        pen.lineTo(x(rows[n]), y(rows[n]));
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

function paintBand(pen, trace, across, up) {
  pen.globalAlpha = 0.2;
  pen.beginPath();
  for (const rows of stretches(trace, across)) {
    const corner = (side) => (row) => [across.pixel(trace.x[row]), up.pixel(trace.ys[side][row])];
    const outline = [...rows.map(corner(0)), ...rows.map(corner(1)).reverse()];
    pen.moveTo(...outline[0]);
    outline.forEach((point) => pen.lineTo(...point));
  }
  pen.fill();
}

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

function paintData(pen, plot, traces, rules, across, up) {
  pen.save();
  pen.beginPath();
  pen.rect(across.from, up.to, across.to - across.from, up.from - up.to);
  pen.clip();
  const behind = (trace) => (trace.kind === "band" ? 0 : 1);
  for (const trace of [...traces].sort((a, b) => behind(a) - behind(b))) {
    Object.assign(pen, { fillStyle: trace.color, globalAlpha: trace.faint ? 0.9 : 1 });
    const painter = { line: paintLine, steps: paintLine, band: paintBand }[trace.kind] ?? paintPoints;
    painter(pen, trace, across, up, plot.barWidth);
  }
  pen.globalAlpha = 1;
  for (const { axis, value, color } of rules) {
    if (axis === "x") segment(pen, color, across.pixel(value), up.from, across.pixel(value), up.to, [3, 3]);
    else segment(pen, color, across.from, up.pixel(value), across.to, up.pixel(value), [3, 3]);
  }
  pen.restore();
}
