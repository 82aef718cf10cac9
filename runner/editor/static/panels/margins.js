// The margins of the loop that is opened at a wire.

import { h } from "../core/dom.js";
import { store } from "../core/store.js";
import { field, numberIn, offer, signalsOn } from "./controls.js";
import { Experiment } from "./experiment.js";
import { Footer } from "./footer.js";
import { allBlocks } from "./memory.js";

/** Gives a function that finds the margins at the selected wire, or else where they were last found. @param {import("./frame.js").Frame} frame */
export function mountMargins(frame) {
  const loop = h("select");
  const time = h("input", { type: "number", min: 0, step: "any", placeholder: "0" });
  const trim = h("input", { type: "checkbox" });
  const margins = new Experiment(frame, {
    name: "Margins",
    route: "margins",
    isWide: true,
    action: "Find the margins",
    about:
      "Opens the loop at a wire, and gives its gain and phase margins with Bode and Nyquist plots.",
    fields: [
      field("Open at", loop, "The wire at which the loop is opened"),
      field("Time (s)", time, "The time in a run whose state is the operating point"),
      field("Steady state", trim, "Move the operating point to a steady state"),
    ],
    footer: new Footer(
      "-linearize.html",
      "A .html gets the report, .png or .svg its plots, and .mat the model.",
    ),
    refresh: () => offer(loop, allSignals(), "automatic"),
    onAnswer(report) {
      const parts = [...report.children];
      const preamble = parts.slice(
        0,
        parts.findIndex((part) => part.matches("h2")),
      );
      report.querySelector("h2 ~ dl")?.after(...preamble); // the margins come first
    },
    options: () => ({ loop: loop.value || null, time: numberIn(time), trim: trim.checked }),
  });
  return (wires = store.selection.wires) => {
    margins.open();
    if (wires.length) loop.value = [...store.path, wires[0].source].join("/");
    margins.start();
  };
}

function allSignals() {
  const inside = allBlocks().filter(({ entry }) => entry.type === "Subsystem");
  const inner = inside.flatMap(({ path, entry }) =>
    signalsOn(entry).map((source) => [...path, source].join("/")),
  );
  return [...signalsOn(store.document), ...inner];
}
