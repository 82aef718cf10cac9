// The scene in the page. An element lasts as long as its block or signal looks the same.

/// <reference lib="es2024.collection" />

import { fill, h, svg } from "../core/dom.js";
import { sentence } from "../core/overlays.js";
import { store } from "../core/store.js";
import { blockElement, boxAttributes, isRound, signalElement } from "./elements.js";
import {
  arrowPath,
  boxAround,
  clamp,
  distance,
  grown,
  midway,
  minus,
  piecesOf,
  plus,
  stretched,
  turnsOf,
} from "./geometry.js";
import { placeOf } from "./positions.js";
import { isSamePort, sheet } from "./scene.js";
import { Viewport } from "./viewport.js";

/** @import {Box, Lead, Point} from "./geometry.js" */
/** @import {Path, Scene, Signal} from "./scene.js" */

/** @type {Point} */
const STILL = [0, 0];
const LEAST_GRIP_PIECE = 14;

/** Only a change is written, since each write repaints. @param {Element} element @param {string} name @param {string | null} value */
function update(element, name, value) {
  if (element.getAttribute(name) === value) return;
  if (value === null) element.removeAttribute(name);
  else element.setAttribute(name, value);
}

/** A group whose children are kept while their keys stay the same. */
class Layer {
  element = svg("g");
  /** @type {Map<string, SVGGElement>} */
  #byKey = new Map();

  /** @template T @param {T[]} things @param {(thing: T) => unknown} keyOf @param {(thing: T) => SVGGElement} make */
  show(things, keyOf, make) {
    const old = this.#byKey;
    this.#byKey = new Map();
    const elements = things.map((thing) => {
      const key = JSON.stringify(keyOf(thing));
      const element = old.get(key) ?? this.element.appendChild(make(thing));
      old.delete(key);
      this.#byKey.set(key, element);
      return element;
    });
    for (const element of old.values()) element.remove();
    return elements;
  }
}

export class View {
  /** The blocks that the pointer is carrying, and how far. @type {{names: Set<string>, by: Point} | undefined} */
  carried;
  /** @type {Map<string, SVGGElement>} */
  blocks = new Map();
  /** @type {Map<Signal, SVGGElement>} */
  signals = new Map();
  /** For what a gesture shows while it lasts. */
  overlay = svg("g", { class: "overlay" });
  /** All but invisible. It lets Chromium merge the blocks into one layer at once, in place of comparing each pair on every frame. */
  #backdrop = svg("rect", { fill: "#ffffff01", "pointer-events": "none" });
  #grips = svg("g");
  #blockLayer = new Layer();
  #signalLayer = new Layer();
  #note = h("p", { class: "sheet-note" });
  /** @type {Scene} */
  #scene = sheet.scene;
  /** How far each block is shown from where the scene has it. @type {Map<string, Point>} */
  #offsets = new Map();

