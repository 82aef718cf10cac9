// The searchable list of block types.

import { blockTypes } from "../core/catalogue.js";
import { addCommands } from "../core/commands.js";
import { byId, fill, h, svg } from "../core/dom.js";
import { clone } from "../core/json.js";

/** @typedef {import("../core/catalogue.js").BlockType} BlockType */
/** @typedef {import("../canvas/canvas.js").Canvas} Canvas */

const DRAG_PIXELS = 4;
/** @type {Record<string, string>} */
const OUTLINES = {
  box: "M.5.5h31v21H.5z",
  double: "M.5.5h31v21H.5zM3.5 3.5h25v15h-25z",
  triangle: "M6.5 1.5 27 11 6.5 20.5z",
  circle: "M7 11a9 9 0 0 0 18 0 9 9 0 0 0-18 0",
  capsule: "M8 4.5h16a6.5 6.5 0 0 1 0 13H8a6.5 6.5 0 0 1 0-13",
  bar: "M15 1.5h2v19h-2zM7 6h8M7 16h8M17 11h8",
};

/** @param {string} text */
const folded = (text) => text.toLowerCase().replace(/[^\p{L}\p{N}]/gu, "");

/** The types that match, best first: by name, by another tool's name, and then by description. @param {string} query */
export function findTypes(query) {
  const wanted = folded(query);
  const words = query.toLowerCase().split(/\s+/).filter(Boolean);
  /** @param {string} text */
  const hasWords = (text) => words.every((word) => text.toLowerCase().includes(word));
  /** @param {BlockType} type */
  function rank({ name, otherNames, group, summary, text }) {
    const own = folded(name);
    const byName = [
      own === wanted,
      otherNames.includes(wanted),
      own.startsWith(wanted),
      own.includes(wanted),
      otherNames.some((other) => other.startsWith(wanted)),
    ];
    return [
      ...(wanted ? byName : []),
      hasWords(`${name} ${group} ${summary}`),
      wanted.length > 3 && hasWords(text),
    ].indexOf(true);
  }
  const ranked = [...blockTypes.values()]
    .map((type) => ({ type, rank: rank(type) }))
    .filter((each) => each.rank >= 0);
  return ranked
    .sort((a, b) => a.rank - b.rank || a.type.name.length - b.type.name.length)
    .map((each) => each.type);
}

/** @param {HTMLElement} region @param {Canvas} canvas */
export function mountPalette(region, canvas) {
  const search = h("input", {
    type: "search",
    "aria-label": "Search blocks",
    placeholder: "Search blocks  /",
    spellcheck: "false",
  });
  const types = [...blockTypes.values()];
  const groups = [...new Set(types.map((type) => type.group))].map((group, i) =>
    h(
      "details",
      { open: i === 0 },
      h("summary", {}, group),
      types.filter((type) => type.group === group).map((type) => item(type, canvas)),
    ),
  );
  const list = h("div", { class: "types" }, groups);
  function filter() {
    const found = search.value.trim()
      ? findTypes(search.value).map((type) => item(type, canvas, true))
      : groups;
    fill(list, found.length ? found : h("p", { class: "muted" }, "No block matches."));
    list.scrollTop = 0;
  }
  search.addEventListener("input", filter);
  search.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" && event.key !== "Escape") return;
    event.preventDefault();
    const [best] = event.key === "Enter" && search.value.trim() ? findTypes(search.value) : [];
    if (event.key === "Enter" && !best) return;
    search.value = "";
    filter();
    byId("canvas").focus();
    if (best) canvas.place(clone(best.entry));
  });
  region.addEventListener("keydown", moveFocus);
  fill(region, search, list);
  addCommands(
    {
      label: "Add a block…",
      menu: "Diagram",
      group: "palette",
      keys: ["/", "Ctrl+K"],
      run() {
        region.hidden = false;
        search.select();
      },
    },
    { label: "Place a block", menu: "Diagram", gesture: "Drag it from the palette, or click it" },
  );
}

/** @param {BlockType} type @param {Canvas} canvas */
function item(type, canvas, hasSummary = false) {
  const attributes = { "data-type": type.name, "aria-label": type.name, title: type.summary };
  const button = h(
    "button",
    attributes,
    glyphOf(type),
    h("b", {}, type.name),
    hasSummary && h("span", {}, type.summary),
  );
  let wasDragged = false;
  button.addEventListener("pointerdown", (down) => {
    if (down.button) return;
    wasDragged = false;
    const watching = new AbortController();
    /** @param {PointerEvent} move */
    function onMove(move) {
      if (Math.hypot(move.x - down.x, move.y - down.y) < DRAG_PIXELS) return;
      watching.abort();
      wasDragged = true;
      byId("canvas").focus();
      canvas.drag(clone(type.entry), move);
    }
    addEventListener("pointermove", onMove, watching);
    for (const end of ["pointerup", "pointercancel"])
      addEventListener(end, () => watching.abort(), watching);
  });
  button.addEventListener("click", (event) => {
    if ((wasDragged && event.detail) || event.detail > 1) return;
    byId("canvas").focus();
    canvas.place(clone(type.entry));
  });
  return button;
}

/** @param {BlockType} type */
function glyphOf({ glyph: { outline, curves, text }, isEstimator }) {
  const points = (/** @type {number[]} */ curve) =>
    curve.map((v, i) => (i % 2 ? 11 - 6 * v : 16 + 11 * v)).join(" ");
  return svg(
    "svg",
    { class: isEstimator ? "glyph estimator" : "glyph", viewBox: "0 0 32 22", "aria-hidden": true },
    svg("path", { d: OUTLINES[outline] }),
    curves.map((curve) => svg("polyline", { points: points(curve) })),
    svg("text", { x: 16, y: 14.5 }, text),
  );
}

/** @param {KeyboardEvent} event */
function moveFocus(event) {
  if (event.key !== "ArrowDown" && event.key !== "ArrowUp") return;
  event.preventDefault();
  const region = /** @type {HTMLElement} */ (event.currentTarget);
  const stops = /** @type {HTMLElement[]} */ ([
    ...region.querySelectorAll("input, summary, :not(details:not([open])) > button"),
  ]);
  stops[
    stops.findIndex((stop) => stop.matches(":focus")) + (event.key === "ArrowDown" ? 1 : -1)
  ]?.focus();
}
