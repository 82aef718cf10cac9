// Copying and pasting. What is copied is a piece of a diagram file, so it also passes between editors.

import { clone, isObject, parse, record, stringify } from "../core/json.js";
import { store } from "../core/store.js";
import { addBlock } from "./blocks.js";
import { boxAround, centreOf, clearShift, minus, onGrid, plus, shifted } from "./geometry.js";
import { adjust, mapPosition, pin, placeOf, setPosition } from "./positions.js";
import { sheet } from "./scene.js";
import { disconnect, freeName, originOf, rewriteSources, wiresOf } from "./wiring.js";

/** @import {Level} from "../core/store.js" */
/** @import {Box, Point} from "./geometry.js" */
/** @import {Edit, Scene} from "./scene.js" */

/** @type {Box} */
const USUAL_ROOM = [-60, -35, 60, 50];

/** The last piece that was copied here. @type {Level | undefined} */
export let copied;

/** The selected blocks, with the wires between them. @param {Scene} scene @returns {Level} */
export function selectedPiece(scene) {
  const level = clone(store.level);
  const names = Object.keys(level.blocks).filter((name) => store.selection.blocks.includes(name));
  const shapes = new Map([...scene.blocks].map(([name, { shape }]) => [name, shape]));
  const edit = { level, document: level, scene, shapes };
  if (scene.level === store.level) pin(level, scene);
  /** @type {Level} */
  const piece = { blocks: record() };
  for (const name of names) {
    const outer = [...wiresOf(edit, name)].filter(
      ([, source]) => !names.includes(originOf(level, source)),
    );
    if (outer.length)
      disconnect(
        edit,
        name,
        outer.map(([port]) => port),
      );
    piece.blocks[name] = level.blocks[name];
    setPosition(piece, name, level.layout?.[name]);
  }
  return piece;
}

export async function copy() {
  copied = selectedPiece(sheet.isCurrent ? sheet.scene : await sheet.settled());
  /** @param {ClipboardEvent} event */
  function write(event) {
    event.clipboardData?.setData("text/plain", stringify(copied, " "));
    event.preventDefault();
  }
  // Unlike navigator.clipboard, this needs no permission, and has ended before a paste can start.
  addEventListener("copy", write);
  document.execCommand("copy");
  removeEventListener("copy", write);
}

/** The blocks in a text, such as a whole diagram file. @param {string} text @returns {Level | undefined} */
export function pieceIn(text) {
  /** @param {any} level @returns {boolean} */
  const isLevel = (level) =>
    isObject(level?.blocks) &&
    Object.values(level.blocks).every(
      (entry) => isObject(entry) && (entry.type !== "Subsystem" || isLevel(entry)),
    );
  try {
    const piece = parse(text);
    return isLevel(piece) ? piece : undefined;
  } catch {
    return undefined;
  }
}

/** @param {Edit} edit @param {Level} given @param {Point} [centre] By default, near where it was. @returns {string[]} The new names. */
export function paste(edit, given, centre) {
  const piece = clone(given);
  const old = Object.keys(piece.blocks);
  const by = shiftFor(edit.scene, piece, centre);
  // No block takes the old name of another, which a scope's parameters would then confuse.
  const unique = (/** @type {string} */ name) =>
    freeName(
      name,
      (other) => other in edit.level.blocks || (other !== name && other in piece.blocks),
    );
  const names = new Map(
    old.map((name) => [name, addBlock(edit, unique(name), { type: piece.blocks[name].type })]),
  );
  rewriteSources(piece, (source) => {
    const origin = originOf(piece, source);
    return (names.get(origin) ?? origin) + source.slice(origin.length);
  });
  for (const [name, wanted] of names) {
    adjust(piece, name, (position) => mapPosition(position, (n, axis) => n + by[axis]));
    edit.level.blocks[wanted] = piece.blocks[name];
    setPosition(edit.level, wanted, placeOf(piece, name) && piece.layout[name]);
  }
  return [...names.values()];
}

/** @param {Scene} scene @param {Level} piece @param {Point} [centre] @returns {Point} */
function shiftFor(scene, piece, centre) {
  const rooms = Object.keys(piece.blocks).flatMap((name) => {
    const at = placeOf(piece, name);
    return at ? [shifted(scene.blocks.get(name)?.shape.room ?? USUAL_ROOM, at)] : [];
  });
  if (!rooms.length) return [0, 0];
  const box = boxAround(rooms);
  const [x, y] = centre ? minus(centre, centreOf(box)).map(onGrid) : [0, 0];
  return plus([x, y], clearShift(shifted(box, [x, y]), scene.taken()));
}
