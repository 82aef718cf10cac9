// The canvas's menu items, keys and lines of help.

import { addCommands, isEnabled, isTextField } from "../core/commands.js";
import { notify, showMenu } from "../core/overlays.js";
import { store } from "../core/store.js";
import * as actions from "./actions.js";
import { copied, copy, pieceIn } from "./clipboard.js";
import { endOn, join } from "./connecting.js";
import { GRID } from "./geometry.js";
import { blockMenu, wireMenu } from "./hooks.js";
import { editName } from "./naming.js";
import { sheet } from "./scene.js";

/** @import {Command} from "../core/commands.js" */
/** @import {Point} from "./geometry.js" */
/** @import {View} from "./view.js" */

const ZOOM_STEP = 1.25;
const LENS = "M7 2.5a4.5 4.5 0 1 0 0 9 4.5 4.5 0 0 0 0-9M10.3 10.3l3.5 3.5M5 7h4";

const hasBlocks = () => store.selection.blocks.length > 0;
const hasWires = () => store.selection.wires.length > 0;
const hasSelection = () => hasBlocks() || hasWires();
const hasOneBlock = () => store.selection.blocks.length === 1;
const hasDiagram = () => Object.keys(store.level.blocks).length > 0;

/** Where the pointer last was on the sheet, if it is still over it. @type {Point | undefined} */
let pointer;

/** @param {Command["menu"]} menu @param {string} group @param {Record<string, Command>} commands */
function section(menu, group, commands) {
  for (const command of Object.values(commands)) Object.assign(command, { menu, group });
  return commands;
}

/** @param {View} view */
const editCommands = (view) => ({
  ...section("Edit", "clipboard", {
    cut: {
      label: "Cut",
      keys: ["Ctrl+X"],
      enabled: hasBlocks,
      run: () => copy().then(() => actions.deleteSelection("Cut")),
    },
    copy: { label: "Copy", keys: ["Ctrl+C"], enabled: hasBlocks, run: copy },
    paste: {
      label: "Paste",
      keys: ["Ctrl+V"],
      enabled: () => !!copied,
      run: () => copied && actions.pastePiece(view, copied, pointer),
    },
    duplicate: {
      label: "Duplicate",
      keys: ["Ctrl+D"],
      enabled: hasBlocks,
      run: () => actions.duplicate(view),
    },
    delete: {
      label: "Delete",
      keys: ["Delete", "Backspace"],
      enabled: hasSelection,
      run: () => actions.deleteSelection(),
    },
  }),
  ...section("Edit", "selection", {
    all: {
      label: "Select all",
      keys: ["Ctrl+A"],
      enabled: hasDiagram,
      run: () => store.select({ blocks: Object.keys(store.level.blocks) }),
    },
    none: {
      label: "Select nothing",
      keys: ["Escape"],
      enabled: hasSelection,
      run: () => store.select(),
    },
    next: {
      label: "Select the next block",
      keys: ["N"],
      enabled: hasDiagram,
      run: () => actions.selectNext(view, 1),
    },
    previous: {
      label: "Select the previous block",
      keys: ["Shift+N"],
      enabled: hasDiagram,
      run: () => actions.selectNext(view, -1),
    },
  }),
});

/** @param {View} view */
const diagramCommands = (view) => ({
  ...section("Diagram", "block", {
    open: {
      label: "Open the block",
      keys: ["Enter"],
      enabled: hasOneBlock,
      run: () => actions.openBlock(store.selection.blocks[0]),
    },
    rename: {
      label: "Rename",
      keys: ["F2"],
      enabled: hasOneBlock,
      run: () => editName(view, store.selection.blocks[0]),
    },
    flip: { label: "Flip", keys: ["Ctrl+I"], enabled: hasBlocks, run: actions.flip },
    wire: {
      label: "Wire in the order selected",
      keys: ["W"],
      enabled: () => store.selection.blocks.length > 1,
      run: () => wireSelection(view),
    },
    reroute: { label: "Route the wire again", enabled: hasWires, run: actions.reroute },
  }),
  ...section("Diagram", "subsystems", {
    group: {
      label: "Make a subsystem",
      keys: ["Ctrl+G"],
      enabled: () => actions.members().length > 0,
      run: actions.group,
    },
    leave: {
      label: "Leave the subsystem",
      keys: ["Escape"],
      enabled: () => store.path.length > 0,
      run: actions.leaveSubsystem,
    },
  }),
  ...section("Diagram", "layout", {
    layOut: {
      label: "Automatic layout",
      keys: ["L"],
      icon: "M1.5 6h4v4h-4zM10.5 2h4v4h-4zM10.5 10h4v4h-4zM5.5 8H8M10.5 4H8v8h2.5",
      enabled: hasDiagram,
      run: () => actions.layOut(view),
    },
  }),
});