  /** @param {HTMLElement} region */
  constructor(region) {
    this.region = region;
    const layers = [
      this.#backdrop,
      this.#signalLayer.element,
      this.#blockLayer.element,
      this.#grips,
      this.overlay,
    ];
    this.viewport = new Viewport(region, layers);
    region.append(this.#note);
  }

  /** @returns {Box | undefined} */
  get extent() {
    return sheet.scene.blocks.size ? boxAround(sheet.scene.taken()) : undefined;
  }

  /** Bring the elements up to the newest scene. */
  rebuild() {
    const { scene } = sheet;
    if (scene !== this.#scene) {
      this.#scene = scene;
      this.#offsets.clear();
      const read = Map.groupBy(scene.signals, (signal) => signal.block);
      const parts = [...scene.blocks].map(([name, { shape }]) => ({
        entry: scene.level.blocks[name],
        shape,
        ports: (read.get(name) ?? []).map((signal) => signal.port),
      }));
      const blocks = this.#blockLayer.show(
        parts,
        ({ entry, shape, ports }) => [String(entry.type), shape, ports],
        ({ entry, shape, ports }) => blockElement(entry, shape, ports),
      );
      const signals = this.#signalLayer.show(scene.signals, (signal) => signal, signalElement);
      this.blocks = new Map(parts.map(({ shape }, i) => [shape.name, blocks[i]]));
      this.signals = new Map(scene.signals.map((signal, i) => [signal, signals[i]]));
      const box = boxAttributes(grown(this.extent ?? [0, 0, 0, 0], 200));
      for (const [name, value] of Object.entries(box)) update(this.#backdrop, name, String(value));
      const hint =
        "Drag a block here from the palette, or press / to search. Ctrl+O opens an example.";
      fill(this.#note, scene.refusal ? sentence(scene.refusal) : !parts.length && hint);
    }
    this.arrange();
    this.showSelection();
  }

  /** How far a block stands from where the scene has it: by a drag, or an edit since. @param {string} name @returns {Point} */
  offset(name) {
    const stored = sheet.isCurrent || !sheet.isThisLevel ? undefined : placeOf(store.level, name);
    const edited = stored ? minus(stored, this.#scene.block(name).at) : STILL;
    return this.carried?.names.has(name) ? plus(edited, this.carried.by) : edited;
  }

  /** Put the blocks where they are now, and stretch the wires to them until the server has routed them. */
  arrange() {
    const scene = this.#scene;
    const offset = (/** @type {string} */ name) => this.#offsets.get(name) ?? STILL;
    const moved = new Set();
    for (const [name, element] of this.blocks) {
      const by = this.offset(name);
      if (this.#offsets.has(name) && !distance(by, offset(name))) continue;
      this.#offsets.set(name, by);
      moved.add(name);
      update(element, "transform", `translate(${plus(scene.block(name).at, by)})`);
    }
    /** @param {string} name @param {"inputs" | "outputs"} side @param {string} port @returns {Lead} */
    const lead = (name, side, port) => {
      const { at, way } = scene.lead(name, side, port);
      return { at: plus(at, offset(name)), way };
    };
    for (const [{ block, port, wires }, element] of this.signals) {
      if (!moved.has(block) && !wires.some((wire) => moved.has(wire.block))) continue;
      const by = offset(block);
      const isRigid = wires.every((wire) => !distance(offset(wire.block), by));
      const paths = (isRigid ? [] : wires).map((wire) => {
        const shift = distance(offset(wire.block), by) ? STILL : by;
        const turns = turnsOf(wire.points).map((n, i) => n + shift[i % 2]);
        return stretched(
          lead(block, "outputs", port),
          turns,
          lead(wire.block, "inputs", wire.port),
        );
      });
      update(element, "transform", isRigid && distance(by, STILL) ? `translate(${by})` : null);
      this.sketch(element, paths);
    }
  }

  /** Show these paths in place of a signal's marks, or with none the marks again. @param {SVGGElement | undefined} element @param {Point[][]} paths */
  sketch(element, paths) {
    if (!element?.lastElementChild) return;
    element.classList.toggle("loose", paths.length > 0);
    update(element.lastElementChild, "d", paths.map(arrowPath).join("") || null);
  }

  /** @param {{block: string, port: string}} wanted */
  wireElement(wanted) {
    const run = this.#scene.wires.find(({ wire }) => isSamePort(wire, wanted));
    return run && this.signals.get(run.signal)?.children[run.signal.wires.indexOf(run.wire)];
  }

  /** Give a class to just these elements. @param {string} name @param {(Element | null | undefined)[]} elements */
  mark(name, elements) {
    for (const old of this.region.querySelectorAll(`.${name}`))
      if (!elements.includes(old)) old.classList.remove(name);
    for (const element of elements) element?.classList.add(name);
  }

  /** @param {Partial<import("../core/store.js").Selected>} [selection] */
  showSelection({ blocks = [], wires = [] } = store.selection) {
    this.mark("selected", [
      ...blocks.map((name) => this.blocks.get(name)),
      ...wires.map((wire) => this.wireElement(wire)),
    ]);
    const runs = this.#scene.wires.filter(
      ({ wire }) => !blocks.length && wires.some((each) => isSamePort(each, wire)),
    );
    fill(
      this.#grips,
      runs.flatMap(({ wire }) => grips(this.#scene, wire)),
    );
  }
}

/** The inner pieces of a wire can slide. So can the last, with its port, on a box that has several. @param {Scene} scene @param {Path} wire */
function grips(scene, wire) {
  const { shape } = scene.block(wire.block);
  const canStretch =
    shape.inputs.length > 1 && !isRound(shape) && scene.level.blocks[wire.block].type !== "Mux";
  const pieces = piecesOf(wire.points);
  const [before, tip] = pieces.at(-1) ?? [STILL, STILL];
  /** @type {[Point, Point]} */
  const lead = [[tip[0] + clamp(before[0] - tip[0], -44, 44), tip[1]], tip];
  return [
    ...pieces.slice(1, -1).map((piece, turn) => grip(wire, piece, turn)),
    canStretch && grip(wire, lead, "port"),
  ];
}

/** @param {Path} wire @param {[Point, Point]} piece @param {number | "port"} turn */
function grip({ block, port }, piece, turn) {
  const [x, y] = midway(...piece);
  const attributes = {
    class: `grip ${piece[0][1] === piece[1][1] ? "level" : "upright"}`,
    "data-to": block,
    "data-port": port,
    "data-turn": turn,
  };
  return (
    distance(...piece) >= LEAST_GRIP_PIECE &&
    svg("rect", { ...attributes, x: x - 4, y: y - 4, width: 8, height: 8, rx: 2 })
  );
}
