// The parts of a form: a block's parameters, the diagram's settings, named parameters and a scope's signals.

import { followSignal, wiresIn } from "../canvas/wiring.js";
import { blockTypes, settings } from "../core/catalogue.js";
import { h, iconButton } from "../core/dom.js";
import { isObject, record } from "../core/json.js";
import { store } from "../core/store.js";
import {
  ANYTHING,
  CROSS,
  labelled,
  moveToEnd,
  rowsFor,
  setValue,
  textControl,
  valueAt,
} from "./rows.js";
import { readValue } from "./values.js";

/**
 * @typedef {import("./rows.js").Owner} Owner
 * @typedef {import("./rows.js").Row} Row
 * @typedef {{title?: string, rows: Row[], isFolded?: boolean}} Section
 */

const STRUCTURE = ["type", "inputs"];
const LEVEL_KEYS = [
  "$schema",
  "version",
  "blocks",
  "layout",
  "ports",
  "about",
  "name",
  "steps",
  "stop",
  "dt",
  "parameters",
  "continuous",
  "substeps",
];
const SCOPE_ROLES = ["truth", "setpoint", "control"];

/** @param {Owner} owner @returns {Section[]} */
export function diagramSections(owner) {
  const fields = settings.filter((field) => field.name !== "parameters");
  const rows = fields.flatMap((field) => rowsFor(owner, field));
  return [
    { rows: [...rows, ...strayRows(owner, [...LEVEL_KEYS, "description"])] },
    namedSection(owner),
  ];
}

/** @param {Owner} owner @returns {Section[]} */
export function blockSections(owner) {
  const entry = valueAt(store.document, owner.keys);
  const isSubsystem = entry.type === "Subsystem";
  const inner = isSubsystem
    ? settings.filter(
        ({ name }) =>
          name === "continuous" || name === "substeps" || (name === "dt" && name in entry),
      )
    : [];
  const fields = [
    ...(blockTypes.get(entry.type)?.fields ?? []),
    ...inner.map((field) => ({ ...field, isRequired: false })),
  ];
  const known = [
    ...STRUCTURE,
    ...fields.map((field) => field.name),
    ...(isSubsystem ? LEVEL_KEYS : []),
  ];
  const [own, common] = [false, true].map((isCommon) =>
    fields.filter((field) => !!field.isCommon === isCommon),
  );
  const roles = entry.type === "Scope" ? signalsOf(entry).map(([name]) => name) : undefined;
  const first = own.sort((a, b) => Number(!!b.isRequired) - Number(!!a.isRequired));
  const shown = first.map((field) =>
    roles && SCOPE_ROLES.includes(field.name)
      ? { ...field, kind: /** @type {const} */ ("choice"), choices: roles }
      : field,
  );
  const type = blockTypes.has(entry.type)
    ? []
    : rowsFor(owner, { ...ANYTHING, name: "type", takesMany: false, takesNumbers: false });
  return [
    {
      rows: [
        ...type,
        ...shown.flatMap((field) => rowsFor(owner, field)),
        ...strayRows(owner, known),
      ],
    },
    ...(roles ? [signalSection(owner)] : []),
    ...(isSubsystem ? [namedSection(owner)] : []),
    {
      title: "Rate and description",
      rows: common.flatMap((field) => rowsFor(owner, field)),
      isFolded: !common.some(({ name }) => name in entry),
    },
  ];
}

/** Keys that the type does not have, so that they can be removed. @param {Owner} owner @param {string[]} known */
function strayRows(owner, known) {
  const names = Object.keys(valueAt(store.document, owner.keys)).filter(
    (key) => !known.includes(key),
  );
  return names.flatMap((name) =>
    rowsFor(owner, { ...ANYTHING, name }, [
      iconButton(`Remove ${name}`, CROSS, () => setValue(owner, name, undefined)),
    ]),
  );
}

/** @param {Owner} level @returns {Section} */
function namedSection(level) {
  const owner = {
    keys: [...level.keys, "parameters"],
    address: level.address,
    within: "parameters.",
  };
  const named = valueAt(store.document, owner.keys);
  const description =
    "A number, a list or a formula. Any number in a block may be a formula on it.";
  const rows = Object.keys(isObject(named) ? named : {}).flatMap((name) => {
    const remove = iconButton(`Remove ${name}`, CROSS, () =>
      changeNamed(level, `Remove ${name}`, (values) => delete values[name]),
    );
    return rowsFor(owner, { ...ANYTHING, name, description, takesText: false }, [remove]);
  });
  const input = h("input", {
    class: "wide",
    "aria-label": "Add a named parameter",
    placeholder: "Add one, such as m = 1.5",
  });
  const adder = textControl(
    input,
    () => "",
    (text) => text.trim() && addNamed(level, text),
  );
  return {
    title: "Named parameters",
    rows: [
      ...rows,
      {
        ...adder,
        element: h(
          "div",
          { class: "row", "data-parameter": "parameters" },
          input,
          h("p", { class: "fault", hidden: true }),
        ),
      },
    ],
  };
}

/** @param {Owner} level @param {string} text */
function addNamed(level, text) {
  const [, name, value] = text.match(/^\s*([\p{L}_][\p{L}\p{N}_]*)\s*(?:=(.*))?$/u) ?? [];
  if (!name) throw new Error("Write a name and a value, such as m = 1.5.");
  changeNamed(
    level,
    `Set ${name}`,
    (values) =>
      (values[name] =
        readValue(value ?? "", { ...ANYTHING, takesText: false }) ?? values[name] ?? 1),
  );
}

/** @param {Owner} level @param {string} label @param {(values: Record<string, any>) => unknown} change */
function changeNamed({ keys }, label, change) {
  store.edit(label, (_, document) => {
    const holder = valueAt(document, keys);
    if (!isObject(holder.parameters)) {
      holder.parameters = record();
      moveToEnd(holder, ["blocks", "layout", "inputs"]);
    }
    change(holder.parameters);
    if (!Object.keys(holder.parameters).length) delete holder.parameters;
  });
}

/** A scope's inputs as names and sources. @param {any} entry */
export const signalsOf = (entry) => [...wiresIn(entry, [])];

/** @param {Owner} owner @returns {Section} */
function signalSection({ keys }) {
  const rows = signalsOf(valueAt(store.document, keys)).map(([name, source], i) => {
    const control = textControl(
      h("input", { "aria-label": `Name of the signal from ${source}` }),
      () => name,
      (text) => renameSignal(keys, name, text.trim()),
    );
    const description = `The name under which the signal from ${source} is recorded.`;
    return {
      ...control,
      element: labelled(`signal ${i + 1}`, { name: String(source), description }, control.element),
    };
  });
  return { title: "Names of the signals", rows };
}

/** @param {string[]} keys @param {string} name @param {string} wanted */
function renameSignal(keys, name, wanted) {
  if (!wanted || wanted === name) return;
  store.edit("Rename a signal", (_, document) => {
    const scope = valueAt(document, keys);
    if (signalsOf(scope).some(([other]) => other === wanted))
      throw new Error(`This scope already has a signal ${wanted}. Choose another name.`);
    followSignal(valueAt(document, keys.slice(0, -2)), keys[keys.length - 1], name, wanted);
    scope.inputs = record(
      signalsOf(scope).map(([key, source]) => [key === name ? wanted : key, source]),
    );
  });
}
