// Where the canvas and the panels add to the forms.

/**
 * @typedef {object} NumberField A number in a form.
 * @property {string} address As `--set` takes it: "pi.kp", "outer/inner.gain", "plant.den[0]" or "m".
 * @property {(string | number)[]} keys The way to it from the top of the document.
 * @property {number} value The default, if the document leaves it out.
 * @property {boolean} isInteger
 * @property {number} [minimum]
 * @property {number} [maximum]
 */

/** Buttons beside each number. @type {{label: string, icon: string, run: (field: NumberField) => unknown}[]} */
export const numberActions = [];

/**
 * Each is called when the selection or the document changes, and may give a section to show with the form.
 * @type {(() => HTMLElement | null | undefined)[]}
 */
export const inspectorSections = [];
