// One row of a form for each parameter, with the control that its schema calls for.

import { blockTypes } from "../core/catalogue.js";
import { fill, h, iconButton } from "../core/dom.js";
import { numberActions } from "../core/extensions.js";
import { clone, isObject, record, stringify } from "../core/json.js";
import { showMenu } from "../core/overlays.js";
import { store } from "../core/store.js";
import { readValue, writeValue } from "./values.js";

/**
 * @typedef {import("../core/catalogue.js").Field} Field
 * @typedef {object} Owner An object in the document whose keys a form shows.
 * @property {string[]} keys The way to it from the top of the document.
 * @property {string} address What `--set` puts before its keys, such as "pi.".
 * @property {string} [within] What stands before its keys in the form, such as "sensor.".
 * @typedef {{element: HTMLElement, refresh: () => void}} Row
 */

/** A field that takes whatever is typed. @type {Field} */
export const ANYTHING = {
  name: "",
  description: "",
  kind: "value",
  choices: [],
  takesOne: true,
  takesMany: true,
  takesNumbers: true,
  takesText: true,
};
export const CROSS = "M4.5 4.5l7 7M11.5 4.5l-7 7";

const RIVALS = new Map(Object.entries({ steps: "stop", stop: "steps" }));
const SHORT = 18; // a longer text gets a line of its own
const MOST_ENTRIES = 100;
let rowCount = 0;

/** @param {any} data @param {readonly string[]} keys @returns {any} */
export const valueAt = (data, keys) => keys.reduce((inner, key) => inner?.[key], data);

/** Set a key, or with undefined remove it. @param {Owner} owner @param {string} key @param {any} value */
export function setValue({ keys }, key, value) {
  store.edit(`Change ${key}`, (_, document) => {
    const holder = valueAt(document, keys);
    if (!isObject(holder)) return;
    const isNew = !(key in holder);
    if (value === undefined) return void delete holder[key];
    holder[key] = value;
    if (!keys.length) delete holder[RIVALS.get(key) ?? ""];
    if (isNew && keys.at(-1) !== "parameters") moveToEnd(holder, ["blocks", "layout", "inputs"]);
  });
}

/** A file lists these after the parameters. @param {Record<string, any>} holder @param {string[]} keys */
export function moveToEnd(holder, keys) {
  for (const [key, value] of Object.entries(holder).filter(([key]) => keys.includes(key))) {
    delete holder[key];
    holder[key] = value;
  }
}

/** @param {Owner} owner @param {Field} field @param {HTMLElement[]} [extras] @returns {Row[]} */
export function rowsFor(owner, field, extras = []) {
  const read = () => valueAt(store.document, [...owner.keys, field.name]);
  const write = (/** @type {any} */ value) => setValue(owner, field.name, value);
  const make = { boolean: checkbox, choice: chooser, block: typeChooser, value: textField }[
    kindFor(field, read())
  ];
  const control = make(field, read, write);
  const actions = numberButtons(owner, field, read);
  const element = labelled(`${owner.within ?? ""}${field.name}`, field, control.element, [
    ...actions.elements,
    ...extras,
  ]);
  const refresh = () => [control, actions].forEach((part) => part.refresh());
  const inner = field.kind === "block" ? nestedRows(owner, field, read()) : [];
  return [{ element, refresh }, ...inner];
}

/** A formula, or a value that is wrong, needs a text field. @param {Field} field @param {any} value */
export function kindFor({ kind, choices }, value) {
  const fits = {
    boolean: typeof value === "boolean",
    choice: choices.includes(value),
    block: blockTypes.has(value?.type),
    value: true,
  };
  return value == null || fits[kind] ? kind : "value";
}

