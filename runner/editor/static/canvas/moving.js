// The gestures that carry things: blocks, a block from the palette, and a piece of a wire.

import { fill, svg } from "../core/dom.js";
import { store } from "../core/store.js";
import { addBlock, freeBlockName, nameFor } from "./blocks.js";
import { marksElement } from "./elements.js";
import {
  arrowPath,
  contains,
  cornersOf,
  GRID,
  minus,
  onGrid,
  PITCH,
  plus,
  stretched,
  turnsOf,
} from "./geometry.js";
import { canGoOnWire, insertAt } from "./inserting.js";
import { moveBlocks, setHeight, setTurns } from "./positions.js";
import { isSamePort, shapeOf, sheet } from "./scene.js";

/** @import {Entry} from "../core/store.js" */
/** @import {Point} from "./geometry.js" */
/** @import {Shape, Tap} from "./scene.js" */
/** @import {Gesture} from "./tracking.js" */
/** @import {View} from "./view.js" */

const MAGNET = 1.2 * GRID; // a wire that is this near to straight becomes straight
const WIRE_REACH = 12;

/** Carry the selection by one of its blocks. @param {View} view @param {string} name @param {Point} start @returns {Gesture} */
export function moveSelection(view, name, start) {
  const names = new Set(store.selection.blocks);
  const home = plus(sheet.scene.block(name).at, view.offset(name));
  /** @type {Tap | undefined} */
  let tap;
  return {
    look: "carrying",
    scrolls: true,
    move(point, { altKey }) {
      const wanted = minus(point, start);
      view.carried = undefined;
      const by = altKey
        ? /** @type {Point} */ (wanted.map(Math.round))
        : snapped(view, names, home, wanted);
      const { shape } = sheet.scene.block(name);
      const isLoose =
        names.size === 1 && !sheet.scene.signals.some((signal) => signal.block === name);
      tap = aim(view, isLoose && !altKey ? shape : undefined, plus(home, wanted));
      view.carried = { names, by };
      view.arrange();
    },
    drop() {
      const { by } = view.carried ?? {};
      const onWire = tap;
      if (onWire)
        sheet.change("Insert a block", (edit) =>
          insertAt(edit, edit.scene.block(name).shape, onWire),
        );
      else if (by?.some(Boolean))
        sheet.change("Move", ({ level, scene }) => moveBlocks(level, scene, [...names], by));
    },
    end() {
      view.carried = undefined;
      view.arrange();
    },
  };
}

/** To the grid, or to where a wire between the carried blocks and the rest comes straight. @param {View} view @param {Set<string>} names @param {Point} home @param {Point} wanted @returns {Point} */
function snapped(view, names, home, wanted) {
  const [x, y] = minus(/** @type {Point} */ (plus(home, wanted).map(onGrid)), home);
  const straight = sheet.scene.wires
    .filter(
      ({ wire, signal, from, to }) =>
        names.has(wire.block) !== names.has(signal.block) && from.way[0] === -to.way[0],
    )
    .map(({ wire, signal, from, to }) => {
      const rise =
        from.at[1] + view.offset(signal.block)[1] - to.at[1] - view.offset(wire.block)[1];
      return names.has(wire.block) ? rise : -rise;
    })
    .filter((shift) => Math.abs(shift - wanted[1]) < MAGNET)
    .sort((a, b) => Math.abs(a - wanted[1]) - Math.abs(b - wanted[1]));
  return [Math.abs(wanted[0]) < GRID / 2 ? 0 : x, straight[0] ?? y];
}

/** The wire that a block would be put on if it were dropped here, which lights up. @param {View} view @param {Shape | undefined} shape @param {Point} point */
function aim(view, shape, point) {
  const tap = shape && canGoOnWire(shape) ? sheet.scene.tap(point, WIRE_REACH) : undefined;
  view.mark("target", tap?.wires.map((wire) => view.wireElement(wire)) ?? []);
  return tap;
}

/** @param {View} view @param {Entry} entry @returns {Gesture} */
export function carryNewBlock(view, entry) {
  const name = freeBlockName(store.level, nameFor(entry.type));
  const ghost = svg("g", { class: "ghost" });
  /** @type {Shape | undefined} */
  let shape;
  const fetched = shapeOf(name, entry).then((found) => {
    fill(ghost, marksElement(found.marks));
    return (shape = found);
  });
  view.overlay.append(ghost);
  return {
    look: "carrying",
    move(point) {
      aim(view, shape, point);
      ghost.setAttribute("transform", `translate(${point.map(onGrid)})`);
    },
    async drop(point, { altKey }) {
      if (!contains(view.viewport.visible, point)) return;
      const mayInsert = !altKey && sheet.scene.tap(point, WIRE_REACH);
      const known = shape ?? (mayInsert ? await fetched : undefined);
      await sheet.change(`Add ${entry.type}`, (edit) => {
        const added = addBlock(edit, name, entry, point.map(onGrid));
        const tap = mayInsert && known && canGoOnWire(known) && edit.scene.tap(point, WIRE_REACH);
        if (tap) insertAt(edit, { ...known, name: added }, tap);
        return { blocks: [added] };
      });
    },
  };
}

/** Slide one piece sideways, in all the wires of its signal that share it. @param {View} view @param {{block: string, port: string}} input @param {number} turn @returns {Gesture | undefined} */
export function slidePiece(view, input, turn) {
  const held = sheet.scene.wires.find(({ wire }) => isSamePort(wire, input));
  if (!held) return;
  const upTo = (/** @type {Point[]} */ points) => String(turnsOf(points).slice(0, turn + 1));
  const runs = sheet.scene.wires.filter(({ signal }) => signal === held.signal);
  /** @param {Point} point */
  const turnsAt = (point) =>
    runs.map(({ wire }) => {
      const turns = turnsOf(wire.points);
      return upTo(wire.points) === upTo(held.wire.points)
        ? turns.with(turn, onGrid(point[turn % 2]))
        : turns;
    });
  return {
    look: "carrying",
    scrolls: true,
    move(point) {
      const paths = turnsAt(point).map((turns, i) =>
        cornersOf(runs[i].from.at, turns, runs[i].to.at),
      );
      view.sketch(view.signals.get(held.signal), paths);
    },
    drop(point) {
      sheet.change("Move a wire", ({ level }) =>
        turnsAt(point).forEach((turns, i) => setTurns(level, runs[i].wire, turns)),
      );
    },
    end: () => sheet.isCurrent && view.sketch(view.signals.get(held.signal), []),
  };
}

/** Slide an input up or down its block, to a height that is free. @param {View} view @param {{block: string, port: string}} input @returns {Gesture | undefined} */
export function slidePort(view, input) {
  const held = sheet.scene.wires.find(({ wire }) => isSamePort(wire, input));
  if (!held) return;
  const { at, shape } = sheet.scene.block(input.block);
  const others = shape.inputs.filter(({ name }) => name !== input.port);
  const old = held.to.at[1] - at[1];
  let height = old;
  return {
    look: "carrying",
    move(point) {
      const wanted = onGrid(point[1] - at[1]);
      if (others.every((other) => Math.abs(other.at[1] - wanted) >= PITCH)) height = wanted;
      const to = { ...held.to, at: plus(held.to.at, [0, height - old]) };
      const d = arrowPath(stretched(held.from, turnsOf(held.wire.points), to));
      fill(view.overlay, svg("path", { class: "new-wire", d }));
    },
    drop() {
      if (height === old) return;
      sheet.change("Move a port", ({ level }) => {
        setHeight(level, shape, input.port, height);
        setTurns(level, input);
      });
    },
  };
}
