// The SVG of a block and of a signal: the server's marks, and what the pointer can take hold of.

import { svg } from "../core/dom.js";
import { grown, plus } from "./geometry.js";
import { grows } from "./wiring.js";

/** @import {Entry} from "../core/store.js" */
/** @import {Box, Lead, Point} from "./geometry.js" */
/** @import {Mark, Port, Shape, Signal} from "./scene.js" */

/** @param {Mark[]} marks */
export const marksElement = (marks) =>
  svg(
    "g",
    { class: "marks" },
    marks.map(([tag, attributes, text]) => svg(tag, attributes, text || null)),
  );

/** @param {Shape} shape */
export const isRound = ({ marks }) => marks[0][0] === "circle";

/** @param {Box} box */
export const boxAttributes = ([x, y, right, bottom]) => ({
  x,
  y,
  width: right - x,
  height: bottom - y,
});

/** The optional inputs, or the outputs, that are not drawn. @param {Shape} shape @param {"inputs" | "outputs"} side */
export const hiddenPorts = (shape, side) =>
  (side === "inputs" ? shape.optional : shape.allOutputs).filter(
    (name) => !shape[side].some((port) => port.name === name),
  );

/** Where the "+" for a further port stands, under the others. @param {Shape} shape @param {"inputs" | "outputs"} side @returns {Lead} */
export function spareLead(shape, side) {
  const way = (side === "outputs") === shape.flipped ? -1 : 1;
  const y = Math.max(-20, ...shape[side].map((port) => port.at[1])) + 20;
  return { at: [shape.body[1 + way], y], way: [way, 0] };
}

/** A circle has no room for one: a wire is dropped on the circle itself. @param {Entry} entry @param {Shape} shape @param {"inputs" | "outputs"} side */
export const hasSpare = (entry, shape, side) =>
  hiddenPorts(shape, side).length > 0 ||
  (side === "inputs" &&
    grows(entry, shape) &&
    !isRound(shape) &&
    !shape.inputs.some((port) => port.isOpen));

/** @param {Entry} entry @param {Shape} shape @param {string[]} read The outputs that have wires. */
export function blockElement(entry, shape, read) {
  const { name, body, marks } = shape;

  const sides = /** @type {const} */ (["inputs", "outputs"]);
  const drawn = marksElement(marks);
  const caption = [...drawn.querySelectorAll('text[font-size="12"]:not([font-weight])')].findLast(
    (text) => name.startsWith(text.textContent?.replace(/…$/, "") ?? ""),
  );
  caption?.classList.add("name");
  return svg(
    "g",
    {
      class: "block",
      "data-block": name,
      "data-block-type": entry.type,
      role: "group",
      "aria-label": `${name}, ${entry.type}`,
    },
    svg("rect", { class: "halo", rx: isRound(shape) ? 16 : 5, ...boxAttributes(grown(body, 4)) }),
    drawn,
    svg("rect", { class: "body", ...boxAttributes(grown(body, body[2] < 10 ? 3 : 0)) }),
    shape.inputs.map((port) => portElement("input", port, !!port.isOpen)),
    shape.outputs.map((port) => portElement("output", port, !read.includes(port.name))),
    sides.filter((side) => hasSpare(entry, shape, side)).map((side) => spareElement(shape, side)),
  );
}

/** @param {Lead} lead @param {number} length @returns {Point} */
export const beyond = ({ at, way }, length) => plus(at, [way[0] * length, way[1] * length]);

/** @param {string} kind @param {Point} at @param {number} r */
const circle = (kind, [cx, cy], r) => svg("circle", { class: kind, cx, cy, r });

/** @param {"input" | "output"} kind @param {Port} port @param {boolean} isOpen */
function portElement(kind, port, isOpen) {
  const label = `${kind} ${port.name}`;
  return svg(
    "g",
    {
      class: `port ${kind}${isOpen ? " open" : ""}`,
      [`data-${kind}`]: port.name,
      "aria-label": label,
    },
    svg("title", {}, label),
    circle("reach", beyond(port, 7), 9),
    kind === "output" &&
      isOpen &&
      svg("path", { class: "stub", d: `M${port.at}L${beyond(port, 7)}` }),
    circle("dot", beyond(port, kind === "input" && isOpen ? 10 : 7), 3.5),
  );
}

/** @param {Shape} shape @param {"inputs" | "outputs"} side */
function spareElement(shape, side) {
  const names = hiddenPorts(shape, side);
  const label = names.length ? `More ${side}: ${names.join(", ")}` : "One more input";
  const at = beyond(spareLead(shape, side), 8);
  return svg(
    "g",
    { class: `spare${shape[side].length ? "" : " only"}`, "data-spare": side, "aria-label": label },
    svg("title", {}, label),
    circle("reach", at, 9),
    circle("ring", at, 5.5),
    svg("path", { d: `M${at}m-3,0h6m-3,-3v6` }),
  );
}

/** @param {Signal} signal */
export function signalElement({ block, port, marks, wires }) {
  return svg(
    "g",
    { class: "signal" },
    wires.map((wire) =>
      svg(
        "polyline",
        {
          class: "wire",
          points: wire.points.join(" "),
          "data-wire": true,
          "data-from": block,
          "data-from-port": port,
          "data-to": wire.block,
          "data-port": wire.port,
          "aria-label": `Wire from ${wire.source} to ${wire.block}.${wire.port}`,
        },
        svg("title", {}, wire.source),
      ),
    ),
    marksElement(marks),
    svg("path", { class: "stretched" }),
  );
}
