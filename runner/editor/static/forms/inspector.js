// The form beside the diagram: for the selected block, or else for the diagram or subsystem on show.

import { blockTypes, settings } from "../core/catalogue.js";
import { isTextField } from "../core/commands.js";
import { fill, h } from "../core/dom.js";
import { inspectorSections } from "../core/extensions.js";
import { isObject, stringify } from "../core/json.js";
import { sentence } from "../core/overlays.js";
import { store } from "../core/store.js";
import { kindFor, showFault, textControl, valueAt } from "./rows.js";
import { blockSections, diagramSections, signalsOf } from "./sections.js";

/** @typedef {import("../canvas/canvas.js").Canvas} Canvas */

/** @param {HTMLElement} region @param {Canvas} canvas */
export function mountInspector(region, canvas) {
  const [form, added, hint] = [
    h("div", { class: "form" }),
    h("div", { class: "added" }),
    h("p", { class: "hint", hidden: true }),
  ];
  fill(region, h("div", { class: "scroll" }, form, added), hint);
  /** @type {import("./rows.js").Row[]} */
  let rows = [];
  let shape = "";
  let isLeavingField = false;

  function render() {
    const names = subject();
    if (shape !== (shape = shapeOf(names)) || !rows.length)
      keepingFocus(form, () => (rows = build(form, names, canvas)));
    for (const row of rows) row.refresh();
    showProblems(form, names);
  }
  function renderAll() {
    if (isLeavingField) return;
    render();
    fill(
      added,
      inspectorSections.map((section) => section()),
    );
  }
  // A field writes while the focus is on its way to the next, which must still be there to take it.
  form.addEventListener(
    "change",
    () => {
      isLeavingField = true;
      setTimeout(() => {
        isLeavingField = false;
        renderAll();
      });
    },
    true,
  );
  addEventListener(
    "pointerdown",
    ({ target }) => {
      const field = document.activeElement;
      const isElsewhere = target instanceof Node && !form.contains(target);
      if (isElsewhere && form.contains(field) && isTextField(field))
        /** @type {HTMLElement} */ (field).blur();
    },
    true,
  );
  explainFields(region, hint);
  store.on(["document", "path", "selection"], renderAll);
  store.on(["problems"], () => showProblems(form, subject()));
}

/** The way to the block whose form is wanted: [] for the diagram, and null for several blocks or a wire. */
function subject() {
  const { blocks, wires } = store.selection;
  return blocks.length > 1 || (wires.length && !blocks.length) ? null : [...store.path, ...blocks];
}

/** @param {string[]} names */
const keysTo = (names) => names.flatMap((name) => ["blocks", name]);

/** All that decides which rows a form has. While it is the same, only their values are refreshed. @param {string[] | null} names */
function shapeOf(names) {
  if (!names) return stringify(store.selection);
  /** @param {any} entry @returns {unknown} */
  function outline(entry, fields = blockTypes.get(entry.type)?.fields ?? []) {
    const kinds = fields.map((field) =>
      field.kind === "block" && isObject(entry[field.name])
        ? outline(entry[field.name])
        : kindFor(field, entry[field.name]),
    );
    const others = Object.keys(entry).filter(
      (key) => !fields.some((field) => field.name === key) && !["inputs", "layout"].includes(key),
    );
    return [
      entry.type,
      kinds,
      others,
      "blocks" in entry && Object.keys(entry.parameters ?? {}),
      entry.type === "Scope" && signalsOf(entry),
    ];
  }
  return stringify([
    names,
    store.path,
    outline(valueAt(store.document, keysTo(names)), names.length ? undefined : settings),
  ]);
}

/** @param {HTMLElement} form @param {string[] | null} names @param {Canvas} canvas */
function build(form, names, canvas) {
  const faults = h("div", { class: "faults" });
  if (!names) {
    fill(form, selectionHeader(), faults);
    return [];
  }
  const owner = { keys: keysTo(names), address: names.length ? `${names.join("/")}.` : "" };
  const sections = (names.length ? blockSections(owner) : diagramSections(owner)).filter(
    ({ rows }) => rows.length,
  );
  const parts = sections.map(({ title, rows, isFolded }) => {
    const elements = rows.map((row) => row.element);
    return title
      ? h("details", { open: !isFolded }, h("summary", {}, title), elements)
      : h("section", {}, elements);
  });
  const header = names.length
    ? blockHeader(names, canvas)
    : h("header", {}, h("h2", {}, "Diagram"));
  fill(form, header, faults, parts);
  return sections.flatMap((section) => section.rows);
}

