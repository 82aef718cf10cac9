// The tabs of the results, and the progress of whatever runs.

import { fill, h, iconButton } from "../core/dom.js";
import { CROSS } from "../forms/rows.js";
import { activity, busyTasks } from "./task.js";

/** @typedef {{button: HTMLElement, page: HTMLElement, onShow?: () => unknown}} Tab */

export class Frame {
  /** @type {Map<string, Tab>} */
  #tabs = new Map();
  #list = h("div", {
    role: "tablist",
    "aria-label": "Results",
    onkeydown: (/** @type {KeyboardEvent} */ event) => this.#onKey(event),
  });
  #current = "";
  /** Whether the user has closed it, so that a click on a wire should not open it. */
  isDismissed = false;

  /** @param {HTMLElement} region */
  constructor(region) {
    this.region = region;
    const close = iconButton("Close the results", CROSS, () => this.close());
    fill(region, h("header", {}, this.#list, progressBar(region), close)).hidden = true;
  }

  /** @param {string} name @param {HTMLElement} page @param {() => unknown} [onShow] */
  add(name, page, onShow) {
    const button = h(
      "button",
      { role: "tab", class: "quiet", onclick: () => this.show(name) },
      name,
    );
    Object.assign(page, { role: "tabpanel", ariaLabel: name, hidden: true });
    this.#tabs.set(name, { button, page, onShow });
    this.#list.append(button);
    this.region.append(page);
  }

  /** @param {string} [name] */
  show(name = this.#current || "Scopes") {
    const isNew = !this.isShowing(name);
    this.region.hidden = this.isDismissed = false;
    this.#current = name;
    for (const [each, { button, page }] of this.#tabs) {
      page.hidden = each !== name;
      Object.assign(button, { ariaSelected: String(!page.hidden), tabIndex: page.hidden ? -1 : 0 });
    }
    if (isNew) this.#tabs.get(name)?.onShow?.();
  }

  close() {
    this.region.hidden = this.isDismissed = true;
  }

  /** @param {string} name */
  isShowing(name) {
    return !this.region.hidden && this.#current === name;
  }

  /** @param {KeyboardEvent} event */
  #onKey({ key }) {
    if (key !== "ArrowLeft" && key !== "ArrowRight") return;
    const names = [...this.#tabs.keys()];
    const at = names.indexOf(this.#current) + (key === "ArrowLeft" ? names.length - 1 : 1);
    this.show(names[at % names.length]);
    this.#tabs.get(this.#current)?.button.focus();
  }
}

/** @param {HTMLElement} region */
function progressBar(region) {
  const [bar, text] = [h("progress", { "aria-label": "Progress" }), h("span")];
  const element = h("div", { class: "progress", hidden: true }, text, bar);
  region.ariaBusy = "false";
  activity.addEventListener("change", () => {
    const task = [...busyTasks].find((each) => each.isLong);
    region.ariaBusy = String(busyTasks.size > 0);
    element.hidden = !task;
    if (task?.share == null) bar.removeAttribute("value");
    else bar.value = task.share;
    const done = task?.share == null ? "Working…" : `${Math.floor(100 * task.share)} %`;
    text.textContent = task?.isStopped ? "Stopping…" : done;
  });
  return element;
}
