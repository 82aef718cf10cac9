// The top bar: menus and tools from the list of commands, and the document's name.

import { addCommands, commands, isEnabled } from "../core/commands.js";
import { fill, h, iconButton } from "../core/dom.js";
import { keyLabel, showMenu } from "../core/overlays.js";
import { store } from "../core/store.js";
import { nameOf } from "./session.js";

export const MENUS = ["File", "Edit", "View", "Diagram", "Run", "Help"];

export function addHistoryCommands() {
  const place = { menu: /** @type {const} */ ("Edit"), group: "history" };
  addCommands(
    {
      label: "Undo",
      ...place,
      keys: ["Ctrl+Z"],
      icon: "M5.5 3 2.5 6l3 3M2.5 6H10a3.5 3.5 0 0 1 0 7H7",
      enabled: () => !!store.undoLabel,
      run: () => store.undo(),
    },
    {
      label: "Redo",
      ...place,
      keys: ["Ctrl+Shift+Z", "Ctrl+Y"],
      icon: "M10.5 3l3 3-3 3M13.5 6H6a3.5 3.5 0 0 0 0 7h3",
      enabled: () => !!store.redoLabel,
      run: () => store.redo(),
    },
  );
}

/** A menu's commands, with those of a group together. @param {string} menu */
function itemsOf(menu) {
  const items = commands.filter((command) => command.menu === menu && command.run);
  const groups = items.map((item) => item.group);
  return items.sort((a, b) => groups.indexOf(a.group) - groups.indexOf(b.group));
}

/** @param {HTMLElement} bar @param {HTMLElement} toolbar */
export function mountMenus(bar, toolbar) {
  const menus = MENUS.filter((menu) => itemsOf(menu).length);
  fill(bar, menus.map(menuButton));
  for (const menu of menus) {
    const tools = itemsOf(menu)
      .filter((command) => command.icon)
      .map(toolButton);
    if (tools.length) toolbar.append(h("hr"), ...tools);
  }
}

/** @param {string} name */
function menuButton(name) {
  const button = h(
    "button",
    { class: "quiet", role: "menuitem", "aria-haspopup": "menu", "aria-expanded": false },
    name,
  );
  let wasOpen = false;
  function show() {
    const { left, bottom } = button.getBoundingClientRect();
    const menu = showMenu(itemsOf(name), left, bottom + 4);
    button.ariaExpanded = "true";
    menu.addEventListener("beforetoggle", () => (button.ariaExpanded = "false"));
  }
  button.addEventListener("pointerdown", () => (wasOpen = button.ariaExpanded === "true"));
  button.addEventListener("click", (event) => (wasOpen && event.detail) || show());
  button.addEventListener("mousedown", keepFocus);
  return button;
}

/** @param {import("../core/commands.js").Command} command */
function toolButton(command) {
  const button = iconButton(command.label.replace("…", ""), command.icon ?? "", () =>
    command.run?.(),
  );
  if (command.keys) button.title += ` (${keyLabel(command.keys[0])})`;
  button.addEventListener("mousedown", keepFocus);
  store.on(
    ["load", "document", "selection", "path", "saved"],
    () => (button.disabled = !isEnabled(command)),
  );
  return button;
}

/** So that the keys go on working on the canvas. @param {MouseEvent} event */
function keepFocus(event) {
  event.preventDefault();
}

/** @param {HTMLElement} heading */
export function mountTitle(heading) {
  store.on(["document", "saved"], () => {
    const { isDirty, source } = store;
    fill(heading, h("span", {}, nameOf(source)), isDirty && h("small", {}, "unsaved"));
    document.title = `${isDirty ? "• " : ""}${nameOf(source)} – measureloop`;
  });
}
