// Identification: the signals to record, and the values that the emulators on the wires are to take.

import { blockTypes } from "../core/catalogue.js";
import { fill, h, iconButton } from "../core/dom.js";
import { record, stringify } from "../core/json.js";
import { store } from "../core/store.js";
import { ANYTHING, CROSS } from "../forms/rows.js";
import { readValue } from "../forms/values.js";
import { actionMenu, field, numberIn, offer, signalsOn } from "./controls.js";
import { Experiment } from "./experiment.js";
import { Footer } from "./footer.js";
import { addressOf, allBlocks, memory, sameKeys } from "./memory.js";
import { valueOrDefault } from "./sliders.js";

/** @import {Keys} from "./memory.js" */

/** @param {import("./frame.js").Frame} frame @param {{emulators: string[], designs: string[]}} choices */
export function mountIdentify(frame, { emulators, designs }) {
  const [inputs, outputs] = [new SignalList("Inputs"), new SignalList("Outputs")];
  const [target, design] = [h("select"), offer(h("select"), designs)];
  const order = h("input", { type: "number", min: 0, placeholder: "from the data" });
  const [tried, designField] = [h("div"), field("Design", design, "How the values are combined")];
  const identification = new Experiment(frame, {
    name: "Identify",
    route: "identify",
    action: "Run the experiments",
    about:
      "Fits a model from the inputs to the outputs, or with a target a soft sensor. To vary the plant, select a wire and put an emulator on it.",
    fields: [
      inputs.element,
      outputs.element,
      field("Target", target, "The signal that a soft sensor is to estimate"),
      field("Order", order, "The number of states"),
      tried,
      designField,
    ],
    footer: new Footer(
      "-model.json",
      "A .json gets the model or the soft sensor, .html the report, and .png or .svg its plots.",
    ),
    refresh() {
      const signals = signalsOn(store.document);
      for (const list of [inputs, outputs]) list.offer(signals);
      offer(target, signals, "none");
      const fields = variedParameters(emulators).map(triedField);
      fill(tried, fields.length > 0 && h("h3", {}, "Values to try"), fields);
      designField.hidden = !fields.length;
    },
    options: () => ({
      known: inputs.chosen,
      measured: outputs.chosen,
      target: target.value || null,
      order: numberIn(order),
      design: design.value,
      vary: record(
        variedParameters(emulators)
          .filter(({ text }) => text.trim())
          .map(({ keys, text }) => [addressOf(keys), readValue(`[${text}]`, ANYTHING)]),
      ),
    }),
  });
  store.on(["load"], () => [inputs, outputs].forEach((list) => list.offer([])));
  return identification;
}

/** Signals in the order in which they were chosen. */
class SignalList {
  /** @type {string[]} */
  chosen = [];
  #list = h("div", { class: "chips" });

  /** @param {string} label */
  constructor(label) {
    this.label = label;
    this.element = h(
      "div",
      { class: "field", role: "group", "aria-label": label },
      h("span", {}, label),
      this.#list,
    );
  }

  /** @param {string[]} signals */
  offer(signals, chosen = this.chosen) {
    this.chosen = chosen.filter((signal) => signals.includes(signal));
    const without = (/** @type {string} */ signal) => this.chosen.filter((each) => each !== signal);
    const chips = this.chosen.map((signal) =>
      h(
        "span",
        {},
        signal,
        iconButton(`Remove ${signal}`, CROSS, () => this.offer(signals, without(signal))),
      ),
    );
    const rest = signals.filter((signal) => !this.chosen.includes(signal));
    const menu = actionMenu("Add", rest, (signal) => this.offer(signals, [...this.chosen, signal]));
    menu.ariaLabel = `Add to the ${this.label.toLowerCase()}`;
    fill(this.#list, chips, menu);
  }
}

/** Each parameter of each emulator in the document, with the values to try as text. @param {string[]} emulators */
function variedParameters(emulators) {
  return allBlocks()
    .filter(({ entry }) => emulators.includes(entry.type))
    .flatMap(({ path, entry }) => {
      const names =
        blockTypes
          .get(entry.type)
          ?.fields.filter((each) => !each.isCommon)
          .map((each) => each.name) ?? [];
      const main = names.find((name) => name !== "gain") ?? "gain";
      return names.map((name) => {
        const keys = [...path.flatMap((each) => ["blocks", each]), name];
        const typed = memory.tried.find((each) => sameKeys(each.keys, keys))?.text;
        return {
          keys,
          text:
            typed ?? (name === main ? suggestion(name, valueOrDefault(store.document, keys)) : ""),
        };
      });
    });
}

/** A gain moves by a tenth each way, a delay grows, and an all-pass's γ, which ends at 1, falls. @param {string} name @param {any} nominal */
function suggestion(name, nominal) {
  /** @param {any} value @param {number} step @returns {any} */
  function moved(value, step) {
    if (Array.isArray(value)) return value.map((item) => moved(item, step));
    const factor = name === "gain" ? 0.7 + 0.2 * step : 1 - 0.1 * step;
    return name === "delay" ? value + step : Number((value * factor).toPrecision(6));
  }
  return typeof nominal === "string"
    ? ""
    : [1, 2].map((step) => stringify(moved(nominal, step))).join(", ");
}

/** @param {{keys: Keys, text: string}} parameter */
function triedField({ keys, text }) {
  const input = h("input", { value: text, placeholder: "fixed", spellcheck: "false" });
  input.addEventListener("input", () => {
    memory.tried = [
      ...memory.tried.filter((each) => !sameKeys(each.keys, keys)),
      { keys, text: input.value },
    ];
  });
  return field(addressOf(keys), input, addressOf(keys));
}
