// Which part of the sheet is in view.

import { h, svg } from "../core/dom.js";
import { centreOf, clamp, grown, holds, minus } from "./geometry.js";

/** @import {Box, Point} from "./geometry.js" */

const LEAST_ZOOM = 0.05;
const MOST_ZOOM = 4;
const MOST_FITTED_ZOOM = 1.25;
const MARGIN = 16; // pixels of the screen
const DOTS = 20;
const DOTS_OVERHANG = 40; // as in the style sheet

export class Viewport {
  zoom = 1;
  /** Where the sheet's origin is in the region. @type {Point} */
  origin = [0, 0];
  /** Whether the view is still as `fit` left it. */
  isFitted = false;

  #dots = h("div", { class: "dots" });
  #world = svg("g");
  #drawing = h("div", { class: "drawing" }, svg("svg", {}, this.#world));

  /** @param {HTMLElement} region @param {SVGElement[]} layers */
  constructor(region, layers) {
    this.region = region;
    this.#world.append(...layers);
    region.append(this.#dots, this.#drawing);
  }

  /** The point of the sheet under the pointer. @param {{x: number, y: number}} event @returns {Point} */
  pointAt({ x, y }) {
    const { left, top } = this.region.getBoundingClientRect();
    return [(x - left - this.origin[0]) / this.zoom, (y - top - this.origin[1]) / this.zoom];
  }

  /** A point of the sheet, in the region. @param {Point} point @returns {Point} */
  inRegion([x, y]) {
    return [this.origin[0] + x * this.zoom, this.origin[1] + y * this.zoom];
  }

  /** @returns {Box} */
  get visible() {
    const [x, y] = this.origin.map((n) => -n / this.zoom);
    return [
      x,
      y,
      x + this.region.clientWidth / this.zoom,
      y + this.region.clientHeight / this.zoom,
    ];
  }

  /** A pan only shifts two layers that are already painted. @param {number} zoom @param {Point} origin */
  set(zoom, [x, y]) {
    const pitch = DOTS * zoom * 2 ** Math.ceil(Math.log2(0.7 / zoom));
    if (zoom !== this.zoom) {
      this.#world.setAttribute("transform", `scale(${zoom})`);
      this.#dots.style.backgroundSize = `${pitch}px ${pitch}px`;
    }
    Object.assign(this, { zoom, origin: [Math.round(x), Math.round(y)], isFitted: false });
    const phase = this.origin.map((n) => Math.round((n + DOTS_OVERHANG + pitch / 2) % pitch));
    this.#drawing.style.transform = `translate(${this.origin.join("px,")}px)`;
    this.#dots.style.transform = `translate(${phase.join("px,")}px)`;
  }

  /** @param {Point} by In pixels of the screen. */
  pan([x, y]) {
    this.set(this.zoom, [this.origin[0] + x, this.origin[1] + y]);
  }

  /** @param {number} factor @param {Point} [fixed] The point that stays where it is. */
  zoomBy(factor, fixed = centreOf(this.visible)) {
    const zoom = clamp(this.zoom * factor, LEAST_ZOOM, MOST_ZOOM);
    this.set(zoom, minus(this.inRegion(fixed), [fixed[0] * zoom, fixed[1] * zoom]));
  }

  /** @param {Box | undefined} box */
  fit(box) {
    const { clientWidth: width, clientHeight: height } = this.region;
    if (!box) return this.set(1, [0, 0]);
    const room = Math.min(
      (width - 2 * MARGIN) / (box[2] - box[0]),
      (height - 2 * MARGIN) / (box[3] - box[1]),
    );
    const zoom = clamp(room, LEAST_ZOOM, MOST_FITTED_ZOOM);
    const [x, y] = centreOf(box);
    this.set(zoom, [Math.round(width / 2 - x * zoom), Math.round(height / 2 - y * zoom)]);
    this.isFitted = true;
  }

  /** Pan as little as brings the box into view. @param {Box} box */
  reveal(box) {
    const [seen, wanted] = [this.visible, grown(box, MARGIN / this.zoom)];
    if (holds(seen, box)) return;
    const [x, y] = [0, 1].map((axis) =>
      Math.max(Math.min(seen[axis + 2] - wanted[axis + 2], 0), seen[axis] - wanted[axis]),
    );
    this.pan([x * this.zoom, y * this.zoom]);
  }
}
