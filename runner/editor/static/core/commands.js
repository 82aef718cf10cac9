// What the user can ask for. The menus, the toolbar, the keys and their help all come from this list.

/**
 * @typedef {object} Command
 * @property {string} label
 * @property {() => unknown} [run] Without it, the entry only explains a gesture in the help.
 * @property {string[]} [keys] Such as "Ctrl+Shift+Z", "Delete" or "F". Ctrl is ⌘ on a Mac.
 * @property {string} [gesture] For the help, such as "Drag from a port".
 * @property {"File" | "Edit" | "View" | "Diagram" | "Run" | "Help"} [menu]
 * @property {string} [group] A line parts the groups of a menu.
 * @property {string} [icon] An outline on a grid of 16 by 16, which puts it on the toolbar.
 * @property {() => boolean} [enabled]
 * @property {boolean} [whileTyping] Whether its keys also work in a text field.
 */

/** @type {Command[]} */
export const commands = [];

/** @param {Command[]} added */
export function addCommands(...added) {
  commands.push(...added);
}

/** @param {Command} command */
export const isEnabled = (command) => command.enabled?.() ?? true;

/** @param {EventTarget | null} target */
export const isTextField = (target) =>
  target instanceof Element &&
  target.matches("textarea, select, input:not([type=checkbox], [type=range])");

/** Shift is not named with a sign such as "?", which needs it on some keyboards. @param {KeyboardEvent} event */
function keyName({ key = "", ctrlKey, metaKey, altKey, shiftKey }) {
  const name = key === " " ? "Space" : key.length === 1 ? key.toUpperCase() : key;
  const isSign = /^[^A-Z]$/.test(name);
  return [(ctrlKey || metaKey) && "Ctrl", altKey && "Alt", shiftKey && !isSign && "Shift", name]
    .filter(Boolean)
    .join("+");
}

/** @param {KeyboardEvent} event */
export function runKey(event) {
  if (event.defaultPrevented || document.querySelector("dialog:modal")) return;
  const name = keyName(event);
  const { target } = event;
  const isControl = target instanceof Element && target.matches("button, input, summary, a");
  const isTyping = isTextField(target);
  if (isControl && /^(Enter|Space|Arrow\w+|Home|End)$/.test(name)) return;
  if (name === "Ctrl+C" && getSelection()?.toString()) return;
  const command = commands.find(
    (c) => c.run && c.keys?.includes(name) && (c.whileTyping || !isTyping) && isEnabled(c),
  );
  if (!command) return;
  event.preventDefault();
  if (isTyping) target?.dispatchEvent(new Event("change")); // what was typed counts, as if the field were left
  command.run?.();
}
