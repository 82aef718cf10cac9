// The canvas: it shows the store's level as `draw` would, and turns gestures into edits.

import { store } from "../core/store.js";
import { place, rename, reveal } from "./actions.js";
import { addCanvasCommands } from "./commands.js";
import { boxAround, holds, overlap } from "./geometry.js";
import { carryNewBlock } from "./moving.js";
import { watchPointer } from "./pointer.js";
import { showProblems } from "./problems.js";
import { sheet } from "./scene.js";
import { track } from "./tracking.js";
import { View } from "./view.js";

/** @import {Scene} from "./scene.js" */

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

/** Fit a level when it comes on show, and when the window or a new block pushes a part out of view. @param {View} view */
function keepInView(view) {
  const { viewport, region } = view;
  let [shown, width, height] = [sheet.scene, 0, 0];
  store.on(["load"], () => (shown = sheet.scene));
  sheet.listeners.push(() => {
    const [before, now] = [shown, sheet.scene];
    shown = now;
    const shows = (/** @type {Scene} */ scene) =>
      holds(viewport.visible, boxAround(scene.rooms(before.blocks.keys())));
    const isPushed = now.blocks.size > before.blocks.size && shows(before) && !shows(now);
    if (now.path !== before.path || isPushed) viewport.fit(view.extent);
  });
  new ResizeObserver(() => {
    const [{ extent }, now] = [view, viewport.visible];
    const [right, bottom] = [now[0] + width / viewport.zoom, now[1] + height / viewport.zoom];
    [width, height] = [region.clientWidth, region.clientHeight];
    const isCut = extent && holds([now[0], now[1], right, bottom], extent) && !holds(now, extent);
    const { blocks, wires } = store.selection;
    const [room] = sheet.scene.rooms([...blocks, ...wires.map((wire) => wire.block)]);
    if (extent && (viewport.isFitted || isCut)) viewport.fit(extent);
    else if (room && overlap([now[0], now[1], right, bottom], room)) viewport.reveal(room);
  }).observe(region);
}
