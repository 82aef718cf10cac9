// The document, and all that the parts of the page share about it. Every edit goes through here.

import { clone, frozen, isObject, stringify } from "./json.js";

/**
 * @typedef {Record<string, any>} Entry A block as its file has it: "type", parameters and "inputs".
 * @typedef {Record<string, any> & {blocks: Record<string, Entry>}} Level The document or a subsystem.
 * @typedef {{block: string, port: string, source: string}} Wire The input that it ends on, and its source.
 * @typedef {{blocks: readonly string[], wires: readonly Wire[]}} Selected In the level on show.
 * @typedef {object} Problem
 * @property {"error" | "warning"} severity
 * @property {string} message
 * @property {string[]} path The subsystems around the block.
 * @property {string | null} block Null for the diagram as a whole.
 * @property {string | null} port The input, if the fault is there or on its wire.
 * @property {string | null} parameter
 * @typedef {{file: string | null, example: string | null}} Source
 * @typedef {"load" | "document" | "path" | "selection" | "problems" | "saved"} Topic
 * @typedef {{document: Level, path: readonly string[], selection: Selected}} View
 */

const MAX_UNDO = 500;
/** @type {Selected} */
const NOTHING = { blocks: [], wires: [] };

/** @param {Level} document @param {readonly string[]} path @returns {Level} */
export const levelAt = (document, path) =>
  path.reduce((level, name) => /** @type {Level} */ (level?.blocks?.[name]), document);

class Store {
  /** Frozen. A part that an edit left alone is still the same object. @type {Level} */
  document = frozen({ blocks: {} });
  /** The subsystems that have been entered. @type {readonly string[]} */
  path = [];
  selection = NOTHING;
  /** @type {readonly Problem[]} */
  problems = [];
  /** @type {Source} */
  source = { file: null, example: null };
  /** @type {Level} */
  #saved = this.document;
  /** @type {(View & {label: string})[]} */
  #undo = [];
  /** @type {(View & {label: string})[]} */
  #redo = [];
  /** @type {unknown} */
  #merging;
  /** @type {{topics: Topic[], listener: () => void}[]} */
  #listeners = [];

  /** The diagram or subsystem on show. */
  get level() {
    return levelAt(this.document, this.path);
  }

  get isDirty() {
    return frozen(this.document, this.#saved) !== this.#saved;
  }

  get undoLabel() {
    return this.#undo.at(-1)?.label;
  }

  get redoLabel() {
    return this.#redo.at(-1)?.label;
  }

  /** Call `listener` once after each change to any of the topics. @param {Topic[]} topics @param {() => void} listener */
  on(topics, listener) {
    this.#listeners.push({ topics, listener });
  }

  /**
   * One step that can be undone. If `change` throws or changes nothing, there is no step.
   * @param {string} label Such as "Move".
   * @param {(level: Level, document: Level) => Partial<Selected> | void} change
   *   Changes its arguments, which are copies. It may return what to select.
   * @param {{merge?: unknown}} [options] Edits in a row with the same `merge` are undone together.
   */
  edit(label, change, { merge } = {}) {
    const copy = clone(this.document);
    const wanted = change(levelAt(copy, this.path), copy);
    const document = frozen(copy, this.document);
    if (document !== this.document) {
      if (merge === undefined || merge !== this.#merging)
        this.#undo.push({ ...this.#view(), label });
      this.#undo.splice(0, this.#undo.length - MAX_UNDO);
      this.#redo = [];
      this.#merging = merge;
    }
    const isSelection =
      isObject(wanted) && (Array.isArray(wanted.blocks) || Array.isArray(wanted.wires));
    this.#show({
      document,
      path: this.path,
      selection: isSelection ? { ...NOTHING, ...wanted } : this.selection,
    });
  }

  /** An edit that gives the whole document. @param {string} label @param {Level} document */
  replace(label, document) {
    this.edit(label, (_, copy) => {
      for (const key of Object.keys(copy)) delete copy[key];
      Object.assign(copy, document);
    });
  }

  undo() {
    this.#travel(this.#undo, this.#redo);
  }

  redo() {
    this.#travel(this.#redo, this.#undo);
  }

  /** @param {Partial<Selected>} [selection] */
  select(selection = {}) {
    this.enter(this.path, selection);
  }

  /** Show a subsystem, or with [] the top. @param {readonly string[]} path @param {Partial<Selected>} [selection] */
  enter(path, selection = {}) {
    this.#show({ document: this.document, path, selection: { ...NOTHING, ...selection } });
  }

  /** Start on another document. @param {Level} document @param {Source} source */
  load(document, source) {
    this.document = this.#saved = frozen(document);
    Object.assign(this, { source, path: [], selection: NOTHING, problems: [] });
    this.#undo = [];
    this.#redo = [];
    this.#merging = undefined;
    this.#tell(["load", "document", "path", "selection", "problems", "saved"]);
  }

  /** @param {Level} document As it was when it was sent to be saved. @param {Source} source */
  markSaved(document, source) {
    this.#saved = document;
    this.source = source;
    this.#merging = undefined;
    this.#tell(["saved"]);
  }

  /** @param {readonly Problem[]} problems */
  setProblems(problems) {
    this.problems = problems;
    this.#tell(["problems"]);
  }

  /** @returns {View} */
  #view() {
    return { document: this.document, path: this.path, selection: this.selection };
  }

  /** @param {(View & {label: string})[]} from @param {(View & {label: string})[]} to */
  #travel(from, to) {
    const step = from.pop();
    if (!step) return;
    to.push({ ...this.#view(), label: step.label });
    this.#merging = undefined;
    this.#show(step);
  }

  /** The path and the selection lose whatever the document no longer has. @param {View} view */
  #show({ document, path, selection }) {
    while (path.length && !isObject(levelAt(document, path)?.blocks)) path = path.slice(0, -1);
    const { blocks } = levelAt(document, path);
    const isWired = (/** @type {Wire} */ wire) =>
      Object.values(blocks[wire.block]?.inputs ?? []).includes(wire.source);
    selection = {
      blocks: selection.blocks.filter((name) => name in blocks),
      wires: selection.wires.filter(isWired),
    };
    /** @type {Topic[]} */
    const changed = [];
    if (document !== this.document) changed.push("document");
    if (stringify(path) !== stringify(this.path)) changed.push("path");
    if (stringify(selection) !== stringify(this.selection)) changed.push("selection");
    Object.assign(this, { document, path, selection });
    this.#tell(changed);
  }

  /** @param {Topic[]} changed */
  #tell(changed) {
    for (const { topics, listener } of this.#listeners) {
      try {
        if (topics.some((topic) => changed.includes(topic))) listener();
      } catch (error) {
        reportError(error); // and the other listeners, such as the one that keeps the draft, still hear
      }
    }
  }
}

export const store = new Store();
