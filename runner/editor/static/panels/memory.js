// What the panels know of a document, and its file does not. It lasts as long as the browser's tab.

import { isObject, stringify } from "../core/json.js";
import { store } from "../core/store.js";

/**
 * @import {Level} from "../core/store.js"
 * @typedef {(string | number)[]} Keys The way to a value from the top of the document.
 * @typedef {{keys: Keys, low: number, high: number, isInteger: boolean}} SliderSetting
 * @typedef {{keys: Keys, file: string, columns: string[]}} Feed A recording on an Input.
 */

const fresh = () => ({
  seed: 0,
  /** @type {SliderSetting[]} */
  sliders: [],
  /** @type {Feed[]} */
  feeds: [],
  /** The options for reading recordings. @type {Record<string, string>} */
  reading: {},
  /** The values to try for emulators' parameters. @type {{keys: Keys, text: string}[]} */
  tried: [],
});

export const memory = fresh();

/** The document with a slider's value that the store has yet to get. It sends "end" when that is over. */
class Preview extends EventTarget {
  /** @type {Level | null} */
  document = null;

  end() {
    this.document = null;
    this.dispatchEvent(new Event("end"));
  }
}

export const preview = new Preview();

const storageKey = () => `panels ${store.source.file} ${store.source.example}`;

export function remember() {
  sessionStorage.setItem(storageKey(), JSON.stringify(memory));
}

/** Call it before anything that reads the memory subscribes to the store. */
export function followDocument() {
  let before = store.document;
  store.on(["load"], () => {
    Object.assign(memory, fresh(), JSON.parse(sessionStorage.getItem(storageKey()) ?? "{}"));
    before = store.document;
  });
  store.on(["document"], () => {
    for (const item of [...memory.sliders, ...memory.feeds, ...memory.tried])
      item.keys = afterRenaming(item.keys, before, store.document);
    before = store.document;
  });
  store.on(["saved"], remember);
  addEventListener("pagehide", remember);
}

/** A block that is renamed keeps its place among the others. @param {Keys} keys @param {any} before @param {any} after @returns {Keys} */
function afterRenaming(keys, before, after) {
  if (keys[0] !== "blocks" || !isObject(before?.blocks) || !isObject(after?.blocks)) return keys;
  const old = String(keys[1]);
  let name = old;
  if (!(old in after.blocks)) {
    const [was, is] = [before, after].map((level) => Object.keys(level.blocks));
    const other = was.length === is.length ? is[was.indexOf(old)] : undefined;
    if (other !== undefined && !(other in before.blocks)) name = other;
  }
  return ["blocks", name, ...afterRenaming(keys.slice(2), before.blocks[old], after.blocks[name])];
}

/** @param {Keys} a @param {Keys} b */
export const sameKeys = (a, b) => a.length === b.length && a.every((key, i) => key === b[i]);

/** As `--set` takes it: "outer/inner.gain", "plant.A[1,0]" or "m". @param {Keys} keys */
export function addressOf(keys) {
  const names = [];
  for (; keys[0] === "blocks"; keys = keys.slice(2)) names.push(keys[1]);
  if (keys[0] === "parameters") keys = keys.slice(1);
  const words = [names.join("/"), ...keys.filter((key) => typeof key === "string")];
  const indices = keys.filter((key) => typeof key === "number");
  return words.filter(Boolean).join(".") + (indices.length ? `[${indices}]` : "");
}

/** Each block at any depth. @param {Level} level @param {string[]} path @returns {{path: string[], entry: any}[]} */
export const allBlocks = (level = store.document, path = []) =>
  Object.entries(level.blocks).flatMap(([name, entry]) => [
    { path: [...path, name], entry },
    ...(isObject(entry.blocks) ? allBlocks(/** @type {Level} */ (entry), [...path, name]) : []),
  ]);

/** What every job is told: the document, and the recordings on its Inputs. */
export function situation() {
  const isInput = (/** @type {Feed} */ { keys }) =>
    store.document.blocks[keys[1]]?.type === "Input";
  const inputs = memory.feeds
    .filter(isInput)
    .flatMap(({ keys, file, columns }) => columns.map((column) => [keys[1], file, column]));
  return { document: preview.document ?? store.document, inputs, reading: { ...memory.reading } };
}

/** Whether each Input has a recording. */
export const isFed = () =>
  Object.entries(store.document.blocks).every(
    ([name, { type }]) => type !== "Input" || memory.feeds.some(({ keys }) => keys[1] === name),
  );

/** Whether a job with this request would still give the same. @param {ReturnType<typeof situation>} request */
export function isCurrent({ document, inputs, reading }) {
  const now = situation();
  const isFedAlike =
    JSON.stringify([inputs, reading]) === JSON.stringify([now.inputs, now.reading]);
  return isFedAlike && isSameModel(document, now.document);
}

/** Apart from the layout. @param {any} a @param {any} b @returns {boolean} */
function isSameModel(a, b) {
  if (a === b) return true;
  if (!isObject(a?.blocks) || !isObject(b?.blocks)) return stringify(a) === stringify(b);
  const [names, others] = [a, b].map((level) => Object.keys(level.blocks));
  const settings = (/** @type {any} */ level) => ({ ...level, blocks: null, layout: undefined });
  return (
    sameKeys(names, others) &&
    isSameModel(settings(a), settings(b)) &&
    names.every((name) => isSameModel(a.blocks[name], b.blocks[name]))
  );
}
