// The tab with the scopes, a clicked wire's signal, the sliders and the metrics.

import { fill, h, icon, iconButton } from "../core/dom.js";
import { numberActions } from "../core/extensions.js";
import { levelAt, store } from "../core/store.js";
import { CROSS } from "../forms/rows.js";
import { foldedNotes, notice, signalsOn } from "./controls.js";
import { Footer } from "./footer.js";
import { isFed, memory } from "./memory.js";
import { metricSections } from "./metrics.js";
import { Sliders } from "./sliders.js";
import { Traces } from "./traces.js";

const NAME = "Scopes";
const SLIDER = "M1.5 8H7M11 8h3.5M9 6a2 2 0 1 0 0 4 2 2 0 0 0 0-4";

export class Scopes {
  /** @type {import("../report/chart.js").Chart[]} */
  #group = [];
  /** @type {{path: readonly string[], sources: string[]} | null} */
  #wires = null;
  #scopes = new Traces("run", this.#group, () => this.#showRun());
  #signal = new Traces(
    "signal",
    this.#group,
    () => this.#showState(),
    () => this.#wires ?? {},
  );
  #sliders = new Sliders((gesture) => this.run(gesture));
  #footer = new Footer(
    ".csv",
    "A .csv, .npz or .mat gets the numbers, .html a report, and .png or .svg the plots.",
  );
  /** Whether the user asked for the last run. While a diagram is edited, its faults show elsewhere. */
  #isAsked = false;
  #notices = h("div");
  #figures = h("div");
  #seed = h("input", { type: "number", min: 0, step: 1, onchange: () => this.#reseed() });
  #hold = h("input", {
    type: "checkbox",
    onchange: () => (this.#scopes.isHeld = this.#signal.isHeld = this.#hold.checked),
  });
  #plots = h("div", { class: "plots ml-report" });

  /** @param {import("./frame.js").Frame} frame */
  constructor(frame) {
    this.frame = frame;
    frame.add(NAME, this.#page(), () => this.follow());
    numberActions.push({ label: "Slider", icon: SLIDER, run: (field) => this.#addSlider(field) });
    store.on(["load"], () => this.#clear());
    store.on(["document"], () => this.follow());
    store.on(["selection"], () => this.#onSelection());
  }

  /** @param {object} [edit] */
  run(edit) {
    this.#isAsked = true;
    this.#scopes.run(edit);
    if (this.#wires) this.#signal.run(edit);
    this.frame.show(NAME);
  }

  /** Run again whatever is on show and out of date, unless that is slow and nobody asked. */
  follow() {
    if (!this.frame.isShowing(NAME)) return;
    if (this.#wires && !isDrawn(this.#wires)) this.#hideWire();
    const due = [this.#scopes, this.#signal].filter((traces) => traces.isStale && !traces.isSlow);
    if (due.length) this.#isAsked = false;
    for (const traces of due) traces.run();
    this.#showState();
  }

  /** @param {readonly import("../core/store.js").Wire[]} wires */
  showWires(wires) {
    const wanted = { path: store.path, sources: [...new Set(wires.map((wire) => wire.source))] };
    const isOther = JSON.stringify(wanted) !== JSON.stringify(this.#wires);
    if (isOther) this.#signal.forget();
    this.#wires = wanted;
    this.#isAsked = true;
    if (isOther || this.#signal.isStale) this.#signal.run();
    this.frame.show(NAME);
    this.#plots.scrollTop = 0;
  }

  #page() {
    this.#signal.stack.element.classList.add("wire");
    this.#signal.stack.element.append(
      iconButton("Hide the wire's signal", CROSS, () => this.#hideWire()),
    );
    fill(this.#plots, this.#signal.stack.element, this.#scopes.stack.element);
    this.#plots.addEventListener("zoom", () =>
      [this.#scopes, this.#signal].forEach((each) => each.zoomed()),
    );
    const options = h(
      "section",
      { class: "options" },
      h("label", { title: "Chooses the noise" }, "Seed", this.#seed),
      h(
        "label",
        { title: "Keep comparing with the same run, whatever changes" },
        this.#hold,
        "Hold the earlier run",
      ),
    );
    const hint = h(
      "p",
      { class: "hint" },
      "For a slider, press",
      icon(SLIDER),
      "beside any number in a form.",
    );
    const side = h("aside", {}, this.#sliders.element, this.#figures, h("div", {}, hint), options);
    return h(
      "div",
      { class: "scopes" },
      side,
      h("div", { class: "main" }, this.#notices, this.#plots),
      this.#footer.element,
    );
  }

  /** While a diagram is being drawn, a click on a wire only selects it. */
  #onSelection() {
    const { blocks, wires } = store.selection;
    const canRun = isFed() && !store.problems.some(({ severity }) => severity === "error");
    const isWelcome = this.frame.region.hidden
      ? !this.frame.isDismissed
      : this.frame.isShowing(NAME);
    if (wires.length && !blocks.length && canRun && isWelcome) this.showWires(wires);
  }

  #hideWire() {
    this.#wires = null;
    this.#signal.clear();
    this.#showState();
  }

  /** @param {import("../core/extensions.js").NumberField} field */
  #addSlider(field) {
    if (!this.#scopes.shown) this.run();
    this.frame.show(NAME);
    this.#sliders.add(field);
  }

  #reseed() {
    if (this.#seed.value && this.#seed.validity.valid) memory.seed = this.#seed.valueAsNumber;
    this.#seed.valueAsNumber = memory.seed;
    this.follow();
  }

  #clear() {
    this.#scopes.clear();
    this.#hideWire();
    this.#seed.valueAsNumber = memory.seed;
    this.#showRun();
  }

  #showRun() {
    const { shown, earlier } = this.#scopes;
    fill(
      this.#figures,
      metricSections(shown?.metrics ?? [], earlier?.metrics ?? []),
      foldedNotes(shown?.notes ?? []),
    );
    this.#footer.show(shown, shown?.request.document);
    this.#showState();
  }

  #showState() {
    const both = [this.#scopes, this.#signal];
    const { shown } = this.#scopes;
    const fault = this.#scopes.fault || this.#signal.fault;
    const stopped = (shown ?? this.#signal.shown)?.stopped;
    const isStale = both.some((traces) => traces.isStale && traces.isSlow);
    const isEmpty = !both.some((traces) => traces.shown?.plots.length);
    const advice = shown
      ? "The diagram records nothing. Draw a wire to a Scope or an Output."
      : "Press Run to see the scopes, or click a wire to see its signal.";
    fill(
      this.#notices,
      fault &&
        (this.#isAsked
          ? notice("error", fault)
          : notice(
              "note",
              "The diagram cannot run as it stands.",
              h("button", { onclick: () => this.run() }, "Say why"),
            )),
      !fault &&
        isStale &&
        notice(
          "note",
          "The diagram has changed since this run.",
          h("button", { onclick: () => this.run() }, "Run again"),
        ),
      !fault && stopped && notice("warning", `The run ended early. ${withoutCause(stopped)}`),
      !fault && isEmpty && h("p", { class: "empty" }, advice),
    );
    this.#plots.classList.toggle("stale", isStale || !!fault);
    this.#figures.classList.toggle("stale", isStale || !!fault);
  }
}

/** @param {string} text */
const withoutCause = (text) => text.replace(/^interrupted: (.*)/, "It was $1.");

/** @param {{path: readonly string[], sources: string[]}} wires */
function isDrawn({ path, sources }) {
  const level = levelAt(store.document, path);
  const drawn = level?.blocks ? signalsOn(level) : [];
  return sources.every((source) => drawn.includes(source));
}
