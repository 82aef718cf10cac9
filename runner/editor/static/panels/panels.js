// The results beside the diagram.

/** @param {HTMLElement} region @param {HTMLElement} tools The place for Run in the top bar. */
export function mountPanels(region, tools) {
  region.replaceChildren();
  tools.replaceChildren();
}
