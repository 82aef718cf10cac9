// The gesture that draws a wire, from either end, and what its ends come to mean.

import { fill, svg } from "../core/dom.js";
import { notify, showMenu } from "../core/overlays.js";
import { store } from "../core/store.js";
import { beyond, hasSpare, hiddenPorts, spareLead } from "./elements.js";
import {
  arrowPath,
  contains,
  cornersOf,
  directTurns,
  distance,
  grown,
  PITCH,
  plus,
  shifted,
} from "./geometry.js";
import { flipBlocks, setHeight } from "./positions.js";
import { isSamePort, sheet } from "./scene.js";
import { addInput, connect, disconnect, grows, sourceText, wiresOf } from "./wiring.js";

/** @import {Lead, Point} from "./geometry.js" */
/** @import {Placed} from "./scene.js" */
/** @import {Gesture} from "./tracking.js" */
/** @import {View} from "./view.js" */

/**
 * @typedef {"inputs" | "outputs"} Side
 * @typedef {object} End Where a new wire starts or ends. Without a port, it is on the block's "+".
 * @property {string} block
 * @property {Side} side
 * @property {Lead} lead
 * @property {string} [port]
 */

const REACH = 14; // pixels of the screen

/** @param {Placed} placed @param {Side} side @param {string} [port] Without it, the "+". @returns {End} */
export function endAt({ at, shape }, side, port) {
  const own = shape[side].find(({ name }) => name === port) ?? spareLead(shape, side);
  return { block: shape.name, side, port, lead: { at: plus(at, own.at), way: own.way } };
}

/** What a wire that is dropped on a block's body goes to. @param {Placed} placed @param {Side} side @returns {End | undefined} */
export function endOn(placed, side) {
  const { shape } = placed;
  const port = shape[side].find(({ isOpen }) => isOpen || side === "outputs");
  if (port) return endAt(placed, side, port.name);
  if (
    hiddenPorts(shape, side).length ||
    (side === "inputs" && grows(sheet.scene.level.blocks[shape.name], shape))
  )
    return endAt(placed, side);
  return shape[side].length === 1 ? endAt(placed, side, shape[side][0].name) : undefined;
}

/**
 * @param {View} view @param {End} start
 * @param {{block: string, port: string}} [lifted] The input that the wire was taken off.
 * @returns {Gesture}
 */
export function drawWire(view, start, lifted) {
  const side = start.side === "inputs" ? "outputs" : "inputs";
  const line = svg("path", { class: "new-wire" });
  /** @type {End | undefined} */
  let target;
  return {
    look: `seeking-${side}`,
    scrolls: true,
    move(point) {
      target = targetAt(point, side, start.block, Math.max(REACH / view.viewport.zoom, 9));
      /** @type {Lead} */
      const loose = target?.lead ?? { at: point, way: [start.lead.at[0] < point[0] ? -1 : 1, 0] };
      const [from, to] = side === "inputs" ? [start.lead, loose] : [loose, start.lead];
      line.setAttribute("d", arrowPath(cornersOf(from.at, directTurns(from, to), to.at)));
      const ring =
        target && svg("circle", { class: "landing", r: 6, cx: loose.at[0], cy: loose.at[1] });
      fill(view.overlay, line, ring);
      view.mark("target", [target && view.blocks.get(target.block)]);
    },
    drop(_, event) {
      if (target)
        join(side === "inputs" ? start : target, side === "inputs" ? target : start, event, lifted);
    },
  };
}

/** The nearest port in reach, or else the block under the point, or for an input the wire there. @param {Point} point @param {Side} side @param {string} origin @param {number} reach */
function targetAt(point, side, origin, reach) {
  const { scene } = sheet;
  const near = [...scene.blocks.values()].filter(({ at, shape }) =>
    contains(grown(shifted(shape.body, at), 2 * reach), point),
  );
  const under = near.findLast(({ at, shape }) =>
    contains(grown(shifted(shape.body, at), 1), point),
  );
  const gap = (/** @type {End} */ end) => distance(beyond(end.lead, 6), point);
  const ends = near.flatMap((placed) => {
    const { shape } = placed;
    // A wire that is dropped on a block does not push out one that is there.
    const ports = shape[side].filter(
      ({ isOpen }) => isOpen || side === "outputs" || placed !== under,
    );
    const spare = hasSpare(scene.level.blocks[shape.name], shape, side) && placed !== under;
    return [
      ...ports.map(({ name }) => endAt(placed, side, name)),
      ...(spare ? [endAt(placed, side)] : []),
    ];
  });
  const [nearest] = ends.filter((end) => gap(end) < reach).sort((a, b) => gap(a) - gap(b));
  if (nearest || under)
    return nearest ?? (under && under.shape.name !== origin ? endOn(under, side) : undefined);
  const tap = side === "outputs" ? scene.tap(point, reach / 2) : undefined;
  return tap && branchAt(tap);
}

