// The server's picture of the level on show, and the edits that start from it.

import { oneAtATime, post } from "../core/api.js";
import { stringify } from "../core/json.js";
import { store } from "../core/store.js";
import { boxAround, distance, footOn, piecesOf, plus, shifted } from "./geometry.js";
import { pin, placeOf } from "./positions.js";

/** @import {Entry, Level, Selected, Wire} from "../core/store.js" */
/** @import {Box, Lead, Point} from "./geometry.js" */

/**
 * @typedef {[keyof SVGElementTagNameMap, Record<string, string | number>, string]} Mark Tag, attributes and text.
 * @typedef {Lead & {name: string, isOpen?: boolean}} Port
 * @typedef {object} Shape A block's symbol around the origin, and how it is wired.
 * @property {string} name
 * @property {Mark[]} marks
 * @property {Box} body
 * @property {Box} room With its labels.
 * @property {boolean} flipped
 * @property {Port[]} inputs
 * @property {Port[]} outputs Those that are drawn.
 * @property {string[]} allOutputs
 * @property {string[]} order The inputs that a list of sources goes to.
 * @property {string[]} optional
 * @property {boolean} hasOwnPorts Whether its formulas or its inside name its inputs.
 * @property {boolean} takesAnyNumber Of inputs, which are then numbered.
 * @typedef {{at: Point, position: any, shape: Shape}} Placed
 * @typedef {Wire & {points: Point[]}} Path
 * @typedef {{block: string, port: string, marks: Mark[], wires: Path[]}} Signal An output and its wires.
 * @typedef {{wire: Path, signal: Signal, from: Lead, to: Lead}} Run
 * @typedef {{signal: Signal, wires: Path[], at: Point, piece: [Point, Point]}} Tap
 *   A point on a signal, the wires through it, and the straight piece that they share there.
 * @typedef {object} Edit
 * @property {Level} level A copy to change.
 * @property {Level} document
 * @property {Scene} scene The picture before the edit.
 * @property {Map<string, Shape>} shapes
 */

export class Scene {
  /** @param {{blocks: Placed[], signals: Signal[], refusal?: string}} answer */
  constructor({ blocks, signals, refusal }, { document, level, path } = viewNow()) {
    this.document = document;
    this.level = level;
    this.path = path;
    this.refusal = refusal;
    this.blocks = new Map(blocks.map((placed) => [placed.shape.name, placed]));
    this.signals = signals;
    /** @type {Run[]} */
    this.wires = signals.flatMap((signal) => {
      const from = this.lead(signal.block, "outputs", signal.port);
      return signal.wires.map((wire) => ({
        wire,
        signal,
        from,
        to: this.lead(wire.block, "inputs", wire.port),
      }));
    });
  }

  /** @param {string} name */
  block(name) {
    return /** @type {Placed} */ (this.blocks.get(name));
  }

  /** @param {string} name @param {"inputs" | "outputs"} side @param {string} port @returns {Lead} */
  lead(name, side, port) {
    const { at, shape } = this.block(name);
    const found = /** @type {Port} */ (shape[side].find((each) => each.name === port));
    return { at: plus(at, found.at), way: found.way };
  }

  /** The boxes of these blocks, with their labels. @param {Iterable<string>} [names] */
  rooms(names = this.blocks.keys()) {
    const found = [...names].flatMap((name) => this.blocks.get(name) ?? []);
    return found.map(({ shape, at }) => shifted(shape.room, at));
  }

  /** The boxes of all blocks, and of all pieces of wire. */
  taken() {
    return [
      ...this.rooms(),
      ...this.wires.flatMap(({ wire }) => piecesOf(wire.points).map(boxAround)),
    ];
  }

  /** The nearest wire within reach. @param {Point} point @param {number} reach @returns {Tap | undefined} */
  tap(point, reach) {
    /** @type {{signal: Signal, piece: [Point, Point]} | undefined} */
    let nearest;
    for (const { wire, signal } of this.wires) {
      for (const piece of piecesOf(wire.points)) {
        const gap = distance(footOn(piece, point), point);
        if (gap < reach) [nearest, reach] = [{ signal, piece }, gap];
      }
    }
    return nearest && tapOn(nearest.signal, nearest.piece, footOn(nearest.piece, point));
  }
}

