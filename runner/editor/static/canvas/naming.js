// Renaming a block where it stands.

import { h } from "../core/dom.js";
import { rename } from "./actions.js";
import { sheet } from "./scene.js";

/** @import {View} from "./view.js" */

/** Enter or a click elsewhere takes the name, and Escape leaves it. @param {View} view @param {string} name */
export async function editName(view, name) {
  if (!sheet.isCurrent) await sheet.settled();
  const { region, viewport } = view;
  const element = view.blocks.get(name);
  if (!element) return;
  viewport.reveal(sheet.scene.rooms([name])[0]);
  const label = (element.querySelector(".name") ?? element).getBoundingClientRect();
  const { left, top } = region.getBoundingClientRect();
  const field = h("input", {
    class: "name-field",
    "aria-label": "Block name",
    value: name,
    spellcheck: "false",
  });
  field.style.left = `${label.left + label.width / 2 - left}px`;
  field.style.top = `${label.top + label.height / 2 - top}px`;
  const watching = new AbortController();
  function close() {
    watching.abort();
    field.remove();
  }
  /** A name that is refused after Enter stays in the field, to be mended. @param {KeyboardEvent} event */
  function press(event) {
    if (event.key !== "Enter" && event.key !== "Escape") return;
    event.preventDefault();
    if (event.key === "Enter") rename(name, field.value.trim() || name);
    close();
    region.focus();
  }
  function leave() {
    close();
    rename(name, field.value.trim() || name);
  }
  field.addEventListener("keydown", press);
  field.addEventListener("blur", leave, watching);
  region.append(field);
  field.select();
}
