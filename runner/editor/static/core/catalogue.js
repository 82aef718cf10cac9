// The installed block types, as the server describes them.

/**
 * @typedef {object} BlockType
 * @property {string} name
 * @property {string} group
 * @property {string} summary
 * @property {string} text
 * @property {boolean} isEstimator
 * @property {import("./store.js").Entry} entry A new block of this type, with something for each required parameter.
 */

/** Filled before anything is mounted. @type {Map<string, BlockType>} */
export const blockTypes = new Map();
