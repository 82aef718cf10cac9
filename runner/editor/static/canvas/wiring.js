// A block's "inputs": reading them, and changing them in the form that a person would write.

import { isObject, record } from "../core/json.js";
import { renamePort, setTurns } from "./positions.js";

/** @import {Entry, Level} from "../core/store.js" */
/** @import {Edit, Shape} from "./scene.js" */

/** The parameter that has a sign for each input, its default, and the sign of one more. @type {Map<string, string[]>} */
const SIGNED = new Map([
  ["Sum", ["signs", "++", "+"]],
  ["Product", ["operations", "**", "*"]],
]);
const SCOPE_ROLES = ["truth", "setpoint", "control"];

/** @param {unknown} value @returns {value is string} */
const isText = (value) => typeof value === "string";

/** The first name like this one that is free: gain, gain2, gain3. @param {string} wanted @param {(name: string) => boolean} isTaken */
export function freeName(wanted, isTaken) {
  const stem = wanted.replace(/(?<=\D)\d+$/, "").slice(0, 190);
  let name = wanted;
  for (let n = 2; isTaken(name); n++) name = `${stem}${n}`;
  return name;
}

/** The block that a source, "block" or "block.port", names. @param {Level} level @param {string} source */
export const originOf = (level, source) =>
  source in level.blocks ? source : source.slice(0, Math.max(source.lastIndexOf("."), 0));

/** @param {Shape} shape @param {string} port */
export function sourceText({ name, allOutputs }, port) {
  return port === allOutputs[0] ? name : `${name}.${port}`;
}

/** The source on each wired input. @param {Entry} entry @param {readonly string[]} order @returns {Map<string, string>} */
export function wiresIn({ type, inputs }, order) {
  if (isObject(inputs))
    return new Map(Object.entries(inputs).filter(([, source]) => isText(source)));
  const sources = Array.isArray(inputs) ? inputs.filter(isText) : [];
  return new Map(
    sources.map((source, i) => [
      type === "Scope" ? source : (order[i] ?? `input ${i + 1}`),
      source,
    ]),
  );
}

/** @param {Edit} edit @param {string} name */
export const wiresOf = ({ level, shapes }, name) =>
  wiresIn(level.blocks[name], shapes.get(name)?.order ?? []);

/** A list if the block has none by name yet, and a list is safe. @param {Edit} edit @param {string} name @param {Map<string, string>} wires */
export function setWires({ level, shapes }, name, wires) {
  const entry = level.blocks[name];
  const { order = [], optional = [], hasOwnPorts = false } = shapes.get(name) ?? {};
  const rank = (/** @type {string} */ port) =>
    order.includes(port) ? order.indexOf(port) : order.length;
  const pairs = [...wires].sort(([a], [b]) => (entry.type === "Scope" ? 0 : rank(a) - rank(b)));
  const isImplied = pairs.every(([port, source], i) =>
    entry.type === "Scope" ? port === source : port === order[i] && !optional.includes(port),
  );
  if (!pairs.length) delete entry.inputs;
  else if (isImplied && !hasOwnPorts && !isObject(entry.inputs))
    entry.inputs = pairs.map(([, source]) => source);
  else entry.inputs = record(pairs);
}

/** @param {Edit} edit @param {{block: string, port: string}} input @param {string} source */
export function connect(edit, input, source) {
  setWires(edit, input.block, wiresOf(edit, input.block).set(input.port, source));
  setTurns(edit.level, input);
}

/** Take wires off a block. Inputs that exist only by being wired go with them. @param {Edit} edit @param {string} name @param {string[]} ports */
export function disconnect(edit, name, ports) {
  const { level, shapes } = edit;
  let wires = wiresOf(edit, name);
  for (const port of ports.filter((each) => wires.delete(each))) {
    setTurns(level, { block: name, port });
    if (level.blocks[name].type === "Scope") followSignal(level, name, port);
  }
  if (shapes.get(name)?.takesAnyNumber) wires = renumbered(edit, name, wires);
  setWires(edit, name, wires);
}