/** @param {string} key @param {Pick<Field, "name" | "description" | "isRequired">} field @param {HTMLElement} control @param {HTMLElement[]} [buttons] */
export function labelled(key, { name, description, isRequired }, control, buttons = []) {
  const id = (control.id = `field-${++rowCount}`);
  control.setAttribute("aria-describedby", `${id}-about`);
  if (key.includes(".") && !key.startsWith("parameters.")) control.ariaLabel = key;
  if (isRequired) control.ariaRequired = "true";
  return h(
    "div",
    { class: "row", "data-parameter": key, "data-about": description },
    h("label", { for: id, title: description || name }, name),
    control,
    h("span", { class: "buttons" }, buttons),
    h("p", { class: "fault", hidden: true }),
    h("p", { id: `${id}-about`, hidden: true }, description),
  );
}

/**
 * A text control that writes when it is left or on Enter, and only if its text was changed.
 * @param {HTMLInputElement | HTMLTextAreaElement} element @param {() => string} read @param {(text: string) => unknown} write
 * @returns {Row}
 */
export function textControl(element, read, write) {
  let shown = "";
  const resize = () =>
    element.setAttribute("rows", String(Math.min(element.value.split("\n").length, 8)));
  function show() {
    element.value = read();
    shown = element.value;
    element.classList.toggle("long", shown.length > SHORT && element.matches("textarea"));
    resize();
  }
  async function commit() {
    if (element.value === shown) return;
    const typed = (shown = element.value);
    try {
      await write(typed);
    } finally {
      if (element.value === typed) show();
    }
  }
  Object.assign(element, { spellcheck: false, autocomplete: "off" });
  element.addEventListener("change", commit);
  element.addEventListener("input", resize);
  /** @type {HTMLElement} */ (element).addEventListener("keydown", (event) => {
    const isUndo =
      (event.ctrlKey || event.metaKey) && /^[zy]$/i.test(event.key) && element.value === shown;
    if (isUndo) store[event.key.toLowerCase() === "z" && !event.shiftKey ? "undo" : "redo"]();
    else if (
      event.key === "Enter" &&
      !event.shiftKey &&
      !event.ctrlKey &&
      !event.metaKey &&
      !event.isComposing
    )
      commit();
    else if (event.key === "Escape") {
      show();
      document.getElementById("canvas")?.focus();
    } else return;
    event.preventDefault();
  });
  return { element, refresh: () => element.value === shown && read() !== shown && show() };
}

/** @typedef {(field: Field, read: () => any, write: (value: any) => void) => Row} Control */

/** @type {Control} */
function textField(field, read, write) {
  const accepts = field.kind === "value" ? field : ANYTHING;
  const isLong = accepts.takesMany || /^(description|about)$/.test(field.name);
  const placeholder = field.isRequired
    ? "required"
    : writeValue(field.default ?? undefined, accepts);
  const element = isLong ? h("textarea", { placeholder, rows: 1 }) : h("input", { placeholder });
  return textControl(
    element,
    () => writeValue(read(), accepts),
    (text) => write(readValue(text, accepts)),
  );
}

/** @type {Control} */
function checkbox(field, read, write) {
  const element = h("input", {
    type: "checkbox",
    onchange: () => write(element.checked === field.default ? undefined : element.checked),
  });
  return { element, refresh: () => (element.checked = read() ?? field.default ?? false) };
}

/** @type {Control} */
function chooser(field, read, write) {
  const choices = field.choices.includes(field.default)
    ? field.choices
    : [undefined, ...field.choices];
  const options = choices.map((choice) =>
    h("option", {}, choice === undefined ? "–" : String(choice)),
  );
  const element = h("select", {}, options);
  element.addEventListener("change", () =>
    write(
      choices[element.selectedIndex] === field.default ? undefined : choices[element.selectedIndex],
    ),
  );
  return {
    element,
    refresh: () => (element.selectedIndex = Math.max(choices.indexOf(read() ?? field.default), 0)),
  };
}

