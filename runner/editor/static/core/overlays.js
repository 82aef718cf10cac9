// Messages, dialogs and menus, which lie over the page.

import { h } from "./dom.js";

/** @param {string} text */
export const sentence = (text) =>
  text.replace(/^[a-z]+(?= )/, (word) => word[0].toUpperCase() + word.slice(1));

/** A passing message. @param {string} text @param {"note" | "error"} [kind] */
export function notify(text, kind = "note") {
  document.querySelector(".toast")?.remove();
  const role = kind === "error" ? "alert" : "status";
  const toast = h(
    "div",
    { class: `toast ${kind}`, role, popover: "manual", onclick: () => toast.remove() },
    sentence(text),
  );
  document.body.append(toast);
  toast.showPopover();
  setTimeout(() => toast.remove(), (kind === "error" ? 6000 : 2000) + 40 * text.length);
}

/**
 * A modal dialog. Enter presses the first button, and Escape gives null.
 * @param {string} title
 * @param {import("./dom.js").Child[]} content
 * @param {string[]} [buttons]
 * @returns {Promise<string | null>} The button that was pressed.
 */
export function ask(title, content, buttons = ["Close"]) {
  const row = buttons.map((label, i) =>
    h(
      "button",
      { value: label, formnovalidate: i > 0, class: i || buttons.length === 1 ? null : "primary" },
      label,
    ),
  );
  const form = h(
    "form",
    { method: "dialog" },
    h("h2", {}, title),
    h("div", { class: "content" }, content),
    h("footer", {}, row),
  );
  const dialog = h("dialog", { "aria-label": title }, form);
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue || null);
    });
  });
}

/** @param {string} keys */
export const keyLabel = (keys) =>
  (/Mac/.test(navigator.platform) ? keys.replace("Ctrl+", "⌘") : keys).replace("Arrow", "");

/**
 * A menu at a point of the window. Commands can be its items.
 * @param {import("./commands.js").Command[]} items @param {number} x @param {number} y
 */
export function showMenu(items, x, y) {
  const menu = h("div", {
    class: "menu",
    role: "menu",
    popover: "auto",
    tabindex: -1,
    onkeydown: moveFocus,
  });
  const before = document.activeElement;
  items.forEach(({ label, keys, group, enabled, run }, i) => {
    if (i && group !== items[i - 1].group) menu.append(h("hr"));
    const onclick = () => {
      menu.hidePopover();
      if (before instanceof HTMLElement || before instanceof SVGElement) before.focus();
      run?.();
    };
    const hint = keys && h("kbd", { "aria-hidden": true }, keyLabel(keys[0]));
    menu.append(
      h(
        "button",
        { role: "menuitem", disabled: enabled?.() === false, onclick },
        h("span", {}, label),
        hint,
      ),
    );
  });
  menu.addEventListener("toggle", () => menu.matches(":popover-open") || menu.remove());
  document.body.append(menu);
  menu.showPopover();
  menu.style.left = `${Math.max(0, Math.min(x, innerWidth - menu.offsetWidth - 4))}px`;
  menu.style.top = `${Math.max(0, Math.min(y, innerHeight - menu.offsetHeight - 4))}px`;
  menu.focus();
  return menu;
}

/** @param {KeyboardEvent} event */
function moveFocus(event) {
  event.stopPropagation();
  if (event.key !== "ArrowDown" && event.key !== "ArrowUp") return;
  event.preventDefault();
  const items = [
    .../** @type {HTMLElement} */ (event.currentTarget).querySelectorAll("button"),
  ].filter((item) => !item.disabled);
  const at = items.findIndex((item) => item.matches(":focus"));
  items.at(event.key === "ArrowDown" ? (at + 1) % items.length : Math.max(at, 0) - 1)?.focus();
}

/** Show whatever a listener or a command throws. */
export function showErrors() {
  addEventListener("unhandledrejection", (event) => {
    const { name, message, status } = event.reason ?? {};
    if (name === "AbortError" || status !== undefined) event.preventDefault();
    if (name !== "AbortError") notify(String(message ?? event.reason), "error");
  });
  addEventListener("error", (event) => event.error && notify(event.error.message, "error"));
}