/** @param {import("./scene.js").Tap} tap @returns {End} */
export function branchAt({ signal: { block, port }, at, piece: [a, b] }) {
  return { block, port, side: "outputs", lead: { at, way: [b[0] < a[0] ? -1 : 1, 0] } };
}

/**
 * Wire an output to an input. Where an end leaves a choice of ports, a menu asks.
 * @param {End} from @param {End} to @param {{x: number, y: number}} place @param {{block: string, port: string}} [lifted]
 */
export function join(from, to, place, lifted) {
  const { scene } = sheet;
  const [giver, taker] = [scene.block(from.block).shape, scene.block(to.block).shape];
  /** @param {string[]} ports @param {string} word @param {(port: string) => void} chosen */
  function ask(ports, word, chosen) {
    const items = ports.map((port) => ({ label: `${word} ${port}`, run: () => chosen(port) }));
    setTimeout(showMenu, 0, items, place.x, place.y); // after the release, which would close it
  }
  if (from.port === undefined)
    return ask(hiddenPorts(giver, "outputs"), "From", (port) =>
      join({ ...from, port }, to, place, lifted),
    );
  if (to.port === undefined && !grows(scene.level.blocks[to.block], taker)) {
    return ask(hiddenPorts(taker, "inputs"), "To", (port) =>
      join(from, { ...to, port }, place, lifted),
    );
  }
  const { block, port } = to;
  /** @param {import("./scene.js").Run} run */
  const isThere = ({ wire, signal }) =>
    isSamePort(wire, { block, port: port ?? "" }) &&
    signal.block === from.block &&
    signal.port === from.port;
  if (scene.wires.some(isThere)) return;
  const source = sourceText(giver, from.port);
  sheet.change("Wire", (edit) => {
    const entry = edit.level.blocks[block];
    if (
      port === undefined &&
      entry.type === "Scope" &&
      [...wiresOf(edit, block).values()].includes(source)
    ) {
      throw new Error(`${block} already records ${source}.`);
    }
    const input = { block, port: port ?? addInput(edit, block, source) };
    connect(edit, input, source);
    // A signal from the scope's own row or higher comes in over the others, and so crosses none.
    const top = Math.min(...taker.inputs.map(({ at }) => at[1]));
    const isOver = taker.inputs.length > 0 && from.lead.at[1] <= scene.block(block).at[1];
    if (port === undefined && entry.type === "Scope" && isOver)
      setHeight(edit.level, taker, input.port, top - PITCH);
    for (const name of [from.block, block]) {
      if (comesToRunBackwards(edit.scene, name, from.block, block))
        flipBlocks(edit.level, edit.scene, [name]);
    }
    if (lifted) disconnect(edit, lifted.block, [lifted.port]);
    if (port === undefined && entry.type === "Expression")
      notify(`The formula of ${block} is now ${entry.expression}`);
    return store.selection.wires.length ? { wires: [] } : undefined;
  });
}

/**
 * Whether a new wire puts a block on a path that runs against it, as a feedback path does.
 * @param {import("./scene.js").Scene} scene @param {string} name @param {string} giver @param {string} taker
 */
function comesToRunBackwards(scene, name, giver, taker) {
  const { at, shape } = scene.block(name);
  const feeders = scene.wires
    .filter(({ wire }) => wire.block === name)
    .map(({ signal }) => signal.block);
  const readers = scene.wires
    .filter(({ signal }) => signal.block === name)
    .map(({ wire }) => wire.block);
  if (feeders.length && readers.length) return false;
  if (name === taker) feeders.push(giver);
  else readers.push(taker);
  const ahead = (/** @type {string} */ other) =>
    (scene.block(other).at[0] - at[0]) * (shape.flipped ? -1 : 1);
  const isBetween =
    feeders.every((other) => ahead(other) > 0) && readers.every((other) => ahead(other) < 0);
  return feeders.length > 0 && readers.length > 0 && isBetween;
}
