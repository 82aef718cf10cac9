// Following the pointer from a press to its release.

import { clamp } from "./geometry.js";

/** @import {Point} from "./geometry.js" */
/** @import {View} from "./view.js" */

/**
 * @typedef {object} Gesture
 * @property {(point: Point, event: PointerEvent) => unknown} move
 * @property {(point: Point, event: PointerEvent) => unknown} [drop] Not after Escape.
 * @property {() => unknown} [click] The pointer was released where it was pressed.
 * @property {() => unknown} [end] After any of these.
 * @property {string} [look] A class for the canvas while it lasts.
 * @property {boolean} [scrolls] Whether the view follows a pointer that leaves it.
 */

const DRAG_PIXELS = 4;
const MOST_SCROLL = 14; // pixels in a frame

/** @param {View} view @param {PointerEvent} down @param {Gesture} gesture */
export function track(view, down, gesture, isUnderWay = false) {
  const { region, viewport } = view;
  const watching = new AbortController();
  const options = { signal: watching.signal, capture: true };
  let last = down;
  /** @param {PointerEvent} event */
  function move(event) {
    last = event;
    isUnderWay ||= Math.hypot(event.x - down.x, event.y - down.y) >= DRAG_PIXELS;
    if (!isUnderWay) return;
    if (gesture.look) region.classList.add(gesture.look);
    gesture.move(viewport.pointAt(event), event);
  }
  function scroll() {
    if (watching.signal.aborted) return;
    const { left, top, right, bottom } = region.getBoundingClientRect();
    const [x, y] = [clamp(last.x, left, right) - last.x, clamp(last.y, top, bottom) - last.y];
    if (x || y) {
      viewport.pan([
        clamp(x / 3, -MOST_SCROLL, MOST_SCROLL),
        clamp(y / 3, -MOST_SCROLL, MOST_SCROLL),
      ]);
      move(last);
    }
    requestAnimationFrame(scroll);
  }
  /** @param {() => unknown} [outcome] */
  function finish(outcome) {
    watching.abort();
    try {
      outcome?.();
    } finally {
      if (gesture.look) region.classList.remove(gesture.look);
      view.overlay.replaceChildren();
      view.mark("target", []);
      gesture.end?.();
    }
  }
  /** @param {PointerEvent} event */
  function release(event) {
    move(event);
    finish(isUnderWay ? () => gesture.drop?.(viewport.pointAt(event), event) : gesture.click);
  }
  /** No other key may change the diagram under a gesture. @param {KeyboardEvent} event */
  function key(event) {
    event.preventDefault();
    if (event.key === "Escape") finish();
  }
  addEventListener("pointermove", move, options);
  addEventListener("pointerup", release, options);
  addEventListener("pointercancel", () => finish(), options);
  addEventListener("keydown", key, options);
  if (isUnderWay) move(down);
  if (gesture.scrolls) requestAnimationFrame(scroll);
}
