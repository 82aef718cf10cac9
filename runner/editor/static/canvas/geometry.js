// Points, boxes and right-angled paths on the sheet. Lengths are pixels at a zoom of 100 %.

/**
 * @typedef {[number, number]} Point
 * @typedef {[number, number, number, number]} Box Left, top, right and bottom.
 * @typedef {{at: Point, way: Point}} Lead A port, and the way from it away from its block.
 */

export const GRID = 10;
export const PITCH = 20; // between ports
const LEAD = 20;

/** @param {number} value */
export const onGrid = (value) => Math.round(value / GRID) * GRID + 0; // never -0

/** @param {Point} a @param {Point} b @returns {Point} */
export const plus = (a, b) => [a[0] + b[0], a[1] + b[1]];

/** @param {Point} a @param {Point} b @returns {Point} */
export const minus = (a, b) => [a[0] - b[0], a[1] - b[1]];

/** @param {Point} a @param {Point} b @returns {Point} */
export const midway = (a, b) => [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2];

/** @param {Point} a @param {Point} b */
export const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

/** @param {number} value @param {number} low @param {number} high */
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** @param {Box} box @param {Point} by @returns {Box} */
export const shifted = (box, [x, y]) => [box[0] + x, box[1] + y, box[2] + x, box[3] + y];

/** @param {Box} box @param {number} by @returns {Box} */
export const grown = (box, by) => [box[0] - by, box[1] - by, box[2] + by, box[3] + by];

/** @param {Box} a @param {Box} b */
export const overlap = (a, b) => a[0] <= b[2] && b[0] <= a[2] && a[1] <= b[3] && b[1] <= a[3];

/** @param {Box} outer @param {Box} inner */
export const holds = (outer, inner) =>
  outer[0] <= inner[0] && outer[1] <= inner[1] && inner[2] <= outer[2] && inner[3] <= outer[3];

/** @param {Box} box @param {Point} point */
export const contains = (box, point) => holds(box, [...point, ...point]);

/** @param {Box} box */
export const centreOf = (box) => midway([box[0], box[1]], [box[2], box[3]]);

/** @param {(Point | Box)[]} things @returns {Box} */
export function boxAround(things) {
  const xs = things.flatMap((thing) => [thing[0], thing[2] ?? thing[0]]);
  const ys = things.flatMap((thing) => [thing[1], thing[3] ?? thing[1]]);
  return [Math.min(...xs), Math.min(...ys), Math.max(...xs), Math.max(...ys)];
}

/** @param {Point[]} points @returns {[Point, Point][]} */
export const piecesOf = (points) => points.slice(1).map((point, i) => [points[i], point]);

/** The nearest point of a level or upright piece. @param {[Point, Point]} piece @param {Point} point @returns {Point} */
export function footOn(piece, [x, y]) {
  const [left, top, right, bottom] = boxAround(piece);
  return [clamp(x, left, right), clamp(y, top, bottom)];
}

/** A path as a layout stores it: the x or y of each piece between its first and last. @param {Point[]} points */
export const turnsOf = (points) =>
  piecesOf(points.slice(1, -1)).map(([a, b]) => Math.round(a[0] === b[0] ? a[0] : a[1]));

/** @param {Point} start @param {number[]} turns @param {Point} end */
export function cornersOf(start, turns, end) {
  const points = [start];
  [...turns, end[turns.length % 2], end[1 - (turns.length % 2)]].forEach((value, i) => {
    const [x, y] = points[points.length - 1];
    if (value !== (i % 2 ? y : x)) points.push(i % 2 ? [x, value] : [value, y]);
  });
  return points;
}

/** The fewest turns from an output to an input, whatever is in between. @param {Lead} from @param {Lead} to */
export function directTurns({ at: [x0, y0], way: [ahead] }, { at: [x1, y1], way: [side, below] }) {
  const isAhead = (x1 - x0) * ahead > 0;
  const [out, into] = [onGrid(x0 + LEAD * ahead), onGrid(x1 + LEAD * side)];
  if (below) {
    const lane = below * Math.max(below * y1 + 1.5 * LEAD, isAhead ? -Infinity : below * y0 + 50);
    return isAhead && (y0 - y1) * below > 0 ? [] : [out, onGrid(lane)];
  }
  if (side === ahead) return [ahead * Math.max(ahead * out, ahead * into)];
  if (isAhead) return y0 === y1 ? [] : [Math.round((x0 + x1) / 2)];
  return [out, onGrid(Math.abs(y1 - y0) > 100 ? (y0 + y1) / 2 : Math.max(y0, y1) + 60), into];
}

/** A wire between ports that have moved: on its old turns if they still suit. @param {Lead} from @param {number[]} turns @param {Lead} to */
export function stretched(from, turns, to) {
  const points = cornersOf(from.at, turns, to.at);
  /** @param {Lead} lead @param {Point | undefined} next */
  const leaves = ({ at, way }, next) =>
    next && minus(next, at).every((length, axis) => Math.sign(length) === way[axis]);
  const suits = leaves(from, points[1]) && leaves(to, points.at(-2));
  return suits ? points : cornersOf(from.at, directTurns(from, to), to.at);
}

/** The outline of a wire with an arrowhead, for an SVG path. @param {Point[]} points */
export function arrowPath(points) {
  if (points.length < 2) return "";
  const [before, [x, y]] = points.slice(-2);
  const [dx, dy] = minus([x, y], before).map(Math.sign);
  const wing = (/** @type {number} */ side) =>
    `${x - 7 * dx + 3 * side * dy},${y - 7 * dy + 3 * side * dx}`;
  return `M${points.join("L")}M${wing(1)}L${x},${y}L${wing(-1)}`;
}

/** The nearest shift on the grid at which a box is clear of others. @param {Box} box @param {Box[]} others @returns {Point} */
export function clearShift(box, others) {
  const near = others.filter((other) => overlap(grown(box, 1200), other));
  for (let reach = 0; reach <= 1000; reach += 2 * GRID) {
    for (const [x, y] of /** @type {Point[]} */ ([
      [0, 1],
      [0, -1],
      [1, 0],
      [1, 1],
      [-1, 0],
    ])) {
      const trial = grown(shifted(box, [x * reach, y * reach]), GRID);
      if (!near.some((other) => overlap(trial, other))) return [x * reach + 0, y * reach + 0];
    }
  }
  return [0, onGrid(boxAround(others)[3] - box[1]) + 4 * GRID];
}
