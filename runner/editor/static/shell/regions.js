// The way back out of subsystems, and the room that the diagram gets.

import { addCommands } from "../core/commands.js";
import { byId, fill, h } from "../core/dom.js";
import { store } from "../core/store.js";

/** @param {HTMLElement} nav */
export function mountPath(nav) {
  store.on(["path"], () => {
    const { path } = store;
    const outer = [String(store.document.name ?? "diagram"), ...path.slice(0, -1)].map(
      (name, depth) => {
        const onclick = () => store.enter(path.slice(0, depth), { blocks: [path[depth]] });
        return [h("button", { class: "quiet", onclick }, name), "›"];
      },
    );
    fill(nav, outer.flat(), h("b", { "aria-current": "location" }, path.at(-1)));
    nav.hidden = !path.length;
  });
}

export function addRegionCommands() {
  for (const [id, name, key] of [
    ["palette", "palette", "["],
    ["inspector", "form", "]"],
  ]) {
    const run = () => byId(id).toggleAttribute("hidden");
    addCommands({
      label: `Hide or show the ${name}`,
      menu: "View",
      group: "regions",
      keys: [key],
      run,
    });
  }
}

/** @param {HTMLElement} splitter @param {HTMLElement} work */
export function mountSplitter(splitter, work) {
  /** @param {number} x @param {number} y */
  function moveTo(x, y) {
    const { right, bottom, width, height } = work.getBoundingClientRect();
    const share =
      getComputedStyle(work).flexDirection === "row" ? (right - x) / width : (bottom - y) / height;
    work.style.setProperty("--share", `${100 * Math.min(Math.max(share, 0.06), 0.88)}%`);
  }
  splitter.addEventListener("pointerdown", (event) => {
    event.preventDefault();
    splitter.setPointerCapture(event.pointerId);
  });
  splitter.addEventListener(
    "pointermove",
    (event) => splitter.hasPointerCapture(event.pointerId) && moveTo(event.x, event.y),
  );
  splitter.addEventListener("dblclick", () => work.style.removeProperty("--share"));
  splitter.addEventListener("keydown", (event) => {
    if (!event.key.startsWith("Arrow")) return;
    event.preventDefault();
    const step = /Up|Left/.test(event.key) ? -24 : 24;
    const { x, y } = splitter.getBoundingClientRect();
    moveTo(x + step, y + step);
  });
}
