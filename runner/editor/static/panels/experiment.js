// A tab with a form, the report that it leads to, and the command that gives the same.

import { fill, h } from "../core/dom.js";
import { store } from "../core/store.js";
import { reportPart } from "./charts.js";
import { notice } from "./controls.js";
import { isCurrent, situation } from "./memory.js";
import { Task } from "./task.js";

/**
 * @typedef {object} ExperimentKind
 * @property {string} name The tab's.
 * @property {string} route
 * @property {string} action The text of the button that starts it.
 * @property {string} about What it does, for as long as there is no result.
 * @property {HTMLElement[]} fields
 * @property {boolean} [isWide] Whether the report needs the whole width, so that the form goes above it.
 * @property {import("./footer.js").Footer} footer
 * @property {() => unknown} refresh Brings the fields' choices up to date with the document.
 * @property {() => object} options For the request.
 * @property {(report: HTMLElement, answer: any) => unknown} [onAnswer]
 */

export class Experiment {
  #report = h("div", { class: "report ml-report" });
  #notices = h("div");
  /** The request whose answer is on show. @type {any} */
  #request = null;
  #fault = "";

  /** @param {import("./frame.js").Frame} frame @param {ExperimentKind} kind */
  constructor(frame, kind) {
    this.frame = frame;
    this.kind = kind;
    const request = () => ({ ...situation(), ...kind.options() });
    this.task = new Task(
      kind.route,
      request,
      (answer, asked) => this.#show(answer, asked),
      (message) => this.#show(null, null, message),
    );
    const form = h("form", {}, kind.fields, h("button", { class: "primary" }, kind.action));
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.start();
    });
    const main = h("div", { class: "main" }, this.#notices, this.#report);
    frame.add(
      kind.name,
      h(
        "div",
        { class: kind.isWide ? "experiment strip" : "experiment" },
        h("aside", {}, form),
        main,
        kind.footer.element,
      ),
      () => this.#refresh(),
    );
    store.on(["load"], () => {
      this.task.drop();
      form.reset();
      this.#show(null, null, "");
    });
    store.on(["document"], () => frame.isShowing(kind.name) && this.#refresh());
  }

  open() {
    this.frame.show(this.kind.name);
  }

  start() {
    this.open();
    this.#report.classList.add("stale");
    return this.task.start();
  }

  /** @param {any} answer @param {any} request @param {string} [fault] */
  #show(
    answer,
    request,
    fault = answer ? "" : "It was stopped before there was anything to show.",
  ) {
    this.#request = answer && request;
    this.#fault = fault;
    const isTitle = (/** @type {any} */ part) => part.tag === "h1" || part.style === "ml-lead";
    const parts = (answer?.report ?? []).filter(
      (/** @type {any} */ part, /** @type {number} */ i, /** @type {any[]} */ all) =>
        !isTitle(part) && !(part.tag === "h2" && i === all.length - 1),
    );
    fill(this.#report, parts.map(reportPart)).scrollTop = 0;
    if (answer) this.kind.onAnswer?.(this.#report, answer);
    this.kind.footer.show(answer, request?.document);
    this.#showState();
  }

  #refresh() {
    this.kind.refresh();
    this.#showState();
  }

  #showState() {
    const isStale = !!this.#request && !isCurrent(this.#request);
    this.#report.classList.toggle("stale", isStale);
    fill(
      this.#notices,
      this.#fault
        ? notice("error", this.#fault)
        : !this.#request && h("p", { class: "empty" }, this.kind.about),
      isStale &&
        notice(
          "note",
          "The diagram has changed since this result.",
          h("button", { onclick: () => this.start() }, "Update"),
        ),
    );
  }
}
