// Axes and data. A scale works in "units": the value itself, or its logarithm on a log axis.

/**
 * @typedef {number[]} Range Low and high.
 * @typedef {ReturnType<typeof makeScale>} Scale
 * @typedef {{label: string, log: boolean, range: Range}} Axis
 * @typedef {{axis: "x" | "y", value: number, label: string, color: string}} Rule
 * @typedef {object} Trace
 * @property {"line" | "steps" | "band" | "markers" | "stems" | "bars"} kind
 * @property {Float64Array} x
 * @property {Float64Array[]} ys A band has two.
 * @property {string} label
 * @property {string} color
 * @property {string} marker
 * @property {boolean} dashed
 * @property {boolean} faint
 * @property {boolean} rising Whether x never falls.
 * @property {boolean} [earlier] Whether it is from an earlier run, and drawn pale.
 * @typedef {object} Plot As charts.py describes it.
 * @property {string} title
 * @property {string} remark
 * @property {number} xAxis Plots of a group with the same number zoom together.
 * @property {number} height
 * @property {Axis} x
 * @property {Axis} y
 * @property {Range | null} yClip
 * @property {boolean} equalScales
 * @property {boolean} isReduced
 * @property {string[]} categories
 * @property {number} barWidth
 * @property {Rule[]} rules
 * @property {Trace[]} traces
 */

const HUGE = 1e300;
/** @param {number} value @param {number} low @param {number} high */
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** @param {any} packed Bytes in base 64, or an even grid. */
export function unpack(packed) {
  if (typeof packed !== "string") {
    const grid = new Float64Array(packed.count);
    for (let i = 0; i < grid.length; i++) grid[i] = packed.start + i * packed.step;
    return grid;
  }
  const { fromBase64 } = /** @type {any} */ (Uint8Array); // far quicker, where the browser has it
  if (fromBase64) return new Float64Array(fromBase64(packed).buffer);
  const text = atob(packed);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Float64Array(bytes.buffer);
}

/** @param {Range} range @param {boolean} log @param {number} from @param {number} to */
export function makeScale([low, high], log, from, to) {
  /** @param {number} value */
  const units = (value) => (log ? Math.log10(Math.max(value, 0)) : value);
  const start = units(low);
  const span = units(high) - start;
  return {
    low, high, log, from, to,
    // A canvas drops lines to points that lie very far outside it.
    /** @param {number} value */
    pixel: (value) => from + clamp((units(value) - start) / span, -1e3, 1e3) * (to - from),
    /** @param {number} pixel */
    value(pixel) {
      const at = start + ((pixel - from) / (to - from)) * span;
      return log ? 10 ** at : at;
    },
  };
}

/** @param {Range} range @param {boolean} log @returns {Range} */
export function padded([low, high], log) {
  if (log) return padded([low, high].map(Math.log10), false).map((power) => 10 ** clamp(power, -307, 301));
  const room = canResolve([low, high]) ? 0.06 * (high - low) : 0.05 * Math.abs(low) || 0.5;
  return [low - room, high + room];
}

// The two ranges, with one widened so that a unit is as long on both axes of a frame of this shape.
/** @param {Range} xRange @param {Range} yRange @param {number} aspect */
export function evened([left, right], [low, high], aspect) {
  const half = Math.max((right - left) / aspect, high - low) / 2;
  const [x, y] = [(left + right) / 2, (low + high) / 2];
  return [[x - aspect * half, x + aspect * half], [y - half, y + half]];
}

/** @param {Range} range */
export function canResolve([low, high]) {
  return high - low > Math.max(1e-13 * Math.max(Math.abs(low), Math.abs(high)), 1 / HUGE);
}

/** @param {number} low @param {number} high @param {number} count */
function multiples(low, high, count, least = 0) {
  const unit = 10 ** Math.floor(Math.log10((high - low) / count));
  const step = Math.max(least, unit * ([1, 2, 5, 10].find((n) => high - low <= count * n * unit) ?? 20));
  const first = Math.ceil(low / step - 1e-9);
  const length = clamp(Math.floor(high / step + 1e-9) - first + 1, 0, 50);
  return Array.from({ length }, (_, n) => (first + n) * step);
}

/** @param {Scale} scale @param {number} count */
export function ticks(scale, count) {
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
/** @param {Scale} scale @param {number} extra */
export function digitsFor({ low, high }, extra) {
  const size = Math.max(Math.abs(low), Math.abs(high));
  return clamp(Math.ceil(Math.log10(size / (high - low))) + extra + 1, 3, 15);
}

/** @param {number} value @param {number} digits */
export function format(value, digits) {
  if (Number.isNaN(value)) return "missing";
  if (!Number.isFinite(value)) return value > 0 ? "∞" : "−∞";
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  const text = size && (size < 1e-4 || size >= 1e7) ? rounded.toExponential() : String(rounded);
  return text.replace("e+", "e").replaceAll("-", "−");
}

// The first index at which a rising array reaches the value.
/** @param {Float64Array} array @param {number} value */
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
/** @param {Trace} trace @param {number} low @param {number} high */
export function rowsWithin(trace, low, high) {
  if (!trace.rising) return [0, trace.x.length];
  return [Math.max(search(trace.x, low) - 1, 0), Math.min(search(trace.x, high) + 1, trace.x.length)];
}

/** @param {Trace[]} traces @param {Range} range */
export function extent(traces, [from, to]) {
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

/** @param {Trace} trace @param {number} value */
export function nearestRow(trace, value) {
  const { x } = trace;
  const after = search(x, value);
  if (trace.kind === "steps" && x[after] !== value) return Math.max(after - 1, 0);
  return after === x.length || (after > 0 && value - x[after - 1] < x[after] - value) ? after - 1 : after;
}
