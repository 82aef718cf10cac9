// Edits that add, remove and rename blocks, and keep whatever refers to them true.

import { clone, isObject, record } from "../core/json.js";
import { levelAt, store } from "../core/store.js";
import { adjust, loosenWires, renamePort, setPosition } from "./positions.js";
import { disconnect, freeName, originOf, rewriteSources, wiresIn, wiresOf } from "./wiring.js";

/** @import {Entry, Level, Selected} from "../core/store.js" */
/** @import {Edit} from "./scene.js" */

const MOST_NAME_LENGTH = 200;

/** "TransferFunction" gives "transfer_function". @param {string} type */
export const nameFor = (type) => type.replace(/(?<=[a-z])(?=[A-Z])/g, "_").toLowerCase();

/** @param {Level} level @param {string} wanted */
export const freeBlockName = (level, wanted) => freeName(wanted, (name) => name in level.blocks);

/** @param {Edit} edit @param {string} wanted @param {Entry} entry @param {any} [position] @returns {string} Its name. */
export function addBlock(edit, wanted, entry, position) {
  const name = freeBlockName(edit.level, wanted);
  if (entry.type === "Input") holderOf(edit);
  edit.level.blocks[name] = clone(entry);
  setPosition(edit.level, name, position);
  return name;
}

/** @param {Edit} edit @param {Selected} selected */
export function remove(edit, { blocks, wires }) {
  const { level, scene } = edit;
  const gone = new Set(blocks);
  loosenWires(level, scene, blocks);
  for (const name of Object.keys(level.blocks).filter((each) => !gone.has(each))) {
    const cut = [...wiresOf(edit, name)].filter(
      ([port, source]) =>
        gone.has(originOf(level, source)) ||
        wires.some((wire) => wire.block === name && wire.port === port),
    );
    if (cut.length)
      disconnect(
        edit,
        name,
        cut.map(([port]) => port),
      );
  }
  for (const name of blocks) {
    followPort(edit, name);
    delete level.blocks[name];
    setPosition(level, name, undefined);
  }
}

/** Throws unless a block of the level on show can take this name. @param {string} name @param {string} wanted */
export function checkName(name, wanted) {
  const { blocks } = store.level;
  if (!wanted || [...wanted].length > MOST_NAME_LENGTH)
    throw new Error(`A name has 1 to ${MOST_NAME_LENGTH} characters.`);
  if (wanted in blocks)
    throw new Error(`There is already a block ${wanted} here. Choose another name.`);
  const owner = originOf(store.level, wanted);
  if (owner !== name && owner in blocks)
    throw new Error(`${wanted} would read as an output of ${owner}. Choose another name.`);
}

/** @param {Edit} edit @param {string} name @param {string} wanted */
export function renameBlock(edit, name, wanted) {
  const { level } = edit;
  followPort(edit, name, wanted);
  rewriteSources(level, (source) =>
    originOf(level, source) === name ? wanted + source.slice(name.length) : source,
  );
  level.blocks = withKey(level.blocks, name, wanted);
  if (isObject(level.layout)) level.layout = withKey(level.layout, name, wanted);
}

/** The object with one key renamed in its place, or without it. @param {Record<string, any>} object @param {string} key @param {string} [wanted] */
function withKey(object, key, wanted) {
  const kept = Object.entries(object).filter(([each]) => each !== (wanted ?? key));
  return record(kept.map(([each, value]) => [each === key ? (wanted ?? key) : each, value]));
}

/** A subsystem's ports of one kind, in order. @param {Level} subsystem @param {"Input" | "Output"} type */
function portsOf({ blocks, ports }, type) {
  const listed = Array.isArray(ports) ? ports.filter((name) => name in blocks) : [];
  const following = [...listed];
  const names = Object.keys(blocks).map((name) =>
    listed.includes(name) ? following.shift() : name,
  );
  return names.filter((name) => blocks[name]?.type === type);
}

/** The level around the one on show, whose wires to it are now by name, so that its ports can change. @param {Edit} edit */
function holderOf({ document, level }) {
  if (!store.path.length) return;
  const order = [
    ...portsOf(level, "Input"),
    level.enabled && "enable",
    level.trigger && "trigger",
  ].filter(Boolean);
  if (Array.isArray(level.inputs)) level.inputs = record(wiresIn(level, order));
  return {
    outer: levelAt(document, store.path.slice(0, -1)),
    holder: store.path[store.path.length - 1],
  };
}

/** Before a subsystem's Input or Output is renamed or removed, let the outside follow. @param {Edit} edit @param {string} name @param {string} [wanted] */
function followPort(edit, name, wanted) {
  const { level } = edit;
  const { type } = level.blocks[name];
  const around = (type === "Input" || type === "Output") && holderOf(edit);
  if (!around) return;
  const { outer, holder } = around;
  if (type === "Input") {
    if (isObject(level.inputs)) level.inputs = withKey(level.inputs, name, wanted);
    renamePort(outer, holder, name, wanted);
  } else {
    // A wire from an Output that is gone must not pass to the next one.
    const isLost = wanted === undefined && portsOf(level, "Output")[0] === name;
    const isIts = (/** @type {string} */ source) =>
      source === `${holder}.${name}` || (isLost && source === holder);
    rewriteSources(outer, (source) => (isIts(source) ? `${holder}.${wanted ?? name}` : source));
    if (isObject(level.initial)) level.initial = withKey(level.initial, name, wanted);
    adjust(
      outer,
      holder,
      (position) => (position.outputs = withKey(position.outputs, name, wanted)),
    );
  }
  if (Array.isArray(level.ports))
    level.ports = level.ports.flatMap((port) => (port === name ? (wanted ?? []) : port));
}
