// The canvas: it shows the store's level as `draw` would, and turns gestures into edits.

import { store } from "../core/store.js";
import { place, rename, reveal } from "./actions.js";
import { addCanvasCommands } from "./commands.js";
import { holds } from "./geometry.js";
import { carryNewBlock } from "./moving.js";
import { watchPointer } from "./pointer.js";
import { showProblems } from "./problems.js";
import { sheet } from "./scene.js";
import { track } from "./tracking.js";
import { View } from "./view.js";

/**
 * @typedef {object} Canvas What the palette and the forms ask of the canvas.
 * @property {(entry: import("../core/store.js").Entry) => unknown} place Add a block at a free place in view.
 * @property {(entry: import("../core/store.js").Entry, event: PointerEvent) => unknown} drag
 *   Take over a drag that has left the palette, with the button still down.
 * @property {(name: string, wanted: string) => unknown} rename Throws an Error that says why not.
 * @property {(name: string) => unknown} reveal Bring a block of the level on show into view.
 */

/** @param {HTMLElement} region @returns {Canvas} */
export function mountCanvas(region) {
  region.tabIndex = 0;
  region.ariaBusy = "true";
  const view = new View(region);
  followStore(view);
  keepInView(view);
  watchPointer(view);
  addCanvasCommands(view);
  return {
    place: (entry) => place(view, entry),
    drag: (entry, event) => track(view, event, carryNewBlock(view, entry), true),
    rename,
    reveal: (name) => reveal(view, [name]),
  };
}

/** @param {View} view */
function followStore(view) {
  function show() {
    view.rebuild();
    showProblems(view);
    view.region.ariaBusy = String(sheet.isBusy);
  }
  sheet.listeners.push(show);
  store.on(["load"], () => {
    sheet.clear();
    show();
  });
  store.on(["document", "path"], () => {
    view.region.ariaBusy = String(sheet.isBusy);
    view.arrange();
    // The shell already says so if the server is gone.
    sheet.refresh().catch((error) => error.status === 0 || reportError(error));
  });
  store.on(["selection"], () => view.showSelection());
  store.on(["problems"], () => showProblems(view));
}

/** A level is fitted when it comes on show, and again if the window shrinks over it. @param {View} view */
function keepInView(view) {
  const { viewport, region } = view;
  let shown = "";
  store.on(["load"], () => (shown = ""));
  sheet.listeners.push(() => {
    if (sheet.scene.path !== shown) viewport.fit(view.extent);
    shown = sheet.scene.path;
  });
  let [width, height] = [0, 0];
  new ResizeObserver(() => {
    const [{ extent }, now] = [view, viewport.visible];
    /** @type {import("./geometry.js").Box} */
    const seen = [now[0], now[1], now[0] + width / viewport.zoom, now[1] + height / viewport.zoom];
    [width, height] = [region.clientWidth, region.clientHeight];
    if (extent && (viewport.isFitted || (holds(seen, extent) && !holds(now, extent))))
      viewport.fit(extent);
  }).observe(region);
}