/** @param {string[]} names @param {Canvas} canvas */
function blockHeader(names, canvas) {
  const name = names[names.length - 1];
  const entry = valueAt(store.document, keysTo(names));
  const { summary = "", text = "" } = blockTypes.get(entry.type) ?? {};
  const input = h("input", {
    class: "name",
    "aria-label": "Block name",
    readonly: names.length === store.path.length,
  });
  textControl(
    input,
    () => name,
    (wanted) => wanted.trim() && canvas.rename(name, wanted.trim()),
  ).refresh();
  const more = text
    .split("\n\n")
    .slice(1)
    .map((paragraph) => h("p", {}, prose(paragraph)));
  const about = more.length
    ? h("details", { class: "about" }, h("summary", {}, prose(summary)), more)
    : h("p", { class: "about" }, prose(summary));
  return h("header", {}, h("h2", {}, String(entry.type ?? "Block")), input, about);
}

/** A docstring's lines joined, except those that are indented, with its `names` as code. @param {string} text */
const prose = (text) =>
  text
    .replace(/\n(?! )/g, " ")
    .split("`")
    .map((part, i) => (i % 2 ? h("code", {}, part) : part));

function selectionHeader() {
  const { blocks, wires } = store.selection;
  const title = blocks.length
    ? `${blocks.length} blocks`
    : wires.length > 1
      ? `${wires.length} wires`
      : "Wire";
  const text = blocks.length
    ? blocks.join(", ")
    : wires.map(({ source, block, port }) => `${source} → ${block}.${port}`).join("\n");
  return h("header", {}, h("h2", {}, title), h("p", { class: "about" }, text));
}

/** Each under its field, or else at the top. @param {HTMLElement} form @param {string[] | null} names */
function showProblems(form, names) {
  const wires = store.selection.wires.map(({ block, port }) =>
    stringify([...store.path, block, port]),
  );
  const own = store.problems.filter(({ path, block, port }) =>
    names
      ? stringify(block === null ? [] : [...path, block]) === stringify(names)
      : wires.includes(stringify([...path, block, port])),
  );
  const placed = new Set();
  for (const row of /** @type {NodeListOf<HTMLElement>} */ (
    form.querySelectorAll("[data-parameter]")
  )) {
    const problem = own.find(
      ({ parameter, severity }) => severity === "error" && parameter === row.dataset.parameter,
    );
    showFault(row, problem?.message ?? "");
    placed.add(problem);
  }
  const rest = own
    .filter((problem) => !placed.has(problem))
    .map(({ severity, message }) => h("p", { class: severity }, sentence(message)));
  form.querySelector(".faults")?.replaceChildren(...rest);
}

/** @param {HTMLElement} form @param {() => unknown} rebuild */
function keepingFocus(form, rebuild) {
  const keyOf = (/** @type {Element | null} */ element) =>
    element?.closest("[data-parameter]")?.getAttribute("data-parameter") ?? element?.ariaLabel;
  const key = form.contains(document.activeElement) ? keyOf(document.activeElement) : undefined;
  rebuild();
  const controls = /** @type {HTMLElement[]} */ ([
    ...form.querySelectorAll("input, select, textarea"),
  ]);
  if (key) controls.find((control) => keyOf(control) === key)?.focus();
}

/** Show the docstring's words on the field under the pointer or in focus. @param {HTMLElement} region @param {HTMLElement} hint */
function explainFields(region, hint) {
  /** @param {EventTarget | null} target */
  const rowOf = (target) =>
    target instanceof Element && region.contains(target) ? target.closest("[data-about]") : null;
  /** @param {EventTarget | null} target */
  function explain(target) {
    const row = rowOf(target) ?? rowOf(document.activeElement);
    const about = row?.getAttribute("data-about");
    fill(
      hint,
      h("b", {}, row?.querySelector("label")?.textContent),
      " ",
      prose(about ?? ""),
    ).hidden = !about;
  }
  for (const type of ["focusin", "pointerover"])
    region.addEventListener(type, (event) => explain(event.target));
  for (const type of ["focusout", "pointerleave"])
    region.addEventListener(type, () => explain(null));
  store.on(["selection"], () => explain(null));
}
