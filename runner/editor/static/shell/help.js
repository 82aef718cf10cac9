// The list of keys and gestures.

import { addCommands, commands } from "../core/commands.js";
import { h } from "../core/dom.js";
import { ask, keyLabel } from "../core/overlays.js";
import { MENUS } from "./menus.js";

const TYPING = [
  ["A list, a matrix", "1, 2, 3 or [1 0; 0 1]"],
  ["A formula on named parameters", "k/m"],
  ["A time, for a count of samples", "0.5 s"],
  ["The default", "Clear the field"],
  ["A new line", "Shift+Enter"],
];

export function addHelpCommands() {
  addCommands({ label: "Keys and gestures", menu: "Help", keys: ["?", "F1"], run: showHelp });
}

function showHelp() {
  const listed = commands.filter((command) => command.keys || command.gesture);
  const sections = MENUS.map((menu) => {
    const own = listed.filter((command) => (command.menu ?? "Diagram") === menu);
    return section(
      menu,
      own.map(({ label, keys = [], gesture }) => [
        label.replace("…", ""),
        gesture ?? keys.map(keyLabel).join(" or "),
      ]),
    );
  });
  return ask("Keys and gestures", [
    h("div", { class: "help" }, sections, section("In a form", TYPING)),
  ]);
}

/** @param {string} title @param {string[][]} rows */
const section = (title, rows) =>
  rows.length > 0 &&
  h(
    "section",
    {},
    h("h3", {}, title),
    rows.map(([what, how]) => h("p", {}, h("span", {}, what), h("kbd", {}, how))),
  );
