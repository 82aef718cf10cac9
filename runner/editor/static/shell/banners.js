// Messages under the top bar, which stay until they are dealt with.

import { byId, h, iconButton } from "../core/dom.js";

/** @type {Map<string, HTMLElement>} */
const shown = new Map();

/**
 * @param {string} topic A banner replaces the earlier one on its topic.
 * @param {string} text
 * @param {Record<string, () => unknown>} [actions] By the button's label.
 */
export function showBanner(topic, text, actions = {}) {
  if (shown.get(topic)?.firstChild?.textContent === text) return;
  hideBanner(topic);
  const buttons = Object.entries(actions).map(([label, onclick]) =>
    h("button", { onclick }, label),
  );
  const close = iconButton("Dismiss", "M4 4l8 8M12 4l-8 8", () => banner.remove());
  const banner = h(
    "div",
    { class: "banner", role: "alert", "data-topic": topic },
    h("span", {}, text),
    buttons,
    close,
  );
  shown.set(topic, banner);
  byId("banners").append(banner);
}

/** Without a topic, all of them. @param {string} [topic] */
export function hideBanner(topic) {
  for (const [key, banner] of shown) {
    if (topic !== undefined && key !== topic) continue;
    banner.remove();
    shown.delete(key);
  }
}
