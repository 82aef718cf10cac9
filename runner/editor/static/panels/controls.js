// Small parts that the panels' forms share.

import { fill, h } from "../core/dom.js";
import { sentence } from "../core/overlays.js";

/** @param {string} label @param {HTMLElement} control @param {string} [about] */
export function field(label, control, about) {
  control.ariaLabel ??= label;
  return h("label", { class: "field", title: about }, h("span", {}, label), control);
}

/**
 * Give a menu other choices. It keeps its value if that is among them.
 * @param {HTMLSelectElement} select @param {readonly string[]} choices @param {string} [none] The text of a first choice, whose value is "".
 */
export function offer(select, choices, none) {
  const { value } = select;
  const options = choices.map((choice) =>
    h("option", { value: choice, selected: choice === value }, choice),
  );
  return fill(select, none !== undefined && h("option", { value: "" }, none), options);
}

/** A menu whose choices are actions. @param {string} label @param {readonly string[]} choices @param {(choice: string) => unknown} act */
export function actionMenu(label, choices, act) {
  const select = offer(h("select", { "aria-label": label }), choices, `${label}…`);
  select.addEventListener("change", () => {
    const { value } = select;
    select.value = "";
    if (value) act(value);
  });
  return select;
}

/** A field's number, or null if it is empty. @param {HTMLInputElement} input */
export const numberIn = (input) => (input.value ? input.valueAsNumber : null);

/** @param {"error" | "warning" | "note"} kind @param {string} text @param {HTMLElement} [action] */
export const notice = (kind, text, action) =>
  h(
    "p",
    { class: `notice ${kind}`, role: kind === "error" ? "alert" : "status" },
    h("span", {}, sentence(text)),
    action,
  );

/** @param {string[]} notes */
export const foldedNotes = (notes) =>
  notes.length > 0 &&
  h(
    "details",
    { class: "notes", open: notes.length < 4 },
    h("summary", {}, notes.length > 1 ? `${notes.length} notes` : "Note"),
    notes.map((note) => h("p", {}, sentence(note))),
  );

/** The signals on a level's wires. @param {import("../core/store.js").Level} level @returns {string[]} */
export function signalsOn({ blocks }) {
  const sources = Object.values(blocks).flatMap((entry) => Object.values(entry.inputs ?? []));
  return [...new Set(sources.filter((source) => typeof source === "string"))].sort();
}