/** @param {Edit} edit @param {string} name @param {Map<string, string>} wires */
function renumbered({ level, shapes }, name, wires) {
  const numbered = (shapes.get(name)?.order ?? []).filter((port) => /\d$/.test(port));
  const moves = new Map(
    numbered.filter((port) => wires.has(port)).map((port, i) => [port, numbered[i]]),
  );
  for (const [port, wanted] of moves) if (port !== wanted) renamePort(level, name, port, wanted);
  return new Map([...wires].map(([port, source]) => [moves.get(port) ?? port, source]));
}

/** Whether each further wire makes an input of its own. @param {Entry} entry @param {Shape} shape */
export const grows = ({ type, expression = "" }, shape) =>
  shape.takesAnyNumber ||
  type === "Scope" ||
  SIGNED.has(type) ||
  (type === "Expression" && isText(expression));

/** Give a block that `grows` an input for this source, and return its name. @param {Edit} edit @param {string} name @param {string} source */
export function addInput(edit, name, source) {
  const [entry, wires] = [edit.level.blocks[name], wiresOf(edit, name)];
  const shape = /** @type {Shape} */ (edit.shapes.get(name));
  if (entry.type === "Scope") return freeName(source, (port) => wires.has(port));
  if (entry.type === "Expression") return addTerm(edit, name, source);
  const [key, usual, sign] = SIGNED.get(entry.type) ?? [];
  if (!key) return shape.order.filter((port) => !wires.has(port))[0];
  entry[key] = `${entry[key] ?? usual}${sign}`;
  const port = `in${entry[key].length}`;
  edit.shapes.set(name, { ...shape, order: [...shape.order, port] });
  return port;
}

/** An Expression's inputs are the names in its formula. @param {Edit} edit @param {string} name @param {string} source */
function addTerm(edit, name, source) {
  const entry = edit.level.blocks[name];
  const formula = entry.expression?.trim() ?? "";

  const isTaken = (/** @type {string} */ port) =>
    new RegExp(`\\b${port}\\b`).test(formula) ||
    [edit.level, edit.document].some(
      ({ parameters }) => isObject(parameters) && port in parameters,
    );
  const port = freeName(formula ? "u2" : "u", isTaken);
  entry.inputs = record(wiresOf(edit, name).set(port, source));
  entry.expression = formula ? `${formula} + ${port}` : port;
  return port;
}

/**
 * Let a scope's parameters and its layout follow the name of one of its signals.
 * @param {Level} level @param {string} name The scope. @param {string} port @param {string} [wanted] Without it, the signal is gone.
 */
export function followSignal(level, name, port, wanted) {
  const scope = level.blocks[name];
  const signals = wiresIn(scope, []);
  const isIts = (/** @type {string} */ key) =>
    key === port || (key.startsWith(`${port}.`) && !signals.has(key));
  for (const role of SCOPE_ROLES) if (scope[role] === port) scope[role] = wanted;
  for (const table of ["units", "names"].filter((key) => isObject(scope[key]))) {
    const kept = Object.entries(scope[table]).filter(
      ([key]) => wanted !== undefined || !isIts(key),
    );
    const entries = record(
      kept.map(([key, value]) => [isIts(key) ? wanted + key.slice(port.length) : key, value]),
    );
    scope[table] = kept.length ? entries : undefined;
  }
  renamePort(level, name, port, wanted);
}

/** Give every source of a level another text. A scope's signal that is named by it follows. @param {Level} level @param {(source: string) => string} rewrite */
export function rewriteSources(level, rewrite) {
  for (const [name, entry] of Object.entries(level.blocks)) {
    const { type, inputs } = entry;
    if (!isObject(inputs) && !Array.isArray(inputs)) continue;
    for (const [key, source] of Object.entries(inputs).filter(([, each]) => isText(each))) {
      const wanted = rewrite(source);
      if (wanted !== source && type === "Scope" && Array.isArray(inputs))
        followSignal(level, name, source, wanted);
      entry.inputs[key] = wanted;
    }
  }
}
