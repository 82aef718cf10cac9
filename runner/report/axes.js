// Axes and data. A scale works in "units": the value itself, or its logarithm on a log axis.

const HUGE = 1e300;
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function unpack(packed) {
  if (typeof packed !== "string") {
    return Float64Array.from({ length: packed.count }, (_, i) => packed.start + i * packed.step);
  }
  const text = atob(packed);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Float64Array(bytes.buffer);
}

function makeScale([low, high], log, from, to) {
  const units = log ? (value) => Math.log10(Math.max(value, 0)) : (value) => value;
  const start = units(low);
  const span = units(high) - start;
  return {
    low, high, log, from, to,
    // A canvas drops lines to points that lie very far outside it.
    pixel: (value) => from + clamp((units(value) - start) / span, -1e3, 1e3) * (to - from),
    value(pixel) {
      const at = start + ((pixel - from) / (to - from)) * span;
      return log ? 10 ** at : at;
    },
  };
}

function padded([low, high], log) {
  if (log) return padded([low, high].map(Math.log10), false).map((power) => 10 ** clamp(power, -307, 301));
  const room = canResolve([low, high]) ? 0.06 * (high - low) : 0.05 * Math.abs(low) || 0.5;
  return [low - room, high + room];
}

// The two ranges, with one widened so that a unit is as long on both axes of a frame of this shape.
function evened([left, right], [low, high], aspect) {
  const half = Math.max((right - left) / aspect, high - low) / 2;
  const [x, y] = [(left + right) / 2, (low + high) / 2];
  return [[x - aspect * half, x + aspect * half], [y - half, y + half]];
}

function canResolve([low, high]) {
  return high - low > Math.max(1e-13 * Math.max(Math.abs(low), Math.abs(high)), 1 / HUGE);
}

function multiples(low, high, count, least = 0) {
  const unit = 10 ** Math.floor(Math.log10((high - low) / count));
  const step = Math.max(least, unit * [1, 2, 5, 10, 20].find((n) => high - low <= count * n * unit));
  const first = Math.ceil(low / step - 1e-9);
  const length = clamp(Math.floor(high / step + 1e-9) - first + 1, 0, 50);
  return Array.from({ length }, (_, n) => (first + n) * step);
}

function ticks(scale, count) {
  const { low, high } = scale;
  let values = multiples(low, high, count);
  if (scale.log && high >= 8 * low) {
    const [bottom, top] = [Math.log10(low), Math.log10(high)];
    values = top - bottom > count / 3
      ? multiples(bottom, top, count, 1).map((power) => 10 ** power)
      : multiples(bottom - 1, top, 50, 1).flatMap((power) => [1, 2, 5].map((n) => n * 10 ** power));
    values = values.filter((value) => value >= low * (1 - 1e-9) && value <= high * (1 + 1e-9));
  }
  const digits = scale.log && high >= 8 * low ? 3 : digitsFor(scale, 2);
  return values.map((value) => ({ value, text: format(value, digits) }));
}

// The significant digits that tell apart values a 10^extra-th of the scale apart.
function digitsFor({ low, high }, extra) {
  const size = Math.max(Math.abs(low), Math.abs(high));
  return clamp(Math.ceil(Math.log10(size / (high - low))) + extra + 1, 3, 15);
}

function format(value, digits) {
  if (Number.isNaN(value)) return "missing";
  if (!Number.isFinite(value)) return value > 0 ? "∞" : "−∞";
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  const text = size && (size < 1e-4 || size >= 1e7) ? rounded.toExponential() : String(rounded);
  return text.replace("e+", "e").replaceAll("-", "−");
}

// The first index at which a rising array reaches the value.
function search(array, value) {
  let [low, high] = [0, array.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (array[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

// The rows within a range of x, and one more on each side.
function rowsWithin(trace, low, high) {
  if (!trace.rising) return [0, trace.x.length];
  return [Math.max(search(trace.x, low) - 1, 0), Math.min(search(trace.x, high) + 1, trace.x.length)];
}

function extent(traces, [from, to]) {
  let [low, high] = [Infinity, -Infinity];
  for (const trace of traces) {
    const [first, last] = rowsWithin(trace, from, to);
    for (const y of trace.ys) {
      for (let i = first; i < last; i++) {
        if (!Number.isFinite(y[i])) continue;
        low = Math.min(low, y[i]);
        high = Math.max(high, y[i]);
      }
    }
  }
  return low <= high ? [clamp(low, -HUGE, HUGE), clamp(high, -HUGE, HUGE)] : null;
}

function nearestRow(trace, value) {
  const { x } = trace;
  const after = search(x, value);
  if (trace.kind === "steps" && x[after] !== value) return Math.max(after - 1, 0);
  return after === x.length || (after > 0 && value - x[after - 1] < x[after] - value) ? after - 1 : after;
}
