// What a press, a double click, the wheel and a dragged file mean on the canvas.

import { isTextField } from "../core/commands.js";
import { fill, svg } from "../core/dom.js";
import { store } from "../core/store.js";
import { openBlock } from "./actions.js";
import { showContextMenu } from "./commands.js";
import { branchAt, drawWire, endAt } from "./connecting.js";
import { boxAttributes } from "./elements.js";
import { boxAround, clamp, distance, minus, overlap, shifted } from "./geometry.js";
import { fileDrops } from "./hooks.js";
import { moveSelection, slidePiece, slidePort } from "./moving.js";
import { editName } from "./naming.js";
import { asSelected, isSamePort, sheet } from "./scene.js";
import { track } from "./tracking.js";

/** @import {Point} from "./geometry.js" */
/** @import {Tap} from "./scene.js" */
/** @import {Gesture} from "./tracking.js" */
/** @import {View} from "./view.js" */

const WIRE_REACH = 7; // pixels of the screen

/** An attribute of the nearest element that has it, from an event's target outwards. @param {Event} event @param {string} name */
const dataAt = ({ target }, name) =>
  (target instanceof Element
    ? target.closest(`[data-${name}]`)?.getAttribute(`data-${name}`)
    : undefined) ?? undefined;

/** @param {View} view @param {MouseEvent} event */
const tapAt = ({ viewport }, event) =>
  sheet.scene.tap(viewport.pointAt(event), Math.max(WIRE_REACH / viewport.zoom, 5));

/** @param {MouseEvent} event */
const isAdding = ({ shiftKey, ctrlKey, metaKey }) => shiftKey || ctrlKey || metaKey;

/** @param {View} view */
export function watchPointer(view) {
  const { region } = view;

  region.addEventListener("pointerdown", (event) => {
    if (event.button > 1 || !event.isPrimary || !sheet.isThisLevel || isTextField(event.target))
      return;
    region.focus();
    const gesture =
      event.button || region.classList.contains("panning")
        ? pan(view, event)
        : gestureFor(view, event);
    if (gesture) track(view, event, gesture);
  });
  region.addEventListener("mousedown", (event) => event.button === 1 && event.preventDefault());
  region.addEventListener("dblclick", (event) => {
    const name = dataAt(event, "block");
    if (name === undefined) return;
    if (event.target instanceof Element && event.target.matches(".name")) editName(view, name);
    else openBlock(name);
  });
  region.addEventListener("contextmenu", (event) => {
    if (isTextField(event.target)) return;
    event.preventDefault();
    if (event.button === 2 || event.ctrlKey) selectUnder(view, event); // the menu key leaves the selection
    showContextMenu(view, event);
  });
  region.addEventListener("wheel", (event) => turnWheel(view, event), { passive: false });
  watchSpace(region);
  watchFiles(view);
}

/** @param {View} view @param {PointerEvent} event @returns {Gesture | undefined} */
function gestureFor(view, event) {
  const { scene } = sheet;
  const point = view.viewport.pointAt(event);
  const [name, turn] = [dataAt(event, "block"), dataAt(event, "turn")];
  const input = { block: dataAt(event, "to") ?? "", port: dataAt(event, "port") ?? "" };
  if (turn) return turn === "port" ? slidePort(view, input) : slidePiece(view, input, +turn);
  if (name !== undefined)
    return name in store.level.blocks
      ? (fromPort(view, name, event) ?? fromBlock(view, name, event))
      : undefined;
  const tap = tapAt(view, event);
  if (tap)
    return { ...drawWire(view, branchAt(tap)), click: () => selectWires(tap, isAdding(event)) };
  return scene.refusal ? undefined : selectInBox(view, point, isAdding(event));
}

/** From an input that has a wire, the wire's end comes off. @param {View} view @param {string} name @param {PointerEvent} event @returns {Gesture | undefined} */
function fromPort(view, name, event) {
  const { scene } = sheet;
  const [input, output, spare] = ["input", "output", "spare"].map((kind) => dataAt(event, kind));
  if ((input ?? output ?? spare) === undefined) return;
  const run = scene.wires.find(({ wire }) => wire.block === name && wire.port === input);
  const side = input !== undefined || spare === "inputs" ? "inputs" : "outputs";
  // Where a wire is so short that its ports overlap, a press near its start makes a branch.
  const point = view.viewport.pointAt(event);
  const isAtTip = run && distance(point, run.to.at) < distance(point, run.from.at) - 2;
  const gesture = run
    ? drawWire(
        view,
        endAt(scene.block(run.signal.block), "outputs", run.signal.port),
        isAtTip ? run.wire : undefined,
      )
    : drawWire(view, endAt(scene.block(name), side, input ?? output));
  const tap = tapAt(view, event);
  return {
    ...gesture,
    click: () =>
      tap && !spare ? selectWires(tap, isAdding(event)) : store.select({ blocks: [name] }),
  };
}

