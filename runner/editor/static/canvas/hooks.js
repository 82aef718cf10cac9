// Where other parts of the page add to the canvas.

/** @import {Command} from "../core/commands.js" */
/** @import {Entry, Wire} from "../core/store.js" */

/** Each gives more items for a block's context menu. @type {((name: string, entry: Entry) => Command[])[]} */
export const blockMenu = [];

/** Each gives more items for the context menu of wires of one signal. @type {((wires: readonly Wire[]) => Command[])[]} */
export const wireMenu = [];

/** What a file does when it is dropped on a block. @type {{accepts: (entry: Entry) => boolean, drop: (name: string, file: File) => unknown}[]} */
export const fileDrops = [];