/** A block as a parameter: a type, or a copy of a block that is in the diagram. @type {Control} */
function typeChooser(field, read, write) {
  const types = [...blockTypes.values()].filter((type) => type.name !== "Subsystem");
  const options = (/** @type {boolean} */ hasModel) =>
    types
      .filter((type) => type.hasModel === hasModel)
      .map(({ name }) => h("option", { value: name }, name));
  const drawn = Object.entries(store.level.blocks).filter(
    ([, entry]) => blockTypes.get(entry.type)?.hasModel,
  );
  const element = h(
    "select",
    {},
    h("option", { value: "" }, field.isRequired ? "Choose…" : "–"),
    drawn.length > 0 &&
      h(
        "optgroup",
        { label: "Copy from the diagram" },
        drawn.map(([name]) => h("option", { value: `=${name}` }, `Same as ${name}`)),
      ),
    h("optgroup", { label: "Models" }, options(true)),
    h("optgroup", { label: "Other blocks" }, options(false)),
  );
  element.addEventListener("change", () => {
    const entry = element.value.startsWith("=")
      ? clone(store.level.blocks[element.value.slice(1)])
      : { type: element.value };
    write(
      element.value
        ? record(
            Object.entries(entry).filter(
              ([key]) => !["inputs", "description", "every", "offset"].includes(key),
            ),
          )
        : undefined,
    );
  });
  return { element, refresh: () => (element.value = read()?.type ?? "") };
}

/** @param {Owner} outer @param {Field} field @param {any} entry @returns {Row[]} */
function nestedRows({ keys, address, within = "" }, { name }, entry) {
  const owner = {
    keys: [...keys, name],
    address: `${address}${name}.`,
    within: `${within}${name}.`,
  };
  const fields =
    blockTypes.get(entry?.type)?.fields.filter((field) => !field.isCommon || field.name in entry) ??
    [];
  const rows = fields.flatMap((field) => rowsFor(owner, field));
  for (const { element } of rows) element.classList.add("nested");
  return rows;
}

/** @param {Owner} owner @param {Field} field @param {() => any} read */
function numberButtons(owner, field, read) {
  const isFixed =
    !field.takesNumbers || field.kind !== "value" || (!owner.keys.length && field.name !== "dt");
  const numbers = () => (isFixed ? [] : numbersIn(read() ?? field.default).slice(0, MOST_ENTRIES));
  const elements = numberActions.map(({ label, icon, run }) => {
    const button = iconButton(`${label} for ${owner.within ?? ""}${field.name}`, icon, () => {
      const items = numbers().map(({ keys, value }) => {
        const name = field.name + suffixOf(keys);
        const limits = {
          minimum: field.minimum ?? undefined,
          maximum: field.maximum ?? undefined,
          isInteger: !!field.isInteger,
        };
        return {
          label: `${name} = ${stringify(value)}`,
          run: () =>
            run({
              address: owner.address + name,
              keys: [...owner.keys, field.name, ...keys],
              value,
              ...limits,
            }),
        };
      });
      const { left, bottom } = button.getBoundingClientRect();
      return items.length === 1 ? items[0].run() : showMenu(items, left, bottom);
    });
    button.tabIndex = -1;
    return button;
  });
  return {
    elements,
    refresh: () => elements.forEach((button) => (button.hidden = !numbers().length)),
  };
}

/** @param {any} value @param {(string | number)[]} keys @returns {{keys: (string | number)[], value: number}[]} */
function numbersIn(value, keys = []) {
  if (Array.isArray(value))
    return value.slice(0, MOST_ENTRIES).flatMap((item, i) => numbersIn(item, [...keys, i]));
  if (isObject(value))
    return Object.entries(value).flatMap(([key, item]) => numbersIn(item, [...keys, key]));
  return typeof value === "number" ? [{ keys, value }] : [];
}

/** As in "parameters.k" and "A[1,0]". @param {(string | number)[]} keys */
const suffixOf = (keys) =>
  keys
    .map((key) => (typeof key === "number" ? `[${key}]` : `.${key}`))
    .join("")
    .replaceAll("][", ",");

/** @param {HTMLElement} row @param {string} message "" for none. */
export function showFault(row, message) {
  fill(/** @type {HTMLElement} */ (row.querySelector(".fault")), message).hidden = !message;
  row.querySelector("input, select, textarea")?.setAttribute("aria-invalid", String(!!message));
}
