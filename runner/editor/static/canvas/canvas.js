// The canvas.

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
  return { place() {}, drag() {}, rename() {}, reveal() {} };
}
