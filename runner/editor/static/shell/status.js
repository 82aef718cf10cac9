// Checking the document as it changes, and the status bar that lists what was found.

import { oneAtATime, post } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { frozen } from "../core/json.js";
import { sentence } from "../core/overlays.js";
import { store } from "../core/store.js";

/** @typedef {import("../core/store.js").Problem} Problem */

const PAUSE_MS = 150;

/** @param {number} count @param {string} noun */
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** @param {Problem} problem */
const placeOf = ({ path, block }) => (block === null ? "Diagram" : [...path, block].join("/"));

/** @param {HTMLElement} bar @param {import("../canvas/canvas.js").Canvas} canvas */
export function mountStatus(bar, canvas) {
  const list = h("div", {
    id: "problems",
    popover: "auto",
    role: "group",
    "aria-label": "Problems",
  });
  const summary = h("button", { class: "quiet", popovertarget: "problems" });
  const facts = h("span", { class: "muted" });
  fill(bar, h("div", { role: "status" }, summary), facts, list);

  /** @param {Problem} problem */
  function reveal({ path, block }) {
    list.hidePopover();
    store.enter(path, { blocks: block === null ? [] : [block] });
    if (block !== null) canvas.reveal(block);
  }
  store.on(["problems"], () => {
    const { problems } = store;
    fill(
      list,
      problems.map((p) =>
        h(
          "button",
          { class: p.severity, onclick: () => reveal(p) },
          h("b", {}, placeOf(p)),
          h("span", {}, sentence(p.message)),
        ),
      ),
    );
    summarise(summary, problems);
    if (!problems.length && list.matches(":popover-open")) list.hidePopover();
  });
  store.on(["document", "path"], () => fill(facts, describe()));
  checkAsItChanges(bar);
}

/** @param {HTMLButtonElement} button @param {readonly Problem[]} problems */
function summarise(button, problems) {
  // A loop's fault is on each of its blocks, and counts once.
  const distinct = (/** @type {string} */ severity) =>
    new Set(
      problems
        .filter((p) => p.severity === severity)
        .map((p) => (p.message.startsWith("algebraic") ? p.message : p)),
    ).size;
  const counts = ["error", "warning"]
    .filter(distinct)
    .map((severity) => counted(distinct(severity), severity));
  const first = problems.find((problem) => problem.severity === "error") ?? problems[0];
  button.className = `quiet ${first?.severity ?? "good"}`;
  button.disabled = !first;
  fill(
    button,
    h("b", {}, counts.join(", ") || "No problems"),
    first && h("span", {}, `${placeOf(first)}: ${first.message}`),
  );
}

function describe() {
  const { dt, steps, stop } = store.document;
  const end =
    stop ??
    (typeof steps === "number" && typeof dt === "number"
      ? Number((steps * dt).toPrecision(6))
      : undefined);
  const parts = [
    counted(Object.keys(store.level.blocks).length, "block"),
    dt && `dt = ${dt} s`,
    end && `runs for ${end} s`,
  ];
  return parts.filter(Boolean).join("  ·  ");
}

/** @param {HTMLElement} bar It is busy until the problems are those of the present document. */
function checkAsItChanges(bar) {
  const check = oneAtATime(async () => {
    const { document } = store;
    const problems = await post("check", { document }).catch((error) =>
      error.status ? Promise.reject(error) : store.problems,
    );
    if (document !== store.document) return;
    store.setProblems(problems);
    bar.ariaBusy = "false";
  });
  let timer = 0;
  /** @type {Record<string, any>} */
  let last = {};
  store.on(["load"], () => (last = {}));
  store.on(["document"], () => {
    const { layout: _, ...content } = store.document;
    const isOnlyMoved = bar.ariaBusy === "false" && frozen(content, last) === last;
    last = frozen(content, store.document);
    if (isOnlyMoved) return;
    bar.ariaBusy = "true";
    clearTimeout(timer);
    timer = setTimeout(check, PAUSE_MS);
  });
}