/** @param {View} view */
const viewCommands = (view) =>
  section("View", "zoom", {
    out: {
      label: "Zoom out",
      keys: ["-"],
      icon: LENS,
      run: () => view.viewport.zoomBy(1 / ZOOM_STEP),
    },
    in: {
      label: "Zoom in",
      keys: ["+", "="],
      icon: `${LENS}M7 5v4`,
      run: () => view.viewport.zoomBy(ZOOM_STEP),
    },
    fit: {
      label: "Fit to the window",
      keys: ["F"],
      icon: "M2 5.5V2h3.5M10.5 2H14v3.5M14 10.5V14h-3.5M5.5 14H2v-3.5",
      run: () => view.viewport.fit(view.extent),
    },
    actual: {
      label: "Actual size",
      keys: ["0"],
      run: () => view.viewport.zoomBy(1 / view.viewport.zoom),
    },
  });

/** @type {[Command["menu"], string, string][]} */
const GESTURES = [
  ["Diagram", "Wire", "Drag from a port to a port or a block"],
  ["Diagram", "Branch", "Drag from a wire"],
  ["Diagram", "Use a further port", "Drag from or to a block's ⊕"],
  ["Diagram", "Put a block on a wire", "Drop it there"],
  ["Diagram", "Slide a wire", "Select it, and drag a handle"],
  ["Edit", "Select several", "Shift-click, or drag a box"],
  ["Edit", "Move", "Drag, with Alt off the grid; or the arrow keys"],
  ["View", "Zoom", "Turn the wheel"],
  ["View", "Pan", "Drag with the middle button, or with Space"],
];

/** @type {Record<string, Point>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/** @type {Record<string, Command>} */
let named = {};

/** @param {View} view */
export function addCanvasCommands(view) {
  named = { ...editCommands(view), ...viewCommands(view), ...diagramCommands(view) };
  addCommands(
    ...Object.values(named),
    ...GESTURES.map(([menu, label, gesture]) => ({ menu, label, gesture })),
  );
  const { region, viewport } = view;
  region.addEventListener("pointermove", (event) => (pointer = viewport.pointAt(event)));
  region.addEventListener("pointerleave", () => (pointer = undefined));
  region.addEventListener("keydown", (event) => pressArrow(view, event));
  watchPaste(view);
}

/** The arrows move the selection, or else the view. @param {View} view @param {KeyboardEvent} event */
function pressArrow({ region, viewport }, event) {
  const way = ARROWS[event.key];
  if (!way || event.target !== region || event.altKey) return;
  event.preventDefault();
  const step = GRID * (event.shiftKey ? 5 : 1);
  if (hasBlocks()) actions.nudge([way[0] * step, way[1] * step]);
  else viewport.pan([-4 * way[0] * step, -4 * way[1] * step]);
}

/** Only the browser's own paste can read the clipboard unasked, so its key must get past the commands. @param {View} view */
function watchPaste(view) {
  document.addEventListener("keydown", (event) => {
    if ((event.ctrlKey || event.metaKey) && event.key?.toLowerCase() === "v")
      event.stopPropagation();
  });
  addEventListener("paste", (event) => {
    if (isTextField(event.target) || document.querySelector("dialog:modal")) return;
    const piece = pieceIn(event.clipboardData?.getData("text/plain") ?? "") ?? copied;
    if (piece) actions.pastePiece(view, piece, pointer);
  });
}

/** Each selected block feeds the next. @param {View} view */
async function wireSelection({ region }) {
  const { blocks } = store.selection;
  for (const [i, name] of blocks.slice(1).entries()) {
    const scene = await sheet.settled();
    const [from, to] = [
      endOn(scene.block(blocks[i]), "outputs"),
      endOn(scene.block(name), "inputs"),
    ];
    if (from && to) join(from, to, region.getBoundingClientRect());
    else notify(`${from ? name : blocks[i]} has no free ${from ? "input" : "output"}.`, "error");
  }
}

/** @param {View} view @param {MouseEvent} event */
export function showContextMenu(view, event) {
  const { blocks, wires } = store.selection;
  const here = view.viewport.pointAt(event);
  /** @param {string} keys */
  const own = (keys) =>
    keys
      .split(" ")
      .map((key) => named[key])
      .filter(isEnabled);
  /** @type {Command[]} */
  let items;
  if (blocks.length) {
    const added =
      blocks.length === 1
        ? blockMenu.flatMap((hook) => hook(blocks[0], store.level.blocks[blocks[0]]))
        : [];
    items = [...own("open rename flip wire group"), ...added, ...own("cut copy duplicate delete")];
  } else if (wires.length) {
    items = [...wireMenu.flatMap((hook) => hook(wires)), ...own("reroute delete")];
  } else {
    const paste = { ...named.paste, run: () => copied && actions.pastePiece(view, copied, here) };
    items = [paste, ...own("all fit layOut leave")];
  }
  showMenu(items, event.x, event.y);
}
