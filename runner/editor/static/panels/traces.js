// The plots of one kind of run, which follow the document and keep an earlier run for comparison.

import { oneAtATime, post } from "../core/api.js";
import { ChartStack } from "./charts.js";
import { isCurrent, memory, situation } from "./memory.js";
import { Task } from "./task.js";

/** @import {Plot} from "../report/axes.js" */

export class Traces {
  /** The answer on show, its request, and the edit that led to it. @type {any} */
  shown = null;
  /** The answer that it is compared with. @type {any} */
  earlier = null;
  /** Why the last request has no answer. */
  fault = "";
  /** Whether `earlier` stays as it is. */
  isHeld = false;
  /** @type {any} */
  #asked = null;
  /** @type {object} */
  #edit = {};
  #isDetailed = false;
  #fetchDetail = oneAtATime(() => this.#detail());

  /**
   * @param {string} route
   * @param {import("../report/chart.js").Chart[]} group
   * @param {() => unknown} onChange
   * @param {() => object} [extras] More for each request.
   */
  constructor(route, group, onChange, extras = () => ({})) {
    this.stack = new ChartStack(group);
    let context = { edit: {}, earlier: null };
    const request = () => {
      const isNewEdit = this.shown && this.shown.edit !== this.#edit && !isSame(this.shown.request);
      context = {
        edit: this.#edit,
        earlier: isNewEdit && !(this.isHeld && this.earlier) ? this.shown : this.earlier,
      };
      const earlier = /** @type {any} */ (context.earlier)?.result;
      return (this.#asked = { ...situation(), seed: memory.seed, earlier, ...extras() });
    };
    /** @param {any} answer @param {any} request */
    const show = (answer, request) => {
      Object.assign(this, {
        shown: { ...answer, request, edit: context.edit },
        earlier: context.earlier,
        fault: "",
      });
      this.stack.show(answer.plots);
      this.#isDetailed = false;
      this.zoomed();
      onChange();
    };
    this.task = new Task(route, request, show, (message) => {
      this.fault = message;
      onChange();
    });
  }

  /** Whether it was run, and the document, the seed or a recording has changed since. */
  get isStale() {
    return !!this.#asked && !isSame(this.#asked);
  }

  /** Whether it takes more than about two seconds, or was stopped. */
  get isSlow() {
    return this.task.reports > 8 || this.task.isStopped;
  }

  /** @param {object} [edit] Runs for the same edit, such as one drag, share their earlier run. */
  run(edit = {}) {
    this.#edit = edit;
    this.#asked = { ...situation(), seed: memory.seed }; // already, since the job may have to wait
    return this.task.start();
  }

  /** Start afresh, while the plots stay until the next answer. */
  forget() {
    this.task.drop();
    Object.assign(this, { shown: null, earlier: null, fault: "" });
    this.#asked = null;
  }

  clear() {
    this.forget();
    this.stack.show([]);
  }

  /** A long run is sent reduced, so a zoom asks for the samples that it shows. */
  zoomed() {
    if (this.shown?.plots.some((/** @type {Plot} */ plot) => plot.isReduced)) this.#fetchDetail();
  }

  async #detail() {
    const { shown } = this;
    const range = this.stack.charts[0]?.xZoom;
    if (!shown || !(range || this.#isDetailed)) return;
    const body = {
      result: shown.result,
      earlier: shown.request.earlier,
      start: range?.[0],
      stop: range?.[1],
    };
    const parts = range ? await post("zoom", body) : shown.plots;
    if (shown !== this.shown) return;
    this.#isDetailed = !!range;
    this.stack.show(
      shown.plots.map((/** @type {Plot} */ plot, /** @type {number} */ i) => ({
        ...plot,
        traces: parts[i].traces,
        remark: parts[i].remark,
      })),
    );
  }
}

/** @param {any} request */
const isSame = (request) => request.seed === memory.seed && isCurrent(request);
