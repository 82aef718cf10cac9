// Putting a block on a wire.

import {
  boxAround,
  clamp,
  distance,
  footOn,
  GRID,
  midway,
  onGrid,
  piecesOf,
  turnsOf,
} from "./geometry.js";
import { makeRoom, setPosition, setTurns } from "./positions.js";
import { isSamePort, tapOn } from "./scene.js";
import { connect } from "./wiring.js";

/** @import {Wire} from "../core/store.js" */
/** @import {Point} from "./geometry.js" */
/** @import {Edit, Scene, Shape, Tap} from "./scene.js" */

const CLEARANCE = 26; // on each side of the block, for a lead and an arrowhead

/** @param {Shape} shape */
export const canGoOnWire = ({ inputs, outputs }) =>
  inputs.length > 0 && outputs.length > 0 && inputs.every((port) => port.isOpen);

/** The wires' signal goes to the block's first input, and they take its output. @param {Edit} edit @param {Shape} shape @param {readonly Wire[]} wires */
export function splice(edit, shape, wires) {
  edit.shapes.set(shape.name, shape);
  connect(edit, { block: shape.name, port: shape.inputs[0].name }, wires[0].source);
  for (const wire of wires) connect(edit, wire, shape.name);
}

/** Splice a block in, in line with the wire. If it does not fit, the rest moves aside. @param {Edit} edit @param {Shape} shape @param {Tap} tap */
export function insertAt(edit, shape, { wires, piece, at }) {
  const { level } = edit;
  const { name, room, inputs } = shape;
  const [left, , right] = boxAround(piece);
  splice(edit, shape, wires);
  if (left === right) return setPosition(level, name, at.map(onGrid));
  const half = Math.max(-room[0], room[2]) + CLEARANCE;
  const lack = Math.max(Math.ceil((2 * half - right + left) / GRID) * GRID, 0);
  const middle = midway(...piece);
  setPosition(level, name, [middle[0], middle[1]]);
  setTurns(
    level,
    { block: name, port: inputs[0].name },
    turnsOf(halves(wires[0].points, middle)[0]),
  );
  for (const wire of wires) setTurns(level, wire, turnsOf(halves(wire.points, middle)[1]));
  if (lack) makeRoom(level, middle[0], lack);
  const x = Math.round(clamp(onGrid(at[0]), left + half, right + lack - half));
  const entry = Array.isArray(level.layout[name]) ? {} : level.layout[name];
  const flipped = piece[1][0] < piece[0][0] || undefined;
  const place = [x, at[1] - inputs[0].at[1]];
  setPosition(
    level,
    name,
    flipped || entry.wires ? { at: place, flipped, wires: entry.wires } : place,
  );
}

/** A path up to one of its points, and from there on. @param {Point[]} points @param {Point} point */
function halves(points, point) {
  const cut =
    1 + piecesOf(points).findIndex((piece) => distance(footOn(piece, point), point) < 0.01);
  return [
    [...points.slice(0, cut), point],
    [point, ...points.slice(cut)],
  ];
}

/** The longest level piece that just these wires share. @param {Scene} scene @param {readonly Wire[]} wanted */
export function sharedTap(scene, wanted) {
  const run = scene.wires.find(({ wire }) => isSamePort(wire, wanted[0]));
  if (!run) return;
  const corners = run.signal.wires.flatMap((wire) => wire.points);
  return piecesOf(run.wire.points)
    .filter(([a, b]) => a[1] === b[1])
    .flatMap((piece) => corners.map((corner) => tapOn(run.signal, piece, footOn(piece, corner))))
    .filter(
      ({ wires }) =>
        wires.length === wanted.length &&
        wires.every((wire) => wanted.some((each) => isSamePort(each, wire))),
    )
    .map((tap) => ({ ...tap, at: midway(...tap.piece) }))
    .sort((a, b) => distance(...b.piece) - distance(...a.piece))[0];
}
