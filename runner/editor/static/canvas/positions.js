// A level's "layout", as docs/formats.md describes it.

import { clone, isObject, record } from "../core/json.js";
import {
  boxAround,
  directTurns,
  grown,
  overlap,
  piecesOf,
  plus,
  shifted,
  turnsOf,
} from "./geometry.js";

/** @import {Level} from "../core/store.js" */
/** @import {Point} from "./geometry.js" */
/** @import {Scene, Shape} from "./scene.js" */

/**
 * @typedef {object} Position
 * @property {Point} at
 * @property {boolean} flipped
 * @property {Record<string, number>} inputs The ports' heights.
 * @property {Record<string, number>} outputs
 * @property {Record<string, number[]>} wires The turns of the wire to each input.
 */

const MOST_COORDINATE = 100_000;
const TABLES = /** @type {const} */ (["inputs", "outputs", "wires"]);
const SKIRT = 22; // a wire that went round a block runs within so much of it

/** @param {any} value @returns {value is number[]} */
const isCoordinates = (value) =>
  Array.isArray(value) &&
  value.every((n) => typeof n === "number" && Math.abs(n) <= MOST_COORDINATE);

/** Where the layout puts a block, if it does. @param {Level} level @param {string} name @returns {Point | undefined} */
export function placeOf(level, name) {
  const entry = isObject(level.layout) ? level.layout[name] : undefined;
  const at = isObject(entry) ? entry.at : entry;
  return isCoordinates(at) && at.length === 2 ? [at[0], at[1]] : undefined;
}

/** Change a block's entry, if it has one. @param {Level} level @param {string} name @param {(position: Position) => unknown} change */
export function adjust(level, name, change) {
  const at = placeOf(level, name);
  if (!at) return;
  const entry = isObject(level.layout[name]) ? level.layout[name] : record([["at", at]]);
  entry.flipped = entry.flipped === true;
  for (const key of TABLES) if (!isObject(entry[key])) entry[key] = record();
  change(/** @type {Position} */ (entry));
  entry.at = entry.at.map((/** @type {number} */ n) => Math.round(n) + 0);
  if (!entry.flipped) delete entry.flipped;
  for (const key of TABLES) if (!Object.keys(entry[key]).length) delete entry[key];
  level.layout[name] = Object.keys(entry).length > 1 ? entry : entry.at;
}

/** @param {Level} level @param {string} name @param {any} entry Undefined removes it. */
export function setPosition(level, name, entry) {
  if (!isObject(level.layout)) level.layout = record();
  if (entry) level.layout[name] = clone(entry);
  else delete level.layout[name];
  if (!entry && !Object.keys(level.layout).length) delete level.layout;
}

/** Write the picture into the layout, so that an edit leaves the rest of it as it is. @param {Level} level @param {Scene} scene */
export function pin(level, scene) {
  for (const [name, { position }] of scene.blocks) {
    const old = level.layout?.[name];
    const own = isObject(position) ? position : { at: position };
    const isForeign = (/** @type {[string, any]} */ [key]) =>
      !["at", "flipped", ...TABLES].includes(key);
    const foreign = isObject(old) ? Object.entries(old).filter(isForeign) : [];
    setPosition(
      level,
      name,
      foreign.length ? record([...Object.entries(own), ...foreign]) : position,
    );
  }
}

/** @param {Level} level @param {{block: string, port: string}} wire @param {number[]} [turns] Without them it is routed anew. */
export function setTurns(level, { block, port }, turns = []) {
  adjust(level, block, ({ wires }) => (turns.length ? (wires[port] = turns) : delete wires[port]));
}

/** @param {Level} level @param {string} name @param {string} port @param {string} [wanted] Without it, the port is gone. */
export function renamePort(level, name, port, wanted) {
  adjust(level, name, ({ inputs, wires }) => {
    for (const table of [inputs, wires]) {
      if (wanted !== undefined && port in table) table[wanted] = table[port];
      delete table[port];
    }
  });
}

/** @param {Position} position @param {(value: number, axis: number) => number} move */
export function mapPosition(position, move) {
  position.at = [move(position.at[0], 0), move(position.at[1], 1)];
  for (const [port, turns] of Object.entries(position.wires)) {
    if (isCoordinates(turns)) position.wires[port] = turns.map((value, i) => move(value, i % 2));
  }
}

/**
 * Let go of the wires that lead to these blocks or from them, and of those that go round them.
 * @param {Level} level @param {Scene} scene @param {readonly string[]} names
 * @param {boolean} [keepsInner] Whether the wires between them stay.
 */
export function loosenWires(level, scene, names, keepsInner = false) {
  const chosen = new Set(names);
  const rooms = [...scene.blocks.values()]
    .filter(({ shape }) => chosen.has(shape.name))
    .map(({ shape, at }) => grown(shifted(shape.room, at), SKIRT));
  for (const { wire, from, to, signal } of scene.wires) {
    const ends = Number(chosen.has(signal.block)) + Number(chosen.has(wire.block));
    const isDetour = () =>
      turnsOf(wire.points).length > directTurns(from, to).length &&
      piecesOf(wire.points).some((piece) => rooms.some((room) => overlap(room, boxAround(piece))));
    if (ends ? ends === 1 || !keepsInner : isDetour()) setTurns(level, wire);
  }
}

/** @param {Level} level @param {Scene} scene @param {readonly string[]} names @param {Point} by */
export function moveBlocks(level, scene, names, by) {
  const isOnSheet = (/** @type {string} */ name) =>
    isCoordinates(plus(placeOf(level, name) ?? [0, 0], by));
  if (!names.every(isOnSheet)) throw new Error("That is past the edge of the sheet.");
  loosenWires(level, scene, names, true);
  for (const name of names)
    adjust(level, name, (position) => mapPosition(position, (n, axis) => n + by[axis]));
}

/** Mirror the blocks about their common middle. @param {Level} level @param {Scene} scene @param {readonly string[]} names */
export function flipBlocks(level, scene, names) {
  const [left, , right] = boxAround(names.map((name) => placeOf(level, name) ?? [0, 0]));
  loosenWires(level, scene, names, true);
  for (const name of names) {
    adjust(level, name, (position) => {
      position.flipped = !position.flipped;
      mapPosition(position, (n, axis) => (axis ? n : left + right - n));
    });
  }
}

/** Push all that lies right of `x` further right. @param {Level} level @param {number} x @param {number} by */
export function makeRoom(level, x, by) {
  for (const name of Object.keys(level.blocks)) {
    adjust(level, name, (position) =>
      mapPosition(position, (n, axis) => (!axis && n > x ? n + by : n)),
    );
  }
}

/** Give one input another height, and keep the others where they are. @param {Level} level @param {Shape} shape @param {string} port @param {number} height */
export function setHeight(level, { name, inputs }, port, height) {
  const heights = record([
    ...inputs.map(({ name, at }) => /** @type {const} */ ([name, at[1]])),
    [port, height],
  ]);
  adjust(level, name, (position) => (position.inputs = heights));
}