/** @param {View} view @param {string} name @param {PointerEvent} event @returns {Gesture} */
function fromBlock(view, name, event) {
  const { blocks, wires } = store.selection;
  const wasSelected = blocks.includes(name);
  if (!wasSelected)
    store.select(isAdding(event) ? { blocks: [...blocks, name], wires } : { blocks: [name] });
  function click() {
    if (!isAdding(event)) store.select({ blocks: [name] });
    else if (wasSelected) store.select({ blocks: blocks.filter((each) => each !== name), wires });
  }
  return { ...moveSelection(view, name, view.viewport.pointAt(event)), click };
}

/** @param {Tap} tap @param {boolean} toggles */
function selectWires(tap, toggles) {
  const { blocks, wires } = store.selection;
  const clicked = tap.wires.map(asSelected);
  const others = wires.filter((wire) => !clicked.some((each) => isSamePort(each, wire)));
  const were = wires.length - others.length === clicked.length;
  store.select(
    toggles ? { blocks, wires: were ? others : [...others, ...clicked] } : { wires: clicked },
  );
}

/** For the context menu: what is under the pointer, unless that is part of the selection. @param {View} view @param {MouseEvent} event */
function selectUnder(view, event) {
  const name = dataAt(event, "block");
  const isOnPort = (dataAt(event, "input") ?? dataAt(event, "output")) !== undefined;
  const tap = name === undefined || isOnPort ? tapAt(view, event) : undefined;
  if (tap) selectWires(tap, false);
  else if (name === undefined) store.select();
  else if (!store.selection.blocks.includes(name)) store.select({ blocks: [name] });
}

/** @param {View} view @param {Point} start @param {boolean} adds @returns {Gesture} */
function selectInBox(view, start, adds) {
  const kept = adds ? store.selection : { blocks: [], wires: [] };
  /** @param {Point} point */
  function within(point) {
    const box = boxAround([start, point]);
    const found = [...sheet.scene.blocks].filter(([, { at, shape }]) =>
      overlap(box, shifted(shape.body, at)),
    );
    return {
      blocks: [...new Set([...kept.blocks, ...found.map(([name]) => name)])],
      wires: kept.wires,
    };
  }
  return {
    look: "boxing",
    scrolls: true,
    move(point) {
      fill(
        view.overlay,
        svg("rect", { class: "lasso", ...boxAttributes(boxAround([start, point])) }),
      );
      view.showSelection(within(point));
    },
    drop: (point) => store.select(within(point)),
    click: () => store.select(kept),
    end: () => view.showSelection(),
  };
}

/** @param {View} view @param {PointerEvent} down @returns {Gesture} */
function pan({ viewport }, down) {
  const grip = minus([down.x, down.y], viewport.origin);
  return {
    look: "carrying",
    move: (_, { x, y }) => viewport.set(viewport.zoom, minus([x, y], grip)),
  };
}

/** The wheel and a pinch zoom. With Shift, or sideways as on a touchpad, it pans. @param {View} view @param {WheelEvent} event */
function turnWheel({ viewport }, event) {
  event.preventDefault();
  const [x, y] = [event.deltaX, event.deltaY].map((delta) => delta * (event.deltaMode ? 30 : 1));
  if (event.shiftKey) viewport.pan([-(x || y), 0]);
  else if (x && !event.ctrlKey) viewport.pan([-x, -y]);
  else
    viewport.zoomBy(
      Math.exp(-clamp(y * (event.ctrlKey ? 0.01 : 0.002), -0.2, 0.2)),
      viewport.pointAt(event),
    );
}

/** While Space is held, a drag pans. @param {HTMLElement} region */
function watchSpace(region) {
  region.addEventListener("keydown", (event) => {
    if (event.key !== " " || event.target !== region) return;
    event.preventDefault();
    region.classList.add("panning");
  });
  addEventListener("keyup", (event) => event.key === " " && region.classList.remove("panning"));
  region.addEventListener("blur", () => region.classList.remove("panning"));
}

/** @param {View} view */
function watchFiles(view) {
  /** @param {DragEvent} event */
  function taker(event) {
    const name = dataAt(event, "block") ?? "";
    const entry = store.level.blocks[name];
    const hook = entry && fileDrops.find(({ accepts }) => accepts(entry));
    view.mark("target", hook && event.type === "dragover" ? [view.blocks.get(name)] : []);
    if (hook) event.preventDefault();
    const file = event.type === "drop" && event.dataTransfer?.files[0];
    if (hook && file) hook.drop(name, file);
  }
  for (const type of /** @type {const} */ (["dragover", "dragleave", "drop"]))
    view.region.addEventListener(type, taker);
}
