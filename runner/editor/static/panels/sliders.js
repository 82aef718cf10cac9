// Numbers of the document as sliders. One drag is one step to undo.
// The store gets the value when the drag ends. Until then the runs have the server to themselves,
// without the canvas's layout, the check and the draft.

import { blockTypes } from "../core/catalogue.js";
import { fill, h, iconButton } from "../core/dom.js";
import { clone, frozen, isObject } from "../core/json.js";
import { store } from "../core/store.js";
import { CROSS, moveToEnd } from "../forms/rows.js";
import { addressOf, memory, preview, sameKeys } from "./memory.js";

/**
 * @import {NumberField} from "../core/extensions.js"
 * @import {Keys, SliderSetting} from "./memory.js"
 */

const KEY_PAUSE = 200; // ms after which a move by the keys has ended

export class Sliders {
  element = h("section", { class: "sliders", "aria-label": "Sliders" });
  /** @type {Map<SliderSetting, {element: HTMLElement, refresh: () => void}>} */
  #rows = new Map();
  /** The move that is only in the preview so far. @type {{keys: Keys, number: number, gesture: object} | null} */
  #pending = null;
  #isPressed = false;
  #timer = 0;

  /** @param {(gesture: object) => unknown} onMove Given the same object for all moves of one drag. */
  constructor(onMove) {
    this.onMove = onMove;
    store.on(["document"], () => {
      this.#pending = null;
      preview.end();
      this.#refresh();
    });
    for (const type of ["pointerdown", "pointerup", "pointercancel", "blur", "pagehide"])
      addEventListener(
        type,
        () => {
          if (type !== "blur") this.#isPressed = type === "pointerdown";
          this.#commit();
        },
        true,
      );
    addEventListener("keydown", ({ key }) => /^(Arrow|Page)/.test(key) || this.#commit(), true);
  }

  /** @param {NumberField} field */
  add(field) {
    let setting = memory.sliders.find(({ keys }) => sameKeys(keys, field.keys));
    if (!setting)
      memory.sliders.push(
        (setting = { keys: field.keys, isInteger: field.isInteger, ...rangeFor(field) }),
      );
    this.#refresh();
    this.#rows
      .get(setting)
      ?.element.querySelector(/** @type {"input"} */ ("input[type=range]"))
      ?.focus();
  }

  /** The rows stay where they are, since moving one in the page would end its drag. */
  #refresh() {
    if (
      memory.sliders.length !== this.#rows.size ||
      memory.sliders.some((each) => !this.#rows.has(each))
    ) {
      this.#rows = new Map(memory.sliders.map((setting) => [setting, this.#row(setting)]));
      fill(
        this.element,
        [...this.#rows.values()].map((row) => row.element),
      );
    }
    for (const row of this.#rows.values()) row.refresh();
  }

  /** @param {SliderSetting} setting */
  #row(setting) {
    const [value, low, high] = [0, 1, 2].map(() =>
      h("input", { type: "number", step: setting.isInteger ? 1 : "any" }),
    );
    const [range, name] = [h("input", { type: "range" }), h("b")];
    const remove = iconButton("Remove the slider", CROSS, () => {
      memory.sliders = memory.sliders.filter((each) => each !== setting);
      this.#refresh();
    });
    const element = h(
      "div",
      { class: "slider" },
      h("div", {}, name, value, remove),
      h("div", {}, low, range, high),
    );
    let gesture = {};
    for (const type of ["pointerdown", "pointerup", "blur"])
      range.addEventListener(type, () => (gesture = {}));
    range.addEventListener("input", () => this.#move(setting.keys, range.valueAsNumber, gesture));
    value.addEventListener("change", () =>
      value.value ? this.#move(setting.keys, value.valueAsNumber, {}) : refresh(),
    );
    for (const end of [low, high])
      end.addEventListener("change", () => {
        if (low.valueAsNumber < high.valueAsNumber)
          Object.assign(setting, { low: low.valueAsNumber, high: high.valueAsNumber });
        refresh();
      });

    function refresh() {
      const number = numberAt(preview.document ?? store.document, setting.keys);
      element.hidden = number === undefined;
      if (number === undefined) return;
      const address = (name.textContent = name.title = addressOf(setting.keys));
      const [min, max] = [Math.min(setting.low, number), Math.max(setting.high, number)];
      const step = stepFor(max - min, setting.isInteger);
      Object.assign(range, {
        min: rounded(Math.ceil(min / step - 1e-9) * step),
        max,
        step,
        ariaLabel: address,
      });
      range.valueAsNumber = number;
      Object.assign(value, { valueAsNumber: number, ariaLabel: `Value of ${address}` });
      Object.assign(low, { valueAsNumber: min, ariaLabel: `Low end of ${address}` });
      Object.assign(high, { valueAsNumber: max, ariaLabel: `High end of ${address}` });
    }
    return { element, refresh };
  }

  /** @param {Keys} keys @param {number} number @param {object} gesture */
  #move(keys, number, gesture) {
    const document = clone(store.document);
    setNumber(document, keys, number);
    preview.document = frozen(document, store.document);
    this.#pending = { keys, number, gesture };
    this.onMove(gesture);
    this.#refresh();
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#isPressed || this.#commit(), KEY_PAUSE);
  }

  #commit() {
    if (!this.#pending) return;
    const { keys, number, gesture } = this.#pending;
    this.#pending = null;
    preview.end();
    store.edit(`Change ${addressOf(keys)}`, (_, document) => setNumber(document, keys, number), {
      merge: gesture,
    });
  }
}

const rounded = (/** @type {number} */ number) => Number(number.toPrecision(12));

/** A power of ten that gives 100 to 1000 places. @param {number} span @param {boolean} isInteger */
const stepFor = (span, isInteger) =>
  Math.max(Number(`1e${Math.floor(Math.log10(span)) - 2}`), Number(isInteger));

/** From zero to about three times the value, short of any limit, which may be exclusive. @param {NumberField} field */
function rangeFor({ value, isInteger, minimum = -Infinity, maximum = Infinity }) {
  const reach = Math.max(Number((3 * Math.abs(value)).toPrecision(1)) || 1, isInteger ? 10 : 0);
  const [low, high] = [
    value > 0 || isInteger ? Math.min(0, 3 * value) : -reach,
    value < 0 ? 0 : reach,
  ];
  const step = isInteger ? 0 : stepFor(Math.min(high, maximum) - Math.max(low, minimum), false);
  return {
    low: rounded(Math.max(low, minimum + step)),
    high: rounded(Math.min(high, maximum - step)),
  };
}

/** A part of the document, or the default that stands for it. @param {any} holder @param {string | number} key */
const partOf = (holder, key) =>
  holder?.[key] ?? blockTypes.get(holder?.type)?.fields.find(({ name }) => name === key)?.default;

/** @param {any} document @param {Keys} keys @returns {any} */
export const valueOrDefault = (document, keys) => keys.reduce(partOf, document);

/** @param {any} document @param {Keys} keys */
function numberAt(document, keys) {
  const found = valueOrDefault(document, keys);
  return typeof found === "number" ? found : undefined;
}

/** @param {any} holder @param {Keys} keys @param {number} number */
function setNumber(holder, [key, ...deeper], number) {
  const isNew = isObject(holder) && !(key in holder);
  holder[key] = deeper.length ? (holder[key] ?? clone(partOf(holder, key))) : number;
  if (isNew) moveToEnd(holder, ["blocks", "layout", "inputs"]);
  if (deeper.length) setNumber(holder[key], deeper, number);
}
