// The searchable list of block types.

import { blockTypes } from "../core/catalogue.js";
import { addCommands } from "../core/commands.js";
import { byId, fill, h } from "../core/dom.js";
import { clone } from "../core/json.js";

/** @typedef {import("../core/catalogue.js").BlockType} BlockType */
/** @typedef {import("../canvas/canvas.js").Canvas} Canvas */

const DRAG_PIXELS = 4;
const OPEN_AT_FIRST = 3;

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
      { open: i < OPEN_AT_FIRST },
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
      run: () => search.select(),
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
