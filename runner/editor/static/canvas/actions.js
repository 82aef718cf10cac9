// What the menus, the keys and the page's other parts can do to the diagram on show.

import { notify } from "../core/overlays.js";
import { store } from "../core/store.js";
import { addBlock, checkName, freeBlockName, nameFor, remove, renameBlock } from "./blocks.js";
import { paste, selectedPiece } from "./clipboard.js";
import { boxAround, centreOf, clearShift, onGrid, plus, shifted } from "./geometry.js";
import { makeSubsystem, staysOutside } from "./grouping.js";
import { insertAt, sharedTap, splice } from "./inserting.js";
import { flipBlocks, moveBlocks, setPosition, setTurns } from "./positions.js";
import { shapeOf, sheet } from "./scene.js";

/** @import {Entry, Level, Wire} from "../core/store.js" */
/** @import {Point} from "./geometry.js" */
/** @import {View} from "./view.js" */

const GAP = 60; // between a selected block and one that is placed after it

/** Add a block after the selected one, or else in the middle of the view. The first starts on the left. @param {View} view @param {Entry} entry */
export async function place(view, entry) {
  const name = freeBlockName(store.level, nameFor(entry.type));
  const { room } = await shapeOf(name, entry);
  await sheet.change(`Add ${entry.type}`, (edit) => {
    const { visible } = view.viewport;
    const middle = centreOf(visible);
    const last = edit.scene.blocks.get(store.selection.blocks.at(-1) ?? "");
    const [x, y] = last
      ? plus(last.at, [last.shape.room[2] + GAP - room[0], 0])
      : [edit.scene.blocks.size ? middle[0] : visible[0] + GAP - room[0], middle[1]];
    /** @type {Point} */
    const at = [onGrid(x), onGrid(y)];
    return {
      blocks: [
        addBlock(edit, name, entry, plus(at, clearShift(shifted(room, at), edit.scene.taken()))),
      ],
    };
  });
  await reveal(view, store.selection.blocks);
}

/** @param {View} view @param {readonly string[]} names */
export async function reveal(view, names) {
  const rooms = (await sheet.settled()).rooms(names);
  if (rooms.length) view.viewport.reveal(boxAround(rooms));
}

/** Put a new block on wires of one signal, as one step. @param {Entry} entry @param {readonly Wire[]} wires @returns {Promise<string>} Its name. */
export async function insertOnWires(entry, wires, wanted = nameFor(entry.type)) {
  let name = freeBlockName(store.level, wanted);
  const shape = await shapeOf(name, entry);
  if (!shape.inputs.length || !shape.outputs.length)
    throw new Error(`A ${entry.type} needs an input and an output to go on a wire.`);
  await sheet.change(`Add ${entry.type}`, (edit) => {
    name = addBlock(edit, name, entry);
    const tap = sharedTap(edit.scene, wires);
    if (tap) insertAt(edit, { ...shape, name }, tap);
    else splice(edit, { ...shape, name }, wires);
    return { blocks: [name] };
  });
  return name;
}

/** Throws an Error that says why not. @param {string} name @param {string} wanted */
export function rename(name, wanted) {
  if (wanted === name) return;
  checkName(name, wanted);
  return sheet.change("Rename", (edit) => {
    renameBlock(edit, name, wanted);
    return { blocks: store.selection.blocks.map((each) => (each === name ? wanted : each)) };
  });
}

/** Enter a subsystem, or go to another block's parameters. @param {string} name */
export function openBlock(name) {
  if (store.level.blocks[name]?.type === "Subsystem") return store.enter([...store.path, name]);
  const field = document.querySelector("#inspector [data-parameter] :is(input, select, textarea)");
  if (field instanceof HTMLElement) field.focus();
  if (field instanceof HTMLInputElement) field.select();
}

export function leaveSubsystem() {
  store.enter(store.path.slice(0, -1), { blocks: store.path.slice(-1) });
}

export const deleteSelection = (label = "Delete") =>
  sheet.change(label, (edit) => remove(edit, store.selection));

export const flip = () =>
  sheet.change("Flip", ({ level, scene }) => flipBlocks(level, scene, store.selection.blocks));

/** @param {Point} by */
export function nudge(by) {
  const { blocks } = store.selection;
  return sheet.change("Move", ({ level, scene }) => moveBlocks(level, scene, blocks, by), {
    merge: `nudge ${blocks}`,
  });
}

export const reroute = () =>
  sheet.change("Route again", ({ level }) =>
    store.selection.wires.forEach((wire) => setTurns(level, wire)),
  );

/** @param {View} view @param {Level} piece @param {Point} [centre] */
export async function pastePiece(view, piece, centre) {
  await sheet.change("Paste", (edit) => ({ blocks: paste(edit, piece, centre) }));
  await reveal(view, store.selection.blocks);
}

/** @param {View} view */
export async function duplicate(view) {
  await sheet.change("Duplicate", (edit) => ({ blocks: paste(edit, selectedPiece(edit.scene)) }));
  await reveal(view, store.selection.blocks);
}

/** As far as the shipped types go. @param {Entry} entry @returns {boolean} */
const drawsNoise = ({ type, blocks }) =>
  type === "Subsystem"
    ? Object.values(blocks).some(drawsNoise)
    : ["Noise", "ShipMotion", "MEMS"].includes(type);

/** The selected blocks that can go into a subsystem. */
export const members = () =>
  store.selection.blocks.filter((name) => !staysOutside(store.level.blocks[name]));

export function group() {
  return sheet.change("Make a subsystem", (edit) => {
    const names = members();
    const outside = store.selection.blocks.filter((name) => !names.includes(name));
    const isNoisy = names.some((name) => drawsNoise(edit.level.blocks[name]));
    const remarks = [
      outside.length && `Left outside, to keep the results' names: ${outside.join(", ")}.`,
      isNoisy &&
        "Noise follows a block's full name, so inside the subsystem it draws other samples.",
    ].filter(Boolean);
    if (remarks.length) notify(remarks.join("\n"));
    return { blocks: [makeSubsystem(edit, names)] };
  });
}

/** Without their entries, the blocks stand as `draw` puts them. @param {View} view */
export async function layOut(view) {
  store.edit("Automatic layout", (level) =>
    Object.keys(level.blocks).forEach((name) => setPosition(level, name, undefined)),
  );
  await sheet.settled();
  view.viewport.fit(view.extent);
}

/** Select the next block in reading order. @param {View} view @param {1 | -1} way */
export function selectNext(view, way) {
  const order = [...sheet.scene.blocks]
    .sort(([, a], [, b]) => a.at[0] - b.at[0] || a.at[1] - b.at[1])
    .map(([name]) => name);
  const at = order.indexOf(store.selection.blocks.at(-1) ?? "");
  const blocks = [order[(Math.max(at, Math.min(-way, 0)) + way + order.length) % order.length]];
  store.select({ blocks });
  return reveal(view, blocks);
}
