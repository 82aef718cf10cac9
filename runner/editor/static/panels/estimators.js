// Swapping an estimator, and the ranking of those that could take its place.

import { blockMenu } from "../canvas/hooks.js";
import { blockTypes } from "../core/catalogue.js";
import { h } from "../core/dom.js";
import { inspectorSections } from "../core/extensions.js";
import { isObject } from "../core/json.js";
import { notify } from "../core/overlays.js";
import { levelAt, store } from "../core/store.js";
import { actionMenu, field, numberIn, offer, signalsOn } from "./controls.js";
import { Experiment } from "./experiment.js";
import { Footer } from "./footer.js";
import { allBlocks, isCurrent, situation } from "./memory.js";
import { Task } from "./task.js";

/** @import {Entry, Level} from "../core/store.js" */

const isEstimator = (/** @type {Entry | undefined} */ entry) =>
  !!blockTypes.get(entry?.type)?.isEstimator;
const otherTypes = (/** @type {Entry} */ entry) =>
  [...blockTypes.values()]
    .filter((type) => type.isEstimator && type.name !== entry.type)
    .map((type) => type.name);

/** @param {import("./frame.js").Frame} frame @param {string[]} metrics */
export function mountEstimators(frame, metrics) {
  const [block, truth, by] = [h("select"), h("select"), offer(h("select"), metrics, "automatic")];
  const seeds = h("input", { type: "number", min: 1, value: 10, required: true });
  const ranking = new Experiment(frame, {
    name: "Compare",
    route: "compare",
    isWide: true,
    action: "Rank",
    about: "Runs the diagram with each estimator that suits it, on the same noise, and ranks them.",
    fields: [
      field("In place of", block, "The block to replace"),
      field("True value", truth, "The signal that is to be estimated"),
      field("Rank by", by),
      field("Seeds", seeds, "How many runs each estimator gets"),
    ],
    footer: new Footer(
      "-compare.html",
      "A .html gets the report, .png or .svg its plots, and .csv the ranking.",
    ),
    refresh() {
      const estimators = allBlocks().filter(({ entry }) => isEstimator(entry));
      offer(
        block,
        estimators.map(({ path }) => path.join("/")),
        "automatic",
      );
      offer(truth, signalsOn(store.document), "automatic");
    },
    options: () => ({
      swap: block.value || null,
      truth: truth.value || null,
      by: by.value || null,
      seeds: numberIn(seeds),
    }),
    onAnswer: (report, answer) => addUseButtons(report, answer, swap),
  });
  const swap = swapper(() => frame.isShowing("Compare") && ranking.start());

  /** @param {string} name */
  function compareAt(name) {
    ranking.open();
    block.value = [...store.path, name].join("/");
    ranking.start();
  }
  /** @param {string} name @param {string} type */
  const swapFor = (name, type) => swap([...store.path, name], { type });

  inspectorSections.push(() => {
    const [name, other] = store.selection.blocks;
    const entry = store.level.blocks[name];
    if (other !== undefined || !isEstimator(entry)) return null;
    return h(
      "section",
      { class: "actions" },
      actionMenu("Swap for", otherTypes(entry), (type) => swapFor(name, type)),
      h("button", { onclick: () => compareAt(name) }, "Show the ranking"),
    );
  });
  blockMenu.push((name, entry) =>
    isEstimator(entry)
      ? [
          { label: "Show the ranking", group: "compare", run: () => compareAt(name) },
          ...otherTypes(entry).map((type) => ({
            label: `Swap for ${type}`,
            group: "swap",
            run: () => swapFor(name, type),
          })),
        ]
      : [],
  );
  return ranking;
}

/** @param {HTMLElement} report @param {any} answer @param {(path: string[], entry: Entry) => unknown} swap */
function addUseButtons(report, { swap: name, entries }, swap) {
  const pathNow = () => allBlocks().find(({ path }) => path.join("/") === name)?.path;
  const table = report.querySelector("table");
  report.querySelector("h2")?.remove();
  report.prepend(table?.parentElement ?? "");
  table?.classList.add("ranking");
  table?.querySelector("thead tr")?.prepend(h("th"));
  table?.querySelectorAll("tbody tr").forEach((row, i) => {
    const use = () => swap(pathNow() ?? [name], entries[i]);
    const label = `Use ${row.children[1].textContent}`;
    row.prepend(
      h(
        "td",
        { class: "use" },
        entries[i] ? h("button", { "aria-label": label, onclick: use }, "Use") : "in use",
      ),
    );
  });
}

/** A function that puts an estimator in the place of a block. @param {() => unknown} onSwap */
function swapper(onSwap) {
  /** @type {{names: string[], entry: Entry}} */
  let wanted;
  /** @type {Task} */
  const task = new Task(
    "swap",
    () => {
      const { names, entry } = wanted;
      const old = levelAt(store.document, names);
      return old
        ? {
            ...situation(),
            block: names.join("/"),
            path: names.slice(0, -1),
            name: names.at(-1),
            entry,
            old,
          }
        : null;
    },
    (answer, request) => {
      if (!answer) return;
      if (!isCurrent(request)) return task.start();
      store.edit(`Swap ${request.name}`, (_, document) =>
        putInPlace(levelAt(document, request.path), request.name, answer),
      );
      onSwap();
    },
    (message) => notify(message, "error"),
  );
  store.on(["load"], () => task.drop());
  return (/** @type {string[]} */ names, /** @type {Entry} */ entry) => {
    wanted = { names, entry };
    return task.start();
  };
}

/** A Scope loses its wires from outputs that the new block lacks. @param {Level} level @param {string} name @param {{entry: Entry, outputs: string[] | null}} answer */
function putInPlace({ blocks }, name, { entry, outputs }) {
  blocks[name] = entry;
  /** @param {string} source */
  const isGone = (source) =>
    !!outputs &&
    !(source in blocks) &&
    source.startsWith(`${name}.`) &&
    !outputs.includes(source.slice(name.length + 1));
  for (const scope of Object.values(blocks).filter(
    ({ type, inputs }) => type === "Scope" && isObject(inputs),
  )) {
    for (const [port, source] of Object.entries(scope.inputs).filter(([, source]) =>
      isGone(source),
    )) {
      for (const holder of [scope.inputs, scope.units, scope.names]) delete holder?.[port];
      notify(`${entry.type} has no signal ${source}, so the scope no longer shows it.`);
    }
  }
}
