// What `check` has found, on the blocks and wires where it found it.

import { fill, svg } from "../core/dom.js";
import { sentence } from "../core/overlays.js";
import { store } from "../core/store.js";
import { isRound } from "./elements.js";
import { isSamePort, sheet } from "./scene.js";

/** @import {Problem} from "../core/store.js" */
/** @import {View} from "./view.js" */

/** @param {View} view */
export function showProblems(view) {
  for (const badge of view.region.querySelectorAll(".badge, title.problem")) badge.remove();
  for (const element of view.region.querySelectorAll("[data-problem]"))
    element.removeAttribute("data-problem");
  if (!sheet.isThisLevel) return;
  const depth = store.path.length;
  const here = store.problems.filter(({ path }) => store.path.every((name, i) => path[i] === name));
  const byBlock = Map.groupBy(here, ({ path, block }) => path[depth] ?? block ?? "");
  for (const [name, problems] of byBlock) showOnBlock(view, name, problems);
  // A fault that several blocks share, as an algebraic loop is, also lies on the wires between them.
  for (const { wire, signal } of sheet.scene.wires) {
    const shared = (byBlock.get(wire.block) ?? []).filter(
      ({ message, port, parameter, path }) =>
        !port &&
        !parameter &&
        path.length === depth &&
        byBlock.get(signal.block)?.some((other) => other.message === message),
    );
    if (shared.length) flag(view.wireElement(wire), shared);
  }
}

/** A fault on an input shows there or on its wire. The others get a badge. @param {View} view @param {string} name @param {Problem[]} problems */
function showOnBlock(view, name, problems) {
  const [element, placed] = [view.blocks.get(name), sheet.scene.blocks.get(name)];
  if (!element || !placed) return;
  const shown = [];
  for (const problem of problems) {
    const input = {
      block: name,
      port: problem.path.length === store.path.length ? (problem.port ?? "") : "",
    };
    const isWired = sheet.scene.wires.some(({ wire }) => isSamePort(wire, input));
    const port = [...element.querySelectorAll("[data-input]")].find(
      (each) => each.getAttribute("data-input") === input.port,
    );
    flag(isWired ? view.wireElement(input) : port, [problem]);
    if (isWired || !port) shown.push(problem);
  }
  if (!shown.length) return;
  flag(element, shown);
  const [, top, right] = placed.shape.body;

  const badge = svg("g", {
    class: "badge",
    role: "img",
    "aria-label": textOf(shown),
    transform: `translate(${isRound(placed.shape) ? [16, 16] : [right, top]})`,
  });
  element.append(
    fill(badge, svg("circle", { r: 7.5 }), svg("path", { d: "M0,-3.8V0.6M0,3.7V3.8" })),
  );
}

/** @param {Problem[]} problems */
const textOf = (problems) => problems.map(({ message }) => sentence(message)).join("\n");

/** @param {Element | undefined} element @param {Problem[]} problems */
function flag(element, problems) {
  element?.setAttribute(
    "data-problem",
    problems.some(({ severity }) => severity === "error") ? "error" : "warning",
  );
  element?.prepend(svg("title", { class: "problem" }, textOf(problems)));
}
