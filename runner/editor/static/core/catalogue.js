// The installed block types, as the server describes them.

import { get } from "./api.js";
import { notify } from "./overlays.js";

/**
 * @typedef {object} Field A parameter.
 * @property {string} name
 * @property {string} description
 * @property {"boolean" | "choice" | "block" | "value"} kind
 * @property {boolean} [isRequired]
 * @property {boolean} [isCommon] Whether every block has it.
 * @property {any} [default]
 * @property {any[]} choices
 * @property {boolean} takesOne Whether it may be a single number or text.
 * @property {boolean} takesMany Whether it may be a list or an object.
 * @property {boolean} takesNumbers
 * @property {boolean} takesText
 * @property {boolean} [isInteger]
 * @property {number | null} [minimum]
 * @property {number | null} [maximum]
 *
 * @typedef {object} BlockType
 * @property {string} name
 * @property {string} group
 * @property {{outline: string, curves: number[][], text: string}} glyph
 * @property {string} summary
 * @property {string} text
 * @property {string[]} otherNames What other tools call it.
 * @property {boolean} isEstimator
 * @property {boolean} hasModel Whether an estimator can take it as its sensor.
 * @property {import("./store.js").Entry} entry A new block of this type.
 * @property {Field[]} fields
 */

/** Filled before anything is mounted. @type {Map<string, BlockType>} */
export const blockTypes = new Map();

/** The diagram's own keys. @type {Field[]} */
export const settings = [];

export async function loadCatalogue() {
  const found = await get("catalogue");
  for (const type of found.types) blockTypes.set(type.name, type);
  settings.push(...found.settings);
  if (found.faults.length) notify(found.faults.join("\n"), "error");
}