/** @param {Signal} signal @param {[Point, Point]} whole A piece of one of its wires. @param {Point} at @returns {Tap} */
export function tapOn(signal, whole, at) {
  /** @param {[Point, Point]} piece @param {Point} point */
  const isOn = (piece, point) => distance(footOn(piece, point), point) < 0.01;
  let [start, end] = whole;
  for (const corner of signal.wires.flatMap((wire) => wire.points)) {
    if (isOn([start, at], corner) && distance(corner, end)) start = corner;
    else if (isOn([at, end], corner)) end = corner;
  }
  const shares = (/** @type {[Point, Point]} */ piece) => isOn(piece, start) && isOn(piece, end);
  return {
    signal,
    at,
    piece: [start, end],
    wires: signal.wires.filter((wire) => piecesOf(wire.points).some(shares)),
  };
}

/** @param {Wire} wire @returns {Wire} */
export const asSelected = ({ block, port, source }) => ({ block, port, source });

/** @param {{block: string, port: string}} a @param {{block: string, port: string}} b */
export const isSamePort = (a, b) => a.block === b.block && a.port === b.port;

function viewNow() {
  return { document: store.document, level: store.level, path: stringify(store.path) };
}

const NOTHING = { blocks: [], signals: [] };

class Sheet {
  /** It may lag behind the store by a request. */
  scene = new Scene(NOTHING);
  /** Called when there is a new scene, or none left to wait for. @type {(() => void)[]} */
  listeners = [];
  #waiting = 0;
  /** @type {Promise<unknown>} */
  #queue = Promise.resolve();
  #loads = 0;

  get isCurrent() {
    return this.scene.document === store.document && this.isThisLevel;
  }

  get isThisLevel() {
    return this.scene.path === stringify(store.path);
  }

  get isBusy() {
    return !this.isCurrent || this.#waiting > 0;
  }

  /** Forget the picture of an earlier document. */
  clear() {
    this.#loads++;
    this.scene = new Scene(NOTHING, { ...viewNow(), path: "" });
  }

  refresh = oneAtATime(async () => {
    if (this.isCurrent) return;
    const [view, loads] = [viewNow(), this.#loads];
    const answer = await post("scene", { document: view.document, path: store.path }).catch(
      (error) => {
        if (!error.status) throw error;
        return { ...NOTHING, refusal: error.message };
      },
    );
    if (loads !== this.#loads || view.path !== stringify(store.path)) return;
    this.scene = new Scene(answer, view);
    this.#tell();
  });

  async settled() {
    while (!this.isCurrent) await this.refresh();
    return this.scene;
  }

  /**
   * An edit through the store. It is made at once, unless the picture that it needs is on its way.
   * @param {string} label @param {(edit: Edit) => Partial<Selected> | void} work @param {{merge?: unknown}} [options]
   */
  async change(label, work, options) {
    if (!this.#waiting && this.#isUsable()) return this.#apply(label, work, options);
    const [path, loads] = [stringify(store.path), this.#loads];
    this.#waiting++;
    const turn = this.#queue.then(async () => {
      await this.settled();
      if (this.scene.path === path && loads === this.#loads) this.#apply(label, work, options);
    });
    this.#queue = turn.catch(() => {});
    await turn.finally(() => {
      this.#waiting--;
      this.#tell();
    });
  }

  /** Whether the picture is current, or lacks only moves that the layout already holds. */
  #isUsable() {
    const { level, blocks } = this.scene;
    if (!this.isThisLevel || level.blocks !== store.level.blocks) return false;
    return this.isCurrent || [...blocks.keys()].every((name) => placeOf(store.level, name));
  }

  /** @param {string} label @param {(edit: Edit) => Partial<Selected> | void} work @param {{merge?: unknown}} [options] */
  #apply(label, work, options) {
    const { scene, isCurrent } = this;
    if (scene.refusal) throw new Error(scene.refusal);
    const shapes = new Map([...scene.blocks].map(([name, { shape }]) => [name, shape]));
    store.edit(
      label,
      (level, document) => {
        if (isCurrent) pin(level, scene);
        return work({ level, document, scene, shapes });
      },
      options,
    );
  }

  #tell() {
    for (const listener of this.listeners) listener();
  }
}

export const sheet = new Sheet();

/** The symbol of a block that is not in the diagram yet. @param {string} name @param {Entry} entry @returns {Promise<Shape>} */
export async function shapeOf(name, entry) {
  const { version, dt, continuous, parameters } = store.document;
  const document = {
    version,
    dt,
    continuous,
    parameters,
    blocks: { [name]: entry },
    layout: { [name]: [0, 0] },
  };
  return (await post("scene", { document })).blocks[0].shape;
}
