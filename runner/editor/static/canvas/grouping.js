// Making a subsystem of some blocks.

import { record } from "../core/json.js";
import { freeBlockName } from "./blocks.js";
import { boxAround, centreOf, clearShift, onGrid, plus, shifted } from "./geometry.js";
import { loosenWires, setPosition } from "./positions.js";
import { connect, originOf, setWires, wiresOf } from "./wiring.js";

/** @import {Entry, Level} from "../core/store.js" */
/** @import {Point} from "./geometry.js" */
/** @import {Edit} from "./scene.js" */

/** Inside, these would become ports or be recorded under other names. @param {Entry} entry */
export const staysOutside = ({ type }) => ["Input", "Output", "Scope"].includes(type);

/** Each signal that crosses the border gets one port. @param {Edit} edit @param {string[]} names @returns {string} Its name. */
export function makeSubsystem(edit, names) {
  const { level, scene } = edit;
  const name = freeBlockName(level, "subsystem");
  const members = Object.keys(level.blocks).filter((each) => names.includes(each));
  /** @type {Level} */
  const inner = {
    type: "Subsystem",
    blocks: record(members.map((each) => [each, level.blocks[each]])),
  };
  const border = new Border(edit, inner);
  loosenWires(level, scene, members, true);
  for (const reader of Object.keys(level.blocks)) {
    const isInside = names.includes(reader);
    const crossing = [...wiresOf(edit, reader)].filter(([, source]) => {
      const origin = originOf(level, source);
      return origin in level.blocks && names.includes(origin) !== isInside;
    });
    for (const [port, source] of crossing) {
      connect(
        edit,
        { block: reader, port },
        isInside ? border.input(source) : `${name}.${border.output(source)}`,
      );
    }
  }
  for (const member of members) {
    setPosition(inner, member, level.layout[member]);
    setPosition(level, member, undefined);
  }
  const entries = Object.entries(level.blocks).filter(
    ([each]) => each === members[0] || !names.includes(each),
  );
  level.blocks = record(
    entries.map(([each, entry]) => (each === members[0] ? [name, inner] : [each, entry])),
  );
  setWires(edit, name, border.inputs);
  setPosition(level, name, placeAmong(edit, members));
  return name;
}

/** The Input and Output blocks of a new subsystem. */
class Border {
  /** The outer source of each Input. @type {Map<string, string>} */
  inputs = new Map();
  /** The port of each signal. @type {Map<string, string>} */
  #ports = new Map();

  /** @param {Edit} edit @param {Level} inner */
  constructor(edit, inner) {
    this.edit = edit;
    this.inner = inner;
  }

  /** @param {string} source */
  input(source) {
    const name = this.#port(source, "", { type: "Input" });
    this.inputs.set(name, source);
    return name;
  }

  /** @param {string} source */
  output(source) {
    return this.#port(source, "_out", { type: "Output", inputs: [source] });
  }

  /** @param {string} source @param {string} ending @param {Entry} entry */
  #port(source, ending, entry) {
    const origin = originOf(this.edit.level, source);
    const signal =
      source === `${origin}.${this.edit.shapes.get(origin)?.allOutputs[0]}` ? origin : source;
    const name =
      this.#ports.get(signal) ??
      freeBlockName(this.inner, signal.replaceAll(".", "_").slice(0, 190) + ending);
    this.#ports.set(signal, name);
    this.inner.blocks[name] ??= entry;
    return name;
  }
}

/** Near the middle of the members, in line with the first of them and clear of the rest. @param {Edit} edit @param {string[]} members */
function placeAmong({ scene }, members) {
  const [x, y] = centreOf(boxAround(members.map((member) => scene.block(member).at)));
  const heights = members.map((member) => scene.block(member).at[1]);
  /** @type {Point} */
  const at = [onGrid(x), heights.sort((a, b) => Math.abs(a - y) - Math.abs(b - y))[0]];
  const others = scene.rooms([...scene.blocks.keys()].filter((each) => !members.includes(each)));
  const flipped = members.every((member) => scene.block(member).shape.flipped);
  const place = plus(at, clearShift(shifted([-60, -25, 60, 40], at), others));
  return flipped ? { at: place, flipped } : place;
}
